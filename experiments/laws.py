"""Is a quantity constant, polynomial or exponential in m?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrqr.arrays import Array

_LEVEL = 0.025  # Each tail of an interval, and the share of resamples that may favour the other law.
_FLAT = math.log(1.25)  # Less change than this over the whole range of sizes counts as constant.
_STEEP = math.log(4)  # With less change than this, an exponential cannot be told from a straight line.


@dataclass(frozen=True)
class Growth:
    """`law` is "constant", "polynomial", "exponential" or "undecided".

    The fits are y ∝ m^exponent and y ∝ rate^m, each with a 95% bootstrap interval. They describe the sizes given,
    and prove nothing beyond them.
    """

    law: str
    exponent: float = math.nan
    exponent_low: float = math.nan
    exponent_high: float = math.nan
    rate: float = math.nan
    rate_low: float = math.nan
    rate_high: float = math.nan


def fit_growth(sizes: Any, values: Any, *, resamples: int = 1000, seed: int = 0) -> Growth:
    """Fit the mean of log y at each size against log m and against m.

    Parameters
    ----------
    sizes, values : array_like
        Pairs (m, y) of positive numbers. A size may come many times. It takes four sizes to tell the laws apart.
    resamples, seed : int
        Of the bootstrap.

    Returns
    -------
    Growth

    Raises
    ------
    ValueError
        If the pairs do not match, or are not finite and positive.

    Examples
    --------
    >>> from rrqr.experiments.analysis.growth import fit_growth
    >>> growth = fit_growth([4, 8, 16, 32], [48, 192, 768, 3072])
    >>> growth.law, round(growth.exponent, 9)
    ('polynomial', 2.0)
    """
    m, y = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    if m.shape != y.shape or not (np.isfinite(y).all() and (y > 0).all() and (m > 0).all()):
        raise ValueError("sizes and values must be equally many, finite and positive")
    distinct = np.unique(m)
    if len(distinct) < 4:
        return Growth("undecided")
    groups = [np.log(y[m == size]) for size in distinct]
    means = np.array([group.mean() for group in groups])
    axes = (np.log(distinct), distinct)
    misfits = [_line(x, means[None])[1][0] for x in axes]
    samples = means + _noise(groups, min(misfits, key=np.linalg.norm), resamples, np.random.default_rng(seed))

    (exponents, off_power), (log_rates, off_exponential) = (_line(x, samples) for x in axes)
    low, high = np.quantile(exponents, [_LEVEL, 1 - _LEVEL])
    exponential_wins = ((off_exponential**2).sum(1) < (off_power**2).sum(1)).mean()
    power, exponential = (np.linalg.norm(misfit) for misfit in misfits)
    law = "undecided"
    if max(-low, high) * np.ptp(axes[0]) < _FLAT and np.ptp(means) < 2 * _FLAT:
        law = "constant"
    elif low > 0 and exponential_wins >= 1 - _LEVEL and 2 * exponential < power:
        law = "exponential" if np.ptp(means) > _STEEP else "undecided"
    elif low > 0 and exponential_wins <= _LEVEL and 2 * power < exponential:
        law = "polynomial"
    exponent, log_rate = (float(_line(x, means[None])[0][0]) for x in axes)
    rates = np.exp([log_rate, *np.quantile(log_rates, [_LEVEL, 1 - _LEVEL])])
    return Growth(law, exponent, float(low), float(high), *rates.tolist())


def _line(x: Array, Y: Array) -> tuple[Array, Array]:
    """Least-squares slopes and residuals for each row of Y."""
    x, Y = x - x.mean(), Y - Y.mean(1, keepdims=True)
    slopes = Y @ x / (x @ x)
    return slopes, Y - np.outer(slopes, x)


def _noise(groups: list[Array], misfit: Array, resamples: int, rng: np.random.Generator) -> Array:
    """Resampled errors of the means: from the seeds of each size or, with too few, from the better fit's residuals.

    A plain bootstrap of few values is too sure of itself, so each is widened by Student's factor.
    """
    seeded = min(map(len, groups)) >= 3
    if seeded:
        spreads = [(group - group.mean()) * math.sqrt(len(group) / (len(group) - 1)) for group in groups]
        noise = np.column_stack([rng.choice(s, (resamples, len(s))).mean(1) for s in spreads])
    else:
        noise = rng.choice(misfit * math.sqrt(len(groups) / (len(groups) - 2)), (resamples, len(groups)))
    freedom = sum(map(len, groups)) - len(groups) if seeded else len(groups) - 2
    return np.asarray(noise / np.sqrt(rng.chisquare(freedom, (resamples, 1)) / freedom))
