"""A local minimum of the entrywise ℓp error, by alternating minimum-norm fits of rows and columns.

The alternation never leaves a saddle, and sparse or 0/1 matrices have one at their chosen columns and at their SVD. So
it has several starts, one of which has descended from a perturbed SVD on all entries at once.

The starts are the fit on chosen columns, the SVD, and that perturbed SVD, which L-BFGS improves while the exponent
moves from 2 toward p. So the result is no worse than the SVD. There is one exception: for p < 2, if the robust fit
finds outliers that distort the SVD, that fit is the only start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import EPS, Array, exponent
from ..kernels.vectors import powers
from ..norms import Lp
from ..runtime.progress import Tick
from ..solvers import Backend
from ..solvers.fits import fit_rows
from . import robust

ROUNDS = 200
"""The default cap on the rounds of a refinement."""

_FALL = 1e-6  # A round that gains less than this share of the error, outliers apart, is the last.
_TRIAL_ROUNDS = 2  # That each start gets, before the best goes on.
_SMOOTH = (1.25, 2048.0)  # The exponents between which a descent makes headway.
_DESCENT_STEPS = 120  # For each doubling of the exponent.
_DESCENT_WORK = 3e7  # Entries times steps, for each doubling.
_SHAKE = 0.5

Product = tuple[Array, Array]


@dataclass(frozen=True)
class Refined:
    left: Array
    right: Array
    error: float
    rounds: int = 0
    converged: bool = False


def refine(A: Array, refit: Product, norm: Lp, backend: Backend, rounds: int, tick: Tick) -> Refined:
    """From the fit on chosen columns, or from a better start, for at most `rounds` rounds."""
    power = exponent(A)
    A = np.ldexp(A, -power)
    starts = [_measured(A, each, norm) for each in _starts(A, (np.ldexp(refit[0], -power), refit[1]), norm)]
    if len(starts) > 1:
        starts = [_alternate(A, start, norm, backend, min(rounds, _TRIAL_ROUNDS), tick) for start in starts]
    best = _alternate(A, min(starts, key=lambda start: start.error), norm, backend, rounds, tick)
    with np.errstate(over="ignore"):
        return replace(best, right=np.ldexp(best.right, power), error=float(np.ldexp(best.error, power)))


def _measured(A: Array, factors: Product, norm: Lp) -> Refined:
    error = norm.of((A - factors[0] @ factors[1]).ravel())
    return Refined(*factors, error, converged=error <= _rounding(A, norm))


def _rounding(A: Array, norm: Lp) -> float:
    """An entrywise error that rounding alone can cause."""
    return 8 * EPS * norm.of(A.ravel())


def _starts(A: Array, refit: Product, norm: Lp) -> list[Product]:
    k = len(refit[1])
    if not k or _measured(A, refit, norm).converged:
        return [refit]
    U, sigma, Vt = np.linalg.svd(A, full_matrices=False)
    svd = U[:, :k] * sigma[:k], Vt[:k]
    if norm.p == 2:
        return [svd]
    starts = [refit, svd]
    if norm.p < 2:
        start, among_outliers = _robust_start(A, k, svd)
        if among_outliers:
            return [start]
        starts.append(start)
    return [*starts, _descended(A, U[:, :k], sigma[:k], Vt[:k], norm.p)]


def _robust_start(A: Array, k: int, svd: Product) -> tuple[Product, bool]:
    """The robust fit, filled up to rank k from what it leaves, and whether it has found outliers that bend the SVD.

    Spending the rank on a few large outliers can give a smaller error, but leads to a useless minimum.
    """
    fit = robust.fit_robustly(A, k, robust.ROUNDS, False)
    left, right, outliers = fit.left, fit.right, fit.verdict.suspects & (not fit.failed)
    ours, theirs = (np.median(np.abs(A - L @ R)) for L, R in ((left, right), svd))
    if fit.failed or not fit.exact:
        U, sigma, Vt = np.linalg.svd(np.where(outliers, 0.0, A - left @ right), full_matrices=False)
        spare = k - len(right)
        left, right = np.hstack([left, U[:, :spare] * sigma[:spare]]), np.vstack([right, Vt[:spare]])
    return (left, right), bool(outliers.any() and len(right) and 2 * ours < theirs)


def _descended(A: Array, U: Array, sigma: Array, Vt: Array, p: float) -> Product:
    """L-BFGS on the entrywise error, whose exponent moves from 2 toward p by doubling."""
    from scipy.optimize import minimize

    (m, k), n = U.shape, Vt.shape[1]
    rest = A - U * sigma @ Vt
    # A step of length 1 in either factor then changes the product by about the error, however fast sigma falls.
    unit = float(np.linalg.norm(rest)) / math.sqrt(min(m, n)) or 1.0
    sizes = np.maximum(sigma, unit)

    def factors(z: Array) -> Product:
        return U * sigma + unit * z[: m * k].reshape(m, k), Vt + (unit / sizes)[:, None] * z[m * k :].reshape(k, n)

    def log_error(z: Array, s: float) -> tuple[float, Array]:
        left, right = factors(z)
        E = left @ right - A
        top = np.abs(E).max() or 1.0
        G = np.copysign(powers((E / top).ravel(), s - 1).reshape(m, n), E)
        total = float(np.vdot(G, E)) or top
        gradient = np.r_[(G @ right.T).ravel(), (left.T @ G / sizes[:, None]).ravel()]
        return math.log(top) + math.log(total / top) / s, gradient * (unit / total)

    rng, target = np.random.default_rng(0), min(max(p, _SMOOTH[0]), _SMOOTH[1])
    z = _SHAKE * np.r_[rng.standard_normal(m * k) / math.sqrt(m), rng.standard_normal(k * n) / math.sqrt(n)]
    options = {"maxiter": int(np.clip(_DESCENT_WORK / A.size, 15, _DESCENT_STEPS)), "ftol": 1e-9, "gtol": 0}
    for s in np.geomspace(2, target, math.ceil(abs(math.log2(target / 2))) + 1)[1:]:
        z = minimize(log_error, z, (float(s),), "L-BFGS-B", jac=True, options=options).x
    return factors(z)


def _alternate(A: Array, fit: Refined, norm: Lp, backend: Backend, rounds: int, tick: Tick) -> Refined:
    """Until the fit is a local minimum, or has had `rounds` rounds in all."""
    while fit.rounds < rounds and not fit.converged:
        left = fit_rows(fit.right, A, norm, backend)[0].T
        right = fit_rows(left.T, A.T, norm, backend)[0]
        error = (A - left @ right).ravel()
        fall = fit.error - norm.of(error)
        better = Refined(left, right, norm.of(error)) if fall > 0 else fit
        converged = fall <= max(_rounding(A, norm), _FALL * _bulk(error, norm))
        fit = replace(better, rounds=fit.rounds + 1, converged=converged)
        tick()
    return fit


def _bulk(error: Array, norm: Lp) -> float:
    """The norm with each entry capped at three times the median, so that outliers do not hide what is left to gain."""
    magnitudes = np.abs(error[error != 0])
    return norm.of(np.minimum(magnitudes, 3 * np.median(magnitudes))) if len(magnitudes) else 0.0
