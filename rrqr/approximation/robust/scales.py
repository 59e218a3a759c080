"""The scale on which a skewed column is judged.

A column of populations or incomes has true values that lie hundreds of spreads from its median. Its scale is therefore
linear up to an anchor at the dense end, and the inverse hyperbolic sine beyond, which soon becomes a logarithm. The aim
is that of Raymaekers and Rousseeuw's transformation to central normality (recalled, not checked): to make the middle of
the column symmetric, without letting the outliers choose the scale. Only quantiles and their differences enter, so the
scale follows any change of a column's unit, offset or sign.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from .standard import counted_columns

_TAIL = 0.1  # The share of a column, at each end, that has no say in its scale.
_LEAST_SKEW = 0.1  # A smaller logarithm of the skew is not worth a scale, however many rows show it.
_SIGNIFICANT = 2.5  # Standard errors of that logarithm. One is about 1 / √rows in a Gaussian column.
_LEAST_CELLS = 40  # With fewer, a handful of outliers would pass for a skew.
_LARGEST = 1e300


@dataclass(frozen=True)
class Scales:
    """Column j is judged as g((x − anchor[j]) / width[j]), where g(t) is t up to 0 and arcsinh t beyond.

    A negative width serves a column whose long tail is on the left. A width of 0 leaves the column as it is.
    """

    anchor: Array
    width: Array

    @property
    def curved(self) -> Mask:
        return np.asarray(self.width != 0)

    def apply(self, A: Array) -> Array:
        """The table on these scales."""
        if not self.curved.any():
            return A
        T, t = A.copy(), self._in_widths(A)
        T[:, self.curved] = np.where(t > 0, np.arcsinh(t), t)
        return T

    def undo(self, T: Array) -> Array:
        """The table in its own units."""
        if not self.curved.any():
            return T
        A, t = T.copy(), T[:, self.curved]
        with np.errstate(over="ignore"):
            A[:, self.curved] = self.anchor[self.curved] + self.width[self.curved] * np.where(t > 0, np.sinh(t), t)
        return A

    def log_stretch(self, A: Array, cells: Mask) -> Array:
        """For each row, Σ log |dx / dg| over these cells. It turns a density on the scales into one in A's units."""
        logs = np.log(np.abs(self.width[self.curved])) + np.log(np.hypot(1, np.maximum(self._in_widths(A), 0)))
        return np.asarray(np.where(cells[:, self.curved], logs, 0.0).sum(1))

    def _in_widths(self, A: Array) -> Array:
        with np.errstate(over="ignore"):
            t = (A[:, self.curved] - self.anchor[self.curved]) / self.width[self.curved]
        return np.asarray(np.clip(t, -_LARGEST, _LARGEST))


def linear_scales(columns: int) -> Scales:
    return Scales(np.zeros(columns), np.zeros(columns))


def symmetric_scales(A: Array, counted: Mask) -> Scales:
    """A scale for each column whose `counted` cells are clearly skewed."""
    anchors, widths = np.array([_scale(np.sort(column)) for column in counted_columns(A, counted)]).T
    return Scales(anchors, widths)


def _scale(values: Array) -> tuple[float, float]:
    """The anchor and the width that put the median of these sorted values midway between the outer deciles."""
    anchor, width, least_skew = 0.0, 0.0, 0.0
    if len(values) < _LEAST_CELLS:
        return anchor, width
    for sign, ordered in ((1.0, values), (-1.0, -values[::-1])):
        start = ordered[int(_TAIL * len(ordered))]
        # Cells at the anchor are left out, so that a column of mostly zeros gets the scale of its other values.
        beyond = ordered[ordered > start] - start
        if len(beyond) < 1 / _TAIL:
            continue
        middle = beyond[round((len(beyond) - 1) * (0.5 - _TAIL) / (1 - _TAIL))]
        far = beyond[round((len(beyond) - 1) * (1 - 2 * _TAIL) / (1 - _TAIL))]
        skew = far / (2 * middle)
        if skew > max(least_skew, np.exp(_LEAST_SKEW + _SIGNIFICANT / np.sqrt(len(values)))):
            # This solves arcsinh(far / width) = 2 arcsinh(middle / width), by sinh 2u = 2 sinh u cosh u.
            anchor, width, least_skew = sign * start, sign * middle / np.sqrt(skew - 1) / np.sqrt(skew + 1), skew
    return anchor, width
