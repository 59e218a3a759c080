"""How far a computed minimum-norm residual can be from the true one, in ℓp with 1 < p < ∞.

A norm that is flat at its minimiser fixes it only loosely: a duality gap g leaves an error of about g^(1/p) for p > 2.
docs/rounding.md proves the bound from the gap, and the docstring below proves the one from the gradient.
"""

import math

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array


def residual_error(U: Array, r: Array, gap: float, p: float) -> float:
    """A bound on ‖r − r*‖ / ‖r‖ in ℓp, where r* is the least vector of r + the span of the orthonormal rows of U.

    `gap` bounds 1 − ‖r*‖ / ‖r‖. The result allows for a rounding error in each entry of U and r.
    """
    rounding: float = 16 * (len(r) + 4) ** 1.5 * EPS
    if not len(U):
        return rounding
    # Rounding enters before the root is taken, since it can hide a gap of its own size.
    error = _from_gap(gap + rounding, p)
    if p >= 2:
        error = min(error, _from_gradient(U, r, p, rounding))
    return error + rounding


def _from_gap(gap: float, p: float) -> float:
    g = gap / (1 - gap)
    if p <= 2:
        return math.sqrt((2 * g + g * g) / (p - 1))
    exponent = p * math.log1p(g)
    return min(2.0, 2 ** (1 - 2 / p) * math.expm1(exponent) ** (1 / p)) if exponent < 1 else 2.0


def _from_gradient(U: Array, r: Array, p: float, rounding: float) -> float:
    """For p ≥ 2. It is near the rounding error wherever the norm is curved in every direction of the span.

    Let J(x) = sign(x) |x|^(p−1) and v = r − r*. For real a and b, (J(a) − J(b)) (a − b) ≥ |a|^(p−2) (a − b)² / 2. As v
    lies in the span and J(r*) is orthogonal to it, summing gives ‖U J(r)‖₂ ‖v‖₂ ≥ λ ‖v‖₂² / 2. Here λ is the least
    eigenvalue of U diag(|r|^(p−2)) Uᵀ. Finally ‖v‖_p ≤ ‖v‖₂.
    """
    r = r / np.abs(r).max()
    curvatures = np.abs(r) ** (p - 2)
    slack = p * rounding
    gradient = np.linalg.norm(U @ (curvatures * r)) + slack
    least = np.linalg.eigvalsh((U * curvatures) @ U.T)[0] - slack
    if 2 < p < 3:  # |r|^(p−2) is then steep at 0, so an error in r moves it by more than the slack.
        least -= rounding ** (p - 2)
    return float(2 * gradient / least / rrqr.Lp(p).of(r)) if least > 0 else math.inf
