"""Projections on a span. They move a residual and a dual vector to where they belong, so that these prove something."""

import numpy as np

from ..arrays import EPS, Array
from ..runtime.jit import kernel
from .vectors import dot, largest, lp_norm

_MOST_PASSES = 20  # Each gains 16 digits, so these reach across the range of doubles.


@kernel
def decompose(U: Array, a: Array) -> tuple[Array, Array]:
    """The coordinates of a in the orthonormal rows of U, and its remainder, by modified Gram–Schmidt.

    A pass that cancels most of a leaves errors that would swamp the small coordinates, so it is repeated.
    """
    coordinates, remainder = np.zeros(len(U)), a.copy()
    for _ in range(_MOST_PASSES):
        before = largest(remainder)
        for k in range(len(U)):
            product = dot(U[k], remainder)
            coordinates[k] += product
            for i in range(a.size):
                remainder[i] -= product * U[k, i]
        if not largest(remainder) < before / 4:
            break
    return coordinates, remainder


@kernel
def settle(U: Array, w: Array, residual: Array, dual: Array) -> float:
    """Move `residual` onto w + span U and `dual` onto the complement, in place and in one pass. Return dual · w."""
    # residual − w should lie in the span. What the projections leave of it is the error to remove.
    stray = np.empty(w.size)
    for i in range(w.size):
        stray[i] = residual[i] - w[i]
    for k in range(len(U)):
        of_stray, of_dual = 0.0, 0.0
        for i in range(w.size):
            of_stray += U[k, i] * stray[i]
            of_dual += U[k, i] * dual[i]
        for i in range(w.size):
            stray[i] -= of_stray * U[k, i]
            dual[i] -= of_dual * U[k, i]
    rounding = 2 * EPS * largest(residual)
    for i in range(w.size):
        if not abs(stray[i]) <= rounding:  # Exact zeros and ones survive a correction that is only rounding.
            residual[i] -= stray[i]
    return dot(dual, w)


@kernel
def settle_each(
    U: Array, W: Array, scales: Array, residuals: Array, values: Array, duals: Array, p: float, q: float
) -> Array:
    """`settle` each row, scale its residual and write that one's ℓp norm. Returns the relative duality gaps."""
    gaps = np.empty(len(W))
    for k in range(len(W)):
        product = abs(settle(U, W[k], residuals[k], duals[k]))
        size = lp_norm(residuals[k], p)
        gaps[k] = 1 - product / lp_norm(duals[k], q) / size if 0 < product < np.inf and size < np.inf else 1.0
        values[k] = size * scales[k]
        for i in range(W.shape[1]):
            residuals[k, i] *= scales[k]
    return gaps
