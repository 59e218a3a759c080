"""Minimum-norm fits: the c that minimises ‖b − V c‖."""

import warnings
from typing import Any

import numpy as np

from .arrays import EPS, Array, Mask, as_array, is_complex
from .errors import FitWarning
from .labels import matching_order, row_labels
from .norms import Norm, NormLike, as_norm
from .solvers import Backend
from .solvers.base import WORST_GAP
from .solvers.fits import MinNorm, fit_quietly

__all__ = ["MinNorm", "min_norm"]

_ROUNDING_IN_B = 1e3 * EPS  # The most that computing b as V c is taken to have left in it, relatively.
_EXACT_FIT = 1e6 * EPS  # A residual under this share of b may be that of an exact fit.
_EXACT_IF_CENTRED = 16 * EPS  # The same where centring a column would win the lost digits back.
_FAR_OFF = 10  # A column is off centre if it lies this many times its range from zero.


def min_norm(V: Any, b: Any, norm: NormLike = "l1", *, backend: Backend = "auto") -> MinNorm:
    """Minimise ‖b − V c‖ over c.

    Parameters
    ----------
    V : (m, k) array_like
        Finite. Columns that depend on the others, to working precision, get the coefficient 0. If V or b is complex,
        so are the coefficients.
    b : (m,) or (m, r) array_like
        The vector to fit, or r of them as columns. Each is fitted on its own, and far faster than in a loop.
        If V and b are pandas objects, b's rows are matched to V's by label, and the residual is in V's order.
        The levels of a MultiIndex are matched by name.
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
    OverflowError
        If a coefficient or the residual does not fit in double precision.
    SolverError
        If the problem cannot be solved with a certificate.

    Warns
    -----
    FitWarning
        If `value` lies more than 1e-6, relatively, above `lower_bound`, and rounding in b does not explain that. The
        usual cause is a column far from zero, such as timestamps, and the cure is to centre it. Also if pandas labels
        do not match.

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
    b, norm = _aligned(b, V), as_norm(norm)._for_rows(b if row_labels(V) is None else V)
    V = as_array(V, "V", 2, copy=False, allow_complex=True)
    b = as_array(b, "b", 1, 2, copy=False, allow_complex=True)
    if len(b) != len(V):
        raise ValueError(f"V has {len(V)} rows, but b has {len(b)} {'entries' if b.ndim == 1 else 'rows'}")
    norm._check_for(V if is_complex(V) else b)
    with np.errstate(over="ignore", invalid="ignore"):
        fit = fit_quietly(V, b, norm, backend)
    if not np.isfinite(fit.value).all():
        raise OverflowError("the residual does not fit in double precision; scale b down")
    if doubt := _doubt_about_gap(fit, V, b, norm):
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return fit


def _aligned(b: Any, V: Any) -> Any:
    """b in the order of V's rows, if both are pandas objects with the same labels."""
    if row_labels(V) is None or row_labels(b) is None or len(b) != len(V):
        return b
    return b.iloc[matching_order(b.index, V.index, "b")]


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
    is_resolved = values[wide] - bounds[wide] > EPS * sizes  # A smaller gap is under b's own last digit.
    wide = wide[is_resolved & (is_proven_inexact | (values[wide] > exact_fit * sizes))]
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
    ranges = np.hypot(np.ptp(V.real, axis=0), np.ptp(V.imag, axis=0))
    return np.asarray((ranges > 0) & (np.abs(V).min(0) > _FAR_OFF * ranges))
