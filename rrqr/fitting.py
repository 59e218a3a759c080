"""Minimum-norm fits: the c that minimises ‖b − V c‖."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import EPS, Array, Indices, as_array
from .linalg.duality import lower_bounds
from .linalg.span import Span, coefficients
from .linalg.weighting import Weighting
from .norms import Lp, Norm, NormLike, as_norm
from .runtime.threads import own_threads
from .solvers import Backend, make_solver
from .solvers.base import Fits, solve_all
from .solvers.few_rows import worst_rows

_SAMPLE = 500  # Rows from which a tall ℓ∞ fit starts.
_CERTIFIED = 1e-12
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class MinNorm:
    """A minimum-norm fit. For r right-hand sides, each of the first four attributes has a last axis of length r.

    Attributes
    ----------
    coef : (k,) array
        The coefficients.
    residual : (m,) array
        b − V @ coef.
    value : float
        The residual's norm.
    lower_bound : float
        No fit on `columns` has a smaller residual. It is proven by duality, allowing for rounding, and falls toward 0
        as those columns near dependence.
    columns : array of int
        The columns of V that were used. The others depend on them to working precision, and have the coefficient 0. In
        exact arithmetic, huge coefficients on those might do better than `lower_bound`.
    """

    coef: Array
    residual: Array
    value: Any
    lower_bound: Any
    columns: Indices = field(default_factory=lambda: np.zeros(0, np.intp))


def min_norm(V: Any, b: Any, norm: NormLike = "l1", *, backend: Backend = "auto") -> MinNorm:
    """Minimise ‖b − V c‖ over c.

    Parameters
    ----------
    V : (m, k) array_like
        Real and finite. Columns that depend on the others, to working precision, get the coefficient 0.
    b : (m,) or (m, r) array_like
        The vector to fit, or r of them as columns. Each is fitted on its own, and far faster than in a loop.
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
    V, b, norm = as_array(V, "V", 2, copy=False), as_array(b, "b", 1, 2, copy=False), as_norm(norm)
    if len(b) != len(V):
        raise ValueError(f"V has {len(V)} rows, but b has {len(b)} {'entries' if b.ndim == 1 else 'rows'}")
    norm.check(len(b))
    with own_threads(V.size + b.size):
        tall = (
            b.ndim == 1
            and norm == Lp(math.inf)
            and backend == "auto"
            and V.size
            and len(b) >= _SAMPLE * max(20, V.shape[1] // 4)
        )
        found = _from_worst_rows(V, np.ascontiguousarray(b), norm) if tall else None
        return _from_all_rows(V, b, norm, backend) if found is None else found


def _from_all_rows(V: Array, b: Array, norm: Norm, backend: Backend) -> MinNorm:
    B = b if b.ndim == 2 else b[:, None]
    solved = _solve(V.T, B.T, norm, backend)
    coef = solved.coefficients()
    residuals = coef.T @ V.T
    np.subtract(B.T, residuals, out=residuals)
    values = norm.of_rows(residuals)
    bounds, columns = np.minimum(values, solved.lower_bounds()), np.sort(solved.kept)
    if b.ndim == 2:
        return MinNorm(coef, residuals.T, values, bounds, columns)
    return MinNorm(coef[:, 0], residuals[0], float(values[0]), float(bounds[0]), columns)


def _from_worst_rows(V: Array, b: Array, norm: Norm) -> MinNorm | None:
    """A very tall ℓ∞ fit that makes no basis of all rows. A fit to some of them bounds it from below."""
    rows = np.arange(0, len(b), len(b) // _SAMPLE)
    for _ in range(_MOST_ROUNDS):
        part = _from_all_rows(V[rows], b[rows], norm, "auto")
        residual = V @ part.coef
        np.subtract(b, residual, out=residual)
        if (value := norm.of(residual)) <= part.value * (1 + _CERTIFIED):
            whole = len(part.columns) == V.shape[1]
            return MinNorm(part.coef, residual, value, min(value, part.lower_bound), part.columns) if whole else None
        rows = np.append(rows, worst_rows(residual, part.value, _SAMPLE))
    return None


@dataclass(frozen=True)
class _Solved:
    """Fits of the rows of `targets` on those of `basis`, both weighted, and each scaled by 2 to its power."""

    basis: Array
    targets: Array
    powers: tuple[Indices, Indices]
    span: Span
    kept: Indices
    fits: Fits
    weighting: Weighting
    given: tuple[Array, Array]

    @cached_property
    def scaled_coefficients(self) -> Array:
        return coefficients(self.span.U, self.basis[self.kept], self.targets - self.fits.residuals)

    def coefficients(self) -> Array:
        """A target to a column."""
        C = np.zeros((len(self.basis), len(self.targets)))
        with np.errstate(over="ignore"):
            C[self.kept] = np.ldexp(self.scaled_coefficients, self.powers[1] - self.powers[0][self.kept, None])
        if not np.isfinite(C).all():
            raise OverflowError("a coefficient does not fit in double precision; scale the columns")
        return C

    def lower_bounds(self) -> Array:
        basis, C, m = self.basis[self.kept], np.ascontiguousarray(self.scaled_coefficients.T), self.span.m
        values = self.weighting.base.of_rows(self.targets - C @ basis)
        if not len(basis) or not m:
            return np.ldexp(values * (1 - (m + 4) * EPS), self.powers[1])
        error = np.r_[self._rounding(0, self.basis)[self.kept], self._rounding(1, self.targets)]
        bounds = lower_bounds(basis, self.span.U, self.targets, C, self.fits.duals, values, self.weighting.base, error)
        return np.ldexp(bounds, self.powers[1])

    def _rounding(self, which: int, rows: Array) -> Array:
        """How far weighting may have moved each row of the basis, or of the targets, in ℓ2."""
        if self.weighting.is_plain or not len(rows):
            return np.zeros(len(rows))
        powers = self.powers[which]
        scaled_alike = np.ldexp(rows, (powers - powers.max())[:, None])
        errors = self.weighting.rounding(self.given[which], scaled_alike, int(powers.max()))
        return np.asarray(np.ldexp(Lp(2).of_rows(errors), powers.max() - powers))


def _solve(basis: Array, targets: Array, norm: Norm, backend: Backend) -> _Solved:
    weighting, given = Weighting.of(norm, basis.shape[1]), (basis, targets)
    (basis, of_basis), (targets, of_targets) = _scaled(basis, weighting), _scaled(targets, weighting)
    span, kept = Span.of_rows(basis, given[0].shape[1])
    fits = solve_all(make_solver(weighting, backend, span), targets)
    return _Solved(basis, targets, (of_basis, of_targets), span, kept, fits, weighting, given)


def _scaled(rows: Array, weighting: Weighting) -> tuple[Array, Indices]:
    """Each row weighted, over the power of two that brings its largest entry near 1; and those powers."""
    rows, shared = np.array(rows, order="C"), 0
    if not weighting.is_plain:
        rows, shared = weighting.apply(rows)
    powers = np.frexp(Lp(math.inf).of_rows(rows))[1].clip(-1000, 1000).astype(np.intp)
    rows *= np.ldexp(1.0, -powers)[:, None]
    return rows, powers + shared


def fit_rows(basis: Array, targets: Array, norm: Norm, backend: Backend = "auto") -> tuple[Array, Fits]:
    """Fit each row of `targets` on the rows of `basis`. The coefficients come a target to a column.

    The fits' residuals and dual vectors are those of the weighted rows, each up to a scale.
    """
    solved = _solve(basis, targets, norm, backend)
    return solved.coefficients(), solved.fits
