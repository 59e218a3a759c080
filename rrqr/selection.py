"""Choosing columns by either pivoting rule."""

from dataclasses import dataclass

from .arrays import Array
from .exchange import strong_columns
from .greedy import all_residuals, choose_greedily
from .problem import Problem
from .progress import progress_bar
from .solvers.base import Solver

PIVOTINGS = ("greedy", "strong")


@dataclass(frozen=True)
class Selection:
    """The chosen columns in order, and the solver whose span they are.

    Row i of `residuals` is column i's minimum-norm residual, and distances[i] its norm: against the columns chosen
    before it or, if it was never chosen, against all that were.
    """

    chosen: list[int]
    residuals: Array
    distances: Array
    solver: Solver


def select(problem: Problem, k: int, rtol: float, pivoting: str, progress: bool = False) -> Selection:
    """Choose at most k columns, and none once every distance is at most rtol times the largest column."""
    if pivoting == "greedy":
        return select_greedily(problem, k, rtol, progress=progress)
    solver = problem.solver(k)
    with progress_bar(progress, None, "step", "strong pivoting") as tick:
        start = choose_greedily(problem.columns, solver, k, rtol, tick, [])
        size = problem.base.of_rows(problem.columns).max(initial=0)
        rounding = min(rtol, problem.default_rtol) * size
        chosen = strong_columns(problem.columns, start.chosen, rtol * size, rounding, problem.solver, tick)
        if sorted(chosen) == sorted(start.chosen):
            return Selection(start.chosen, *all_residuals(problem.columns, start, solver, tick), solver)
    # Greedy order among the chosen columns keeps the diagonal from rising.
    return select_greedily(problem, len(chosen), 0.0, first=chosen, progress=progress)


def select_greedily(
    problem: Problem, k: int, rtol: float, *, first: list[int] | None = None, progress: bool = False
) -> Selection:
    """The greedy choice, in which the columns `first` come before all others."""
    solver = problem.solver(k)
    with progress_bar(progress, len(problem.columns), "column", str(problem.norm)) as tick:
        greedy = choose_greedily(problem.columns, solver, k, rtol, tick, first or [])
        return Selection(greedy.chosen, *all_residuals(problem.columns, greedy, solver, tick), solver)
