"""Moving a proposed residual and dual vector to where they belong, so that they prove something."""

import numpy as np

from ..arrays import EPS, Array
from ..runtime.jit import kernel
from .vectors import dot, largest, lp_norm


@kernel
def settle(U: Array, w: Array, residual: Array, dual: Array) -> float:
    """Move `residual` onto w + span U and `dual` onto the complement, in place and in one pass. Return dual · w."""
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
