"""Minimum-norm fits: the c that minimises ‖b − V c‖."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import EPS, Array, Indices, Mask, as_array, ldexp_down
from .errors import FitWarning
from .kernels.accurate import accurate_product
from .linalg.duality import lower_bounds
from .linalg.span import Span, coefficients
from .linalg.weighting import Weighting
from .norms import Lp, Norm, NormLike, as_norm
from .runtime.threads import own_threads
from .solvers import Backend, make_solver
from .solvers.base import WORST_GAP, Fits, solve_all
from .solvers.few_rows import worst_rows

_SAMPLE = 500  # Rows from which a tall ℓ∞ fit starts.
_CERTIFIED = 1e-12
_MOST_ROUNDS = 12
_SUSPECT_GAP = 1e-8  # A value this far from its bound, relatively, may owe that to rounding in b − V c.
_ROUNDING_IN_B = 1e3 * EPS  # The most that computing b as V c is taken to have left in it, relatively.
_EXACT_FIT = 1e6 * EPS  # A residual under this share of b may be that of an exact fit.
_EXACT_IF_CENTRED = 16 * EPS  # The same where centring a column would win the lost digits back.
_FAR_OFF = 10  # A column is off centre if it lies this many times its range from zero.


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

    Warns
    -----
    FitWarning
        If `value` lies more than 1e-6, relatively, above `lower_bound`, and the fit is not exact up to rounding. The
        usual cause is a column far from zero, such as timestamps, and the cure is to centre it.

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
    fit = fit_quietly(V, b, norm, backend)
    if doubt := _doubt_about_gap(fit, V, b, norm):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return fit


def _doubt_about_gap(fit: MinNorm, V: Array, b: Array, norm: Norm) -> str | None:
    """A message if a fit is not proven to be as near the best as the solvers promise."""
    values, bounds = np.atleast_1d(fit.value, fit.lower_bound)
    wide = np.flatnonzero(values - bounds > WORST_GAP * values)
    if not len(wide):
        return None
    # An exact fit leaves a residual of mere rounding above the bound 0, and there is nothing wrong with that.
    sizes = norm.of_rows(np.ascontiguousarray(b.reshape(len(b), -1).T[wide]))
    coefs = fit.coef.reshape(V.shape[1], len(values))
    rounding = EPS * norm.of_rows(np.abs(coefs.T[wide]) @ np.abs(V.T))
    is_proven_inexact = bounds[wide] > np.minimum(rounding, _ROUNDING_IN_B * sizes)
    exact_fit = _EXACT_IF_CENTRED if _off_centre(V).any() else _EXACT_FIT
    wide = wide[is_proven_inexact | (values[wide] > exact_fit * sizes)]
    if not len(wide):
        return None
    j = wide[(bounds[wide] / values[wide]).argmin()]
    which = f" of column {j} of b" if b.ndim == 2 else ""
    found = f"the fit{which} has the value {values[j]:.8g}, but the best may be as low as {bounds[j]:.8g}"
    return f"{found}; {_cause_of_gap(V, coefs[:, j], values[j], norm)}"


def _cause_of_gap(V: Array, coef: Array, value: float, norm: Norm) -> str:
    """Where the terms of V c are far larger than the residual, the last digit of a coefficient matters."""
    terms = np.ascontiguousarray(np.abs(V * coef).T)
    if norm.of(terms.sum(0)) * EPS * len(V) < WORST_GAP * value:
        return "the columns or the norm are too ill conditioned for a closer bound"
    cause = "its terms cancel, and double precision cannot hold better coefficients"
    off_centre = np.flatnonzero(_off_centre(V) & (coef != 0))
    if not len(off_centre):
        return f"{cause}; use columns that are further from dependence, and centre b if it lies far from zero"
    column = off_centre[terms[off_centre].max(1).argmax()]
    return f"{cause}; if V has a constant column, centre column {column} by subtracting its mean, and likewise b"


def _off_centre(V: Array) -> Mask:
    ranges = np.ptp(V, axis=0)
    return np.asarray((ranges > 0) & (np.abs(V).min(0) > _FAR_OFF * ranges))


def fit_quietly(V: Array, b: Array, norm: Norm, backend: Backend) -> MinNorm:
    """`min_norm` for checked arguments, without its warning."""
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
    values, bounds = norm.of_rows(residuals), solved.lower_bounds()
    # Where the terms of V c cancel, a residual in working precision can be far off, and even beat the best one.
    if len(suspect := np.flatnonzero(np.abs(values - bounds) > _SUSPECT_GAP * values)):
        accurate = accurate_product(-coef.T[suspect], V.T, B.T[suspect])
        residuals[suspect] = np.where(np.isfinite(accurate), accurate, residuals[suspect])  # It overflows past 1e300.
        values[suspect] = norm.of_rows(residuals[suspect])
    bounds, columns = np.minimum(values, bounds), np.sort(solved.kept)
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
        errors = self._rounding(1, self.targets)
        if not len(basis) or not m:
            bounds = values * (1 - (m + 4) * EPS) - self.weighting.base._width(m) * errors if m else values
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
    solved = _solve(basis, targets, norm, backend)
    return solved.coefficients(), solved.fits
