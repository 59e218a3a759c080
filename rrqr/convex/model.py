"""A `Convex` norm in one dimension: its values, the probes that it must pass, and its weights."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from ..arrays import Array, exponent, is_complex, times_power
from ..linalg.norm import require_no_phase
from ..norms import Lp, Norm, Weighted
from ..solvers.cone import ConeForm
from .structure import as_lp_of_matrix, as_weighted_lp, fingerprint, is_real, is_symmetric

_ILL_CONDITIONED, _UNEVEN = 1e7, 1e3  # Past both, W is better rescaled than taken as it is.
_EVEN = 8.0  # Unit vectors whose norms lie within this factor need no rescaling.

T = TypeVar("T")


class NormModel:
    """`parts` is (base, weights) where the norm is better handled as base(weights ∘ x), and otherwise None.

    `with_matrix` is the same norm as a `Weighted`, if the expression spells ‖W x‖_p.
    """

    def __init__(self, function: Callable[[Any], Any], m: int, as_norm: Callable[[Callable[[Any], Any]], Norm]) -> None:
        """`as_norm` makes a norm of another such function."""
        self._as_norm = as_norm
        self.function, self.m = function, m
        self.x = cp.Variable(m)
        try:
            self.expression = function(self.x)
        except Exception as error:
            raise ValueError(f"the Convex function fails on a cvxpy vector of length {m}: {error}") from error
        if not isinstance(self.expression, cp.Expression) or self.expression.size != 1:
            raise ValueError("not a norm: the function must return a scalar cvxpy expression")
        if not self.expression.is_convex():
            raise ValueError("not a norm: the expression is not convex by cvxpy's rules")
        self._fingerprint = fingerprint(self.expression)
        self.symmetric = bool(self._recognised(is_symmetric))
        with np.errstate(all="ignore"):
            self._probe()
            self.with_matrix = self._with_matrix()
            self.parts = None if self.with_matrix else self._split()
        # A symmetric seminorm that is positive on a unit vector is a norm.
        if not (self.parts or self.with_matrix or self.symmetric) and not self.cone.is_bounded():
            raise ValueError("not a norm: it is zero on a non-zero vector, since its unit ball is unbounded")

    def is_current(self) -> bool:
        """Whether the function still writes the same expression, with the same numbers in it."""
        try:
            return fingerprint(self.function(self.x)) == self._fingerprint
        except Exception:  # A new model will report it.
            return False

    @cached_property
    def cone(self) -> ConeForm:
        return ConeForm(self.function, self.m)

    @cached_property
    def _over_complex(self) -> tuple[Any, Any]:
        """A complex variable, and its expression."""
        variable = cp.Variable(self.m, complex=True)
        expression = self.function(variable)
        if not (expression.is_real() and expression.is_convex()):
            raise ValueError("its expression is not real and convex by cvxpy's rules")
        return variable, expression

    def check_complex(self) -> None:
        """Raise ValueError unless the function is a norm of complex vectors too, and has the form recognised in it."""
        require_no_phase(self.value, self.m, of_each_entry=self.symmetric)
        x = np.random.default_rng(1).standard_normal(2 * self.m).view(complex)
        if self.with_matrix is not None:
            recognised = self.with_matrix.of(x)
        elif self.parts is not None:
            recognised = self.parts[0].of(x if self.parts[1] is None else self.parts[1] * x)
        else:
            return
        if not math.isclose(recognised, self.value(x), rel_tol=1e-7):
            raise ValueError("the data is complex, but the Convex function spells an ℓp norm of real vectors only")

    def value(self, x: Array) -> float:
        e = exponent(x)
        return float(np.ldexp(self._raw(times_power(x, -e)), e))

    def _raw(self, x: Array) -> float:
        variable, expression = self._over_complex if is_complex(x) else (self.x, self.expression)
        variable.save_value(x)
        value = expression.value
        if value is None:
            raise ValueError("not a norm: the expression holds another variable, or a parameter without a value")
        return float(np.asarray(value).item())

    def _probe(self) -> None:
        ones = np.ones(self.m)
        if abs(self._raw(0 * ones)) > 1e-9 * abs(self._raw(ones)):
            raise ValueError("not a norm: it is not homogeneous, since it is not zero at the zero vector")
        for x in (*np.random.default_rng(0).standard_normal((4, self.m)), ones):
            size = self._raw(x)
            for t in (-1, 3, 1e-3, 1e3):
                if not abs(self._raw(t * x) - abs(t) * size) <= 1e-7 * abs(t * size):
                    raise ValueError(f"not a norm: it is not homogeneous, since f({t:g} x) ≠ {abs(t):g} f(x)")
            self._positive(x)

    def _positive(self, x: Array) -> float:
        size = self._raw(x)
        if not size > 0:
            shown = np.array2string(x, precision=3, threshold=8)
            raise ValueError(f"not a norm: it is zero on the non-zero vector {shown}")
        return size

    def _unit_norm(self, i: int) -> float:
        return self._positive(np.eye(1, self.m, i)[0])

    def _recognised(self, recognise: Callable[[Any], T]) -> T | None:
        """What `recognise` sees in the expression. It only saves time, so where it fails the cone program serves."""
        try:
            return recognise(self.expression) if is_real(self.expression) else None
        except Exception:  # cvxpy has atoms without a gradient, and raises errors of many types for them.
            return None

    def _with_matrix(self) -> Weighted | None:
        if self._recognised(as_weighted_lp):
            return None
        spelt = self._recognised(lambda expression: as_lp_of_matrix(expression, self.x))
        try:
            norm = None if spelt is None else Weighted._of_computed(*spelt)
        except ValueError:  # W may only be badly scaled, which `_split` mends.
            return None
        if norm is None or (norm._map and norm._map.condition < _ILL_CONDITIONED):
            return norm
        sizes = [self._unit_norm(i) for i in range(self.m)]
        return norm if max(sizes) <= _UNEVEN * min(sizes) else None

    def _split(self) -> tuple[Norm, Array | None] | None:
        """Solvers measure their errors in ℓ2, so each unit vector must have a norm near that of the others."""
        if twin := self._recognised(as_weighted_lp):
            p, weights = twin
            self._unit_norm(int(weights.argmin()))
            return Lp(p), None if (weights == 1).all() else weights
        sizes = np.array([self._unit_norm(i) for i in range(1 if self.symmetric else self.m)])
        if sizes.max() <= _EVEN * sizes.min():
            return None
        weights = np.ldexp(1.0, np.frexp(sizes)[1])  # Powers of two, which scale without rounding.
        function = self.function
        base = self._as_norm(lambda x: function(cp.multiply(1 / weights, x)))
        base.check(self.m)
        return base, weights
