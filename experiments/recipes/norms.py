"""Norms that take a line or two to build."""

import numpy as np

import rrqr
from rrqr.arrays import as_number


def weighted(m: int, p: float, spread: float) -> rrqr.Norm:
    if isinstance(spread, str) or not spread > 0:
        raise ValueError(f"spread must be a positive number, not {spread!r}")
    return rrqr.Weighted(rrqr.Lp(p), np.geomspace(1, 1 / spread, m))


def sobolev(m: int, p: float, weight: float) -> rrqr.Norm:
    from scipy import sparse

    differences = sparse.eye_array(m - 1, m, k=1) - sparse.eye_array(m - 1, m) if m > 1 else sparse.csr_array((0, 1))
    return rrqr.Weighted(rrqr.Lp(p), sparse.vstack([sparse.eye_array(m), as_number(weight, "weight") * differences]))


def sum_largest(k: int) -> rrqr.Norm:
    import cvxpy as cp

    if not isinstance(k, int) or k < 1:
        raise ValueError(f"k must be a whole number of at least 1, not {k!r}")
    return rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), min(k, x.size)))


def l1_plus_l2(weight: float) -> rrqr.Norm:
    import cvxpy as cp

    return rrqr.Convex(lambda x: cp.norm1(x) + weight * cp.norm2(x))
