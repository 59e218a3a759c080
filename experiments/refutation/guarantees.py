"""Guarantees of the manual that no inequality in the figures can write. Each returns (lesser, greater)."""

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.support import SLACK

Sides = tuple[float, float]


def floor(A: Array, f: rrqr.Factorization) -> Sides:
    """The minimum gain is at least `gain_floor`."""
    return rrqr.gain_floor(len(A), f.norm, rank=f.rank, basis=f.basis), rrqr.estimate_min_gain(f.Q, f.norm)


def narrow_bounds(A: Array, f: rrqr.Factorization) -> Sides:
    """upper ≤ 1.1 (k + 1) lower for `error_bounds` at the middle rank. It is false."""
    k, bounds = _middle_bounds(A, f)
    return bounds.upper, SLACK * (k + 1) * bounds.lower


def proven_bounds(A: Array, f: rrqr.Factorization) -> Sides:
    """upper ≤ (1 + 1.21 k (k + 1)) lower, which is what is proven."""
    k, bounds = _middle_bounds(A, f)
    return bounds.upper, (1 + SLACK**2 * k * (k + 1)) * bounds.lower


def _middle_bounds(A: Array, f: rrqr.Factorization) -> tuple[int, rrqr.ErrorBounds]:
    k = min(A.shape) // 2
    bounds = rrqr.error_bounds(A, k, f.norm)
    lost_in_rounding = bounds.upper < 1e-8 * f.diagonal[0]
    return k, rrqr.ErrorBounds(np.nan, np.nan, bounds.columns) if lost_in_rounding else bounds


def strong_beats_greedy(A: Array, f: rrqr.Factorization) -> Sides:
    """At the middle rank, strong pivoting leaves no larger an error than greedy pivoting."""
    k = min(A.shape) // 2
    errors = (A - rrqr.low_rank(A, k, f.norm, pivoting=rule).toarray() for rule in ("strong", "greedy"))
    strong, greedy = (float(f.norm.columns(E).max()) for E in errors)
    return strong, greedy + 1e-12 * f.diagonal[0]
