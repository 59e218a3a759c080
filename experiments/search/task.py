"""One search at one size, from the keys that `rrqr refute` and `rrqr maximize` share."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array, as_count

from ..conjectures.conditioning import condition_of
from ..conjectures.conjecture import Conjecture, Trials
from ..conjectures.language import Statement
from ..errors import note
from ..exact import check
from ..exact.factor import fractions
from ..settings.component import Value, is_whole_float
from .budget import default_evaluations
from .engine import Search
from .record import Record
from .starts import known_worst, read_starts, samples

_SHARES_UNDER_A_LOOSE_CAP = (0.6, 0.2, 0.2)  # Of the budget.


@dataclass(frozen=True)
class Task:
    """`starts` are the user's own matrices. `witnesses` adds the known worst cases to them."""

    conjecture: Conjecture
    budget: int
    witnesses: bool
    starts: list[Array]

    @classmethod
    def checked(
        cls,
        statement: Statement,
        m: int,
        n: int,
        norm: rrqr.Norm,
        factoring: Mapping[str, Any],
        domain: str = "any",
        max_cond: float | None = None,
        evaluations: int | None = None,
        witnesses: bool = True,
        start: Any = None,
    ) -> "Task":
        """Raises a ValueError for whatever can be seen to be wrong before anything runs."""
        if not isinstance(witnesses, bool):
            raise ValueError(f"witnesses must be true or false, not {witnesses!r}")
        conjecture = Conjecture.checked(statement, m, n, norm, factoring, domain, max_cond)
        if evaluations is None:
            evaluations = default_evaluations(conjecture)
        budget = as_count(int(evaluations) if is_whole_float(evaluations) else evaluations, "evaluations", 1)
        return cls(conjecture, budget, witnesses, [X for X in read_starts(start) if X.shape == (m, n)])

    def stored_start(self, start: Any) -> dict[str, Value]:
        """The key `start` as a run stores it: the matrices of its size, so that they enter its id and it needs no file.

        It also tells the user of each start that is not used as it stands.
        """
        conjecture = self.conjecture
        size = f"{conjecture.m}×{conjecture.n}"
        if start is not None and not self.starts:
            note(f"start has no {size} matrix, so that size is searched without it")
        if self.starts:
            read_starts(start, announce=True)
        for X in self.starts:
            if (A := conjecture.domain.exact_member(X)) is None:
                note(f"a {size} start is not in the domain, and is left out")
            elif not self._has_the_rank(A):
                note(f"a {size} start does not have full rank, and is left out")
            elif not np.array_equal(A, X):
                note(f"a {size} start is changed by the map into the domain '{conjecture.domain.name}'")
        return {"start": [X.tolist() for X in self.starts] or None}

    def usable_starts(self) -> list[Array]:
        """The judge should see these even if they are too ill conditioned for the search."""
        members = ((X, self.conjecture.domain.exact_member(X)) for X in self.starts)
        return [X for X, A in members if A is not None and self._has_the_rank(A)]

    def _has_the_rank(self, A: Array) -> bool:
        least = self.conjecture.least_rank
        return bool(np.linalg.matrix_rank(A) >= least) or check.rank(fractions(A)) >= least

    def trials(self, record: Record, rng: np.random.Generator) -> Iterator[Trials]:
        """The whole search. Each batch is in the record by the time that it is yielded."""
        conjecture, (m, n) = self.conjecture, (self.conjecture.m, self.conjecture.n)
        known = list(known_worst(m, n, conjecture.norm)) if self.witnesses else []
        starts = self.starts
        for share in _SHARES_UNDER_A_LOOSE_CAP if self._has_a_loose_cap() else (1.0,):
            budget = min(math.ceil(share * self.budget), self.budget - record.tried)
            known = known[: budget // 4]
            more = itertools.chain(known, samples(m, n, rng))
            for trials in Search(conjecture, starts, more, budget, rng, known=len(known)):
                record.note(trials)
                yield trials
            if front := record.front():
                starts, known = [trial.X[0] for trial in front[:4]], []
                if record.tried < self.budget and (excess := self._excess_over_the_cap(starts[0])) > 1:
                    conjecture = replace(conjecture, max_cond=max(conjecture.max_cond / (1.005 * excess), 1))
                    record.set_aside()

    def _has_a_loose_cap(self) -> bool:
        """Outside ℓ1, ℓ2 and ℓ∞, the proven bound on cond(A) lies above the estimate that the search holds to the cap.

        The search is then run in parts, and its cap is lowered after each by what the proof lacked.
        """
        base, _ = self.conjecture.norm.parts(self.conjecture.m)
        return self.conjecture.max_cond < math.inf and base not in (rrqr.Lp(1), rrqr.Lp(2), rrqr.Lp(math.inf))

    def _excess_over_the_cap(self, X: Array) -> float:
        A = self.conjecture.domain.member(X)
        assert A is not None
        try:
            return float(condition_of(fractions(A), self.conjecture.norm).high) / self.conjecture.max_cond
        except check.Undefined:
            return 1.0

    def nothing_found(self, record: Record) -> ValueError:
        """The error for a search that has met no matrix to which the claim applies."""
        if record.undefined and not record.met_the_domain:
            problem = f"gives {self.conjecture.claim.text} a value; it was NaN on {record.undefined:,} of them"
        elif record.met_the_domain:
            problem = "is under max_cond"
        else:
            problem = "lies in the domain and has full rank"
        return ValueError(f"none of the {record.tried:,} matrices tried {problem}")
