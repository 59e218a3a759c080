"""The ruling on a matrix by itself, from a certificate or from bounds. The judge adds the tests on its neighbours."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.runtime.progress import no_tick

from ..exact import check
from ..exact.check import Interval, Irrational, Undefined
from ..exact.factor import Certificate
from .bounds import Bounds, Certified, Computed
from .conditioning import condition_of
from .conjecture import Conjecture
from .language import ClaimFunction, Inequality, ratio
from .margins import LEAST_MARGIN, ExactMatrix
from .neighbours import JITTER
from .quantities import QUANTITIES

EXACTLY, NUMERICALLY, NOT_REFUTED = "refuted exactly", "refuted numerically", "not refuted"

_LEAST_DIFFERENCE = Fraction(1, 10**12)  # Of a function's sides. Less may be the rounding in terms of size 1.


@dataclass(frozen=True, kw_only=True)
class Ruling:
    """Intervals around the two sides of a claim, and how they were obtained.

    Attributes
    ----------
    exact
        Whether the checker can confirm the intervals from the `certificate`, and the matrix is exactly in the domain.
    checkable
        Whether it can confirm the intervals. It cannot test a domain of the user's.
    proven
        Whether the intervals hold whatever rounding did. Otherwise they rest on margins and on nearby matrices.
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
    proven: bool = False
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
    def flaws(self) -> tuple[int, bool, bool, bool]:
        """Less is better: a matrix should have full rank, and its verdict should not hang on ties or rounding."""
        hangs_on_a_minimiser = self.unique is False and self.of_computed_q
        return -self.rank, hangs_on_a_minimiser, self.untied is False, self.checkable and not self.exact


def as_float(x: Fraction) -> float:
    return float(max(min(x, Fraction(10**300)), Fraction(-(10**300))))


@dataclass(frozen=True)
class Examined:
    """A ruling, and the bounds behind it."""

    ruling: Ruling
    bounds: Bounds

    @property
    def pivots(self) -> tuple[int, ...]:
        if isinstance(self.bounds, Computed):
            return pivots_of(self.bounds.computed)
        assert self.ruling.certificate is not None
        return *self.bounds.perm[: self.bounds.rank], *self.ruling.certificate.get("rows", ())

    @property
    def computed(self) -> Computed:
        """A function is always judged on a computed factorization."""
        assert isinstance(self.bounds, Computed)
        return self.bounds

    @property
    def margin_of_a_function(self) -> float:
        return _margin_of_a_function(self.computed)

    def errors_in_q(self) -> Array:
        """How far each column of the computed Q may be from the true one, as far as that is known."""
        bounds = self.computed
        errors = np.full(bounds.rank, JITTER + bounds.rounding)
        if bounds.proves_q:
            Q, proven = bounds.q_with_errors
            errors += proven + bounds.base.columns(Q - bounds.weights.into(bounds.computed.Q))
        return errors


def pivots_of(f: rrqr.Factorization) -> tuple[int, ...]:
    """The chosen columns, and then any pivot rows."""
    return *f.perm[: f.rank].tolist(), *(() if f.rows is None else f.rows.tolist())


def examine(conjecture: Conjecture, matrix: ExactMatrix, proof: check.Proof | None = None) -> Examined:
    """Raises `Undefined` if nothing can be said."""
    claim = conjecture.claim
    if proof is None and (norm := conjecture.exact_norm) is not None:
        assert conjecture.parts.exact is not None
        proof = check.verify(conjecture.parts.exact.certificate(conjecture.factoring, matrix.columns, norm, no_tick))
    if proof is not None and not (proof.unique or conjecture.factoring.has_default_backend):
        # Another back end may choose other minimisers than the certificate has, and the verdict is about its choice.
        proof = None if conjecture.depends_on_minimisers else proof
    if proof is not None and isinstance(claim, Inequality):
        return _by_proof(conjecture, claim, matrix, proof)
    examined = _numerically(conjecture, matrix)
    if proof is None:
        return examined
    if proof.certificate["perm"] != examined.bounds.perm:
        raise Undefined("rounding decides a pivot")
    # A function sees the computed Q, but the certificate shows how far that is from the only true one.
    Q, errors = examined.bounds.q_with_errors
    is_near = (examined.bounds.base.columns(Q - np.array(proof.Q, dtype=float).T) <= errors).all()
    ruling = replace(
        examined.ruling,
        unique=proof.unique,
        untied=proof.untied,
        of_computed_q=not (proof.unique and is_near),
        certificate=_with_the_setting(conjecture, proof),
    )
    return replace(examined, ruling=ruling)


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


