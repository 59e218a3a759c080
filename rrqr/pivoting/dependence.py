"""Whether a column's distance from the chosen ones is only rounding. docs/algorithms.md gives the bound on it.

Pivots are tested under a fixed order, and under a tolerance below the default. Elimination magnifies rounding, so its
pivots under √eps times the largest norm are always tested. The test has two steps.

1. A distance is accepted if it exceeds a generous bound on all rounding, which needs only the lengths of the columns.
2. Otherwise the remainder is computed again, by iterative refinement in twice the precision. The column is dependent if
   a relative error τ in A's entries explains that distance, or if the first remainder was wrong by more than half of
   it. τ is rtol, clipped to lie between eps / 2 and 8 eps.

Two rules keep the test from discarding too much. A column whose distance exceeds √eps times the largest norm is kept,
with a warning. And if fewer columns are chosen than the rank that pivoted QR finds in ℓ2, the farthest of those that
were passed over are taken last.
"""

import math

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..arrays import EPS, Array, exponent, times_power
from ..kernels.accurate import accurate_product
from ..linalg.span import Span
from ..norms import Lp
from .problem import Problem

_L2 = Lp(2)
_REFINEMENTS = 3
_LEAST_DOUBT, _MOST_DOUBT = EPS / 2, 8 * EPS  # In each entry of A, relatively: one rounding, and those of a short sum.
_UNRESOLVED = 4 * EPS  # Smaller entries of a computed unit vector are noise, which a huge row would magnify.
_MOST_DISTANCE = math.sqrt(EPS)  # Over the largest column. To pass over a farther column would spoil A P = Q R.
_EXACT = 1e6 * EPS  # Of the rounding that a column inherits. Twice the precision cannot tell less from 0.
_TOLERABLE_MISS = 1e6 * EPS  # Over the largest column.


