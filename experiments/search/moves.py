"""The random changes that hill climbing makes to a matrix.

A factorization jumps where a pivot or a minimiser changes, and the worst cases lie on those edges. So the changes are
of every size, and most of them touch only an entry, a row or a column.
"""

import math

from rrqr.arrays import Array, Indices
from rrqr.runtime.jit import kernel

# The gradual moves come first. One that has paid can be repeated, twice as large.
SCALE_ENTRY, SHIFT_ENTRY, SCALE_ROW, SCALE_COLUMN, SCALE_LARGEST, SHARPEN, ADD_COLUMN, ADD_RESIDUAL = range(8)
SCALE_RESIDUAL, SHAKE, GO_ON = range(8, 11)
GRADUAL = 11
FLIP_ENTRY, ZERO_ENTRY, UNIT_COLUMN, STRAIGHTEN = range(11, 15)
KINDS = 15

DRAWS = 6
"""The uniform random numbers that a move may use."""


@kernel
def _top(X: Array, j: int) -> int:
    """The row of the largest magnitude in column j."""
    top = 0
    for i in range(len(X)):
        if abs(X[i, j]) > abs(X[top, j]):
            top = i
    return top


@kernel
def move(
    X: Array, kind: int, size: float, draws: Array, noise: Array, residuals: Array, perm: Indices, earlier: Array
) -> None:
    """Change X in place, by a move of this kind and of about this size. An unknown kind changes nothing.

    `noise` is Gaussian, in the shape of X. `residuals` and `perm` are from X's factorization, and `earlier` is a point
    on the way by which its climb came.
    """
    m, n = X.shape
    i, j, other = int(draws[0] * m), int(draws[1] * n), int(draws[2] * n)
    coin, factor = draws[3], math.exp(size)
    top = abs(X[_top(X, j), j]) + 1e-300

    if kind == SCALE_ENTRY:  # The next entry that is not 0.
        for _ in range(m):
            i = i if X[i, j] else (i + 1) % m
        X[i, j] *= factor
    elif kind == SHIFT_ENTRY:
        X[i, j] += size * (top if top > 1e-200 else 1.0)
    elif kind == FLIP_ENTRY:
        X[i, j] = -X[i, j] if X[i, j] else size * top
    elif kind == ZERO_ENTRY:
        for _ in range(m):
            i = i if X[i, j] else (i + 1) % m
        X[i, j] = 0.0
    elif kind == SCALE_ROW:
        for c in range(n):
            X[i, c] *= factor
    elif kind == SCALE_COLUMN:
        for r in range(m):
            X[r, j] *= factor
    elif kind == SCALE_LARGEST:  # The entries of a column, or of the matrix, that are as large as one of them.
        level = abs(X[i, j])
        for c in range(n):
            for r in range(m):
                if (c == j or coin > 0.7) and abs(X[r, c]) >= level:
                    X[r, c] *= factor
    elif kind == SHARPEN:  # Raise a column's magnitudes to a power.
        for r in range(m):
            X[r, j] *= max(abs(X[r, j]) / top, 1e-9) ** min(max(size, -0.5), 3.0)
    elif kind == UNIT_COLUMN:  # Let one entry of a column stand out: this one, or its largest.
        i = i if coin < 0.5 else _top(X, j)
        entry = math.copysign(top, X[i, j])
        for r in range(m):
            X[r, j] *= min(abs(size), 1.0) if draws[4] < 0.5 else 0.0
        X[i, j] = entry
    elif kind == ADD_COLUMN:
        multiple = size * top / (abs(X[_top(X, other), other]) + 1e-300)
        for r in range(m):
            X[r, j] += multiple * X[r, other]
    elif kind == ADD_RESIDUAL:  # At its own size, which suits a graded matrix.
        for r in range(m):
            X[r, j] += size * residuals[r, other]
    elif kind == SCALE_RESIDUAL:
        for r in range(m):
            X[r, j] += (factor - 1) * residuals[r, j]
    elif kind == SHAKE:
        for c in range(n):
            typical = abs(X[_top(X, c), c]) / 2
            for r in range(m):
                X[r, c] += 0.3 * size * noise[r, c] * (abs(X[r, c]) if coin < 0.5 else typical)
    elif kind == GO_ON:  # Further along the way by which the last gains came.
        for c in range(n):
            for r in range(m):
                X[r, c] += (0.2 + 1.3 * coin) * (X[r, c] - earlier[r, c])
    elif kind == STRAIGHTEN:
        _straighten(X, min(abs(size), 0.9), draws, noise, residuals, perm)


@kernel
def _straighten(X: Array, cut: float, draws: Array, noise: Array, residuals: Array, perm: Indices) -> None:
    """Put the residuals, less some small entries, in place of their columns. Later moves then act on Q itself."""
    m, n = X.shape
    decay = 0.4 + 0.5 * draws[5]
    for step in range(min(m, n)):
        c = perm[step]
        top = abs(residuals[_top(residuals, c), c]) + 1e-300
        is_cut = noise[0, c] > 0 if draws[3] < 0.5 else step > draws[2] * n / 2
        length = 1.0 if draws[4] < 0.3 else decay**step / top
        for r in range(m):
            is_small = is_cut and abs(residuals[r, c]) < cut * top
            X[r, c] = 0.0 if is_small else length * residuals[r, c]
