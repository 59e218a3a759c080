"""Low-rank approximation in any norm."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from . import refinement, robust
from .arrays import Array, Indices, Mask, as_array, as_count, column_names, require_option
from .errors import FitWarning, RankWarning
from .factorization import BASES, assemble, factorize, unscaled, warn_of_growth
from .norms import Lp, NormLike, as_norm
from .problem import Problem, prepare
from .progress import progress_bar
from .rank_check import doubts_about_rank
from .selection import PIVOTINGS, Selection, select, select_greedily
from .solvers import Backend
from .span import coefficients
from .threads import own_threads

METHODS = ("refit", "truncate", "refine", "robust")


@dataclass(frozen=True, eq=False)
class LowRank:
    """The approximation `left @ right` of A, in A's own column order.

    Attributes
    ----------
    left, right : (m, rank) and (rank, n) arrays
        The factors.
    columns : array of int
        The chosen columns of A. For "refine" they are those of "refit", and "robust" chooses none.
    names : tuple or None
        Their labels, if A is a data frame.
    outliers : (m, n) array of bool, or None
        For "robust", the cells that the rest of their row shows to be wrong. A missing cell is never one.
    noise : (n,) array or None
        For "robust", the standard deviation of each column's other cells about the fit.
    row_distances : (m,) array or None
        For "robust", how far each row's sound cells are from the other rows, over the limit past which it is one of the
        `outlying_rows`. Both are Series if A is a pandas DataFrame.
    converged : bool
        False if "robust" or "refine" ran out of rounds.
    rounds : int
        The rounds that they took.
    """

    left: Array = field(repr=False)
    right: Array = field(repr=False)
    columns: Indices
    names: tuple[Any, ...] | None
    outliers: Mask | None = field(default=None, repr=False)
    noise: Array | None = field(default=None, repr=False)
    converged: bool = True
    rounds: int = 0
    axes: tuple[Any, Any] = field(default=(None, None), repr=False)
    """A data frame's index and columns."""
    row_distances: Any = field(default=None, repr=False)
    _cleaned: Any = field(default=None, repr=False)

    @property
    def outlying_rows(self) -> Any:
        """For "robust", the rows that do not follow the others, and so had no say in the fit. Otherwise None."""
        return None if self.row_distances is None else self.row_distances > 1

    def cleaned(self) -> Any:
        """A copy of A in which only the outliers and the missing cells are replaced. A data frame stays one."""
        if self._cleaned is None:
            raise ValueError("only method='robust' finds the cells to clean")
        return self._cleaned.copy()

    def outlier_frame(self) -> Any:
        """`outliers` as a pandas DataFrame, with A's labels."""
        import pandas as pd

        return None if self.outliers is None else pd.DataFrame(self.outliers, index=self.axes[0], columns=self.axes[1])

    def noise_series(self) -> Any:
        """`noise` as a pandas Series, with A's column names."""
        import pandas as pd

        return None if self.noise is None else pd.Series(self.noise, index=self.axes[1], name="noise")

    @property
    def rank(self) -> int:
        """At most the rank that was asked for."""
        return len(self.right)

    def toarray(self) -> Array:
        """The approximation as an m×n array."""
        return self.left @ self.right

    def to_frame(self) -> Any:
        """The approximation as a pandas DataFrame, with A's index and column names if it had any."""
        import pandas as pd

        return pd.DataFrame(self.toarray(), index=self.axes[0], columns=self.axes[1])


