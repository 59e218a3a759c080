"""ℓ1 and ℓ∞ as linear programs, solved by HiGHS."""

import numpy as np

from ..arrays import Array
from ..linalg.norm import Lp
from .base import Attempts, Solver
from .conic import conic_attempts

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def highs_attempts(U: Array, w: Array, p: float) -> Attempts:
    """Minimise the sum of t subject to −t ≤ w − Uᵀc ≤ t, with a t for each row in ℓ1 and a single t in ℓ∞."""
    from scipy import optimize, sparse

    j, m = U.shape
    t = sparse.eye_array(m) if p == 1 else sparse.csr_array(np.ones((m, 1)))
    V = sparse.csr_array(U.T * 1024)  # HiGHS drops coefficients at or below 1e-9.
    constraints = sparse.block_array([[-V, -t], [V, -t]], format="csc")
    cost = np.r_[np.zeros(j), np.ones(t.shape[1])]
    for method, options in (("highs-ds", _TOLERANCES), ("highs-ipm", {})):
        result = optimize.linprog(cost, constraints, np.r_[-w, w], bounds=(None, None), method=method, options=options)
        if result.success:
            multipliers = result.ineqlin.marginals
            yield w - V @ result.x[:j], multipliers[m:] - multipliers[:m]


class Highs(Solver):
    """The linear program of the source paper."""

    name = "highs"
    norm: Lp
    goal = enough = 1e-7
    tie = 1e-9

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        return highs_attempts(self.span.U, w, self.norm.p)

    def fallback(self, w: Array) -> Attempts:
        return conic_attempts(self.norm, self.span.U, w)
