"""A table in standard units, so that no column's unit or offset decides the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import EPS, Array, Indices, Mask

MAD_TO_SIGMA = 1.4826
"""Turns the median magnitude of Gaussian values into their standard deviation."""

_EXACT = 1e-10  # Residuals under this share of a column's spread count as none.
_FREQUENT = 0.25
_LONG = 20
_LARGEST = 1e100  # Standard values are capped here, so that their squares stay finite.


@dataclass(frozen=True)
class Units:
    """Each column's origin and unit."""

    median: Array
    spread: Array

    def standard(self, A: Array, known: Mask) -> Array:
        """(A − median) / spread, with 0 in the cells that are not known."""
        return _in_spreads(np.where(known, A - self.median, 0.0), self.spread)

    def original(self, Z: Array) -> Array:
        return self.median + Z * self.spread


@dataclass(frozen=True)
class Standard:
    """Z = (A − median) / spread, column by column, with 0 in the cells that are not `seen`.

    A `tied` row or column has one value in half its cells or more, as a mostly-zero one does. `rounding` is the
    noise of an exact column. `half_steps` has half the step between a column's values, where they repeat,
    and `finest_steps` the least such step.
    """

    Z: Array
    seen: Mask
    median: Array
    spread: Array
    tied_rows: Mask
    tied_columns: Mask
    rounding: Array
    half_steps: Array
    finest_steps: Array

    @property
    def units(self) -> Units:
        return Units(self.median, self.spread)

    @property
    def telling(self) -> Mask:
        """The cells that show how far a column's values may lie: all but the usual value of a tied column."""
        return np.asarray(self.seen & ~(self.tied_columns & (self.Z == 0)))

    @property
    def origin(self) -> Array:
        """Where a row of zeros lies."""
        return -self.median / self.spread

    @property
    def least_noise(self) -> Array:
        """Of a column that is not exact. Most of a tied one says nothing of how far its other values may lie."""
        return np.maximum(self.half_steps, self._tied_noise)

    @property
    def rounding_noise(self) -> Array:
        """The standard deviation of rounding. It is floor enough for a noise that comes from variances, not medians."""
        return np.asarray(np.maximum(self.finest_steps / np.sqrt(12), self._tied_noise))

    @property
    def _tied_noise(self) -> Array:
        return np.where(self.tied_columns & self.Z.any(0), 0.5 / MAD_TO_SIGMA, 1e-7)

    def reordered(self, rows: Indices, columns: Indices) -> "Standard":
        cells = np.ix_(rows, columns)
        by_column = ("median", "spread", "tied_columns", "rounding", "half_steps", "finest_steps")
        moved = {name: getattr(self, name)[columns] for name in by_column}
        return Standard(Z=self.Z[cells], seen=self.seen[cells], tied_rows=self.tied_rows[rows], **moved)

    def of_rows(self, rows: Mask) -> "Standard":
        return replace(self, Z=self.Z[rows], seen=self.seen[rows], tied_rows=self.tied_rows[rows])


def standardize(A: Array) -> Standard:
    """NaN marks a missing cell. Each column needs at least one that is not missing."""
    ordered = _ordered(A)
    seen, (mode, share), steps = ~np.isnan(A), _modes(ordered), _steps(ordered)
    median = column_medians(A, seen)
    Z = np.where(seen, A - median, 0.0)
    # The cells of a frequent value are left out, or the spread of a mostly-zero column would be 0.
    distances = np.abs(A - np.where(share >= _FREQUENT, mode, median))
    differs = distances > 4 * EPS * np.abs(median)
    spread = MAD_TO_SIGMA * column_medians(distances, differs)
    constant = ~differs.any(0)
    spread[constant] = np.where(median == 0, 1.0, np.abs(median))[constant]
    rounding = _EXACT + 16 * EPS * np.abs(median) / spread
    tied_columns = (share >= 0.5) | constant
    # In a table that is narrow, or whose columns are tied, equal cells in a row are no sign of anything.
    free = A[:, ~tied_columns] if 2 * tied_columns.sum() < A.shape[1] else A
    tied_rows = (_modes(_ordered(free.T))[1] >= 0.5) & (free.shape[1] >= _LONG)
    usual, finest = np.minimum(steps / spread, 1.0)
    return Standard(_in_spreads(Z, spread), seen, median, spread, tied_rows, tied_columns, rounding, usual / 2, finest)


def _ordered(A: Array) -> Array:
    """Each column as a row, sorted, with its missing cells last."""
    return np.sort(np.array(A.T, order="C"), axis=1)


def _steps(ordered: Array) -> Array:
    """The usual and the least gap between neighbouring values, in each column where half the cells repeat another."""
    gaps = np.diff(ordered).T
    repeating = (gaps == 0).sum(0) >= np.maximum((gaps > 0).sum(0), 1)
    steps = np.zeros((2, len(ordered)))
    varied = repeating & (gaps > 0).any(0)
    if varied.any():
        gaps = gaps[:, varied]
        steps[:, varied] = column_medians(gaps, gaps > 0), np.where(gaps > 0, gaps, np.inf).min(0)
    return steps


def _modes(ordered: Array) -> tuple[Array, Array]:
    """Each column's most frequent value and its share of the cells. They are exact where that share is over a fifth."""
    counts, lines = (~np.isnan(ordered)).sum(1), np.arange(len(ordered))
    candidates = np.array([ordered[lines, counts * fifth // 5] for fifth in range(1, 5)])
    repeats = np.array([(ordered == candidate[:, None]).sum(1) for candidate in candidates])
    best = repeats.argmax(0)
    return candidates[best, lines], np.where(repeats[best, lines] > 1, repeats[best, lines] / np.maximum(counts, 1), 0)


def _in_spreads(deviations: Array, spread: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.clip(deviations / spread, -_LARGEST, _LARGEST))


def column_medians(X: Array, counted: Mask) -> Array:
    """The median of each column's counted cells, or 0 where there are none."""
    return row_medians(np.array(X.T, order="C"), counted.T)


def row_medians(scratch: Array, counted: Mask) -> Array:
    """The same for rows. It overwrites `scratch`, since a copy of a large table costs half as much as the sort."""
    counts, lines = np.full(len(scratch), scratch.shape[1]), np.arange(len(scratch))
    if not counted.all():
        scratch[~counted], counts = np.inf, counted.sum(1)
    scratch.sort(axis=1)
    middle = scratch[lines, np.maximum(counts - 1, 0) // 2] / 2 + scratch[lines, counts // 2] / 2
    return np.where(counts > 0, middle, 0.0)


def counted_columns(X: Array, counted: Mask) -> Iterator[Array]:
    """Each column's counted cells. One transposed copy is much faster than a stride through the table for each."""
    columns, masks = np.ascontiguousarray(X.T), np.ascontiguousarray(counted.T)
    return (column[mask] for column, mask in zip(columns, masks, strict=True))
