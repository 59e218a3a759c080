"""Whether one matrix refutes a claim: exactly where that can be had, and else beyond the reach of rounding."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..exact import check
from ..exact.check import Interval, Irrational, Undefined
from ..exact.factor import Certificate, ExactNorm, certificate_of, fractions
from .claims import ClaimFunction, Inequality, ratio
from .conjecture import Conjecture
from .figures import LEAST_MARGIN, Bounds, enclose, singular_values

EXACTLY, NUMERICALLY, NOT_REFUTED = "refuted exactly", "refuted numerically", "not refuted"

_JITTER = 1e-10  # Far above rounding, and far under the margin.
_COPIES = 3
_AS_THE_CHECKER = {"rtol": None, "basis": "residual", "pivoting": "greedy", "first": None}


@dataclass(frozen=True)
class Ruling:
    """`lesser` and `greater` are the ends of the sides' bounds that favour the claim.

    `unique` and `untied` speak of the minimisers and the pivots, and are None where they were not examined.
    """

    verdict: str
    lesser: Fraction
    greater: Fraction
    rank: int
    unique: bool | None = None
    untied: bool | None = None
    certificate: Certificate | None = None

    @property
    def refutes(self) -> bool:
        return self.verdict != NOT_REFUTED

    @property
    def ratio(self) -> float:
        return ratio(as_float(self.lesser), as_float(self.greater))

    @property
    def flaws(self) -> tuple[int, bool, bool]:
        """Less is better: a counterexample should have full rank, and not hang on how a tie is broken."""
        return -self.rank, self.unique is False, self.untied is False


def as_float(x: Fraction) -> float:
    return float(max(min(x, Fraction(10**300)), Fraction(-(10**300))))


def judge(conjecture: Conjecture, A: Array) -> Ruling | None:
    """None if the claim says nothing about A, or A is not proven to be under the cap."""
    exact = ExactNorm.of(conjecture.norm, len(A))
    options = conjecture.options
    try:
        if exact is None or any(options.get(key, usual) != usual for key, usual in _AS_THE_CHECKER.items()):
            return _numerically(conjecture, A)
        proof = check.verify(certificate_of(fractions(A), exact, options.get("rank")))
        return by_proof(conjecture, A, proof)
    except (Undefined, rrqr.SolverError):
        return None


def by_proof(conjecture: Conjecture, A: Array, proof: check.Proof) -> Ruling:
    """The ruling on a factorization that has been checked. Raises `Undefined` where the claim has no value."""
    claim, certificate = conjecture.claim, proof.certificate
    if isinstance(claim, ClaimFunction):
        ruling = _numerically(conjecture, A)
    else:
        _require_under_cap(conjecture, proof.quantity)
        try:
            ruling = _ruling(EXACTLY, claim, *check.sides(proof, claim.text)[:2], len(proof.Q))
        except Irrational:

            def figure(name: str) -> object:
                return singular_values(A) if name == "sigma" else proof.quantity(name)

            ruling = _ruling(NUMERICALLY, claim, *_sides(claim, figure), len(proof.Q))
    if ruling.verdict == EXACTLY:
        certificate = {"refutes": claim.text, **certificate}
    return replace(ruling, unique=proof.unique, untied=proof.untied, certificate=certificate)


def _numerically(conjecture: Conjecture, A: Array) -> Ruling:
    """The claim must fail on A and on copies of it that are rounded differently, by far more than they disagree."""
    claim, options, rng = conjecture.claim, conjecture.options, np.random.default_rng(0)
    f = conjecture.factorize(A)
    true_rank = min(check.rank(fractions(A)), options.get("rank") or len(A))
    if not f.rank or (f.rank != true_rank and options.get("rtol") is None):
        raise Undefined("rounding decides the rank")
    _require_under_cap(conjecture, Bounds(A, f).figure)
    found = [_bounded_sides(conjecture, A, f)]
    while len(found) <= _COPIES and check.fails(*found[-1], claim.strict):
        rows, columns = np.split(1 + _JITTER * rng.standard_normal(sum(A.shape)), [len(A)])
        B = rows[:, None] * A * (rows if A.shape[0] == A.shape[1] else columns)
        found.append(_bounded_sides(conjecture, B, conjecture.factorize(B)))
    lows, highs = [lesser.low for lesser, _ in found], [greater.high for _, greater in found]
    lesser = Interval.around(min(lows) - 10 * (max(lows) - min(lows)))
    greater = Interval.around(max(highs) + 10 * (max(highs) - min(highs)))
    if check.fails(lesser, greater, claim.strict):
        return _ruling(NUMERICALLY, claim, *found[0], f.rank)
    return Ruling(NOT_REFUTED, lesser.low, greater.high, f.rank)


def _bounded_sides(conjecture: Conjecture, A: Array, f: rrqr.Factorization) -> tuple[Interval, Interval]:
    claim = conjecture.claim
    if isinstance(claim, Inequality):
        return _sides(claim, Bounds(A, f).figure)
    lesser, greater = claim.sides(A, f)
    if math.isnan(lesser) or math.isnan(greater):
        raise Undefined(f"{claim.text} gives NaN")
    lesser, greater = (max(min(side, 1e300), -1e300) for side in (lesser, greater))
    # A side that is compared with 0 may be nothing but the rounding in a sum of terms of A's size.
    error = Bounds(A, f).margin * max(abs(lesser), abs(greater)) + LEAST_MARGIN**2 * np.abs(A).max() * (not greater)
    return Interval.around(Fraction(lesser - error), Fraction(lesser)), Interval.around(Fraction(greater))


def _sides(claim: Inequality, figure: check.Quantities) -> tuple[Interval, Interval]:
    return check.evaluate(claim.lesser, figure, enclose), check.evaluate(claim.greater, figure, enclose)


def _ruling(how: str, claim: Inequality | ClaimFunction, lesser: Interval, greater: Interval, rank: int) -> Ruling:
    return Ruling(how if check.fails(lesser, greater, claim.strict) else NOT_REFUTED, lesser.low, greater.high, rank)


def _require_under_cap(conjecture: Conjecture, figure: check.Quantities) -> None:
    if conjecture.max_cond < math.inf and figure("cond_a").high > conjecture.max_cond:
        raise Undefined("the matrix is over the cap")
