"""Randomised hill climbing, for many climbs side by side.

In each round every climb proposes a few changes to its matrix, and all of them are tried in one call. A climb keeps a
change that does no harm, which takes it across plateaus. It favours the kinds of move that have paid lately, and
repeats those that have just paid. When it stalls, it takes a step down from its best point and climbs again from
there, as in iterated local search.

Most climbs first keep the zeros of their matrix, and fill them in only after they have stalled. A dense matrix meets
so many ties at once that random changes jam well under the top.
"""

import math
from typing import NamedTuple

import numpy as np

from rrqr.arrays import Array, Indices, Mask
from rrqr.runtime.jit import kernel

from ..conjectures.conjecture import Conjecture
from ..conjectures.trials import Trials
from .budget import batch_size
from .moves import DRAWS, GRADUAL, KINDS, STRAIGHTEN, move
from .ties import scaled_to_ties, scaling_matters

_LEVEL = 1e-12  # Scores this close, relatively, differ by rounding.
_TRAIL = 32  # Earlier points that a climb remembers, unless they are very large.
_FIRST_PAYOFF = 0.02
_MEMORY = 0.04  # The weight of the latest outcome in the payoff of a kind of move.
_EVEN_SHARE = 0.3  # Of the mean payoff. Each kind of move gets it on top of its own, and so stays in play.
_COST_OF_A_TIE = 2.5  # In trials.
_SPARSE = 0.8  # The share of the climbs that keep their zeros at first.
_STRIDE = -1  # The kind of move that repeats the last ones.

# The places in `payoffs` of all moves without, and with, scaling to the ties.
_UNTIED, _TIED = KINDS, KINDS + 1
# The places of the random numbers that a proposal uses, after those of its move.
_FOR_KIND, _FOR_SIZE, _FOR_LAG, _FOR_NOISE, _FOR_TIE, _ALL_DRAWS = range(DRAWS, DRAWS + 6)


class _Points(NamedTuple):
    """The parts of `Trials` that a climb needs."""

    X: Array
    score: Array
    residuals: Array
    perm: Indices


class _Memory(NamedTuple):
    """What each climb has learnt since its last step down.

    `payoffs` has running means of the gains. `strides` is the change to repeat, or 0. `trails` is a ring of earlier
    points, which moves on with the `rises`. `checked` is the score at the last test for a stall, and `waited` counts
    the trials since.
    """

    payoffs: Array
    strides: Array
    trails: Array
    rises: Indices
    checked: Array
    waited: Indices
    keeps_zeros: Mask


class _Proposals(NamedTuple):
    """A row for each changed matrix, in the order of the climbs. `stalled` has one for each climb."""

    X: Array
    kinds: Indices
    tied: Mask
    stalled: Mask


