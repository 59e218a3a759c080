"""Intervals around the condition number and the singular values of an exact matrix. They need no factorization."""

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..exact import check
from ..exact.check import Interval, Undefined
from .factoring import Weights
from .margins import LEAST_MARGIN, ExactMatrix, widened
from .precise import orthogonalized


def condition_of(matrix: ExactMatrix, norm: rrqr.Norm) -> Interval:
    """‖A‖ ‖A⁺‖."""
    (m, n), (inverse, error) = matrix.doubles.shape, _pseudoinverse(matrix)
    most, back = rrqr.max_gain(matrix.doubles, norm), rrqr.max_gain(inverse, norm)
    # The inverse has its error in ℓ2, which the weights or another norm may magnify.
    weights = Weights.of(norm, m)
    slack = 10 * m * n * error * weights.values.max() / weights.values.min()
    if weights.p is None:
        slack += LEAST_MARGIN
    if matrix.is_large and slack > 0.5:
        raise Undefined("the matrix is too ill conditioned for a bound on its inverse")
    return widened(most.lower * back.lower * (1 - slack), most.upper * back.upper * (1 + slack))


def _pseudoinverse(matrix: ExactMatrix) -> tuple[Array, float]:
    """It, and the scale of its relative error. Unless the matrix is large, it is computed with many digits."""
    if matrix.is_large:
        return np.asarray(np.linalg.pinv(matrix.doubles, rcond=0), float), float(EPS * np.linalg.cond(matrix.doubles))
    is_wide = len(matrix.columns) > len(matrix.columns[0])
    columns = check.transpose(matrix.columns) if is_wide else matrix.columns
    orthogonal = orthogonalized(columns, len(columns))
    with np.errstate(all="ignore"):
        inverse = orthogonal.inverse @ orthogonal.U
    if not np.isfinite(inverse).all():
        raise Undefined("the inverse does not fit in double precision")
    return inverse.T if is_wide else inverse, EPS


def singular_values(matrix: ExactMatrix) -> list[Interval]:
    """LAPACK's are right to a few eps of the largest. So the small ones are taken from a precise inverse."""
    rounding = 100 * max(matrix.doubles.shape) * EPS
    sigma = np.linalg.svd(matrix.doubles, compute_uv=False)
    error = rounding * sigma[0] + 1e-300
    low, high = sigma - error, sigma + error
    if matrix.is_large:
        return list(map(widened, low, high))
    try:
        reciprocals = np.linalg.svd(_pseudoinverse(matrix)[0], compute_uv=False)[::-1]
    except Undefined:
        return list(map(widened, low, high))
    error = rounding * reciprocals[-1] + 1e-300
    low = np.maximum(low, 1 / (reciprocals + error))
    high = np.where(reciprocals > error, np.minimum(high, 1 / np.maximum(reciprocals - error, 1e-300)), high)
    return list(map(widened, low, high))
