"""What the search minimises."""

import math

import numpy as np

import rrqr
from rrqr.arrays import Array

USELESS = 100.0
"""The objective of a singular matrix: above every logarithm of a gain."""


def log_gain(A: Array, norm: rrqr.Norm, cap: float) -> float:
    """The logarithm of the gain. Over the cap, a larger value that leads back under it."""
    if cap < math.inf:
        inverse_condition = rrqr.estimate_min_gain(A, norm) * rrqr.estimate_min_gain(np.linalg.pinv(A), norm)
        # The estimate can fall short of the condition number that the best matrix must then pass.
        if inverse_condition * cap < 1.001:
            return USELESS - math.log(max(inverse_condition, 1e-300))
    f = rrqr.factorize(A, norm, rtol=1e-8)
    return math.log(rrqr.estimate_min_gain(f.Q, norm)) if f.rank == len(A) else USELESS
