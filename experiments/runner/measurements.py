"""What a row records about a factorization."""

import math
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, as_array
from rrqr.support import ALGORITHMS, attained_condition, attained_norm

from .outcome import Gains, Measurements


def dense(A: Any) -> Array:
    return as_array(A, "A", 2, copy=False, allow_complex=True)


def measurements_of(A: Array, f: rrqr.Factorization) -> Measurements:
    return Measurements(
        m=A.shape[0],
        n=A.shape[1],
        numerical_rank=f.rank,
        diagonal=f.diagonal.tolist(),
        perm=f.perm.tolist(),
        growth=f.growth,
        solver=f.solver,
        solves=f.solves,
        abandoned=f.abandoned,
        fallbacks=f.fallbacks,
        gap=f.gap,
        factorization_error=relative_error(A, f),
        cond_a=condition(A, f.norm) if f.rank else None,
        gains=gains_of(f) if f.rank else None,
    )


def gains_of(f: rrqr.Factorization, *, quick: bool = False) -> Gains:
    m = len(f.Q)
    least, most = rrqr.min_gain(f.Q, f.norm, quick=quick), rrqr.max_gain(f.Q, f.norm, quick=quick)
    floor = below_floor = None
    if f.algorithm in ALGORITHMS and ALGORITHMS[f.algorithm].has_floor:
        floor = rrqr.gain_floor(m, f.norm, rank=f.rank, basis=f.basis)
        # The floor is for an exact Q. A computed one has its solves' gap, and rounding in each entry.
        below_floor = bool(least.upper < floor * (1 - f.gap - 1e-9) ** f.rank - 4 * m * EPS * most.upper)
    return Gains(
        cond_q=most.lower / least.upper if least.upper else math.inf,
        min_gain_lower=least.lower,
        min_gain_upper=least.upper,
        min_gain_exact=bool(least.exact),
        max_gain_lower=most.lower,
        max_gain_upper=most.upper,
        gain_floor=floor,
        below_floor=below_floor,
    )


def relative_error(A: Array, f: rrqr.Factorization) -> float:
    """The largest column of A P − Q R over the largest column of A."""
    size = f.norm.columns(A).max(initial=0)
    return float(f.norm.columns(A[:, f.perm] - f.Q @ f.R).max() / size) if size else 0.0


def condition(A: Array, norm: rrqr.Norm) -> float | None:
    """‖A‖ ‖A⁺‖ in the induced norm, from attained values. For a rectangular A only ℓp gives it a meaning."""
    if A.shape[0] == A.shape[1]:
        return attained_condition(A, norm)
    if not isinstance(norm, rrqr.Lp):
        return None
    U, sigma, Vt = np.linalg.svd(A / np.abs(A).max(), full_matrices=False)
    if sigma[-1] < 1e-150:
        return math.inf
    return attained_norm(A / np.abs(A).max(), norm.p) * attained_norm(Vt.conj().T / sigma @ U.conj().T, norm.p)
