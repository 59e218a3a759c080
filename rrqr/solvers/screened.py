"""What the ℓp solvers share: cheap bounds that spare most columns a solve, and a good start for the others."""

import math

import numpy as np

from ..arrays import Array
from ..kernels.projections import settle
from ..kernels.vectors import lp_norm
from ..linalg.norm import Lp
from ..linalg.span import Span
from ..runtime.jit import kernel
from .base import Fit, Solver
from .splitting import Splitting, is_never_compiled

_LEAST_SCREENED = 40  # Rows. With fewer, a solve costs no more than a better bound.
_LEAST_WORK = 210_000  # Of m n k. A smaller factorization is faster without the splitting, and need not compile it.


class Screened(Solver):
    norm: Lp
    patience: float
    """Rounds of splitting, over the root of the dimension, that cost about as much as a solve."""

    def __init__(self, norm: Lp, span: Span) -> None:
        super().__init__(norm, span)
        self._exponents = norm.p, norm.q
        self.splitting: Splitting | None = None
        self.work, self.bounds = np.zeros((0, span.m)), np.zeros(0)
        """The greedy loop's, during a step."""
        self.column: int | None = None
        """The one being solved for, within a step of the greedy loop."""

    def favourite(self, work: Array, bounds: Array) -> int:
        self.work, self.bounds = work, bounds
        is_small = self.span.m < _LEAST_SCREENED or work.size * self.span.capacity < _LEAST_WORK
        if not is_small and not self.span.dimension and is_never_compiled():
            self._compile_on_both_cores()
        if is_small or not 0 < self.span.dimension < self.span.m:
            self.splitting = None
            in_one_call = self.span.dimension and not self.span.is_complex
            return _by_size(work, bounds, self.norm.p) if in_one_call else super().favourite(work, bounds)
        if self.splitting is None:
            self.splitting = Splitting(self.span, work, bounds, self.norm.p)
        return self.splitting.favourite()

    def _compile_on_both_cores(self) -> None:
        """The splitting is half of a first call's work. Meanwhile, two steps on a tiny matrix compile the rest."""
        rows = np.vander(np.arange(1, 6), 3).T.astype(self.work.dtype, order="C")
        with Splitting(self.span, self.work, self.bounds, self.norm.p).compiled_beside():
            solver = type(self)(self.norm, Span.like(rows, 2))
            for j in range(2):
                solver.add(rows[j])
                solver.span.deflate(rows)
                solver.solve(rows[2])

    def tighten(self, level: float) -> None:
        if self.splitting is not None and self.bounds.max() > level:
            self.splitting.tighten(level, self.rounds_for_a_solve())

    def rounds_for_a_solve(self) -> float:
        return self.patience * math.sqrt(min(self.span.dimension, self.span.m - self.span.dimension))

    def solve_column(self, work: Array, i: int, cutoff: float, original: Array) -> Fit:
        # The splitting renews a column's norm only now and then, and that alone may rule the column out.
        if self.splitting is not None and (size := self.norm.of(work[i])) < cutoff:
            return Fit(work[i], size, 0.0, np.zeros(0))
        self.column = i
        try:
            return self.solve(work[i], cutoff, original)
        finally:
            self.column = None

    def start(self, w: Array) -> Array:
        """The smallest residual at hand: w, the column that it came from, or the splitting's iterate."""
        known = [w, *([] if (original := self.original()) is None else [original])]
        if self.splitting is not None and self.column is not None and self.splitting.is_fresh(self.column):
            known.append(self.splitting.residual(self.column, w))
        return min(known, key=self.norm.of) if len(known) > 1 else w

    def check(self, w: Array, r: Array, y: Array) -> tuple[float, float]:
        return check_in_lp(self.span.U, w, r, y, *self._exponents)


@kernel
def _by_size(work: Array, bounds: Array, p: float) -> int:
    """`Solver.favourite` in one call."""
    best = 0
    for i in range(len(work)):
        size = lp_norm(work[i], p) if bounds[i] > 0 else np.inf
        bounds[i] = size if size < bounds[i] else bounds[i]
        best = i if bounds[i] > bounds[best] else best
    return best


@kernel
def check_in_lp(U: Array, w: Array, r: Array, y: Array, p: float, q: float) -> tuple[float, float]:
    """`Solver.check` in one call."""
    product = abs(settle(U, w, r, y))
    return lp_norm(r, p), product / lp_norm(y, q) if 0 < product < np.inf else 0.0
