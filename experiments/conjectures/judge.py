"""What one matrix proves about a claim: exactly where that can be had, and else beyond the reach of rounding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..exact import check
from ..exact.check import Interval, Undefined
from .conjecture import Conjecture
from .language import ClaimFunction, Inequality
from .map_error import member_error, rank_beyond
from .margins import ExactMatrix
from .neighbours import JITTER, nearby_factors, nearby_matrices, with_ties_settled
from .own import OwnError
from .rulings import Examined, Ruling, examine, pivots_of, sides_of_a_function

_SIZES = (JITTER,) * 3  # Of the pairs of neighbours.
_SIZES_FOR_A_FLAG = (JITTER,) * 4 + (1e-7, 1e-5, 1e-4, 1e-3)  # A flag does not say by how much it fails.
_SAFETY = 10  # The sides are widened by this many times their spread among the neighbours.
_MOST_ERROR_FOR_A_FLAG = 1e-4  # In Q, or inside the function. The neighbours would not make up for more.
_MOST_ERROR_OF_A_MAP = 1e-4  # Of the largest entry. A larger one is too far from linear for the neighbours to measure.


@dataclass(frozen=True)
class Case:
    """A point of a search, its matrix, and the ruling on that."""

    X: Array
    A: Array
    ruling: Ruling
    flawless: bool


def case_of(conjecture: Conjecture, X: Array, *, only_if_it_fails: bool = True) -> Case:
    """Raises `Undefined` as `judge` does."""
    domain = conjecture.domain
    if (A := domain.exact_member(X)) is None:
        raise Undefined("the matrix is not in the domain")
    ruling = judge(conjecture, A, member_error(domain, X, A), only_if_it_fails=only_if_it_fails)
    is_flawless = ruling.flaws[:3] == (-conjecture.shape.rank, False, False)
    return Case(A if domain.projection else X, A, ruling, is_flawless)


def judge(conjecture: Conjecture, A: Array, error: Array | None = None, *, only_if_it_fails: bool = True) -> Ruling:
    """For a matrix within `error` of a member of the domain. Raises `Undefined`, with the reason, if nothing is known.

    The slow tests on neighbours can only widen the intervals. So by default they are left out where the claim holds.
    """
    if not conjecture.domain.is_own and not conjecture.domain.has_exactly(A):
        raise Undefined("rounding has moved the matrix out of the domain")
    return ruling_on(conjecture, ExactMatrix(A), error=error, only_if_it_fails=only_if_it_fails)


def ruling_on(
    conjecture: Conjecture,
    matrix: ExactMatrix,
    proof: check.Proof | None = None,
    *,
    error: Array | None = None,
    only_if_it_fails: bool = True,
) -> Ruling:
    """`judge` for exact entries, which may come with the proof of their factorization."""
    try:
        examined = examine(conjecture if error is None else _beyond(conjecture, matrix.doubles, error), matrix, proof)
        ruling = examined.ruling
        if error is not None:
            ruling = replace(ruling, exact=False, proven=False)
        if ruling.proven or (only_if_it_fails and not ruling.refutes):
            return ruling
        found = [_Sides(ruling.lesser, ruling.greater, examined.pivots)]
        for sides in _sides_nearby(conjecture, examined, error):
            found.append(sides)
            if only_if_it_fails and not check.fails(sides.lesser, sides.greater, ruling.strict):
                break
    except (rrqr.SolverError, OverflowError, np.linalg.LinAlgError) as problem:
        raise Undefined(f"a computation failed ({problem})") from problem
    except OwnError as problem:
        raise Undefined(f"on this matrix or one near it, {problem}") from problem
    lows = [(sides.lesser.low, sides.pivots) for sides in found]
    highs = [(sides.greater.high, sides.pivots) for sides in found]
    lesser = Interval(min(lows)[0] - _SAFETY * _spread(lows), ruling.lesser.high)
    greater = Interval(ruling.greater.low, max(highs)[0] + _SAFETY * _spread(highs))
    return replace(ruling, lesser=lesser, greater=greater)


def _beyond(conjecture: Conjecture, A: Array, error: Array) -> Conjecture:
    """The conjecture, stopped at the rank that A has beyond its error."""
    if (rank := rank_beyond(A, error)) < conjecture.least_rank or error.max() > _MOST_ERROR_OF_A_MAP * np.abs(A).max():
        raise Undefined(f"{conjecture.domain.name} has lost too many digits there")
    return conjecture.stopped_at(rank)


class _Sides(NamedTuple):
    lesser: Interval
    greater: Interval
    pivots: tuple[int, ...]


def _spread(values: list[tuple[Fraction, tuple[int, ...]]]) -> Fraction:
    """The largest difference between values with the same pivots. Between other pivots it is a jump, and no noise."""
    return max(x - y for x, pivots in values for y, others in values if pivots == others)


def _sides_nearby(conjecture: Conjecture, examined: Examined, error: Array | None) -> Iterator[_Sides]:
    """The sides on nearby matrices and, for a function, on nearby factors."""
    claim, ruling = conjecture.claim, examined.ruling
    sizes = _SIZES_FOR_A_FLAG if ruling.is_flag else _SIZES
    matrices = _neighbours(conjecture, examined.bounds.matrix.doubles, error, sizes)
    # A change in the entries raises the rank of a singular matrix. That counts against a claim about the rank only
    # where the matrix may be singular by rounding.
    if error is None or "rank" not in claim.names:
        conjecture = conjecture.stopped_at(ruling.rank)
    if isinstance(claim, Inequality):
        for B in matrices:
            nearby = examine(conjecture, ExactMatrix(B))
            yield _Sides(nearby.ruling.lesser, nearby.ruling.greater, nearby.pivots)
        return
    margin = examined.margin_of_a_function
    for B, f in _nearby_factorizations(conjecture, examined, matrices, len(sizes)):
        pivots = examined.pivots if f is None else pivots_of(f)
        yield _Sides(*sides_of_a_function(claim, B, f, margin), pivots)


def _neighbours(conjecture: Conjecture, A: Array, error: Array | None, sizes: tuple[float, ...]) -> Iterator[Array]:
    p = conjecture.factoring.weights.p
    # A domain such as that of unit columns has exact ties, which its members show only up to rounding. But a function
    # may rely on the symmetry of a matrix, which settling its ties would break.
    settles_ties = conjecture.domain.is_own and conjecture.factors
    settles_ties &= isinstance(conjecture.claim, Inequality) or not np.array_equal(A, A.T)
    moves = error
    if conjecture.factors and not conjecture.parts.is_examined and p is not None and 2 < p < math.inf:
        # At a residual with zeros such a norm is flat, and no solver finds its minimiser. Filling them shows how flat.
        moves = JITTER * np.abs(A).max() * (A == 0) + (0 if error is None else error)
    for B in nearby_matrices(A, moves, sizes):
        yield with_ties_settled(B, error) if settles_ties and error is not None else B


def _nearby_factorizations(
    conjecture: Conjecture, examined: Examined, matrices: Iterator[Array], pairs: int
) -> Iterator[tuple[Array, rrqr.Factorization | None]]:
    bounds, errors = examined.computed, examined.errors_in_q()
    if examined.ruling.is_flag and max(errors.max(), bounds.cancellation) > _MOST_ERROR_FOR_A_FLAG:
        raise Undefined("the matrix or its factors are too uncertain for a flag")
    if conjecture.factors:
        yield from ((bounds.matrix.doubles, f) for f in nearby_factors(bounds.computed, errors, pairs))
    yield from ((B, conjecture.factorization_for_a_function(B)) for B in matrices)


def is_decided_by_rounding(conjecture: Conjecture, A: Array) -> bool:
    """Whether a flag differs among the neighbours of A. On a random matrix, that shows it to test an equality."""
    claim = conjecture.claim
    assert isinstance(claim, ClaimFunction)
    matrices = nearby_matrices(A, np.zeros(A.shape) if conjecture.domain.is_own else None, _SIZES)
    outcomes = [claim.sides(B, conjecture.factorization_for_a_function(B)) for B in matrices]
    return outcomes[0].is_flag and len(set(outcomes)) > 1
