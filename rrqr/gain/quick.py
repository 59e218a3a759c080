"""Bounds on the ℓp gains from a few matrix products, for matrices too large to spend solves on."""

import math

import numpy as np

from ..arrays import Array, eps_of
from ..norms import Lp
from .induced import maximizer, riesz_thorin
from .inverse import approximate_inverse
from .setting import Gain, Setting


def quick_max_gain(s: Setting, p: float) -> Gain:
    M = s.M
    m, k = M.shape
    starts = [maximizer(M, 1), maximizer(M, math.inf)]
    lower, x = max((s.measure(start / s.w[:k]) for start in starts), key=lambda found: found[0])
    bound = math.sqrt(_gram_discs(M)[1]) if p == 2 else riesz_thorin(M, p)
    return s.gain(lower * (1 - s.rounding), bound * (1 + 2 * (m + k + 4) * eps_of(M)), x)


def quick_min_gain(s: Setting, p: float) -> Gain:
    M = s.M
    m, k = M.shape
    if p == 2 and (least := _gram_discs(M)[0]) > 0:  # As it is for an orthogonal Q.
        upper, x = s.measure(np.eye(k)[Lp(2).columns(M).argmin()] / s.w[:k])
        # No case needs the factor for the root's rounding, since the discs have as much to spare.
        return s.gain(math.sqrt(least) * (1 - 4 * eps_of(M)), upper * (1 + s.rounding), x)
    with np.errstate(all="ignore"):
        X = approximate_inverse(M) if m == k else approximate_inverse(M.conj().T @ M) @ M.conj().T
    if not np.abs(X).max() < 1e100:
        upper, x = s.measure(np.linalg.svd(M, full_matrices=False)[2][-1].conj() / s.w[:k])
        return s.gain(0.0, upper * (1 + s.rounding), x)
    starts = [X @ maximizer(X, corner) for corner in (1, math.inf)]
    upper, x = min((s.measure(start / s.w[:k]) for start in starts), key=lambda found: found[0])
    # x = X M x + E x, where E = I − X M is known up to the rounding in that product.
    # That allowance takes at least (m + 4) eps off the bound, about twice what the product can lose. So no case needs
    # one of the three relative factors here alone, though the proof does.
    size = riesz_thorin(X, p) * (1 + (m + k + 4) * eps_of(M))
    defect = riesz_thorin(np.eye(k) - X @ M, p) * (1 + k * eps_of(M)) + (m + 4) * eps_of(M) * size * riesz_thorin(M, p)
    lower = max(0.0, 1 - defect) / size
    return s.gain(lower * (1 - 4 * eps_of(M)), upper * (1 + s.rounding), x)


def _gram_discs(M: Array) -> tuple[float, float]:
    """Gershgorin's bounds on the eigenvalues of MᴴM, allowing for rounding."""
    gram = M.conj().T @ M
    centres = np.diag(gram).real
    lengths = np.sqrt(centres)
    radii = np.abs(gram).sum(1) - centres + (sum(M.shape) + 4) * eps_of(M) * lengths * lengths.sum()
    return float((centres - radii).min()), float((centres + radii).max())
