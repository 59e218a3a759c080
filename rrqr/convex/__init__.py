"""Norms given as cvxpy expressions."""

import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .arrays import Array, exponent
from .errors import SolverError
from .norms import Norm

DUAL_MARGIN = 1e-7  # Ten times Clarabel's default tolerance, which the settings below never exceed.

# Clarabel now and then stalls, on power cones above all. Another step length gets past it.
_SETTINGS: list[dict[str, float]] = [
    {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-9, "max_step_fraction": 0.95},
    *({"max_step_fraction": step} for step in (0.9, 0.8, 0.7, 0.6, 0.5, 0.3)),
]


def conic_solves(problem: Any) -> Iterator[str]:
    """Solve a cvxpy problem under one setting after another, and yield the status of each solve that ends."""
    import cvxpy as cp

    for settings in _SETTINGS:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # The caller judges the accuracy.
                problem.solve(solver="CLARABEL", warm_start=False, **settings)
        except cp.SolverError:
            continue
        yield problem.status


@dataclass(frozen=True, eq=False)
class Convex(Norm):
    """Any norm that cvxpy can express, as in `Convex(lambda x: cp.norm1(x) + cp.norm2(x))`.

    The function is examined at its first use in each dimension, and refused if it is visibly no norm there.
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Convex takes a function from a cvxpy vector to a scalar, not {self.function!r}")

    def __str__(self) -> str:
        return "convex"

    def of(self, x: Array) -> float:
        return self._model(len(x)).value(x) if x.any() else 0.0

    def dual(self, y: Array) -> float:
        return self._model(len(y)).dual(y) if y.any() else 0.0

    def expression(self, x: Any) -> Any:
        return self.function(x)

    def check(self, m: int) -> None:
        if m:
            self._model(m)

    def symmetric(self, m: int) -> bool:
        return _symmetric(self._model(m).expression)

    def _model(self, m: int) -> "_Model":
        return _examined(self, m, threading.get_ident())


@lru_cache(maxsize=64)
def _examined(norm: Convex, m: int, thread: int) -> "_Model":
    """One model for each thread, since cvxpy keeps values inside its variables."""
    return _Model(norm.function, m)


class _Model:
    """The expression in one dimension, and the problem whose value is its dual norm."""

    def __init__(self, function: Callable[[Any], Any], m: int) -> None:
        import cvxpy as cp

        self.x, self.y = cp.Variable(m), cp.Parameter(m)
        try:
            self.expression = function(self.x)
        except Exception as error:
            raise ValueError(f"the Convex function fails on a cvxpy vector of length {m}: {error}") from error
        if not isinstance(self.expression, cp.Expression) or self.expression.size != 1:
            raise ValueError("not a norm: the function must return a scalar cvxpy expression")
        if not self.expression.is_convex():
            raise ValueError("not a norm: the expression is not convex by cvxpy's rules")
        with np.errstate(all="ignore"):
            self._probe(m)
        self.unit = self.value(np.ones(m) / np.sqrt(m))  # Solver tolerances are absolute.
        self.problem = cp.Problem(cp.Maximize(self.y @ self.x), [self.expression / self.unit <= 1])
        self._require_bounded_ball(m)

    def _raw(self, x: Array) -> float:
        self.x.save_value(x)
        value = self.expression.value
        self.x.save_value(None)  # cvxpy would take it for a starting point, and fails on that in sum_largest(x, m).
        if value is None:
            raise ValueError("not a norm: the expression holds another variable, or a parameter without a value")
        return float(np.asarray(value).item())

    def value(self, x: Array) -> float:
        e = exponent(x)
        return float(np.ldexp(self._raw(np.ldexp(x, -e)), e))

    def _probe(self, m: int) -> None:
        if abs(self._raw(np.zeros(m))) > 1e-9 * abs(self._raw(np.ones(m))):
            raise ValueError("not a norm: it is not homogeneous, since it is not zero at the zero vector")
        random = np.random.default_rng(0).standard_normal((4, m))
        for x in (*random, np.ones(m)):
            size = self._raw(x)
            for t in (-1, 3, 1e-3, 1e3):
                if not abs(self._raw(t * x) - abs(t) * size) <= 1e-7 * abs(t * size):
                    raise ValueError(f"not a norm: it is not homogeneous, since f({t:g} x) ≠ {abs(t):g} f(x)")
        for x in (*random, np.ones(m), *(np.eye(1, m, i)[0] for i in range(min(m, 200)))):
            if not self._raw(x) > 0:
                raise ValueError(f"not a norm: it is zero on the non-zero vector {_brief(x)}")

    def _require_bounded_ball(self, m: int) -> None:
        """A seminorm's unit ball holds a line, along which almost every linear function is unbounded."""
        self.y.value = np.random.default_rng(1).standard_normal(m)
        status = next(conic_solves(self.problem), "")
        if status.startswith("unbounded") or (status.startswith("optimal") and self.problem.value > 1e12):
            raise ValueError("not a norm: it is zero on a non-zero vector, since its unit ball is unbounded")

    def dual(self, y: Array) -> float:
        size = np.abs(y).max() * np.linalg.norm(y / np.abs(y).max())
        self.y.value = y / size
        rough: list[float] = []
        for status in conic_solves(self.problem):
            if not status.startswith("optimal"):
                continue
            value = float(self.problem.value)
            if status == "optimal" or any(abs(value - other) <= DUAL_MARGIN / 10 * value for other in rough):
                return float(value * size / self.unit * (1 + DUAL_MARGIN))
            rough.append(value)
        raise SolverError("cvxpy could not evaluate the dual of this Convex norm")


def _brief(x: Array) -> str:
    return np.array2string(x, precision=3, threshold=8)


def _symmetric(node: Any) -> bool:
    """Whether x enters the expression only through atoms that ignore its signs and order."""
    import cvxpy as cp

    if not node.variables():
        return True
    if not isinstance(node, cp.atoms.atom.Atom):
        return False
    inner = node.args[0]
    if isinstance(node, cp.norm1 | cp.norm_inf | cp.atoms.Pnorm) and isinstance(inner, cp.Variable):
        return True
    reduces = isinstance(node, cp.sum_largest | cp.atoms.affine.sum.Sum | cp.max)
    if reduces and isinstance(inner, cp.abs) and isinstance(inner.args[0], cp.Variable):
        return True
    return all(_symmetric(argument) for argument in node.args)
