"""A left inverse with a proven error bound, accurate up to condition numbers near 1/eps."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import EPS, Array, eps_of, is_complex
from ..kernels.accurate import accurate_product
from .induced import one_and_infinity_norms

_CONVERGED = EPS  # The iteration ends when it has shrunk the error by this factor.


def every_p(M: Array) -> float:
    """max(‖M‖₁, ‖M‖∞), which bounds the norm that M induces in every ℓp and every other symmetric norm."""
    return float(max(one_and_infinity_norms(M)) * (1 + max(M.shape) * eps_of(M)))


def approximate_inverse(B: Array) -> Array:
    """The inverse or pseudoinverse of B with no cut-off. It is not finite where B is singular."""
    m, k = B.shape
    if m == k:
        *_, X, info = (lapack.zgesv if is_complex(B) else lapack.dgesv)(B.T, np.eye(k))
        return np.full((k, m), np.nan, B.dtype) if info else np.asarray(X.T)
    U, S = np.linalg.qr(B)
    return np.asarray(approximate_inverse(S) @ U.conj().T)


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
    (m, k), eps = B.shape, eps_of(B)
    size = every_p(X)
    if not size < 1e100:
        return None
    E = accurate_product(-X, B, np.eye(k))
    defect = every_p(E)
    # No case needs the first term alone, since `rounding` below has more than eps ‖Y‖ to spare.
    doubt = eps * defect + (entry_error + ((m + 1) * eps) ** 2) * (size * every_p(B) + 1)
    if not defect + doubt < 0.9:
        return None
    Y, contraction = X, defect
    while contraction > _CONVERGED:
        Y, contraction = X + E @ Y, contraction * defect
    rounding = (k + 3) * eps * (size + 2 * every_p(Y))
    return Y, (every_p(X + E @ Y - Y) + rounding + doubt * every_p(Y)) / (1 - defect - doubt)
