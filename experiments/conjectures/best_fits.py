"""Proven bounds for the paper's algorithm.

The pivots are given. For those, the distances are bounded by duality. Q is bounded where the norm is known to fix it:
in ℓp for 1 < p < ∞, and in the conditioned basis of a square matrix. Elsewhere the intervals are around the quantities
of the computed Q.
"""

import math
from functools import cached_property

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..exact.check import Interval, Undefined
from .bounds import Computed, reaches
from .distances import Fits, is_untied
from .margins import widened
from .minimisers import residual_error
from .precise import Orthogonalized, orthogonalized


class BestFits(Computed):
    @cached_property
    def _orthogonal(self) -> Orthogonalized:
        return orthogonalized(self.weighted_columns, self.rank)

    # Distances.

    @cached_property
    def _steps(self) -> list[Fits]:
        """For each step, and after the last, the fits of the columns that are left. The pivot's comes first."""
        U, remainders = self._orthogonal.U, self._orthogonal.remainders
        return [Fits.of(U[:j], remainders[j, j:], self.base) for j in range(min(self.rank + 1, len(self.perm)))]

    def is_untied(self) -> bool:
        untied = True
        for j in range(self.factoring.fixed, self.rank):
            # Strong pivoting orders its chosen columns greedily, whatever the others do.
            rivals = slice(self.rank - j if self.factoring.is_strong else None)
            untied &= is_untied(self._steps[j].lower[rivals], self._steps[j].upper[rivals])
        return untied

    def diagonal(self) -> list[Interval]:
        return [widened(fits.lower[0], fits.upper[0]) for fits in self._steps[: self.rank]]

    def error(self) -> Interval:
        if self.rank == len(self.perm):
            return Interval.around(0)
        return self._steps[self.rank].largest(self.largest_column)

    # Q and R.

    @property
    def _is_smooth(self) -> bool:
        return self.weights.p is not None and 1 < self.weights.p < math.inf

    @property
    def _has_orthogonal_q(self) -> bool:
        m = self.factoring.m
        return self.factoring.is_conditioned and self.rank == m and self.base.symmetric(m)

    @property
    def proves_q(self) -> bool:
        if self.weights.p is not None and self.factoring.is_conditioned:
            return self._has_orthogonal_q or self.weights.p == 2
        return self._is_smooth

    def _residual_errors(self, j: int, count: int | None = None) -> Array:
        """Bounds on the relative errors of the first `count` residuals of step j."""
        assert self.weights.p is not None
        fits, U = self._steps[j], self._orthogonal.U[:j]
        errors = [
            residual_error(U, r, 1 - lower / upper, self.weights.p) if lower else 2.0
            for r, lower, upper in list(zip(fits.residuals.T, fits.lower, fits.upper, strict=True))[:count]
        ]
        return np.array(errors)

    def _q_with_errors(self) -> tuple[Array, Array]:
        if not self.proves_q:
            return self.weights.into(self.computed.Q), np.full(self.rank, self.margin)
        steps = self._steps[: self.rank]
        distances = np.array([fits.upper[0] for fits in steps])
        gaps = distances / [fits.lower[0] for fits in steps] - 1
        if self._has_orthogonal_q:
            Q = np.array([self._orthogonal.remainders[j, j] for j in range(self.rank)]).T / distances
            return Q, gaps * self.base.columns(Q)
        Q = np.array([fits.residuals[:, 0] for fits in steps]).T / distances
        return Q, np.concatenate([self._residual_errors(j, 1) for j in range(self.rank)]) * (1 + gaps) + gaps

    @cached_property
    def _left_with_errors(self) -> tuple[Array, Array]:
        """The residuals of the columns that were not chosen, and a bound on the norm of the error in each."""
        if self.rank == len(self.perm):
            return np.zeros((self.factoring.m, 0)), np.zeros(0)
        fits = self._steps[self.rank]
        return fits.residuals, self._residual_errors(self.rank) * fits.upper

    def _r_with_errors(self) -> tuple[Array, Array]:
        (Q, q_errors), k = self.q_with_errors, self.rank
        columns = self.weights.into(self.matrix.doubles[:, self.perm])
        if self.proves_q:
            residuals, left_errors = self._left_with_errors
            columns[:, k:] -= residuals
            R = np.asarray(np.linalg.lstsq(Q, columns, rcond=0)[0], float)
            misses = self.base.columns(columns - Q @ R) + np.r_[np.zeros(k), left_errors]
        else:
            R, misses = self.computed.R.copy(), np.zeros(len(self.perm))
        # The true Q* takes a column of R to within `misses` of the true fit. Its least gain bounds the column's error.
        misses += (q_errors + 4 * (k + 2) * EPS * self.base.columns(Q)) @ np.abs(R)
        gain = rrqr.min_gain(Q, self.base).lower - self.error_in_product(self.base)
        if not gain > 0:
            raise Undefined("Q is too uncertain to bound R")
        R, errors = np.triu(R), np.triu(np.outer(reaches(self.base, k, len(Q)), misses / gain))
        # Each entry of the diagonal is a distance, which is known more closely.
        for j, fits in enumerate(self._steps[:k]):
            R[j, j], errors[j, j] = fits.upper[0], fits.upper[0] - fits.lower[0]
        return R, errors

    def coefficient(self) -> Interval:
        k, orthogonal = self.rank, self._orthogonal
        if k == len(self.perm):
            raise Undefined("every column was chosen")
        if not self._is_smooth:
            value = np.abs(np.linalg.solve(self.computed.R[:, :k], self.computed.R[:, k:])).max()
            return widened(value - self.margin * max(value, 1), value + self.margin * max(value, 1))
        # The fit differs from the least-squares fit by the residual's part in the span.
        residuals, errors = self._left_with_errors
        sizes = np.abs(orthogonal.coefficients - orthogonal.inverse @ (orthogonal.U @ residuals))
        moved = np.outer(np.linalg.norm(orthogonal.inverse, axis=1), errors * math.sqrt(self.factoring.m))
        return widened((sizes - moved).max(), (sizes + moved).max())
