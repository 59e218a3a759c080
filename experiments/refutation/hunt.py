"""One run of a refutation: search at one size, have the best matrix judged, and shrink a counterexample."""

import itertools
import json
import math
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array, as_count, as_number
from rrqr.linalg.weighting import Weighting

from ..exact.factor import ExactNorm
from ..settings import Sample
from ..settings.component import is_whole_float
from .claims import ClaimFunction, Inequality, read_claim
from .conjecture import OVER_THE_CAP, Conjecture, Trial
from .domains import read_domain
from .judge import NOT_REFUTED, as_float
from .search import search
from .shrink import Case, case_of, shrink
from .starts import known_worst, samples

_BETWEEN_RULINGS = 200  # Trials.
_LARGEST_EXACT = 12  # The order past which a ruling costs more than that many trials.


def conjecture_of(
    m: int, n: int, norm: rrqr.Norm, options: Mapping[str, Any], claim: str, domain: str, max_cond: float | None
) -> Conjecture:
    """Raises a ValueError for whatever can be seen to be wrong before anything runs."""
    statement = read_claim(claim)
    cap = math.inf if max_cond is None else as_number(max_cond, "max_cond", 1)
    rank = min(m, n, m if options.get("rank") is None else options["rank"])
    if not rank:
        raise ValueError("with rank=0 there is no factorization to make a claim about")
    if isinstance(statement, Inequality):
        statement.require_defined(m, n, rank)
    if m != n and not isinstance(norm, rrqr.Lp) and (cap < math.inf or "cond_a" in statement.names):
        raise ValueError(f"a {m}×{n} matrix has a condition number only in a plain ℓp norm, not in the {norm} norm")
    return Conjecture(statement, read_domain(domain, m, n), norm, cap, options)


def default_evaluations(conjecture: Conjecture, m: int, n: int) -> int:
    """About a minute for the sizes 2 to 6 together, or for one larger size. It is counted, so that a run repeats."""
    weighting = Weighting.of(conjecture.norm, m)
    base = weighting.base
    if not isinstance(base, rrqr.Lp) or conjecture.options.get("backend", "auto") != "auto":
        cost = 150
    else:
        cost = 4 if weighting.inside else 1 if base.p in (1, 2, math.inf) else 2
    cost *= 1 + 3 * (conjecture.options.get("pivoting") == "strong") + 3 * isinstance(conjecture.claim, ClaimFunction)
    return max(50, int(min(1000 * m * n, 2e7 / (250 + m * n)) / cost))


def prepared(
    m: int,
    n: int,
    norm: rrqr.Norm,
    factoring: Mapping[str, Any],
    claim: str,
    domain: str,
    max_cond: float | None,
    evaluations: int | None,
    witnesses: bool,
) -> tuple[Conjecture, int]:
    """The conjecture and the budget of an `attack`, with all its arguments checked."""
    if not isinstance(witnesses, bool):
        raise ValueError(f"witnesses must be true or false, not {witnesses!r}")
    conjecture = conjecture_of(m, n, norm, factoring, claim, domain, max_cond)
    if evaluations is None:
        return conjecture, default_evaluations(conjecture, m, n)
    return conjecture, as_count(int(evaluations) if is_whole_float(evaluations) else evaluations, "evaluations", 1)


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
) -> Sample:
    """The family whose member is a counterexample to the claim, or else the nearest miss."""
    sys.set_int_max_str_digits(0)
    conjecture, budget = prepared(m, n, norm, factoring, claim, domain, max_cond, evaluations, witnesses)
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # Growth is what the search is after.
        hunt = _Hunt(conjecture, (m, n), rng)
        hunt.run(budget, witnesses)
        best, case = hunt.best, hunt.case
        if case is not None and case.ruling.refutes:
            case = shrink(
                conjecture, case, [trial.X for trial in (best, *hunt.others)], int(np.clip(budget, 1000, 8000)), rng
            )
            A, row = case.A, _refutation(case, max(best.score, case.ruling.ratio))
        else:
            A, row = _nearest_miss(conjecture, best, case)
    row |= {"claim": conjecture.claim.text, "domain": domain, "matrix": A.ravel() + 0.0, "evaluations": hunt.used}
    return Sample(A, findings=[row])