def _by_proof(conjecture: Conjecture, claim: Inequality, matrix: ExactMatrix, proof: check.Proof) -> Examined:
    """From an exact factorization. What the checker cannot compute is bounded in floating point."""
    certificate = _with_the_setting(conjecture, proof)
    for name in sorted(claim.names):
        certificate = QUANTITIES[name].evidence(certificate)
    proof = replace(proof, certificate=certificate)
    bounds = Certified(matrix, conjecture.factoring, proof)

    def quantity(name: str) -> object:
        try:
            return proof.quantity(name)
        except Irrational:
            return QUANTITIES[name].bound(bounds)

    try:
        lesser, greater, _ = check.sides(proof, claim.as_claim)
        exact = True
    except Irrational:
        lesser, greater = claim.bound(quantity)
        exact = False
    ruling = Ruling(
        lesser=lesser,
        greater=greater,
        strict=claim.strict,
        rank=bounds.rank,
        exact=exact,
        checkable=exact,
        proven=True,
        unique=proof.unique,
        untied=proof.untied,
        of_computed_q=not proof.unique and conjecture.depends_on_minimisers,
        certificate=certificate,
    )
    return Examined(ruling, bounds)


def _numerically(conjecture: Conjecture, matrix: ExactMatrix) -> Examined:
    claim, factoring, A = conjecture.claim, conjecture.factoring, matrix.doubles
    f, parts = conjecture.factorize(A), conjecture.parts
    stopped_early = f.rank < factoring.rank and not factoring.has_tolerance and parts.is_examined
    if not f.rank or (stopped_early and (matrix.is_large or f.rank < check.rank(matrix.columns))):
        raise Undefined("rounding decides the rank")
    fixed = min(factoring.fixed, f.rank)
    if f.perm[:fixed].tolist() != factoring.order[:fixed]:
        raise Undefined("a column was passed over as dependent, which rounding may have decided")
    bounds = (Computed if matrix.is_large and parts.is_examined else parts.bounds)(matrix, factoring, f)
    if conjecture.max_cond < math.inf:
        _require_under_cap(conjecture, condition_of(matrix, conjecture.norm))
    if isinstance(claim, Inequality):
        lesser, greater = claim.bound(lambda name: QUANTITIES[name].bound(bounds))
        is_flag = False
    else:
        given = f if conjecture.factors else None
        lesser, greater = sides_of_a_function(claim, A, given, _margin_of_a_function(bounds))
        is_flag = claim.sides(A, given).is_flag
    ruling = Ruling(
        lesser=lesser,
        greater=greater,
        strict=claim.strict,
        rank=f.rank,
        unique=True if bounds.proves_q else None,
        untied=bounds.is_untied(),
        of_computed_q=not bounds.proves_q and conjecture.depends_on_minimisers and parts.is_examined,
        is_flag=is_flag,
    )
    # A tolerance and the exchanges of strong pivoting make choices that nothing here checks.
    chosen_by_rule = bool(ruling.untied) and not factoring.has_tolerance and not factoring.is_strong
    proven = isinstance(claim, Inequality) and chosen_by_rule and not ruling.of_computed_q
    return Examined(replace(ruling, proven=proven), bounds)


def _margin_of_a_function(bounds: Computed) -> float:
    return min(LEAST_MARGIN + bounds.rounding + bounds.cancellation, 1e100)


def sides_of_a_function(
    claim: ClaimFunction, A: Array, f: rrqr.Factorization | None, margin: float
) -> tuple[Interval, Interval]:
    lesser, greater, is_flag = claim.sides(A, f)
    if math.isnan(lesser) or math.isnan(greater):
        raise Undefined(f"{claim.text} gives NaN")
    low, high = (Fraction(max(min(side, 1e300), -1e300)) for side in (lesser, greater))
    # The function's own rounding goes with the size of its sides. An expression has only one.
    size = abs(low) if claim.is_expression else max(abs(low), abs(high))
    error = 0 if is_flag else Fraction(margin) * size + _LEAST_DIFFERENCE
    return Interval(low - error, low + error), Interval.around(high)
