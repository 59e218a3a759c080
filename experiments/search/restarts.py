"""The barrier method's share of a search: climbs from random matrices, and restarts from the best maxima.

A restart adds noise to one of the best distinct maxima, pivots it afresh, and climbs again. That is basin hopping. At a
maximum so many pivots tie that any noise would scramble their order. So the noise goes to the point that the climb
passed under its strongest barrier. Only a few pivots change there, and the restart ends at a neighbouring maximum.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from rrqr.arrays import Array

from ..conjectures.conjecture import Conjecture
from ..conjectures.trials import Trials
from .barrier import climb
from .record import GIVEN, Record
from .smooth import Smooth, feasible

_KEPT = 5  # Maxima.
_FIRST_CLIMBS, _FRESH = 8, 0.2  # Climbs from random matrices before any restart, and their share afterwards.
_NOISES = -1.7, -0.6  # The range of its logarithm, in a restart.
_DISTINCT = 3e-4  # Scores that are closer, relatively, belong to one maximum.
_FIRST_GAP, _LAST_GAP, _FINEST_GAP = 0.5, 1e-3, 3e-7  # The finest is only for climbs that may end at the best value.

Work = Trials | int
"""Trials of the claim, or the number of matrices that a step has evaluated with their pivots held."""


class Maximum(NamedTuple):
    """`climb` numbers the independent climb that it descends from. `centre` lies well inside its limits."""

    score: float
    X: Array
    climb: int
    centre: Array | None = None


class Restarts:
    """Iterating over it climbs without end. It can be left and taken up again at any step."""

    def __init__(self, conjecture: Conjecture, record: Record, rng: np.random.Generator) -> None:
        self._conjecture, self._record, self._rng = conjecture, record, rng
        self.maxima: list[Maximum] = []
        """The best distinct ones, best first."""
        self.count = 0
        self.best: Maximum | None = None
        """The best point of all, which may lie on a climb that has not ended."""
        self.best_independent = -math.inf
        self._offered: list[Maximum] = []
        self._work = self._climbs()

    def __iter__(self) -> Iterator[Work]:
        return self._work

    @property
    def best_score(self) -> float:
        return -math.inf if self.best is None else self.best.score

    def offer(self, found: Maximum) -> None:
        """A point from elsewhere, from which the next climb will start."""
        if found.score > self.best_score + _DISTINCT * abs(found.score):
            self._offered.append(found)

    def _climbs(self) -> Iterator[Work]:
        rng = self._rng
        while True:
            self.count += 1
            if self._offered and self.count > 1:  # The first climb shows what the method can do on its own.
                start = self._offered.pop()
                self._keep(start)
                yield from self._climb(start.X, start.climb, _FIRST_GAP)
                # It may lie on a tie, which a little noise breaks. A weak barrier then keeps the climb near it.
                yield from self._climb(self._shaken(start.X, 1e-4), start.climb, 10 * _LAST_GAP)
            elif not self.maxima or self.count <= _FIRST_CLIMBS or rng.random() < _FRESH:
                yield from self._climb(self._random(), self._record.new_climb(), _FIRST_GAP)
            else:
                start = self.maxima[rng.integers(len(self.maxima))]
                X = self._shaken(start.X if start.centre is None else start.centre, 10 ** rng.uniform(*_NOISES))
                yield from self._climb(X, start.climb, _FIRST_GAP)

    def _random(self) -> Array:
        """Between an orthogonal matrix, all of whose remainders are large, and a Gaussian one."""
        G = self._rng.standard_normal((self._conjecture.m, self._conjecture.n))
        powers = (
            [0.05, 0.05, 0.3, 1] if self._conjecture.parts.hold is None or self._conjecture.parts.is_graded else [0.05]
        )
        U, sigma, Vt = np.linalg.svd(G, full_matrices=False)
        return np.asarray(U * sigma ** self._rng.choice(powers) @ Vt)

    def _shaken(self, X: Array, noise: float) -> Array:
        """A graded matrix keeps its grading, if the noise multiplies it."""
        m, n = X.shape
        if self._conjecture.parts.is_graded and self._conjecture.domain.name == "any":
            return np.asarray(X + noise * X @ self._rng.standard_normal((n, n)) / math.sqrt(n))
        return np.asarray(X + noise * np.abs(X).max() * self._rng.standard_normal((m, n)))

    def _climb(self, start: Array, number: int, gap: float) -> Generator[Work, None, None]:
        conjecture = self._conjecture
        if (X := (yield from feasible(conjecture, start))) is None:
            yield 1
            return
        yield (best := conjecture.trials(X[None]))
        if best.ratio[0] == -math.inf:
            return
        centre = None
        for progress in climb(Smooth(conjecture, X, float(best.ratio[0])).chart_at, X, gap):
            yield progress.evaluated
            if not progress.is_centred:
                continue
            if progress.gap == _FIRST_GAP:
                centre = progress.X
            yield (trial := conjecture.trials(progress.X[None]))
            if trial.score[0] > best.score[0]:
                best = trial
                self._record.note_climb(number, float(best.score[0]))
                self._note(Maximum(float(best.score[0]), best.X[0], number))
            if self._is_done(float(best.score[0]), progress.gap):
                break
        self._keep(Maximum(float(best.score[0]), best.X[0], number, centre))

    def _is_done(self, score: float, gap: float) -> bool:
        """A climb ends early once it cannot get among the best, or to the very best."""
        reach = score + 3 * gap * abs(score)
        if gap < _LAST_GAP:
            return gap < _FINEST_GAP or reach < self.best_score
        return gap < 0.03 and len(self.maxima) == _KEPT and reach < self.maxima[-1].score

    def _note(self, found: Maximum) -> None:
        if found.score > self.best_score:
            self.best = found
        if found.climb != GIVEN:
            self.best_independent = max(self.best_independent, found.score)

    def _keep(self, found: Maximum) -> None:
        self._note(found)
        kept: list[Maximum] = []
        for each in sorted([*self.maxima, found], key=lambda each: -each.score):
            if not kept or each.score < kept[-1].score - _DISTINCT * abs(each.score):
                kept.append(each)
            elif kept[-1].centre is None:
                kept[-1] = kept[-1]._replace(centre=each.centre)
        self.maxima = kept[:_KEPT]
