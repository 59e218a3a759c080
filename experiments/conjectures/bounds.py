"""Intervals around the quantities of one matrix, for a ruling where there is no exact arithmetic.

The pivots are given. For those, the distances are bounded by duality, on an orthonormal basis that was computed with
many digits. Q is bounded where the norm is known to fix it: in ℓp for 1 < p < ∞, and in the conditioned basis of a
square matrix. Elsewhere the intervals are around the quantities of the computed Q.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..exact import check
from ..exact.check import Interval, Matrix, Undefined
from .conditioning import condition_of, singular_values
from .estimates import fixed_steps
from .margins import LEAST_MARGIN, as_doubles, widened
from .minimisers import residual_error
from .precise import NEGLIGIBLE, Orthogonalized, orthogonalized

_TIE = 1e-12  # Relative. Distances that are closer cannot be put in order.


@dataclass(frozen=True)
class _Fits:
    """The fits of some remainders on an orthonormal basis, a column for each. `lower` and `upper` bound distances."""

    residuals: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Bounds:
    """For the matrix with these exact `columns`, and the factorization that chooses the first `rank` of `perm`.

    `computed` is what `factorize` gave with the `options`. Only the quantities that depend on Q need it.
    """

    columns: Matrix
    norm: rrqr.Norm
    options: Mapping[str, Any]
    perm: list[int]
    rank: int
    computed: rrqr.Factorization | None = None

    @cached_property
    def A(self) -> Array:
        return as_doubles(self.columns)

    @cached_property
    def base(self) -> rrqr.Norm:
        """The norm without its weights, which are multiplied into the rows of every matrix here."""
        return self.norm.parts(len(self.A))[0]

    @cached_property
    def weights(self) -> Array:
        weights = self.norm.parts(len(self.A))[1]
        return np.ones(len(self.A)) if weights is None else weights

    @cached_property
    def _weighted(self) -> Matrix:
        """The weighted columns, in the order of the pivots."""
        weights = list(map(Fraction, self.weights.tolist()))
        return [[x * w for x, w in zip(self.columns[c], weights, strict=True)] for c in self.perm]

    @cached_property
    def _orthogonal(self) -> Orthogonalized:
        return orthogonalized(self._weighted, self.rank)

    # Distances.

    def _fit(self, U: Array, remainders: Array) -> _Fits:
        fit = rrqr.min_norm(U.T, remainders.T, self.base)
        # Rounding U to doubles moves a distance by a few eps in ℓp. Other norms may magnify that by an unknown factor.
        slack = _TIE / 4 if isinstance(self.base, rrqr.Lp) else LEAST_MARGIN
        return _Fits(fit.residual, fit.lower_bound * (1 - slack), fit.value * (1 + slack))

    @cached_property
    def _steps(self) -> list[_Fits]:
        """For each step, and after the last, the fits of the columns that are left. The pivot's comes first."""
        U, remainders = self._orthogonal.U, self._orthogonal.remainders
        return [self._fit(U[:j], remainders[j, j:]) for j in range(min(self.rank + 1, len(self.perm)))]

    @cached_property
    def untied(self) -> bool:
        """Whether each pivot is proven to be the only one. Raises `Undefined` if one is proven wrong."""
        untied = True
        for j in range(fixed_steps(self.options, len(self.perm)), self.rank):
            fits = self._steps[j]
            # Strong pivoting orders its chosen columns greedily, whatever the others do.
            rivals = slice(1, self.rank - j if self.options.get("pivoting") == "strong" else None)
            if (fits.lower[rivals] > fits.upper[0] * (1 + _TIE)).any():
                raise Undefined("rounding decides a pivot")
            untied &= bool((fits.upper[rivals] < fits.lower[0]).all())
        return untied

    def diagonal(self) -> list[Interval]:
        return [widened(fits.lower[0], fits.upper[0]) for fits in self._steps[: self.rank]]

    def error(self) -> Interval:
        if self.rank == len(self.perm):
            return Interval.around(0)
        return self._largest_distance(self._steps[self.rank])

    def best_error(self) -> Interval:
        least = self.error()
        for chosen in itertools.combinations(range(len(self.perm)), self.rank) if least.low else ():
            ordered = [self._weighted[c] for c in sorted(range(len(self.perm)), key=lambda c: c not in chosen)]
            try:
                orthogonal = orthogonalized(ordered, self.rank)
            except Undefined:
                if check.rank(ordered[: self.rank]) < self.rank:
                    continue  # A dependent set is no better than an independent one that has it in its span.
                raise
            error = self._largest_distance(self._fit(orthogonal.U, orthogonal.remainders[self.rank, self.rank :]))
            least = Interval(min(least.low, error.low), min(least.high, error.high))
        return least

    def _largest_distance(self, fits: _Fits) -> Interval:
        return widened(fits.lower.max(), fits.upper.max() + len(self.A) * NEGLIGIBLE * self._largest_column)

    @cached_property
    def _largest_column(self) -> float:
        return float(self.norm.columns(self.A).max())

    # Q and R.

    @cached_property
    def _has_orthogonal_q(self) -> bool:
        m = len(self.A)
        return self.options.get("basis") == "conditioned" and self.rank == m and self.base.symmetric(m)

    @cached_property
    def proves_q(self) -> bool:
        """Whether Q is unique, and its error is bounded."""
        if not isinstance(self.base, rrqr.Lp):
            return False
        if self.options.get("basis") == "conditioned":
            return self._has_orthogonal_q or self.base.p == 2
        return 1 < self.base.p < math.inf

    @cached_property
    def rounding(self) -> float:
        """The relative error that rounding alone may cause in a computed factorization."""
        chosen = self.weights[:, None] * self.A[:, self.perm[: self.rank]]
        return float(100 * len(chosen) * EPS * np.linalg.cond(chosen / np.abs(chosen).max(0)))

    @cached_property
    def cancellation(self) -> float:
        """The relative error that is allowed for inside a function of the user's.

        A formula such as 1 − cos x loses twice the digits of a small x, and x may be as small as 1 / cond(A).
        """
        return float(10 * EPS * np.linalg.cond(self.A[:, self.perm[: self.rank]]) ** 2)

    @cached_property
    def margin(self) -> float:
        """The relative error that is allowed for in a computed Q, where no bound is known."""
        assert self.computed is not None
        return LEAST_MARGIN + 4 * math.sqrt(max(self.computed.gap, 0)) + self.rounding

    def _residual_errors(self, j: int, count: int | None = None) -> Array:
        """Bounds on the relative errors of the first `count` residuals of step j."""
        assert isinstance(self.base, rrqr.Lp)
        fits, U = self._steps[j], self._orthogonal.U[:j]
        errors = [
            residual_error(U, r, 1 - lower / upper, self.base.p) if lower else 2.0
            for r, lower, upper in list(zip(fits.residuals.T, fits.lower, fits.upper, strict=True))[:count]
        ]
        return np.array(errors)

    @cached_property
    def q_with_errors(self) -> tuple[Array, Array]:
        """The weighted Q, and a bound on the norm of the error in each of its columns."""
        if not self.proves_q:
            assert self.computed is not None
            return self.weights[:, None] * self.computed.Q, np.full(self.rank, self.margin)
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
            return np.zeros((len(self.A), 0)), np.zeros(0)
        fits = self._steps[self.rank]
        return fits.residuals, self._residual_errors(self.rank) * fits.upper

    @cached_property
    def _gain_error(self) -> float:
        """A bound on ‖(Q − Q*) x‖ over ‖x‖ = 1, where Q* is the true Q. Each |x_j| is at most a dual norm."""
        units = np.eye(self.rank, len(self.A))
        return float(self.q_with_errors[1] @ [self.norm.dual(unit) for unit in units])

    @cached_property
    def max_gain(self) -> Interval:
        gain = rrqr.max_gain(self.q_with_errors[0] / self.weights[:, None], self.norm)
        return widened(gain.lower - self._gain_error, gain.upper + self._gain_error)

    @cached_property
    def min_gain(self) -> Interval:
        gain = rrqr.min_gain(self.q_with_errors[0] / self.weights[:, None], self.norm)
        return widened(gain.lower - self._gain_error, gain.upper + self._gain_error)

    def growth(self) -> Interval:
        Q, errors = self.q_with_errors
        columns = self.weights[:, None] * self.A[:, self.perm]
        if self.proves_q:
            residuals, left_errors = self._left_with_errors
            columns[:, self.rank :] -= residuals
            R = np.linalg.lstsq(Q, columns, rcond=0)[0]
            misses = self.base.columns(columns - Q @ R) + np.r_[np.zeros(self.rank), left_errors]
        else:
            assert self.computed is not None
            R, misses = self.computed.R, np.zeros(len(self.perm))
        # The true Q* takes a column of R to within `misses` of the true fit. Its least gain bounds the column's error.
        misses += (errors + 4 * (self.rank + 2) * EPS * self.base.columns(Q)) @ np.abs(R)
        gain = rrqr.min_gain(Q, self.base).lower
        reaches = np.array([self.base.dual(unit) for unit in np.eye(self.rank, len(Q))])
        gain -= errors @ reaches
        if not gain > 0:
            raise Undefined("Q is too uncertain to bound R")
        tops, doubts = np.abs(R).max(0), misses * reaches.max() / gain
        # Each entry of the diagonal is a distance, which is known more closely.
        low = max((tops - doubts).max(), *(fits.lower[0] for fits in self._steps[: self.rank]))
        return widened(low / self._largest_column, (tops + doubts).max() / self._largest_column)

    def coefficient(self) -> Interval:
        k, orthogonal = self.rank, self._orthogonal
        if k == len(self.perm):
            raise Undefined("every column was chosen")
        if not (isinstance(self.base, rrqr.Lp) and 1 < self.base.p < math.inf):
            assert self.computed is not None
            value = np.abs(np.linalg.solve(self.computed.R[:, :k], self.computed.R[:, k:])).max()
            return widened(value - self.margin * max(value, 1), value + self.margin * max(value, 1))
        # The fit differs from the least-squares fit by the residual's part in the span.
        residuals, errors = self._left_with_errors
        sizes = np.abs(orthogonal.coefficients - orthogonal.inverse @ (orthogonal.U @ residuals))
        doubts = np.outer(np.linalg.norm(orthogonal.inverse, axis=1), errors * math.sqrt(len(self.A)))
        return widened((sizes - doubts).max(), (sizes + doubts).max())

    # A itself.

    def condition(self) -> Interval:
        return condition_of(self.columns, self.norm)

    def sigma(self) -> list[Interval]:
        return singular_values(self.columns)

    def sigma_chosen(self) -> list[Interval]:
        return singular_values([self.columns[c] for c in self.perm[: self.rank]])
