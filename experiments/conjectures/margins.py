"""Between exact numbers and doubles: a matrix is rounded on the way in, and a result is widened on the way out."""

import math
from fractions import Fraction

import numpy as np

from rrqr.arrays import Array

from ..exact.check import Interval, Matrix, Undefined

PROVEN_MARGIN = 1e-10
"""Every proven bound is widened by this, relatively, which is far more than the rounding in computing it."""

LEAST_MARGIN = 1e-6
"""Without a proof, no computed number is trusted to more than this, relatively."""


def as_doubles(columns: Matrix) -> Array:
    try:
        return np.array(columns, dtype=float).T
    except OverflowError:
        raise Undefined("an entry does not fit in double precision") from None


def widened(low: float, high: float) -> Interval:
    """For a quantity that is not negative. It takes in the rounding of the few operations that gave the two ends."""
    low, high = low * (1 - PROVEN_MARGIN), high * (1 + PROVEN_MARGIN)
    if not (math.isfinite(low) and math.isfinite(high)):
        raise Undefined("a quantity could not be bounded")
    return Interval(Fraction(max(low, 0.0)), Fraction(max(high, 0.0)))


def quotient(top: Interval, bottom: Interval) -> Interval:
    if not bottom.low:
        raise Undefined("Q cannot be told from a singular matrix")
    return Interval(top.low / bottom.high, top.high / bottom.low)
