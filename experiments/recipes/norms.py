"""Norms that take a line or two to build."""

import numpy as np

import rrqr


def weighted(m: int, p: float, spread: float) -> rrqr.Norm:
    if isinstance(spread, str) or not spread > 0:
        raise ValueError(f"spread must be a positive number, not {spread!r}")
    return rrqr.Weighted(rrqr.Lp(p), np.geomspace(1, 1 / spread, m))


def sum_largest(k: int) -> rrqr.Norm:
    import cvxpy as cp

    if not isinstance(k, int) or k < 1:
        raise ValueError(f"k must be a whole number of at least 1, not {k!r}")
    return rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), min(k, x.size)))


def l1_plus_l2(weight: float) -> rrqr.Norm:
    import cvxpy as cp

    return rrqr.Convex(lambda x: cp.norm1(x) + weight * cp.norm2(x))
