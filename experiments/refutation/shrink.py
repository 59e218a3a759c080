"""From a counterexample to a simple one: whole numbers, as small as can be found."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from rrqr.arrays import Array, Mask

from ..conjectures.judge import Case, case_of
from ..exact.check import Undefined
from ..search.budget import batch_size
from ..search.rounding import Grid, roundings
from ..search.task import Task

_LARGEST_ENTRIES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 19, 30, 45, 70, 100, 200, 400, 1000, 10**4, 10**5, 10**6, 10**9)
_FINEST = 40  # Binary places.
_MOST_CLIMBS = 128
_SHARE_OF_A_GRID = 1 / 16  # Of the work.


def complexity(X: Array) -> tuple[int, float, float, int]:
    """Less is simpler: the binary places, the largest magnitude, the sum of them all, and the minus signs."""
    sizes = np.abs(X)
    scaled = (np.ldexp(sizes, places) for places in range(_FINEST))
    places = next((places for places, Y in enumerate(scaled) if (np.rint(Y) == Y).all()), _FINEST)
    return places, float(sizes.max()), float(sizes.sum()), int((X < 0).sum())


def shrink(task: Task, found: Case, others: list[Array], rng: np.random.Generator) -> Case:
    """The simplest counterexample that some more work finds. `others` are further points to round."""
    return _Shrinker(task, [found.X, *others], rng).simplified(found)


class _Shrinker:
    def __init__(self, task: Task, points: list[Array], rng: np.random.Generator) -> None:
        self.conjecture, self.points, self.rng = task.conjecture, points, rng
        self.grid = Grid(self.conjecture, task.budget)
        self.judged: dict[bytes, Case | None] = {}

    def simplified(self, found: Case) -> Case:
        """Round and reduce. Then try coarser roundings, mended by small steps, for as long as one succeeds."""
        self.grid.left = 5 * self.grid.work
        best = self._reduced(self._rounded(found, mend=False) or found)
        self.grid.left = self.grid.work
        while self.grid.left > 0 and (coarser := self._rounded(best, mend=True)) is not None:
            best = self._reduced(coarser)
        return best

    def _reduced(self, best: Case) -> Case:
        """Take steps toward zero for as long as the claim still fails. This has its own share of work."""
        left, self.grid.left = self.grid.left, self.grid.work
        improved = True
        while improved and self.grid.left > 0:
            improved = False
            for part in itertools.takewhile(lambda _: self.grid.left > 0, _parts(*best.X.shape)):
                while self.grid.left > 0 and (case := self._first_better(_reductions(best.X, part), best)) is not None:
                    best, improved = case, True
        self.grid.left = left
        return best

    def _rounded(self, best: Case, *, mend: bool) -> Case | None:
        """The coarsest rounding of any point that is better than `best`."""
        for sources, unit in _grids(*self.points, best.X):
            if self.grid.left < 0:
                break
            if best.flawless and complexity(np.rint(sources[0] / unit) * unit)[:2] >= complexity(best.X)[:2]:
                continue
            rounded = unit * roundings(np.array(sources[: batch_size(self.conjecture)]) / unit, self.rng, dither=0.7)
            case = self._first_better(rounded, best)
            if case is None and mend and self.grid.left > 0:
                case = self._mended(rounded, unit, best)
            if case is not None:
                return case
        return None

    def _mended(self, starts: Array, unit: float, best: Case) -> Case | None:
        """Climb from the starts side by side, by changing one or two entries at a time within the grid."""
        rng, top = self.rng, max(np.abs(starts).max(), unit)
        starts, ratios = self._tried(starts, unit)
        ranked = np.argsort(-np.where(ratios < 1, ratios, -math.inf), kind="stable")
        count = int(
            np.clip(self.grid.work * _SHARE_OF_A_GRID / self.grid.cost / (12 * starts[0].size), 1, _MOST_CLIMBS)
        )
        first = np.resize(ranked, count)
        X, records = starts[first], np.where(ratios < 1, ratios, -math.inf)[first]
        end = self.grid.left - _SHARE_OF_A_GRID * self.grid.work
        while self.grid.left > end:
            Y = X.reshape(count, -1).copy()
            for share in (1, 0.5):
                strides = rng.choice([-unit, unit], count) * np.ceil((top / unit) ** (rng.random(count) ** 3) - 0.5)
                Y[np.arange(count), rng.integers(Y.shape[1], size=count)] += strides * (rng.random(count) < share)
            Y, ratios = self._tried(Y.clip(-top, top).reshape(X.shape), unit)
            if (case := self._first_failing(Y, ratios, best, most=2)) is not None:
                return case
            # A point that seems to fail and is no better counterexample fails only by a tie. That is no way up.
            rose = (ratios >= records) & (ratios < 1)
            X[rose], records[rose] = Y[rose], ratios[rose]
        return None

    def _tried(self, points: Array, unit: float) -> tuple[Array, Array]:
        """The points, moved into the domain, and their ratios. One that this has taken off the grid has none."""
        trials = self.grid.trials(points, unit)
        return trials.X, trials.ratio

    def _first_better(self, points: Array, best: Case) -> Case | None:
        if best.flawless:
            points = points[[complexity(X) < complexity(best.X) for X in points]]
        if not len(points):
            return None
        return self._first_failing(*self._tried(points, min(map(_unit, points))), best)

    def _first_failing(self, points: Array, ratios: Array, best: Case, most: int | None = None) -> Case | None:
        """The first of the points that is a counterexample with fewer flaws than `best`, or as many and simpler."""
        least = 1 - 1e-9 if self.conjecture.claim.strict else 1 + 1e-12
        for X in points[ratios >= least][:most]:
            if self.grid.left < -self.grid.work:
                break
            simpler = complexity(X) < complexity(best.X)
            case = self._counterexample(X) if simpler or not best.flawless else None
            if case is None:
                continue
            if case.ruling.flaws < best.ruling.flaws or (case.ruling.flaws == best.ruling.flaws and simpler):
                return case
        return None

    def _counterexample(self, X: Array) -> Case | None:
        if (key := X.tobytes()) not in self.judged:
            self.grid.charge_a_ruling()
            try:
                case = case_of(self.conjecture, X)
            except Undefined:
                self.judged[key] = None
            else:
                self.judged[key] = case if case.ruling.refutes else None
        return self.judged[key]


def _parts(m: int, n: int) -> Iterator[Mask]:
    """The whole matrix, each column, each row, each row with its column, the diagonal, and each entry."""
    rows, columns = np.indices((m, n))
    yield rows >= 0
    yield from (columns == j for j in range(n))
    yield from (rows == i for i in range(m))
    yield from ((rows == i) != (columns == i) for i in range(min(m, n)))
    yield rows == columns
    yield from ((rows == i) & (columns == j) for i in range(m) for j in range(n))


# Each takes whole numbers to whole numbers that are no larger.
_REDUCTIONS: tuple[Callable[[Array], Array], ...] = (
    np.zeros_like, np.sign, lambda x: np.rint(x / 2), lambda x: np.rint(0.8 * x), lambda x: x - np.sign(x), np.abs,
    np.negative,
)  # fmt: skip


def _reductions(X: Array, part: Mask) -> Array:
    """Copies of X with each of the reductions applied to this part, where that changes it."""
    unit = _unit(X)
    copies = np.array([np.where(part, change(X / unit) * unit, X) for change in _REDUCTIONS])
    return np.asarray(copies[(copies != X).any((1, 2))])


def _unit(X: Array) -> float:
    return math.ldexp(1.0, -complexity(X)[0])


def _grids(*matrices: Array) -> Iterator[tuple[list[Array], float]]:
    """Matrices and the unit to round them to, coarse first: scaled to whole numbers, and then as they stand.

    A root of the magnitudes keeps their order and their signs, in a range that small numbers can write.
    """
    roots = [np.sign(X) * np.abs(X / np.abs(X).max()) ** power for X in matrices for power in (1, 0.5, 0.25)]
    for top in _LARGEST_ENTRIES:
        yield [top * X for X in roots], 1.0
    for places in range(_FINEST):
        if (size := np.abs(matrices[0]).max()) * 2**places >= 0.5:
            yield [size * X for X in roots], math.ldexp(1.0, -places)
