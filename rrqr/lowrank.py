"""Low-rank approximation in any norm."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .algorithms import AlgorithmLike, as_algorithm, atcheson
from .algorithms.base import Request
from .approximation import refinement, robust
from .approximation.check import check_error, require_finite
from .approximation.columns import Choice, Skeleton, refit_errors
from .approximation.robust.frames import with_replacements
from .approximation.robust.naming import exempt_columns, with_names
from .arrays import Array, Indices, Mask, as_array, as_count, as_number, column_names, is_complex, require_option
from .errors import FitWarning
from .factorization import factorize
from .norms import Lp, NormLike, as_norm
from .pivoting.problem import prepare
from .runtime.progress import progress_bar
from .runtime.threads import own_threads
from .solvers import Backend

METHODS = ("refit", "truncate", "refine", "robust")


@dataclass(frozen=True, eq=False)
class LowRank:
    """The approximation `left @ right` of A, in A's own column order.

    Attributes
    ----------
    left, right : (m, rank) and (rank, n) arrays
        The factors. For "robust" they are a linear fit of the ordinary rows, in the table's own units.
    columns : array of int
        The chosen columns of A. For "refine" they are those of "refit", and "robust" chooses none.
    names : tuple or None
        Their labels, if A is a data frame.
    outliers : (m, n) array of bool, or None
        For "robust", the errors: the cells that `cleaned()` overwrites. A missing cell is never one.
    noise : (n,) array or None
        For "robust", the standard deviation of each column's other cells about the fit. For a flag or a mostly
        constant column it is a fixed lower limit, which can exceed the column's own standard deviation.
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
    algorithm: AlgorithmLike = "atcheson",
    rtol: float | None = None,
    pivoting: str = "greedy",
    first: Any = None,
    basis: str = "residual",
    backend: Backend = "auto",
    max_rounds: int | None = None,
    exempt: Any = None,
    progress: bool = False,
) -> LowRank:
    """Approximate A by a matrix of rank at most k.

    Parameters
    ----------
    A : (m, n) array, nested list, sparse matrix or data frame
        Finite, and real for "refine" and "robust". For "robust", rows are cases and columns are variables, and NaN is
        a missing entry, which it fills.
    k : int or None
        The most that the rank may be. "robust" uses no more than the data supports, and needs no k. An offset in the
        columns takes up one of the k.
    norm : Norm, str or number
        As in `factorize`. "refine" needs a plain ℓp norm. "robust" starts from ℓ1, and takes no other.
    method : {"refit", "truncate", "refine", "robust"}
        "refit" fits every column on k chosen ones. "truncate" cuts the full factorization at k. "refine" minimises
        the entrywise ℓp error, locally. "robust" recovers the low-rank part of data with outliers.
    algorithm : {"atcheson", "elimination", "classical"} or function
        As in `factorize`. It chooses the columns on which "refit" makes the best fit in the norm. "truncate" keeps the
        algorithm's own fit, such as the interpolant of "elimination".
    rtol : float, optional
        Use no more rank than it takes for each column's error to be at most rtol times A's largest column.
    pivoting, first
        How the k columns are chosen, as in `factorize`.
    basis : {"residual", "conditioned"}
        The basis of the factorization that "truncate" cuts. No other method depends on it.
    backend, progress
        As in `factorize`.
    max_rounds : int, optional
        A cap on the rounds of "robust" (1000 by default) and of "refine" (200).
    exempt : column or list of columns, optional
        For "robust", the columns whose values are known to be true, by position or by name. The fit is the same, and
        their gaps are filled, but none of their values is overwritten.

    Returns
    -------
    LowRank
        It has `toarray()`, `to_frame()`, `rank` and, for "robust", `outliers`, `outlying_rows` and `cleaned()`.

    Raises
    ------
    ValueError
        If an argument is invalid, or the method cannot honour it.
    SolverError
        If a minimum-norm problem cannot be solved with a certificate, or the factors do not have the error that the
        method found for them. "robust" claims no error, so its factors are only checked to be finite.

    Warns
    -----
    GrowthWarning
        If the factors are so large that their product loses more than six digits.
    FitWarning
        If the rounds run out, k is too low for rtol, or "robust" finds no low-rank structure, distrusts much of a
        column, or meets a code for a missing value.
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
    chooser = as_algorithm(algorithm)
    chooser.check({"rtol": rtol, "basis": basis, "pivoting": pivoting, "first": first, "backend": backend})
    norm = as_norm(norm)._for_rows(A)
    matrix = as_array(A, "A", 2, missing=True, allow_complex=True) if method == "robust" else _complete(A)
    if is_complex(matrix) and method in ("refine", "robust"):
        raise ValueError(f"A is complex, and method '{method}' takes real data only; 'refit' and 'truncate' take both")
    if k is None and rtol is None and method != "robust":
        raise ValueError(f"method '{method}' needs the rank k, or rtol; only 'robust' finds the rank by itself")
    ceiling = min(matrix.shape) if k is None else min(as_count(k, "k"), *matrix.shape)
    rounds = None if max_rounds is None else as_count(max_rounds, "max_rounds", 1)
    rtol = None if rtol is None else as_number(rtol, "rtol")

    is_default = chooser is atcheson.ALGORITHM and first is None
    if method == "robust" and (norm, pivoting, backend, rtol, is_default) != (Lp(1), "greedy", "auto", None, True):
        raise ValueError(
            "'robust' chooses no columns and has its own loss: "
            "leave out norm, algorithm, pivoting, first, rtol and backend"
        )
    if method == "refine" and not isinstance(norm, Lp):
        raise ValueError(f"'refine' minimises an entrywise ℓp error, so it cannot use the {norm} norm; try 'refit'")
    if method == "refine" and first is not None:
        raise ValueError("'refine' keeps no column of A, so it cannot keep those of first; try 'refit'")
    if method != "robust" and exempt is not None:
        raise ValueError("only method='robust' overwrites cells, so only it takes exempt")

    doubts: list[str] = []
    of_choice: tuple[Warning, ...] = ()
    with own_threads(matrix.size):
        if method == "robust":
            exempted = exempt_columns(exempt, column_names(A), matrix.shape[1])
            fit, doubts = _robust(matrix, ceiling, rounds or robust.ROUNDS, progress, exempted)
            doubts = [with_names(doubt, column_names(A)) for doubt in doubts]
        else:
            request = Request.of(A, prepare(matrix, norm, backend), ceiling, rtol, basis, pivoting, first, progress)
            choice = Choice(request, chooser)
            skeleton = choice.truncate() if method == "truncate" else choice.refit()
            fit, of_choice = LowRank(skeleton.left, skeleton.right, skeleton.columns, None), skeleton.warnings
            if method == "refine" and isinstance(norm, Lp):
                fit = _refine(choice, skeleton, norm, rounds or refinement.ROUNDS)
                if not fit.converged:
                    doubts.append(f"the refinement did not converge in {fit.rounds} rounds; raise max_rounds")
            if (
                rtol is not None
                and fit.rank == ceiling < min(matrix.shape)
                and not choice.is_met_by(fit.left, fit.right)
            ):
                doubts.append(f"rank {ceiling} does not reach rtol={rtol:g}; raise k, or leave it out")
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    for warning in of_choice:
        warnings.warn(chooser.with_advice(warning), stacklevel=2)
    names = column_names(A)
    if names is None:
        return fit
    fit = replace(fit, names=tuple(names[i] for i in fit.columns), axes=(getattr(A, "index", None), A.columns))
    return _with_labels(fit, A, matrix) if method == "robust" and hasattr(A, "iloc") else fit


def _with_labels(fit: LowRank, frame: Any, matrix: Array) -> LowRank:
    """The fit with its cleaned table and its row distances in the form of the caller's data frame."""
    import pandas as pd

    assert isinstance(fit._cleaned, np.ndarray)
    cleaned = with_replacements(frame, fit._cleaned, fit._cleaned != matrix)
    return replace(fit, row_distances=pd.Series(fit.row_distances, frame.index, name="distance"), _cleaned=cleaned)


