"""Proven bounds on distances from a span, by duality on an orthonormal basis that was computed with many digits."""

import itertools
from dataclasses import dataclass

import rrqr
from rrqr.arrays import Array

from ..exact import check
from ..exact.check import Interval, Matrix, Undefined
from .margins import LEAST_MARGIN, as_doubles, widened
from .precise import NEGLIGIBLE, orthogonalized

TIE = 1e-12
"""Relative. Sizes that are closer cannot be put in order."""


@dataclass(frozen=True)
class Fits:
    """The fits of some remainders on an orthonormal basis, a column for each. `lower` and `upper` bound distances."""

    residuals: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, U: Array, remainders: Array, norm: rrqr.Norm) -> "Fits":
        """The basis and the remainders are rows."""
        fit = rrqr.min_norm(U.T, remainders.T, norm)
        slack = rounding_in(norm)
        return cls(fit.residual, fit.lower_bound * (1 - slack), fit.value * (1 + slack))

    def largest(self, scale: float) -> Interval:
        """The largest distance. `scale` is the norm of the largest column."""
        return widened(self.lower.max(), self.upper.max() + len(self.residuals) * NEGLIGIBLE * scale)


def rounding_in(norm: rrqr.Norm) -> float:
    """Rounding a vector to doubles moves its norm by a few eps in ℓp. Others may magnify that by an unknown factor."""
    return TIE / 4 if isinstance(norm, rrqr.Lp) else LEAST_MARGIN


def least_error(columns: Matrix, k: int, norm: rrqr.Norm) -> Interval:
    """The least, over all sets of k columns, of the largest distance of another column from their span."""
    if k == len(columns) or check.rank(columns) <= k:
        return Interval.around(0)
    scale, errors = float(norm.columns(as_doubles(columns)).max()), []
    for chosen in itertools.combinations(range(len(columns)), k):
        ordered = [columns[c] for c in sorted(range(len(columns)), key=lambda c: c not in chosen)]
        try:
            orthogonal = orthogonalized(ordered, k)
        except Undefined:
            if check.rank(ordered[:k]) < k:
                continue  # A dependent set is no better than an independent one that has it in its span.
            raise
        errors.append(Fits.of(orthogonal.U, orthogonal.remainders[k, k:], norm).largest(scale))
    return Interval(min(error.low for error in errors), min(error.high for error in errors))


def is_untied(sizes_low: Array, sizes_high: Array) -> bool:
    """Whether the first size is proven to be the only largest. Raises `Undefined` if it is proven not to be largest."""
    if (sizes_low[1:] > sizes_high[0] * (1 + TIE)).any():
        raise Undefined("rounding decides a pivot")
    return bool((sizes_high[1:] < sizes_low[0]).all())
