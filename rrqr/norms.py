"""The norm interface, ℓp and weighted norms."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, as_array, as_exponent
from .jit import kernel


class Norm(ABC):
    """A norm on R^m. `norm(x)` measures a vector and `norm.columns(A)` each column of a matrix."""

    def __call__(self, x: Any) -> float:
        vector = as_array(x, "x", 1)
        self.check(len(vector))
        return self.of(vector)

    def columns(self, A: Any) -> Array:
        """The norm of each column of A."""
        matrix = as_array(A, "A", 2)
        self.check(len(matrix))
        return self.of_rows(np.ascontiguousarray(matrix.T))

    @abstractmethod
    def of(self, x: Array) -> float:
        """The norm of a contiguous float64 vector, without checks."""

    def of_rows(self, X: Array) -> Array:
        """The norm of each row of a C-ordered float64 matrix, without checks."""
        return np.array([self.of(x) for x in X], dtype=float)

    @abstractmethod
    def dual(self, y: Array) -> float:
        """The dual norm, max y·x over ‖x‖ ≤ 1, or a tight upper bound on it."""

    @abstractmethod
    def expression(self, x: Any) -> Any:
        """The norm of the cvxpy vector x."""

    @abstractmethod
    def check(self, m: int) -> None:
        """Raise ValueError unless this is a norm on R^m."""

    @abstractmethod
    def symmetric(self, m: int) -> bool:
        """Whether the norm is known to ignore the signs and the order of the entries."""

    def parts(self, m: int) -> "tuple[Norm, Array | None]":
        """(base, w) such that this norm on R^m is base(w ∘ x). w is None where there are no weights."""
        return self, None


@dataclass(frozen=True)
class Lp(Norm):
    """The ℓp norm, for any real p ≥ 1 or infinity."""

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
        return _lp(x, self.p)

    def of_rows(self, X: Array) -> Array:
        sizes = np.empty(len(X))
        _lp_rows(X, self.p, sizes)
        return sizes

    def dual(self, y: Array) -> float:
        return _lp(y, self.q)

    def expression(self, x: Any) -> Any:
        import cvxpy as cp

        named = {1: cp.norm1, 2: cp.norm2, math.inf: cp.norm_inf}
        # Without approx=False, cvxpy rounds p to a nearby fraction.
        return named[self.p](x) if self.p in named else cp.pnorm(x, self.p, approx=False)

    def check(self, m: int) -> None:
        """ℓp is a norm in every dimension."""

    def symmetric(self, m: int) -> bool:
        return True


@dataclass(frozen=True, eq=False, init=False)
class Weighted(Norm):
    """‖w ∘ x‖ for positive weights w and any norm."""

    norm: Norm
    weights: Array

    def __init__(self, norm: "NormLike", weights: Any) -> None:
        w = as_array(weights, "weights", 1)
        if (w <= 0).any():
            i = int(np.argmax(w <= 0))
            raise ValueError(f"weights[{i}] is {w[i]:g}; every weight must be positive")
        w.flags.writeable = False
        object.__setattr__(self, "norm", as_norm(norm))
        object.__setattr__(self, "weights", w)

    def __str__(self) -> str:
        return f"weighted {self.norm}"

    def of(self, x: Array) -> float:
        return self.norm.of(self.weights * x)

    def of_rows(self, X: Array) -> Array:
        return self.norm.of_rows(self.weights * X)

    def dual(self, y: Array) -> float:
        return self.norm.dual(y / self.weights)

    def expression(self, x: Any) -> Any:
        import cvxpy as cp

        return self.norm.expression(cp.multiply(self.weights, x))

    def check(self, m: int) -> None:
        if len(self.weights) != m:
            raise ValueError(f"there are {len(self.weights)} weights for {m} rows; give one weight a row")
        self.norm.check(m)

    def symmetric(self, m: int) -> bool:
        return False

    def parts(self, m: int) -> tuple[Norm, Array | None]:
        base, inner = self.norm.parts(m)
        return base, self.weights if inner is None else self.weights * inner


NormLike = Norm | str | float


def as_norm(norm: NormLike) -> Norm:
    """A norm object from itself, from a name ("l1", "linf", "l1.5") or from a number as in NumPy's `ord`."""
    if isinstance(norm, Norm):
        return norm
    if isinstance(norm, str):
        try:
            p = float(norm.strip().lower().removeprefix("l"))
        except ValueError:
            raise ValueError(f"unknown norm {norm!r}; names are 'l1', 'l2', 'linf', 'l1.5' and so on") from None
        return Lp(p)
    if isinstance(norm, numbers.Real):
        return Lp(norm)
    hint = "; wrap a cvxpy function in rrqr.Convex" if callable(norm) else ""
    raise TypeError(f"norm must be a norm object, a name such as 'l1' or a number, not {norm!r}{hint}")


@kernel
def _lp(x: Array, p: float) -> float:
    total, top = 0.0, 0.0
    for i in range(x.size):
        total += abs(x[i])
    if p == 1 or total == 0 or total != total:
        return total
    for i in range(x.size):
        top = max(top, abs(x[i]))
    if p == np.inf:
        return top
    total = 0.0  # Powers are taken of |x| / max |x|, which neither overflow nor all vanish.
    if p == 2:
        for i in range(x.size):
            total += (x[i] / top) ** 2
    elif p == 3:
        for i in range(x.size):
            total += abs(x[i] / top) ** 3
    elif p == 1.5:
        for i in range(x.size):
            total += abs(x[i] / top) * math.sqrt(abs(x[i] / top))
    else:
        for i in range(x.size):
            total += abs(x[i] / top) ** p
    return top * math.pow(total, 1 / p)


@kernel
def _lp_rows(X: Array, p: float, sizes: Array) -> None:
    for i in range(len(X)):
        sizes[i] = _lp(X[i], p)
