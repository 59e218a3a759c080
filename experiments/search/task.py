"""One search at one size, from the keys that `rrqr refute` and `rrqr maximize` share, and the columns of its row."""

import contextlib
import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array, as_count

from ..conjectures.conditioning import condition_of
from ..conjectures.conjecture import Conjecture
from ..conjectures.estimates import conditions
from ..conjectures.language import Statement
from ..conjectures.margins import ExactMatrix, is_large
from ..conjectures.rulings import Ruling
from ..conjectures.trials import Trials
from ..errors import note
from ..exact import check
from ..exact.factor import Certificate, fractions
from ..settings.component import Value, is_whole_float
from .budget import Budget
from .engine import Search, Starts
from .given import given_starts, stored_matrices
from .record import Record
from .starts import known_matrices, plain_matrices, random_matrices

_SHARES_UNDER_A_LOOSE_CAP = (0.6, 0.2, 0.2)  # Of the budget.
_FROM_A_FOLDER = 5  # The best matrices that are taken from a results folder.
_ROUNDING_AT_THE_CAP = 1e-5  # Where this share of a value may be rounding, the search is held back by the conditioning.
_USUAL = {"algorithm": "atcheson", "basis": "residual", "pivoting": "greedy", "backend": "auto"}


@dataclass(frozen=True)
class Task:
    """`starts` are the user's own matrices. `witnesses` adds the known worst cases to them."""

    conjecture: Conjecture
    budget: Budget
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
        constraints: str | None = None,
    ) -> "Task":
        """Raises a ValueError for whatever can be seen to be wrong before anything runs."""
        if not isinstance(witnesses, bool):
            raise ValueError(f"witnesses must be true or false, not {witnesses!r}")
        conjecture = Conjecture.checked(statement, m, n, norm, factoring, domain, max_cond, constraints)
        if evaluations is None:
            budget = Budget.default(conjecture)
        else:
            budget = Budget(
                as_count(int(evaluations) if is_whole_float(evaluations) else evaluations, "evaluations", 1)
            )
        starts = [X for X in given_starts(start) if X.shape == (m, n)]
        stored = [X for X in stored_matrices(start, statement.text) if X.shape == (m, n)]
        return cls(conjecture, budget, witnesses, starts + _best_of(conjecture, stored))

    def stored_keys(self, start: Any, factoring: Mapping[str, Any]) -> dict[str, Value]:
        """The key `start` as a run stores it: the matrices of its size, so that they enter its id and it needs no file.

        It also tells the user of each start and each option that is not used as it stands.
        """
        conjecture = self.conjecture
        size = f"{conjecture.m}×{conjecture.n}"
        if not conjecture.factors:
            ignored = [key for key, value in factoring.items() if value != _USUAL.get(key)]
            if conjecture.norm != rrqr.Lp(1) and conjecture.max_cond == math.inf:
                ignored.insert(0, "norm")
            if ignored:
                note(
                    f"{conjecture.claim.text} takes A alone and nothing is factored, so it ignores {', '.join(ignored)}"
                )
        if start is not None and not self.starts:
            note(f"start has no {size} matrix, so that size is searched without it")
        if self.starts:
            given_starts(start, announce=True)
        for X in self.starts:
            if (A := conjecture.domain.exact_member(X)) is None:
                note(f"a {size} start is outside the domain or the constraints, and may be left out")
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
        return bool(np.linalg.matrix_rank(A) >= least) or (not is_large(*A.shape) and check.rank(fractions(A)) >= least)

    def trials(self, record: Record, rng: np.random.Generator) -> Iterator[Trials]:
        """The whole search. Each batch is in the record by the time that it is yielded."""
        conjecture, (m, n) = self.conjecture, (self.conjecture.m, self.conjecture.n)
        known = known_matrices(m, n, conjecture.norm) if self.witnesses else plain_matrices(m, n)
        starts = Starts(random_matrices(m, n, rng), self.starts, known)
        if not self._has_a_loose_cap():
            yield from Search(conjecture, starts, self.budget, record, rng)
            return
        total = self.budget.evaluations
        for share in _SHARES_UNDER_A_LOOSE_CAP:
            if part := min(math.ceil(share * total), total - record.tried):
                yield from Search(conjecture, starts, Budget(part), record, rng)
            if front := record.front():
                starts = Starts(starts.random, [trial.X[0] for trial in front[:4]])
                if record.tried < total and (excess := self._excess_over_the_cap(front[0].X[0])) > 1:
                    conjecture = replace(conjecture, max_cond=max(conjecture.max_cond / (1.005 * excess), 1))
                    record.set_aside()

    def _has_a_loose_cap(self) -> bool:
        """Outside ℓ1, ℓ2 and ℓ∞, the proven bound on cond(A) lies above the estimate that the search holds to the cap.

        The search is then run in parts, and its cap is lowered after each by what the proof lacked.
        """
        return self.conjecture.max_cond < math.inf and self.conjecture.factoring.weights.p not in (1, 2, math.inf)

    def _excess_over_the_cap(self, X: Array) -> float:
        A = self.conjecture.domain.member(X)
        assert A is not None
        try:
            return float(condition_of(ExactMatrix(A), self.conjecture.norm).high) / self.conjecture.max_cond
        except check.Undefined:
            return 1.0

    def nothing_found(self, record: Record) -> ValueError:
        """The error for a search that has met no matrix to which the claim applies."""
        conjecture = self.conjecture
        if conjecture.failures.count and not record.met_the_domain:
            problem = f"could be factored: {conjecture.failures.first}"
        elif record.undefined and not record.met_the_domain:
            problem = f"gives {conjecture.claim.text} a value; it was NaN on {record.undefined:,} of them"
        elif record.met_the_domain:
            problem = "is under max_cond"
        elif conjecture.domain.constraints is not None:
            problem = "meets the constraints and has full rank; for an equality, write a domain that maps into it"
        else:
            problem = "lies in the domain and has full rank"
        return ValueError(f"none of the {record.tried:,} matrices tried {problem}")

    def row(self, record: Record, X: Array, A: Array, ruling: Ruling | None, proves: Certificate) -> dict[str, Any]:
        """The columns that both commands store, for the point X and its matrix. `proves` is for its certificate."""
        conjecture, front = self.conjecture, record.front()
        row = {
            "statement": conjecture.claim.statement,
            "domain": conjecture.domain.name,
            "matrix": A.ravel() + 0.0,
            "point": None if np.array_equal(X, A) else X.ravel(),
            "factored": conjecture.factors,
            "evaluations": record.tried,
            "undefined": record.undefined,
            "members": len(record.members) if conjecture.domain.has_own_code else None,
            "ends": record.ends(),
            "rising": record.is_rising(),
            "at_cap": bool(front and front[0].rounding[0] > _ROUNDING_AT_THE_CAP),
            "notes": "\n".join(self._notes(record, A, ruling)) or None,
        }
        if ruling is None:
            return row
        certificate = ruling.certificate
        if certificate is not None and ruling.checkable:
            certificate = proves | certificate
        return row | {
            "unique": ruling.unique,
            "untied": ruling.untied,
            "of_computed_q": ruling.of_computed_q,
            "proven": ruling.proven,
            "certificate": None if certificate is None else json.dumps(certificate),
        }

    def _notes(self, record: Record, A: Array, ruling: Ruling | None) -> Iterator[str]:
        """Clauses about this run that no column says."""
        conjecture, exact = self.conjecture, self.conjecture.parts.exact
        if failed := conjecture.failures.count:
            yield f"{failed:,} of the matrices tried were left out, and on the first {conjecture.failures.first}"
        if conjecture.max_cond < math.inf and conditions(A[None], conjecture.norm)[0] > 0.95 * conjecture.max_cond:
            yield "the matrix sits at max_cond, so a higher cap may give more"
        if ruling is None:
            return
        if is_large(*A.shape) and conjecture.parts.is_examined:
            yield "the matrix is too large for proofs, so the result rests on margins around the computed factors"
        elif conjecture.is_too_large_for_fractions and exact is not None:
            limit = f"{exact.most_entries:,} entries and {exact.most_rows:,} rows"
            yield f"the result is numerical, because a search uses exact arithmetic only up to {limit}"
        if conjecture.domain.is_own and not ruling.proven and ruling.rank < conjecture.shape.rank:
            yield f"the matrix is taken to have rank {ruling.rank}, as the rest is within the error of the map"


def _best_of(conjecture: Conjecture, points: list[Array]) -> list[Array]:
    """The few with the best distinct scores. They may come from searches in other settings."""
    if not points:
        return []
    with quietly():
        scores = conjecture.trials(np.array(points)).score
    distinct = {float(f"{scores[i]:.6g}"): i for i in np.argsort(scores, kind="stable") if scores[i] > -math.inf}
    return [points[distinct[score]] for score in sorted(distinct, reverse=True)[:_FROM_A_FOLDER]]


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Growth and long fractions are what a search is after, so neither may stop it."""
    sys.set_int_max_str_digits(0)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield
