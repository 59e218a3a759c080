"""What a search has found so far, and how it got there."""

import bisect
import math

import numpy as np

from rrqr.arrays import EPS

from ..conjectures.trials import OVER_THE_CAP, Trials

GIVEN = -1
"""Stands for the number of a climb whose start was not drawn at random, and which is thus no independent evidence."""

AGREEMENT = 1e-3
"""Values that are closer than this, relatively, count as the same when we ask if a search has converged."""

CONFIRMING = 3
"""The independent climbs that must end at the best value. Among many maxima, two often agree by chance."""

_CLASSES = 32  # Of the share that rounding may have added, two to a decade.
_CLASS_ENDS = 10 ** (np.arange(1, _CLASSES) / 2)
_EARLY = 100  # Trials.
_LATELY = 0.75  # A search is still rising if it has gained since this share of its trials.


class Record:
    """The best trial, and the best in each class of conditioning.

    The best of all may be too ill conditioned for the judge. The others are then the ones to fall back on. Trials
    whose minimisers may not be unique have classes of their own, which come after all others.

    `undefined` counts the matrices on which the claim had no value. `members` has the hashes of those that lay in a
    domain of the user's.
    """

    def __init__(self) -> None:
        self.tried = self.undefined = 0
        self.met_the_domain = False
        self.members: set[int] = set()
        self._scores = np.full(2 * _CLASSES, OVER_THE_CAP)
        self._bests: dict[int, Trials] = {}
        self._set_aside: list[Trials] = []
        self._modest: dict[int, Trials] = {}
        self._rises: list[tuple[int, float]] = []
        self._ends: dict[int, float] = {}
        self._climbs = 0

    def note(self, trials: Trials) -> None:
        if self.tried < _EARLY:
            for i in np.flatnonzero(trials.ratio > -math.inf).tolist():
                if (magnitude := int(math.asinh(trials.ratio[i]))) not in self._modest:
                    self._modest[magnitude] = trials[[i]]
        self.tried += len(trials)
        self.undefined += int(trials.undefined.sum())
        self.members.update(trials.member[trials.member != 0].tolist())
        self.met_the_domain = self.met_the_domain or bool(trials.meets_the_domain.any())
        classes = np.searchsorted(_CLASS_ENDS, trials.rounding / EPS) + _CLASSES * trials.ambiguous
        for i in (trials.score > self._scores[classes]).nonzero()[0].tolist():
            if trials.score[i] > self._scores[classes[i]]:
                if trials.score[i] > self.best_score:
                    self._rises.append((self.tried, float(trials.score[i])))
                self._scores[classes[i]], self._bests[classes[i]] = trials.score[i], trials[[i]]

    @property
    def best_score(self) -> float:
        return self._rises[-1][1] if self._rises else -math.inf

    def front(self) -> list[Trials]:
        """Single trials, best first. Each is better than all of the classes before it."""
        front: list[Trials] = []
        for _, trial in sorted(self._bests.items()):
            if not front or trial.score[0] > front[-1].score[0]:
                front.append(trial)
        return front[::-1] + self._set_aside

    def fallbacks(self) -> list[Trials]:
        """An early trial of each order of magnitude, best first, in case all of the front are too extreme to judge."""
        return [trial for _, trial in sorted(self._modest.items(), reverse=True)]

    def set_aside(self) -> None:
        """Begin a new record, for a search under other rules. The old front stays, behind the new one."""
        self._set_aside = self.front()
        self._scores[:], self._bests, self._rises, self._ends = OVER_THE_CAP, {}, [], {}

    # The evidence of convergence.

    def new_climb(self) -> int:
        """The number of a climb from an independent start. Its copies and its restarts keep that number."""
        self._climbs += 1
        return self._climbs

    def note_climb(self, number: int, score: float) -> None:
        if number != GIVEN and score > self._ends.get(number, OVER_THE_CAP):
            self._ends[number] = score

    def ends(self) -> list[float]:
        """The best score of each independent climb, best first."""
        return sorted(self._ends.values(), reverse=True)

    def climbs_at_best(self) -> int:
        return sum(end >= self.best_score - AGREEMENT * abs(self.best_score) for end in self._ends.values())

    def is_rising(self) -> bool:
        earlier = bisect.bisect(self._rises, (_LATELY * self.tried, math.inf))
        return not earlier or self._rises[earlier - 1][1] < self.best_score - AGREEMENT * abs(self.best_score)
