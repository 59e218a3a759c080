"""The rank-revealing factorization A P = Q R."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.linalg

from .arrays import Array, Indices, as_count, as_number, column_names, require_option
from .errors import GrowthWarning, RankWarning
from .linalg.span import coefficients
from .norms import Lp, Norm, NormLike
from .pivoting.conditioning import conditioned_basis
from .pivoting.problem import Problem, prepare
from .pivoting.rank_check import doubts_about_rank
from .pivoting.selection import PIVOTINGS, Selection, fixed_order, passed_over, select
from .runtime.threads import own_threads
from .solvers import Backend
from .solvers.euclid import Euclid, pivoted_qr

BASES = ("residual", "conditioned")
_L2 = Lp(2)
_LEAST_SAMPLE = 24  # Columns.
_TOLERABLE_GROWTH = 1e6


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

    def __iter__(self) -> Iterator[Any]:
        return iter((self.Q, self.R, self.perm))

    @property
    def rank(self) -> int:
        """The number of columns chosen."""
        return len(self.R)

    @property
    def diagonal(self) -> Array:
        """Each chosen column's distance from the span of those before it."""
        return np.diag(self.R).copy()


@dataclass(frozen=True)
class Factors:
    """Q, R and perm of a `Problem`, and the chosen columns' triangular coordinates C in the orthonormal rows of U."""

    Q: Array
    R: Array
    perm: Indices
    U: Array
    C: Array
    largest: float
    """The norm of the largest column."""
    solver: str
    doubts: tuple[str, ...] = ()


