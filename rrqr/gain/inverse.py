"""A left inverse with a proven error bound, accurate up to condition numbers near 1/eps."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import EPS, Array
from ..jit import strict_kernel


def every_p(M: Array) -> float:
    """max(‖M‖₁, ‖M‖∞), which bounds the norm that M induces in every ℓp and every other symmetric norm."""
    magnitudes = np.abs(M)
    return float(max(magnitudes.sum(0).max(), magnitudes.sum(1).max()) * (1 + max(M.shape) * EPS))


def approximate_inverse(B: Array) -> Array:
    """The inverse or pseudoinverse of B with no cut-off. It is not finite where B is singular."""
    m, k = B.shape
    if m == k:
        *_, X, info = lapack.dgesv(B.T, np.eye(k))
        return np.full((k, m), np.nan) if info else np.asarray(X.T)
    U, S = np.linalg.qr(B)
    return np.asarray(approximate_inverse(S) @ U.T)


def balanced_inverse(B: Array) -> Array:
    """A weighted pseudoinverse of a tall B whose columns have nearly equal ℓ1 norms, which makes its 1-norm small."""
    root = np.ones(len(B))
    for _ in range(8):
        X = approximate_inverse(root[:, None] * B) * root
        sums = np.abs(X).sum(0)
        if not sums.max() < 1e100:
            break
        root *= np.sqrt(sums.mean() / np.maximum(sums, sums.mean() / 10))
    return X


def enclose(B: Array, X: Array, entry_error: float) -> tuple[Array, float] | None:
    """Improve X to a Y within the returned distance, in `every_p`, of an exact left inverse of B; None if that fails.

    B stands for a matrix whose entries differ from its own by at most `entry_error`, relatively.
    With E = I − X B and ‖E‖ < 1, the exact left inverse (I − E)⁻¹ X is the fixed point of Y ← X + E Y.
    """
    m, k = B.shape
    size = every_p(X)
    if not size < 1e100:
        return None
    E = accurate_product(-X, B, np.eye(k))
    defect = every_p(E)
    doubt = EPS * defect + (entry_error + ((m + 1) * EPS) ** 2) * (size * every_p(B) + 1)
    if not defect + doubt < 0.9:
        return None
    Y, contraction = X, defect
    while contraction > EPS:
        Y, contraction = X + E @ Y, contraction * defect
    rounding = (k + 3) * EPS * (size + 2 * every_p(Y))
    return Y, (every_p(X + E @ Y - Y) + rounding + doubt * every_p(Y)) / (1 - defect - doubt)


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
