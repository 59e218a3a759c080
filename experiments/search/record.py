"""What a search has found so far."""

import math

import numpy as np

from ..conjectures.conjecture import OVER_THE_CAP, Trials

_CLASSES = 32  # Of the condition number, two to a decade.


class Record:
    """The best trial, and the best in each class of condition number.

    The best of all may be too ill conditioned for the judge. The others are then the ones to fall back on. Trials
    whose minimisers may not be unique have classes of their own, which come after all others.

    `undefined` counts the matrices on which the claim had no value.
    """

    def __init__(self) -> None:
        self.tried = self.undefined = 0
        self.met_the_domain = False
        self._scores = np.full(2 * _CLASSES, OVER_THE_CAP)
        self._bests: dict[int, Trials] = {}
        self._set_aside: list[Trials] = []

    def note(self, trials: Trials) -> None:
        self.tried += len(trials)
        self.undefined += int(trials.undefined.sum())
        self.met_the_domain = self.met_the_domain or bool((trials.score > -math.inf).any())
        classes = np.searchsorted(10 ** (np.arange(1, _CLASSES) / 2), trials.condition) + _CLASSES * trials.ambiguous
        for i in (trials.score > self._scores[classes]).nonzero()[0].tolist():
            if trials.score[i] > self._scores[classes[i]]:
                self._scores[classes[i]], self._bests[classes[i]] = trials.score[i], trials[[i]]

    def front(self) -> list[Trials]:
        """Single trials, best first. Each is better than all of the classes before it."""
        front: list[Trials] = []
        for _, trial in sorted(self._bests.items()):
            if not front or trial.score[0] > front[-1].score[0]:
                front.append(trial)
        return front[::-1] + self._set_aside

    def set_aside(self) -> None:
        """Begin a new record, for a search under other rules. The old front stays, behind the new one."""
        self._set_aside = self.front()
        self._scores[:], self._bests = OVER_THE_CAP, {}