def low_rank(
    A: Any,
    k: int | None = None,
    norm: NormLike = "l1",
    method: str = "refit",
    *,
    pivoting: str = "greedy",
    basis: str = "residual",
    backend: Backend = "auto",
    max_rounds: int | None = None,
    progress: bool = False,
) -> LowRank:
    """Approximate A by a matrix of rank at most k.

    Parameters
    ----------
    A : (m, n) array, nested list, sparse matrix or data frame
        Real and finite. For "robust", rows are cases and columns are variables. NaN is a missing entry, which it fills.
    k : int or None
        The most that the rank may be. "robust" uses no more than the data supports, and needs no k. An offset in the
        columns takes up one of the k.
    norm : Norm, str or number
        As in `factorize`. "refine" needs a plain ℓp norm. "robust" starts from ℓ1, and takes no other.
    method : {"refit", "truncate", "refine", "robust"}
        "refit" fits every column on k chosen ones. "truncate" cuts the full factorization at k. "refine" minimises
        the entrywise ℓp error, locally. "robust" recovers the low-rank part of data with outliers.
    pivoting : {"greedy", "strong"}
        How the k columns are chosen, as in `factorize`.
    basis : {"residual", "conditioned"}
        The basis of the factorization that "truncate" cuts. No other method depends on it.
    backend, progress
        As in `factorize`.
    max_rounds : int, optional
        A cap on the rounds of "robust" (1000 by default) and of "refine" (200).

    Returns
    -------
    LowRank
        It has `toarray()`, `to_frame()`, `rank` and, for "robust", `outliers`, `outlying_rows` and `cleaned()`.

    Raises
    ------
    ValueError
        If an argument is invalid, or the method cannot honour it.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate.

    Warns
    -----
    FitWarning
        If the rounds run out, or "robust" finds no low-rank structure.
    RankWarning
        As in `factorize`, if the chosen columns may be fewer than they seem.

    References
    ----------
    E. Candès, X. Li, Y. Ma and J. Wright, "Robust Principal Component Analysis?", J. ACM 58 (2011), for the start of
    "robust".

    Examples
    --------
    >>> import numpy as np
    >>> import rrqr
    >>> A = np.outer(np.arange(1.0, 13), [1, 2, 3, 4, 5, 6])
    >>> A[2, 1], A[7, 4] = 600, np.nan
    >>> fit = rrqr.low_rank(A, method="robust")
    >>> fit.rank, np.argwhere(fit.outliers).tolist()
    (1, [[2, 1]])
    >>> fit.toarray()[[2, 7], [1, 4]].round(6).tolist()
    [6.0, 40.0]
    """
    require_option(method, "method", METHODS)
    require_option(pivoting, "pivoting", PIVOTINGS)
    require_option(basis, "basis", BASES)
    norm = as_norm(norm)
    matrix = as_array(A, "A", 2, missing=True) if method == "robust" else _complete(A)
    if k is None and method != "robust":
        raise ValueError(f"method '{method}' needs the rank k; only 'robust' finds it by itself")
    ceiling = min(matrix.shape) if k is None else min(as_count(k, "k"), *matrix.shape)
    rounds = None if max_rounds is None else as_count(max_rounds, "max_rounds", 1)

    if method == "robust" and (norm, pivoting, backend) != (Lp(1), "greedy", "auto"):
        raise ValueError("'robust' chooses no columns and has its own loss: leave out norm, pivoting and backend")
    if method == "refine" and not isinstance(norm, Lp):
        raise ValueError(f"'refine' minimises an entrywise ℓp error, so it cannot use the {norm} norm; try 'refit'")

    doubts: list[str] = []
    rank_doubts: list[str] = []
    with own_threads(matrix.size):
        if method == "robust":
            fit, doubts = _robust(matrix, ceiling, rounds or robust.ROUNDS, progress)
        elif method == "truncate":
            fit, rank_doubts = _truncate(A, prepare(matrix, norm, backend), ceiling, pivoting, basis, progress)
        else:
            problem = prepare(matrix, norm, backend)
            selection = select(problem, ceiling, problem.default_rtol, pivoting, progress)
            fit, rank_doubts = _refit(matrix, problem, selection), _doubts(A, problem, selection, ceiling, pivoting)
        if method == "refine" and isinstance(norm, Lp):
            fit = _refine(matrix, fit, norm, backend, rounds or refinement.ROUNDS, progress)
            if not fit.converged:
                doubts = [f"the refinement did not converge in {fit.rounds} rounds; raise max_rounds"]
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    for doubt in rank_doubts:
        warnings.warn(doubt, RankWarning, stacklevel=2)
    names = column_names(A)
    if names is None:
        return fit
    fit = replace(fit, names=tuple(names[i] for i in fit.columns), axes=(getattr(A, "index", None), A.columns))
    return _with_labels(fit, A, matrix) if method == "robust" and hasattr(A, "iloc") else fit


def _with_labels(fit: LowRank, frame: Any, matrix: Array) -> LowRank:
    """A column in which nothing changes keeps its type, and with it every digit of a long whole number."""
    import pandas as pd

    cleaned = frame.copy()
    for j in np.flatnonzero((fit._cleaned != matrix).any(0)):
        cleaned.isetitem(j, fit._cleaned[:, j])
    return replace(fit, row_distances=pd.Series(fit.row_distances, frame.index, name="distance"), _cleaned=cleaned)


def _complete(A: Any) -> Array:
    try:
        return as_array(A, "A", 2)
    except ValueError as error:
        if " is NaN" in str(error) or " is masked" in str(error):
            raise ValueError(f"{error}, or use method='robust', which fills missing entries") from None
        raise


def _doubts(A: Any, problem: Problem, selection: Selection, k: int, pivoting: str) -> list[str]:
    """About the first k columns of the selection."""
    chosen, U = selection.chosen[:k], selection.solver.span.U[:k]
    diagonal = selection.distances[chosen]
    return doubts_about_rank(A, problem.columns[chosen], U, diagonal, problem.base, problem.default_rtol, pivoting)


def _refit(A: Array, problem: Problem, selection: Selection) -> LowRank:
    """The coefficients come from the chosen columns' orthonormal basis, and never pass through Q."""
    chosen = selection.chosen
    fitted = problem.columns - selection.residuals
    right = coefficients(selection.solver.span.U, problem.columns[chosen], fitted)
    right[:, chosen] = np.eye(len(chosen))
    return LowRank(A[:, chosen], right, np.array(chosen, dtype=np.intp), None)


