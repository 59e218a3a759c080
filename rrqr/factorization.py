"""The rank-revealing factorization A P = Q R."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .algorithms import AlgorithmLike, as_algorithm
from .algorithms.base import Request, underflow_warnings
from .arrays import Array, Indices, column_names
from .norms import Norm, NormLike
from .pivoting.problem import prepare
from .runtime.threads import own_threads
from .solvers import Backend


@dataclass(frozen=True, eq=False)
class Factorization:
    """A[:, perm] = Q @ R, up to the residuals of the columns never chosen. Unpacks as `Q, R, perm`.

    Attributes
    ----------
    Q : (m, k) array
        Each column has distance 1 from the span of those before it. In the residual basis it also has norm 1.
    R : (k, n) array
        Upper triangular, with a positive diagonal. It does not rise, unless the order was fixed.
    perm : (n,) array
        The chosen columns in order, then the others in their original order.
    names : tuple or None
        A data frame's column labels, in the order of `perm`.
    growth : float
        `abs(R).max()` over the norm of A's largest column, which greedy pivoting puts in R[0, 0]. The rounding
        error in Q @ R is proportional to it.
    solver : str
        The method that solved the minimum-norm problems.
    solves, abandoned, fallbacks : int
        Problems begun; those given up once their column could not win; those passed to a more general solver.
    gap : float
        The largest relative duality gap among the finished solves.
    basis, pivoting, first
        As they were asked for.
    algorithm : str
        The algorithm's name, or the dotted name of your function.
    rows : (k,) array or None
        For "elimination", the pivot rows in order. Q @ R interpolates every column there.

    Notes
    -----
    With "elimination" and "classical", Q's columns have norm 1 and R's diagonal is positive, but it holds the norms of
    their own remainders. Those are not distances, and can rise. The factors of your own function are as it gave them.
    """

    Q: Array = field(repr=False)
    R: Array = field(repr=False)
    perm: Indices
    names: tuple[Any, ...] | None
    norm: Norm
    growth: float
    solver: str
    solves: int
    abandoned: int
    fallbacks: int
    gap: float
    basis: str = "residual"
    pivoting: str = "greedy"
    first: tuple[int, ...] = ()
    algorithm: str = "atcheson"
    rows: Indices | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.Q, self.R, self.perm))

    @property
    def rank(self) -> int:
        """The number of columns chosen."""
        return len(self.R)

    @property
    def diagonal(self) -> Array:
        """Each chosen column's distance from the span of those before it."""
        diagonal = np.diag(self.R)
        return np.array(diagonal if diagonal.imag.any() else diagonal.real)


