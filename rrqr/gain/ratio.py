"""The largest ‖N x‖ / ‖D x‖ in any norm: a local search below it, and a proven bound above it.

With P the padding of x to length m, the minimum gain is the inverse of this for (P, Q), and the maximum gain is this
for (Q, P). The norm has no weights: they are folded into Q.
"""

import math

import numpy as np

from ..arrays import Array, as_pairs, eps_of, phases
from ..errors import SolverError
from ..kernels.accurate import accurate_product
from ..norms import Lp, Norm
from ..solvers.fits import fit_rows
from .inverse import approximate_inverse

_TRIES = 4
_MOST_STEPS = 30


def ratios(N: Array, D: Array, X: Array, norm: Norm) -> Array:
    """The ratio at each row of X, and 0 at a zero row."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(norm.of_rows(X @ N.T) / norm.of_rows(X @ D.T), nan=0.0, posinf=np.inf)


def climb(N: Array, D: Array, starts: Array, norm: Norm) -> Array:
    """The best x reached from the best few rows of `starts`.

    A step replaces ‖N x‖ by its linearisation g · x and minimises ‖D x‖ subject to g · x = 1, so the ratio never falls.
    """
    m, k = D.shape
    # No proven bound depends on how far this gets, so on large matrices it is held to a few seconds.
    solves = int(min(1e9 / (m * k * k), 1e6 / m if isinstance(norm, Lp) else 1e4 / m))
    values = ratios(N, D, starts, norm)
    _, distinct = np.unique(-values, return_index=True)
    best, record = starts[values.argmax()], values.max()
    for i in distinct[:_TRIES]:
        x, value = starts[i], values[i]
        for _ in range(min(solves, _MOST_STEPS) if 0 < value < math.inf else 0):
            solves -= 1
            try:
                x, before = cheapest(D, _subgradient(norm, N @ x).conj() @ N, norm)[0], value
            except SolverError:
                break
            value = ratios(N, D, x[None], norm)[0]
            if value > record:
                best, record = x, value
            if not before * (1 + 1e-5) < value < math.inf:
                break
    return np.asarray(best)


def _subgradient(norm: Norm, y: Array) -> Array:
    y = y / np.abs(y).max()
    if isinstance(norm, Lp):
        slope = np.arange(len(y)) == np.abs(y).argmax() if norm.p == math.inf else np.abs(y) ** (norm.p - 1)
        return np.asarray(phases(y) * slope)
    count = len(as_pairs(y))
    steps = (np.eye(1, count, i)[0].view(y.dtype) * 1e-6 for i in range(count))
    return np.array([norm.of(y + step) - norm.of(y - step) for step in steps]).view(y.dtype)


def cheapest(D: Array, g: Array, norm: Norm) -> tuple[Array, Array]:
    """Up to scale, the x that minimises ‖D x‖ subject to g · x = 1, and the dual vector that proves it."""
    i = int(np.abs(g).argmax())
    others = np.arange(len(g)) != i
    share = g[others] / g[i]
    C, fits = fit_rows(D.T[others] - np.outer(share, D[:, i]), D.T[i][None], norm)
    x = np.empty(len(g), C.dtype)
    x[others], x[i] = -C[:, 0], 1 + share @ C[:, 0]
    return x, fits.duals[0] if len(g) > 1 else _subgradient(norm, fits.residuals[0] + 1e-300)


def best_rows(D: Array, norm: Norm) -> tuple[Array, Array]:
    """The left inverse of a tall D whose rows each have the least dual norm, and the x that prove it, as rows.

    Row j's dual norm is 1 / dist(column j, span of the others).
    """
    xs, duals = map(np.array, zip(*(cheapest(D, g, norm) for g in np.eye(D.shape[1])), strict=True))
    with np.errstate(all="ignore"):
        return duals.conj() / (duals.conj() * D.T).sum(1)[:, None], xs


def coordinate_bound(N: Array, D: Array, V: Array, norm: Norm) -> float:
    """Write x = V z and bound each |z_j| by ‖D x‖ times the dual norm of row j of a left inverse of D V."""
    m, k = D.shape
    M = accurate_product(D, V)
    scales = np.ldexp(1.0, -np.frexp(np.abs(M).max(0))[1])
    M, V = M * scales, V * scales
    try:
        X = approximate_inverse(M) if m == k else best_rows(M, norm)[0]
    except SolverError:
        X = approximate_inverse(M)
    if not np.abs(X).max() < 1e100:
        return math.inf
    # z = X D x + E z, where E = I − X D V is bounded entry by entry.
    E = np.abs(np.eye(k) - X @ M) + np.abs(X) @ _product_doubt(M, D, V)
    defect = E.sum(1)
    if not defect.max() < 0.9:
        return math.inf
    rows = np.array([norm.dual(row) for row in np.ascontiguousarray(X.conj())])
    if not np.isfinite(rows).all():
        return math.inf
    z = rows + defect * rows.max() / (1 - defect.max())
    sizes = norm.of_rows(np.ascontiguousarray(accurate_product(N, V).T))
    units = np.array([norm.of(np.eye(1, m, i)[0]) for i in range(m)])
    sizes += 2 * eps_of(D) * units @ (np.abs(N) @ np.abs(V))
    return float(sizes @ z * (1 + 1e-12 + 8 * m * eps_of(D)))


def _product_doubt(M: Array, D: Array, V: Array) -> Array:
    """Of M = D V and its next product. Folding weights into D, as into N, may have rounded each entry twice."""
    return np.asarray((len(M) + 3) * eps_of(D) * np.abs(M) + 2 * eps_of(D) * np.abs(D) @ np.abs(V))