def _complete(A: Any) -> Array:
    try:
        return as_array(A, "A", 2, allow_complex=True)
    except ValueError as error:
        if " is NaN" in str(error) or " is masked" in str(error):
            raise ValueError(f"{error}, or use method='robust', which fills missing entries") from None
        raise


def _refine(choice: Choice, refit: Skeleton, norm: Lp, rounds: int) -> LowRank:
    """Under a tolerance, the least rank at which it is met, by bisection. The refit meets it at its own rank."""
    request = choice.request
    A, backend = request.problem.A, request.problem.backend

    def refined(start: Skeleton) -> LowRank:
        with progress_bar(request.progress, None, "round", f"refinement at rank {len(start.right)}") as tick:
            end = refinement.refine(A, (start.left, start.right), norm, backend, rounds, tick)
        check_error(A.reshape(-1, 1), end.left, end.right, norm, np.array([end.error]))
        return LowRank(end.left, end.right, start.columns, None, rounds=end.rounds, converged=end.converged)

    if request.rtol is None or not choice.is_met_by(refit.left, refit.right):
        return refined(refit)
    best = unrefined = LowRank(refit.left, refit.right, refit.columns, None)
    too_low = 0
    while best.rank - too_low > 1:
        k = (best.rank + too_low) // 2
        fit = refined(replace(choice, request=replace(request, rank=k, rtol=None)).refit())
        best, too_low = (fit, too_low) if choice.is_met_by(fit.left, fit.right) else (best, k)
    if best is not unrefined:
        return best
    fit = refined(refit)
    return fit if choice.is_met_by(fit.left, fit.right) else best


