"""A well-conditioned basis for the nested spans of the chosen columns. docs/algorithms.md has the proofs."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, qr

from ..arrays import Array, is_complex
from ..errors import SolverError
from ..norms import Lp, Norm
from ..solvers.base import Solver
from .separation import separation

LEWIS_ACCURACY = 1.02
"""The iteration ends when no leverage score exceeds its weight by more than this factor."""

AUERBACH_SLACK = 1.5
"""Exchanges end when each basis vector lies at least 1 / this from the span of the others."""

_MOST_ITERATIONS = 10_000  # For p > 2 we have no proof that the iteration ends.
_LEAST_WEIGHT = 1e-100  # Keeps the negative powers of a zero row's weight finite.


def conditioned_basis(U: Array, distances: Array, norm: Norm, new_solver: Callable[[int], Solver]) -> Array:
    """The rows of Qᵀ: row j lies in the span of U[: j + 1], at distance 1 from the span of U[:j].

    U is (k, m) with orthonormal rows, and distances[j] is that of U[j] from the span of U[:j].
    `new_solver(capacity)` makes a solver on an empty span.
    """
    k, m = U.shape
    if k == m and norm.symmetric(m):
        return np.asarray(U / distances[:, None])  # On all of R^m the usual inner product is the right one.
    S = lewis_factor(U, norm.p) if isinstance(norm, Lp) else auerbach_factor(U, norm, new_solver)
    # Gram–Schmidt in the inner product SᴴS, without its normalisation, keeps each vector's distance.
    orthogonal = get_blas_funcs("trsm", [U])(1.0, S / np.diag(S)[:, None], U, trans_a=True)
    return np.asarray(orthogonal / distances[:, None])


def lewis_factor(U: Array, p: float) -> Array:
    """The upper triangular S with SᴴS = Ū diag(w)^(1 − 2/p) Uᵀ, for the ℓp Lewis weights w of U's row space.

    The iteration is that of Cohen and Peng (2015) for p < 2. For p > 2 it replaces the weights by the leverage scores.
    """
    k, m = U.shape
    weights = np.full(m, k / m)
    gram, trmm = get_blas_funcs(("herk" if is_complex(U) else "syrk", "trmm"), [U])
    potrf, trtri = get_lapack_funcs(("potrf", "trtri"), [U])
    for _ in range(_MOST_ITERATIONS):
        scaled = U * weights ** (0.5 - 1 / p)
        S = potrf(gram(1.0, scaled.T, trans=2), clean=True)[0]
        orthonormal = trmm(1.0, trtri(S)[0], scaled.T, side=True, overwrite_b=True)
        leverage = np.einsum("ij,ij->i", orthonormal.conj(), orthonormal).real
        ratios = leverage / weights
        if not ratios.max() > LEWIS_ACCURACY:
            return np.asarray(S)
        weights = np.maximum(weights * ratios ** min(1, p / 2), _LEAST_WEIGHT)
        weights *= k / weights.sum()
    raise SolverError(f"the Lewis weights in l{p:g} did not settle; use basis='residual'")


def auerbach_factor(U: Array, norm: Norm, new_solver: Callable[[int], Solver]) -> Array:
    """The upper triangular S with ‖S c‖₂ the length of c @ U in a nearly Auerbach basis of U's row space."""
    k = len(U)
    # Start from the basis that interpolates k well-chosen coordinates. On all of R^m it is the unit vectors.
    coordinates = qr(U, mode="r", pivoting=True)[1][:k]
    B = np.asarray(np.linalg.solve(U[:, coordinates], U), dtype=U.dtype)
    B /= norm.of_rows(B)[:, None]
    i, settled = 0, 0
    while settled < k:
        fit = separation(B, i, new_solver(k - 1))
        settled += 1
        if fit.value < 1 / AUERBACH_SLACK:  # The exchange multiplies B's volume by more than the slack.
            B[i], settled = fit.residual / fit.value, 1
        i = (i + 1) % k
    return np.asarray(np.linalg.qr(np.linalg.inv(U.conj() @ B.T), mode="r"))


def distortion(norm: Norm, k: int) -> float:
    """The δ for which the conditioned Q of an unweighted norm has ‖Q x‖ ≥ ‖x‖₂ / δ."""
    if isinstance(norm, Lp):
        return math.pow(LEWIS_ACCURACY * k, abs(0.5 - 1 / norm.p))
    return AUERBACH_SLACK * k
