"""One run of `rrqr maximize`: search at one size, prove a lower bound, and round the matrix that attains it."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, Indices

from ..conjectures.conjecture import Conjecture
from ..conjectures.judge import Case, case_of
from ..conjectures.language import read_expression
from ..exact.check import Undefined
from ..search.record import Record
from ..search.task import Task
from ..search.ties import can_scale, scaled_to_ties
from ..settings import Sample
from ..settings.component import Value, checks_arguments

_NEGLIGIBLE = 1e-5  # The share of the value that a simpler matrix may cost.
_STATED = Context(prec=10, rounding=ROUND_FLOOR)
_COPIES = 32  # Of a matrix, that are rounded or shaken in different ways.
_ILL_CONDITIONED = 1e7


def _check(
    m: int, n: int, norm: rrqr.Norm, factoring: Mapping[str, Any], expression: str, **keys: Any
) -> dict[str, Value]:
    return Task.checked(read_expression(expression), m, n, norm, factoring, **keys).stored_start(keys.get("start"))


@checks_arguments(_check)
def best_matrix(
    m: int,
    n: int,
    seed: int,
    norm: rrqr.Norm,
    factoring: Mapping[str, Any],
    expression: str,
    domain: str = "any",
    max_cond: float | None = None,
    evaluations: int | None = None,
    witnesses: bool = True,
    start: Any = None,
) -> Sample:
    """The family whose member has the highest value of the expression that a search can find and prove."""
    sys.set_int_max_str_digits(0)
    statement = read_expression(expression)
    task = Task.checked(statement, m, n, norm, factoring, domain, max_cond, evaluations, witnesses, start)
    rng, record = np.random.default_rng(seed), Record()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # Growth is what the search is after.
        for _ in task.trials(record, rng):
            pass
        best = _best_proven(task, record, rng)
    ruling, certificate = best.case.ruling, best.case.ruling.certificate
    if certificate is not None and ruling.checkable:
        certificate = {"expression": statement.text, "lower_bound": str(best.value), **certificate}
    row = {
        "expression": statement.text,
        "statement": statement.statement,
        "domain": domain,
        "matrix": best.case.A.ravel() + 0.0,
        "value": _rounded_down(best.value),
        "estimate": max([float(best.value), *(trial.ratio[0] for trial in record.front()[:1])]),
        "evaluations": record.tried,
        "undefined": record.undefined,
        "exact": ruling.exact,
        "unique": ruling.unique,
        "untied": ruling.untied,
        "of_computed_q": ruling.of_computed_q,
        "certificate": None if certificate is None else json.dumps(certificate),
    }
    return Sample(best.case.A, maxima=[row])


@dataclass(frozen=True)
class _Proven:
    """A matrix, and a lower bound on the expression there."""

    case: Case
    value: Decimal


def _rounded_down(value: Decimal) -> float:
    return float(value) if Decimal(float(value)) <= value else math.nextafter(float(value), -math.inf)


def _proven(conjecture: Conjecture, X: Array) -> _Proven:
    """Raises `Undefined` if no bound can be proven."""
    case = case_of(conjecture, X, only_if_it_fails=False)
    value = case.ruling.lesser.low
    # Users check a bound with `factorize` and NumPy. So it is lowered to what those give, less what their rounding may
    # take off. That is skipped for a matrix that they cannot handle at all.
    trial = conjecture.trials(X[None])
    if trial.ratio[0] > -math.inf:
        computed = conjecture.sides(case.A, conjecture.factorize(case.A))[0]
        if math.isfinite(computed) and computed < value - abs(value) / 10**8:
            value = Fraction(computed)
        if trial.condition[0] > _ILL_CONDITIONED:
            value -= abs(value) * Fraction(2 * EPS * trial.condition[0])
    if abs(value) > 1e300:
        raise Undefined("the value does not fit in double precision")
    return _Proven(case, _STATED.divide(value.numerator, value.denominator))


def _best_proven(task: Task, record: Record, rng: np.random.Generator) -> _Proven:
    """The judge goes down the front, for as long as an estimate there lies above the best bound."""
    conjecture, doubts = task.conjecture, []

    def proven(points: Iterable[Array]) -> Iterator[_Proven]:
        for X in points:
            try:
                yield _proven(conjecture, X)
            except Undefined as error:
                doubts.append(str(error))

    given = list(proven(task.usable_starts()))
    found = list(given)
    for trial in record.front():
        estimate = float(trial.ratio[0])
        for X in _variants(conjecture, trial.X[0], trial.perm[0], rng):
            if found and max(each.value for each in found) >= estimate - _NEGLIGIBLE * abs(estimate):
                break
            found += proven([X])
    if not found:
        raise ValueError(f"no bound could be proven: {doubts[0]}") if doubts else task.nothing_found(record)

    best = max(found, key=lambda each: each.value)
    # The result is never worse than a start of the user's.
    enough = max([best.value - Decimal(_NEGLIGIBLE) * abs(best.value), *(each.value for each in given)])
    for simpler in proven(_roundings(conjecture, best.case.X, float(enough), rng)):
        if simpler.value >= enough and simpler.case.ruling.flaws <= best.case.ruling.flaws:
            return simpler
    return best


def _variants(conjecture: Conjecture, X: Array, perm: Indices, rng: np.random.Generator) -> Iterator[Array]:
    """X, and then copies that may be easier to judge: off the ties of the pivots, and off those of the minimisers."""
    yield X
    if can_scale(conjecture):
        yield scaled_to_ties(conjecture, X[None], perm, only_down=True)[0]
    for size in (1e-7, 1e-4):
        shaken = X + size * np.abs(X).max(0) * rng.standard_normal((_COPIES, *X.shape))
        if can_scale(conjecture):
            shaken = scaled_to_ties(conjecture, shaken, perm, only_down=True)
        trials = conjecture.trials(shaken)
        if trials.ratio.max() > -math.inf:
            yield trials.X[trials.score.argmax()]


def _roundings(conjecture: Conjecture, X: Array, enough: float, rng: np.random.Generator) -> Iterator[Array]:
    """Rounded copies whose estimates are high enough, coarse first.

    Whole numbers suit an expression and a domain that ignore the scale. Binary fractions keep the scale.
    """
    top, perm = np.abs(X).max(), conjecture.trials(X[None]).perm[0]
    for largest in (1, 2, 3, 4, 6, 10, 30, *(10**digits for digits in range(2, 16))):
        unit = 2.0 ** math.floor(math.log2(top / largest))
        # Some copies have each column shrunk a little more than the one before, so that rounding turns no tie around.
        decays = np.arange(_COPIES) // 2 % 4 / largest if can_scale(conjecture) else np.zeros(_COPIES)
        shrunk = 1 - np.outer(decays, np.argsort(perm))
        dither = np.where(X != 0, rng.uniform(-0.5, 0.5, (_COPIES, *X.shape)), 0)
        dither[:8] = 0
        for step, scale in ((top / largest, 1.0), (unit, unit)):
            rounded = np.rint(X * shrunk[:, None] / step + dither)
            # The sign of a tiny entry may be what makes a minimiser unique, so half of the copies keep it.
            rounded[::2] = np.where(rounded[::2] * X > 0, rounded[::2], np.sign(X))
            trials = conjecture.trials(scale * rounded + 0.0)
            on_the_grid = (np.rint(trials.X / scale) == trials.X / scale).all((1, 2))
            if (usable := on_the_grid & (trials.ratio >= enough)).any():
                yield trials.X[usable][trials.score[usable].argmax()]
