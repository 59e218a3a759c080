"""Bounds on the least error that any approximation of rank k can have."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import EPS, Indices, as_count, column_names, scaled_bounds
from .norms import NormLike
from .pivoting.greedy import choose_greedily
from .pivoting.problem import prepare
from .pivoting.selection import dependence_test
from .pivoting.strong import exchange
from .runtime.progress import progress_bar
from .runtime.threads import own_threads
from .solvers import Backend


@dataclass(frozen=True, eq=False)
class ErrorBounds:
    """lower ≤ the least worst-column error of any matrix of rank k ≤ upper.

    Attributes
    ----------
    lower : float
        No matrix of rank k does better. It is proven, allowing for rounding.
    upper : float
        The error of fitting every column of A on `columns`. It is as computed, and so may be off by rounding in the
        largest column.
    columns : (k,) array
        The columns of A that attain `upper`; fewer if those already span A.
    names : tuple or None
        Their labels, if A is a data frame.
    """

    lower: float
    upper: float
    columns: Indices
    names: tuple[Any, ...] | None = None


def error_bounds(
    A: Any, k: int, norm: NormLike = "l1", *, backend: Backend = "auto", progress: bool = False
) -> ErrorBounds:
    """Bound the least worst-column error of any approximation of rank k, from below and from above.

    Parameters
    ----------
    A : (m, n) array_like
        Finite, and real or complex.
    k : int
        The rank.
    norm, backend, progress
        As in `factorize`.

    Returns
    -------
    ErrorBounds
        `upper` is at most 1 + f k times `lower`, up to rounding. f is 1.1 unless the exchanges cycle, and at most
        2 √(k + 1). Where the error is as small as the rounding in A's entries, `lower` is 0.

    Raises
    ------
    ValueError
        If A, k or the norm is invalid.
    OverflowError
        If the bounds do not fit in double precision.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate.

    References
    ----------
    M. Gu and S. C. Eisenstat, SIAM J. Sci. Comput. 17 (1996), for the exchanges in ℓ2.

    Examples
    --------
    Greedy pivoting leaves an error near 1 at rank 39 of this matrix.

    >>> import rrqr
    >>> bounds = rrqr.error_bounds(rrqr.matrices.kahan(40, 40, p=float("inf")), 39, "linf")
    >>> print(f"{bounds.lower:.0e} {bounds.upper:.0e}")
    9e-13 2e-12
    """
    problem = prepare(A, norm, backend)
    k = min(as_count(k, "k"), *problem.A.shape)
    with own_threads(problem.columns.size), progress_bar(progress, None, "solve", "error bounds") as tick:
        solver = problem.solver(k)
        test = dependence_test(problem, solver, 0.0)
        greedy = choose_greedily(problem.columns, solver, k, 0.0, tick, test=test)
        start, rounding = greedy.chosen, test.rounding_left(greedy.work) if test else 0.0
        best, candidates = exchange(problem.columns, start, problem.solver, tick, rounding)
        lower = 0.0
        if candidates is not None and len(start) == k:
            for i in range(k + 1):
                candidates.measure(i)
                tick()
            # The floor is proven by itself. The second term only keeps it under the rounded upper bound.
            lower = min(candidates.floor(problem.rounding(candidates.members)), best.error * (1 - 4 * EPS))
    names = column_names(A)
    lower, upper = scaled_bounds(lower, best.error, problem.exponent)
    return ErrorBounds(
        lower=lower,
        upper=upper,
        columns=np.array(best.columns, dtype=np.intp),
        names=None if names is None else tuple(names[i] for i in best.columns),
    )
