"""Tall complex ℓ∞ problems, solved on the few rows that decide them, as `few_rows` does for real ones."""

import math

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array, Indices, as_pairs
from ...kernels.subspace import Subspace
from ..base import Attempts
from ..few_rows import first_rows, worst_rows
from .interior import interior_point

_MOST_ROUNDS = 30
_ROUGH = 1e-2  # The gap to which a relaxation is solved while its solution is far from fitting all rows.
_NEAR = 0.9  # Of the level. Rows that fit better than this are dropped while the level rises.
_VANISHED = 1e-6  # Of w's length. With a smaller remainder the few rows say nothing.


def is_tall(m: int, j: int) -> bool:
    """Whether several relaxations cost less than the whole problem."""
    return m >= 300 + 6 * j


def by_worst_rows(U: Array, anchors: Indices, w: Array, start: Array, cutoff: float, goal: float) -> Attempts:
    """min ‖w − c U‖∞ for the real basis U, by adding the rows that the last solution fits too badly.

    U has full rank on the rows `anchors`. The residual `start` gives the first rows. It may stop under `cutoff`.
    """
    m, batch = len(w), len(U) + 24 + math.isqrt(len(w))
    sizes, entries = np.abs(start), U.view(complex)
    rows = np.union1d(anchors, first_rows(sizes, 0.5 * sizes.max(), batch))
    level, accuracy = 0.0, _ROUGH
    for _ in range(_MOST_ROUNDS):
        if len(rows) > 0.7 * m or (found := _relaxed(as_pairs(entries.take(rows, axis=1)), w[rows], accuracy)) is None:
            return
        c, y, lower = found
        residual = w - (c @ U).view(complex)
        sizes = np.abs(residual)
        top, reached = sizes.max(), sizes[rows].max()
        if top < cutoff or (top <= reached and accuracy == goal):
            dual = np.zeros_like(w)
            dual[rows] = y
            yield residual, dual
            return
        if top < 1.1 * reached:
            accuracy = goal
        # Rows may go only while the level rises, since no set of rows can then come back.
        kept = rows[sizes[rows] > _NEAR * reached] if lower > level * (1 + _ROUGH) else rows
        further = worst_rows(sizes, reached - 0.3 * (top - reached), batch)
        rows, level = np.unique(np.concatenate([anchors, kept, further])), max(level, lower)


def _relaxed(B: Array, w: Array, goal: float) -> tuple[Array, Array, float] | None:
    """The coefficients, the dual vector and its bound for the fit on a few rows. None if w lies in their span."""
    L, failed = lapack.dpotrf(B @ B.T)
    if failed:
        return None

    def coefficients(v: Array) -> Array:
        c = lapack.dpotrs(L, B @ as_pairs(v))[0]
        return np.asarray(c + lapack.dpotrs(L, B @ (as_pairs(v) - c @ B))[0])

    remainder = w - (coefficients(w) @ B).view(complex)
    if not (length := np.linalg.norm(remainder)) > _VANISHED * np.linalg.norm(w):
        return None
    unit = remainder / length
    y, r = interior_point(Subspace(np.vstack([B, as_pairs(unit)]), True), unit, 0.0, math.inf, goal, None)
    if not (product := np.vdot(r, unit).real) > 0:
        return None
    return coefficients(w - r * (length / product)), y, float(length / np.abs(y).sum())
