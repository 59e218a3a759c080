"""One run of a refutation: search at one size, have the best matrices judged, and shrink a counterexample."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..conjectures.conjecture import Conjecture
from ..conjectures.judge import Case, case_of, is_decided_by_rounding
from ..conjectures.language import ClaimFunction, read_claim
from ..conjectures.language import ratio as ratio_of
from ..conjectures.rulings import NOT_REFUTED, as_float
from ..conjectures.trials import Trials
from ..exact.check import Undefined
from ..search.budget import cost_of_a_ruling, simplifying_work
from ..search.record import Record
from ..search.task import Task, quietly
from ..settings import Sample
from ..settings.component import Value, checks_arguments
from ..store.labels import WITHHELD
from .shrink import shrink

_FIRST_RULING, _LATER_RULINGS = 200, 1.3  # The trials before the first, and the factor by which they then grow.
_RANDOM_FLAGS = 12  # Matrices on which a flag is tested for rounding.


def _check(m: int, n: int, norm: rrqr.Norm, factoring: Mapping[str, Any], claim: str, **keys: Any) -> dict[str, Value]:
    return Task.checked(read_claim(claim), m, n, norm, factoring, **keys).stored_keys(keys.get("start"), factoring)


@checks_arguments(_check)
def attack(
    m: int,
    n: int,
    seed: int,
    norm: rrqr.Norm,
    factoring: Mapping[str, Any],
    claim: str,
    domain: str = "any",
    max_cond: float | None = None,
    evaluations: int | None = None,
    witnesses: bool = True,
    start: Any = None,
    constraints: str | None = None,
) -> Sample:
    """The family whose member is a counterexample to the claim, or else the nearest miss."""
    statement = read_claim(claim)
    task = Task.checked(statement, m, n, norm, factoring, domain, max_cond, evaluations, witnesses, start, constraints)
    rng, conjecture, ruling = np.random.default_rng(seed), task.conjecture, None
    with quietly():
        hunt = _Hunt(task, rng)
        hunt.run()
        front = hunt.record.front()
        if hunt.case is not None and not (hunt.case.ruling.is_flag and _tests_an_equality(conjecture, rng)):
            case = shrink(task, hunt.case, [trial.X[0] for trial in (*front[:1], *hunt.others)], rng)
            X, ruling = case.X, case.ruling
            A, verdict = case.A, _refutation(case, max([ruling.ratio, *(trial.ratio[0] for trial in front)]))
        elif front:
            X, A, verdict = _nearest_miss(conjecture, front)
        else:
            raise task.nothing_found(hunt.record)
        row = task.row(hunt.record, X, A, ruling, {"refutes": statement.text})
    return Sample(A, findings=[row | verdict | {"claim": statement.text}])


class _Hunt:
    """A search, the best counterexample so far, and a few other trials on which the claim seems to fail.

    The highest ratio is often reached at an extreme or a tie. The others may be simpler, or have unique minimisers.
    """

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.conjecture, self.rng = task, task.conjecture, rng
        self.record = Record()
        self.case: Case | None = None
        self.others: list[Trials] = []
        self._failing = 0
        self._judged: set[bytes] = set()
        # Once there is a counterexample, only so many rulings go into looking for one with fewer flaws.
        self._spare_rulings = 10 * simplifying_work(self.conjecture, task.budget) / cost_of_a_ruling(self.conjecture)

    def run(self) -> None:
        """It goes on a little after a counterexample, since one with room to spare rounds to smaller numbers."""
        record, end, next_ruling = self.record, math.inf, _FIRST_RULING
        for X in self.task.usable_starts():
            self._judge(X)
        for trials in self.task.trials(record, self.rng):
            self._note_failures(trials)
            if self.case is None and record.tried >= next_ruling:
                next_ruling = int(_LATER_RULINGS * record.tried)
                self._judge_each(record.front()[:1])
            if self.case is not None:
                end = min(end, record.tried + max(record.tried // 2, self.task.budget.evaluations // 6))
            if record.tried >= end:
                break
        self._judge_each([*record.front(), *self.others])

    def _note_failures(self, trials: Trials) -> None:
        """Keep one from each of the first few batches that have any, and then from ever fewer."""
        failing = self.conjecture.seems_to_fail(trials).nonzero()[0]
        if len(failing):
            self._failing += 1
            if self._failing <= 4 or self._failing.bit_count() == 1:
                self.others.append(trials[failing[:1]])

    def _judge_each(self, candidates: list[Trials]) -> None:
        for trial in candidates:
            if self.conjecture.seems_to_fail(trial)[0] and not (self.case and self.case.flawless):
                self._judge(trial.X[0])

    def _judge(self, X: Array) -> None:
        """X, or a rounded or slightly shaken copy if that is a better counterexample."""
        if X.tobytes() in self._judged:
            return
        self._judged.add(X.tobytes())
        mantissas, exponents = np.frexp(X)
        rounded = np.ldexp(np.rint(np.ldexp(mantissas, 12)), exponents - 12)
        noise = np.abs(X).max(0) * np.random.default_rng(0).standard_normal(X.shape)
        copies = np.array([rounded, X, X + 1e-3 * noise, X + 1e-6 * noise])
        is_worth_a_ruling = self.conjecture.seems_to_fail(self.conjecture.trials(copies))
        is_worth_a_ruling[1] = True
        for Y in copies[is_worth_a_ruling]:
            if self.case is not None:
                if self._spare_rulings < 1:
                    return
                self._spare_rulings -= 1
            try:
                case = case_of(self.conjecture, Y)
            except Undefined:
                continue
            if case.ruling.refutes and (self.case is None or case.ruling.flaws < self.case.ruling.flaws):
                self.case = case
            if self.case is not None and self.case.flawless:
                return


def _tests_an_equality(conjecture: Conjecture, rng: np.random.Generator) -> bool:
    """Whether rounding decides a flag on random matrices. It may then fail all around a matrix by chance."""
    trials = conjecture.trials(rng.standard_normal((_RANDOM_FLAGS, conjecture.m, conjecture.n)))
    members = conjecture.domain.members(trials.X[trials.ratio > -np.inf])
    return any(is_decided_by_rounding(conjecture, A) for A in members)


def _nearest_miss(conjecture: Conjecture, front: list[Trials]) -> tuple[Array, Array, dict[str, Any]]:
    """Going down the front, until a trial's estimate is not proven wrong."""
    misses = []
    for trial in front:
        misses.append(_miss(conjecture, trial))
        if misses[-1][2]["ratio"] >= min(trial.ratio[0], 1) - 1e-6:
            break
    return max(misses, key=lambda miss: (miss[2]["unproven"], miss[2]["ratio"]))


