"""The norm that a matrix induces in ℓp: a vector that comes close to it, and a proven bound above it."""

import math

import numpy as np

from ..arrays import Array, as_pairs, eps_of, is_complex, phases, real_span
from ..kernels.vectors import moduli, restore_phases
from ..norms import Lp
from ..runtime.jit import kernel


def maximizer(M: Array, p: float, *, starts: int = 8, steps: int = 200) -> Array:
    """A v with ‖M v‖ / ‖v‖ largest in ℓ1, ℓ2 and ℓ∞, and otherwise the best local maximum from many starts."""
    if p == 1:
        return np.eye(1, M.shape[1], int(np.abs(M).sum(0).argmax()), M.dtype).ravel()
    if p == math.inf:
        return phases(M[np.abs(M).sum(1).argmax()]).conj()
    singular = np.linalg.svd(M, full_matrices=False)[2].conj()
    if p == 2:
        return np.array(singular[0])
    M = np.ascontiguousarray(M / max(np.abs(M).max(), 1e-300))
    columns = np.argsort(-Lp(p).columns(M), kind="stable")[:starts]
    rows = M[np.argsort(-Lp(Lp(p).q).of_rows(M), kind="stable")[:starts]]
    units = np.equal.outer(columns, np.arange(M.shape[1])).astype(float)
    random = np.random.default_rng(0).standard_normal((starts // 2, M.shape[1]))
    candidates = np.vstack([singular[: starts // 2 + 1], units, np.sign(rows).conj(), random])
    p = min(max(p, 1 + 1e-12), 1e12)
    if is_complex(M):
        return _power_method(np.ascontiguousarray(real_span(M.T).T), as_pairs(candidates), p, steps, True).view(complex)
    return _power_method(M, candidates, p, steps, None)


@kernel
def _dual_direction(v: Array, p: float, pairs: bool | None) -> tuple[Array, float]:
    """sign(v) |v|^(p−1) up to scale, and ‖v‖_p."""
    top, total, out = 1e-300, 0.0, v.copy()
    x = moduli(out, pairs)
    for i in range(x.size):
        top = max(top, abs(x[i]))
    for i in range(x.size):
        slope = math.copysign(abs(x[i] / top) ** (p - 1), x[i])
        total += slope * x[i] / top
        x[i] = slope
    restore_phases(out, x, pairs)
    return out, top * total ** (1 / p)


@kernel
def _power_method(M: Array, starts: Array, p: float, steps: int, pairs: bool | None) -> Array:
    """The v of largest ‖M v‖_p / ‖v‖_p that the power method of Boyd and Higham reaches from the rows of `starts`.

    M is (m, k) and `starts` is (count, k). A start is dropped once it is too slow to catch up with the best.
    With `pairs`, the vectors are complex ones in that form.
    """
    best, record = starts[0].copy(), 0.0
    for s in range(len(starts)):
        v, before = starts[s].copy(), 0.0
        for _ in range(steps):
            image, size = _dual_direction(np.dot(M, v), p, pairs)
            ratio = size / _dual_direction(v, p, pairs)[1]
            if ratio > record:
                best, record = v, ratio
            if not ratio - before > max(1e-13 * ratio, (record - ratio) / 100):
                break
            # The next v is the unit vector that has the largest product with the gradient of ‖M v‖.
            v, before = _dual_direction(np.dot(image, M), p / (p - 1), pairs)[0], ratio
    return np.asarray(best)


def riesz_thorin(M: Array, p: float) -> float:
    """‖M‖₁^(1/p) ‖M‖∞^(1−1/p), which bounds the norm that |M| induces in ℓp, and so that of M."""
    magnitudes = np.abs(M)
    return float(magnitudes.sum(0).max() ** (1 / p) * magnitudes.sum(1).max() ** (1 - 1 / p))


def induced_bound(M: Array, p: float, attained: float = 0.0) -> float:
    """An upper bound on the induced ℓp norm, equal to it in ℓ1, ℓ2 and ℓ∞. Work stops within 2% of `attained`."""
    rounding: float = 1 + 8 * (max(M.shape) + 2) * eps_of(M)
    if p == 2:
        return float(np.linalg.svd(M, compute_uv=False)[0]) * rounding
    if p > 2:
        M, p = M.T, Lp(p).q
    bound = riesz_thorin(M, p)
    if p > 1 and bound > 0:
        bound = min(bound, _interpolated(M, p, attained))
    return bound * rounding


def _interpolated(M: Array, p: float, attained: float) -> float:
    """Interpolation between weighted ℓ1 and ℓ2 (Stein and Weiss), which for equal weights is Riesz–Thorin or better.

    With 1/p = 1 − θ/2, any positive d, and c the column sums of diag(d)^θ |M|,
    ‖M‖_p ≤ ‖diag(d)^(θ−1) M diag(c)^((1−θ)/θ)‖₂^θ. The logarithm of the bound is convex in log d.
    """
    theta, scale = 2 - 2 / p, np.abs(M).max()
    M = M / scale
    log_d, best = np.zeros(len(M)), math.inf
    for _ in range(25 if M.size <= 40_000 else 2):
        weighted = np.exp(theta * log_d)[:, None] * np.abs(M)
        c = np.maximum(weighted.sum(0), 1e-300)
        scaled = np.exp((theta - 1) * log_d)[:, None] * M * (c / c.max()) ** ((1 - theta) / theta)
        U, sigma, Vt = np.linalg.svd(scaled, full_matrices=False)
        best = min(best, float(scale * c.max() ** (1 - theta) * sigma[0] ** theta))
        if best <= 1.02 * attained:
            break
        # At the best d, each row has the same share in the ℓ2 norm as in the ℓ1 norm. Nearly tied singular
        # values all count, or the iteration would swing between them.
        share = (sigma / sigma[0]) ** 16
        in_l2, in_l1 = np.abs(U) ** 2 @ share, weighted @ (share @ np.abs(Vt) ** 2 / c)
        log_d += np.clip(0.4 * np.log((in_l2 + 1e-12) / (in_l1 + 1e-12)), -1, 1)
    return best
