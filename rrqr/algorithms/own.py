"""A function of the user's as an algorithm. What it returns is checked, and then taken as it is."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import (
    EPS,
    Array,
    Indices,
    as_array,
    exponent,
    exponents,
    is_complex,
    larger_parts,
    largest_modulus,
    times_power,
)
from ..errors import GrowthWarning, RankWarning
from ..kernels.accurate import accurate_product
from ..norms import Lp, Norm
from .base import Algorithm, Factors, Request

_TOLERABLE = 1e6 * EPS  # Of a column's own norm. A product may lose six digits without a warning, as ours may.
_ROUNDINGS = 8  # For each row and column of A.
_VISIBLE = 1e-6  # An error of this share, in the user's norm, gets a warning even if rounding explains it.
_NO_DIGIT = 0.5  # A product that is off by this share of A is refused, whatever explains it.
_LEAST_POWER = -10_000  # Under that of any product of two doubles.


def own_algorithm(function: Callable[..., Any]) -> Algorithm:
    """The algorithm of a function (A, norm, rank) -> (Q, R, perm)."""
    return Algorithm(_dotted_name(function), functools.partial(_factor, function), is_own=True)


def _dotted_name(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    module = getattr(named, "__module__", None)
    return f"{module}.{named.__qualname__}" if module else str(named.__qualname__)


def _factor(function: Callable[..., Any], request: Request) -> Factors:
    problem = request.problem
    A, (m, n) = problem.A, problem.A.shape
    if not request.most:
        return Factors(np.zeros((m, 0), A.dtype), np.zeros((0, n), A.dtype), np.arange(n), 1.0, "own")
    answer = function(A.copy(), problem.norm, request.rank)
    try:
        Q, R, perm = _unpacked(answer, A, request.most)
        found = _check_product(A[:, perm], Q, R, problem.norm, request.most)
    except ValueError as error:
        raise ValueError(f"the algorithm {_dotted_name(function)} returned no factorization: {error}") from None
    R = np.triu(R)
    largest = problem.base.of_rows(problem.columns).max()
    with np.errstate(over="ignore"):
        growth = float(np.ldexp(largest_modulus(R), -problem.exponent) / largest) if R.size and largest else 1.0
    return Factors(Q, R, perm, growth, "own", found)


def _unpacked(answer: Any, A: Array, most: int) -> tuple[Array, Array, Indices]:
    """Copies of Q, R and perm, with their shapes and the permutation checked."""
    try:
        Q, R, perm = answer
    except (TypeError, ValueError):
        count = f" of {len(answer)} items" if isinstance(answer, tuple | list) else ""
        raise ValueError(f"it must return (Q, R, perm), not a {type(answer).__name__}{count}") from None
    Q = as_array(Q, "Q", 2, allow_complex=is_complex(A)).astype(A.dtype, copy=False)
    R = as_array(R, "R", 2, allow_complex=is_complex(A)).astype(A.dtype, copy=False)
    (m, n), k = A.shape, Q.shape[1]
    if len(Q) != m or k > most:
        raise ValueError(f"Q has the shape {Q.shape}, but must have {m} rows and at most {most} columns")
    if R.shape != (k, n):
        raise ValueError(f"R has the shape {R.shape}, but must have the shape {(k, n)}")
    order = np.array(perm, dtype=object)
    is_whole = all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in order.flat)
    if order.shape != (n,) or not is_whole or sorted(order) != list(range(n)):
        shown = np.array2string(order, threshold=12, separator=", ", formatter={"all": str})
        raise ValueError(f"perm must be a permutation of the whole numbers from 0 to {n - 1}, not {shown}")
    return Q, R, order.astype(np.intp)


def _check_product(AP: Array, Q: Array, R: Array, norm: Norm, most: int) -> tuple[Warning, ...]:
    """Raise ValueError unless R is triangular and Q R = AP, up to rounding. Return the warnings that are due."""
    (m, n), k = AP.shape, len(R)
    own_shares = _shares_of_own_norm(AP, Q, np.triu(R), norm)
    # Scale by powers of two, so that the entries of AP and of each column of Q are near 1.
    power, of_q = exponent(AP), np.frexp(larger_parts(Q).max(0))[1]
    AP, Q = times_power(AP, -power), times_power(Q, -of_q)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = times_power(R, of_q[:, None] - power)
        triangle = np.triu(scaled)
        error = AP - Q @ triangle
    if not np.isfinite(error).all():
        raise ValueError("the product Q @ R overflows, and so is not A[:, perm]")

    # An algorithm may be accurate entry by entry, or in a norm whose weights hide the errors of some rows.
    errors, plain, grown = _error_and_allowances(AP, Q, triangle, error, Lp(np.inf))
    below = np.argwhere(np.abs(scaled - triangle) > grown)
    if len(below):
        i, j = below[0]
        raise ValueError(f"R is not upper triangular: R[{i}, {j}] is {R[i, j]:.3g}")
    is_close, is_rounding = errors <= plain, errors <= grown
    if not is_close.all():
        in_norm, plain, grown = _error_and_allowances(AP, Q, triangle, error, norm)
        is_close |= in_norm <= plain
        is_rounding |= in_norm <= grown

    # Columns that were never chosen keep a remainder, unless Q spans everything.
    due = n if k == m else k
    shares = errors / (largest_modulus(AP) or 1.0)
    if not is_rounding[:due].all():
        j = int(np.argmin(is_rounding))
        raise ValueError(
            f"the product Q @ R is not A[:, perm]: its column {j} is off by {shares[j]:.1e} of A's largest entry"
        )
    if shares[:due].max(initial=0) >= _NO_DIGIT:
        # The factors may be right, and the error that of multiplying them, as for elimination with large growth.
        true_error = accurate_product(-Q, triangle[:, :due], AP[:, :due])
        share = min(_share_of_largest(true_error, AP, each) for each in (Lp(np.inf), norm))
        if share >= _NO_DIGIT:
            raise ValueError(f"the product Q @ R has no right digit: it is off by {share:.1e} of A's largest column")
    found: list[Warning] = []
    if not is_close[:due].all():
        message = f"the terms of Q @ R cancel, and it is off by {shares[:due].max():.0e} of A's largest entry"
        found.append(GrowthWarning(message))
    elif own_shares[:due].max(initial=0) > _VISIBLE:
        j = int(own_shares[:due].argmax())
        found.append(GrowthWarning(f"column {j} of Q @ R is off by {own_shares[j]:.1e} times its norm in A"))
    if k < most:
        left = _share_of_largest(error[:, k:], AP, norm)
        if left > _VISIBLE or (not is_rounding.all() and shares.max() > _TOLERABLE):
            message = f"the algorithm stopped at rank {k} of {most}, with {left:.0e} of A's largest column left"
            found.append(RankWarning(message))
    return tuple(found)


def _share_of_largest(error: Array, AP: Array, norm: Norm) -> float:
    """The largest column of the error over that of AP."""
    return float(norm.columns(error).max() / (norm.columns(AP).max() or 1.0))


def _shares_of_own_norm(AP: Array, Q: Array, R: Array, norm: Norm) -> Array:
    """Each column's error over its own norm. Each has its own scale, so that none underflows beside a larger one."""
    of_q = np.frexp(larger_parts(Q).max(0))[1][:, None]
    of_terms = (exponents(R) + of_q).max(0, where=R != 0, initial=_LEAST_POWER)
    powers = np.maximum(of_terms, exponents(AP).max(0, where=AP != 0, initial=_LEAST_POWER))
    AP = times_power(AP, -powers)
    errors = norm.columns(AP - times_power(Q, -of_q.T) @ times_power(R, of_q - powers))
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(errors, norm.columns(AP), out=np.zeros_like(errors), where=errors > 0)


def _error_and_allowances(AP: Array, Q: Array, R: Array, error: Array, norm: Norm) -> tuple[Array, Array, Array]:
    """For each column: the norm of its error, what rounding can explain, and what it can with the growth in R."""
    rounding, sizes = _ROUNDINGS * sum(AP.shape) * EPS, norm.columns(AP)
    plain = _TOLERABLE * sizes + rounding * sizes.max()
    return norm.columns(error), plain, plain + rounding * (norm.columns(Q) @ np.abs(R))
