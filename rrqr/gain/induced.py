"""The norm that a matrix induces in ℓp: a vector that comes close to it, and a proven bound above it."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array, as_pairs, eps_of, is_complex, phases, real_span
from ..kernels.vectors import dot, largest, moduli, powers, restore_phases
from ..norms import Lp
from ..runtime.jit import kernel
from .interpolation import interpolated

_SAME_HILL = 1e-4  # The squared sine of an angle. A start that comes this near the best vector will only end there.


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
    lp, k = Lp(p), M.shape[1]
    columns = np.argsort(-lp.of_rows(np.ascontiguousarray(M.T)), kind="stable")[:starts]
    rows = M[np.argsort(-Lp(lp.q).of_rows(M), kind="stable")[:starts]]
    units = np.equal.outer(columns, np.arange(k))
    candidates = np.concatenate([singular[: starts // 2 + 1], units, np.sign(rows).conj(), _random(starts // 2, k)])
    p = min(max(p, 1 + 1e-12), 1e12)
    if is_complex(M):
        return _power_method(np.ascontiguousarray(real_span(M.T).T), as_pairs(candidates), p, steps, True).view(complex)
    return _power_method(M, candidates, p, steps, None)


@lru_cache(maxsize=32)
def _random(count: int, k: int) -> Array:
    return np.random.default_rng(0).standard_normal((count, k))


@kernel
def _dual_direction(v: Array, p: float, pairs: bool | None) -> tuple[float, float]:
    """Replace v by sign(v) |v|^(p−1), up to scale. Return the former ‖v‖∞, and the p-th power of ‖v‖_p over that."""
    x = moduli(v, pairs)
    top, total = max(largest(x), 1e-300), 0.0
    for i in range(x.size):
        x[i] /= top
    slopes = powers(x, p - 1)
    for i in range(x.size):
        total += slopes[i] * abs(x[i])
        x[i] = math.copysign(slopes[i], x[i])
    restore_phases(v, x, pairs)
    return top, total


@kernel
def _power_method(M: Array, starts: Array, p: float, steps: int, pairs: bool | None) -> Array:
    """The v of largest ‖M v‖_p / ‖v‖_p that the power method of Boyd and Higham reaches from the rows of `starts`.

    M is (m, k) and `starts` is (count, k). A start is dropped once it is too slow to catch up with the best, or has
    come near it. With `pairs`, the vectors are complex ones in that form.
    """
    m, k = M.shape
    best, record, v, image = starts[0].copy(), 0.0, np.empty(k), np.empty(m)
    has_converged = False  # Of the start that holds the record.
    for s in range(len(starts)):
        top, total = _dual_direction(starts[s].copy(), p, pairs)
        for j in range(k):
            v[j] = starts[s, j] / top
        before, leads = 0.0, False
        for _ in range(steps):
            for i in range(m):
                image[i] = dot(M[i], v)
            top, of_image = _dual_direction(image, p, pairs)
            ratio = top * (of_image / total) ** (1 / p)
            if ratio > record:
                record, leads, has_converged = ratio, True, False
                for j in range(k):
                    best[j] = v[j]
            if not ratio - before > max(1e-13 * ratio, (record - ratio) / 100):
                has_converged |= leads
                break
            if has_converged and dot(v, best) ** 2 > (1 - _SAME_HILL) * dot(v, v) * dot(best, best):
                break
            # The next v is the vector that has the largest product with the gradient of ‖M v‖, for its norm.
            v.fill(0.0)
            for i in range(m):
                for j in range(k):
                    v[j] += image[i] * M[i, j]
            total, before = _dual_direction(v, p / (p - 1), pairs)[1], ratio
    return np.asarray(best)


def one_and_infinity_norms(M: Array) -> tuple[float, float]:
    """‖M‖₁ and ‖M‖∞: the largest sums of magnitudes in a column and in a row. Both are NaN if an entry is."""
    return _largest_sums(np.abs(M, order="C"))


@kernel
def _largest_sums(magnitudes: Array) -> tuple[float, float]:
    of_rows, of_columns = np.zeros(len(magnitudes)), np.zeros(magnitudes.shape[1])
    for i in range(len(magnitudes)):
        total = 0.0
        for j in range(of_columns.size):
            total += magnitudes[i, j]
            of_columns[j] += magnitudes[i, j]
        of_rows[i] = total
    return largest(of_columns), largest(of_rows)


def riesz_thorin(M: Array, p: float) -> float:
    """‖M‖₁^(1/p) ‖M‖∞^(1−1/p), which bounds the norm that |M| induces in ℓp, and so that of M."""
    one, infinity = one_and_infinity_norms(M)
    return float(one ** (1 / p) * infinity ** (1 - 1 / p))


def induced_bound(M: Array, p: float, attained: float = 0.0) -> float:
    """An upper bound on the induced ℓp norm, equal to it in ℓ1, ℓ2 and ℓ∞. Work stops near `attained`."""
    rounding: float = 1 + 8 * (max(M.shape) + 2) * eps_of(M)
    if p == 2:
        return float(np.linalg.svd(M, compute_uv=False)[0]) * rounding
    if p > 2:
        M, p = M.T, Lp(p).q
    bound = riesz_thorin(M, p)
    if p > 1 and bound > 0:
        bound = min(bound, interpolated(M, p, attained))
    return bound * rounding