def _miss(conjecture: Conjecture, trial: Trials) -> tuple[Array, Array, dict[str, Any]]:
    """The point, its matrix and its columns. A ratio over 1 that no ruling upheld is stored as 1, with the reason."""
    A = conjecture.domain.member(trial.X[0])
    assert A is not None
    claim, (lesser, greater) = conjecture.claim, conjecture.sides(A)
    ratio = float(np.fmin(trial.ratio[0], ratio_of(lesser, greater)))
    is_flag = isinstance(claim, ClaimFunction) and claim.sides(A, conjecture.factorization_for_a_function(A)).is_flag
    seems_to_fail = ratio > 1 + 1e-9 + 100 * EPS * trial.condition[0]
    doubt = None
    if seems_to_fail or trial.ambiguous[0]:
        try:
            ruling = case_of(conjecture, trial.X[0]).ruling
        except Undefined as error:
            doubt = str(error)
        else:
            doubt = "the uncertainty in its sides is larger than their difference"
            if ruling.exact and ruling.lesser.high <= ruling.greater.low:  # The claim holds, whatever was estimated.
                lesser, greater, ratio = as_float(ruling.lesser.low), as_float(ruling.greater.high), ruling.ratio
                seems_to_fail = False
    ratio = min(ratio, 1.0)
    return (
        trial.X[0],
        A,
        {
            "verdict": WITHHELD if is_flag and seems_to_fail else NOT_REFUTED,
            "ratio": ratio,
            "best_ratio": ratio,
            "lesser": lesser,
            "greater": greater,
            "unproven": bool(seems_to_fail),
            "doubt": doubt if seems_to_fail else None,
            "is_flag": is_flag,
        },
    )


def _refutation(case: Case, best_ratio: float) -> dict[str, Any]:
    ruling = case.ruling
    return {
        "verdict": ruling.verdict,
        "ratio": ruling.ratio,
        "best_ratio": best_ratio,
        "lesser": as_float(ruling.lesser.low),
        "greater": as_float(ruling.greater.high),
        "is_flag": ruling.is_flag,
    }
