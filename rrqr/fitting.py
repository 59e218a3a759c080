"""Minimum-norm fits: the c that minimises ‖b − V c‖."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import EPS, Array, as_array
from .norms import Lp, Norm, NormLike, as_norm
from .solvers import Backend, make_solver
from .solvers.base import Fit, Solver, solve_each
from .solvers.few_rows import by_worst_rows, is_tall
from .solvers.simplex import fit_in_linf
from .span import Span, coefficients
from .threads import own_threads

_SAMPLE = 1000  # Rows from which a tall ℓ∞ fit starts.
_CERTIFIED = 1e-10


@dataclass(frozen=True, eq=False)
class MinNorm:
    """A minimum-norm fit.

    Attributes
    ----------
    coef : (k,) array
        The coefficients.
    residual : (m,) array
        b − V @ coef.
    value : float
        The residual's norm.
    lower_bound : float
        By duality, no residual has a smaller norm than this.
    """

    coef: Array
    residual: Array
    value: float
    lower_bound: float


def min_norm(V: Any, b: Any, norm: NormLike = "l1", *, backend: Backend = "auto") -> MinNorm:
    """Minimise ‖b − V c‖ over c.

    Parameters
    ----------
    V : (m, k) array_like
        Real and finite. Columns that depend on the others, to working precision, get the coefficient 0.
    b : (m,) array_like
        The vector to fit.
    norm, backend
        As in `factorize`.

    Returns
    -------
    MinNorm
        The coefficients and the residual, with a lower bound that shows how near the best they are.

    Raises
    ------
    ValueError
        If an argument is invalid.
    SolverError
        If the problem cannot be solved with a certificate.

    References
    ----------
    I. Barrodale and F. D. K. Roberts, SIAM J. Numer. Anal. 10 (1973), for ℓ1.

    Examples
    --------
    The best constant is the median in ℓ1, and the midrange in ℓ∞.

    >>> import rrqr
    >>> [rrqr.min_norm([[1], [1], [1]], [1, 2, 90], norm).coef.round(9).item() for norm in ("l1", "linf")]
    [2.0, 45.5]
    """
    V, b, norm = as_array(V, "V", 2, copy=False), as_array(b, "b", 1, copy=False), as_norm(norm)
    if len(b) != len(V):
        raise ValueError(f"V has {len(V)} rows, but b has {len(b)} entries")
    norm.check(len(b))
    with own_threads(V.size):
        tall = norm == Lp(math.inf) and backend == "auto" and V.size and is_tall(*V.shape)
        found = _from_worst_rows(V, np.ascontiguousarray(b), norm) if tall else None
        return _from_all_rows(V, b, norm, backend) if found is None else found


def _from_all_rows(V: Array, b: Array, norm: Norm, backend: Backend) -> MinNorm:
    C, (fit,) = fit_rows(V.T, b[None], norm, backend)
    coef = C[:, 0]
    residual = b - V @ coef
    value = norm.of(residual)
    # The solver's basis spans V's columns only to rounding, which large coefficients magnify.
    rounding = 4 * EPS * norm.of(np.abs(V) @ np.abs(coef) + np.abs(b))
    return MinNorm(coef, residual, value, max(0.0, min(value, fit.lower - rounding)))


def _from_worst_rows(V: Array, b: Array, norm: Norm) -> MinNorm | None:
    """A tall ℓ∞ fit that makes no basis of all rows. A fit to some of them certifies it from below."""
    step = max(1, len(b) // _SAMPLE)
    start = b - V @ fit_in_linf(V[::step].T, b[::step].copy())[0]
    found = by_worst_rows(V.T, b, start, fit_in_linf)
    if found is None:
        return None
    coef, residual, dual = found
    value, rows = norm.of(residual), np.flatnonzero(dual)
    lower = min(value, _from_all_rows(V[rows], b[rows], norm, "auto").lower_bound)
    return MinNorm(coef, residual, value, lower) if lower >= value * (1 - _CERTIFIED) else None


def fit_rows(basis: Array, targets: Array, norm: Norm, backend: Backend = "auto") -> tuple[Array, list[Fit]]:
    """Fit each row of `targets` on the rows of `basis`. The coefficients come a target to a column.

    The fits' residuals and dual vectors are those of the rows multiplied by the norm's weights.
    """
    base, weights = norm.parts(basis.shape[1])
    if weights is not None:
        basis, targets = basis * weights, targets * weights
    targets = np.array(targets, order="C")
    span, kept = Span.of_rows(basis)
    found: dict[int, Fit] = {}

    def fit_one(i: int, solver: Solver) -> None:
        found[i] = solver.solve(targets[i])
        targets[i] -= found[i].residual

    solve_each(make_solver(base, backend, span, weights), len(targets), fit_one)
    C = np.zeros((len(basis), len(targets)))
    C[kept] = coefficients(span.U, basis[kept], targets)
    return C, [found[i] for i in range(len(targets))]