class DependenceTest:
    """Follows the growth of a span, and examines each column before it is taken in.

    If a column a is near V c for the chosen columns V, an error of eps in each entry of V moves its distance by up to
    eps |V| |c|. So a inherits rounding that can be far larger than its own.

    Only distances up to `reach` times the largest column are examined.
    """

    def __init__(self, problem: Problem, span: Span, rtol: float, reach: float = math.inf) -> None:
        self.problem, self.span, self.reach = problem, span, reach
        self.largest = float(_L2.of_rows(problem.columns).max(initial=0))
        self.tolerance = max(rtol, problem.default_rtol)
        self.entry_doubt = min(max(rtol, _LEAST_DOUBT), _MOST_DOUBT)
        if not problem.weighting.is_plain:
            self.entry_doubt += EPS
        # A row for each chosen column, scaled to size 1 so that no coefficient overflows because of units alone.
        self.chosen = np.empty((span.capacity, span.m), span.U.dtype)
        self.magnitudes = np.empty((span.capacity, span.m))
        self.lengths = np.empty(span.capacity)
        self.coordinates = np.zeros((span.capacity, span.capacity), span.U.dtype)
        self.doubtful: list[int] = []
        """Columns that may be dependent, but were too far from the span to be passed over."""
        self.passed: dict[int, float] = {}
        """Columns that were found dependent, and their accurate distances. That of an exact dependence is 0."""

    def record(self, i: int, deflated: Array) -> None:
        """Column i has just extended the span. `deflated` is what Gram–Schmidt had left of it."""
        j = self.span.dimension - 1
        self.chosen[j], self.magnitudes[j], power = self._scaled(i)
        self.lengths[j] = _L2.of(self.magnitudes[j])
        self.coordinates[j, :j] = self.span.decompose(self.chosen[j], j)[0]
        # The column's own product with U[j] could cancel to 0.
        self.coordinates[j, j] = _L2.of(self.span.decompose(times_power(deflated, -power), j)[1]) or EPS

    def is_dependent(self, i: int, deflated: Array) -> bool:
        """Whether rounding explains `deflated`, which Gram–Schmidt has left of column i."""
        if not (j := self.span.dimension):
            return False
        a, own, power = self._scaled(i)
        computed = self.span.decompose(times_power(deflated, -power), j)[1]
        with np.errstate(all="ignore"):  # Coefficients that overflow give NaN, which passes no test for dependence.
            c = np.abs(self._coefficients(a))
            # Most columns stand clear of a generous bound on all rounding, in the data and in Gram–Schmidt.
            generous = (_MOST_DOUBT + (8 + j + math.sqrt(len(a))) * EPS) * (_L2.of(own) + c @ self.lengths[:j])
            if not _L2.of(computed) <= generous:
                return False
            # The rest are measured. Entry by entry, so that zeros and graded rows carry no more doubt than is theirs.
            true = self._accurate_remainder(a)
            distance = _L2.of(true)
            inherited = self.entry_doubt * (own + c @ self.magnitudes[:j])
            normal = np.abs(true) / distance
            normal[normal < _UNRESOLVED] = 0
            within_data = distance == 0 or distance <= normal @ inherited
            mostly_error = _L2.of(computed - true) > distance / 2
        if not (within_data or mostly_error):
            return False
        if math.ldexp(distance, power) > _MOST_DISTANCE * self.largest:
            self.doubtful.append(i)
            return False
        self.passed[i] = math.ldexp(distance, power) if distance > _EXACT * _L2.of(inherited) else 0.0
        return True

    def numerical_rank(self) -> int:
        """The rank that greedy pivoting finds in ℓ2, where no column inherits much rounding."""
        diagonal = np.abs(qr(self.problem.columns.T, mode="r", pivoting=True, check_finite=False)[0].diagonal())
        return int((diagonal > self.tolerance * self.largest).sum())

    def missed(self, deflated: Array) -> list[int]:
        """The columns that were found dependent, yet lie farther from the span than the tolerance allows."""
        return [i for i in sorted(self.passed) if _L2.of(deflated[i]) > self.tolerance * self.largest]

    def rounding_left(self, deflated: Array) -> float:
        """A bound, with room to spare, on the computed distances of the columns that were found dependent.

        An exchange that set out to lessen such a distance would make a pivot of its column.
        """
        return 2 * max((self.problem.base.of(deflated[i]) for i in self.passed), default=0.0)

    def doubts(self, chosen: list[int], residuals: Array) -> list[str]:
        """What the user must know of the verdicts. `residuals` has a row for each column."""
        messages = []
        if doubtful := [i for i in chosen if i in self.doubtful]:
            messages.append(
                f"the rank may be under {len(chosen)}: the columns before column {doubtful[0]} are so nearly dependent "
                "that rounding could explain its distance from them; pivoting='strong' reveals the rank"
            )
        misses = {i: _L2.of(residuals[i]) / self.largest for i in sorted(set(self.passed).difference(chosen))}
        if misses and misses[worst := max(misses, key=misses.__getitem__)] > _TOLERABLE_MISS:
            messages.append(
                f"column {worst} depends on the chosen columns, but they are so nearly dependent themselves that its "
                f"fit is off by {misses[worst]:.0e} (relative); greedy pivoting avoids that"
            )
        return messages

    def dropped(self, chosen: list[int], rtol: float) -> list[str]:
        """A message if the test ended the choice before a tolerance under the default was met."""
        left = [i for i, distance in self.passed.items() if i not in chosen and distance > rtol * self.largest]
        if not left or rtol >= self.problem.default_rtol or len(chosen) == self.span.capacity:
            return []
        return [
            f"only {len(chosen)} of {self.span.capacity} columns were chosen, though rtol={rtol:g} is not met: "
            "rounding in A's entries could explain the distances of the others"
        ]

    def _scaled(self, i: int) -> tuple[Array, Array, int]:
        """Column i and the magnitudes that its rounding is relative to, both over 2^e; and e."""
        power = exponent(self.problem.columns[i])
        return times_power(self.problem.columns[i], -power), np.ldexp(self.problem.magnitudes(i), -power), power

    def _coefficients(self, a: Array) -> Array:
        """Of the least-squares fit of a on the chosen columns."""
        j = self.span.dimension
        coordinates = self.span.decompose(a, j)[0]
        return np.asarray(solve_triangular(self.coordinates[:j, :j].T, coordinates, check_finite=False))

    def _accurate_remainder(self, a: Array) -> Array:
        """The part of a that is orthogonal to the chosen columns themselves, and not only to their computed basis.

        This is iterative refinement, with each residual formed in twice the precision.
        """
        residual, before = a, math.inf
        for _ in range(_REFINEMENTS):
            step = self._coefficients(residual)
            if not (size := _L2.of(step)) < before:  # It has stopped converging, and the step is noise.
                break
            before = size
            residual = accurate_product(-step[None], self.chosen[: len(step)], residual[None])[0]
        return self.span.decompose(residual, self.span.dimension)[1]
