"""The factor model of a table with many columns, or with no noise: the alternation's fit, without outlying rows."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ...arrays import Array, Mask
from .alternation import Model
from .blame import FactorModel
from .rows import MOST_OUTLYING, chi_square, ordinary_rows
from .standard import MAD_TO_SIGMA, Standard

_ROWS_A_SCORE = 8  # With fewer, every row is far from the others.
_BENT = 4.0  # Rows that multiply the variance along some component by this much have shaped it.


def rows_that_bend(model: Model, data: Standard) -> Mask:
    """The rows whose scores are outlying, if together they have bent the components or bought one."""
    rows, none = np.flatnonzero(~model.junk), np.zeros(len(model.U), dtype=bool)
    if not (rank := min(model.rank, len(rows) // _ROWS_A_SCORE)):
        return none
    # A score is no surer than its cells. The rare values of a column of mostly equal ones make no row outlying.
    whitened = model.V / np.where(data.tied_columns, 1.0, np.maximum(model.sigma, 1e-6))[:, None]
    noise = np.linalg.inv(whitened.T @ whitened + 1e-3 * np.eye(model.rank))[:rank, :rank]
    U = model.U[rows, :rank]
    kept = ordinary_rows(U, np.asarray(noise, dtype=float))
    if kept.all() or (~kept).sum() > MOST_OUTLYING * len(none):
        return none
    everyones, theirs = (np.atleast_2d(np.cov(scores.T)) + noise + 1e-12 * np.eye(rank) for scores in (U, U[kept]))
    none[rows[~kept]] = scipy.linalg.eigvalsh(everyones, theirs)[-1] > _BENT
    return none


def as_factor_model(model: Model, data: Standard, wrong: Mask, exact: bool) -> FactorModel:
    """The median residual says little about a column of counts or ratings, so there the noise is their mean square."""
    factors = FactorModel(model.centre, model.V, model.sigma if exact else np.maximum(model.sigma, data.least_noise))
    coarse = (data.least_noise > model.sigma / 4) & (not exact)
    if coarse.any():
        R = model.residuals(data)[~model.junk]
        for _ in range(3):
            sound = data.seen[~model.junk] & ((np.abs(R) < 4.5 * factors.sigma) | ~wrong[~model.junk])
            measured = np.sqrt(np.square(R * sound).sum(0) / np.maximum(sound.sum(0) - model.rank - 1, 1))
            factors = replace(factors, sigma=np.where(coarse, np.maximum(measured, factors.sigma), factors.sigma))
    return factors


def row_slack(squared: Array, cells: Array) -> float:
    """χ² is far too narrow for many real columns, so the limit follows the spread of the rows' squared distances."""
    typical, rare = chi_square(cells, 0.5), chi_square(cells, 1e-3)
    logs: Array = np.log(np.maximum(squared / typical, 1e-3))
    far = np.median(logs) + 4 * MAD_TO_SIGMA * np.median(np.abs(logs - np.median(logs)))
    return max(1.0, float(np.exp(far) * np.median(typical / rare)))
