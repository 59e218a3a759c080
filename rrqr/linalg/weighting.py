"""A norm taken apart into a plain one, and what is done to a vector first: a matrix, and then weights."""

from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array, exponent
from ..norms import Norm
from .linear import LinearMap


@dataclass(frozen=True)
class Weighting:
    """The norm of x is base(weights ∘ inside(x)). Either step may be None. Vectors are rows."""

    base: Norm
    weights: Array | None = None
    inside: LinearMap | None = None

    @classmethod
    def of(cls, norm: Norm, m: int) -> "Weighting":
        base, weights = norm.parts(m)
        if (found := base._with_matrix(m)) is None:
            return cls(base, weights)
        inner, first = found
        first = first if weights is None else first.after(weights)
        rest = cls.of(inner, first.rows)
        return cls(rest.base, rest.weights, first if rest.inside is None else rest.inside.after(first))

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

    def rounding(self, X: Array, Y: Array, power: int) -> Array:
        """A bound on the error in each entry of Y, which is `apply(X)` over 2^power."""
        if self.inside is None:
            return np.abs(Y) * (0.0 if self.weights is None else EPS)
        own = exponent(X)
        error = self.inside.rounding(np.ldexp(X, -own)) * (1 if self.weights is None else 2 * self.weights)
        return np.ldexp(error, own + self.inside.power - power)

    def undo(self, Y: Array) -> Array:
        """The rows whose weighted forms are Y."""
        Y = Y if self.weights is None else Y / self.weights
        return Y if self.inside is None else np.ldexp(self.inside.undo(Y), -self.inside.power)


def _weigh(X: Array, weights: Array) -> int:
    """X ← X ∘ weights / 2^e in place, with its largest entry near 1, and return e. The product itself may overflow."""
    mantissas, powers = np.frexp(weights)
    tops = np.abs(X).max(0, initial=0)
    power = int((np.frexp(tops)[1] + powers)[tops > 0].max()) if tops.any() else 0
    np.ldexp(X, powers - power, out=X)
    X *= mantissas
    return power + normalize(X)


def normalize(X: Array) -> int:
    """X ← X / 2^e in place, with its largest entry in [1/2, 1), and return e."""
    power = exponent(X)
    if abs(power) < 1000:
        X *= 2.0**-power
    else:
        np.ldexp(X, -power, out=X)
    return power
