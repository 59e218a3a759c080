"""The quantities that a claim or an expression can name. To add one, add an entry here.

In ℓ1 and ℓ∞ a verdict is exact if the checker knows each quantity in it. Otherwise it rests on the `bound` given here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..exact.check import Interval
from ..exact.factor import Certificate, with_best_error
from .bounds import Bounds
from .estimates import Stack, conditions, singular_values
from .margins import quotient

_MOST_SETS = 500


@dataclass(frozen=True)
class Shape:
    """An m×n matrix, whose factorization stops at `rank`. If it is `open_ended`, a tolerance may stop it earlier."""

    m: int
    n: int
    rank: int
    open_ended: bool = False


@dataclass(frozen=True)
class Quantity:
    """One number or, if it has a `length`, a list of them.

    Attributes
    ----------
    estimate
        Its values for a stack of factorizations, with a row for each.
    bound
        An `Interval` around it, or a list of them.
    is_count
        Whether it may stand in an index.
    of_minimisers
        Whether it depends on which minimisers were taken, and not on the distances alone.
    of_the_rest
        Whether it measures what lies beyond the chosen columns, which in a singular matrix may be only rounding.
    objection
        Why it is of no use at a shape, or None.
    cost
        The factorizations that an estimate takes, beside the first.
    evidence
        Adds what the checker needs for it to a certificate.
    """

    estimate: Callable[[Stack], Any]
    bound: Callable[[Bounds], Interval | list[Interval]]
    length: Callable[[Shape], int] | None = None
    is_count: bool = False
    of_minimisers: bool = False
    of_the_rest: bool = False
    objection: Callable[[Shape], str | None] = lambda shape: None
    cost: Callable[[Shape], int] = lambda shape: 0
    evidence: Callable[[Certificate], Certificate] = lambda certificate: certificate


def _unless_stopped_early(shape: Shape) -> str | None:
    if shape.open_ended or shape.rank < min(shape.m, shape.n):
        return None
    return f"is 0 for every {shape.m}×{shape.n} matrix at rank {shape.rank}; give a lower rank, or a larger size"


def _unless_a_column_is_left(shape: Shape) -> str | None:
    if shape.open_ended or shape.rank < shape.n:
        return None
    return f"needs a column that is not chosen, and rank {shape.rank} leaves none; give a lower rank, or a larger size"


def _column_sets(shape: Shape) -> int:
    return math.comb(shape.n, min(shape.rank, shape.n // 2) if shape.open_ended else shape.rank)


def _unless_few_sets(shape: Shape) -> str | None:
    if (count := _column_sets(shape)) > _MOST_SETS:
        return f"would try {count:,} sets of the {shape.n} columns for each matrix, and {_MOST_SETS} is the most"
    return _unless_stopped_early(shape)


QUANTITIES = {
    "m": Quantity(lambda s: float(s.A.shape[1]), lambda b: Interval.around(len(b.columns[0])), is_count=True),
    "n": Quantity(lambda s: float(s.A.shape[2]), lambda b: Interval.around(len(b.columns)), is_count=True),
    "rank": Quantity(lambda s: float(s.rank), lambda b: Interval.around(b.rank), is_count=True),
    "min_gain": Quantity(lambda s: s.min_gain, lambda b: b.min_gain, of_minimisers=True),
    "max_gain": Quantity(lambda s: s.max_gain, lambda b: b.max_gain, of_minimisers=True),
    "cond_a": Quantity(lambda s: conditions(s.A, s.norm), Bounds.condition),
    "cond_q": Quantity(
        lambda s: s.max_gain / s.min_gain, lambda b: quotient(b.max_gain, b.min_gain), of_minimisers=True
    ),
    "growth": Quantity(Stack.growth, Bounds.growth, of_minimisers=True),
    "error": Quantity(lambda s: s.error, Bounds.error, of_the_rest=True, objection=_unless_stopped_early),
    "best_error": Quantity(
        Stack.best_error,
        Bounds.best_error,
        of_the_rest=True,
        objection=_unless_few_sets,
        cost=_column_sets,
        evidence=with_best_error,
    ),
    "coefficient": Quantity(
        Stack.coefficient, Bounds.coefficient, of_minimisers=True, objection=_unless_a_column_is_left
    ),
    "diagonal": Quantity(lambda s: s.diagonal, Bounds.diagonal, length=lambda shape: shape.rank),
    "sigma": Quantity(
        lambda s: singular_values(s.A), Bounds.sigma, of_the_rest=True, length=lambda shape: min(shape.m, shape.n)
    ),
    "sigma_chosen": Quantity(lambda s: singular_values(s.chosen), Bounds.sigma_chosen, length=lambda shape: shape.rank),
}

COUNTS = {name for name, quantity in QUANTITIES.items() if quantity.is_count}
LISTS = [name for name, quantity in QUANTITIES.items() if quantity.length]


def placeholders(shape: Shape) -> dict[str, Any]:
    """The counts at this shape, and lists of the right lengths, as the estimates of a stack of one."""
    lists = {name: np.ones((1, quantity.length(shape))) for name, quantity in QUANTITIES.items() if quantity.length}
    return {"m": float(shape.m), "n": float(shape.n), "rank": float(shape.rank), **lists}
