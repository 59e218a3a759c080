"""What one matrix proves about a claim: exactly where that can be had, and else beyond the reach of rounding."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..exact import check
from ..exact.check import Interval, Irrational, Matrix, Undefined
from ..exact.factor import Certificate, ExactNorm, certificate_of, fractions
from .bounds import Bounds
from .conjecture import Conjecture
from .language import ClaimFunction, Inequality, ratio
from .margins import LEAST_MARGIN, as_doubles
from .neighbours import JITTER, nearby_factors, nearby_matrices, with_ties_settled
from .quantities import QUANTITIES

EXACTLY, NUMERICALLY, NOT_REFUTED = "refuted exactly", "refuted numerically", "not refuted"

_SIZES = (JITTER,) * 3  # Of the pairs of neighbours.
_SIZES_FOR_A_FLAG = (JITTER,) * 4 + (1e-7, 1e-5, 1e-4, 1e-3)  # A flag has no margin, so it must fail further out too.
_LEAST_DIFFERENCE = Fraction(1, 10**12)  # Of a function's sides. Less may be the rounding in terms of size 1.
_SAFETY = 10  # The sides are widened by this many times their spread among the neighbours.
_MOST_ERROR_FOR_A_FLAG = 1e-4  # In Q, or inside the function. The neighbours would not make up for more.
_AS_THE_CHECKER = {"rtol": None, "basis": "residual", "pivoting": "greedy", "first": None}


@dataclass(frozen=True)
class Ruling:
    """Intervals around the two sides of a claim, and how they were obtained.

    Attributes
    ----------
    exact
        Whether the checker can confirm the intervals, the domain and the cap from the `certificate`.
    checkable
        Whether it can confirm the intervals. It cannot test a domain of the user's.
    unique, untied
        Whether each minimiser, and each pivot, is the only one. None where that is not known.
    of_computed_q
        Whether the intervals hold only for the Q that was computed, since the true one is not unique or not bounded.
    is_flag
        Whether the sides stand for a flag, and mean nothing as numbers.
    certificate
        Of the factorization, in ℓ1 and ℓ∞. It does not state the claim.
    """

    lesser: Interval
    greater: Interval
    strict: bool
    rank: int
    exact: bool = False
    checkable: bool = False
    unique: bool | None = None
    untied: bool | None = None
    of_computed_q: bool = False
    is_flag: bool = False
    certificate: Certificate | None = None

    @property
    def refutes(self) -> bool:
        return check.fails(self.lesser, self.greater, self.strict)

    @property
    def verdict(self) -> str:
        if not self.refutes:
            return NOT_REFUTED
        return EXACTLY if self.exact else NUMERICALLY

    @property
    def ratio(self) -> float:
        """From the ends of the intervals that favour the claim."""
        return float(ratio(as_float(self.lesser.low), as_float(self.greater.high)))

    @property
    def flaws(self) -> tuple[int, bool, bool]:
        """Less is better: a matrix should have full rank, and its verdict should not hang on how a tie is broken."""
        return -self.rank, self.unique is False and self.of_computed_q, self.untied is False


@dataclass(frozen=True)
class Case:
    """A point of a search, its matrix, and the ruling on that."""

    X: Array
    A: Array
    ruling: Ruling
    flawless: bool


def case_of(conjecture: Conjecture, X: Array, *, only_if_it_fails: bool = True) -> Case:
    """Raises `Undefined` as `judge` does."""
    if (A := conjecture.domain.exact_member(X)) is None:
        raise Undefined("the matrix is not in the domain")
    ruling = judge(conjecture, A, only_if_it_fails=only_if_it_fails)
    is_flawless = ruling.flaws == (-conjecture.shape.rank, False, False)
    return Case(A if conjecture.domain.projection else X, A, ruling, is_flawless)


def as_float(x: Fraction) -> float:
    return float(max(min(x, Fraction(10**300)), Fraction(-(10**300))))


def judge(conjecture: Conjecture, A: Array, *, only_if_it_fails: bool = True) -> Ruling:
    """Raises `Undefined`, with the reason, if nothing can be said about A.

    The slow tests on neighbours can only widen the intervals. So by default they are left out where the claim holds.
    """
    if not conjecture.domain.is_own and not check.DOMAINS[conjecture.domain.name](fractions(A)):
        raise Undefined("rounding has moved the matrix out of the domain")
    return ruling_on(conjecture, fractions(A), only_if_it_fails=only_if_it_fails)


def ruling_on(
    conjecture: Conjecture, columns: Matrix, proof: check.Proof | None = None, *, only_if_it_fails: bool = True
) -> Ruling:
    """`judge` for exact entries, which may come with the proof of their factorization."""
    try:
        ruling, bounds = _by_itself(conjecture, columns, proof)
        if _is_proven(conjecture, ruling) or (only_if_it_fails and not ruling.refutes):
            return ruling
        found = [_Sides(ruling.lesser, ruling.greater, tuple(bounds.perm))]
        for sides in _sides_nearby(conjecture, ruling, bounds):
            found.append(sides)
            if only_if_it_fails and not check.fails(sides.lesser, sides.greater, ruling.strict):
                break
    except (rrqr.SolverError, OverflowError, np.linalg.LinAlgError) as error:
        raise Undefined(f"a computation failed ({error})") from error
    lows = [(sides.lesser.low, sides.perm) for sides in found]
    highs = [(sides.greater.high, sides.perm) for sides in found]
    lesser = Interval(min(lows)[0] - _SAFETY * _spread(lows), ruling.lesser.high)
    greater = Interval(ruling.greater.low, max(highs)[0] + _SAFETY * _spread(highs))
    return replace(ruling, lesser=lesser, greater=greater, exact=False)


class _Sides(NamedTuple):
    lesser: Interval
    greater: Interval
    perm: tuple[int, ...]


def _spread(values: list[tuple[Fraction, tuple[int, ...]]]) -> Fraction:
    """The largest difference between values with the same pivots. Between other pivots it is a jump, and no noise."""
    return max(x - y for x, perm in values for y, other in values if perm == other)


def _is_proven(conjecture: Conjecture, ruling: Ruling) -> bool:
    """Whether the intervals hold for a member of the domain and its factorization, whatever rounding did."""
    if conjecture.domain.is_own or isinstance(conjecture.claim, ClaimFunction):
        return False
    if ruling.certificate is not None:
        return True
    # A tolerance and the exchanges of strong pivoting make choices that nothing here checks.
    chosen_by_rule = not conjecture.shape.open_ended and conjecture.options.get("pivoting") != "strong"
    return chosen_by_rule and bool(ruling.untied) and not ruling.of_computed_q


def _by_itself(conjecture: Conjecture, columns: Matrix, proof: check.Proof | None = None) -> tuple[Ruling, Bounds]:
    """The ruling before any neighbour is tried."""
    claim, options = conjecture.claim, conjecture.options
    exact = ExactNorm.of(conjecture.norm, conjecture.m)
    if proof is None and exact and all(options.get(key, usual) == usual for key, usual in _AS_THE_CHECKER.items()):
        proof = check.verify(certificate_of(columns, exact, options.get("rank")))
    if proof is not None and isinstance(claim, Inequality):
        return _by_proof(conjecture, claim, columns, proof)
    ruling, bounds = _numerically(conjecture, columns)
    if proof is None:
        return ruling, bounds
    if proof.certificate["perm"] != bounds.perm:
        raise Undefined("rounding decides a pivot")
    certificate = _with_the_setting(conjecture, proof)
    found = replace(ruling, unique=proof.unique, untied=proof.untied, certificate=certificate)
    # A function sees the computed Q, but the certificate shows how far that is from the only true one.
    return replace(found, of_computed_q=not (proof.unique and _is_near(bounds, proof))), bounds


def _is_near(bounds: Bounds, proof: check.Proof) -> bool:
    Q, errors = bounds.q_with_errors
    return bool((bounds.base.columns(Q - np.array(proof.Q, dtype=float).T) <= errors).all())


def _with_the_setting(conjecture: Conjecture, proof: check.Proof) -> Certificate:
    """The certificate, with the domain and the cap stated in it."""
    setting: Certificate = {}
    if not conjecture.domain.is_own and conjecture.domain.name != "any":
        setting["domain"] = conjecture.domain.name
    if conjecture.max_cond < math.inf:
        setting["max_cond"] = repr(conjecture.max_cond)
        _require_under_cap(conjecture, proof.quantity("cond_a"))
    return setting | proof.certificate


def _require_under_cap(conjecture: Conjecture, condition: Interval) -> None:
    if condition.high > Fraction(repr(conjecture.max_cond)):
        raise Undefined("its condition number is not proven to be under max_cond")


def _by_proof(conjecture: Conjecture, claim: Inequality, columns: Matrix, proof: check.Proof) -> tuple[Ruling, Bounds]:
    """From an exact factorization. What the checker cannot compute is bounded in floating point."""
    certificate = _with_the_setting(conjecture, proof)
    for name in sorted(claim.names):
        certificate = QUANTITIES[name].evidence(certificate)
    proof = replace(proof, certificate=certificate)
    bounds = Bounds(columns, conjecture.norm, conjecture.options, certificate["perm"], len(proof.Q))

    def quantity(name: str) -> object:
        try:
            return proof.quantity(name)
        except Irrational:
            return QUANTITIES[name].bound(bounds)

    try:
        sides, exact = (
            (check.evaluate(claim.lesser, proof.quantity), check.evaluate(claim.greater, proof.quantity)),
            True,
        )
    except Irrational:
        sides, exact = claim.bound(quantity), False
    of_computed_q = not proof.unique and conjecture.depends_on_minimisers
    ruling = Ruling(*sides, claim.strict, len(proof.Q), exact, exact, proof.unique, proof.untied, of_computed_q)
    return replace(ruling, certificate=certificate), bounds


def _numerically(conjecture: Conjecture, columns: Matrix) -> tuple[Ruling, Bounds]:
    claim, A = conjecture.claim, as_doubles(columns)
    f = conjecture.factorize(A)
    if not f.rank or (
        not conjecture.shape.open_ended and f.rank < conjecture.shape.rank and f.rank < check.rank(columns)
    ):
        raise Undefined("rounding decides the rank")
    bounds = Bounds(columns, conjecture.norm, conjecture.options, f.perm.tolist(), f.rank, f)
    if conjecture.max_cond < math.inf:
        _require_under_cap(conjecture, bounds.condition())
    if isinstance(claim, Inequality):
        lesser, greater = claim.bound(lambda name: QUANTITIES[name].bound(bounds))
        is_flag = False
    else:
        lesser, greater = _sides_of_a_function(claim, A, f, _margin_of_a_function(bounds))
        is_flag = claim.sides(A, f).is_flag
    of_computed_q = not bounds.proves_q and conjecture.depends_on_minimisers
    unique = True if bounds.proves_q else None
    return Ruling(
        lesser, greater, claim.strict, f.rank, False, False, unique, bounds.untied, of_computed_q, is_flag
    ), bounds


def _margin_of_a_function(bounds: Bounds) -> float:
    return min(LEAST_MARGIN + bounds.rounding + bounds.cancellation, 1e100)


def _sides_of_a_function(
    claim: ClaimFunction, A: Array, f: rrqr.Factorization, margin: float
) -> tuple[Interval, Interval]:
    lesser, greater, is_flag = claim.sides(A, f)
    if math.isnan(lesser) or math.isnan(greater):
        raise Undefined(f"{claim.text} gives NaN")
    low, high = (Fraction(max(min(side, 1e300), -1e300)) for side in (lesser, greater))
    # The function's own rounding goes with the size of its sides. An expression has only one.
    size = abs(low) if claim.is_expression else max(abs(low), abs(high))
    error = 0 if is_flag else Fraction(margin) * size + _LEAST_DIFFERENCE
    return Interval(low - error, low + error), Interval.around(high)


def _sides_nearby(conjecture: Conjecture, ruling: Ruling, bounds: Bounds) -> Iterator[_Sides]:
    """The sides on nearby matrices and, for a function, on nearby factors."""
    claim, sizes = conjecture.claim, _SIZES_FOR_A_FLAG if ruling.is_flag else _SIZES
    # A change in the entries raises the rank of a singular matrix. That counts against a claim about the rank only
    # where the matrix may be singular by rounding.
    if not (conjecture.domain.is_own and "rank" in claim.names) and ruling.rank < conjecture.shape.rank:
        conjecture = replace(conjecture, options={**conjecture.options, "rank": ruling.rank})
    matrices = list(nearby_matrices(bounds.A, conjecture.domain, sizes))
    # A domain such as that of unit columns has exact ties, which its members show only up to rounding. But a function
    # may rely on the symmetry of a matrix, which settling its ties would break.
    if conjecture.domain.is_own and (isinstance(claim, Inequality) or not np.array_equal(bounds.A, bounds.A.T)):
        matrices = list(map(with_ties_settled, matrices))
    if isinstance(claim, Inequality):
        for B in matrices:
            nearby, its_bounds = _by_itself(conjecture, fractions(B))
            yield _Sides(nearby.lesser, nearby.greater, tuple(its_bounds.perm))
        return
    f, margin = bounds.computed, _margin_of_a_function(bounds)
    assert f is not None
    errors = np.full(f.rank, JITTER + bounds.rounding)
    if bounds.proves_q:
        Q, proven = bounds.q_with_errors
        errors += proven + bounds.base.columns(Q - bounds.weights[:, None] * f.Q)
    if ruling.is_flag and max(errors.max(), bounds.cancellation) > _MOST_ERROR_FOR_A_FLAG:
        raise Undefined("the factors are too uncertain for a flag")
    with_other_factors = ((bounds.A, moved) for moved in nearby_factors(f, errors, bounds.rounding, len(sizes)))
    for B, factors in itertools.chain(with_other_factors, ((B, conjecture.factorize(B)) for B in matrices)):
        yield _Sides(*_sides_of_a_function(claim, B, factors, margin), tuple(factors.perm.tolist()))


def is_decided_by_rounding(conjecture: Conjecture, A: Array) -> bool:
    """Whether a flag differs among the neighbours of A. On a random matrix, that shows it to test an equality."""
    claim = conjecture.claim
    assert isinstance(claim, ClaimFunction)
    outcomes = [claim.sides(B, conjecture.factorize(B)) for B in nearby_matrices(A, conjecture.domain, _SIZES)]
    return outcomes[0].is_flag and len(set(outcomes)) > 1
