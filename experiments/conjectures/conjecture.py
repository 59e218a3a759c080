"""A claim about the matrices of a domain, in a norm: what the search climbs, and what the judge rules on."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, Indices, Mask, as_number
from rrqr.support import ranks_and_conditions

from ..exact.factor import ExactNorm
from .algorithms import Parts, parts_of
from .bounds import cancellation
from .domains import Domain, read_domain
from .estimates import Stack, by_rank, conditions
from .factoring import Factoring
from .language import ClaimFunction, Inequality, Statement, ratio
from .map_error import member_error, quick_errors, rank_beyond
from .own import OwnError, described
from .quantities import QUANTITIES, Shape
from .trials import OUTSIDE_THE_CONSTRAINTS, OVER_THE_CAP, Failures, Trials

_MOST_CONDITION = 1e13  # Past it, the estimates are mostly rounding, and the search would chase that.
_MOST_MAP_ERROR = 1e-6  # Relative. The judge allows for more, so that it can rule on all that the search finds.
_COST_OF_AMBIGUITY = 0.01  # The share of the score that each minimiser costs which may not be unique.
_COST_OF_SCALE = 1e-10  # The same for each factor e by which A's size departs from 1. Without it, that would drift.
_UNDER_THE_CAP = 1 - 1e-6  # So that the judge can prove that the cap holds.


@dataclass(frozen=True)
class Conjecture:
    """A claim about m×n matrices. `options` go to `factorize`, and `max_cond` caps cond(A).

    `failures` counts the matrices on which an algorithm of the user's has failed.
    """

    claim: Statement
    m: int
    n: int
    domain: Domain
    norm: rrqr.Norm
    max_cond: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)
    failures: Failures = field(default_factory=Failures, compare=False)

    @classmethod
    def checked(
        cls,
        claim: Statement,
        m: int,
        n: int,
        norm: rrqr.Norm,
        options: Mapping[str, Any],
        domain: str = "any",
        max_cond: float | None = None,
        constraints: str | None = None,
    ) -> "Conjecture":
        """Raises a ValueError for whatever can be seen to be wrong before anything runs."""
        cap = math.inf if max_cond is None else as_number(max_cond, "max_cond", 1)
        if not claim.takes_factors:
            options = {}
        conjecture = cls(claim, m, n, read_domain(domain, m, n, constraints), norm, cap, options)
        parts_of(conjecture.factoring)
        if not conjecture.shape.rank:
            raise ValueError("with rank=0 there is no factorization to make a claim about")
        if isinstance(claim, Inequality):
            claim.require_defined(conjecture.shape)
        if m != n and not isinstance(norm, rrqr.Lp) and (cap < math.inf or "cond_a" in claim.names):
            raise ValueError(f"a {m}×{n} matrix has a condition number only in a plain ℓp norm, not in the {norm} norm")
        return conjecture

    def stopped_at(self, rank: int) -> "Conjecture":
        return self if rank >= self.shape.rank else replace(self, options={**self.options, "rank": rank})

    @cached_property
    def factoring(self) -> Factoring:
        return Factoring(self.m, self.n, self.norm, self.options)

    @property
    def factors(self) -> bool:
        """Whether anything is factored. For a function of A alone, the algorithm is to do nothing."""
        return self.claim.takes_factors

    @cached_property
    def parts(self) -> Parts:
        return parts_of(self.factoring) if self.factors else Parts()

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.m, self.n, self.factoring.rank, self.factoring.has_tolerance)

    @cached_property
    def stackable(self) -> bool:
        """Whether many matrices can be tried in one compiled call. A function needs each one's `Factorization`."""
        return isinstance(self.claim, Inequality) and self.parts.stack is not None and self.parts.stack_has_the_factors

    @property
    def is_too_large_for_fractions(self) -> bool:
        """Whether only its size keeps this conjecture from certificates."""
        exact = self.parts.exact
        if exact is None or ExactNorm.of(self.norm, self.m) is None:
            return False
        return self.m * self.n > exact.most_entries or self.m > exact.most_rows

    @cached_property
    def exact_norm(self) -> ExactNorm | None:
        """The norm in fractions, if the judge is to make certificates."""
        if self.parts.exact is None or self.is_too_large_for_fractions:
            return None
        return ExactNorm.of(self.norm, self.m)

    @cached_property
    def depends_on_minimisers(self) -> bool:
        return isinstance(self.claim, ClaimFunction) or any(QUANTITIES[name].of_minimisers for name in self.claim.names)

    @cached_property
    def has_derivatives(self) -> bool:
        """Whether the algorithm's exact derivatives are all that a climb needs."""
        is_free = self.domain.name == "any" and self.domain.constraints is None and self.max_cond == math.inf
        is_of_the_growth = self.stackable and self.claim.names - {"m", "n"} == {"growth"}
        return self.parts.derivatives is not None and is_free and is_of_the_growth

    @property
    def is_rotation_invariant(self) -> bool:
        """Whether the claim is known to have the same value at U A, for any orthogonal U."""
        in_l2 = self.stackable and self.parts.is_graded and self.norm == rrqr.Lp(2)
        return in_l2 and not self.claim.names & {"A", "Q"}

    @cached_property
    def least_rank(self) -> int:
        """Singular matrices count only if the claim speaks of the rank, or the domain has no others."""
        stops_early = self.shape.rank < min(self.m, self.n)
        needs_a_rest = stops_early and any(QUANTITIES[name].of_the_rest for name in self.claim.names)
        if ("rank" in self.claim.names and not needs_a_rest) or self.shape.open_ended:
            return 1
        if not self.domain.is_own:
            return min(self.m, self.n)
        ranks = []
        for X in np.random.default_rng(0).standard_normal((8, self.m, self.n)):
            if (A := self.domain.member(X)) is not None:
                error = member_error(self.domain, X, A)
                ranks.append(rank_beyond(A, np.zeros(A.shape) if error is None else error))
        return max(1, max(ranks, default=min(self.m, self.n)))

    # One matrix.

    def factorize(self, A: Array) -> rrqr.Factorization:
        """Raises `OwnError` if an algorithm of the user's fails."""
        if not self.factors:
            return _unfactored(A, self.norm, self.shape.rank)
        try:
            return rrqr.factorize(A, self.norm, **self.options)
        except Exception as error:
            if self.parts.is_examined or isinstance(error, MemoryError):
                raise
            raise OwnError(f"the algorithm raised {described(error)}") from error

    def factorization_for_a_function(self, A: Array) -> rrqr.Factorization | None:
        return self.factorize(A) if self.factors else None

    def sides(self, A: Array) -> tuple[float, float]:
        """Both sides, as a user would compute them from `factorize`."""
        rank = self.shape.rank if self.parts.is_examined else max(1, int(ranks_and_conditions(A[None])[0][0]))
        f = (self.stopped_at(rank) if self.factors else self).factorize(A)
        with np.errstate(all="ignore"):
            lesser, greater = self._sides(Stack.of(A[None], [f]), [f])
        return float(np.ravel(lesser)[0]), float(np.ravel(greater)[0])

    # Many matrices.

    def trials(self, X: Array) -> Trials:
        """Try a stack of points."""
        with np.errstate(all="ignore"):
            X = np.where(np.abs(X) < 1e100, X, 0)
            A = self.domain.members(X)
            sizes, errors = np.abs(A).max((1, 2)), np.maximum(quick_errors(self.domain, X, A), EPS)
            ranks, condition = ranks_and_conditions(A)
            usable = (sizes > 1e-100) & (sizes < 1e100) & (ranks >= self.least_rank)
            usable &= (errors < _MOST_MAP_ERROR) & (condition * errors < _MOST_CONDITION * EPS)
            trials = Trials.untried(np.where(usable[:, None, None], A, X) if self.domain.projection else X, condition)
            trials.rounding[:] = errors * condition + (0 if self.is_stable else cancellation(condition))
            if self.domain.has_own_code:
                self._admit(trials, A, usable)
            penalties = np.minimum(trials.rounding, 1e10) + _COST_OF_SCALE * np.abs(np.log(sizes))
            places = usable.nonzero()[0]
            for among, stack, factorizations in self._factored(A[places], ranks[places]):
                if stack.rank >= min(self.least_rank, self.shape.rank) or not self.parts.is_examined:
                    self._record(trials, places[among], stack, factorizations, penalties[places[among]])
                    wrong = places[among][self._is_another_rank(stack.rank, ranks[places[among]])]
                    trials.ratio[wrong] = trials.score[wrong] = -math.inf
        return trials

    def _is_another_rank(self, found: int, ranks: Indices) -> Mask:
        """Whether rounding has added a column or, unless a tolerance did it, the factorization has stopped short."""
        may_stop = self.shape.open_ended or not self.parts.is_examined
        if not self.factors:
            return np.zeros(len(ranks), bool)
        return np.asarray(found > ranks if may_stop else found != np.minimum(ranks, self.shape.rank))

    def _admit(self, trials: Trials, A: Array, usable: Mask) -> None:
        """Take the matrices outside the constraints out of `usable`. Their scores rise on the way back inside."""
        violations = self.domain.violations(A[usable])
        trials.score[usable] = np.where(violations, OUTSIDE_THE_CONSTRAINTS * (1 + np.log1p(violations)), -math.inf)
        usable[usable] = violations == 0
        trials.member[usable] = [hash((matrix + 0.0).tobytes()) or 1 for matrix in A[usable]]

    def ratios(self, A: Array, stack: Stack | None = None) -> Array:
        """The claim's ratio for each matrix, or NaN. A formula can use a `stack` of their factors."""
        ratios = np.full(len(A), math.nan)
        for among, factors, factorizations in self._factored(A) if stack is None else [(slice(None), stack, [])]:
            lesser, greater = self._sides(factors, factorizations)
            ratios[among] = ratio(np.clip(lesser, -1e300, 1e300), np.clip(greater, -1e300, 1e300))
        return ratios

    def seems_to_fail(self, trials: Trials) -> Mask:
        return trials.ratio > (1 - 1e-12 if self.claim.strict else 1)

    @property
    def is_stable(self) -> bool:
        """Whether the judge will allow only for the rounding of a stable computation."""
        return isinstance(self.claim, Inequality) and self.parts.is_examined

    def _factored(
        self, A: Array, ranks: Indices | None = None
    ) -> Iterator[tuple[Indices | slice, Stack, list[rrqr.Factorization]]]:
        """The factorizations of each rank, with their places in A. Those that fail are left out.

        An algorithm of the user's need not find a rank, so it is stopped at each matrix's, if `ranks` has them.
        """
        if not len(A):
            return
        if not self.factors:
            yield slice(None), Stack.unfactored(A, self.norm, self.shape.rank), []
            return
        if self.stackable:
            assert self.parts.stack is not None
            for places, stack in by_rank(A, self.parts.stack(self.factoring, A, None), self.norm):
                yield places, stack, []
            return
        found: dict[int, dict[int, rrqr.Factorization]] = {}
        for place, matrix in enumerate(A):
            try:
                told = self if ranks is None or self.parts.is_examined else self.stopped_at(int(ranks[place]))
                f = told.factorize(matrix)
            except OwnError as error:
                self.failures.note(str(error))
            except rrqr.SolverError:
                continue
            else:
                if f.rank:
                    found.setdefault(f.rank, {})[place] = f
        for by_place in found.values():
            places, factorizations = np.array(list(by_place)), list(by_place.values())
            yield places, Stack.of(A[places], factorizations), factorizations

    def _sides(self, stack: Stack, factorizations: list[rrqr.Factorization]) -> tuple[Any, Any]:
        if isinstance(self.claim, ClaimFunction):
            given = factorizations if self.factors else [None] * len(stack.A)
            lesser, greater, _ = np.array(list(map(self.claim.sides, stack.A, given))).T
            return lesser, greater
        lesser, greater = self.claim.estimate({name: QUANTITIES[name].estimate(stack) for name in self.claim.names})
        # A function may well return an infinite side. In a formula, that comes from a division by zero or an overflow.
        return np.where(np.isfinite(lesser + greater), lesser, math.nan), greater

    def _record(
        self, trials: Trials, places: Indices, stack: Stack, factorizations: list[rrqr.Factorization], penalties: Array
    ) -> None:
        lesser, greater = self._sides(stack, factorizations)
        ratios = ratio(np.clip(lesser, -1e300, 1e300), np.clip(greater, -1e300, 1e300))
        undefined = np.isnan(ratios)
        ratios = np.where(undefined, -math.inf, ratios.clip(-1e100, 1e100))
        if self.depends_on_minimisers:
            penalties = penalties + _COST_OF_AMBIGUITY * stack.ambiguous
            trials.ambiguous[places] = stack.ambiguous
        scores = ratios - np.abs(ratios) * penalties
        if self.max_cond < math.inf:  # Over the cap, the score rises on the way back to it.
            condition = np.fmin(conditions(stack.A, self.norm), 1e100)
            over = condition > max(self.max_cond * _UNDER_THE_CAP, 1)
            scores = np.where(over, OVER_THE_CAP * condition, scores)
            ratios, undefined = np.where(over, -math.inf, ratios), undefined & ~over
        trials.ratio[places], trials.score[places], trials.undefined[places] = ratios, scores, undefined
        trials.perm[places] = stack.perm
        trials.residuals[places[:, None], :, stack.perm[:, : stack.rank]] = (stack.Q * stack.diagonal[:, None]).mT


def _unfactored(A: Array, norm: rrqr.Norm, rank: int) -> rrqr.Factorization:
    """What the algorithm that does nothing returns. Its order puts well-conditioned columns first."""
    perm = rrqr.factorize(A, "l2", rank=rank).perm
    counts = {"solves": 0, "abandoned": 0, "fallbacks": 0, "gap": 0.0}
    return rrqr.Factorization(A[:, perm[:rank]], np.eye(rank, len(perm)), perm, None, norm, 1.0, "none", **counts)  # type: ignore[arg-type]
