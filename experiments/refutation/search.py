"""The adversarial search: many climbs by random changes, of which the better half is kept again and again.

A factorization jumps where a pivot or a minimiser changes, and the worst cases lie on those edges. So the changes are
of every size, and mostly sparse, and a change that neither helps nor harms is kept, which crosses plateaus.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rrqr.arrays import Array

from .conjecture import Trial

Objective = Callable[[Array], Trial]

_SAMPLED = 0.05  # The share of the budget that goes into starts.
_FIRST_CLIMB = 6  # Changes for each entry of the matrix, before the first cut.
_LEVEL = 1e-12  # Scores this close, relatively, differ by rounding.
_PATIENCE, _STALLED = 5, 2e-3  # A climb has stalled if this many changes for each entry gain less than this share.
_MEMORY = 0.04  # The weight of the latest outcome in the record of a kind of change.


def search(objective: Objective, starts: Iterable[Array], budget: int, rng: np.random.Generator) -> Iterator[Trial]:
    """Yield each of `budget` trials."""
    sampled = []
    for X in itertools.islice(starts, math.ceil(_SAMPLED * budget)):
        sampled.append(objective(X))
        yield sampled[-1]
    left = budget - len(sampled)
    count = int(np.clip(left / (6 * _FIRST_CLIMB * sampled[0].X.size), 2, 64))
    climbs = [_Climb(start) for start in _promising(sampled, count, rng)]
    stages = math.ceil(math.log2(len(climbs))) + 1
    for stage in range(stages):
        steps = left // (stages - stage)
        for step in range(steps):
            yield climbs[step % len(climbs)].step(objective, rng)
        left -= steps
        climbs = sorted(climbs, key=lambda climb: -climb.best.score)[: (len(climbs) + 1) // 2]


def _promising(sampled: list[Trial], count: int, rng: np.random.Generator) -> list[Trial]:
    """The best, and some others, since the best start is often not on the highest hill."""
    distinct = {float(f"{trial.score:.6g}"): trial for trial in reversed(sampled)}
    ranked = sorted(distinct.values(), key=lambda trial: -trial.score)
    others = [trial for trial in sampled if trial.score > -math.inf] or sampled
    best = ranked[: (count + 1) // 2]
    return best + [others[i] for i in rng.integers(len(others), size=count - len(best))]


class _Climb:
    """It favours the kinds of change that have paid lately, and repeats one that has just paid, twice as large.

    When it stalls, it takes a step down from its best point, and climbs again from there.
    """

    def __init__(self, start: Trial) -> None:
        self.best = self.here = start
        self.trail = deque([start.X], maxlen=3 * start.X.size)
        self.scores = deque([start.score], maxlen=_PATIENCE * (start.X.size + 10))
        self.records = np.full(len(_CHANGES), 0.02)
        self.stride: Array | None = None
        self.kind = 0

    def step(self, objective: Objective, rng: np.random.Generator) -> Trial:
        if len(self.scores) == self.scores.maxlen and _gain(self.scores[0], self.here.score) < self._worth_going_on():
            return self._step_down(objective, rng)
        trial = objective(self._changed(rng) if self.stride is None else self.here.X + self.stride)
        gain = _gain(self.here.score, trial.score)
        paid = min(1.0, math.sqrt(gain)) if gain > _LEVEL else 0.0
        self.records[self.kind] += _MEMORY * (paid - self.records[self.kind])
        self.stride = 2 * (trial.X - self.here.X) if gain > 1e-7 and _CHANGES[self.kind] in _GRADUAL else None
        if paid:
            self.trail.append(trial.X)
        if gain >= -_LEVEL:
            self.here = trial
        self.best = trial if trial.score >= self.best.score else self.best
        self.scores.append(self.here.score)
        return trial

    def _worth_going_on(self) -> float:
        return max(_STALLED, _gain(self.here.score, self.best.score) / 4)

    def _step_down(self, objective: Objective, rng: np.random.Generator) -> Trial:
        self.here, self.stride = self.best, None
        X = self.best.X.copy()
        change = _straighten if rng.random() < 0.6 else _CHANGES[rng.integers(len(_CHANGES))]
        change(X, int(rng.integers(X.shape[0])), int(rng.integers(X.shape[1])), rng.uniform(0.03, 0.5), self, rng)
        trial = objective(X * (1 + 0.02 * rng.standard_normal(X.shape)))
        if _gain(self.best.score, trial.score) > -1:
            self.here = trial
            self.scores.clear()
            self.trail.clear()
            self.trail.append(trial.X)
            self.records[:] = 0.02
        else:
            self.scores.popleft()
        return trial

    def _changed(self, rng: np.random.Generator) -> Array:
        odds = (self.records + 0.3 * self.records.mean() + 1e-9).cumsum()
        while True:
            self.kind = int(odds.searchsorted(rng.random() * odds[-1]))
            X = self.here.X.copy()
            size = 10 ** (0.3 - 3 * rng.random() ** 1.3) * rng.standard_normal()
            _CHANGES[self.kind](X, int(rng.integers(X.shape[0])), int(rng.integers(X.shape[1])), size, self, rng)
            if (X != self.here.X).any() or not X.any():
                return X


def _gain(before: float, after: float) -> float:
    """The rise, over the new score's size."""
    if math.isinf(before) or math.isinf(after):
        return 0.0 if before == after else math.copysign(math.inf, after - before)
    return (after - before) / (abs(after) + 1e-300)


