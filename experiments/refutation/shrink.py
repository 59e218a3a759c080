"""From a counterexample to a simple one: whole numbers, as small as can be found."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rrqr.arrays import Array, Mask

from .conjecture import Conjecture
from .judge import Ruling, judge

_LARGEST_ENTRIES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 30, 45, 70, 100, 200, 400, 1000, 10**4, 10**5, 10**6, 10**9)
_FINEST = 40  # Binary places.
_COST_OF_A_RULING = 20  # In trials.


@dataclass(frozen=True)
class Case:
    """A point of the search, its matrix, and the ruling on that."""

    X: Array
    A: Array
    ruling: Ruling

    @property
    def flawless(self) -> bool:
        return self.ruling.flaws == (-min(self.A.shape), False, False)


def case_of(conjecture: Conjecture, X: Array) -> Case | None:
    A = conjecture.domain.member(X)
    ruling = None if A is None else judge(conjecture, A)
    return None if A is None or ruling is None else Case(A if conjecture.domain.projection else X, A, ruling)


def complexity(X: Array) -> tuple[int, float, float, int]:
    """Less is simpler: the binary places, the largest magnitude, the sum of them all, and the minus signs."""
    sizes = np.abs(X)
    scaled = (np.ldexp(sizes, places) for places in range(_FINEST))
    places = next((places for places, Y in enumerate(scaled) if (np.rint(Y) == Y).all()), _FINEST)
    return places, float(sizes.max()), float(sizes.sum()), int((X < 0).sum())


def shrink(conjecture: Conjecture, found: Case, others: list[Array], budget: int, rng: np.random.Generator) -> Case:
    """The simplest counterexample that about `budget` trials find. `others` are further points to round."""
    return _Shrinker(conjecture, [found.X, *others], budget, rng).simplified(found)


class _Shrinker:
    def __init__(self, conjecture: Conjecture, points: list[Array], budget: int, rng: np.random.Generator) -> None:
        self.conjecture, self.budget, self.left, self.rng = conjecture, budget, budget, rng
        self.points = points
        self.judged: dict[bytes, Case | None] = {}
        self.scores: dict[bytes, float] = {}

    def simplified(self, found: Case) -> Case:
        """Round and reduce. Then try coarser roundings, mended by small steps, for as long as one succeeds."""
        best = self.reduced(self._rounded(found, mending=0) or found)
        self.left = self.budget
        while self.left > 0 and (coarser := self._rounded(best, mending=max(60, self.budget // 25))) is not None:
            best = self.reduced(coarser)
        return best

    def reduced(self, best: Case) -> Case:
        """Take steps toward zero for as long as the claim still fails. This has a budget of its own."""
        improved, end = True, self.left - self.budget
        while improved:
            improved = False
            for part, change in itertools.product(_parts(*best.X.shape), _REDUCTIONS):
                while self.left > end:
                    X = best.X.copy()
                    X[part] = change(X[part] / (unit := _unit(X))) * unit
                    if (case := self._if_better(X, best)) is None:
                        break
                    best, improved = case, True
        return best

    def _rounded(self, best: Case, mending: int) -> Case | None:
        """The coarsest rounding of any point that is better than `best`."""
        for sources, unit in _grids(*self.points, best.X):
            if best.flawless and complexity(np.rint(sources[0] / unit) * unit)[:2] >= complexity(best.X)[:2]:
                continue
            roundings = [Y * unit for X in sources for Y in _roundings(X / unit, self.rng)]
            roundings = [Y for Y in map(self._on_its_grid, roundings) if Y is not None]
            for Y in roundings:
                if (case := self._if_better(Y, best)) is not None:
                    return case
            if mending and roundings and self.left > 0:
                start = max(roundings, key=lambda Y: score if (score := self._score(Y)) < 1 else -math.inf)
                if (case := self._mended(start, unit, best, mending)) is not None:
                    return case
        return None

    def _mended(self, X: Array, unit: float, best: Case, steps: int) -> Case | None:
        """Climb from X by changing one or two entries at a time, within the grid."""
        rng, top, record = self.rng, max(np.abs(X).max(), unit), self._score(X)
        for _ in range(steps):
            Y = X.copy()
            for place in rng.integers(X.size, size=rng.integers(1, 3)):
                stride = rng.choice([-unit, unit]) * math.ceil((top / unit) ** (rng.random() ** 3) - 0.5)
                Y.flat[place] = np.clip(Y.flat[place] + stride, -top, top)
            if (score := self._score(Y)) < record:
                continue
            if score >= 1 and (case := self._if_better(Y, best)) is not None:
                return case
            if score < 1 or record >= 1:  # One that fails only by a tie is no way up.
                X, record = Y, score
        return None

    def _if_better(self, point: Array, best: Case) -> Case | None:
        """The point's case, if it is a counterexample with fewer flaws, or with the same and simpler."""
        if (X := self._on_its_grid(point)) is None:
            return None
        simpler = complexity(X) < complexity(best.X)
        if (best.flawless and not simpler) or np.array_equal(X, best.X):
            return None
        if self._score(X) < 1 - 1e-9 or (case := self._counterexample(X)) is None:
            return None
        return case if (case.ruling.flaws, not simpler) < (best.ruling.flaws, True) else None

    def _on_its_grid(self, X: Array) -> Array | None:
        """X moved into the domain, unless that takes finer numbers than X has."""
        A = self.conjecture.domain.member(X)
        if A is None or not self.conjecture.domain.projection:
            return None if A is None else X
        return A if complexity(A)[0] <= complexity(X)[0] else None

    def _score(self, X: Array) -> float:
        if (key := X.tobytes()) not in self.scores:
            self.scores[key] = self.conjecture.trial(X).score
        self.left -= 1
        return self.scores[key]

    def _counterexample(self, X: Array) -> Case | None:
        if (key := X.tobytes()) not in self.judged:
            self.left -= _COST_OF_A_RULING
            case = case_of(self.conjecture, X + 0.0)  # Adding 0 turns −0 into 0.
            self.judged[key] = case if case is not None and case.ruling.refutes else None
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


def _roundings(X: Array, rng: np.random.Generator) -> Iterator[Array]:
    """To the nearest whole numbers, to the nearest that keep each sign, and with dither."""
    yield np.rint(X)
    yield np.sign(X) * np.maximum(np.rint(np.abs(X)), 1)
    yield np.clip(np.rint(X + rng.uniform(-0.7, 0.7, X.shape)), -(top := np.rint(np.abs(X).max())), top)
