"""Matrix products as if in twice the precision."""

import numpy as np

from ..arrays import Array
from ..jit import strict_kernel


def accurate_product(A: Array, B: Array, start: Array | None = None) -> Array:
    """start + A B as if in twice the precision: over d terms, the error is at most eps |result| + (d eps)² |A| |B|.

    The method is Dot2 of Ogita, Rump and Oishi (2005).
    """
    total = np.zeros((len(A), B.shape[1])) if start is None else start.copy()
    _dot2(np.array(A, order="C"), np.array(B, order="C"), total)
    return total


@strict_kernel
def _split(x: float) -> tuple[float, float]:
    """Two halves of 26 bits each, whose products are exact."""
    big = 134217729.0 * x
    high = big - (big - x)
    return high, x - high


@strict_kernel
def _dot2(A: Array, B: Array, total: Array) -> None:
    """total += A B in place, for shapes (r, d) and (d, c). `lost` gathers each product's and each sum's exact error."""
    for r in range(len(A)):
        sums, lost = total[r], np.zeros(B.shape[1])
        for t in range(len(B)):
            a = A[r, t]
            a1, a2 = _split(a)
            for c in range(lost.size):
                b1, b2 = _split(B[t, c])
                product, old = a * B[t, c], sums[c]
                new = old + product
                part = new - old
                in_product = a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2)
                lost[c] += in_product + ((old - (new - part)) + (product - part))
                sums[c] = new
        for c in range(lost.size):
            sums[c] += lost[c]
