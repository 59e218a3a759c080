"""Moving a proposed residual and dual vector to where they belong, so that they prove something."""

import numpy as np

from ..arrays import EPS, Array
from ..jit import kernel
from .vectors import dot, largest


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
