"""Tall ℓ1 and ℓ∞ problems, solved on the few rows that decide them.

Each round solves a relaxation on some rows, whose optimum bounds the true one from below. Once the residual on all rows
meets that bound, it is optimal, and the relaxation's dual vector proves it.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import EPS, Array, Indices
from ..jit import kernel
from ..kernels.vectors import dot, largest, lp_norm

SmallFit = Callable[[Array, Array], tuple[Array, Array]]
"""From a (j, rows) basis and a target, the best coefficients and a dual vector of dual norm 1."""

_LEAST_ROWS = 1500
_ROWS_A_COLUMN = 60  # With fewer, the whole tableau is as fast.
_MET = 1e-13  # A relative gap that is only rounding.
_DESCENT_STEPS = 3


def is_tall(m: int, j: int) -> bool:
    return m >= max(_LEAST_ROWS, _ROWS_A_COLUMN * j)


def by_worst_rows(
    V: Array, b: Array, start: Array, fit: SmallFit, cutoff: float = 0.0
) -> tuple[Array, Array, Array] | None:
    """min ‖b − c V‖∞ for V of shape (j, m), by adding the rows that the last solution fits worst.

    It begins with the worst rows of the residual `start`, and may stop at any residual under `cutoff`. Returns c, the
    residual and a dual vector, or None if most of the rows would be needed.
    """
    j, m = V.shape
    batch = 4 * j + 40
    rows = _largest_entries(start, 2 * batch, 0.0)
    while 0 < len(rows) <= m // 2:
        c, y = fit(V[:, rows], b[rows])
        residual = c @ V
        np.subtract(b, residual, out=residual)
        level, worst = largest(residual[rows]), largest(residual)
        if worst <= level * (1 + _MET) or worst < cutoff:
            dual = np.zeros(m)
            dual[rows] = y
            return c, residual, dual
        rows = np.concatenate([rows, _largest_entries(residual, batch, level)])
        batch += batch // 4
    return None


def _largest_entries(x: Array, count: int, level: float) -> Indices:
    """Where the `count` largest magnitudes are, among those above `level`."""
    if not level:  # A sample tells roughly where they begin, which saves sorting the rest.
        sample = np.abs(x[:: max(1, count // 8)])
        level = float(np.partition(sample, -min(32, len(sample)))[-min(32, len(sample))]) * (1 - 4 * EPS)
    above = _above(x, level)
    return above if len(above) <= count else np.sort(above[np.argpartition(np.abs(x[above]), -count)[-count:]])


@kernel
def _above(x: Array, level: float) -> Indices:
    """The i with |x[i]| > level."""
    found, count = np.empty(x.size, np.intp), 0
    for i in range(x.size):
        if abs(x[i]) > level:
            found[count] = i
            count += 1
    return found[:count].copy()


def by_rows_near_zero(U: Array, reach: Array, w: Array, fit: SmallFit, cutoff: float) -> tuple[Array, Array] | None:
    """min ‖w − c U‖₁ for orthonormal rows U of shape (j, m), after Portnoy and Koenker (1997).

    Rows whose residual is far from zero will keep its sign, so they are summed by sign into one row. reach[i] is the
    length of U[:, i]: how far a step can move residual i. Returns a residual and a dual vector, or None if most of the
    rows would be needed. It may stop at any residual under `cutoff`.
    """
    j, m = U.shape
    best = _descend(U, w, cutoff)
    size, count = lp_norm(best, 1.0), int(2 * j**0.75 * m**0.3) + 50
    changed = np.zeros(0, np.intp)
    while size >= cutoff and count <= m // 2:
        rows = np.union1d(_nearest_zero(best, reach, count), changed)
        signs = _signs(best, 8 * EPS * largest(w))
        signs[rows] = 0
        c, y = fit(np.column_stack([U[:, rows], U @ signs]), np.append(best[rows], signs @ best))
        residual = best - c @ U
        dual = signs * y[-1]
        dual[rows] = y[:-1]
        new_size = lp_norm(residual, 1.0)
        if new_size <= (1 + _MET) * (dual @ residual):
            return residual, dual
        changed = np.flatnonzero(signs * residual < 0)
        if len(changed) > count:  # The relaxation ran away, so take only the part of its step that helps.
            changed = changed[:0]
            residual = _line_search(best, residual - best)
            new_size = lp_norm(residual, 1.0)
        if new_size < size:
            best, size = residual, new_size
        count *= 2
    return (best, np.zeros(m)) if size < cutoff else None


def _nearest_zero(residual: Array, reach: Array, count: int) -> Indices:
    with np.errstate(all="ignore"):
        nearness = reach / (np.abs(residual) + 1e-18)
    return _largest_entries(nearness, count, 0.0)


@kernel
def _signs(x: Array, negligible: float) -> Array:
    """sign(x), and 0 where |x| is negligible. Leaving a row out of the sum is a relaxation too."""
    signs = np.empty(x.size)
    for i in range(x.size):
        signs[i] = np.float64(x[i] > negligible) - np.float64(x[i] < -negligible)
    return signs


def _descend(U: Array, w: Array, cutoff: float) -> Array:
    """A few gradient steps. On a tall matrix the ℓ1 norm is nearly smooth, and U makes its curvature nearly even."""
    residual = w
    for _ in range(_DESCENT_STEPS):
        residual = _line_search(residual, -(U @ _signs(residual, 0.0)) @ U)
        if lp_norm(residual, 1.0) < cutoff:
            break
    return residual.copy() if residual is w else residual


@kernel
def _line_search(r: Array, d: Array) -> Array:
    """r + t d for a t ≥ 0 that roughly minimises its ℓ1 norm, by a guarded secant method on the slope."""
    start = _slope(r, d, 0.0)
    if not start < 0:
        return r
    low, at_low, high, at_high = 0.0, start, math.inf, 0.0
    t = -start / dot(d, d) * lp_norm(r, 1.0) / r.size * math.pi / 2  # Newton's step, were r Gaussian.
    for _ in range(30):
        slope = _slope(r, d, t)
        if abs(slope) < -0.1 * start:
            low = t
            break
        if slope < 0:
            low, at_low = t, slope
        else:
            high, at_high = t, slope
        t = 2 * t if high == math.inf else low + (high - low) * min(0.9, max(0.1, at_low / (at_low - at_high)))
    return r + low * d


@kernel
def _slope(r: Array, d: Array, t: float) -> float:
    """The derivative of ‖r + t d‖₁ in t, from the right."""
    total = 0.0
    for i in range(r.size):
        x = r[i] + t * d[i]
        total += d[i] if x > 0 else -d[i] if x < 0 else abs(d[i])
    return total
