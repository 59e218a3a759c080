"""What every solver shares: scaling, the duality check and the fallback."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_pairs
from ..errors import SolverError
from ..kernels.projections import settle, settle_each
from ..kernels.vectors import largest
from ..linalg.norm import Lp, Norm
from ..linalg.span import Span
from ..runtime.threads import in_halves

WORST_GAP = 1e-6
"""No result is returned with a relative duality gap above this."""

_WORTH_A_THREAD = 100_000  # Entries of the basis, times the solves.
_BETWEEN_CHECKS = 1_000_000  # The same.
_LEAST_BATCH = 100  # Solves. Fewer would not repay the compilation of a batch.

Attempts = Iterator[tuple[Array, Array]]


class Fit(NamedTuple):
    """A residual, its norm, and a lower bound on the norm of every residual, which `dual` proves."""

    residual: Array
    value: float
    lower: float
    dual: Array


class Fits(NamedTuple):
    """The same for many vectors, a row for each."""

    residuals: Array
    values: Array
    duals: Array


@dataclass
class Tally:
    """Solves begun, those given up as unable to win, those that needed the fallback, and the largest final gap."""

    solves: int = 0
    abandoned: int = 0
    fallbacks: int = 0
    gap: float = 0.0

    def absorb(self, other: "Tally") -> None:
        self.solves += other.solves
        self.abandoned += other.abandoned
        self.fallbacks += other.fallbacks
        self.gap = max(self.gap, other.gap)


class Solver(ABC):
    """Minimum-norm residuals against a growing span. A subclass proposes them; this class trusts none unchecked."""

    name: str
    goal = 1e-11
    """The relative duality gap that ends the attempts."""
    enough = 5e-10
    """The gap that, when the attempts run out, still needs no fallback."""
    tie = 1e-11
    """Distances this close, relatively, count as equal."""
    may_keep_column = True
    """Whether a column that is minimal already may stand for the residual that was found, which ties with it."""

    def __init__(self, norm: Norm, span: Span) -> None:
        self.norm, self.span, self.tally = norm, span, Tally()
        self.given, self._scale = np.zeros(0), 1.0

    @abstractmethod
    def attempts(self, w: Array, cutoff: float) -> Attempts:
        """Yield fresh (residual, dual vector) pairs for w, which is orthogonal to the span and of size near 1.

        An attempt may stop at any residual whose norm is under `cutoff`.
        """

    def fallback(self, w: Array) -> Attempts:
        """Further attempts by a more general method."""
        yield from ()

    def dual_norm(self, y: Array) -> float:
        """An upper bound on the dual norm of the dual vector of the latest attempt."""
        return self.norm.dual(y)

    def add(self, b: Array) -> None:
        """Extend the span by b."""
        self.span.add(b)

    def favourite(self, work: Array, bounds: Array) -> int:
        """Begin a step: lower the upper bounds on the distances of the rows of `work`, and guess the farthest."""
        if self.span.dimension:
            np.minimum(bounds, self.norm.of_rows(work), out=bounds)
        return int(bounds.argmax())

    def tighten(self, level: float) -> None:  # noqa: B027
        """Try to bring the step's bounds under `level`, by means much cheaper than a solve."""

    def solve_column(self, work: Array, i: int, cutoff: float, original: Array) -> Fit:
        """`solve` for a row of the step's `work`, about which the solver may have learnt something."""
        return self.solve(work[i], cutoff, original)

    def original(self) -> Array | None:
        """The vector that the present w came from, on w's scale. It is a residual too, and may be sparse."""
        return self.given * (1 / self._scale) if self._scale > 1e-3 * largest(as_pairs(self.given)) else None

    def check(self, w: Array, r: Array, y: Array) -> tuple[float, float]:
        """Make r a residual of w and y a dual vector, in place. Return r's norm, and the bound that y proves."""
        product = abs(settle(self.span.real.U, as_pairs(w), as_pairs(r), as_pairs(y)))
        return self.norm.of(r), product / self.dual_norm(y) if 0 < product < math.inf else 0.0

    def twin(self) -> "Solver | None":
        """A solver on the same span that another thread can use meanwhile, if this kind has any."""
        return None

    def solve(self, b: Array, cutoff: float = 0.0, original: Array | None = None) -> Fit:
        """A certified minimum-norm residual of b, or any residual whose norm is under `cutoff`.

        `original` differs from b by a vector of the span.
        """
        if not self.span.dimension:
            size = self.norm.of(b)
            return Fit(b.copy(), size, size, np.zeros(len(b), b.dtype))
        w, scale = self.span.remainder(b)
        if not scale:
            return Fit(w, 0.0, 0.0, w)
        self.tally.solves += 1
        self.given, self._scale = b if original is None else original, scale
        level, residual, value, dual, lower = cutoff / scale, w, math.inf, w, 0.0
        for attempts, goal in ((self.attempts, self.goal), (self._counted_fallback, self.enough)):
            # Keep the smallest residual and the best dual vector. A NaN wins no comparison.
            for r, y in attempts(w, level):
                size, bound = self.check(w, r, y)
                if size < value:
                    residual, value = r, size
                if value < level:
                    self.tally.abandoned += 1
                    return Fit(residual * scale, value * scale, lower * scale, dual)
                if bound > lower:
                    dual, lower = y, bound
                if lower >= value * (1 - goal):
                    break
            if lower >= value * (1 - self.enough):
                break
        gap = 1 - lower / value
        if not gap <= WORST_GAP:
            raise SolverError(
                f"the {self.name} back end found no minimum-norm residual in {self.norm} against "
                f"{self.span.dimension} columns: the relative duality gap stayed at {gap:.1e}"
            )
        self.tally.gap = max(self.tally.gap, gap)
        return Fit(residual * scale, value * scale, lower * scale, dual)

    def solve_many(self, rows: Array, fits: Fits) -> None:
        """`solve` for each row, into `fits`."""
        for i in self._in_one_batch(rows, fits):
            fits.residuals[i], fits.values[i], _, fits.duals[i] = self.solve(rows[i])

    def first_attempts(self, W: Array, residuals: Array, duals: Array) -> bool:
        """Make an attempt for each row of W in one compiled call, if this kind can, and say whether it did."""
        return False

    def _in_one_batch(self, rows: Array, fits: Fits) -> Iterable[int]:
        """Small solves cost less than calling them one by one. Returns the rows that still lack a certificate."""
        if len(rows) < _LEAST_BATCH or not 0 < self.span.dimension < self.span.m or not isinstance(self.norm, Lp):
            return range(len(rows))
        W, scales = self.span.remainders(rows)
        if not scales.all() or not self.first_attempts(W, fits.residuals, fits.duals):
            return range(len(rows))
        # Of the complex solvers only ℓ2's makes such attempts, and its norm is that of the pairs.
        residuals, duals = as_pairs(fits.residuals), as_pairs(fits.duals)
        gaps = settle_each(
            self.span.real.U, as_pairs(W), scales, residuals, fits.values, duals, self.norm.p, self.norm.q
        )
        certified = gaps <= self.goal
        self.tally.absorb(Tally(solves=int(certified.sum()), gap=gaps[certified].max(initial=0)))
        return np.flatnonzero(~certified)

    def _counted_fallback(self, w: Array, cutoff: float) -> Attempts:
        self.tally.fallbacks += 1
        return self.fallback(w)


def solve_all(solver: Solver, rows: Array) -> Fits:
    """`solve` for each row, in two halves where that pays."""
    fits = Fits(np.empty_like(rows), np.empty(len(rows)), np.empty_like(rows))
    twin = solver.twin() if len(rows) > 3 and len(rows) * solver.span.U.size >= _WORTH_A_THREAD else None
    if twin is None:
        solver.solve_many(rows, fits)
        return fits
    middle, failed = len(rows) // 2, threading.Event()

    def half(number: int) -> None:
        start, end = (middle, len(rows)) if number else (0, middle)
        step = max(1, _BETWEEN_CHECKS // solver.span.U.size)  # So that an error or Ctrl-C stops both soon.
        try:
            for part in (slice(i, min(i + step, end)) for i in range(start, end, step) if not failed.is_set()):
                (twin if number else solver).solve_many(rows[part], Fits(*(each[part] for each in fits)))
        except BaseException:
            failed.set()
            raise

    in_halves(half)
    solver.tally.absorb(twin.tally)
    return fits
