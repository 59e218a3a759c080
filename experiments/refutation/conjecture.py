"""A claim about the matrices of a domain, in a norm: what the search climbs, and what the judge rules on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import rrqr
from rrqr.arrays import Array

from .claims import ClaimFunction, Statement, ratio
from .domains import Domain
from .figures import estimate

# Past this spread of the diagonal, rounding decides the smallest figures, and the search would chase it.
_RESOLVED = 1e-12


class Trial(NamedTuple):
    """A point of the search, its score, and the factorization of its matrix if it has one."""

    X: Array
    score: float
    f: rrqr.Factorization | None = None


@dataclass(frozen=True)
class Conjecture:
    """`options` go to `factorize`. `max_cond` caps cond(A)."""

    claim: Statement
    domain: Domain
    norm: rrqr.Norm
    max_cond: float = math.inf
    options: Mapping[str, Any] = field(default_factory=dict)

    def factorize(self, A: Array) -> rrqr.Factorization:
        return rrqr.factorize(A, self.norm, **self.options)

    def least_rank(self, shape: tuple[int, ...]) -> int:
        """Singular matrices count only if the claim speaks of the rank, or the domain has no others."""
        if shape not in self._ranks:
            members = map(self.domain.member, np.random.default_rng(0).standard_normal((4, *shape)))
            ranks = [self.factorize(A).rank for A in members if A is not None]
            full = min(*shape, self.options.get("rank") or shape[0])
            open_rank = "rank" in self.claim.names or self.options.get("rtol") is not None
            self._ranks[shape] = 1 if open_rank else max(1, max(ranks, default=full))
        return self._ranks[shape]

    @cached_property
    def _ranks(self) -> dict[tuple[int, ...], int]:
        return {}

    def trial(self, X: Array) -> Trial:
        """The score is the claim's estimated ratio. Over the cap it is far lower, and rises on the way back."""
        A = self.domain.member(X)
        if A is None or not 1e-100 < np.abs(A).max() < 1e100:
            return Trial(X, -math.inf)
        X = A if self.domain.projection else X
        try:
            f = self.factorize(A)
        except rrqr.SolverError:
            return Trial(X, -math.inf)
        if f.rank < self.least_rank(A.shape) or not min(diagonal := f.R.diagonal().tolist()) > _RESOLVED * max(
            diagonal
        ):
            return Trial(X, -math.inf)
        if self.max_cond < math.inf and not (condition := estimate("cond_a", A, f)) <= self.max_cond * (1 - 1e-9):
            return Trial(X, OVER_THE_CAP * min(condition, 1e100) if condition > 0 else -math.inf, f)
        score = ratio(*self.sides(A, f))
        return Trial(X, -math.inf if math.isnan(score) else max(min(score, 1e100), -1e100), f)

    def sides(self, A: Array, f: rrqr.Factorization) -> tuple[float, float]:
        if isinstance(self.claim, ClaimFunction):
            return self.claim.sides(A, f)
        return self.claim.estimate(lambda name: estimate(name, A, f))


OVER_THE_CAP = -1e150
"""Every score of a matrix in the domain lies above this."""
