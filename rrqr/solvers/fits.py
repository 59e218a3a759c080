"""Minimum-norm fits on any columns: their scaling, their coefficients, and a proven bound under each value."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import EPS, Array, Indices, eps_of, is_complex, ldexp_down, times_power
from ..kernels.accurate import accurate_product
from ..linalg.duality import lower_bounds
from ..linalg.norm import Lp, Norm
from ..linalg.span import Span, coefficients
from ..linalg.weighting import Weighting
from ..runtime.threads import own_threads
from . import Backend, make_solver
from .base import WORST_GAP, Fits, solve_all
from .few_rows import worst_rows

_SAMPLE = 500  # Rows from which a tall ℓ∞ fit starts.
_SHARE_PER_ROUND = 0.005  # Of all rows. A fit to so many costs less than the pass over V that it may save.
_CERTIFIED = 1e-12
_MOST_ROUNDS = 12
_REFINEMENTS = 2
_SUSPECT_GAP = 1e-8  # A value this far from its bound, relatively, may owe that to rounding in b − V c.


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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle without `columns` gets those that have a coefficient, for which `lower_bound` holds too."""
        vars(self).update(state)
        if "columns" not in state:
            vars(self)["columns"] = np.flatnonzero(self.coef)


def fit_quietly(V: Array, b: Array, norm: Norm, backend: Backend) -> MinNorm:
    """`min_norm` for checked arguments, without its warning."""
    V, b = _of_one_kind(V, b)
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


def _of_one_kind(X: Array, Y: Array) -> tuple[Array, Array]:
    """Both complex, if either is."""
    return (np.asarray(X, complex), np.asarray(Y, complex)) if is_complex(X) or is_complex(Y) else (X, Y)


def _from_all_rows(V: Array, b: Array, norm: Norm, backend: Backend) -> MinNorm:
    B = b if b.ndim == 2 else b[:, None]
    solved = _solve(V.T, B.T, norm, backend)
    coef = solved.coefficients()
    residuals = coef.T @ V.T
    np.subtract(B.T, residuals, out=residuals)
    values, bounds = norm.of_rows(residuals), solved.lower_bounds()
    # Where the terms of V c cancel, a residual in working precision can be far off, and even beat the best one.
    if len(suspect := np.flatnonzero(np.abs(values - bounds) > _SUSPECT_GAP * values)):
        residuals[suspect] = _accurate_residuals(V, B[:, suspect], coef[:, suspect])
        values[suspect] = norm.of_rows(residuals[suspect])
    # Iterative refinement. A solve is accurate relative to b, so a far smaller residual is worth fitting in its turn.
    wide = np.flatnonzero(values - bounds > WORST_GAP * values)
    for _ in range(_REFINEMENTS):
        if not len(wide):
            break
        again = _solve(V.T, residuals[wide], norm, backend)
        solved.fits.duals[wide] = again.fits.duals  # Any dual vector proves a bound for b itself.
        bounds = np.maximum(bounds, solved.lower_bounds())
        refined = coef[:, wide] + again.coefficients()
        left = _accurate_residuals(V, B[:, wide], refined)
        sizes = norm.of_rows(left)
        better = sizes < values[wide]
        wide = wide[better]
        coef[:, wide], residuals[wide], values[wide] = refined[:, better], left[better], sizes[better]
        wide = wide[values[wide] - bounds[wide] > WORST_GAP * values[wide]]
    bounds, columns = np.minimum(values, bounds), np.sort(solved.kept)
    if b.ndim == 2:
        return MinNorm(coef, residuals.T, values, bounds, columns)
    return MinNorm(coef[:, 0], residuals[0], float(values[0]), float(bounds[0]), columns)


def _accurate_residuals(V: Array, B: Array, coef: Array) -> Array:
    """B − V coef as if in twice the precision, with a row for each column of B."""
    accurate = accurate_product(-coef.T, V.T, B.T)
    is_finite = np.isfinite(accurate)  # It overflows past 1e300.
    return accurate if is_finite.all() else np.where(is_finite, accurate, B.T - coef.T @ V.T)


def _from_worst_rows(V: Array, b: Array, norm: Norm) -> MinNorm | None:
    """A very tall ℓ∞ fit that makes no basis of all rows. A fit to some of them bounds it from below."""
    rows = np.arange(0, len(b), len(b) // _SAMPLE)
    per_round = max(_SAMPLE, int(_SHARE_PER_ROUND * len(b)))
    for _ in range(_MOST_ROUNDS):
        part = _from_all_rows(V[rows], b[rows], norm, "auto")
        if EPS * (np.abs(V[rows]) @ np.abs(part.coef)).max() > _SUSPECT_GAP * part.value:
            residual = _accurate_residuals(V, b[:, None], part.coef[:, None])[0]
        else:
            residual = V @ part.coef
            np.subtract(b, residual, out=residual)
        if (value := norm.of(residual)) <= part.value * (1 + _CERTIFIED):
            whole = len(part.columns) == V.shape[1]
            return MinNorm(part.coef, residual, value, min(value, part.lower_bound), part.columns) if whole else None
        rows = np.append(rows, worst_rows(np.abs(residual) if is_complex(b) else residual, part.value, per_round))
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
        C = np.zeros((len(self.basis), len(self.targets)), self.basis.dtype)
        with np.errstate(over="ignore"):
            C[self.kept] = times_power(self.scaled_coefficients, self.powers[1] - self.powers[0][self.kept, None])
        if not np.isfinite(C).all():
            raise OverflowError("a coefficient does not fit in double precision; scale the columns")
        return C

    def lower_bounds(self) -> Array:
        basis, C, m = self.basis[self.kept], np.ascontiguousarray(self.scaled_coefficients.T), self.span.m
        values = self.weighting.base.of_rows(self.targets - C @ basis)
        errors = self._rounding(1, self.targets)
        if not len(basis) or not m:
            bounds = values * (1 - (m + 4) * eps_of(basis)) - self.weighting.base._width(m) * errors if m else values
            return np.asarray(ldexp_down(np.maximum(bounds, 0), self.powers[1]))
        error = np.r_[self._rounding(0, self.basis)[self.kept], errors]
        bounds = lower_bounds(basis, self.span.U, self.targets, C, self.fits.duals, values, self.weighting.base, error)
        return np.asarray(ldexp_down(bounds, self.powers[1]))

    def _rounding(self, which: int, rows: Array) -> Array:
        """How far weighting may have moved each row of the basis, or of the targets, in ℓ2."""
        if self.weighting.is_plain or not len(rows):
            return np.zeros(len(rows))
        return Lp(2).of_rows(self.weighting.rounding(self.given[which], rows, self.powers[which]))


def _solve(basis: Array, targets: Array, norm: Norm, backend: Backend) -> _Solved:
    weighting, given = Weighting.of(norm, basis.shape[1]), (basis, targets)
    basis, of_basis = weighting.apply_each(np.array(basis, order="C"))
    targets, of_targets = weighting.apply_each(np.array(targets, order="C"))
    span, kept = Span.of_rows(basis, given[0].shape[1])
    fits = solve_all(make_solver(weighting, backend, span), targets)
    return _Solved(basis, targets, (of_basis, of_targets), span, kept, fits, weighting, given)


def fit_rows(basis: Array, targets: Array, norm: Norm, backend: Backend = "auto") -> tuple[Array, Fits]:
    """Fit each row of `targets` on the rows of `basis`. The coefficients come a target to a column.

    The fits' residuals and dual vectors are those of the weighted rows, each up to a scale.
    """
    solved = _solve(*_of_one_kind(basis, targets), norm, backend)
    return solved.coefficients(), solved.fits
