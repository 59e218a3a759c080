"""A rough principal component pursuit, which needs no start and so provides one.

It minimises ‖L‖_* + ‖Z − L‖₁ / √max(m, n) (Candès, Li, Ma and Wright, 2011) by the inexact augmented Lagrangian method.
"""

import math
from typing import Any

import numpy as np
import scipy.linalg

from ...arrays import Array, Indices, Mask

_CLIP = 6.0  # In spreads. Larger cells would only slow the iteration.
_GROWTH = 1.4  # Of the penalty, in each step.
_STEPS = 16
_PLAUSIBLE = 0.5  # Of the shorter side. A later gap only marks the end of the noise.
_GAP = 2.0  # Neighbouring singular values this far apart suggest a rank.


def leading_triplets(X: Array, least: float = 0.0) -> tuple[Array, Array, Array]:
    """(U, s, V) of the singular values above `least`, largest first. Those lost to rounding are left out.

    The smaller Gram matrix gives them in a third of the time of an SVD.
    """
    if X.shape[0] < X.shape[1]:
        V, s, U = leading_triplets(X.T, least)
        return U, s, V
    squares, V = scipy.linalg.eigh(X.T @ X, driver="evd", check_finite=False)
    kept = np.flatnonzero(squares > max(least**2, 10 * np.finfo(X.dtype).eps * squares[-1], 1e-30))[::-1]
    s, V = np.sqrt(squares[kept]), V[:, kept]
    return X @ V / s, s, V


def pursue(Z: Array, seen: Mask, most: int) -> tuple[Array, Array, int]:
    """Factors U and V of at most `most` columns, with U Vᵀ near the low-rank part of Z, and a guess at its rank."""
    data: Any = np.clip(Z, -_CLIP, _CLIP).astype(np.float32)  # Enough for a start, and twice as fast.
    weight = 1 / math.sqrt(max(Z.shape))
    level = 0.5 * float(leading_triplets(data)[1].max(initial=0))  # The inverse of the penalty.
    L, multiplier = np.zeros_like(data), np.zeros_like(data)
    for _ in range(_STEPS):
        # What the sparse part leaves of the residual. In a missing cell it is free to leave nothing.
        left = np.clip(data - L + multiplier, -weight * level, weight * level)
        left *= seen
        left += L
        U, s, V = leading_triplets(left, level)
        s -= level
        L = (U * s) @ V.T
        multiplier = (left - L) / _GROWTH
        level /= _GROWTH
    gaps = _gaps(s, level * _GROWTH)
    rank = min(most, int(gaps[gaps < _PLAUSIBLE * min(Z.shape)].max(initial=0)))
    return (U * s)[:, :most].astype(float), V[:, :most].astype(float), rank


def _gaps(s: Array, level: float) -> Indices:
    """The counts of singular values above each clear gap. Those that were shrunk to 0 count as `level`."""
    restored = np.append(s, 0.0) + level
    return np.flatnonzero(restored[:-1] > _GAP * restored[1:]) + 1
