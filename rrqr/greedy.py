"""The greedy loop. It knows a norm only through a solver."""

import numpy as np

from .arrays import EPS, Array
from .progress import Tick
from .solvers.base import Fit, Solver


def greedy(
    columns: Array, solver: Solver, rank: int, rtol: float, column_done: Tick, first: list[int]
) -> tuple[list[int], Array, Array]:
    """Choose up to `rank` of the rows of `columns`, each the farthest from the span of those before it.

    Returns the chosen indices, and each column's minimum-norm residual and its norm: against the columns chosen
    before it or, if it was never chosen, against all that were. The rows `first` are chosen before any other.
    """
    work = columns.copy()  # Orthogonal remainders: they are as far from the span as the columns are.
    sizes = solver.norm.of_rows(columns)
    bounds = sizes.copy()  # Distances only fall, so a bound stays one. It is -1 out of the running.
    residuals, distances = np.zeros_like(columns), np.zeros(len(columns))
    negligible = rtol * sizes.max(initial=0)
    chosen: list[int] = []

    def record(i: int, fit: Fit) -> None:
        already_minimal = sizes[i] <= fit.value * (1 + 64 * EPS)
        residuals[i], distances[i] = (columns[i], sizes[i]) if already_minimal else (fit.residual, fit.value)

    waiting = sorted(set(range(len(columns))).difference(first)) if first else []
    bounds[waiting] = -1
    while len(chosen) < rank:
        if len(chosen) == len(first):
            bounds[waiting] = sizes[waiting]
        if chosen:
            solver.tighten(work, bounds)
        pivot, fit = farthest(work, bounds, solver, negligible if len(chosen) >= len(first) else 0.0)
        if fit is None:
            break
        record(pivot, fit)
        chosen.append(pivot)
        solver.add(work[pivot])
        work[pivot], bounds[pivot] = 0, -1
        solver.span.deflate(work)
        column_done()

    for i in sorted(set(range(len(columns))).difference(chosen)):
        if bounds[i]:
            record(i, solver.solve(work[i]))
        column_done()
    return chosen, residuals, distances


def farthest(work: Array, bounds: Array, solver: Solver, negligible: float) -> tuple[int, Fit | None]:
    """The lowest of the columns farthest from the span, or no fit if every distance is negligible.

    Columns are tried by falling bound, and only while one can still win.
    """
    pivot, best = -1, None
    low = high = negligible  # Distances from low to high tie with the best so far.
    for i in (-bounds).argsort(kind="stable").tolist():
        if bounds[i] < low:
            break
        if i > pivot and bounds[i] <= high:
            continue
        fit = solver.solve(work[i], cutoff=low)
        bounds[i] = min(bounds[i], fit.value)
        if fit.value > high:
            low, high = max(negligible, fit.value * (1 - solver.tie)), fit.value * (1 + solver.tie)
        elif fit.value < low or i > pivot:
            continue
        pivot, best = i, fit
    return pivot, best
