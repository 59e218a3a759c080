"""Cheap tests of whether a reported rank may be too high.

They invert one triangular matrix, whose rows estimate the distance of each chosen column from all the others. A hidden
dependence is reported if one such distance is under the rank tolerance, and the last pivot is at least max(100, k)
times as large. Ordinary ill conditioning shows in the pivots themselves, and so is not reported.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Array, as_pairs
from ..norms import Norm
from .separation import triangular_inverse

# The last pivot must overstate the least distance by this factor, which mere ill conditioning does not bring about.
_MISLEADING = 100
_SHORT = 16


def doubts_about_rank(
    A: Any, chosen: Array, U: Array, diagonal: Array, norm: Norm, rtol: float, greedy: bool, C: Array | None = None
) -> list[str]:
    """Why the rows `chosen` of the user's A may be fewer than they seem. C has their coordinates in U, as columns."""
    if len(chosen) < 2 or rtol == 0:
        return []
    # Each greedy step can hide a dependence by a factor 8 at most, so a short diagonal may rule one out.
    k, kind = len(chosen), input_precision(A)
    greedy = greedy and (k > _SHORT or diagonal[-1] <= 8.0**k * U.shape[1] * rtol * diagonal[0])
    if not greedy and kind is None:
        return []
    inverse = triangular_inverse(U.conj() @ chosen.T if C is None else C)
    doubts = (
        hidden_dependence(inverse, U, norm, diagonal, rtol) if greedy else None,
        under_precision(inverse, norm.of_rows(chosen), diagonal, kind) if kind is not None else None,
    )
    return [doubt for doubt in doubts if doubt]


def input_precision(A: Any) -> np.dtype[Any] | None:
    """The coarsest floating-point type among A's columns, if it is coarser than double precision."""
    if type(A) is np.ndarray and A.dtype == np.float64:
        return None
    kinds = A.dtypes if hasattr(A, "columns") and hasattr(A, "dtypes") else [getattr(A, "dtype", None)]
    kinds = [getattr(kind, "numpy_dtype", kind) for kind in kinds]
    inexact = [kind for kind in kinds if isinstance(kind, np.dtype) and kind.kind in "fc"]
    coarse = [kind for kind in inexact if np.finfo(kind).bits < 64]
    return min(coarse, key=lambda kind: np.finfo(kind).bits, default=None)


def hidden_dependence(inverse: Array, U: Array, norm: Norm, diagonal: Array, rtol: float) -> str | None:
    """A message if a chosen column is negligibly far from the others, though the diagonal does not show it.

    `inverse` inverts the chosen columns' coordinates in the orthonormal rows of U.
    """
    distance = 0.0
    with np.errstate(all="ignore"):
        squares = np.einsum("ij,ij->i", as_pairs(inverse), as_pairs(inverse))
    if np.isfinite(squares).all():
        i = squares.argmax()
        distance = 1 / norm.dual(inverse[i].conj() @ U)  # A lower bound, and within a small factor of the distance.
    if distance > rtol * diagonal[0] or distance * max(_MISLEADING, len(U)) > diagonal[-1]:
        return None
    return (
        f"the rank may be under {len(U)}: a chosen column lies about {distance / diagonal[0]:.0e} (relative) from the "
        "span of the others, which greedy pivoting does not reveal; use pivoting='strong'"
    )


def under_precision(inverse: Array, sizes: Array, diagonal: Array, kind: np.dtype[Any]) -> str | None:
    """A message if a distance is no larger than what rounding the columns to `kind` would leave.

    `sizes` are the chosen columns' norms. A column inherits the rounding errors of those that it is fitted on.
    """
    with np.errstate(all="ignore"):
        inherited = np.linalg.norm(inverse / np.diag(inverse) * sizes[:, None], axis=0)
    noise = np.flatnonzero(diagonal <= 2 * float(np.finfo(kind).eps) * inherited)
    if not len(noise):
        return None
    sound = int(noise[0])
    rtol = 10.0 ** math.ceil(math.log10(diagonal[sound] / diagonal.max()))
    if sound and rtol * diagonal.max() >= diagonal[sound - 1]:
        rtol = math.sqrt(diagonal[sound] * diagonal[sound - 1]) / diagonal.max()
    return (
        f"the rank may be under {len(diagonal)}: only {sound} columns stand above the precision of the {kind.name} "
        f"input; use rtol={rtol:.3g} to stop there"
    )
