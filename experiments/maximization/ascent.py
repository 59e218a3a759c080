"""One run of `rrqr maximize`: search at one size, prove a lower bound, and round the matrix that attains it."""

import itertools
import math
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
from ..search.budget import batch_size
from ..search.record import Record
from ..search.rounding import Grid, roundings
from ..search.task import Task, quietly
from ..search.ties import can_scale, scaled_to_ties
from ..settings import Sample
from ..settings.component import Value, checks_arguments

_NEGLIGIBLE = 1e-5  # The share of the value that a simpler matrix may cost.
_STATED = Context(prec=10, rounding=ROUND_FLOOR)
_COPIES = 12  # Of a matrix, that are rounded or shaken in different ways.
_ILL_CONDITIONED = 1e7


def _check(
    m: int, n: int, norm: rrqr.Norm, factoring: Mapping[str, Any], expression: str, **keys: Any
) -> dict[str, Value]:
    task = Task.checked(read_expression(expression), m, n, norm, factoring, **keys)
    return task.stored_keys(keys.get("start"), factoring)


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
    constraints: str | None = None,
) -> Sample:
    """The family whose member has the highest value of the expression that a search can find and prove."""
    statement = read_expression(expression)
    task = Task.checked(statement, m, n, norm, factoring, domain, max_cond, evaluations, witnesses, start, constraints)
    rng, record = np.random.default_rng(seed), Record()
    with quietly():
        for _ in task.trials(record, rng):
            pass
        best = _best_proven(task, record, rng)
        case = best.case
        proves = {"expression": statement.text, "lower_bound": str(best.value)}
        row = task.row(record, case.X, case.A, case.ruling, proves)
        if _grows_with_the_scale(task.conjecture, case):
            clause = "the expression grows with the scale of A, so it may have no finite supremum"
            row["notes"] = "\n".join(filter(None, [row["notes"], clause]))
    row |= {
        "expression": statement.text,
        "value": _rounded_down(best.value),
        "estimate": max([float(best.value), *(trial.ratio[0] for trial in record.front()[:1])]),
        "exact": case.ruling.exact,
    }
    return Sample(case.A, maxima=[row])


def _grows_with_the_scale(conjecture: Conjecture, case: Case) -> bool:
    """Whether the search has driven the scale far from 1, and a step back toward 1 costs much of the value."""
    size = np.abs(case.A).max()
    if 1e-20 < size < 1e20:
        return False
    here, back = conjecture.trials(np.array([case.X, case.X * (2.0**-8 if size > 1 else 2.0**8)])).ratio
    return bool(-math.inf < back < here - 0.01 * abs(here))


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
        computed = conjecture.sides(case.A)[0]
        if math.isfinite(computed) and computed < value - abs(value) / 10**8:
            value = Fraction(computed)
        if trial.condition[0] > _ILL_CONDITIONED:
            value -= abs(value) * Fraction(2 * EPS * trial.condition[0])
    if abs(value) > 1e300:
        raise Undefined("the value does not fit in double precision")
    return _Proven(case, _STATED.divide(value.numerator, value.denominator))


def _best_proven(task: Task, record: Record, rng: np.random.Generator) -> _Proven:
    """The judge goes down the front, for as long as an estimate there lies above the best bound."""
    conjecture, grid, reasons = task.conjecture, Grid(task.conjecture, task.budget), []

    def proven(points: Iterable[Array]) -> Iterator[_Proven]:
        for X in points:
            grid.charge_a_ruling()
            try:
                yield _proven(conjecture, X)
            except Undefined as error:
                reasons.append(str(error))

    given = list(proven(task.usable_starts()))
    found = list(given)
    grid.left = 10 * grid.work
    for trial in record.front():
        estimate = float(trial.ratio[0])
        for X in _variants(conjecture, trial.X[0], trial.perm[0], rng):
            is_reached = any(each.value >= estimate - _NEGLIGIBLE * abs(estimate) for each in found)
            if is_reached or grid.left < 0:
                break
            found += proven([X])
    if not found:
        found += itertools.islice(proven(trial.X[0] for trial in record.fallbacks()), 1)
    if not found:
        raise ValueError(f"no bound could be proven: {reasons[0]}") if reasons else task.nothing_found(record)

    best, grid.left = max(found, key=lambda each: each.value), grid.work
    # The result is never worse than a start of the user's.
    enough = max([best.value - Decimal(_NEGLIGIBLE) * abs(best.value), *(each.value for each in given)])
    for simpler in proven(_roundings(conjecture, grid, best.case.X, float(enough), rng)):
        if simpler.value >= enough and simpler.case.ruling.flaws <= best.case.ruling.flaws:
            return simpler
    return best


def _variants(conjecture: Conjecture, X: Array, perm: Indices, rng: np.random.Generator) -> Iterator[Array]:
    """X, and then copies that may be easier to judge: off the ties of the pivots, and off those of the minimisers."""
    yield X
    if can_scale(conjecture):
        yield scaled_to_ties(conjecture, X[None], perm, only_down=True)[0]
    for size in (1e-7, 1e-4):
        shaken = X + size * np.abs(X).max(0) * rng.standard_normal((min(3 * _COPIES, batch_size(conjecture)), *X.shape))
        if can_scale(conjecture):
            shaken = scaled_to_ties(conjecture, shaken, perm, only_down=True)
        trials = conjecture.trials(shaken)
        if trials.ratio.max() > -math.inf:
            yield trials.X[trials.score.argmax()]


def _roundings(
    conjecture: Conjecture, grid: Grid, X: Array, enough: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Rounded copies whose estimates are high enough, coarse first.

    Whole numbers suit an expression and a domain that ignore the scale. Binary fractions keep the scale.
    """
    here, scaled = (conjecture.trials(scale * X[None]) for scale in (1, 2**10))
    ignores_scale = np.isclose(scaled.ratio, here.ratio, rtol=1e-9, atol=0)[0] and np.array_equal(
        scaled.X[0], 2**10 * X
    )
    top, places = np.abs(X).max(), np.argsort(here.perm[0])
    copies = min(_COPIES, math.ceil(batch_size(conjecture) / 3))
    for largest in (1, 2, 3, 4, 6, 10, 30, *(10**digits for digits in range(2, 16))):
        if grid.left < grid.cost * copies:
            return
        step = top / largest if ignores_scale else 2.0 ** math.floor(math.log2(top / largest))
        unit = 1.0 if ignores_scale else step
        # Some copies have each column shrunk a little more than the one before, so that rounding turns no tie around.
        decays = np.arange(copies) % 4 / largest if can_scale(conjecture) else np.zeros(copies)
        shrunk = X * (1 - np.outer(decays, places))[:, None]
        trials = grid.trials(unit * roundings(shrunk / step, rng, dither=0.5), unit)
        if (usable := trials.ratio >= enough).any():
            yield trials.X[usable][trials.score[usable].argmax()]
