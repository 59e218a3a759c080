"""Outlying rows: a core that is free of them to start from, and how far a row may lie from a model."""

from dataclasses import dataclass

import numpy as np
import scipy

from ...arrays import Array, Mask
from .standard import MAD_TO_SIGMA

CORE = 0.6
"""The share of the rows that the first model is fitted to."""

MOST_OUTLYING = 0.37
"""A fit can vouch for itself with up to this share of outlying rows: a third, and a few by chance."""

_RARE = 1e-3  # The share of Gaussian rows that are called outlying.
_DIRECTIONS = 500
_MOST_SAMPLED = 400  # Rows, for a direction's median and spread.
_CONCENTRATIONS = 10


def chi_square(freedom: Array | int, tail: float) -> Array:
    """The value that χ² exceeds with this probability."""
    distinct, place = np.unique(np.maximum(freedom, 1), return_inverse=True)
    return np.asarray(scipy.special.chdtri(distinct, tail)[place])


def core(X: Array, least_noise: Array) -> Mask:
    """The rows that are least outlying in any of many projections (Stahel; Donoho), drawn together by steps of MCD.

    `least_noise` is a covariance that is added to every estimate, so that equal values do not make a spread of 0.
    """
    m, n = X.shape
    order = np.argsort(np.square(X - np.median(X, 0)).sum(1), kind="stable")  # So that the rows' order does not matter.
    rng, count = np.random.default_rng(0), min(m, max(int(np.ceil(CORE * m)), n + 1))
    sample = X[order[:: max(1, m // _MOST_SAMPLED)]]
    differences = np.subtract(*sample[rng.integers(len(sample), size=(2, _DIRECTIONS))])
    # Along a difference, a group stands out by its distance. Across the bulk's own shape, it does so however near.
    central = sample[: max(n + 1, int(0.9 * len(sample)))]
    across = np.linalg.solve(_covariance(central) + least_noise, differences.T).T
    directions = np.vstack([differences[::2], across])
    projected = directions @ sample.T
    middle = np.median(projected, 1)
    floor = np.sqrt(np.einsum("ij,ij->i", directions @ least_noise, directions)) + 1e-300
    spread = np.maximum(MAD_TO_SIGMA * np.median(np.abs(projected - middle[:, None]), 1), floor)
    blocks = np.array_split(X, 1 + m // _MOST_SAMPLED)
    outlyingness = np.concatenate([(np.abs(block @ directions.T - middle) / spread).max(1) for block in blocks])
    kept = _least(outlyingness, count)
    for _ in range(_CONCENTRATIONS if m >= 5 * n else 0):
        before, kept = kept, _least(squared_distances(X, kept, least_noise), count)
        if (kept == before).all():
            break
    return kept


def ordinary_rows(X: Array, least_noise: Array) -> Mask:
    """The core, and the rows whose distance from it is ordinary, in a few rounds."""
    kept, n = core(X, least_noise), X.shape[1]
    for turn in range(4):
        distances = squared_distances(X, kept, least_noise)
        shrunk = max(1.0, float(np.median(distances) / chi_square(n, 0.5))) if turn == 0 else 1.0
        kept = distances <= shrunk * chi_square(n, _RARE) * small_sample_factor(int(kept.sum()), n)
    return kept


def small_sample_factor(rows: int, columns: int) -> float:
    """By how much a covariance from few rows makes a new row's squared distance too large."""
    return (rows + 1) / max(rows - columns - 1, rows / 2, 1)


def squared_distances(X: Array, kept: Mask, least_noise: Array) -> Array:
    """Mahalanobis', under the mean and the covariance of the rows kept."""
    deviations = X - X[kept].mean(0)
    return np.asarray(
        np.einsum("ij,ji->i", deviations, np.linalg.solve(_covariance(X[kept]) + least_noise, deviations.T))
    )


def _covariance(X: Array) -> Array:
    deviations = X - X.mean(0)
    S = deviations.T @ deviations / max(len(X) - 1, 1)
    return np.asarray(S + (1e-12 * np.trace(S) + 1e-100) * np.eye(len(S)))


def _least(values: Array, count: int) -> Mask:
    return np.asarray(values <= np.partition(values, count - 1)[count - 1])


def row_distances(squared: Array, cells: Array, slack: float) -> Array:
    """Each row's Mahalanobis distance over its limit, so that it is outlying above 1. `slack` widens χ²'s limit."""
    return np.asarray(np.sqrt(squared / (slack * chi_square(cells, _RARE))))


@dataclass(frozen=True)
class RowLimit:
    """What the cleaner in `learnt.py` calls an ordinary row. Its pickles look for the class in this module.

    `slack` widens χ²'s limit, and `wrong_share` is the share of a row's cells that is expected to be wrong.
    """

    slack: float
    wrong_share: float

    def distances(self, squared: Array, cells: Array, wrong: Array) -> Array:
        """As `row_distances`, but a row with far more wrong cells than expected is outlying too."""
        expected = self.wrong_share * cells
        most_wrong = np.minimum(expected + 4 * np.sqrt(expected) + 2 + 0.02 * cells, cells / 2) + 0.25
        by_count = np.where(wrong > most_wrong, np.sqrt(wrong / most_wrong), 0.0)
        return np.asarray(np.maximum(row_distances(squared, cells - wrong, self.slack), by_count))
