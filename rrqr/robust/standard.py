"""A table in standard units, so that no column's unit or offset decides the fit."""

from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array, Mask

MAD_TO_SIGMA = 1.4826
"""Turns the median magnitude of Gaussian values into their standard deviation."""

_EXACT = 1e-10  # Residuals under this share of a column's spread count as none.
_FREQUENT = 0.25
_LONG = 20
_LARGEST = 1e100  # Standard values are capped here, so that their squares stay finite.


@dataclass(frozen=True)
class Standard:
    """Z = (A − median) / spread, column by column, with 0 in the cells that are not `seen`.

    A `tied` row or column has one value in half its cells or more, as a mostly-zero one does. `rounding` is each
    column's least credible noise.
    """

    Z: Array
    seen: Mask
    median: Array
    spread: Array
    tied_rows: Mask
    tied_columns: Mask
    rounding: Array

    @property
    def origin(self) -> Array:
        """Where a row of zeros lies."""
        return -self.median / self.spread


def standardize(A: Array) -> Standard:
    """NaN marks a missing cell. Each column needs at least one that is not missing."""
    seen = ~np.isnan(A)
    median = column_medians(A, seen)
    Z = np.where(seen, A - median, 0.0)
    # The cells of a frequent value are left out, or the spread of a mostly-zero column would be 0.
    mode, share = _column_modes(A, seen)
    distances = np.abs(A - np.where(share >= _FREQUENT, mode, median))
    differs = distances > 4 * EPS * np.abs(median)
    spread = MAD_TO_SIGMA * column_medians(distances, differs)
    constant = ~differs.any(0)
    spread[constant] = np.where(median == 0, 1.0, np.abs(median))[constant]
    rounding = _EXACT + 16 * EPS * np.abs(median) / spread
    tied_columns = (share >= 0.5) | constant
    # In a table that is narrow, or whose columns are tied, equal cells in a row are no sign of anything.
    free = A[:, ~tied_columns] if 2 * tied_columns.sum() < A.shape[1] else A
    tied_rows = (_column_modes(free.T, ~np.isnan(free.T))[1] >= 0.5) & (free.shape[1] >= _LONG)
    return Standard(to_standard(Z, spread), seen, median, spread, tied_rows, tied_columns, rounding)


def _column_modes(A: Array, seen: Mask) -> tuple[Array, Array]:
    """Each column's most frequent value and its share of the cells. They are exact where that share is over a fifth."""
    ordered = np.sort(np.array(A.T, order="C"), axis=1)
    counts, lines = seen.sum(0), np.arange(len(ordered))
    candidates = np.array([ordered[lines, counts * fifth // 5] for fifth in range(1, 5)])
    repeats = np.array([(ordered == candidate[:, None]).sum(1) for candidate in candidates])
    best = repeats.argmax(0)
    return candidates[best, lines], np.where(repeats[best, lines] > 1, repeats[best, lines] / np.maximum(counts, 1), 0)


def to_standard(deviations: Array, spread: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(deviations / spread, -_LARGEST, _LARGEST))


def column_medians(X: Array, counted: Mask) -> Array:
    """The median of each column's counted cells, or 0 where there are none."""
    ordered = np.array(X.T, order="C")
    ordered[~counted.T] = np.inf
    ordered.sort(axis=1)
    counts, lines = counted.sum(0), np.arange(len(ordered))
    middle = ordered[lines, np.maximum(counts - 1, 0) // 2] / 2 + ordered[lines, counts // 2] / 2
    return np.where(counts > 0, middle, 0.0)
