"""One norm of each kind, beside its own definition in cvxpy, and matrices that are awkward in one way each."""

import cvxpy as cp
import numpy as np

import rrqr
from rrqr import matrices


def _weights(m):
    return np.geomspace(0.1, 10, m)


def _two_largest(x):
    return cp.sum_largest(cp.abs(x), 2)


def _variation(x):
    return cp.norm1(cp.diff(x)) + cp.norm2(x)


NORMS = {
    "l1": lambda m: (rrqr.Lp(1), cp.norm1),
    "l1.5": lambda m: (rrqr.Lp(1.5), lambda x: cp.pnorm(x, 1.5, approx=False)),
    "l2": lambda m: (rrqr.Lp(2), cp.norm2),
    "l4": lambda m: (rrqr.Lp(4), lambda x: cp.pnorm(x, 4, approx=False)),
    "linf": lambda m: (rrqr.Lp(np.inf), cp.norm_inf),
    "weighted": lambda m: (rrqr.Weighted(1, _weights(m)), lambda x: cp.norm1(cp.multiply(_weights(m), x))),
    "two largest": lambda m: (rrqr.Convex(_two_largest), _two_largest),
    "variation": lambda m: (rrqr.Convex(_variation), _variation),
}

KINDS = ["condition 1e14", "tied", "sparse", "scaled rows", "scaled columns", "huge", "tiny"]


def awkward(kind, seed, m, n):
    rng = np.random.default_rng(seed)
    return {
        "condition 1e14": lambda: matrices.svd(m, n, seed=seed, cond=1e14),
        "tied": lambda: np.tile(rng.integers(-1, 2, (m, n)), (2, 1))[rng.permutation(2 * m)[:m]].astype(float),
        "sparse": lambda: rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.25) * 1.0,
        "scaled rows": lambda: rng.standard_normal((m, n)) * 10 ** rng.uniform(-8, 0, (m, 1)),
        "scaled columns": lambda: rng.standard_normal((m, n)) * 10 ** rng.uniform(-11, 0, n),
        "huge": lambda: 1e200 * rng.standard_normal((m, n)),
        "tiny": lambda: 1e-200 * rng.standard_normal((m, n)),
    }[kind]()
