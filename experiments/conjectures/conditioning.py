"""Intervals around the condition number and the singular values of an exact matrix. They need no factorization."""

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..exact import check
from ..exact.check import Interval, Matrix, Undefined
from .margins import LEAST_MARGIN, as_doubles, widened
from .precise import orthogonalized


def condition_of(columns: Matrix, norm: rrqr.Norm) -> Interval:
    """‖A‖ ‖A⁺‖, where the inverse is computed with many digits."""
    n, m = len(columns), len(columns[0])
    inverse = _pseudoinverse(columns) if m >= n else _pseudoinverse(check.transpose(columns)).T
    most, back = rrqr.max_gain(as_doubles(columns), norm), rrqr.max_gain(inverse, norm)
    # The inverse has an error of a few eps in ℓ2, which the weights or another norm may magnify.
    base, weights = norm.parts(m)
    slack = 10 * m * n * EPS * (1 if weights is None else weights.max() / weights.min())
    slack += 0 if isinstance(base, rrqr.Lp) else LEAST_MARGIN
    return widened(most.lower * back.lower * (1 - slack), most.upper * back.upper * (1 + slack))


def _pseudoinverse(columns: Matrix) -> Array:
    orthogonal = orthogonalized(columns, len(columns))
    with np.errstate(all="ignore"):
        inverse = orthogonal.inverse @ orthogonal.U
    if not np.isfinite(inverse).all():
        raise Undefined("the inverse does not fit in double precision")
    return np.asarray(inverse)


def singular_values(columns: Matrix) -> list[Interval]:
    """LAPACK's are right to a few eps of the largest. So the small ones are taken from the inverse."""
    if len(columns) > len(columns[0]):
        columns = check.transpose(columns)
    rounding = 100 * len(columns[0]) * EPS
    sigma = np.linalg.svd(as_doubles(columns), compute_uv=False)
    doubt = rounding * sigma[0] + 1e-300
    low, high = sigma - doubt, sigma + doubt
    try:
        reciprocals = np.linalg.svd(_pseudoinverse(columns), compute_uv=False)[::-1]
    except Undefined:
        return list(map(widened, low, high))
    doubt = rounding * reciprocals[-1] + 1e-300
    low = np.maximum(low, 1 / (reciprocals + doubt))
    high = np.where(reciprocals > doubt, np.minimum(high, 1 / np.maximum(reciprocals - doubt, 1e-300)), high)
    return list(map(widened, low, high))