def _truncate(A: Any, problem: Problem, k: int, pivoting: str, basis: str, progress: bool) -> tuple[LowRank, list[str]]:
    rtol = problem.default_rtol
    first = select(problem, k, rtol, pivoting, progress).chosen if pivoting == "strong" else None
    selection = select_greedily(problem, min(problem.columns.shape), rtol, first=first, progress=progress)
    factors = assemble(problem, selection, basis)
    Q, R = unscaled(problem, factors)
    k = min(k, len(R))
    warn_of_growth(factors.R[:k], stacklevel=4)
    fit = LowRank(Q[:, :k], R[:k, np.argsort(factors.perm)], factors.perm[:k], None)
    return fit, _doubts(A, problem, selection, k, pivoting)


def _refine(A: Array, start: LowRank, norm: Lp, backend: Backend, rounds: int, progress: bool) -> LowRank:
    left, right = start.left, start.right
    if norm.p < 2 and start.rank:
        left, right = _start_among_outliers(A, start, norm, progress)
    with progress_bar(progress, None, "round", "refinement") as tick:
        end = refinement.refine(A, left, right, norm, backend, rounds, tick)
    return replace(start, left=end.left, right=end.right, rounds=end.rounds, converged=end.converged)


def _start_among_outliers(A: Array, refit: LowRank, norm: Lp, progress: bool) -> tuple[Array, Array]:
    """The robust fit, filled up to the refit's rank from what it leaves.

    Spending the rank on a few large outliers can give the refit a smaller error, but leads to a useless minimum. So
    the refit is the start only if it is exact, or if it is better and the robust fit has found no outliers.
    """
    refit_error = refinement.entrywise_error(A, refit.left, refit.right, norm)
    if refit_error <= refinement.rounding_error(A, norm):
        return refit.left, refit.right
    fit = robust.fit_robustly(A, refit.rank, robust.ROUNDS, progress)
    left, right, outliers = fit.left, fit.right, fit.verdict.outliers
    if fit.doubts or not fit.exact:
        rest = np.where(outliers & (not fit.doubts), 0.0, A - left @ right)
        problem = prepare(rest, norm, "auto")
        spare = _refit(rest, problem, select(problem, refit.rank - len(right), problem.default_rtol, "greedy"))
        left, right = np.hstack([left, spare.left]), np.vstack([right, spare.right])
    found_outliers = outliers.any() and not fit.doubts
    if found_outliers or refinement.entrywise_error(A, left, right, norm) < refit_error:
        return left, right
    return refit.left, refit.right


def _robust(A: Array, k: int, rounds: int, progress: bool) -> tuple[LowRank, list[str]]:
    (m, n), no_columns = A.shape, np.zeros(0, dtype=np.intp)
    if not A.size:
        empty = LowRank(np.zeros((m, 0)), np.zeros((0, n)), no_columns, None, np.zeros((m, n), bool), np.zeros(n))
        return replace(empty, row_distances=np.zeros(m), _cleaned=A), []
    fit = robust.fit_robustly(A, k, rounds, progress)
    verdict, noise = fit.verdict, fit.learnt.model.sigma * fit.learnt.spread
    result = LowRank(fit.left, fit.right, no_columns, None, verdict.outliers, noise, fit.settled, fit.rounds)
    return replace(result, row_distances=verdict.distances, _cleaned=verdict.cleaned), fit.doubts


def low_rank_errors(A: Any, norm: NormLike = "l1", method: str = "refit", *, backend: Backend = "auto") -> Array:
    """The worst column error of `low_rank(A, k, norm, method)` for every k, from one factorization.

    Parameters
    ----------
    A, norm, backend
        As in `factorize`.
    method : {"refit", "truncate"}
        As in `low_rank`, with greedy pivoting.

    Returns
    -------
    (min(m, n) + 1,) array
        Entry k is the error at rank k. In ℓ1 that is the induced 1-norm of the error. For "refit", errors under the
        rank tolerance are given as 0.

    Raises
    ------
    ValueError
        If an argument is invalid.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate.

    Examples
    --------
    >>> import rrqr
    >>> rrqr.low_rank_errors([[4, 1, 0], [0, 2, 0], [0, 0, 0]], "l1").tolist()
    [4.0, 2.0, 0.0, 0.0]
    """
    if method not in ("refit", "truncate"):
        raise ValueError(f"one factorization gives the errors of 'refit' and 'truncate' only, not of {method!r}")
    matrix = as_array(A, "A", 2)
    f = factorize(A, norm, backend=backend)
    errors = np.zeros(min(matrix.shape) + 1)
    if method == "refit":
        errors[: f.rank] = f.diagonal
        return errors
    E = np.ascontiguousarray(matrix.T[f.perm])
    for k in range(f.rank + 1):
        errors[k:] = f.norm.of_rows(E).max(initial=0)
        E -= f.R[k : k + 1].T @ f.Q.T[k : k + 1]
    return errors
