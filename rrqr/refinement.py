"""Alternating minimum-norm fits of rows and columns, for the entrywise ℓp error."""

from dataclasses import dataclass

import numpy as np

from .arrays import EPS, Array, exponent
from .fitting import fit_rows
from .norms import Lp
from .progress import Tick
from .solvers import Backend

ROUNDS = 200
"""The default cap on the rounds of a refinement."""

_FALL = 1e-6  # A round that gains less than this share of the error, outliers apart, is the last.


@dataclass(frozen=True)
class Refined:
    left: Array
    right: Array
    rounds: int
    converged: bool


def entrywise_error(A: Array, left: Array, right: Array, norm: Lp) -> float:
    return norm.of((A - left @ right).ravel())


def rounding_error(A: Array, norm: Lp) -> float:
    """An entrywise error that rounding alone can cause."""
    return 8 * EPS * norm.of(A.ravel())


def refine(A: Array, left: Array, right: Array, norm: Lp, backend: Backend, rounds: int, tick: Tick) -> Refined:
    """Lower the entrywise error of left @ right until it is a local minimum, or for `rounds` rounds."""
    power = exponent(A)
    A, right = np.ldexp(A, -power), np.ldexp(right, -power)
    objective, rounding = entrywise_error(A, left, right, norm), rounding_error(A, norm)
    done, converged = 0, objective <= rounding
    while done < rounds and not converged:
        new_left = fit_rows(right, A, norm, backend)[0].T
        new_right = fit_rows(new_left.T, A.T, norm, backend)[0]
        error = (A - new_left @ new_right).ravel()
        fall = objective - norm.of(error)
        if fall > 0:
            left, right, objective = new_left, new_right, objective - fall
        converged = fall <= max(rounding, _FALL * _bulk(error, norm))
        done += 1
        tick()
    return Refined(left, np.ldexp(right, power), done, converged)


def _bulk(error: Array, norm: Lp) -> float:
    """The norm with each entry capped at three times the median, so that outliers do not hide what is left to gain."""
    magnitudes = np.abs(error[error != 0])
    return norm.of(np.minimum(magnitudes, 3 * np.median(magnitudes))) if len(magnitudes) else 0.0
