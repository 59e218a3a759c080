"""The check that every low-rank result passes: its factors must have the error that their method claims."""

import warnings

import numpy as np

from ..arrays import EPS, Array, exponent, times_power
from ..errors import GrowthWarning, SolverError
from ..norms import Norm

_TOLERANCE = 1e-6  # Of A's largest column. It is the accuracy of the least accurate solver.


def require_finite(*results: Array) -> None:
    """Raise SolverError if any entry is NaN or infinite."""
    if not all(np.isfinite(result).all() for result in results):
        raise SolverError(
            "the low-rank approximation has entries that are not finite; try a lower rank or a larger rtol"
        )


def check_error(A: Array, left: Array, right: Array, norm: Norm, claimed: Array, *, warn: bool = True) -> None:
    """Compare the norm of each column of A − left @ right with the `claimed` one, at the cost of that product.

    For an entrywise norm, pass A as a single column. An excess raises SolverError, unless the factors are so large that
    rounding in their product explains it. They are then as right as doubles allow, and get a GrowthWarning if `warn`.
    """
    require_finite(left, right)
    if not A.size:
        return
    # Everything is scaled by powers of two, which is exact, so that no product or norm overflows.
    power, of_left = exponent(A), exponent(left)
    A, claimed = times_power(A, -power), np.ldexp(claimed, -power)
    left, right = times_power(left, -of_left), times_power(right, of_left - power)
    largest = norm.columns(A).max()
    excess = norm.columns(A - (left @ right).reshape(A.shape)) - claimed
    subnormal_step = np.ldexp(np.finfo(float).smallest_subnormal, -power)
    allowed = (_TOLERANCE + A.size * subnormal_step) * largest
    if (excess <= allowed).all():
        return

    share = excess.max() / (largest or 1.0)
    message = f"the error of the low-rank approximation exceeds what was found for it, by {share:.1e} of A's size"
    rounding = 8 * max(len(left), len(right)) * EPS * norm.columns((np.abs(left) @ np.abs(right)).reshape(A.shape))
    if not (excess <= allowed + rounding).all():
        raise SolverError(message)
    if warn:
        advice = (
            "the product of its factors loses digits; "
            "try a lower rank, or algorithm='atcheson' with a larger rtol or pivoting='strong'"
        )
        warnings.warn(f"{message}: {advice}", GrowthWarning, stacklevel=5)
