"""A function of the user's as an algorithm. What it returns is checked, and then taken as it is."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import EPS, Array, Indices, as_array, exponent, is_complex, larger_parts, largest_modulus, times_power
from ..errors import GrowthWarning, RankWarning
from ..norms import Lp, Norm
from .base import Algorithm, Factors, Request

_TOLERABLE = 1e6 * EPS  # Of a column's own norm. A product may lose six digits without a warning, as ours may.
_ROUNDINGS = 8  # For each row and column of A.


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
    found: list[Warning] = []
    if not is_close[:due].all():
        message = f"the terms of Q @ R cancel, and it is off by {shares[:due].max():.0e} of A's largest entry"
        found.append(GrowthWarning(message))
    if k < most and not is_rounding.all() and shares.max() > _TOLERABLE:
        message = f"the algorithm stopped at rank {k} of {most}, with {shares.max():.0e} of A's largest entry left"
        found.append(RankWarning(message))
    return tuple(found)


def _error_and_allowances(AP: Array, Q: Array, R: Array, error: Array, norm: Norm) -> tuple[Array, Array, Array]:
    """For each column: the norm of its error, what rounding can explain, and what it can with the growth in R."""
    rounding, sizes = _ROUNDINGS * sum(AP.shape) * EPS, norm.columns(AP)
    plain = _TOLERABLE * sizes + rounding * sizes.max()
    return norm.columns(error), plain, plain + rounding * (norm.columns(Q) @ np.abs(R))
