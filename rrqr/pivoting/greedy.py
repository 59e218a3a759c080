"""The greedy loop. It knows a norm only through a solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, Array
from ..runtime.progress import Tick
from ..solvers.base import Fit, Solver, solve_all
from .dependence import DependenceTest

_BLOCK = 1 << 19  # Entries of the columns that are fitted together.


@dataclass(frozen=True)
class Greedy:
    """The chosen rows in order, each with its minimum-norm residual against those before it, and that residual's norm.

    `work` has every row's remainder orthogonal to all the chosen ones, which is as far from their span as the row is.
    `sizes` has every row's own norm.
    """

    chosen: list[int]
    fits: list[tuple[Array, float]]
    work: Array
    sizes: Array


@dataclass(frozen=True)
class Order:
    """How the choice is constrained. The default leaves it free.

    The rows `first` come in their own order, unless one is no farther than `dependent` times its own norm. The rows
    `leading` come next, in greedy order. The rest follow greedily or, if `in_turn`, in their own order.
    """

    first: Sequence[int] = ()
    dependent: float = 0.0
    leading: Sequence[int] = ()
    in_turn: bool = False


FREE = Order()


def choose_greedily(
    columns: Array,
    solver: Solver,
    rank: int,
    rtol: float,
    column_done: Tick,
    order: Order = FREE,
    test: DependenceTest | None = None,
) -> Greedy:
    """Choose up to `rank` of the rows of `columns`, each the farthest from the span of those before it.

    A row that `test` finds dependent is passed over. It comes last if the numerical rank is not reached without it.
    """
    sizes = solver.norm.of_rows(columns)
    greedy = Greedy([], [], columns.copy(), sizes)
    chosen, work = greedy.chosen, greedy.work
    bounds = np.full(len(columns), -1.0)  # Distances only fall, so a bound stays one. −1 is out of the running.
    largest = sizes.max(initial=0)

    def choose_among(candidates: list[int], negligible: float, most: int, reach: float) -> None:
        """Until `most` rows are chosen in all. Those up to the distance `reach` must pass the test."""
        bounds[candidates] = sizes[candidates]
        most = min(most, len(chosen) + len(candidates))
        while len(chosen) < most:
            pivot, fit = farthest(columns, work, bounds, solver, negligible)
            if fit is None:
                break
            if test and fit.value <= reach and test.is_dependent(pivot, work[pivot]):
                # Its rivals are no farther, so most of them are dependent too. Testing them is cheaper than solving.
                bounds[pivot] = -1
                bounds[[i for i in candidates if bounds[i] > 0 and test.is_dependent(i, work[i])]] = -1
                continue
            chosen.append(pivot)
            greedy.fits.append((fit.residual, fit.value))
            solver.add(work[pivot])
            if test:
                test.record(pivot, work[pivot])
            work[pivot], bounds[pivot] = 0, -1
            solver.span.deflate(work)
            column_done()
        bounds[candidates] = -1

    for candidates, negligible in stages(order, sizes, rtol, chosen):
        choose_among(candidates, negligible, rank, test.reach * largest if test and largest else 0.0)
    # After ill-conditioned columns, each of several may be dependent up to rounding though together they are not.
    if test and len(chosen) < rank and (missed := test.missed(work)):
        choose_among(missed, test.tolerance * largest, min(rank, test.numerical_rank()), reach=0.0)
    return greedy


def stages(order: Order, sizes: Array, rtol: float, chosen: list[int]) -> Iterator[tuple[list[int], float]]:
    """Sets of rows to choose from, one after the other, each with the distance that is negligible there."""
    negligible = rtol * max(sizes.tolist(), default=0.0)
    yield from (([i], order.dependent * sizes[i]) for i in order.first)
    if order.leading:
        yield list(order.leading), 0.0
    rest = sorted(set(range(len(sizes))).difference(chosen, order.first))
    yield from (([i], negligible) for i in rest) if order.in_turn else [(rest, negligible)]


def farthest(columns: Array, work: Array, bounds: Array, solver: Solver, negligible: float) -> tuple[int, Fit | None]:
    """The lowest of the rows farthest from the span, or no fit if every distance is negligible.

    `work` has the rows of `columns` less their parts in the span. The solver's favourite is tried first. The others
    follow by falling bound, and only while one can still win.
    """
    pivot, best = -1, None
    low = high = negligible  # Distances from low to high tie with the best so far.

    def attempt(i: int) -> None:
        nonlocal pivot, best, low, high
        if bounds[i] < low or (i > pivot and bounds[i] <= high):
            return
        fit = solver.solve_column(work, i, low, columns[i])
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
    for i in sorted(rivals, key=bounds.item, reverse=True) if len(rivals) > 1 else rivals:
        if i != pivot:
            attempt(i)
    return pivot, best


def all_residuals(columns: Array, greedy: Greedy, solver: Solver, column_done: Tick) -> tuple[Array, Array]:
    """Each row's minimum-norm residual, in place of `greedy.work`, and its norm. `greedy.fits` is used up.

    A row that was never chosen is fitted on all that were.
    """
    residuals, sizes, distances = greedy.work, greedy.sizes, np.zeros(len(columns))

    def record(i: int, residual: Array, distance: float) -> None:
        already_minimal = solver.may_keep_column and sizes[i] <= distance * (1 + 64 * EPS)
        residuals[i], distances[i] = (columns[i], sizes[i]) if already_minimal else (residual, distance)

    for i in reversed(greedy.chosen):
        record(i, *greedy.fits.pop())
    others = sorted(set(range(len(columns))).difference(greedy.chosen))
    for start in range(0, len(others), step := max(2, _BLOCK // max(columns.shape[1], 1))):
        block = others[start : start + step]
        fits = solve_all(solver, columns[block])
        for i, residual, distance in zip(block, fits.residuals, fits.values, strict=True):
            record(i, residual, distance)
            column_done()
    return residuals, distances
