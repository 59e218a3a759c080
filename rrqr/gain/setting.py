"""What the least and the greatest gain share: the checked, scaled problem and the result."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import EPS, Array, as_array, as_pairs, eps_of, exponent, phases, scaled_bounds, times_power
from ..errors import SolverError
from ..kernels.accurate import accurate_product
from ..norms import Lp, Norm, NormLike, as_norm
from .induced import induced_bound, maximizer
from .inverse import every_p
from .ratio import coordinate_bound

_LEAST_WEIGHT = 1e-140
_LEAST_NORMAL = 2.0**-1022
_CLEAR_OF_UNDERFLOW = 1e-140  # Above this, a scaled gain's allowance for rounding covers underflow too.
MEET = 1e-7
"""Bounds this close, relatively, are called exact."""


@dataclass(frozen=True, eq=False)
class Gain:
    """lower ≤ gain ≤ upper. Bounds that cross raise a SolverError.

    Attributes
    ----------
    lower, upper : float
        One is attained by `x`, and the other is proven.
    x : (k,) array
        A vector of norm 1 that attains `upper` for a minimum, and `lower` for a maximum. For an m×k Q it is measured
        padded with zeros to length m.
    """

    lower: float
    upper: float
    x: Array

    def __post_init__(self) -> None:
        if not self.lower <= self.upper:
            raise SolverError(
                f"the bounds on the gain cross ({self.lower:.9g} > {self.upper:.9g}), so one is false; "
                "check that the norm is one, and that its dual is never understated"
            )

    @property
    def exact(self) -> bool:
        """Whether the bounds agree to seven digits."""
        return self.upper <= self.lower * (1 + MEET)


@dataclass(frozen=True)
class Setting:
    """Q / 2^power, and the norm taken apart: up to scale ‖Q x‖ = base(w ∘ Q x), and w[:k] weights x."""

    Q: Array
    power: int
    norm: Norm
    base: Norm
    w: Array
    weighted: bool
    unscaled: Array

    @property
    def P(self) -> Array:
        """The matrix that pads x with zeros."""
        return np.eye(*self.Q.shape, dtype=self.Q.dtype)

    @property
    def M(self) -> Array:
        """Q as a map from weighted vectors to weighted vectors. Its gains in `base` are those of Q in `norm`."""
        m, k = self.Q.shape
        return self.w[:m, None] * self.Q / self.w[:k] if self.weighted else self.Q

    @property
    def rounding(self) -> float:
        """The relative error of `measure`."""
        return (sum(self.Q.shape) + 4) * eps_of(self.Q)

    def measure(self, x: Array) -> tuple[float, Array]:
        """The gain of the scaled Q at x, accurate despite cancellation, and x scaled to norm 1."""
        x, near_one = self.unit(x)
        return self.gain_at(near_one), x

    def gain_at(self, x: Array) -> float:
        """The same gain, for an x whose largest entry is near 1."""
        image = accurate_product(x[None], self.Q.T)[0]
        # The norm's own scale cancels in the ratio, and could make either side underflow.
        return self.base.of(self.w[: len(image)] * image) / self.base.of(self.w * self._padded(x))

    def _padded(self, x: Array) -> Array:
        padded = np.zeros(max(self.Q.shape), self.Q.dtype)
        padded[: len(x)] = x
        return padded

    def unit(self, x: Array) -> tuple[Array, Array]:
        """x scaled to norm 1, and exactly that vector with its largest entry near 1, which is safe to multiply."""
        padded = self._padded(scaled_near_one(x))
        with np.errstate(all="ignore"):
            x = padded[: len(x)] / self.norm.of(padded)
        if not (np.isfinite(x).all() and x.any()):
            raise ValueError(
                "a vector of norm 1 does not fit in double precision; scale the weights, which leaves the gains alone"
            )
        return x, scaled_near_one(x)

    def gain(self, lower: float, upper: float, x: Array) -> Gain:
        """The result for the user's Q, from bounds for the scaled one."""
        if upper < _CLEAR_OF_UNDERFLOW:
            upper += self._lost_to_underflow(x)
        return Gain(*scaled_bounds(lower, upper, self.power), x)

    def _lost_to_underflow(self, x: Array) -> float:
        """A bound on how much underflow, in scaling Q or in forming Q x, took from the scaled gain at x."""
        least_of_q, least_of_x = (np.abs(M[M != 0]).min(initial=math.inf) for M in map(as_pairs, (self.unscaled, x)))
        least_term = math.ldexp(least_of_q, -self.power) * (least_of_x / np.abs(x).max()) * self.w.min()
        if least_term * EPS**2 > _LEAST_NORMAL:  # Even the low parts of the accurate product are normal numbers.
            return 0.0
        return float(as_pairs(self.Q).size * _LEAST_NORMAL / self.w.min())


def scaled_near_one(x: Array) -> Array:
    """x times the power of two that brings its largest part near 1."""
    return times_power(x, -exponent(x))


def make_setting(Q: Any, norm: NormLike, *, wide_in_lp: bool = False) -> Setting:
    Q, norm = as_array(Q, "Q", 2, copy=False, allow_complex=True), as_norm(norm)._for_rows(Q)
    m, k = Q.shape
    if not Q.size or (k > m and not (wide_in_lp and isinstance(norm, Lp))):
        raise ValueError(f"Q must have at least one column, and no more columns than rows, but is {m}×{k}")
    norm._check_for(Q)
    base, weights = norm.parts(m)
    power = exponent(Q)
    w = np.ones(max(m, k)) if weights is None else np.ldexp(weights, -exponent(weights))
    if w.min() < _LEAST_WEIGHT:
        raise ValueError("the weights span more than 1e140, which is too much to bound a gain in double precision")
    return Setting(times_power(Q, -power, out=np.empty(Q.shape, Q.dtype)), power, norm, base, w, weights is not None, Q)


def stretched_directions(M: Array) -> Array:
    """Vectors, as rows, that M stretches most in several ℓp: starts for a search in a norm that is none of them."""
    m, k = M.shape
    corners = [maximizer(M, p) for p in (1, 2, math.inf)]
    between = [maximizer(M, p, starts=2, steps=8) for p in (1.3, 4)]
    units = np.eye(min(k, 40), k)
    row_signs = phases(M[: min(m, 40)]).conj()
    return np.vstack([*corners, *between, units, row_signs])


def induced(M: Array, s: Setting, attained: float) -> float:
    """An upper bound on the norm that M induces in the base norm. It is infinite if that norm has no symmetry."""
    if isinstance(s.base, Lp):
        return induced_bound(M, s.base.p, attained)
    # Calderón and Mityagin: what contracts both ℓ1 and ℓ∞ contracts every symmetric norm.
    return every_p(M) * (1 + 4 * EPS) if s.base.symmetric(len(s.Q)) else math.inf


def by_coordinates(N: Array, D: Array, s: Setting, bound: float, attained: float) -> float:
    """Improve a bound on max base(N x) / base(D x) by the coordinate bounds, in unit and in singular vectors."""
    if bound <= attained * (1 + MEET):
        return bound
    bases = (np.eye(s.Q.shape[1]), np.linalg.svd(s.M, full_matrices=False)[2].conj().T)
    return min(bound, *(coordinate_bound(N, D, V, s.base) for V in bases))
