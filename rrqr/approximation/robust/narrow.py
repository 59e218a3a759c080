"""The factor models of a table with few columns and real noise, by maximum likelihood: of all rows, and of most."""

from dataclasses import replace

import numpy as np
import scipy

from ...arrays import Array, Mask
from .alternation import Budget
from .blame import Explanation, FactorModel, explain, given_cells, unknown_covariance
from .cleaner import RowJudge
from .rows import chi_square, ordinary_rows, row_distances, small_sample_factor
from .standard import Standard
from .tails import Evidence, Limits, find_limits

_MOST_COLUMNS = 40
_ROWS_A_COLUMN = 2.5
_MOST_ROWS = 10_000  # More add little to a covariance.
_CELL_TURNS = 3
_ROW_TURNS = 4
_EM_STEPS = 13
_STEPS_A_RANK = 3  # Choosing the rank costs several fits, so it is not done in every step.
_SETTLED = 0.1  # A step that changes no variance by more than this share is the last.
_LEAST_UNIQUE = 0.1  # Of a column's variance given the others. Without it, a factor can be one column.


def is_narrow(data: Standard) -> bool:
    m, n = data.Z.shape
    return bool(n <= _MOST_COLUMNS and m >= max(8, _ROWS_A_COLUMN * n))


def model_of_all_rows(data: Standard, suspect: Mask, evidence: Evidence) -> tuple[FactorModel, Explanation, Limits]:
    """The model that judges cells, from a first guess at the `suspect` ones.

    Only the first turn leaves out all suspects. Later ones leave out only the cells that stand apart. If they left out
    a column's tail, its noise would shrink, more of the tail would be suspect, and so on until the noise collapsed.
    """
    Z, seen, least = data.Z, data.seen, data.rounding_noise
    sound, model, distrusted = seen & ~suspect, None, np.zeros(Z.shape[1], dtype=bool)
    for _ in range(_CELL_TURNS):
        model = fit_factors(Z, sound, least, model)
        explanation = explain(model, Z, seen, suspect)
        limits = find_limits(explanation, data, evidence)
        suspect, distrusted = explanation.suspect, distrusted | limits.distrusted
        aliens = limits.aliens(explanation, seen, evidence)
        before, sound = sound, seen & ~limits.errors(explanation, seen, evidence) & ~aliens[:, None]
        if (sound == before).all():
            break
    assert model is not None
    return model, explanation, replace(limits, distrusted=distrusted)


def model_of_ordinary_rows(
    data: Standard, sound: Mask, of_all_rows: FactorModel, budget: Budget
) -> tuple[RowJudge, Mask]:
    """The model that judges rows by their `sound` cells, and the rows that it is fitted to."""
    Z, least, cells = data.Z, data.rounding_noise, sound.sum(1)
    completed = np.where(sound, Z, given_cells(of_all_rows, Z, sound).fit(of_all_rows))
    kept, model = ordinary_rows(completed, np.diag(least**2)), of_all_rows
    for _ in range(_ROW_TURNS):
        model = fit_factors(Z, sound & kept[:, None], least, model)
        squared = given_cells(model, Z, sound).distance
        # The limit allows for a small sample, and is never so tight that the median row is far from the model.
        of_median_row = float(np.median(squared / chi_square(cells, 0.5)))
        slack = max(small_sample_factor(int(kept.sum()), Z.shape[1]), of_median_row)
        # Rows only ever join. Dropping them would narrow a curved or heavy-tailed cloud without end.
        joining = ~kept & (row_distances(squared, cells, slack) <= 1)
        if not (budget.take() and joining.any()):
            break
        kept = kept | joining
    return RowJudge(model, slack), kept


def fit_factors(Z: Array, sound: Mask, least: Array, start: FactorModel | None = None) -> FactorModel:
    """The likeliest model of the sound cells, with a noise of at least `least` in each column."""
    rows = np.flatnonzero(sound.any(1) | ~sound.any())
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    Z, sound = Z[rows], sound[rows]
    model = start or _factor_analysis(np.where(sound, Z, 0.0), np.zeros((Z.shape[1],) * 2), least, None)
    # Expectation maximisation, in which the cells that are not sound are unknown.
    for step in range(1 if sound.all() else _EM_STEPS):
        completed = np.where(sound, Z, given_cells(model, Z, sound).fit(model))
        unknown, choose_rank = unknown_covariance(model, sound), step % _STEPS_A_RANK == 0
        before, model = model, _factor_analysis(completed, unknown, least, model, choose_rank=choose_rank)
        if choose_rank and _change(before, model) < _SETTLED:
            break
    return model


def _change(before: FactorModel, after: FactorModel) -> float:
    """The largest factor by which the variance has changed in any direction, as a logarithm."""
    old, new = (np.linalg.qr(np.vstack([model.V.T, np.diag(model.sigma)]), mode="r") for model in (before, after))
    return float(2 * np.abs(np.log(np.linalg.svd(old @ np.linalg.inv(new), compute_uv=False))).max())


def _factor_analysis(
    X: Array, unknown: Array, least: Array, start: FactorModel | None, *, choose_rank: bool = True
) -> FactorModel:
    """For the rows X, whose filled cells add the covariance `unknown`. A factor must repay its parameters."""
    (m, n), centre = X.shape, X.mean(0)
    S = (X - centre).T @ (X - centre) / m + unknown
    ridged = S + np.diag(least**2 + 1e-12 * np.diag(S))
    given_others = 1 / np.diag(np.linalg.inv(ridged))
    limits = np.log([np.maximum(least**2, _LEAST_UNIQUE * given_others), np.diag(ridged)])
    price = 1.8 + n / 25  # Akaike's 2, and more where there are many directions for chance to choose from.

    def fitted(rank: int) -> tuple[float, FactorModel]:
        warm = start is not None and start.V.shape[1] == rank
        first = 2 * np.log(start.sigma) if start is not None and warm else np.log(given_others * (1 - rank / (2 * n)))
        best = scipy.optimize.minimize(
            _deviance, first.clip(*limits), (S, rank), "L-BFGS-B", jac=True, bounds=limits.T, tol=1e-11
        )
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
