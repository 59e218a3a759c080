"""Matrix products as if in twice the precision."""

import numpy as np

from ..arrays import Array, as_pairs, is_complex, real_span
from ..runtime.jit import strict_kernel

_SIDE_BY_SIDE = 16


def accurate_product(A: Array, B: Array, start: Array | None = None) -> Array:
    """start + A B as if in twice the precision: over d terms, the error is at most eps |result| + (d eps)² |A| |B|.

    The method is Dot2 of Ogita, Rump and Oishi (2005). A complex product is a real one of twice the length.
    """
    if is_complex(A) or is_complex(B) or (start is not None and is_complex(start)):
        first = None if start is None else as_pairs(start.astype(complex))
        return accurate_product(as_pairs(A.astype(complex)), real_span(B), first).view(complex)
    total = np.zeros((len(A), B.shape[1])) if start is None else start.copy()
    _dot2(np.array(A, order="C"), np.array(B, order="C"), total)
    return total


@strict_kernel
def accurate_dots(X: Array, Y: Array) -> Array:
    """X[i] · Y[i] to the same accuracy. Y may have a single row. Several sums run side by side, which is faster."""
    dots, sums, lost = np.empty(len(X)), np.empty(_SIDE_BY_SIDE), np.empty(_SIDE_BY_SIDE)
    whole = X.shape[1] // _SIDE_BY_SIDE * _SIDE_BY_SIDE
    for r in range(len(X)):
        x, y = X[r], Y[min(r, len(Y) - 1)]
        for c in range(_SIDE_BY_SIDE):
            sums[c] = lost[c] = 0.0
        for start in range(0, whole, _SIDE_BY_SIDE):
            a, b = x[start:], y[start:]
            for c in range(sums.size):
                sums[c], error = _add_product(sums[c], a[c], b[c])
                lost[c] += error
        total, rest = 0.0, 0.0
        for c in range(_SIDE_BY_SIDE):
            total, error = _add_product(total, sums[c], 1.0)
            rest += error + lost[c]
        for i in range(whole, x.size):
            total, error = _add_product(total, x[i], y[i])
            rest += error
        dots[r] = total + rest
    return dots


@strict_kernel
def _split(x: float) -> tuple[float, float]:
    """Two halves of 26 bits each, whose products are exact."""
    big = 134217729.0 * x
    high = big - (big - x)
    return high, x - high


@strict_kernel
def _add_product(old: float, a: float, b: float) -> tuple[float, float]:
    """old + a b, and the exact errors of the product and of the sum, added up."""
    (a1, a2), (b1, b2), product = _split(a), _split(b), a * b
    new = old + product
    part = new - old
    in_product = a2 * b2 - (((product - a1 * b1) - a2 * b1) - a1 * b2)
    return new, in_product + ((old - (new - part)) + (product - part))


@strict_kernel
def _dot2(A: Array, B: Array, total: Array) -> None:
    """total += A B in place, for shapes (r, d) and (d, c)."""
    for r in range(len(A)):
        sums, lost = total[r], np.zeros(B.shape[1])
        for t in range(len(B)):
            a = A[r, t]
            for c in range(lost.size):
                sums[c], error = _add_product(sums[c], a, B[t, c])
                lost[c] += error
        for c in range(lost.size):
            sums[c] += lost[c]
