"""The factor model of a table with few columns and real noise, by maximum likelihood on its sound rows and cells."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ...arrays import Array, Mask
from .alternation import Budget
from .blame import FactorModel, explain, given_cells
from .cleaner import Cleaner
from .rows import RowLimit, ordinary_rows, small_sample_factor
from .standard import Standard

_MOST_COLUMNS = 40
_ROWS_A_COLUMN = 2.5
_MOST_ROWS = 10_000  # More add little to a covariance.
_MOST_TURNS = 12
_EM_STEPS = 4
_SETTLED = 0.02  # The change in any entry of the covariance, relative to the noise of its two columns.
_LEAST_UNIQUE = 0.1  # Of a column's variance given the others. Without it, a factor can be one column.


def is_narrow(data: Standard) -> bool:
    m, n = data.Z.shape
    return bool(n <= _MOST_COLUMNS and m >= max(8, _ROWS_A_COLUMN * n))


def fit_narrow(data: Standard, start: Array, wrong: Mask, budget: Budget) -> Cleaner:
    """From a fit `start` that is good enough to have found the grossly `wrong` cells."""
    sample = np.random.default_rng(0).permutation(len(start))[:_MOST_ROWS] if len(start) > _MOST_ROWS else slice(None)
    Z, seen, wrong, least = data.Z[sample], data.seen[sample], wrong[sample], data.least_noise
    X, n = np.where(seen & ~wrong, Z, start[sample]), Z.shape[1]
    sound = seen & ~wrong
    everyones = _fitted(_factor_analysis(X, np.zeros(n), least, None), Z, sound, least)
    X = np.where(sound, Z, given_cells(everyones, Z, sound).fit(everyones))
    kept = ordinary_rows(X, np.diag(least**2))
    model = _factor_analysis(X[kept], np.zeros(n), least, None)
    for turn in range(_MOST_TURNS):
        limit = RowLimit(small_sample_factor(int(kept.sum()), n), float(wrong[kept].mean()))
        if not budget.take():
            break
        before, model = model, _fitted(model, Z[kept], (seen & ~wrong)[kept], least, choose_rank=turn < 6)
        explanation = explain(model, Z, seen, wrong)
        ordinary = limit.distances(explanation, seen) <= 1
        same = (ordinary == kept).all() and (explanation.wrong == wrong).all()
        # Where no model holds for most rows, narrowing it further would only hide that.
        if 2 * ordinary.sum() < len(Z) or (same and _change(before, model) < _SETTLED):
            break
        kept, wrong = ordinary, explanation.wrong
    usable = 2 * wrong.sum(1) <= seen.sum(1)
    everyones = _fitted(everyones, Z[usable], (seen & ~wrong)[usable], least) if (usable & ~kept).any() else model
    return Cleaner(data.median, data.spread, model, limit, everyones)


def _fitted(model: FactorModel, Z: Array, sound: Mask, least: Array, *, choose_rank: bool = True) -> FactorModel:
    """A few steps of EM, in which the cells that are not sound are unknown."""
    for step in reversed(range(1 if sound.all() else _EM_STEPS)):
        given = given_cells(model, Z, sound)
        X, spread = np.where(sound, Z, given.fit(model)), np.where(sound, 0.0, given.variance).mean(0)
        model = _factor_analysis(X, spread, least, model, choose_rank=choose_rank and not step)
    return model


def _change(before: FactorModel, after: FactorModel) -> float:
    old, new = (model.V @ model.V.T + np.diag(model.sigma**2) for model in (before, after))
    return float(np.abs((new - old) / np.outer(after.sigma, after.sigma)).max())


def _factor_analysis(
    X: Array, spread: Array, least: Array, start: FactorModel | None, *, choose_rank: bool = True
) -> FactorModel:
    """For the rows X, whose filled cells add the variances `spread`. A factor must repay its parameters."""
    (m, n), centre = X.shape, X.mean(0)
    S = (X - centre).T @ (X - centre) / m + np.diag(spread)
    ridged = S + np.diag(least**2 + 1e-12 * np.diag(S))
    given_others = 1 / np.diag(np.linalg.inv(ridged))
    limits = np.log([np.maximum(least**2, _LEAST_UNIQUE * given_others), np.diag(ridged)])
    price = 1.8 + n / 25  # Akaike's 2, and more where there are many directions for chance to choose from.

    def fitted(rank: int) -> tuple[float, FactorModel]:
        warm = start is not None and start.V.shape[1] == rank
        first = 2 * np.log(start.sigma) if start is not None and warm else np.log(given_others * (1 - rank / (2 * n)))
        best = minimize(_deviance, first.clip(*limits), (S, rank), "L-BFGS-B", jac=True, bounds=limits.T, tol=1e-9)
        sigma = np.exp(best.x / 2)
        parameters = min(n * (rank + 1) - rank * (rank - 1) / 2, n * (n + 1) / 2 + rank)
        return m * best.fun + price * parameters, FactorModel(centre, _loadings(S, sigma, rank)[0], sigma)

    rank = 0 if start is None else start.V.shape[1]
    least_cost, model = fitted(rank)
    for way in (1, -1) if choose_rank else ():
        for other in range(rank + way, n if way > 0 else -1, way):
            cost, candidate = fitted(other)
            if cost < least_cost:
                least_cost, model = cost, candidate
            elif abs(other - model.V.shape[1]) > 1:
                break
    return replace(model, V=model.V[:, model.V.any(0)])


def _loadings(S: Array, sigma: Array, rank: int) -> tuple[Array, Array]:
    """The likeliest V for this noise, and the eigenvalues of S in units of the noise, largest first."""
    values, vectors = np.linalg.eigh(S / np.outer(sigma, sigma))
    values, vectors = values[::-1], vectors[:, ::-1]
    return sigma[:, None] * vectors[:, :rank] * np.sqrt(np.maximum(values[:rank] - 1, 0)), values


def _deviance(log_noise: Array, S: Array, rank: int) -> tuple[float, Array]:
    """log det Σ + trace(Σ⁻¹ S) for the likeliest Σ = V Vᵀ + diag(exp log_noise), and its gradient (Jöreskog, 1967)."""
    noise = np.exp(log_noise)
    V, values = _loadings(S, np.sqrt(noise), rank)
    fitted = np.where(np.arange(len(S)) < rank, np.maximum(values, 1), 1.0)
    gradient = (np.square(V).sum(1) + noise - np.diag(S)) / noise
    return float(log_noise.sum() + (np.log(fitted) + values / fitted).sum()), gradient
