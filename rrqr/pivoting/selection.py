"""Choosing columns by each pivoting rule."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Array
from ..runtime.progress import Tick, progress_bar
from ..solvers.base import Solver
from .dependence import DependenceTest
from .greedy import FREE, Greedy, Order, all_residuals, choose_greedily
from .problem import Problem
from .strong import strong_columns

PIVOTINGS = ("greedy", "strong", "none")


@dataclass(frozen=True)
class Selection:
    """The chosen columns in order, and the solver whose span they are.

    Row i of `residuals` is column i's minimum-norm residual, and distances[i] its norm: against the columns chosen
    before it or, if it was never chosen, against all that were. `largest` is the norm of the largest column.
    `doubts` are warnings about columns that lie on the edge of dependence.
    """

    chosen: list[int]
    residuals: Array
    distances: Array
    solver: Solver
    largest: float
    doubts: tuple[str, ...] = ()


def fixed_order(problem: Problem, first: Any, names: tuple[Any, ...] | None, k: int, pivoting: str) -> Order:
    """The checked `first` and `pivoting`. A whole number is a position, and anything else one of the `names`."""
    if first is None:
        return Order(in_turn=True) if pivoting == "none" else FREE
    n, columns = problem.A.shape[1], []
    for column in [first] if isinstance(first, str | numbers.Number) else first:
        if isinstance(column, numbers.Integral) and not isinstance(column, bool) and 0 <= int(column) < n:
            columns.append(int(column))
        elif isinstance(column, str) and names is not None and names.count(column) == 1:
            columns.append(names.index(column))
        else:
            named = "" if names is None else ", or their names"
            raise ValueError(f"first must list columns from 0 to {n - 1}{named}, not {column!r}")
    if len(set(columns)) < len(columns):
        raise ValueError(f"first lists a column twice: {columns}")
    if len(columns) > k:
        raise ValueError(f"first lists {len(columns)} columns, but the rank is at most {k}")
    if columns and pivoting == "strong":
        raise ValueError("strong pivoting may exchange any column, so it cannot keep those of first; use 'greedy'")
    return Order(tuple(columns), problem.default_rtol, in_turn=pivoting == "none")


def passed_over(order: Order, chosen: list[int]) -> list[str]:
    """A message if columns are not where the order puts them. Dependent ones at the end go without saying."""
    if order is FREE:
        return []
    in_turn = [i for i in chosen if i not in order.first] if order.in_turn else []
    due = list(dict.fromkeys([*order.first, *range(max(in_turn, default=-1) + 1)]))
    # A column is in its place if it was chosen before every column that was due after it.
    places = {column: place for place, column in enumerate(due)}
    in_place, latest = set(), -1
    for column in chosen:
        if (place := places.get(column, len(due))) > latest:
            in_place.add(column)
            latest = place
    skipped = sorted(set(due) - in_place)
    if not skipped:
        return []
    named = ", ".join(f"column {i}" for i in skipped[:5]) + (
        f" and {len(skipped) - 5} more" if len(skipped) > 5 else ""
    )
    return [f"passed over as dependent on the columns before, and moved back: {named}"]


def select(
    problem: Problem, k: int, rtol: float, pivoting: str, order: Order = FREE, progress: bool = False
) -> Selection:
    """Choose at most k columns, and none once every distance is at most rtol times the largest column."""
    solver = problem.solver(k)
    test = dependence_test(problem, solver, rtol, order)
    if pivoting != "strong":
        with progress_bar(progress, len(problem.columns), "column", str(problem.norm)) as tick:
            greedy = choose_greedily(problem.columns, solver, k, rtol, tick, order, test)
            return _completed(problem, greedy, solver, tick, test, rtol)
    with progress_bar(progress, None, "step", "strong pivoting") as tick:
        start = choose_greedily(problem.columns, solver, k, rtol, tick, test=test)
        size = start.sizes.max(initial=0)
        rounding = max(min(rtol, problem.default_rtol) * size, test.rounding_left(start.work) if test else 0.0)
        chosen = strong_columns(problem.columns, start.chosen, rtol * size, rounding, problem.solver, tick)
        if sorted(chosen) == sorted(start.chosen):
            return _completed(problem, start, solver, tick, test, rtol)
    # Greedy order among the chosen columns keeps the diagonal from rising.
    selection = select(problem, len(chosen), 0.0, "greedy", Order(leading=chosen), progress)
    return replace(selection, doubts=tuple(test.dropped(chosen, rtol) if test else ()))


def dependence_test(problem: Problem, solver: Solver, rtol: float, order: Order = FREE) -> DependenceTest | None:
    """The test that keeps rounding from being taken for a distance, or None where the tolerance does that alone."""
    if order.first:
        return DependenceTest(problem, solver.span, max(rtol, order.dependent))
    if order.in_turn:
        return DependenceTest(problem, solver.span, rtol)
    # Greedy pivots keep the coefficients small, so the default tolerance covers what a column inherits. The columns
    # that strong pivoting puts in the lead have been through the test already.
    if rtol < problem.default_rtol and not order.leading:
        return DependenceTest(problem, solver.span, rtol, reach=problem.default_rtol)
    return None


def _completed(
    problem: Problem, greedy: Greedy, solver: Solver, tick: Tick, test: DependenceTest | None, rtol: float
) -> Selection:
    largest = max(greedy.sizes.tolist(), default=0.0)
    residuals, distances = all_residuals(problem.columns, greedy, solver, tick)
    doubts = test.doubts(greedy.chosen, residuals) + test.dropped(greedy.chosen, rtol) if test else []
    return Selection(greedy.chosen, residuals, distances, solver, largest, tuple(doubts))
