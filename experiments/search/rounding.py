"""Rounding a matrix to a grid, by which `refute` simplifies its counterexample and `maximize` its worst case."""

import math
from dataclasses import replace

import numpy as np

from rrqr.arrays import Array

from ..conjectures.conjecture import Conjecture
from ..conjectures.trials import Trials
from .budget import Budget, cost_of_a_ruling, cost_of_a_trial, simplifying_work

_COST_OF_A_CALL = 250


def roundings(X: Array, rng: np.random.Generator, dither: float) -> Array:
    """Three of each matrix: to the nearest whole numbers, to the nearest that keep each sign, and with dither.

    The sign of a tiny entry may be what makes a minimiser unique. No rounding makes the largest entry larger.
    """
    tops = np.rint(np.abs(X).max((1, 2), keepdims=True))
    dithered = np.rint(X + (X != 0) * rng.uniform(-dither, dither, X.shape)).clip(-tops, tops)
    forms = np.rint(X), np.sign(X) * np.maximum(np.rint(np.abs(X)), 1), dithered
    return np.stack(forms, axis=1).reshape(-1, *X.shape[1:])


class Grid:
    """Tries points that should lie on a grid, and counts what that costs. `left` is what remains of the `work`."""

    def __init__(self, conjecture: Conjecture, budget: Budget) -> None:
        self._conjecture, self.cost = conjecture, cost_of_a_trial(conjecture)
        self.work = self.left = simplifying_work(conjecture, budget)

    def trials(self, points: Array, unit: float) -> Trials:
        """A point that the domain's map has taken off the grid has no ratio."""
        self.left -= _COST_OF_A_CALL + self.cost * len(points)
        trials = self._conjecture.trials(points)
        on_the_grid = (np.rint(trials.X / unit) == trials.X / unit).all((1, 2))
        # Adding 0 turns −0 into 0.
        return replace(trials, X=trials.X + 0.0, ratio=np.where(on_the_grid, trials.ratio, -math.inf))

    def charge_a_ruling(self) -> None:
        self.left -= cost_of_a_ruling(self._conjecture)
