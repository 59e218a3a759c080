"""Many small weighted regressions at once, on one design."""

import numpy as np

from ...arrays import Array, Mask
from .standard import MAD_TO_SIGMA, row_medians

CAUCHY = 2.385
"""A residual of this many standard deviations has half the weight. On Gaussian noise that is 95% efficient."""

_WORTH_NARROWING = 0.95
_BLOCK = 1 << 18  # Entries of the largest temporary array.
_CACHED = 1 << 14  # Entries that stay in the processor's cache through several passes.
_L1_STEPS, _CAUCHY_STEPS = 25, 15


def corrections(X: Array, W: Array, R: Array, precision: Array, pull: Array) -> Array:
    """For each row i, the d that minimises Σ_j W[i, j] (R[i, j] − X[j] · d)² + precision[i] · (d − pull[i])².

    X is (n, r), W and R are (m, n), and `precision` broadcasts to `pull`, which is (m, r).
    Solving for a correction keeps the accuracy that the normal equations would lose.
    """
    (m, n), r = W.shape, X.shape[1]
    a, b = np.triu_indices(r)
    entry = np.empty((r, r), dtype=np.intp)
    entry[a, b] = entry[b, a] = np.arange(len(a))
    precision = np.broadcast_to(precision, pull.shape)
    right_sides = (W * R) @ X + precision * pull
    D = np.empty((m, r))
    step, diagonal = max(1, max(_BLOCK, W.size // 2) // max(r * r, 1)), np.arange(r)
    for i in range(0, m, step):
        packed = sum(
            W[i : i + step, j : j + step] @ (X[j : j + step, a] * X[j : j + step, b]) for j in range(0, n, step)
        )
        grams = np.asarray(packed)[:, entry]
        grams[:, diagonal, diagonal] = grams[:, diagonal, diagonal] * (1 + 1e-13) + precision[i : i + step] + 1e-300
        D[i : i + step] = np.linalg.solve(grams, right_sides[i : i + step, :, None])[:, :, 0]
    return D


def cauchy_weights(R: Array, noise: tuple[Array, Array], seen: Mask, width: float = CAUCHY) -> Array:
    """1 / σ² for a small residual, falling like 1 / R² for a large one, and 0 in a missing cell.

    A cell's σ is the product of its row's and its column's `noise`. It is formed in blocks, to spare a large array.
    """
    of_rows, of_columns = noise
    if R.flags.f_contiguous and not R.flags.c_contiguous:
        return cauchy_weights(R.T, (of_columns, of_rows), seen.T, width).T
    W = np.empty(R.shape)
    step = max(1, _CACHED // max(R.shape[1], 1))
    for rows in (slice(start, start + step) for start in range(0, len(R), step)):
        block = np.square(R[rows], out=W[rows])
        block /= width**2
        block += np.square(of_rows[rows, None] * of_columns)
        np.divide(seen[rows], block, out=block)
    return W


def best_width(residuals: Array) -> float:
    """The width of Cauchy's weights that suits these standardised residuals. It is narrow for a sharply peaked law.

    An estimate's variance is proportional to mean(ψ²) / mean(ψ′)², with ψ(r) = r / (1 + (r / width)²).
    """
    best, least = CAUCHY, np.inf
    for width in (CAUCHY, CAUCHY / 2, CAUCHY / 4):
        weights = 1 / (1 + np.square(residuals / width))
        variance = np.mean(np.square(residuals * weights)) / np.mean(weights * (2 * weights - 1)) ** 2
        if variance < _WORTH_NARROWING * least:
            best, least = width, float(variance)
    return best


def row_roughness(R: Array, sigma: Array, seen: Mask) -> Array:
    """How many times the typical residual of each row exceeds the columns' noise σ; at least 1."""
    sizes = np.abs(R, order="C")
    sizes /= sigma
    return np.maximum(MAD_TO_SIGMA * row_medians(sizes, seen), 1.0)


def regress(X: Array, Y: Array, seen: Mask, sigma: Array, precision: Array, prior: Array) -> Array:
    """Robust coefficients of each row of Y on X, from no start. Cell j has noise sigma[j].

    Reweighted steps first approach the ℓ1 fit, which is convex, and then let go of the large residuals.
    `precision` draws the coefficients to `prior` where the data leaves them open. No row affects another.
    """
    C = np.tile(prior, (len(Y), 1))
    for step in range(_L1_STEPS + _CAUCHY_STEPS):
        R = np.where(seen, Y - C @ X.T, 0.0)
        roughness = row_roughness(R, sigma, seen)
        if step < _L1_STEPS:
            W = seen / (sigma * np.maximum(np.abs(R), roughness[:, None] * sigma * 0.7**step + sigma))
        else:
            W = cauchy_weights(R, (roughness, sigma), seen)
        C += corrections(X, W, R, precision, prior - C)
    return C