def _robust(A: Array, k: int, rounds: int, progress: bool, exempt: Mask) -> tuple[LowRank, list[str]]:
    (m, n), no_columns = A.shape, np.zeros(0, dtype=np.intp)
    if not A.size:
        empty = LowRank(np.zeros((m, 0)), np.zeros((0, n)), no_columns, None, np.zeros((m, n), bool), np.zeros(n))
        return replace(empty, row_distances=np.zeros(m), _cleaned=A), []
    fit = robust.fit_robustly(A, k, rounds, progress, exempt)
    require_finite(fit.left, fit.right, fit.verdict.cleaned)
    verdict, noise = fit.verdict, fit.cleaner.noise
    result = LowRank(fit.left, fit.right, no_columns, None, verdict.outliers, noise, fit.settled, fit.rounds)
    return replace(result, row_distances=verdict.distances, _cleaned=verdict.cleaned), fit.doubts


def low_rank_errors(
    A: Any,
    norm: NormLike = "l1",
    method: str = "refit",
    *,
    algorithm: AlgorithmLike = "atcheson",
    backend: Backend = "auto",
) -> Array:
    """The worst column error of `low_rank(A, k, norm, method)` for every k, from one factorization.

    Parameters
    ----------
    A, norm, algorithm, backend
        As in `factorize`.
    method : {"refit", "truncate"}
        As in `low_rank`, with greedy pivoting.

    Returns
    -------
    (min(m, n) + 1,) array
        Entry k is the error at rank k. In ℓ1 that is the induced 1-norm of the error. For "refit" with a packaged
        algorithm, errors under the rank tolerance are given as 0. Those of your own function are all measured, and stay
        as they are from the rank at which it stops.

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
    matrix = as_array(A, "A", 2, allow_complex=True)
    f = factorize(A, norm, algorithm=algorithm, backend=backend)
    errors = np.zeros(min(matrix.shape) + 1)
    if method == "refit":
        chooser = as_algorithm(algorithm)
        # Only a packaged algorithm is known to leave nothing above the tolerance where it stops.
        count = f.rank + 1 if chooser.is_own and matrix.size else f.rank
        if chooser is atcheson.ALGORITHM:
            errors[:count] = f.diagonal
        else:
            errors[:count] = refit_errors(prepare(matrix, f.norm, backend), f.perm, count)
        errors[count:] = errors[f.rank]
        return errors
    E = np.ascontiguousarray(matrix.T[f.perm])
    for k in range(f.rank + 1):
        errors[k:] = f.norm.of_rows(E).max(initial=0)
        E -= f.R[k : k + 1].T @ f.Q.T[k : k + 1]
    return errors