class _Hunt:
    """A search with its best trial, the best ruling so far, and a few other trials on which the claim seems to fail.

    The highest ratio is often reached at an extreme or a tie. The others may be simpler, or have unique minimisers.
    """

    def __init__(self, conjecture: Conjecture, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self.conjecture, self.shape, self.rng = conjecture, shape, rng
        self.best, self.used = Trial(np.zeros(shape), -math.inf), 0
        self.case: Case | None = None
        self.others: list[Trial] = []
        self._failing = 0
        self._judged: set[bytes] = set()

    def run(self, budget: int, known: bool) -> None:
        """It goes on a little after a counterexample, since one with room to spare rounds to smaller numbers."""
        shape, conjecture, end = self.shape, self.conjecture, budget
        starts = itertools.chain(known_worst(*shape, conjecture.norm) if known else (), samples(*shape, self.rng))
        pause = _BETWEEN_RULINGS * (1 if min(shape) <= _LARGEST_EXACT else 5)
        for trial in search(conjecture.trial, starts, budget, self.rng):
            self._note(trial)
            if self.used == end:
                break
            if self.used % pause == 0 and not _refutes(self.case):
                self._judge(self.best)
                end = min(end, self.used + max(self.used // 2, budget // 6)) if _refutes(self.case) else end
        for trial in (self.best, *self.others):
            if self.case is None or not (self.case.ruling.refutes and self.case.flawless):
                self._judge(trial)
        if self.best.score < OVER_THE_CAP:
            problem = "is under max_cond" if self.best.score > -math.inf else "has full rank, and a value for the claim"
            raise ValueError(f"none of {self.used} matrices tried lies in the domain and {problem}")

    def _note(self, trial: Trial) -> None:
        self.used += 1
        self.best = trial if trial.score > self.best.score else self.best
        if _may_fail(self.conjecture, trial):
            self._failing += 1
            if self._failing <= 4 or self._failing.bit_count() == 1:  # The first few, and then ever fewer.
                self.others.append(trial)

    def _judge(self, trial: Trial) -> None:
        if _may_fail(self.conjecture, trial) and trial.X.tobytes() not in self._judged:
            self._judged.add(trial.X.tobytes())
            cases = filter(None, (self.case, _ruled(self.conjecture, trial)))
            self.case = min(cases, key=_preference, default=None)


def _preference(case: Case) -> tuple[bool, tuple[int, bool, bool]]:
    return not case.ruling.refutes, case.ruling.flaws


def _may_fail(conjecture: Conjecture, trial: Trial) -> bool:
    return trial.score > (1 - 1e-12 if conjecture.claim.strict else 1)


def _refutes(case: Case | None) -> bool:
    return case is not None and case.ruling.refutes


def _ruled(conjecture: Conjecture, trial: Trial) -> Case | None:
    """The ruling on the trial, or on a rounded or slightly shaken copy if that is a better counterexample."""
    X, rng = trial.X, np.random.default_rng(0)
    mantissas, exponents = np.frexp(X)
    rounded = np.ldexp(np.rint(np.ldexp(mantissas, 12)), exponents - 12)
    shaken = [X + size * np.abs(X).max(0) * rng.standard_normal(X.shape) for size in (1e-3, 1e-6)]
    cases = []
    for Y in (rounded, X, *shaken):
        if (Y is X or _may_fail(conjecture, conjecture.trial(Y))) and (case := case_of(conjecture, Y)) is not None:
            cases.append(case)
            if case.ruling.refutes and case.flawless:
                break
    return min(cases, key=_preference, default=None)


def _nearest_miss(conjecture: Conjecture, best: Trial, case: Case | None) -> tuple[Array, dict[str, Any]]:
    """An estimate over 1 that no ruling upheld is given as 1: it may be rounding, or bounds that lie too far apart."""
    A = conjecture.domain.member(best.X)
    assert A is not None and best.f is not None
    lesser, greater = conjecture.sides(A, best.f)
    exact = ExactNorm.of(conjecture.norm, len(A)) is not None
    unproven = best.score > 1 + (1e-9 if exact and case is not None else 1e-6)
    score = min(best.score, 1.0)
    return A, {
        "verdict": NOT_REFUTED, "ratio": score, "best_ratio": score, "lesser": lesser, "greater": greater,
        "unproven": unproven,
    }  # fmt: skip


def _refutation(case: Case, best_ratio: float) -> dict[str, object]:
    ruling = case.ruling
    return {
        "verdict": ruling.verdict,
        "ratio": ruling.ratio,
        "best_ratio": best_ratio,
        "lesser": as_float(ruling.lesser),
        "greater": as_float(ruling.greater),
        "unique": ruling.unique,
        "untied": ruling.untied,
        "certificate": None if ruling.certificate is None else json.dumps(ruling.certificate),
    }
