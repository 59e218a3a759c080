"""A claim about the matrices of a domain, in a norm: what the search climbs, and what the judge rules on."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, Indices, Mask, as_number
from rrqr.support import ranks_and_conditions

from .domains import Domain, read_domain
from .estimates import Stack, by_rank, conditions, is_stackable, rank_limit, stacked_factors
from .language import ClaimFunction, Inequality, Statement, ratio
from .quantities import QUANTITIES, Shape

OVER_THE_CAP = -1e150
"""The score of a matrix over `max_cond` is this times its condition number. Every other finite score is higher."""

_MOST_CONDITION = 1e13  # Past it, the estimates are mostly rounding, and the search would chase that.
_COST_OF_AMBIGUITY = 0.01  # The share of the score that each minimiser costs which may not be unique.
_UNDER_THE_CAP = 1 - 1e-6  # So that the judge can prove that the cap holds.


@dataclass(frozen=True)
class Trials:
    """Points of the search with their estimates. Each attribute has a row for each point.

    Attributes
    ----------
    X
        The points. They are the matrices themselves unless the domain's map is no projection.
    ratio
        The claim's ratio, or −∞ if the point is outside the domain or the claim has no value there.
    score
        What the search maximises: the ratio, less what rounding or a lucky choice of minimisers may have added.
    condition
        A rough condition number in ℓ2.
    undefined
        Whether the matrix was fit to be tried, but the claim had no value on it.
    ambiguous
        Whether the ratio rests on minimisers that may not be unique, so that the judge may find another.
    perm, residuals
        The pivots, and the matrix with each chosen column replaced by its minimum-norm residual.
    """

    X: Array
    ratio: Array
    score: Array
    condition: Array
    undefined: Mask
    ambiguous: Mask
    perm: Indices
    residuals: Array

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, places: Any) -> "Trials":
        return Trials(*(column[places] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: "list[Trials]") -> "Trials":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Conjecture:
    """A claim about m×n matrices. `options` go to `factorize`, and `max_cond` caps cond(A)."""

    claim: Statement
    m: int
    n: int
    domain: Domain
    norm: rrqr.Norm
    max_cond: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)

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
    ) -> "Conjecture":
        """Raises a ValueError for whatever can be seen to be wrong before anything runs."""
        cap = math.inf if max_cond is None else as_number(max_cond, "max_cond", 1)
        conjecture = cls(claim, m, n, read_domain(domain, m, n), norm, cap, options)
        if not conjecture.shape.rank:
            raise ValueError("with rank=0 there is no factorization to make a claim about")
        if isinstance(claim, Inequality):
            claim.require_defined(conjecture.shape)
        if m != n and not isinstance(norm, rrqr.Lp) and (cap < math.inf or "cond_a" in claim.names):
            raise ValueError(f"a {m}×{n} matrix has a condition number only in a plain ℓp norm, not in the {norm} norm")
        return conjecture

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.m, self.n, rank_limit(self.options, self.m, self.n), self.options.get("rtol") is not None)

    @cached_property
    def stackable(self) -> bool:
        """Whether many matrices can be tried in one compiled call. A function needs each one's `Factorization`."""
        return isinstance(self.claim, Inequality) and is_stackable(self.norm, self.options, self.m, self.n)

    @cached_property
    def depends_on_minimisers(self) -> bool:
        return isinstance(self.claim, ClaimFunction) or any(QUANTITIES[name].of_minimisers for name in self.claim.names)

    @cached_property
    def least_rank(self) -> int:
        """Singular matrices count only if the claim speaks of the rank, or the domain has no others."""
        stops_early = self.shape.rank < min(self.m, self.n)
        needs_a_rest = stops_early and any(QUANTITIES[name].of_the_rest for name in self.claim.names)
        if ("rank" in self.claim.names and not needs_a_rest) or self.shape.open_ended:
            return 1
        members = self.domain.members(np.random.default_rng(0).standard_normal((4, self.m, self.n)))
        ranks = ranks_and_conditions(members[np.isfinite(members).all((1, 2))])[0]
        return max(1, max(ranks.tolist(), default=min(self.m, self.n)))

    def factorize(self, A: Array, **changes: Any) -> rrqr.Factorization:
        return rrqr.factorize(A, self.norm, **{**self.options, **changes})

    def sides(self, A: Array, f: rrqr.Factorization) -> tuple[float, float]:
        """The estimates of both sides for one factorization."""
        with np.errstate(all="ignore"):
            lesser, greater = self._sides(Stack.of(A[None], [f]), [f])
        return float(np.ravel(lesser)[0]), float(np.ravel(greater)[0])

    def trials(self, X: Array, order: Indices | None = None) -> Trials:
        """Try a stack of points. An `order` of the columns overrules the pivoting."""
        count = len(X)
        with np.errstate(all="ignore"):
            A = self.domain.members(np.where(np.abs(X) < 1e100, X, 0))
            sizes = np.abs(A).max((1, 2))
            ranks, condition = ranks_and_conditions(A)
            usable = (sizes > 1e-100) & (sizes < 1e100) & (ranks >= self.least_rank) & (condition < _MOST_CONDITION)
            trials = Trials(
                X=np.where(usable[:, None, None], A, X) if self.domain.projection else X,
                ratio=np.full(count, -math.inf),
                score=np.full(count, -math.inf),
                condition=condition,
                undefined=np.zeros(count, bool),
                ambiguous=np.zeros(count, bool),
                perm=np.tile(np.arange(self.n), (count, 1)),
                residuals=X.copy(),
            )
            places = usable.nonzero()[0]
            for among, stack, factorizations in self._factored(A[places], order):
                if stack.rank >= min(self.least_rank, self.shape.rank):
                    self._record(trials, places[among], stack, factorizations)
        return trials

    def seems_to_fail(self, trials: Trials) -> Mask:
        return trials.ratio > (1 - 1e-12 if self.claim.strict else 1)

    def _factored(
        self, A: Array, order: Indices | None
    ) -> Iterator[tuple[Indices | slice, Stack, list[rrqr.Factorization]]]:
        """The factorizations of each rank, with their places in A. Those that fail are left out."""
        if self.stackable:
            for places, stack in by_rank(A, stacked_factors(A, self.norm, self.options, order), self.norm):
                yield places, stack, []
            return
        changes = {} if order is None else {"first": order[: self.shape.rank].tolist()}
        found: dict[int, dict[int, rrqr.Factorization]] = {}
        for place, matrix in enumerate(A):
            try:
                f = self.factorize(matrix, **changes)
            except rrqr.SolverError:
                continue
            if f.rank:
                found.setdefault(f.rank, {})[place] = f
        for by_place in found.values():
            places, factorizations = np.array(list(by_place)), list(by_place.values())
            yield places, Stack.of(A[places], factorizations), factorizations

    def _sides(self, stack: Stack, factorizations: list[rrqr.Factorization]) -> tuple[Any, Any]:
        if isinstance(self.claim, ClaimFunction):
            lesser, greater, _ = np.array(list(map(self.claim.sides, stack.A, factorizations))).T
            return lesser, greater
        lesser, greater = self.claim.estimate({name: QUANTITIES[name].estimate(stack) for name in self.claim.names})
        # A function may well return an infinite side. In a formula, that comes from a division by zero or an overflow.
        return np.where(np.isfinite(lesser + greater), lesser, math.nan), greater

    def _record(self, trials: Trials, places: Indices, stack: Stack, factorizations: list[rrqr.Factorization]) -> None:
        lesser, greater = self._sides(stack, factorizations)
        ratios = ratio(np.clip(lesser, -1e300, 1e300), np.clip(greater, -1e300, 1e300))
        undefined = np.isnan(ratios)
        ratios = np.where(undefined, -math.inf, ratios.clip(-1e100, 1e100))
        doubts = EPS * trials.condition[places]
        if self.depends_on_minimisers:
            doubts += _COST_OF_AMBIGUITY * stack.ambiguous
            trials.ambiguous[places] = stack.ambiguous
        scores = ratios - np.abs(ratios) * doubts
        if self.max_cond < math.inf:  # Over the cap, the score rises on the way back to it.
            condition = np.fmin(conditions(stack.A, self.norm), 1e100)
            over = condition > max(self.max_cond * _UNDER_THE_CAP, 1)
            scores = np.where(over, OVER_THE_CAP * condition, scores)
            ratios, undefined = np.where(over, -math.inf, ratios), undefined & ~over
        trials.ratio[places], trials.score[places], trials.undefined[places] = ratios, scores, undefined
        trials.perm[places] = stack.perm
        trials.residuals[places[:, None], :, stack.perm[:, : stack.rank]] = (stack.Q * stack.diagonal[:, None]).mT
