"""The search that serves `rrqr refute`, `rrqr maximize` and `matrix=search`.

It tries many starts, and then works in stages. In each, randomised hill climbing and the barrier method take a turn,
and the one that leads gets the longer turn. Each hands its best matrices to the other. The hill climbs are thinned by
successive halving.
"""

import itertools
import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from rrqr.arrays import Array, Indices

from ..conjectures.conjecture import Conjecture
from ..conjectures.trials import Trials
from .barrier import LENGTHS
from .budget import Budget, batch_size, cost_of_barrier_work
from .climbing import Climbs
from .record import AGREEMENT, CONFIRMING, GIVEN, Record
from .restarts import Maximum, Restarts, Work
from .smooth import is_smooth

_SAMPLED, _MOST_SAMPLED = 0.05, 4000  # The share of the budget that goes into starts, and the most of them.
_FIRST_CLIMB, _MOST_CLIMBS = 40, 64  # Each climb gets about this many trials for each entry of the matrix.
_STAGES = 7
_LEAST_GAIN, _LEAST_FINAL_GAIN = 1e-2, 1e-5  # Climbs that gain less have stalled: before the last stage, and in it.
_BEHIND, _LEVEL, _AHEAD = 0.1, 0.4, 0.92  # The barrier method's share of a stage.
_OPEN = 0.6, 0.99  # The ratios at which a claim's verdict is open.
_LEAST_BARRIER_STEPS = 50  # That a budget must allow, for that method to be tried.


@dataclass(frozen=True)
class Starts:
    """Each of the `favourites` gets a climb. The `known` ones, and some `random` ones, compete for the others."""

    random: Iterable[Array]
    favourites: list[Array] = field(default_factory=list)
    known: Iterable[Array] = ()


