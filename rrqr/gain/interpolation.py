"""A proven bound on the norm that a matrix induces in ℓp, for 1 < p < 2, by interpolation between ℓ1 and ℓ2.

This is the theorem of Stein and Weiss, which for equal weights is Riesz–Thorin or better. With 1/p = 1 − θ/2, any
positive d, and c the column sums of diag(d)^θ |M|,

    ‖M‖_p ≤ ‖diag(d)^(θ−1) M diag(c)^((1−θ)/θ)‖₂^θ.

The logarithm of the bound is convex in log d. Any d gives a true bound, so the search for a good one needs no care.
"""

import math

import numpy as np

from ..arrays import Array, is_complex, real_span
from ..kernels.vectors import dot, powers
from ..runtime.jit import kernel

_STEPS, _STEPS_IF_LARGE, _LARGE = 28, 2, 40_000
_NEAR_ENOUGH = 1.015  # Times the value that is attained.
_SQUARINGS = 12  # The most, of the Gram matrix. They leave little but its first eigenvector.


def interpolated(M: Array, p: float, attained: float) -> float:
    """The bound, up to the rounding of one singular value. Work stops once it is near `attained`."""
    theta, scale = 2 - 2 / p, np.abs(M).max()
    M = np.ascontiguousarray(M / scale)
    sizes = np.abs(M)
    # A complex matrix has the singular values of its real form, in which each row and each column stands twice.
    real = np.ascontiguousarray(real_span(M)) if is_complex(M) else M
    steps = _STEPS if M.size <= _LARGE else _STEPS_IF_LARGE
    log_d = _best_weights(real, sizes, theta, _NEAR_ENOUGH * attained / scale, steps)
    c = np.maximum(np.exp(theta * log_d) @ sizes, 1e-300)
    scaled = np.exp((theta - 1) * log_d)[:, None] * M * (c / c.max()) ** ((1 - theta) / theta)
    return float(scale * c.max() ** (1 - theta) * np.linalg.svd(scaled, compute_uv=False)[0] ** theta)


@kernel
def _best_weights(M: Array, sizes: Array, theta: float, enough: float, steps: int) -> Array:
    """The log d of the least bound that the steps meet. `sizes` is |M|, (m, k). M is (m, k), or (2m, 2k) if complex."""
    m, k = sizes.shape
    copies, is_tall = len(M) // m, m >= k
    log_d, best, least = np.zeros(m), np.zeros(m), np.inf
    d_theta, c = np.empty(m), np.empty(k)
    # S is the scaled M or its transpose, whichever is wide, so that S Sᵀ is the smaller Gram matrix.
    S = np.empty((M.shape[1], len(M)) if is_tall else M.shape)
    for _ in range(steps):
        c.fill(1e-300)
        for i in range(m):
            d_theta[i] = math.exp(theta * log_d[i])
            for j in range(k):
                c[j] += d_theta[i] * sizes[i, j]
        top = 0.0
        for j in range(k):
            top = max(top, c[j])
        of_columns = np.empty(k)
        for j in range(k):
            of_columns[j] = c[j] / top
        of_columns = powers(of_columns, (1 - theta) / theta)
        for i in range(len(M)):
            of_row = math.exp((theta - 1) * log_d[i // copies])
            for j in range(M.shape[1]):
                S[(j, i) if is_tall else (i, j)] = of_row * M[i, j] * of_columns[j // copies]

        sigma, short, long = _shares(S)
        bound = top ** (1 - theta) * sigma**theta
        if bound < least:
            least = bound
            for i in range(m):
                best[i] = log_d[i]
        if not least > enough:
            break

        # At the best d, each row has the same share in the ℓ2 norm as in the ℓ1 norm.
        in_rows, in_columns = (long, short) if is_tall else (short, long)
        for j in range(k):
            c[j] = in_columns[copies * j] / c[j]
        for i in range(m):
            in_l1 = d_theta[i] * dot(sizes[i], c)
            log_d[i] += min(max(0.4 * math.log((in_rows[copies * i] + 1e-12) / (in_l1 + 1e-12)), -1.0), 1.0)
    return best


@kernel
def _shares(S: Array) -> tuple[float, Array, Array]:
    """About σ₁ of a wide S, and the shares of its rows and of its columns in its leading singular vectors.

    Nearly tied singular values all count, with the weights (σ / σ₁)^16, or the iteration would swing between them. With
    G = S Sᵀ / σ₁², the shares are thus the diagonals of G⁸ and of Sᵀ G⁷ S / σ₁², which need no SVD.
    """
    G = np.zeros((len(S), len(S)))
    for i in range(len(S)):
        for j in range(i + 1):
            G[i, j] = G[j, i] = dot(S[i], S[j])
    size = _normalize(G)
    G2 = np.dot(G, G)
    G4 = np.dot(G2, G2)
    power = np.dot(G4, G4)
    _normalize(power)
    for _ in range(_SQUARINGS):
        power = np.dot(power, power)
        if _normalize(power) > 1 - 1e-4:  # The trace of a square is 1 only at rank 1.
            break
    top = dot(power.ravel(), G.ravel())  # A mean of the eigenvalues, nearly all of whose weight is on the largest.

    cubed = np.dot(G2, np.dot(G, S))
    fourth = np.dot(G, cubed)
    of_rows, of_columns = np.empty(len(S)), np.zeros(S.shape[1])
    for i in range(len(S)):
        of_rows[i] = dot(G4[i], G4[i]) / top**8
        for j in range(S.shape[1]):
            of_columns[j] += cubed[i, j] * fourth[i, j] / (size * top**8)
    return math.sqrt(size * top), of_rows, of_columns


@kernel
def _normalize(G: Array) -> float:
    """Divide by the trace, and return that. Entries that would soon be subnormal, and slow, become 0."""
    trace = 0.0
    for i in range(len(G)):
        trace += G[i, i]
    entries, reciprocal = G.ravel(), 1 / trace
    for i in range(entries.size):
        entries[i] = entries[i] * reciprocal if abs(entries[i]) > 1e-100 * trace else 0.0
    return trace
