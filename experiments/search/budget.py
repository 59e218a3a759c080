"""How many matrices a search tries by default, and how much work may go into simplifying its result.

A budget is a count and not a time, so that a run repeats exactly. The counts come from a rough model of the cost, in
units of about a microsecond.
"""

import math
from dataclasses import dataclass

import rrqr
from rrqr.support import solved_norm

from ..conjectures.conjecture import Conjecture
from ..conjectures.language import ClaimFunction
from ..conjectures.quantities import QUANTITIES

_MOST_COST, _MOST_COST_IN_ALL = 2e7, 6e7  # Of one round of a search, and of all.
_COST_OF_TIES = 2.5  # Scaling the columns to their ties takes a fit for each column at each step.
_MOST_ROUNDS, _SMALL = 10, 100_000
_OVERHEAD_OF_FACTORIZE, _OVERHEAD_OF_A_STEP, _CALL_OF_A_FUNCTION = 300, 650, 25
_MOST_ENTRIES_AT_ONCE = 400_000
_LEAST_SIMPLIFYING, _MOST_SIMPLIFYING = 1e6, 2.5e6


@dataclass(frozen=True)
class Budget:
    """One that the user has set is spent exactly. A default one may be renewed, up to `most` evaluations in all."""

    evaluations: int
    most: int | None = None

    @classmethod
    def default(cls, conjecture: Conjecture) -> "Budget":
        evaluations = default_evaluations(conjecture)
        cost = cost_of_a_trial(conjecture)
        if conjecture.parts.solves_fits and conjecture.domain.scalable:
            cost *= _COST_OF_TIES
        # Where each matrix goes through `factorize`, the model of the cost is rough, and fewer rounds are risked.
        rounds = _MOST_ROUNDS if conjecture.stackable or not conjecture.factors else 3
        most = min(rounds * evaluations, int(_MOST_COST_IN_ALL / cost))
        return cls(evaluations, max(most, evaluations))

    @property
    def is_default(self) -> bool:
        return self.most is not None

    @property
    def most_evaluations(self) -> int:
        return self.most or self.evaluations

    @property
    def may_end_early(self) -> bool:
        """A small budget costs too little for that to pay."""
        return self.is_default and self.evaluations > _SMALL


def default_evaluations(conjecture: Conjecture) -> int:
    """A small matrix needs few trials. From about 8×8, the cost is what limits them."""
    entries = conjecture.m * conjecture.n
    # Where trials are dear, the small sizes share what one large size gets.
    affordable = _MOST_COST * min(1, entries / 100) ** 0.75 / cost_of_a_trial(conjecture)
    return max(50, int(min(2000 * entries**1.5, affordable)))


def batch_size(conjecture: Conjecture) -> int:
    """The most matrices that are held in one stack."""
    return max(1, _MOST_ENTRIES_AT_ONCE // (conjecture.m * conjecture.n))


def _cost_of_factors(conjecture: Conjecture) -> float:
    """In a stack."""
    m, n, k, p = conjecture.m, conjecture.n, conjecture.shape.rank, conjecture.factoring.weights.p
    if not conjecture.parts.solves_fits:
        return 1 + 0.002 * m * n * k + (0 if p in (1, 2, math.inf) else 0.01 * m * n * k)
    if p in (None, 1, 2, math.inf):
        return 2 + 0.15 * n * k + 0.004 * m * n * k
    return 10 + 1.2 * n * k + 0.03 * m * n * k


def cost_of_a_trial(conjecture: Conjecture) -> float:
    m, n, domain, p = conjecture.m, conjecture.n, conjecture.domain, conjecture.factoring.weights.p
    cost = 6 + 0.05 * m * n + _CALL_OF_A_FUNCTION * (3 * domain.is_own + 2 * (domain.constraints is not None))
    if not conjecture.factors:
        return cost + 2 * _CALL_OF_A_FUNCTION
    further = sum(QUANTITIES[name].cost(conjecture.shape) for name in conjecture.claim.names)
    cost += _cost_of_factors(conjecture) * (1 + further / 2)
    if conjecture.stackable:
        return cost
    cost += _OVERHEAD_OF_FACTORIZE + (25 if p in (None, 1, 2, math.inf) else 50) * n
    if not conjecture.parts.is_examined:  # Its cost is not known. The paper's loop in Python has a fit for each pair.
        cost += 50 * n * conjecture.shape.rank
    if conjecture.parts.solves_fits:
        if not isinstance(solved_norm(conjecture.norm, m), rrqr.Lp) or not conjecture.factoring.has_default_backend:
            cost *= 100  # Each fit goes to a general solver.
        elif p is None:  # There is a matrix inside the norm.
            cost *= 4
    if p is None:
        cost *= 1 + further / 2
    if conjecture.factoring.is_strong:
        cost *= 4
    return 2 * cost if isinstance(conjecture.claim, ClaimFunction) else cost


def cost_of_barrier_work(conjecture: Conjecture, count: int) -> float:
    """Of one call or step of the barrier method that evaluates `count` matrices, in trials."""
    trial = cost_of_a_trial(conjecture)
    # A fit for every column at every step, where a trial needs only a few.
    table = _cost_of_factors(conjecture) * conjecture.n / 6 if conjecture.parts.solves_fits else 0
    algebra = _OVERHEAD_OF_A_STEP + 1.2e-4 * (conjecture.m * conjecture.n) ** 3
    return count * (1 + table / trial) + (algebra if count > 1 else 0.3 * _OVERHEAD_OF_A_STEP) / trial


def cost_of_a_ruling(conjecture: Conjecture) -> float:
    """Exact fits have ever longer numbers as the matrix grows."""
    steps = conjecture.m * conjecture.n * conjecture.shape.rank
    lengthening = math.sqrt(steps) / 40 if conjecture.exact_norm and conjecture.parts.solves_fits else 1
    return max(100 * steps * max(1, lengthening), 10 * cost_of_a_trial(conjecture))


def simplifying_work(conjecture: Conjecture, budget: Budget) -> float:
    """What may be spent on rounding a result: up to a thousand trials, unless that is far more than the search cost."""
    trial = cost_of_a_trial(conjecture)
    search = budget.evaluations * trial
    if 1000 * trial > _MOST_SIMPLIFYING:
        return min(1000 * trial, 3 * search)
    return max(min(search, _MOST_SIMPLIFYING), _LEAST_SIMPLIFYING, 1000 * trial)
