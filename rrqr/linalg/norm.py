"""The interface of a norm, and ℓp. The solvers know norms only through these. `rrqr.norms` offers them to users."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, as_array, as_exponent, is_complex
from ..kernels.vectors import lp_norm
from ..labels import row_labels
from ..runtime.jit import kernel
from .linear import LinearMap


class Norm(ABC):
    """A norm on R^m or C^m. `norm(x)` measures a vector and `norm.columns(A)` each column of a matrix.

    Notes
    -----
    A subclass defines `of`, `dual` and `expression`. The proven bounds rest on `dual`, which must never be too small.
    It may also define `check`, `symmetric` and `parts`. `Convex` needs only the expression, but is slower, since it
    finds each dual norm by a solve. For complex data the three methods get complex vectors, after a probe that the
    norm ignores a common phase.

    Examples
    --------
    The sum of the two largest magnitudes:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> import rrqr
    >>> class TwoLargest(rrqr.Norm):
    ...     def of(self, x):
    ...         return float(np.sort(np.abs(x))[-2:].sum())
    ...
    ...     def dual(self, y):
    ...         return float(max(np.abs(y).max(), np.abs(y).sum() / 2))
    ...
    ...     def expression(self, x):
    ...         return cp.sum_largest(cp.abs(x), 2)
    >>> rrqr.factorize([[4, 1], [3, 0], [0, 2]], TwoLargest()).diagonal.round(5).tolist()
    [7.0, 2.42857]
    """

    def __call__(self, x: Any) -> float:
        vector = as_array(x, "x", 1, allow_complex=True)
        self._check_for(vector)
        return self._for_rows(x).of(vector)

    def columns(self, A: Any) -> Array:
        """The norm of each column of A."""
        matrix = as_array(A, "A", 2, allow_complex=True)
        self._check_for(matrix)
        return self._for_rows(A).of_rows(np.ascontiguousarray(matrix.T))

    @abstractmethod
    def of(self, x: Array) -> float:
        """The norm of a contiguous vector of real or complex doubles, without checks."""

    def of_rows(self, X: Array) -> Array:
        """The norm of each row of a C-ordered matrix of such, without checks."""
        return np.array([self.of(x) for x in X], dtype=float)

    @abstractmethod
    def dual(self, y: Array) -> float:
        """The dual norm, max Re yᴴx over ‖x‖ ≤ 1, or a tight upper bound on it."""

    @abstractmethod
    def expression(self, x: Any) -> Any:
        """The norm of the cvxpy vector x."""

    def check(self, m: int) -> None:  # noqa: B027
        """Raise ValueError unless this is a norm on R^m."""

    def symmetric(self, m: int) -> bool:
        """Whether the norm is known to ignore the signs and the order of the entries, which tightens some bounds."""
        return False

    def parts(self, m: int) -> "tuple[Norm, Array | None]":
        """(base, w) such that this norm on R^m is base(w ∘ x). w is None where there are no weights.

        Define it where the entries' scales differ widely.
        """
        return self, None

    def _for_rows(self, data: Any) -> "Norm":
        """This norm for the rows of `data` in the order that they have, if both carry pandas labels."""
        return self if (labels := row_labels(data)) is None else self._in_order_of(labels)

    def _in_order_of(self, labels: Any) -> "Norm":
        """This norm for vectors whose entries have these labels."""
        return self

    def _check_for(self, data: Array) -> None:
        """Raise ValueError unless this norm can measure the columns of `data`."""
        self.check(len(data))
        if is_complex(data) and len(data):
            self._check_complex(len(data))

    def _check_complex(self, m: int) -> None:
        """Raise ValueError if this is visibly no norm on C^m."""
        base, _ = self.parts(m)
        require_no_phase(self.of, m, of_each_entry=self.symmetric(m))
        require_no_phase(self.dual, m, of_each_entry=self.symmetric(m))
        if base is not self:
            base._check_complex(m)

    def _on_pairs(self) -> "Norm":
        """The norm on R^2m that measures a complex vector by its real and imaginary parts, side by side."""
        return OnPairs(self)

    def _with_matrix(self, m: int) -> "tuple[Norm, LinearMap] | None":
        """(inner, W), if this norm is inner(W x) for a matrix W."""
        return None

    def _cone_form(self, m: int) -> Any:
        """The compiled cone program, if this norm keeps one and finds its dual norms by it."""
        return None

    def _reach(self, m: int) -> float:
        """A bound on ‖x‖₂ / ‖x‖."""
        units = (np.eye(1, m, i)[0] for i in range(1 if self.symmetric(m) else m))
        return math.sqrt(m * np.mean([self.dual(unit) ** 2 for unit in units]))

    def _width(self, m: int) -> float:
        """A bound on ‖x‖ / ‖x‖₂."""
        units = (np.eye(1, m, i)[0] for i in range(1 if self.symmetric(m) else m))
        return math.sqrt(m * np.mean([self.of(unit) ** 2 for unit in units]))


@dataclass(frozen=True)
class Lp(Norm):
    """The ℓp norm.

    Parameters
    ----------
    p : float
        At least 1, or infinity.

    Raises
    ------
    ValueError
        If p is under 1, or no number.

    Examples
    --------
    >>> import rrqr
    >>> rrqr.Lp(2)([3, -4]), rrqr.Lp(1.5).q
    (5.0, 3.0)
    """

    p: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", as_exponent(self.p))

    @property
    def q(self) -> float:
        """The dual exponent: 1/p + 1/q = 1."""
        return math.inf if self.p == 1 else 1.0 if self.p == math.inf else self.p / (self.p - 1)

    def __str__(self) -> str:
        return f"l{self.p!r}".removesuffix(".0")

    def of(self, x: Array) -> float:
        return lp_norm(np.abs(x) if x.dtype.kind == "c" else x, self.p)

    def of_rows(self, X: Array) -> Array:
        return _lp_rows(np.abs(X) if X.dtype.kind == "c" else X, self.p)

    def dual(self, y: Array) -> float:
        return lp_norm(np.abs(y) if y.dtype.kind == "c" else y, self.q)

    def expression(self, x: Any) -> Any:
        import cvxpy as cp

        named = {1: cp.norm1, 2: cp.norm2, math.inf: cp.norm_inf}
        # Without approx=False, cvxpy rounds p to a nearby fraction.
        return named[self.p](x) if self.p in named else cp.pnorm(x, self.p, approx=False)

    def symmetric(self, m: int) -> bool:
        return True

    def _check_complex(self, m: int) -> None:
        """It is the norm of the moduli."""

    def _reach(self, m: int) -> float:
        return math.pow(m, max(0.0, 0.5 - 1 / self.p))

    def _width(self, m: int) -> float:
        return math.pow(m, max(0.0, 1 / self.p - 0.5))


@dataclass(frozen=True)
class OnPairs(Norm):
    """See `Norm._on_pairs`."""

    norm: Norm

    def of(self, x: Array) -> float:
        return self.norm.of(x.view(complex))

    def dual(self, y: Array) -> float:
        return self.norm.dual(y.view(complex))

    def expression(self, x: Any) -> Any:
        return self.norm.expression(x[0::2] + 1j * x[1::2])

    def _reach(self, m: int) -> float:
        return self.norm._reach(m // 2) if isinstance(self.norm, Lp) else super()._reach(m)

    def _width(self, m: int) -> float:
        return self.norm._width(m // 2) if isinstance(self.norm, Lp) else super()._width(m)


def require_no_phase(measure: Callable[[Array], float], m: int, *, of_each_entry: bool = False) -> None:
    """Raise ValueError unless `measure` ignores a common phase on a few vectors, or each entry's own."""
    rng = np.random.default_rng(0)
    for x in (rng.standard_normal(m) + 0j, *rng.standard_normal((2, 2 * m)).view(complex)):
        turned = x * np.exp(1j * rng.uniform(0.3, 1.2, m if of_each_entry else 1))
        try:
            with warnings.catch_warnings(action="error", category=np.exceptions.ComplexWarning):
                before, after = float(measure(x)), float(measure(turned))
        except Exception as error:
            raise ValueError(f"the data is complex, and the norm fails on a complex vector: {error}") from error
        if not abs(after - before) <= 1e-7 * before:
            raise ValueError("the data is complex, but the norm changes with the phase of a vector, as no norm may")


@kernel
def _lp_rows(X: Array, p: float) -> Array:
    """The ℓp norm of each row of X."""
    sizes = np.empty(len(X))
    for i in range(len(X)):
        sizes[i] = lp_norm(X[i], p)
    return sizes
