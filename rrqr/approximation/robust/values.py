"""The values that a column takes: its codes for a missing cell, its frequent values, and what may be filled in.

A frequent value is a code if its distance from the column's other values is more than six times their range. It is
replaced, unless it is 0 or fills half of its column.

In a column of a few distinct values a replacement is one of those, and in a column of whole numbers it is a whole
number within their range. Any other may leave the range by a quarter of its width, but does not cross −1, 0, 1 or 100
to do so. Only in a table without noise is a column extrapolated freely.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask

_FREQUENT_SHARE, _FREQUENT_COUNT = 0.01, 3  # A value that reaches both is no slip of the finger.
_FAR_OFF = 6.000001  # A code lies over six times the range of the other values away from them.
_TRIMMED = 0.02  # The share of those values, at each end, that is left out of their range, since it may be wrong.
_FEW_CELLS = 8  # Fewer do not show a range.
_FEW_LEVELS = 12
_IMMATERIAL = 0.1  # Of a column's spread.
_ROUNDING = 2.5  # The steps by which a sum of a few rounded values may differ from its own rounded value.
_BEYOND = 0.25  # A measurement may be filled in outside its column's range, by this share of that range.
_NATURAL_BOUNDS = np.array([-np.inf, -1, 0, 1, 100, np.inf])  # Of amounts, shares, correlations and percentages.


@dataclass(frozen=True)
class Repeats:
    """A column's repeated values, by what they mean.

    `levels` are true values, and are never overwritten. `codes` lie far from all others, as −9999 does, and the fit
    takes them for missing. Those that may well be true are levels too: a zero, and a value that fills half the column.
    A `constant` column has shown nothing of how it varies, so a new row's other value is kept, like a rare flag.
    """

    levels: Array
    codes: Array
    constant: bool = False


def repeats_of(column: Array) -> Repeats:
    """NaN is missing."""
    cells = column[~np.isnan(column)]
    cells.sort()
    if len(cells) > 2 and (cells[1:] > cells[:-1]).all():  # As in most columns of measurements: nothing to count.
        return Repeats(levels=np.empty(0), codes=np.empty(0))
    values, counts = np.unique(cells, return_counts=True)
    if len(values) == 2:
        return Repeats(levels=values, codes=values[:0])  # A flag, however rare one of its two values is.
    frequent = counts >= max(_FREQUENT_COUNT, _FREQUENT_SHARE * len(cells))
    most = 2 * counts >= len(cells)
    # A column of mostly zeros holds counts or amounts, however far its other values lie.
    code = frequent & ~(most & (values == 0))
    for i in np.flatnonzero(code):
        code[i] = _is_far_off(values[i], cells)
    levels = values[frequent & (~code | most | (values == 0))]
    return Repeats(levels, codes=values[code], constant=len(values) == 1)


def _is_far_off(value: float, cells: Array) -> bool:
    others = cells[cells != value]
    if len(others) < _FEW_CELLS:
        return False
    # Each value counts once, or the range of a column of mostly zeros would be 0.
    distinct = np.unique(others)
    trimmed = int(np.ceil(_TRIMMED * len(distinct))) if len(distinct) > 4 else 0
    low, high = distinct[trimmed], distinct[-1 - trimmed]
    return bool(max(low - value, value - high) > _FAR_OFF * (high - low) > 0)


def cells_among(A: Array, values: list[Array]) -> Mask:
    """The cells that hold one of the values listed for their column."""
    found = np.zeros(A.shape, dtype=bool)
    for j, listed in enumerate(values):
        if len(listed):
            found[:, j] = np.isin(A[:, j], listed)
    return found


@dataclass(frozen=True)
class Domain:
    """What may be filled into a column: a number from `low` to `high`, which is `whole` or one of a few `levels`.

    A value that differs from its estimate by at most `least_change` is not worth overwriting.
    """

    low: float
    high: float
    whole: bool
    least_change: float
    levels: Array | None = None

    def nearest(self, estimates: Array) -> Array:
        if self.levels is not None:
            return np.asarray(self.levels[np.abs(estimates[:, None] - self.levels).argmin(1)])
        return np.clip(np.rint(estimates) if self.whole else estimates, self.low, self.high) + 0.0  # Never −0.


def domain_of(cells: Array, spread: float, exact: bool) -> Domain:
    """From the cells that a column keeps. An `exact` column follows from the others, so it may leave their range."""
    values = np.unique(cells)
    whole = bool(len(values) and (values == np.rint(values)).all())
    step = float(np.diff(values).min()) if len(values) > 1 else 0.0
    least_change = max(_ROUNDING * step, 0.0 if exact else _IMMATERIAL * spread)
    if 0 < len(values) <= min(_FEW_LEVELS, len(cells) / _FREQUENT_COUNT):
        return Domain(values[0], values[-1], whole, least_change, None if whole else values)
    if exact or not len(values):
        return Domain(-np.inf, np.inf, whole, least_change)
    low, high = values[0], values[-1]
    margin = 0.0 if whole else _BEYOND * (high - low)
    floor, ceiling = _NATURAL_BOUNDS[low >= _NATURAL_BOUNDS].max(), _NATURAL_BOUNDS[high <= _NATURAL_BOUNDS].min()
    return Domain(max(low - margin, floor), min(high + margin, ceiling), whole, least_change)
