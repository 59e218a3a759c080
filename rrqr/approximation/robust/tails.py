"""Telling errors from a heavy tail.

The factor model takes noise for Gaussian, so it suspects the whole tail of a real column. But a tail is continuous,
whereas errors stand apart: a gap separates them from the rest. One search finds where a tail ends. It is applied to
each column's values, which gives its fences, and to its misses, which gives its limit.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...arrays import Array, Mask
from .blame import Explanation
from .standard import Standard, counted_columns

_GAUSSIAN = 4.0  # Standard deviations. Every tail is taken to reach this far.
_TAIL_QUANTILE = 0.99
# A tail ends at this many times that quantile: at 7.7 standard deviations, if it is Gaussian. The hair over 3 keeps
# the end off the whole numbers, where rounding would decide.
_GAP = 3.000001
_GROSS = 8.0  # Standard deviations. Where most columns have such misses, the table has errors.
_UNEXPECTED = 3.0  # A value beyond the fences is true if its row predicts it to within so many standard deviations.
_MOST_OVERWRITTEN = 0.05  # Of a column, unless the other columns have as many errors.
_EFFICIENCY = 0.5  # A robust estimate of the noise is about as sure as a plain one from this share of the cells.
_COINCIDENCE = 0.01  # The chance that scattered errors pass for a group, anywhere in the table.
_LEAST_EXPECTED = 0.5  # Errors in a row, or in a column of an exact table, even where most of the others have none.


def end_of_tail(ordered: Array, error_share: float = 0.0, start: float = _GAUSSIAN) -> float:
    """The distance past which a value stands apart from these sorted ones. It is at least `start`.

    This is a forward search: distances over the limit have no say, so that errors cannot hide each other, however many
    they are. The limit moves to three times the 99th percentile of the distances under it, until it moves no more.
    A continuous tail keeps drawing it outward in this way, whereas it comes to rest in a gap.

    Many errors can fill the gap. So the percentile is lowered by the `error_share` that the whole table shows.
    """
    limit, quantile = start, max(_TAIL_QUANTILE - error_share, 0.5)
    while count := int(ordered.searchsorted(limit, side="right")):
        further = _GAP * ordered[int(quantile * count)]
        if further <= limit:
            break
        limit = float(further)
    return limit


@dataclass(frozen=True)
class Fences:
    """Where each column's own values end, in the table's own units."""

    low: Array
    high: Array

    def beyond(self, A: Array) -> Mask:
        return np.asarray((self.low > A) | (self.high < A))


def find_fences(data: Standard) -> Fences:
    """Each side of the median has a tail of its own."""
    columns = [np.sort(z) for z in counted_columns(data.Z, data.telling)]
    below, above = _ends([-z[z <= 0][::-1] for z in columns]), _ends([z[z >= 0] for z in columns])
    return Fences(data.units.original(-below), data.units.original(above))


def _ends(tails: list[Array]) -> Array:
    """Of one side of each column. A first search shows what share of the table's values stands apart."""
    error_share = _share_beyond(tails, [end_of_tail(tail) for tail in tails])
    return np.array([end_of_tail(tail, error_share) for tail in tails])


def _share_beyond(tails: list[Array], limits: list[float]) -> float:
    """The median over the columns, so that a few heavy tails do not count."""
    shares = [np.count_nonzero(tail > limit) / max(len(tail), 1) for tail, limit in zip(tails, limits, strict=True)]
    return float(np.quantile(shares, 0.5, method="lower"))


@dataclass(frozen=True)
class Evidence:
    """What is known of each cell before any model: whether it is `beyond` the fences, or `fixed` as a true value."""

    beyond: Mask
    fixed: Mask


@dataclass(frozen=True)
class Limits:
    """How far a true cell of each column may miss, and the usual share of a row's cells that are in doubt.

    A value beyond the fences may miss only by `unexpected`. In a `distrusted` column, the cells that stand apart are
    too many or too alike to take them for errors. Its limit lies beyond them.
    """

    misses: Array
    unexpected: Array
    row_share: float
    distrusted: Mask

    def aliens(self, explanation: Explanation, seen: Mask, evidence: Evidence) -> Mask:
        """The rows with too many doubtful cells for separate errors. They are cases of another kind."""
        doubtful, cells = ((explanation.suspect | evidence.beyond) & seen).sum(1), seen.sum(1)
        by_chance = _most_by_chance(np.maximum(self.row_share * cells, _LEAST_EXPECTED))
        return np.asarray(doubtful > np.minimum(by_chance, np.maximum(cells / 2, 1)))

    def errors(self, explanation: Explanation, seen: Mask, evidence: Evidence) -> Mask:
        """The cells that stand apart, by their misses or by their values. An alien row has none."""
        by_miss = explanation.suspect & (explanation.misses > self.misses)
        by_value = evidence.beyond & (explanation.misses > self.unexpected) & ~self.distrusted
        aliens = self.aliens(explanation, seen, evidence)
        return np.asarray((by_miss | by_value) & seen & ~evidence.fixed & ~aliens[:, None])


