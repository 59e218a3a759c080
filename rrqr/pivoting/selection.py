"""Choosing columns by each pivoting rule."""

import numbers
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from ..runtime.progress import Tick, progress_bar
from ..solvers.base import Solver
from .greedy import FREE, Greedy, Order, all_residuals, choose_greedily
from .problem import Problem
from .strong import strong_columns

PIVOTINGS = ("greedy", "strong", "none")


@dataclass(frozen=True)
class Selection:
    """The chosen columns in order, and the solver whose span they are.

    Row i of `residuals` is column i's minimum-norm residual, and distances[i] its norm: against the columns chosen
    before it or, if it was never chosen, against all that were. `largest` is the norm of the largest column.
    """

    chosen: list[int]
    residuals: Array
    distances: Array
    solver: Solver
    largest: float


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
    skipped = sorted({*order.first, *range(max(in_turn, default=0))}.difference(chosen))
    if not skipped:
        return []
    named = ", ".join(f"column {i}" for i in skipped[:5]) + (
        f" and {len(skipped) - 5} more" if len(skipped) > 5 else ""
    )
    return [f"passed over as dependent on the columns before, and moved behind the chosen ones: {named}"]


def select(
    problem: Problem, k: int, rtol: float, pivoting: str, order: Order = FREE, progress: bool = False
) -> Selection:
    """Choose at most k columns, and none once every distance is at most rtol times the largest column."""
    solver = problem.solver(k)
    if pivoting != "strong":
        with progress_bar(progress, len(problem.columns), "column", str(problem.norm)) as tick:
            return _completed(problem, choose_greedily(problem.columns, solver, k, rtol, tick, order), solver, tick)
    with progress_bar(progress, None, "step", "strong pivoting") as tick:
        start = choose_greedily(problem.columns, solver, k, rtol, tick)
        size = start.sizes.max(initial=0)
        rounding = min(rtol, problem.default_rtol) * size
        chosen = strong_columns(problem.columns, start.chosen, rtol * size, rounding, problem.solver, tick)
        if sorted(chosen) == sorted(start.chosen):
            return _completed(problem, start, solver, tick)
    # Greedy order among the chosen columns keeps the diagonal from rising.
    return select(problem, len(chosen), 0.0, "greedy", Order(leading=chosen), progress)


def _completed(problem: Problem, greedy: Greedy, solver: Solver, tick: Tick) -> Selection:
    largest = max(greedy.sizes.tolist(), default=0.0)
    return Selection(greedy.chosen, *all_residuals(problem.columns, greedy, solver, tick), solver, largest)
