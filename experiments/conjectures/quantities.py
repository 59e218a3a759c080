"""The quantities that a claim or an expression can name. To add one, add an entry here.

In ℓ1 and ℓ∞ a verdict is exact if the checker knows each quantity in it. Otherwise it rests on the `bound` given here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrqr.arrays import Array

from ..exact.check import Interval, entries_of
from ..exact.factor import Certificate, with_best_error, with_min_gain
from .bounds import Bounds
from .conditioning import condition_of
from .conditioning import singular_values as bound_singular_values
from .estimates import Stack, conditions, singular_values
from .factoring import Factoring
from .margins import quotient
from .stacks import hold_largest_column

_MOST_SETS = 500
_MOST_ENTRIES_OF_A_TALL_Q = 200  # Past it, the exact bounds on its minimum gain take too long.


@dataclass(frozen=True)
class Shape:
    """An m×n matrix, whose factorization stops at `rank`. If it is `open_ended`, a tolerance may stop it earlier."""

    m: int
    n: int
    rank: int
    open_ended: bool = False


@dataclass(frozen=True)
class Quantity:
    """One number, a list or a matrix.

    Attributes
    ----------
    estimate
        Its values for a stack of factorizations, with a row for each.
    bound
        An `Interval` around it, a list of them, or a list of rows.
    dimensions
        The length of a list, or the two of a matrix.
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
    hold
        From a setting and a matrix to further limits for a climb from there, which keep it off the quantity's kinks.
    evidence
        Adds what the checker needs for it to a certificate.
    """

    estimate: Callable[[Stack], Any]
    bound: Callable[[Bounds], Any]
    dimensions: Callable[[Shape], tuple[int, ...]] = lambda shape: ()
    is_count: bool = False
    of_minimisers: bool = False
    of_the_rest: bool = False
    objection: Callable[[Shape], str | None] = lambda shape: None
    cost: Callable[[Shape], int] = lambda shape: 0
    hold: Callable[[Factoring, Array], Callable[[Array], Array]] | None = None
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


def _with_min_gain_if_small(certificate: Certificate) -> Certificate:
    is_small = sum(map(len, certificate["Q"])) <= _MOST_ENTRIES_OF_A_TALL_Q
    return with_min_gain(certificate) if is_small else certificate


QUANTITIES = {
    "m": Quantity(lambda s: float(s.A.shape[1]), lambda b: Interval.around(b.factoring.m), is_count=True),
    "n": Quantity(lambda s: float(s.A.shape[2]), lambda b: Interval.around(b.factoring.n), is_count=True),
    "rank": Quantity(lambda s: float(s.rank), lambda b: Interval.around(b.rank), is_count=True),
    "min_gain": Quantity(
        lambda s: s.min_gain, lambda b: b.min_gain, of_minimisers=True, evidence=_with_min_gain_if_small
    ),
    "max_gain": Quantity(lambda s: s.max_gain, lambda b: b.max_gain, of_minimisers=True),
    "cond_a": Quantity(lambda s: conditions(s.A, s.norm), lambda b: condition_of(b.matrix, b.norm)),
    "cond_q": Quantity(
        lambda s: s.max_gain / s.min_gain,
        lambda b: quotient(b.max_gain, b.min_gain),
        of_minimisers=True,
        evidence=_with_min_gain_if_small,
    ),
    "growth": Quantity(Stack.growth, lambda b: b.growth(), of_minimisers=True, hold=hold_largest_column),
    "error": Quantity(lambda s: s.error, lambda b: b.error(), of_the_rest=True, objection=_unless_stopped_early),
    "best_error": Quantity(
        Stack.best_error,
        lambda b: b.best_error(),
        of_the_rest=True,
        objection=_unless_few_sets,
        cost=_column_sets,
        evidence=with_best_error,
    ),
    "coefficient": Quantity(
        Stack.coefficient, lambda b: b.coefficient(), of_minimisers=True, objection=_unless_a_column_is_left
    ),
    "diagonal": Quantity(lambda s: s.diagonal, lambda b: b.diagonal(), lambda shape: (shape.rank,)),
    "sigma": Quantity(
        lambda s: singular_values(s.A),
        lambda b: bound_singular_values(b.matrix),
        lambda shape: (min(shape.m, shape.n),),
        of_the_rest=True,
    ),
    "sigma_chosen": Quantity(
        lambda s: singular_values(s.chosen),
        lambda b: bound_singular_values(b.matrix.part(b.perm[: b.rank])),
        lambda shape: (shape.rank,),
    ),
    "A": Quantity(lambda s: s.A, lambda b: entries_of(b.matrix.columns), lambda shape: (shape.m, shape.n)),
    "Q": Quantity(lambda s: s.Q, lambda b: b.q_entries(), lambda shape: (shape.m, shape.rank), of_minimisers=True),
    "R": Quantity(lambda s: s.R, lambda b: b.r_entries(), lambda shape: (shape.rank, shape.n), of_minimisers=True),
}

COUNTS = {name for name, quantity in QUANTITIES.items() if quantity.is_count}
LISTS, MATRICES = (
    [name for name, quantity in QUANTITIES.items() if len(quantity.dimensions(Shape(1, 1, 1))) == count]
    for count in (1, 2)
)


def placeholders(shape: Shape) -> dict[str, Any]:
    """The counts at this shape, and ones for all else, as the estimates of a stack of one."""
    ones = {name: np.broadcast_to(1.0, (1, *quantity.dimensions(shape))) for name, quantity in QUANTITIES.items()}
    return ones | {"m": float(shape.m), "n": float(shape.n), "rank": float(shape.rank)}
