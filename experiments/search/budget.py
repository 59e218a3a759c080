"""How many matrices a search tries by default.

A budget is a count and not a time, so that a run repeats exactly. The counts come from a rough model of the cost, in
units of about a microsecond.
"""

import math

import rrqr
from rrqr.support import solved_norm

from ..conjectures.conjecture import Conjecture
from ..conjectures.language import ClaimFunction
from ..conjectures.quantities import QUANTITIES

_MOST_COST = 2e7  # Of one search.
_OVERHEAD_OF_FACTORIZE, _LINEAR_PROGRAM = 300, 4000


def default_evaluations(conjecture: Conjecture) -> int:
    """A small matrix needs few trials. From about 8×8, the cost is what limits them."""
    entries = conjecture.m * conjecture.n
    cost = cost_of_a_trial(conjecture)
    # Where trials are dear, the small sizes share what one large size gets.
    affordable = _MOST_COST * min(1, entries / 100) ** 0.75 / cost
    return max(50, int(min(2000 * entries**1.5, affordable)))


def cost_of_a_trial(conjecture: Conjecture) -> float:
    m, n, k = conjecture.m, conjecture.n, conjecture.shape.rank
    base, _ = conjecture.norm.parts(m)
    is_smooth = isinstance(base, rrqr.Lp) and base.p not in (1, 2, math.inf)
    if is_smooth:
        factorization = 10 + 1.2 * n * k + 0.03 * m * n * k
    else:
        factorization = 2 + 0.15 * n * k + 0.004 * m * n * k
    further = sum(QUANTITIES[name].cost(conjecture.shape) for name in conjecture.claim.names)
    cost = 6 + 0.05 * m * n + factorization * (1 + further / 2)
    if conjecture.stackable:
        return cost
    cost += _OVERHEAD_OF_FACTORIZE + (50 if is_smooth else 25) * n
    if not isinstance(solved_norm(conjecture.norm, m), rrqr.Lp) or conjecture.options.get("backend", "auto") != "auto":
        cost *= 100  # Each fit goes to a general solver.
    elif not isinstance(base, rrqr.Lp):  # There is a matrix inside the norm.
        cost *= 4
    if not isinstance(base, rrqr.Lp):
        cost *= 1 + further / 2
    if conjecture.options.get("pivoting") == "strong":
        cost *= 4
    return 2 * cost if isinstance(conjecture.claim, ClaimFunction) else cost


def cost_of_a_ridge_step(conjecture: Conjecture) -> float:
    """In trials: one for each entry, with the table of its distances, and a linear program."""
    entries = conjecture.m * conjecture.n
    return 2 * entries + (_LINEAR_PROGRAM + 0.4 * entries**2) / cost_of_a_trial(conjecture)