class Search:
    """Iterating over it yields trials, a few at a time, until the budget is spent. The record has each by then.

    `climbs` is the number of hill climbs that begin, which by default suits the budget.
    """

    def __init__(
        self,
        conjecture: Conjecture,
        starts: Starts,
        budget: Budget,
        record: Record,
        rng: np.random.Generator,
        climbs: int | None = None,
    ) -> None:
        self._conjecture, self._starts, self._budget, self._record, self._rng = conjecture, starts, budget, record, rng
        entries = conjecture.m * conjecture.n
        self._count = climbs or int(np.clip(budget.evaluations / (_FIRST_CLIMB * entries), 2, _MOST_CLIMBS))
        self._left, self._barrier_share = float(budget.evaluations), _LEVEL
        self._barrier = Restarts(conjecture, record, rng)
        self._steps_down, self._best_given = 0, -math.inf

    @property
    def restarts(self) -> int:
        """The climbs that have been begun again so far, by either method."""
        return self._steps_down + self._barrier.count

    def __iter__(self) -> Iterator[Trials]:
        work = self._rounds()
        while True:
            with np.errstate(all="ignore"):
                done = next(work, None)
            if done is None:
                return
            count = min(done if isinstance(done, int) else len(done), max(math.ceil(self._left), 0))
            self._left -= count
            if isinstance(done, int):
                self._record.tried += count
            elif count:
                trials = done if count == len(done) else done[:count]
                self._record.note(trials)
                yield trials

    def _rounds(self) -> Iterator[Work]:
        """A default budget is renewed for as long as the best value is rising, or too few climbs have reached it."""
        record, evaluations = self._record, self._budget.evaluations
        allowed, quarter = float(self._budget.most_evaluations), math.ceil(evaluations / 4)
        while True:
            allowed -= self._left
            climbs, uses_barrier = yield from self._round()
            allowed, self._left = allowed + self._left, 0
            if record.best_score == -math.inf:
                return
            while record.is_rising() and allowed >= quarter:
                allowed, self._left = allowed - quarter, quarter
                yield from self._stage(climbs, 0, uses_barrier, may_mix=True, is_last=True)
            if allowed < 2 * quarter or record.climbs_at_best() >= CONFIRMING or self._is_settled():
                return
            # The next round knows nothing of this one, so that it can confirm it or find another hill.
            self._starts, self._left = Starts(self._starts.random), min(evaluations, allowed)
            self._steps_down += self._barrier.count
            self._barrier = Restarts(self._conjecture, record, self._rng)

    def _is_settled(self) -> bool:
        """Whether a claim is so far from failing, or so sharp, that more rounds are unlikely to change its verdict."""
        return not self._conjecture.claim.is_expression and not _OPEN[0] < self._record.best_score < _OPEN[1]

    def _round(self) -> Generator[Work, None, tuple[Climbs, bool]]:
        """Spend what is left. Return the climbs, and whether the barrier method takes part."""
        sampled, numbers = yield from self._sample()
        climbs = Climbs(self._conjecture, sampled, numbers, self._rng)
        self._best_given = sampled.score[numbers == GIVEN].max(initial=-math.inf)
        uses_barrier = self._suits_the_barrier(sampled)
        for X, score in zip(sampled.X, sampled.score[: len(self._starts.favourites)], strict=False):
            self._barrier.offer(Maximum(float(score), X, GIVEN))
        for stage in range(_STAGES):
            is_last, is_late = stage == _STAGES - 1, stage >= _STAGES // 2
            end = 0 if is_last else self._left - self._left // (_STAGES - stage)
            yield from self._stage(climbs, end, uses_barrier, may_mix=is_late, is_last=is_last)
            if is_late and self._budget.may_end_early and self._is_beyond_doubt():
                break
            # The worse half is dropped. Once few are left, copies of the better half take its place.
            better = np.argsort(-climbs.best.score, kind="stable")[: (len(climbs) + 1) // 2]
            climbs.keep(np.resize(better, max(len(better), self._width // 4)))
        return climbs, uses_barrier

    def _is_beyond_doubt(self) -> bool:
        """Whether a search for a counterexample may end early. One for a maximum still has digits to gain."""
        has_converged = not self._record.is_rising() and self._record.climbs_at_best() >= CONFIRMING
        return has_converged and not self._conjecture.claim.is_expression

    def _stage(self, climbs: Climbs, end: float, uses_barrier: bool, *, may_mix: bool, is_last: bool) -> Iterator[Work]:
        """Until only `end` is left of the budget."""
        barrier = self._barrier
        turn = self._barrier_share * (self._left - end) if uses_barrier else 0
        yield from self._hill_climbing(climbs, end + turn, is_last)
        if turn:
            scores, top = climbs.best.score, int(climbs.best.score.argmax())
            climbed = self._credit(float(scores[top]), scores[climbs.numbers != GIVEN].max(initial=-math.inf))
            has_shown_itself = bool(barrier.maxima) and barrier.best_independent > -math.inf
            if has_shown_itself and _is_clearly_over(climbed, self._credit_of_the_barrier):
                self._barrier_share = _BEHIND
            if may_mix:
                barrier.offer(Maximum(float(scores[top]), climbs.best.X[top].copy(), int(climbs.numbers[top])))
            yield from self._barrier_method(turn)
            if _is_clearly_over(self._credit_of_the_barrier, climbed):
                self._barrier_share = _AHEAD
            if may_mix and barrier.best is not None and _is_clearly_over(barrier.best_score, scores[top]):
                climbs.replace_worst(self._conjecture.trials(barrier.best.X[None]), barrier.best.climb)
        yield from self._hill_climbing(climbs, end, is_last)

    def _credit(self, best: float, best_independent: float) -> float:
        """What a method has achieved. Merely holding on to a start that it was given does not count."""
        return best if _is_clearly_over(best, self._best_given) else best_independent

    @property
    def _credit_of_the_barrier(self) -> float:
        return self._credit(self._barrier.best_score, self._barrier.best_independent)

    def _hill_climbing(self, climbs: Climbs, end: float, is_last: bool) -> Iterator[Work]:
        each = max(1, self._width // len(climbs))
        while self._left > end:
            before = climbs.restarts
            trials = climbs.advance(each, _LEAST_FINAL_GAIN if is_last else _LEAST_GAIN)
            self._steps_down += climbs.restarts - before
            yield trials
        for number, score in zip(climbs.numbers.tolist(), climbs.best.score.tolist(), strict=True):
            self._record.note_climb(number, score)

    def _barrier_method(self, turn: float) -> Iterator[Work]:
        work = iter(self._barrier)
        while turn > 0 and self._left > 0:
            done = next(work)
            count = done if isinstance(done, int) else len(done)
            charge = self._charge(count)
            turn -= charge
            yield done
            if self._budget.is_default:
                self._left -= charge - count

    def _charge(self, count: int) -> float:
        """For matrices of the barrier method, which cost more than others. A user's budget is a count, and no cost."""
        cost = cost_of_barrier_work(self._conjecture, count)
        if self._budget.is_default:
            return cost
        return count if self._barrier_share == _AHEAD else min(cost, 2 * count)

    def _suits_the_barrier(self, sampled: Trials) -> bool:
        conjecture, ratios = self._conjecture, sampled.ratio[sampled.ratio > -math.inf]
        is_constant = len(ratios) > 1 and np.ptp(ratios) <= 1e-9 * np.abs(ratios).max()
        step = self._charge(len(LENGTHS) * 2 + (1 if conjecture.has_derivatives else conjecture.m * conjecture.n))
        can_afford = (
            self._budget.evaluations >= _LEAST_BARRIER_STEPS * step or conjecture.domain.constraints is not None
        )
        return is_smooth(conjecture) and can_afford and not is_constant

    @property
    def _width(self) -> int:
        """The matrices that are tried in one call. More make each cheaper, but a climb then learns less from each."""
        if not self._conjecture.stackable and self._conjecture.factors:
            return 1
        rounds = 20 * (self._conjecture.m * self._conjecture.n + 20)
        return int(np.clip(2 ** int(math.log2(1 + self._budget.evaluations / rounds / 2)), 4, 128))

    def _sample(self) -> Generator[Work, None, tuple[Trials, Indices]]:
        """Try the starts. Return those that get a climb, and the numbers of these climbs."""
        conjecture, starts, evaluations = self._conjecture, self._starts, self._budget.evaluations
        drawn = min(math.ceil(_SAMPLED * evaluations), _MOST_SAMPLED)
        labelled = itertools.chain(
            ((X, True) for X in itertools.chain(starts.favourites, itertools.islice(starts.known, evaluations // 4))),
            ((X, False) for X in itertools.islice(starts.random, drawn)),
        )
        kept: list[Trials] = []
        are_given = np.zeros(0, bool)
        while batch := list(itertools.islice(labelled, batch_size(conjecture))):
            trials = conjecture.trials(np.array([X for X, _ in batch], dtype=float))
            yield trials
            joined, are_given = Trials.joined([*kept, trials]), np.r_[are_given, [is_given for _, is_given in batch]]
            promising = self._promising(joined)
            kept, are_given = [joined[promising]], are_given[promising]
        # Two climbs from one start are not independent.
        numbers = {X.tobytes(): self._record.new_climb() for X in kept[0].X}
        return kept[0], np.where(are_given, GIVEN, [numbers[X.tobytes()] for X in kept[0].X])

    def _promising(self, sampled: Trials) -> Indices:
        """The best starts, and some others, since the best is often not on the highest hill."""
        favourites = min(len(self._starts.favourites), len(sampled))
        if len(sampled) <= len(self._starts.favourites):
            return np.arange(favourites)
        distinct = {float(f"{score:.6g}"): i for i, score in reversed(list(enumerate(sampled.score.tolist())))}
        best = [distinct[score] for score in sorted(distinct, reverse=True)][: (self._count + 1) // 2]
        usable = np.flatnonzero(sampled.score > -math.inf)
        others = self._rng.choice(usable if len(usable) else len(sampled), self._count - len(best))
        return np.array([*range(favourites), *best, *others][: max(self._count, favourites + 1)], np.intp)


def _is_clearly_over(score: float, other: float) -> bool:
    return score > other + AGREEMENT * abs(score)
