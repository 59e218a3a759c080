"""What every solver shares: scaling, the duality check and the fallback."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import SolverError
from ..norms import Norm
from ..span import Span

WORST_GAP = 1e-6
"""No result is returned with a relative duality gap above this."""

Attempts = Iterator[tuple[Array, Array]]


class Fit(NamedTuple):
    """A residual, its norm, and a lower bound on the norm of every residual, which `dual` proves."""

    residual: Array
    value: float
    lower: float
    dual: Array


@dataclass
class Tally:
    """Solves begun, those given up as unable to win, those that needed the fallback, and the largest final gap."""

    solves: int = 0
    abandoned: int = 0
    fallbacks: int = 0
    gap: float = 0.0


class Solver(ABC):
    """Minimum-norm residuals against a growing span. A subclass proposes them; this class trusts none unchecked."""

    name: str
    goal = 1e-11
    """The relative duality gap that ends the attempts."""
    enough = 5e-10
    """The gap that, when the attempts run out, still needs no fallback."""
    tie = 1e-11
    """Distances this close, relatively, count as equal."""

    def __init__(self, norm: Norm, span: Span) -> None:
        self.norm, self.span, self.tally = norm, span, Tally()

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

    def tighten(self, work: Array, bounds: Array) -> None:
        """Lower the upper bounds on the distances of the rows of `work`, by means much cheaper than a solve."""
        np.minimum(bounds, self.norm.of_rows(work), out=bounds)

    def solve(self, b: Array, cutoff: float = 0.0) -> Fit:
        """A certified minimum-norm residual of b, or any residual whose norm is under `cutoff`."""
        if not self.span.dimension:
            size = self.norm.of(b)
            return Fit(b.copy(), size, size, np.zeros(len(b)))
        w, scale = self.span.remainder(b)
        if not scale:
            return Fit(w, 0.0, 0.0, w)
        self.tally.solves += 1
        level, residual, value, dual, lower = cutoff / scale, w, math.inf, w, 0.0
        for attempts, goal in ((self.attempts, self.goal), (self._counted_fallback, self.enough)):
            # Keep the smallest residual and the best dual vector. A NaN wins no comparison.
            for r, y in attempts(w, level):
                dot = abs(self.span.settle(w, r, y))
                if (size := self.norm.of(r)) < value:
                    residual, value = r, size
                if value < level:
                    self.tally.abandoned += 1
                    return Fit(residual * scale, value * scale, lower * scale, dual)
                if 0 < dot < math.inf and (bound := dot / self.dual_norm(y)) > lower:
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

    def _counted_fallback(self, w: Array, cutoff: float) -> Attempts:
        self.tally.fallbacks += 1
        return self.fallback(w)
