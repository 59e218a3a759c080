"""Gains in a norm ‖W x‖_p. Both are a largest ‖N x‖_p / ‖D x‖_p, where N and D are W Q and W's first columns."""

import math

import numpy as np

from ..arrays import Array, eps_of
from ..errors import SolverError
from ..kernels.accurate import accurate_product
from ..linalg.weighting import Weighting
from ..norms import Lp
from .induced import induced_bound, maximizer, riesz_thorin
from .inverse import approximate_inverse, balanced_inverse
from .ratio import cheapest, climb, ratios
from .setting import Gain, Setting

_MOST_WORK = 4e9  # Of the solves that find the best bound on each row.
_MOST_ENTRIES = 1e6  # Past it, a matrix's norm is bounded without singular values.

Rounded = tuple[Array, Array]
"""A matrix, and a bound on the error in each of its entries."""


def has_matrix(s: Setting) -> bool:
    if isinstance(s.norm, Lp):
        return False
    weighting = Weighting.of(s.norm, len(s.Q))
    return weighting.inside is not None and isinstance(weighting.base, Lp)


def gain_with_matrix(s: Setting, *, least: bool, quick: bool) -> Gain:
    if not s.Q.any():  # Every x attains 0, and there is no ratio to climb.
        return s.gain(0.0, 0.0, s.unit(np.ones(s.Q.shape[1]))[0])
    weighting = Weighting.of(s.norm, len(s.Q))
    base = weighting.base
    assert isinstance(base, Lp)
    of_x, of_image = _weighted(weighting, s.P), _weighted(weighting, s.Q)
    (N, N_error), (D, D_error) = (of_x, of_image) if least else (of_image, of_x)
    used = N.any(1) | N_error.any(1)
    bound, starts = _largest_ratio((N[used], N_error[used]), (D, D_error), base, quick)
    x = starts[ratios(N, D, starts, base).argmax()] if quick else climb(N, D, starts, base)
    unit, x = s.unit(x)
    # What x attains for certain, whatever the rounding in the two products.
    top, bottom = (base.of(accurate_product(x[None], M.T)[0]) for M in (N, D))
    top, bottom = max(top - base.of(N_error @ np.abs(x)), 0), bottom + base.of(D_error @ np.abs(x))
    attained = top / bottom * (1 - (len(D) + 8) * eps_of(D)) if bottom else math.inf
    if least:
        return s.gain(1 / bound, 1 / attained if attained else math.inf, unit)
    return s.gain(attained, bound, unit)


def _weighted(weighting: Weighting, X: Array) -> Rounded:
    """W X, up to a factor that is the same for every X."""
    W = weighting.inside
    assert W is not None
    eps = eps_of(X)
    if W.is_dense:
        product = accurate_product(W.matrix, X)
        error = eps * np.abs(product) + W.terms * eps * W.rounding(X.T).T + np.transpose(W.inherited(X.T))
    else:
        product, error = W.apply(X.T).T, W.rounding(X.T).T
    w = np.ones((W.rows, 1)) if weighting.weights is None else weighting.weights[:, None] / weighting.weights.max()
    if weighting.weights is not None:
        error = error + 2 * eps * np.abs(product)
    return w * product, w * error


def _largest_ratio(top: Rounded, bottom: Rounded, norm: Lp, quick: bool) -> tuple[float, Array]:
    """A proven bound on ‖N x‖ / ‖D x‖, and rows x that may come near it. Any Z with N ≈ Z D gives a bound."""
    (N, N_error), (D, D_error), p = top, bottom, norm.p
    (m, k), eps = D.shape, eps_of(D)
    starts = [*np.eye(min(k, 40), k), np.linalg.svd(D, full_matrices=False)[2][-1].conj()]
    X = approximate_inverse(D)
    if not np.abs(X).max() < 1e100:
        return math.inf, np.array(starts)
    # x = X D x + F x, so X D x is within a known share of x.
    F = np.abs(accurate_product(-X, D, np.eye(k))) + np.abs(X) @ (D_error + (m * eps) ** 2 * np.abs(D))
    if not (defect := riesz_thorin(F, p) * (1 + 4 * m * eps)) < 0.9:
        return math.inf, np.array(starts)
    candidates = [N @ X]
    if m > k and not quick and p < 2:
        candidates.append(N @ balanced_inverse(D))
    if m > k and not quick and p > 2 and len(N) * m * k * k <= _MOST_WORK:
        candidates += _best_rows(N, D, norm, starts)
    bound = math.inf
    for Z in filter(lambda Z: np.isfinite(Z).all(), candidates):
        cheap = Z.size > _MOST_ENTRIES or (quick and p != 2)
        starts += [X @ maximizer(Z, each) for each in ((1, math.inf) if cheap else {1, p, math.inf})]
        attained = float(ratios(N, D, np.array(starts), norm).max())
        size = riesz_thorin(Z, p) if cheap else induced_bound(Z, p, attained)
        # N x = Z D x + E x, and E x = E X D x + E F x.
        if cheap:
            E = np.abs(N - Z @ D) + N_error + np.abs(Z) @ (D_error + (m + 2) * eps * np.abs(D))
        else:
            E = np.abs(accurate_product(-Z, D, N)) + N_error + np.abs(Z) @ (D_error + (m * eps) ** 2 * np.abs(D))
        rest = riesz_thorin(E @ np.abs(X), p) + riesz_thorin(E, p) * defect * riesz_thorin(X, p) / (1 - defect)
        bound = min(bound, (size + rest) * (1 + 8 * (m + 2) * eps))
    return bound, np.array([x for x in starts if x.any()])


def _best_rows(N: Array, D: Array, norm: Lp, starts: list[Array]) -> list[Array]:
    """The Z whose rows each have the least dual norm. The x that prove it join the starts."""
    Z = np.zeros((len(N), len(D)), D.dtype)
    try:
        for i in np.flatnonzero(N.any(1)):
            x, y = cheapest(D, N[i], norm)
            Z[i] = y.conj() * (N[i] @ x) / (y.conj() @ D @ x)
            starts.append(x)
    except SolverError:
        return []
    return [Z]
