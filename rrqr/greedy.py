"""The greedy loop. It knows a norm only through a solver."""

from dataclasses import dataclass

import numpy as np

from .arrays import EPS, Array
from .progress import Tick
from .solvers.base import Fit, Solver, solve_each


@dataclass(frozen=True)
class Greedy:
    """The chosen rows in order, each with its minimum-norm residual against those before it, and that residual's norm.

    `work` has every row's remainder orthogonal to all the chosen ones, which is as far from their span as the row is.
    """

    chosen: list[int]
    fits: list[tuple[Array, float]]
    work: Array


def choose_greedily(
    columns: Array, solver: Solver, rank: int, rtol: float, column_done: Tick, first: list[int]
) -> Greedy:
    """Choose up to `rank` of the rows of `columns`, each the farthest from the span of those before it.

    The rows `first` are chosen before any other.
    """
    greedy = Greedy([], [], columns.copy())
    chosen, work = greedy.chosen, greedy.work
    sizes = solver.norm.of_rows(columns)
    bounds = sizes.copy()  # Distances only fall, so a bound stays one. It is -1 for a row that is out of the running.
    negligible = rtol * sizes.max(initial=0)
    waiting = sorted(set(range(len(columns))).difference(first)) if first else []
    bounds[waiting] = -1
    while len(chosen) < rank:
        if len(chosen) == len(first):
            bounds[waiting] = sizes[waiting]
        pivot, fit = farthest(work, bounds, solver, negligible if len(chosen) >= len(first) else 0.0)
        if fit is None:
            break
        chosen.append(pivot)
        greedy.fits.append((fit.residual, fit.value))
        solver.add(work[pivot])
        work[pivot], bounds[pivot] = 0, -1
        solver.span.deflate(work)
        column_done()
    return greedy


def farthest(work: Array, bounds: Array, solver: Solver, negligible: float) -> tuple[int, Fit | None]:
    """The lowest of the rows farthest from the span, or no fit if every distance is negligible.

    The solver's favourite is tried first. The others follow by falling bound, and only while one can still win.
    """
    pivot, best = -1, None
    low = high = negligible  # Distances from low to high tie with the best so far.

    def attempt(i: int) -> None:
        nonlocal pivot, best, low, high
        if bounds[i] < low or (i > pivot and bounds[i] <= high):
            return
        fit = solver.solve_column(work, i, cutoff=low)
        bounds[i] = min(bounds[i], fit.value)
        if fit.value > high:
            low, high = max(negligible, fit.value * (1 - solver.tie)), fit.value * (1 + solver.tie)
            pivot, best = i, fit
        elif fit.value >= low and i < pivot:
            pivot, best = i, fit

    if len(work):
        attempt(solver.favourite(work, bounds))
        solver.tighten(high)
    rivals = (bounds >= low).nonzero()[0].tolist()
    for i in sorted(rivals, key=bounds.item, reverse=True):
        if i != pivot:
            attempt(i)
    return pivot, best


def all_residuals(columns: Array, greedy: Greedy, solver: Solver, column_done: Tick) -> tuple[Array, Array]:
    """Each row's minimum-norm residual, in place of `greedy.work`, and its norm. `greedy.fits` is used up.

    A row that was never chosen is fitted on all that were.
    """
    residuals, sizes, distances = greedy.work, solver.norm.of_rows(columns), np.zeros(len(columns))

    def record(i: int, residual: Array, distance: float) -> None:
        already_minimal = sizes[i] <= distance * (1 + 64 * EPS)
        residuals[i], distances[i] = (columns[i], sizes[i]) if already_minimal else (residual, distance)

    for i in reversed(greedy.chosen):
        record(i, *greedy.fits.pop())
    others = sorted(set(range(len(columns))).difference(greedy.chosen))

    def fit_other(place: int, lanes_solver: Solver) -> None:
        fit = lanes_solver.solve(residuals[others[place]])
        record(others[place], fit.residual, fit.value)
        column_done()

    solve_each(solver, len(others), fit_other)
    return residuals, distances
