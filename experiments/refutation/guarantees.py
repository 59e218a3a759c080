"""Guarantees of the manual that no formula can write. Each returns (lesser, greater).

A report shows each by the first paragraph of its docstring.
"""

import math

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.support import SLACK

Sides = tuple[float, float]


def floor(A: Array, f: rrqr.Factorization) -> Sides:
    """The minimum gain is at least the proven floor."""
    return rrqr.gain_floor(len(A), f.norm, rank=f.rank, basis=f.basis), rrqr.estimate_min_gain(f.Q, f.norm)


def greedy_factor(A: Array, f: rrqr.Factorization) -> Sides:
    """On the k + 1 chosen columns, the error after k steps is at most 2^(k+1) − 1 times the best of rank k."""
    if f.rank < 2:
        return math.nan, math.nan
    best = _best_error_from_above(A[:, f.perm[: f.rank]], f.norm)
    return float(f.diagonal[-1]), (2.0**f.rank - 1) * best


def _best_error_from_above(T: Array, norm: rrqr.Norm) -> float:
    """For k + 1 columns, the best error of rank k is the least ‖T c‖ / ‖c‖₁. So every c bounds it from above.

    We take the signs s of the last singular vector, and minimise ‖T c‖ subject to s · c = 1. That is the best error
    itself if the best c has those signs.
    """
    signs = np.where(np.linalg.svd(T, full_matrices=False)[2][-1] < 0, -1.0, 1.0)
    signed = T * signs
    differences = signed[:, :1] - signed[:, 1:]
    residual = rrqr.min_norm(differences, signed[:, 0], norm).residual
    c = np.linalg.lstsq(T, residual, rcond=None)[0]
    if not c.any():
        return math.nan
    rounding = 1e-12 * float(norm.columns(T).max())  # Far more than the error in T c / ‖c‖₁.
    return float(norm.of(T @ c) / np.abs(c).sum()) + rounding


def narrow_bounds(A: Array, f: rrqr.Factorization) -> Sides:
    """A false bound, as a test of the search: at the middle rank k, the error bounds have a ratio ≤ 1.1 (k + 1)."""
    k, bounds = _middle_bounds(A, f)
    return bounds.upper, SLACK * (k + 1) * bounds.lower


def proven_bounds(A: Array, f: rrqr.Factorization) -> Sides:
    """At the middle rank k, the error bounds have a ratio ≤ 1 + 2 k √(k + 1)."""
    k, bounds = _middle_bounds(A, f)
    return bounds.upper, (1 + 2 * k * math.sqrt(k + 1)) * bounds.lower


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