def find_limits(explanation: Explanation, data: Standard, evidence: Evidence, exact: bool = False) -> Limits:
    """The limits that the table's own rows show. An `exact` model is believed about a few more cells."""
    seen, misses, columns = data.seen, explanation.misses, data.Z.shape[1]
    row_share = _row_share((explanation.suspect | evidence.beyond).sum(1), seen.sum(1))
    # The noise of an exact model is no estimate. Any other rests on the cells that the loadings and the centre leave.
    freedom = np.full(columns, np.inf) if exact else data.telling.sum(0) - explanation.scores.shape[1] - 1.0
    limits = Limits(np.zeros(columns), _as_rare(_UNEXPECTED, freedom), row_share, np.zeros(columns, dtype=bool))
    counted = data.telling & ~limits.aliens(explanation, seen, evidence)[:, None]
    tails = [np.sort(column) for column in counted_columns(misses, counted)]
    error_share = _share_beyond(tails, [_GROSS] * columns)
    ends = [end_of_tail(tail, error_share) for tail in tails]
    limits = replace(limits, misses=np.maximum(ends, _as_rare(_GAUSSIAN, freedom)))

    errors, cells = limits.errors(explanation, seen, evidence), seen.sum(0)
    expected = _usual_share(errors.sum(0), cells) * cells
    by_chance = _most_by_chance(np.maximum(expected, _LEAST_EXPECTED) if exact else expected)
    allowed = np.maximum(_MOST_OVERWRITTEN * cells, by_chance)
    for j in np.flatnonzero(errors.sum(0) > allowed):
        # These cells are a second kind of true value. Only a few that stand apart from them too can be errors.
        apart = np.sort(misses[errors[:, j], j])
        limits.misses[j] = end_of_tail(apart, start=apart[-1 - int(allowed[j] / 2)])
        limits.distrusted[j] = True
    grouped = _in_groups(errors, data, evidence.fixed)
    for j in np.flatnonzero(grouped.any(0)):
        apart = np.sort(misses[grouped[:, j], j])
        limits.misses[j] = max(limits.misses[j], end_of_tail(apart, start=apart[-1]))
        limits.distrusted[j] = True
    return limits


def _as_rare(deviations: float, freedom: Array) -> Array:
    """The miss that is as rare as so many Gaussian deviations, if the noise is estimated with this `freedom`.

    Among many short columns, some have a noise far too low by chance. Student's law allows for that.
    """
    tail = scipy.special.ndtr(-deviations)
    return np.asarray(-scipy.special.stdtrit(np.maximum(_EFFICIENCY * freedom, 1), tail))


def _in_groups(errors: Mask, data: Standard, levels: Mask) -> Mask:
    """The errors that fill most of the rows which share one of the `levels` of another column, as a rare flag's do.

    Slips are scattered. Far values that another column singles out are those of a small population.
    """
    grouped, columns = np.zeros_like(errors), errors.shape[1]
    marking = np.flatnonzero(levels.any(0))
    rows, places = np.nonzero(errors)
    shares = errors.sum(0) / np.maximum(data.seen.sum(0), 1)
    for j in marking:
        _, groups, sizes = np.unique(
            np.where(levels[:, j] & data.seen[:, j], data.Z[:, j], np.inf), return_inverse=True, return_counts=True
        )
        marked = levels[rows, j] & data.seen[rows, j]
        row, place = rows[marked], places[marked]
        _, pairs, hits = np.unique(groups[row] * columns + place, return_inverse=True, return_counts=True)
        hits, size = hits[pairs], sizes[groups[row]]
        most = np.flatnonzero((hits > 1) & (2 * hits > size))
        in_one_place = scipy.special.bdtrc(hits[most] - 1, size[most], shares[place[most]])
        chance = in_one_place * len(sizes) * len(marking) * columns
        found = most[chance < _COINCIDENCE]
        grouped[row[found], place[found]] = True
    return grouped


def _row_share(doubtful: Array, cells: Array) -> float:
    """The share of doubtful cells in the rows that chance explains. Capping alone would make it too low."""
    usual = doubtful <= _most_by_chance(_usual_share(doubtful, cells) * cells)
    return float(doubtful[usual].sum() / max(cells[usual].sum(), 1))


def _usual_share(counts: Array, cells: Array) -> float:
    """The mean share over rows or columns, each capped at their median."""
    shares = counts / np.maximum(cells, 1)
    return float(np.minimum(shares, np.quantile(shares, 0.5, method="lower")).mean())


def _most_by_chance(expected: Array) -> Array:
    """A count that scattered errors are very unlikely to exceed: five standard deviations of Poisson's law, and two."""
    return np.asarray(expected + 5 * np.sqrt(expected) + 2)
