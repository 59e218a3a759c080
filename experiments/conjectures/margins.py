"""Between exact numbers and doubles: a matrix is rounded on the way in, and a result is widened on the way out."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from rrqr.arrays import Array

from ..exact.check import Interval, Matrix, Undefined
from ..exact.factor import fractions

PROVEN_MARGIN = 1e-10
"""Every proven bound is widened by this, relatively, which is far more than the rounding in computing it."""

LEAST_MARGIN = 1e-6
"""Without a proof, no computed number is trusted to more than this, relatively."""

MOST_PRECISE_WORK = 120**3
"""Of m n min(m, n). A larger matrix is too slow to handle with many digits."""


@dataclass(frozen=True)
class ExactMatrix:
    """A matrix that is given as an array of doubles, or as columns of fractions. Each form is made when needed."""

    given: Array | Matrix

    @cached_property
    def doubles(self) -> Array:
        return self.given if isinstance(self.given, np.ndarray) else as_doubles(self.given)

    @cached_property
    def columns(self) -> Matrix:
        return fractions(self.given) if isinstance(self.given, np.ndarray) else self.given

    @property
    def is_large(self) -> bool:
        return isinstance(self.given, np.ndarray) and is_large(*self.given.shape)

    def part(self, chosen: list[int]) -> "ExactMatrix":
        given = self.given
        return ExactMatrix(given[:, chosen] if isinstance(given, np.ndarray) else [given[c] for c in chosen])


def is_large(m: int, n: int) -> bool:
    return m * n * min(m, n) > MOST_PRECISE_WORK


def as_doubles(columns: Matrix) -> Array:
    try:
        return np.array(columns, dtype=float).T
    except OverflowError:
        raise Undefined("an entry does not fit in double precision") from None


def widened(low: float, high: float) -> Interval:
    """For a quantity that is not negative. It takes in the rounding of the few operations that gave the two ends."""
    return _interval(max(low * (1 - PROVEN_MARGIN), 0.0), max(high * (1 + PROVEN_MARGIN), 0.0))


def around(values: Array, errors: Array) -> Any:
    """Intervals around values of either sign, as nested lists in the shape of the arrays."""
    if values.ndim:
        return list(map(around, values, errors))
    error = float(errors + PROVEN_MARGIN * (abs(values) + errors))
    return _interval(float(values) - error, float(values) + error)


def _interval(low: float, high: float) -> Interval:
    if not (math.isfinite(low) and math.isfinite(high)):
        raise Undefined("a quantity could not be bounded")
    return Interval(Fraction(low), Fraction(high))


def quotient(top: Interval, bottom: Interval) -> Interval:
    if not bottom.low:
        raise Undefined("Q cannot be told from a singular matrix")
    return Interval(top.low / bottom.high, top.high / bottom.low)
