"""A model that judges the cells of a table, on the linear scale or on scales that suit its skewed columns."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from .alternation import NEGLIGIBLE, Budget
from .blame import Explanation, explain, given_cells
from .cleaner import CellJudge
from .narrow import is_narrow, model_of_all_rows
from .rows import row_distances
from .scales import Scales, linear_scales, symmetric_scales
from .standard import Standard, standardize
from .start import Start, find_start
from .tails import Evidence, find_limits
from .wide import as_factor_model, row_slack, rows_that_bend

_EXTREME = 4.5  # In spreads.
_LEAST_SHARED = 0.08  # Of the variance.
_NARROW_START_ROUNDS = 150  # A narrow table needs the alternation only to learn whether it is exact.


@dataclass(frozen=True)
class Candidate:
    """The table on some scales, the judge of its cells, and that judge's explanation of the table.

    `start` is the alternation's fit, on which the judge rests. It is None for a narrow table with noise, whose judge
    comes from factor analysis.
    """

    data: Standard
    judge: CellJudge
    explanation: Explanation
    start: Start | None

    def sound(self, evidence: Evidence) -> Mask:
        """The cells that are neither missing nor errors."""
        return self.data.seen & ~self.judge.limits.errors(self.explanation, self.data.seen, evidence)

    @property
    def settled(self) -> bool:
        return self.start is None or self.start.model.settled

    @property
    def exact(self) -> bool:
        return self.start is not None and self.start.exact

    @property
    def unstructured(self) -> bool:
        """Whether the columns say next to nothing about each other."""
        if self.start is not None:
            return self.start.unstructured
        V, sigma = self.judge.model.V, self.judge.model.sigma
        variances, rows = np.square(V).sum(1) + sigma**2, len(self.data.Z)
        if np.mean(1 - sigma**2 / variances) >= _LEAST_SHARED:
            return False
        # Weak correlations count if they are real: if they beat independent columns by Schwarz's criterion.
        log_determinant = np.linalg.slogdet((V @ V.T + np.diag(sigma**2)) / np.sqrt(np.outer(variances, variances)))[1]
        return bool(-rows * log_determinant <= max(V.size, 1) * np.log(rows))


def find_candidates(
    A: Array, data: Standard, evidence: Evidence, ceiling: int, budget: Budget
) -> tuple[Candidate, Candidate]:
    """The linear model of A, whose standard form is `data`, and the likelier of that and the model on curved scales.

    The linear one is likelier where the columns are skewed, but are nearly sums of each other.
    """
    # A group of values that stands apart is no skew.
    within_fences = data.seen & ~evidence.beyond
    scales = symmetric_scales(A, within_fences)
    with budget.at_most(-(-budget.left // 2) if scales.curved.any() else budget.left):
        linear = _linear_candidate(data, evidence, ceiling, budget)
    if linear.start is not None and not linear.start.rows.all():
        # Nor are the rows that were set aside.
        scales = symmetric_scales(A, within_fences & linear.start.rows[:, None])
    if linear.exact or not scales.curved.any():
        return linear, linear

    data = standardize(scales.apply(np.where(data.seen, A, np.nan)))
    if linear.start is None:
        curved = _by_factor_analysis(data, scales, linear.explanation.suspect, evidence)
    else:
        with budget.at_most(budget.left // 2):
            curved = _by_alternation(data, scales, find_start(data, linear.start.rows, ceiling, budget), evidence)
    return linear, max(linear, curved, key=lambda each: (each.settled, _merit(A, each)))


def _linear_candidate(data: Standard, evidence: Evidence, ceiling: int, budget: Budget) -> Candidate:
    scales, rows = linear_scales(data.Z.shape[1]), np.ones(len(data.Z), dtype=bool)
    if not is_narrow(data):
        return _without_bending_rows(data, find_start(data, rows, ceiling, budget), scales, evidence, ceiling, budget)
    # A narrow table is judged by all the components that it has, however few are asked for.
    with budget.at_most(_NARROW_START_ROUNDS):
        start = find_start(data, rows, min(data.Z.shape), budget)
    # A few columns that are sums of others do not make the rest exact.
    if start.exact and start.model.settled and (start.model.sigma < NEGLIGIBLE).all():
        return _without_bending_rows(data, start, scales, evidence, ceiling, budget)
    return _by_factor_analysis(data, scales, start.wrong, evidence)


def _merit(A: Array, candidate: Candidate) -> float:
    """The log-likelihood of the table, less Akaike's price of 1 for each loading."""
    judge = candidate.judge
    return float(judge.log_likelihood(A, candidate.data.seen, candidate.explanation).sum()) - judge.model.V.size


def _by_factor_analysis(data: Standard, scales: Scales, suspect: Mask, evidence: Evidence) -> Candidate:
    # An extreme value that the start has fitted would wreck a covariance. If it is true, it comes back.
    model, explanation, limits = model_of_all_rows(data, suspect | (np.abs(data.Z) > _EXTREME), evidence)
    return Candidate(data, CellJudge(scales, data.units, model, limits), explanation, None)


def _without_bending_rows(
    table: Standard, start: Start, scales: Scales, evidence: Evidence, ceiling: int, budget: Budget
) -> Candidate:
    """Start again without the rows that have shaped the components, if most of them then prove to be outlying."""
    data = start.data
    if (bending := rows_that_bend(start.model, data)).any():
        again = _by_alternation(data, scales, find_start(table, ~bending, ceiling, budget), evidence)
        sound = again.sound(evidence)
        squared, cells = given_cells(again.judge.model, data.Z, sound).distance, sound.sum(1)
        if np.median(row_distances(squared, cells, row_slack(squared[~bending], cells[~bending]))[bending]) > 1:
            return again
    return _by_alternation(data, scales, start, evidence)


def _by_alternation(data: Standard, scales: Scales, start: Start, evidence: Evidence) -> Candidate:
    """The start as a factor model. It explains all rows, those that it was not fitted to included."""
    model = as_factor_model(start.model, start.data, start.wrong, start.exact)
    guess = np.zeros_like(data.seen)
    guess[start.rows] = start.wrong
    explanation = explain(model, data.Z, data.seen, guess)
    others = np.flatnonzero(~start.rows)
    if len(others):
        explanation.keep_cheaper(others, explain(model, data.Z[others], data.seen[others]))
    limits = find_limits(explanation, data, evidence, start.exact)
    return Candidate(data, CellJudge(scales, data.units, model, limits), explanation, start)
