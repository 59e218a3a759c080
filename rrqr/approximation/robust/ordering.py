"""An order of the rows and the columns that depends only on the data.

Where no rank is clearly the right one, the search for it can turn on the rounding of a sum, and so on the order of its
terms. Sorting the table first gives every shuffled copy of it the same arithmetic.

A column's unit, offset and sign do not matter either, with two exceptions. Replacements treat whole numbers, zero and
the natural bounds specially. And rounding can move a row's distance by a few percent, and so decide about a row that
lies at the limit.
"""

import numpy as np

from ...arrays import Indices
from .standard import Standard

_LEVELS = 1 << 12  # Sizes are rounded to whole numbers up to this, whose sums are exact in any order.


def canonical_order(data: Standard) -> tuple[Indices, Indices]:
    """The order of the rows and that of the columns, from the sizes of the cells in standard units."""
    sizes = np.abs(data.Z)
    sizes = np.where(data.seen, np.rint(_LEVELS * sizes / (np.pi + sizes)), -1.0)
    # Columns of the same values, such as two flags, differ in the rows that hold them.
    columns = np.lexsort((sizes.sum(1) % _LEVELS @ sizes, sizes.sum(0)))
    # Rows that lie opposite each other differ only in their signs, which are taken relative to the column's skew.
    signs = np.sign(data.Z) * np.where((np.sign(data.Z) * sizes).sum(0) < 0, -1, 1)
    weights = np.random.default_rng(0).integers(1, _LEVELS, len(columns))[np.argsort(columns)]
    return np.lexsort((signs @ weights, sizes @ weights)), columns