def factorize(
    A: Any,
    norm: NormLike = "l1",
    *,
    algorithm: AlgorithmLike = "atcheson",
    rank: int | None = None,
    rtol: float | None = None,
    basis: str = "residual",
    pivoting: str = "greedy",
    first: Any = None,
    backend: Backend = "auto",
    progress: bool = False,
) -> Factorization:
    """Factor A[:, perm] = Q @ R, choosing at each step the column farthest from the span of those before it.

    Parameters
    ----------
    A : (m, n) array, nested list, sparse matrix or data frame
        Finite, and real or complex. It is not modified. A complex A gets complex factors, with R's diagonal real.
    norm : Norm, str or number
        For instance `"l1"`, `"linf"`, `1.5` or `Weighted("l1", w)`.
    algorithm : {"atcheson", "elimination", "classical"} or function
        What is left of a column at each step. "atcheson" takes its minimum-norm residual, as [1]_ does. "elimination"
        takes the residual that vanishes on the pivot rows. "classical" takes the least-squares residual, and pivots
        in ℓ2 whatever the norm. Those two honour `rank`, `rtol`, `first` and `pivoting="none"`, and measure the
        tolerance on their own remainders. A function takes (A, norm, rank) and returns (Q, R, perm), which are checked.
    rank : int, optional
        Choose at most this many columns. The others get the coefficients of their fit on those in R.
    rtol : float, optional
        Stop once every distance is at most rtol times A's largest column. The default is max(m, n) · eps.
        Even with 0, a column whose distance is only rounding is not chosen, and a warning says so.
    basis : {"residual", "conditioned"}
        "residual" makes Q of the normalised residuals, as [1]_ does. That Q can be exponentially ill conditioned.
        "conditioned" keeps the pivots and the diagonal, and gives a Q that is well conditioned whatever A is.
    pivoting : {"greedy", "strong", "none"}
        "greedy" never goes back on a choice, and can miss a near dependence. "strong" then exchanges columns, until
        the error is within a proven factor of the best that any matrix of that rank can reach. "none" takes the columns
        in their own order.
    first : list of int or of names, optional
        Choose these columns first, in this order. With this or "none", the diagonal may rise and reveals no rank, and a
        column that depends on those before it, up to the rounding in them and in itself, is passed over with a warning.
    backend : "auto", "cvxpy", "highs" or function
        A function takes (V, b) and returns the c that minimises ‖b − V c‖.
    progress : bool
        Show progress bars on standard error.

    Returns
    -------
    Factorization
        It unpacks as `Q, R, perm`, and has `rank` and `diagonal`.

    Raises
    ------
    ValueError
        If A, the norm or an option is invalid, the algorithm cannot honour an option, or your function returns no
        factorization. The message names the entry at fault.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate.
    OverflowError
        If R does not fit in double precision.

    Warns
    -----
    GrowthWarning
        If Q @ R has lost more than six digits. `basis="conditioned"` prevents it. For your own function, the
        product is measured, column by column, and `growth` plays no part. A product with no right digit is refused.
    RankWarning
        If a cheap test shows that the rank may be too high, or the last distances are under the input's precision.
        Also if a column is passed over, or left out though it is farther than `rtol`, and if the columns that come
        first are so nearly dependent that a later one is in doubt.

    See Also
    --------
    low_rank, error_bounds, min_gain

    Notes
    -----
    In ℓ2 this is QR with column pivoting. In any norm the choice of columns is the greedy reduced-basis algorithm [2]_.
    Ties go to the lowest column. Distances tie if they agree to a relative 1e-11, or 1e-13 in ℓ2, or 2e-10 for complex
    data in other ℓp. A less accurate back end counts wider differences as ties. A column that is already a minimum-norm
    residual is left as it is, unless the back end is your own.

    Elimination compares rows with their weights, but not through a matrix W, and ties within 1e-13 go to the lowest.
    A function of your own gets a copy of A, a `Norm`, and a number or None.

    With `rtol=0`, a Hilbert matrix keeps its full rank up to order 12. A distance under about 1e-300 times A's largest
    entry underflows, and counts as 0.

    R's diagonal is accurate to the relative duality gap, but Q's entries need not be. For large p the ℓp norm is so
    flat that it fixes its minimiser only to about gap^(1/p): a gap of 1e-12 allows a column of Q to be off by 2e-4 in
    ℓ3, and by 0.14 in ℓ10. In ℓ1 and ℓ∞ the minimiser need not be unique at all. A P = Q R holds regardless.

    References
    ----------
    .. [1] R. Atcheson, "A Rank Revealing Factorization Using Arbitrary Norms", arXiv:1905.02355.
    .. [2] R. DeVore, G. Petrova and P. Wojtaszczyk, "Greedy Algorithms for Reduced Bases in Banach Spaces",
       arXiv:1204.2290.

    Examples
    --------
    >>> import numpy as np
    >>> import rrqr
    >>> A = np.array([[1.0, 2, 3], [2, 4, 1], [3, 6, 0], [4, 8, 1]])
    >>> f = rrqr.factorize(A, "l1")
    >>> f.rank, f.perm.tolist(), f.diagonal.round(3).tolist()
    (2, [1, 2, 0], [20.0, 4.0])
    >>> np.allclose(A[:, f.perm], f.Q @ f.R)
    True
    """
    method = as_algorithm(algorithm)
    method.check({"rtol": rtol, "basis": basis, "pivoting": pivoting, "first": first, "backend": backend})
    problem = prepare(A, norm, backend)
    request = Request.of(A, problem, rank, rtol, basis, pivoting, first, progress)
    with own_threads(problem.columns.size):
        factors = method.factor(request)
    for warning in factors.warnings + underflow_warnings(request, len(factors.R)):
        warnings.warn(method.with_advice(warning), stacklevel=2)
    names = column_names(A)
    return Factorization(
        Q=factors.Q,
        R=factors.R,
        perm=factors.perm,
        names=None if names is None else tuple(names[i] for i in factors.perm),
        norm=problem.norm,
        growth=factors.growth,
        solver=factors.solver,
        **vars(problem.tally),
        basis=basis,
        pivoting=pivoting,
        first=tuple(request.order.first),
        algorithm=method.name,
        rows=factors.rows,
    )
