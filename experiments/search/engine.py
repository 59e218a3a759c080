"""The search that serves `rrqr refute`, `rrqr maximize` and `matrix=search`.

It tries many starts, and runs randomised hill climbing from the most promising, with successive halving. In a smooth
norm it also follows ridges, from random matrices and from the best climbs.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from rrqr.arrays import Array, Indices

from ..conjectures.conjecture import Conjecture, Trials
from .budget import cost_of_a_ridge_step
from .climbing import Climbs
from .ridges import follow_ridge, has_ridges

_SAMPLED, _MOST_SAMPLED = 0.05, 4000  # The share of the budget that goes into starts, and the most of them.
_FIRST_CLIMB, _MOST_CLIMBS = 40, 64  # Each climb gets about this many trials for each entry of the matrix.
_STAGES = 7
_LEAST_GAIN, _LEAST_FINAL_GAIN = 1e-2, 1e-5  # Climbs that gain less have stalled: before the last stage, and in it.


class Search:
    """Iterating over it yields trials, a few at a time, until exactly `budget` matrices have been tried.

    Each of the `favourites` gets a climb. The first `known` of the other `starts` are tried, and then a share of the
    budget more, and these compete for the other climbs. `climbs` is the number that begin, which by default suits the
    budget. `restarts` counts those begun since.
    """

    def __init__(
        self,
        conjecture: Conjecture,
        favourites: list[Array],
        starts: Iterable[Array],
        budget: int,
        rng: np.random.Generator,
        climbs: int | None = None,
        known: int = 0,
    ) -> None:
        self._conjecture, self._budget, self._rng = conjecture, budget, rng
        self._favourites, self._starts = len(favourites), itertools.chain(favourites, starts)
        entries = conjecture.m * conjecture.n
        self._count = climbs or int(np.clip(budget / (_FIRST_CLIMB * entries), 2, _MOST_CLIMBS))
        self._sampled = len(favourites) + known + min(math.ceil(_SAMPLED * budget), _MOST_SAMPLED)
        self._left, self.restarts = budget, 0

    def __iter__(self) -> Iterator[Trials]:
        stages = self._stages()
        while self._left > 0:
            with np.errstate(all="ignore"):
                trials = next(stages)
            if len(trials) > self._left:
                trials = trials[: self._left]
            self._left -= len(trials)
            yield trials

    def _stages(self) -> Iterator[Trials]:
        conjecture = self._conjecture
        sampled = conjecture.trials(np.array(list(itertools.islice(self._starts, self._sampled)), dtype=float))
        yield sampled
        climbs = Climbs(conjecture, sampled[self._promising(sampled)], self._rng)
        for stage in range(_STAGES):
            if stage == _STAGES // 2 and has_ridges(conjecture):
                ends = [conjecture.trials(climbs.best.X)]
                yield from self._ridges(ends)
                joined = Trials.joined(ends)
                climbs = Climbs(conjecture, joined[np.argsort(-joined.score)[: len(climbs)]], self._rng)
            is_last = stage == _STAGES - 1
            end = 0 if is_last else self._left - self._left // (_STAGES - stage)
            each = max(1, self._width // len(climbs))
            while self._left > end:
                before = climbs.restarts
                trials = climbs.advance(each, _LEAST_FINAL_GAIN if is_last else _LEAST_GAIN)
                self.restarts += climbs.restarts - before
                yield trials
            # The worse half is dropped. Once few are left, copies of the better half take its place.
            better = np.argsort(-climbs.best.score, kind="stable")[: (len(climbs) + 1) // 2]
            climbs.keep(np.resize(better, max(len(better), self._width // 4)))

    @property
    def _width(self) -> int:
        """The matrices that are tried in one call. More make each cheaper, but a climb then learns less from each."""
        if not self._conjecture.stackable:
            return 1
        rounds = 20 * (self._conjecture.m * self._conjecture.n + 20)
        return int(np.clip(2 ** int(math.log2(1 + self._budget / rounds / 2)), 4, 128))

    def _promising(self, sampled: Trials) -> Indices:
        """The best starts, and some others, since the best is often not on the highest hill."""
        distinct = {float(f"{score:.6g}"): i for i, score in reversed(list(enumerate(sampled.score.tolist())))}
        best = [distinct[score] for score in sorted(distinct, reverse=True)][: (self._count + 1) // 2]
        usable = np.flatnonzero(sampled.score > -math.inf)
        others = self._rng.choice(usable if len(usable) else len(sampled), self._count - len(best))
        return np.array([*range(self._favourites), *best, *others][: max(self._count, self._favourites + 1)], np.intp)

    def _ridges(self, ends: list[Trials]) -> Iterator[Trials]:
        """Follow ridges from the points in `ends[0]` and from Gaussian matrices in turn, and add the ends reached."""
        conjecture, climbed = self._conjecture, ends[0]
        ranked = iter(np.argsort(-climbed.score, kind="stable")[:4].tolist())
        steps, least_left = self._budget / cost_of_a_ridge_step(conjecture), self._budget // 10
        for turn in itertools.count():
            place = next(ranked, None) if turn % 3 == 0 else None
            X = self._rng.standard_normal((1, conjecture.m, conjecture.n)) if place is None else climbed.X[[place]]
            best = conjecture.trials(X)
            self.restarts += 1
            path = follow_ridge(conjecture, best) if best.ratio[0] > -math.inf else ()
            for trials in itertools.chain([best], path):
                yield trials
                if trials.score.max() > best.score[0]:
                    best = trials[[int(trials.score.argmax())]]
                steps -= 0.5
                if steps <= 0 or self._left <= least_left:
                    ends.append(best)
                    return
            ends.append(best)