class Climbs:
    """`best` has each climb's best point, and `numbers` its number in the record. `restarts` counts the steps down."""

    def __init__(self, conjecture: Conjecture, starts: Trials, numbers: Indices, rng: np.random.Generator) -> None:
        self._conjecture, self._rng = conjecture, rng
        self.restarts = 0
        self._here, self.best = _points(starts, copy=True), _points(starts, copy=True)
        self.numbers = numbers.copy()
        count = len(starts)
        most = max(2, batch_size(conjecture))  # Matrices that are worth keeping in memory together.
        self._memory = _Memory(
            payoffs=np.full((count, KINDS + 2), _FIRST_PAYOFF),
            strides=np.zeros_like(self._here.X),
            trails=np.repeat(self._here.X[:, None], min(_TRAIL, most), axis=1),
            rises=np.zeros(count, np.intp),
            checked=starts.score.copy(),
            waited=np.zeros(count, np.intp),
            keeps_zeros=rng.random(count) < _SPARSE,
        )
        # Drawing noise afresh would cost more than a trial.
        self._noise = rng.standard_normal((min(256, most), *starts.X.shape[1:]))
        self._uses_ties = scaling_matters(conjecture, starts)

    def __len__(self) -> int:
        return len(self._here.X)

    def keep(self, which: Indices) -> None:
        """Go on with these climbs alone. One that is named twice is copied."""
        self._here = _Points._make(rows[which] for rows in self._here)
        self.best = _Points._make(rows[which] for rows in self.best)
        self._memory = _Memory._make(rows[which] for rows in self._memory)
        self.numbers = self.numbers[which]

    def replace_worst(self, trial: Trials, number: int) -> None:
        """Put the worst climb on another point."""
        worst = int(self.best.score.argmin())
        for points in (self._here, self.best):
            for rows, row in zip(points, _points(trial), strict=True):
                rows[worst] = row[0]
        self._memory.trails[worst], self._memory.strides[worst], self.numbers[worst] = trial.X[0], 0, number

    def advance(self, each: int, least_gain: float) -> Trials:
        """One round, in which each climb tries this many changes. One that gains less than `least_gain` has stalled."""
        count, rng = len(self) * each, self._rng
        X = np.empty((count, *self._here.X.shape[1:]))
        proposals = _Proposals(X, np.empty(count, np.intp), np.zeros(count, bool), np.zeros(len(self), bool))
        self.restarts += _find_stalled(self._here, self.best, self._memory, each, least_gain, proposals.stalled)
        draws, normals = rng.random((count, _ALL_DRAWS)), rng.standard_normal(count)
        _propose(self._here, self._memory, draws, normals, self._noise, proposals)
        if self._conjecture.domain.is_symmetric:  # Its map reads one triangle, so a change in the other is mirrored.
            X[:] = np.where(np.repeat(self._here.X, each, axis=0) == X, X.mT, X)
        if self._uses_ties and (tied := proposals.tied.nonzero()[0]).size:
            X[tied] = scaled_to_ties(self._conjecture, X[tied], self._here.perm[tied // each])
        trials = self._conjecture.trials(X)
        _learn(self._here, self.best, self._memory, proposals, _points(trials))
        return trials


def _points(trials: Trials, copy: bool | None = None) -> _Points:
    parts = trials.X, trials.score, trials.residuals, trials.perm
    return _Points._make(np.array(part, order="C", copy=copy) for part in parts)


@kernel
def _gain(before: float, after: float) -> float:
    """The rise, over the new score's size. Leaving the domain or the cap is an infinite fall."""
    if before == after:
        return 0.0
    if math.isinf(before) or math.isinf(after) or after < -1e100 <= before:
        return math.inf if after > before else -math.inf
    return (after - before) / (abs(after) + 1e-300)


@kernel
def _assign(target: Array, source: Array) -> None:
    """For matrices. Numba compiles this loop in a fraction of the time that an array assignment takes."""
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _add(target: Array, factor: float, source: Array) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] += factor * source[i, j]


@kernel
def _copy(target: _Points, i: int, source: _Points, j: int) -> None:
    _assign(target.X[i], source.X[j])
    _assign(target.residuals[i], source.residuals[j])
    target.score[i] = source.score[j]
    for c in range(target.perm.shape[1]):
        target.perm[i, c] = source.perm[j, c]


@kernel
def _find_stalled(here: _Points, best: _Points, memory: _Memory, each: int, least_gain: float, stalled: Mask) -> int:
    """Mark the climbs that must step down, put them back on their best points, and count them."""
    count = 0
    for c in range(len(stalled)):
        memory.waited[c] += each
        if memory.waited[c] < 2 * (here.X[c].size + 20) * math.sqrt(each):
            continue
        # A climb that is far under its best point must rise fast to be worth going on with.
        behind = _gain(here.score[c], best.score[c])
        if _gain(memory.checked[c], here.score[c]) <= max(least_gain, behind / 8):
            if memory.keeps_zeros[c] and behind < 0.1:
                memory.keeps_zeros[c] = False
            else:
                _copy(here, c, best, c)
                stalled[c] = True
                count += 1
        memory.checked[c], memory.waited[c] = here.score[c], 0
    return count


@kernel
def _drawn_kind(payoffs: Array, draw: float) -> int:
    """A kind of move, with odds that follow its payoff."""
    total = 1e-9
    for kind in range(KINDS):
        total += payoffs[kind]
    left = draw * total * (1 + _EVEN_SHARE)
    for kind in range(KINDS):
        left -= payoffs[kind] + _EVEN_SHARE * total / KINDS
        if left < 0:
            return kind
    return int(draw * KINDS)


@kernel
def _propose(
    here: _Points, memory: _Memory, all_draws: Array, normals: Array, noises: Array, proposals: _Proposals
) -> None:
    count, m, n = proposals.X.shape
    each = count // len(here.X)
    for b in range(count):
        c, X, draws = b // each, proposals.X[b], all_draws[b]
        payoffs, noise = memory.payoffs[c], noises[int(draws[_FOR_NOISE] * len(noises))]
        steps_down = proposals.stalled[c] and b % each == 0
        _assign(X, here.X[c])
        if steps_down:  # Mostly to a sparser matrix with nearly the same Q.
            kind = STRAIGHTEN if draws[_FOR_KIND] < 0.7 else int(draws[_FOR_LAG] * KINDS)
            size = 0.03 + draws[_FOR_SIZE]
        elif b % each == 0 and memory.strides[c].any():
            kind, size = _STRIDE, 0.0
            _add(X, 1.0, memory.strides[c])
        else:  # The sizes range over three decades.
            kind = _drawn_kind(payoffs, draws[_FOR_KIND])
            size = 10 ** (0.3 - 3 * draws[_FOR_SIZE] ** 1.3) * normals[b]
        trail = memory.trails[c]
        mark = _latest_mark(memory, c) - 1 - int(draws[_FOR_LAG] ** 2 * (len(trail) - 1))
        move(X, kind, size, draws, noise, here.residuals[c], here.perm[c], trail[mark % len(trail)])

        if steps_down:
            memory.keeps_zeros[c] = draws[_FOR_NOISE] < _SPARSE
        for i in range(m):
            for j in range(n):
                if steps_down:
                    X[i, j] *= 1 + 0.02 * noise[i, j]
                elif memory.keeps_zeros[c] and here.X[c, i, j] == 0:
                    X[i, j] = 0.0
        untied, tied = payoffs[_UNTIED] ** 2, (payoffs[_TIED] / _COST_OF_A_TIE) ** 2
        proposals.kinds[b] = kind
        proposals.tied[b] = draws[_FOR_TIE] < min(max(tied / (untied + tied + 1e-300), 0.1), 0.9)


@kernel
def _latest_mark(memory: _Memory, c: int) -> int:
    """The trail reaches back over three rises for each entry of the matrix."""
    return int(memory.rises[c] // (1 + 3 * memory.strides[c].size // _TRAIL))


@kernel
def _learn(here: _Points, best: _Points, memory: _Memory, proposals: _Proposals, tried: _Points) -> None:
    """Move each climb to the best of its proposals, unless that is worse, and note what has paid."""
    each = len(tried.X) // len(here.X)
    for c in range(len(here.X)):
        first = c * each
        if proposals.stalled[c]:
            _step_down(here, memory, c, tried, first)
        else:
            _step_up(here, memory, c, proposals, tried, first, first + each)
        if here.score[c] >= best.score[c]:
            _copy(best, c, here, c)


@kernel
def _step_up(
    here: _Points, memory: _Memory, c: int, proposals: _Proposals, tried: _Points, first: int, end: int
) -> None:
    payoffs, stride = memory.payoffs[c], memory.strides[c]
    stride.fill(0.0)
    winner, paying = first, 0
    for b in range(first, end):
        gain, kind = _gain(here.score[c], tried.score[b]), proposals.kinds[b]
        payoff = math.sqrt(min(gain, 1.0)) if gain > _LEVEL else 0.0
        if kind != _STRIDE:
            payoffs[kind] += _MEMORY * (payoff - payoffs[kind])
        way = _TIED if proposals.tied[b] else _UNTIED
        payoffs[way] += _MEMORY / 2 * (payoff - payoffs[way])
        if gain > 1e-7 and kind < GRADUAL:
            _add(stride, 1.0, tried.X[b])
            _add(stride, -1.0, here.X[c])
            paying += 1
        if tried.score[b] > tried.score[winner]:
            winner = b

    # If one change paid, the next stride doubles it. If several did, the stride adds the others to the winner.
    if paying == 1:
        _add(stride, 1.0, stride)
    elif paying > 1 and proposals.kinds[winner] < GRADUAL:
        _add(stride, -1.0, tried.X[winner])
        _add(stride, 1.0, here.X[c])

    gain = _gain(here.score[c], tried.score[winner])
    if gain >= -_LEVEL:
        _copy(here, c, tried, winner)
    if gain > _LEVEL:
        memory.rises[c] += 1
        _assign(memory.trails[c, _latest_mark(memory, c) % len(memory.trails[c])], here.X[c])


@kernel
def _step_down(here: _Points, memory: _Memory, c: int, tried: _Points, b: int) -> None:
    """Begin the climb anew, from the proposal b unless that has lost nearly everything."""
    if _gain(here.score[c], tried.score[b]) > -10:
        _copy(here, c, tried, b)
    for kind in range(KINDS):
        memory.payoffs[c, kind] = _FIRST_PAYOFF
    for mark in range(len(memory.trails[c])):
        _assign(memory.trails[c, mark], here.X[c])
    memory.strides[c].fill(0.0)
    memory.checked[c] = here.score[c]
