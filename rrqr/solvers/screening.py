"""What the methods for cheap bounds share: their record of each column, and projections in single precision.

Each method works on many columns at once. What it computes is a residual up to a rounding error that is bounded and
added. So the constants of these methods decide how many solves are saved, and never a distance.

Once the span has more than half of the dimensions, a projection uses the complement, and the bound on its rounding can
reach a few per cent. If only that bound keeps a column from being ruled out, the true error is computed in double
precision. In ℓ∞ with over 200 rows per dimension, each real column instead gets one fit to its worst rows, and one
matrix product gives all the residuals. A small factorization skips the screening, and so does not need to compile it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..kernels.blas import project_singles
from ..kernels.vectors import dot
from ..runtime.jit import kernel

Singles = NDArray[np.float32]

BATCH = 3
"""The columns that one pass over the basis serves."""

NEGLIGIBLE = 1e-100

_FOR_BLAS = 24  # Columns, from which BLAS is faster than the loops here.
_MOST_SHRUNK = 3  # An iterate from when the column was this many times as long is no help.
_ROUNDING = float(np.finfo(np.float32).eps)


class Columns(NamedTuple):
    """What is kept of each column from step to step. `work` (n, m) and `bounds` are the greedy loop's."""

    work: Array
    bounds: Array
    iterates: Singles  # In units of `lengths`.
    lengths: Array  # In ℓ2, at the column's last round.
    measured: Array  # Its length when its norm was last computed.
    shapes: Array  # Its estimated distance over its length.
    rounds: Array  # Since the span last grew.


class Step(NamedTuple):
    """`basis` (d, m) spans the subspace, of dimension j, or if d ≠ j its complement. `exact` is the same in doubles.

    `table` describes the proximal map of the ℓp norm, and `rounding` is `rounding_error(d, j, m, p)`. Complex
    vectors are held as pairs of reals, all sizes count those, and `pairs` is then True.
    """

    basis: Singles
    exact: Array
    j: int
    p: float
    table: Singles
    rounding: float
    pairs: bool | None


def rounding_error(d: int, j: int, m: int, p: float) -> float:
    """A bound on the ℓp norm of the error in w + the projection of s, over the length of w and s together.

    With the coefficients z = basis · s, entry i of the projection is off by d ε |basis[:, i]| · |z| ≤ d ε ρ_i ‖s‖₂. The
    lengths ρ_i are at most 1 and their squares add up to d, which bounds ‖ρ‖_p. On the span, any z gives a residual.
    On the complement the error in z counts too, and each entry of z is off by up to m ε ‖s‖₂.
    """
    from_l2 = m ** max(0, 1 / p - 0.5)
    in_the_entries = (d + 4) * d ** min(1 / p, 0.5) * from_l2
    in_the_coefficients = 0 if d == j else m * math.sqrt(d) * from_l2
    return float(_ROUNDING * (in_the_entries + in_the_coefficients))


@kernel
def load(columns: Columns, k: int, w: Singles, s: Singles) -> None:
    """Write column k into w and its iterate into s, both in units of the column's present length."""
    column, iterate = columns.work[k], columns.iterates[k]
    length = math.sqrt(dot(column, column)) + NEGLIGIBLE
    carried = np.float32(columns.lengths[k] / length)
    columns.lengths[k] = length
    for i in range(w.size):
        w[i] = column[i] * (1 / length)
        s[i] = iterate[i] * carried if 0 < carried < _MOST_SHRUNK else w[i]


@kernel
def projected(B: Singles, S: Singles) -> Singles:
    """S Bᵀ B for S of shape (count, m). BLAS repacks B at each call, which for few rows costs more than the product."""
    X, whole = np.empty((len(S), B.shape[1]), np.float32), len(S) // BATCH * BATCH
    if len(S) >= _FOR_BLAS:
        project_singles(B, S, X)
        return X
    for r in range(len(X)):
        for i in range(X.shape[1]):
            X[r, i] = 0
    zero, last = np.float32(0), len(B) - 1
    for k in range(0, len(B), 4):
        # Past the last row of B, the last row stands in with the weight 0.
        b0, b1, b2, b3 = B[k], B[min(k + 1, last)], B[min(k + 2, last)], B[min(k + 3, last)]
        w1, w2, w3 = np.float32(k < last), np.float32(k + 1 < last), np.float32(k + 2 < last)
        for r in range(0, whole, BATCH):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = t0 = t1 = t2 = t3 = zero
            for i in range(b0.size):
                p, q, t = S[r, i], S[r + 1, i], S[r + 2, i]
                p0, q0, t0 = p0 + b0[i] * p, q0 + b0[i] * q, t0 + b0[i] * t
                p1, q1, t1 = p1 + b1[i] * p, q1 + b1[i] * q, t1 + b1[i] * t
                p2, q2, t2 = p2 + b2[i] * p, q2 + b2[i] * q, t2 + b2[i] * t
                p3, q3, t3 = p3 + b3[i] * p, q3 + b3[i] * q, t3 + b3[i] * t
            p1, q1, t1 = w1 * p1, w1 * q1, w1 * t1
            p2, q2, t2 = w2 * p2, w2 * q2, w2 * t2
            p3, q3, t3 = w3 * p3, w3 * q3, w3 * t3
            for i in range(b0.size):
                c0, c1, c2, c3 = b0[i], b1[i], b2[i], b3[i]
                X[r, i] += p0 * c0 + p1 * c1 + p2 * c2 + p3 * c3
                X[r + 1, i] += q0 * c0 + q1 * c1 + q2 * c2 + q3 * c3
                X[r + 2, i] += t0 * c0 + t1 * c1 + t2 * c2 + t3 * c3
        for r in range(whole, len(S)):
            p0 = p1 = p2 = p3 = zero
            for i in range(b0.size):
                p = S[r, i]
                p0, p1, p2, p3 = p0 + b0[i] * p, p1 + b1[i] * p, p2 + b2[i] * p, p3 + b3[i] * p
            p1, p2, p3 = w1 * p1, w2 * p2, w3 * p3
            for i in range(b0.size):
                X[r, i] += p0 * b0[i] + p1 * b1[i] + p2 * b2[i] + p3 * b3[i]
    return X


@kernel
def clip(x: np.float32, level: np.float32) -> np.float32:
    """x, held between −level and level."""
    x = level if x > level else x
    return -level if x < -level else x
