"""How scaling the columns meets the pivot rule.

Hold the order of the columns, and let D[j, l] be the size of column l's remainder at step j. The order is greedy
just when D[j, l] ≤ D[j, j] for all l > j. Scaling a column scales its remainders and changes no span. So any order can
be made greedy, and any column can be raised until it ties with a pivot, which is where most worst cases lie.
"""

import numpy as np

from rrqr.arrays import Array, Indices
from rrqr.runtime.jit import kernel

from ..conjectures.conjecture import Conjecture
from ..conjectures.trials import Trials

_CLEARANCE = 1e-8  # Relative. A column stays this far under a tie, so that rounding cannot change the order.


def can_scale(conjecture: Conjecture) -> bool:
    """Whether there is a pivot rule to meet, and the domain lets the columns be scaled to meet it."""
    free_steps = min(conjecture.shape.rank, conjecture.n - 1) - conjecture.factoring.fixed
    return free_steps > 0 and conjecture.domain.scalable and conjecture.parts.stack is not None


def scaling_matters(conjecture: Conjecture, trials: Trials) -> bool:
    """Whether scaling to the ties can change the score, to judge by some trials. It changes no gain of Q."""
    if not can_scale(conjecture):
        return False
    trials = trials[trials.ratio > -np.inf][:8]
    if not len(trials) or conjecture.max_cond < np.inf:
        return True
    scaled = conjecture.trials(scaled_to_ties(conjecture, trials.X, trials.perm))
    # A few may change by chance, where a minimiser is not unique. Others are too ill conditioned to try once scaled.
    usable = scaled.ratio > -np.inf
    changed = usable & ~np.isclose(scaled.ratio, trials.ratio, rtol=1e-6, atol=0)
    return bool(changed.sum() >= usable.sum() / 4)


def scaled_to_ties(conjecture: Conjecture, X: Array, order: Indices, *, only_down: bool = False) -> Array:
    """The points with each column as large as this order allows or, if `only_down`, no larger than it was."""
    order = np.array(np.broadcast_to(order, (len(X), conjecture.n)), order="C")
    scales, A = np.ones(order.shape), np.nan_to_num(conjecture.domain.members(X))
    assert conjecture.parts.stack is not None
    tables = conjecture.parts.stack(conjecture.factoring, A, order).distances
    _scale_each(tables, order, conjecture.factoring.fixed, only_down, scales)
    return X * scales[:, None]


@kernel
def _scale_each(tables: Array, orders: Indices, fixed: int, only_down: bool, scales: Array) -> None:
    """Each column is limited by the free pivots before it, which have been scaled already."""
    count, k, n = tables.shape
    for b in range(count):
        D, order = tables[b], orders[b]
        for later in range(n):
            most = np.inf
            for j in range(fixed, min(later, k)):
                if D[j, later] > 0:
                    most = min(most, (1 - _CLEARANCE) * scales[b, order[j]] * D[j, j] / D[j, later])
            if most < (1 if only_down else np.inf):
                scales[b, order[later]] = most
