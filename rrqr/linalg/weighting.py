"""A norm taken apart into a plain one, and what is done to a vector first: a matrix, and then weights."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array, Indices, as_pairs, exponent, exponents, larger_parts, times_power
from .linear import LinearMap
from .norm import Lp, Norm

_LEAST_POWER = -10_000  # Under that of any product of two doubles.


@dataclass(frozen=True)
class Weighting:
    """The norm of x is base(weights ∘ inside(x)). Either step may be None. Vectors are rows."""

    base: Norm
    weights: Array | None = None
    inside: LinearMap | None = None

    @classmethod
    def of(cls, norm: Norm, m: int) -> "Weighting":
        steps: list[LinearMap | Array] = []
        while True:
            if (found := norm._with_matrix(m)) is None:
                base, weights = norm.parts(m)
                if (found := base._with_matrix(m)) is None:
                    return cls(base, weights, LinearMap.of_steps(steps) if steps else None)
                if weights is not None:
                    steps.append(weights)
            norm, matrix = found
            steps.append(matrix)
            m = matrix.rows

    @property
    def is_plain(self) -> bool:
        return self.weights is None and self.inside is None

    def apply(self, X: Array) -> tuple[Array, int]:
        """The weighted rows over 2^e, with their largest entry near 1, and e. X may be overwritten."""
        power = 0
        if self.inside is not None:
            power = normalize(X) + self.inside.power
            X = self.inside.apply(X)
        return X, power + (normalize(X) if self.weights is None else _weigh(X, self.weights))

    def apply_each(self, X: Array) -> tuple[Array, Indices]:
        """As `apply`, but with an e for each row, so that no row underflows beside a far larger one."""
        powers = np.zeros(len(X), np.intp)
        if self.inside is not None:
            powers += _normalize_each(X) + self.inside.power
            X = self.inside.apply(X)
        if self.weights is not None:
            powers += _weigh_each(X, self.weights)
        return X, powers + _normalize_each(X)

    def rounding(self, X: Array, Y: Array, power: int | Indices) -> Array:
        """A bound on the error in each entry of Y, the weighted X over 2^power. Each row may have its own power."""
        if self.inside is None:
            return np.abs(Y) * (0.0 if self.weights is None else EPS)
        X = np.array(X, order="C")
        own = _normalize_each(X)
        error = self.inside.rounding(X) * (1 if self.weights is None else 2 * self.weights)
        return np.asarray(np.ldexp(error, (own + self.inside.power - power)[:, None]))

    def undo(self, Y: Array) -> Array:
        """The rows whose weighted forms are Y."""
        Y = Y if self.weights is None else Y / self.weights
        return Y if self.inside is None else times_power(self.inside.undo(Y), -self.inside.power)


def _weigh(X: Array, weights: Array) -> int:
    """X ← X ∘ weights / 2^e in place, with its largest entry near 1, and return e. The product itself may overflow."""
    mantissas, powers = np.frexp(weights)
    tops = larger_parts(X).max(0, initial=0)
    power = int((np.frexp(tops)[1] + powers)[tops > 0].max()) if tops.any() else 0
    times_power(X, powers - power, out=X)
    X *= mantissas
    return power + normalize(X)


def _weigh_each(X: Array, weights: Array) -> Indices:
    """Each row x ← x ∘ weights / 2^e in place, with its largest entry under 1, and return each e."""
    mantissas, powers = np.frexp(weights)
    tops = (exponents(X) + powers).max(1, where=X != 0, initial=_LEAST_POWER)
    tops[tops == _LEAST_POWER] = 0
    times_power(X, powers - tops[:, None], out=X)
    X *= mantissas
    return np.asarray(tops, np.intp)


def _normalize_each(X: Array) -> Indices:
    """Each row x ← x / 2^e in place, with its largest entry near 1, and return each e. 2^−e itself is kept finite."""
    powers = np.frexp(Lp(math.inf).of_rows(as_pairs(X)))[1].clip(-1000, 1000).astype(np.intp)
    X *= np.ldexp(1.0, -powers)[:, None]
    return powers


def normalize(X: Array) -> int:
    """X ← X / 2^e in place, with its largest entry in [1/2, 1), and return e."""
    power = exponent(X)
    times_power(X, -power, out=X)
    return power