# Each change works on X in place, at the row i and the column j, by about `size`.


def _scale_entry(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    rows, columns = X.nonzero()
    if len(rows):
        place = rng.integers(len(rows))
        X[rows[place], columns[place]] *= math.exp(size)


def _shift_entry(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X[i, j] += size * (np.abs(X[:, j]).max() or 1.0)


def _flip_entry(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X[i, j] = -X[i, j] or size * np.abs(X[:, j]).max()


def _zero_entry(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X[i, j] = 0


def _scale_row(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X[i] *= math.exp(size)


def _scale_column(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X[:, j] *= math.exp(size)


def _scale_largest(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    """The entries of a column, or of the matrix, that are at least as large as one of them."""
    part = X[:, j] if rng.random() < 0.7 else X
    part[np.abs(part) >= abs(X[i, j])] *= math.exp(size)


def _unit_column(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    """Let one entry of a column stand out: this one, or its largest."""
    column = X[:, j]
    i = i if rng.random() < 0.5 else int(np.abs(column).argmax())
    top = math.copysign(np.abs(column).max(), column[i])
    column *= min(abs(size), 1.0) if rng.random() < 0.5 else 0.0
    column[i] = top


def _sharpen(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    """Raise a column's magnitudes to a power."""
    X[:, j] *= np.maximum(np.abs(X[:, j]) / (np.abs(X[:, j]).max() or 1.0), 1e-9) ** min(max(size, -0.5), 3)


def _add_column(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    other = X[:, rng.integers(X.shape[1])]
    X[:, j] += size * other * (np.abs(X[:, j]).max() / (np.abs(other).max() or 1.0))


def _shake(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    X += 0.3 * size * rng.standard_normal(X.shape) * (np.abs(X) if rng.random() < 0.5 else np.abs(X).mean(0))


def _go_on(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    """Further along the way that the last gains came, which follows a ridge."""
    X += rng.uniform(0.2, 1.5) * (X - climb.trail[-1 - int(len(climb.trail) * rng.random() ** 2)])


def _straighten(X: Array, i: int, j: int, size: float, climb: _Climb, rng: np.random.Generator) -> None:
    """Put the residuals, less some small entries, in place of their columns. Later changes then act on Q itself."""
    if (f := climb.here.f) is not None:
        cut = rng.random(f.rank) < 0.5 if rng.random() < 0.5 else np.arange(f.rank) > rng.integers(f.rank) / 2
        Q = f.Q * (np.abs(f.Q) >= np.abs(f.Q).max(0) * min(abs(size), 0.5) * cut)
        lengths = f.R.diagonal() if rng.random() < 0.3 else rng.uniform(0.4, 0.9) ** np.arange(f.rank)
        X[:, f.perm[: f.rank]] = Q * lengths


_GRADUAL = (
    _scale_entry,
    _shift_entry,
    _scale_row,
    _scale_column,
    _scale_largest,
    _sharpen,
    _add_column,
    _shake,
    _go_on,
)
_CHANGES = (*_GRADUAL, _flip_entry, _zero_entry, _unit_column, _straighten)
