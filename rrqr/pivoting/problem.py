"""A matrix and a norm, brought into the form that the solvers work in."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import EPS, Array, as_array
from ..linalg.span import Span
from ..linalg.weighting import Weighting
from ..norms import Norm, NormLike, as_norm
from ..solvers import Backend, make_solver
from ..solvers.base import Solver, Tally


@dataclass(frozen=True)
class Problem:
    """`columns` holds a weighted column of A over 2^exponent in each row, with parts under 1.

    `default_rtol` is the relative distance that rounding alone can cause.
    """

    A: Array
    columns: Array
    exponent: int
    norm: Norm
    weighting: Weighting
    backend: Backend
    default_rtol: float
    tally: Tally = field(default_factory=Tally)

    @property
    def base(self) -> Norm:
        """The norm that measures the rows of `columns`."""
        return self.weighting.base

    def solver(self, capacity: int) -> Solver:
        """A solver on an empty span with room for `capacity` columns. All of a problem's solvers share its tally."""
        solver = make_solver(self.weighting, self.backend, Span.like(self.columns, capacity))
        solver.tally = self.tally
        return solver

    def rounding(self, which: list[int]) -> Array:
        """A bound on the error that weighting left in each entry of these rows of `columns`."""
        return self.weighting.rounding(self.A.T[which], self.columns[which], self.exponent)

    def magnitudes(self, i: int) -> Array:
        """What the rounding in each entry of row i of `columns` is relative to: |W| |a| under a matrix W, else |a|."""
        if self.weighting.inside is None:
            return np.asarray(np.abs(self.columns[i]))
        return np.asarray(self.rounding([i])[0] / (self.weighting.inside.terms * EPS))


def prepare(A: Any, norm: NormLike, backend: Backend) -> Problem:
    """Check A and the norm. A weighted problem is the unweighted one on the weighted columns."""
    norm, A = as_norm(norm)._for_rows(A), as_array(A, "A", 2, copy=False, allow_complex=True)
    norm._check_for(A)
    weighting = Weighting.of(norm, len(A))
    columns, power = weighting.apply(np.array(A.T, order="C"))
    rtol = max(columns.shape) * EPS
    if weighting.inside is not None and (size := weighting.base.of_rows(columns).max(initial=0)):
        # A matrix that takes differences magnifies the rounding in A's entries, relative to what it leaves of them.
        noise = weighting.rounding(np.abs(A).max(1)[None], columns, power)[0] / weighting.inside.terms
        rtol = max(rtol, 8 * weighting.base.of(noise) / size)
    return Problem(A, columns, power, norm, weighting, backend, float(rtol))