def factorize(
    A: Any,
    norm: NormLike = "l1",
    *,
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
        Real and finite. It is not modified.
    norm : Norm, str or number
        For instance `"l1"`, `"linf"`, `1.5` or `Weighted("l1", w)`.
    rank : int, optional
        Choose at most this many columns. The others get their minimum-norm coefficients in R.
    rtol : float, optional
        Stop once every distance is at most rtol times A's largest column. The default is max(m, n) · eps.
        Even with 0, a column whose distance is only rounding is not chosen, so the rank can be under min(m, n).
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
        If A, the norm or an option is invalid. The message names the entry at fault.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate.
    OverflowError
        If R does not fit in double precision.

    Warns
    -----
    GrowthWarning
        If Q @ R has lost more than six digits. `basis="conditioned"` prevents it.
    RankWarning
        If a cheap test shows that the rank may be too high, or the last distances are under the input's precision.

    See Also
    --------
    low_rank, error_bounds, min_gain

    Notes
    -----
    In ℓ2 this is QR with column pivoting. In any norm the choice of columns is the greedy reduced-basis
    algorithm [2]_. Ties go to the lowest column.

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
    require_option(basis, "basis", BASES)
    require_option(pivoting, "pivoting", PIVOTINGS)
    problem = prepare(A, norm, backend)
    k, rtol = limits(problem, rank, rtol)
    names = column_names(A)
    order = fixed_order(problem, first, names, k, pivoting)
    is_greedy = pivoting == "greedy" and not order.first
    with own_threads(problem.columns.size):
        factors = _by_householder(problem, k, rtol) if is_greedy else None
        if factors is None:
            factors = assemble(problem, select(problem, k, rtol, pivoting, order, progress), basis)
        chosen = problem.columns[factors.perm[: len(factors.R)]]
        doubts = doubts_about_rank(A, chosen, factors.U, factors.R.diagonal(), problem.base, rtol, is_greedy, factors.C)
        doubts += passed_over(order, factors.perm[: len(factors.R)].tolist())
        doubts += factors.doubts

    Q, R = unscaled(problem, factors)
    growth = warn_of_growth(factors.R, factors.largest, stacklevel=3)
    for doubt in doubts:
        warnings.warn(doubt, RankWarning, stacklevel=2)
    return Factorization(
        Q=Q,
        R=R,
        perm=factors.perm,
        names=None if names is None else tuple(names[i] for i in factors.perm),
        norm=problem.norm,
        growth=growth,
        solver=factors.solver,
        **vars(problem.tally),
        basis=basis,
        pivoting=pivoting,
        first=tuple(order.first),
    )


def limits(problem: Problem, rank: int | None, rtol: float | None) -> tuple[int, float]:
    """The checked rank and tolerance at which the loop stops."""
    shape = problem.A.shape
    k = min(shape) if rank is None else min(*shape, as_count(rank, "rank"))
    return k, problem.default_rtol if rtol is None else as_number(rtol, "rtol")


def _by_householder(problem: Problem, k: int, rtol: float) -> Factors | None:
    """The ℓ2 factorization, in which both bases are the same. None where the greedy loop must do it."""
    # LAPACK cannot stop early, so it pays only when many columns are wanted.
    pays = 0 < min(problem.columns.shape) <= 4 * k
    if not (pays and problem.base == _L2 and problem.backend == "auto") or _ends_early(problem.columns, rtol):
        return None
    found = pivoted_qr(problem.columns, k, rtol)
    if found is None:
        return None
    Q, R, perm = found
    if R.size and R[len(R) - 1, len(R) - 1] <= problem.default_rtol * R[0, 0]:
        return None  # The last pivots may be only rounding, which the loop can tell.
    return Factors(Q, R, perm, Q.T, R[:, : len(R)], R[0, 0] if R.size else 0.0, Euclid.name)


def _ends_early(columns: Array, rtol: float) -> bool:
    """Whether the tolerance seems to be met after a few steps, to judge by the same steps on some rows and columns."""
    n, m = columns.shape
    if (size := min(n, m) // 4) < _LEAST_SAMPLE:
        return False
    rng = np.random.default_rng(0)
    sample = columns[np.ix_(rng.permutation(n)[:size], rng.permutation(m)[: 2 * size])]
    diagonal = np.abs(scipy.linalg.qr(sample.T, mode="r", pivoting=True, check_finite=False)[0].diagonal())
    return bool(diagonal[size // 2] <= rtol * diagonal[0])


def assemble(problem: Problem, selection: Selection, basis: str) -> Factors:
    """Q and R for the selected columns. The selection's residuals are overwritten."""
    residuals, U = selection.residuals, selection.solver.span.U
    others = sorted(set(range(len(problem.columns))).difference(selection.chosen))
    perm = np.array(selection.chosen + others, dtype=np.intp)
    chosen = perm[: len(U)]
    diagonal = selection.distances[chosen]
    Qt = residuals[chosen] / diagonal[:, None]
    if basis == "conditioned" and len(chosen):
        # q_j is a multiple of U[j] plus a vector of the span before it, and lies at distance 1 from that span.
        distances = 1 / np.einsum("ij,ij->i", U, Qt)
        Qt = conditioned_basis(U, distances, problem.base, problem.solver)
        residuals[chosen] = Qt * diagonal[:, None]
    fitted = np.subtract(problem.columns, residuals, out=residuals)[perm]
    R = coefficients(U, Qt, fitted, staircase=True)
    R[(steps := np.arange(len(R))), steps] = diagonal
    C = U @ problem.columns[chosen].T
    return Factors(Qt.T, R, perm, U, C, selection.largest, selection.solver.name, selection.doubts)


def unscaled(problem: Problem, factors: Factors) -> tuple[Array, Array]:
    """Q and R of the user's matrix."""
    Q, R, power = factors.Q, factors.R, problem.exponent
    largest = max(R.max(), -R.min()) if R.size else 0.0
    if not math.isfinite(largest) or math.frexp(largest)[1] + power > 1024:
        raise OverflowError("R does not fit in double precision; scale A down, or ask for a lower rank")
    if not problem.weighting.is_plain:
        Q = problem.weighting.undo(Q.T).T
    return Q, R * 2.0**power if abs(power) < 1000 else np.ldexp(R, power)


def warn_of_growth(R: Array, largest: float, stacklevel: int) -> float:
    """Return max |R| over the largest column's norm, with a warning if it is large."""
    growth = float(max(R.max(), -R.min()) / largest) if R.size else 1.0
    if growth > _TOLERABLE_GROWTH:
        message = (
            f"R has entries {growth:.1e} times A's largest column: Q @ R loses {np.log10(growth):.0f} digits; "
            "basis='conditioned' avoids that"
        )
        warnings.warn(message, GrowthWarning, stacklevel=stacklevel)
    return growth
