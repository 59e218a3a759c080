"""A matrix and a norm, brought into the form that the solvers work in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import EPS, Array, as_array, exponent
from .norms import Norm, NormLike, as_norm
from .solvers import Backend, make_solver
from .solvers.base import Solver, Tally
from .span import Span


@dataclass(frozen=True)
class Problem:
    """`columns` holds a column of weights ∘ A / 2^exponent in each row, with entries under 1. `base` is unweighted."""

    columns: Array
    exponent: int
    norm: Norm
    base: Norm
    weights: Array | None
    backend: Backend
    tally: Tally = field(default_factory=Tally)

    @property
    def default_rtol(self) -> float:
        """The relative distance that rounding alone can cause."""
        return float(max(self.columns.shape) * EPS)

    def solver(self, capacity: int) -> Solver:
        """A solver on an empty span with room for `capacity` columns. All of a problem's solvers share its tally."""
        solver = make_solver(self.base, self.backend, Span(self.columns.shape[1], capacity), self.weights)
        solver.tally = self.tally
        return solver


def prepare(A: Any, norm: NormLike, backend: Backend) -> Problem:
    """Check A and the norm. A weighted problem is the unweighted one on scaled rows."""
    norm = as_norm(norm)
    columns = np.array(as_array(A, "A", 2, copy=False).T, order="C")
    norm.check(columns.shape[1])
    base, weights = norm.parts(columns.shape[1])
    power = _normalize(columns) if weights is None else weigh(columns, weights)
    return Problem(columns, power, norm, base, weights, backend)


def weigh(X: Array, weights: Array) -> int:
    """X ← X ∘ weights / 2^e in place, with its largest entry near 1, and return e. The product itself may overflow."""
    mantissas, powers = np.frexp(weights)
    tops = np.abs(X).max(0, initial=0)
    power = int((np.frexp(tops)[1] + powers)[tops > 0].max(initial=-4000)) if tops.any() else 0
    np.ldexp(X, powers - power, out=X)
    X *= mantissas
    return power + _normalize(X)


def _normalize(X: Array) -> int:
    power = exponent(X)
    if abs(power) < 1000:
        X *= 2.0**-power
    else:
        np.ldexp(X, -power, out=X)
    return power
