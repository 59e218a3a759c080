"""The default solvers for ℓ1 and ℓ∞: the simplex method, on one shared tableau or, if that is tall, on a few rows.

A fixed, tiny perturbation breaks ties, and the answer is computed from the unperturbed data. ℓ∞ is solved through its
dual: the inverse of the distance of w is the least ‖y‖₁ over the y that are orthogonal to the span and have y · w = 1.
A tall problem switches to the whole tableau when that would be cheaper.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, Indices
from ..kernels.vectors import dot, largest
from ..linalg.norm import Lp
from ..linalg.span import Span, orthogonalize
from ..runtime.jit import kernel
from .base import Attempts, Fit, Solver
from .conic import conic_attempts
from .few_rows import Attempt, Rows, bounds_by_worst_rows, by_rows_near_zero, by_worst_rows, dual_on_zeros, is_tall
from .highs import highs_attempts
from .screened import Screened, check_in_lp
from .tableau import Tableau, fit_on_tableau

_LEAST_GUIDED = 8  # Dimensions of the span and of its complement. With fewer, any vertex is a few pivots away.
_LEAST_GUIDED_WORK = 5200  # Of that dimension times the rows. With less, the pivots cost less than a guide.
_FEW_ZEROS = 20  # More than a vertex has, and the simplex method stalls among them.
_VERY_TALL = 200  # Rows to a dimension.
_LEAST_RIVALS, _RIVALS_TOGETHER = 3, 16  # For bounds that share a pass over a very tall basis.
_MEMORY = 0.9  # The weight that each solve leaves to the work of those before it.
_SAFE_SCALE = 1e-250  # Of a remainder, above which a gap can be judged on its own scale.
_NONE = np.zeros(0, np.intp)


class _OnTableau(Screened):
    patience = 2.5
    tall_patience: float
    most_rows: float
    """The share of the rows, over all the relaxations of a solve, at which the whole tableau is as fast."""

    def __init__(self, norm: Lp, span: Span) -> None:
        super().__init__(norm, span)
        self._tableau: Tableau | None = None
        self._entered = 0
        self._rows: Rows | None = None
        self._vertex = _NONE

    @abstractmethod
    def _enter(self, tableau: Tableau, u: Array) -> None:
        """Bring the tableau up to date with a new basis vector of the span."""

    @abstractmethod
    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        """An attempt that starts with the first rows of `guide` pinned, or else where the last one ended."""

    @abstractmethod
    def _on_few_rows(self, known: Rows, w: Array, cutoff: float) -> Iterator[Attempt]:
        """Attempts at a tall problem. They end if it needs most of the rows."""

    def _current_tableau(self) -> Tableau:
        if self._tableau is None:
            self._tableau, self._entered = Tableau(self.span.m, self.span.capacity + 1, full=self.norm.p != 1), 0
        while self._entered < self.span.dimension:
            self._enter(self._tableau, self.span.U[self._entered])
            self._entered += 1
        return self._tableau

    def solve_column(self, work: Array, i: int, cutoff: float, original: Array) -> Fit:
        m, j = self.span.m, self.span.dimension
        is_plain = self.splitting is None and 0 < j < m and not is_tall(m, j) and not self._may_stand(original)
        fit = self._in_one_call(work[i], cutoff) if is_plain else None
        return fit or super().solve_column(work, i, cutoff, original)

    def _in_one_call(self, b: Array, cutoff: float) -> Fit | None:
        """`solve`, if its first attempt settles it. On a small matrix, calling each step costs more than the steps."""
        t = self._current_tableau()
        residual, dual = np.empty(b.size), np.empty(b.size)
        value, lower = _attempt_and_check(
            self.span.U, t.T, t.pinned, t.free, t.dimension, t.jitter, b, cutoff, self.norm.p, residual, dual
        )
        if value < cutoff:
            self.tally.abandoned += 1
        elif lower >= value * (1 - self.goal):
            self.tally.gap = max(self.tally.gap, 1 - lower / value)
        else:
            self._tableau = None
            return None
        self.tally.solves += 1
        return Fit(residual, value, lower, dual)

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        m, j = self.span.m, self.span.dimension
        if self._may_stand(self.given):
            yield from self._as_it_stands()
        if is_tall(m, j):
            yield from self._while_they_pay(w, cutoff)
        guide = None
        is_worth_a_guide = min(j, m - j) >= max(_LEAST_GUIDED, _LEAST_GUIDED_WORK / m)
        if self.splitting is not None and self.column is not None and is_worth_a_guide:
            guide = self.splitting.activity(self.column).argsort(kind="stable")
        yield self._on_all_rows(w, cutoff, guide)
        self._tableau = None  # Rounding errors build up over many pivots.
        yield self._on_all_rows(w, cutoff, guide)
        self._tableau = None
        yield self._on_all_rows(w, cutoff, None)

    def first_attempts(self, W: Array, residuals: Array, duals: Array) -> bool:
        if is_tall(self.span.m, self.span.dimension):
            return False
        self._current_tableau().fit_each(W, residuals, duals, chebyshev=self.norm.p != 1)
        self._tableau = None  # Rounding errors build up over many pivots.
        return True

    def _may_stand(self, column: Array) -> bool:
        """A sparse column is often its own best residual in ℓ1."""
        spare = self.span.m - 2 * self.span.dimension - _FEW_ZEROS
        return self.norm.p == 1 and spare > 0 and int(np.count_nonzero(column)) < spare

    def _as_it_stands(self) -> Attempts:
        original = self.original()
        if original is not None and (dual := dual_on_zeros(self.span.U, original)) is not None:
            yield original, dual

    def _while_they_pay(self, w: Array, cutoff: float) -> Attempts:
        """Attempts on few rows, unless those have lately added up to too many. Then they get another chance later."""
        known = self._rows = self._rows or Rows(self.span.m)
        known.used *= _MEMORY
        if known.used * (1 - _MEMORY) > self.most_rows * self.span.m:
            known.used /= _MEMORY**0.8
            return
        known.follow(self.span.U)
        for attempt in itertools.islice(self._on_few_rows(known, w, cutoff), 3):
            self._vertex = attempt.vertex
            yield attempt.residual, attempt.dual

    def fallback(self, w: Array) -> Attempts:
        yield from highs_attempts(self.span.U, w, self.norm.p)
        yield from conic_attempts(self.norm, self.span.U, w)

    def rounds_for_a_solve(self) -> float:
        m, j = self.span.m, self.span.dimension
        if not is_tall(m, j):
            return super().rounds_for_a_solve()
        # The taller the problem, the more a solve is only a few passes over the rows.
        return self.tall_patience * math.sqrt(j) if m < _VERY_TALL * j else 0.0

    def twin(self) -> Solver:
        return type(self)(self.norm, self.span)


@kernel
def _attempt_and_check(
    U: Array,
    T: Array,
    pinned: Indices,
    free: Indices,
    a: int,
    jitter: Array,
    b: Array,
    cutoff: float,
    p: float,
    residual: Array,
    dual: Array,
) -> tuple[float, float]:
    """Write a residual of b and a dual vector. Return the residual's norm and the bound that is proven, or NaNs."""
    w = np.empty(b.size)
    for i in range(b.size):
        w[i] = b[i]
    scale = orthogonalize(U, w)
    if scale < _SAFE_SCALE:
        return np.nan, np.nan
    r, y = fit_on_tableau(T, pinned, free, a, w, jitter, cutoff / scale, p != 1)
    size, bound = check_in_lp(U, w, r, y, p, np.inf if p == 1 else 1.0)
    for i in range(b.size):
        residual[i], dual[i] = r[i] * scale, y[i]
    return (size * scale, bound * scale) if size < np.inf else (np.nan, np.nan)


class Simplex(_OnTableau):
    """ℓ1: the tableau is that of the span."""

    name = "simplex"
    tall_patience, most_rows = 1.0, 0.45

    def _enter(self, tableau: Tableau, u: Array) -> None:
        tableau.extend(u)

    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        tableau = self._current_tableau()
        if guide is not None:
            tableau.pin_first(guide)
        return tableau.minimize(w, cutoff, 0.0)

    def _on_few_rows(self, known: Rows, w: Array, cutoff: float) -> Iterator[Attempt]:
        U, start, vertex = self.span.U, self.start(w), _NONE
        if len(self._vertex) == len(U):  # A similar column vanishes on nearly the same rows.
            there = _through(U, w, self._vertex)
            if self.norm.of(there) < self.norm.of(start):
                start, vertex = there, self._vertex
        return by_rows_near_zero(U, known, start, vertex, cutoff)


def _through(U: Array, w: Array, rows: Indices) -> Array:
    """The residual that vanishes on these rows, or w if they fix none."""
    *_, c, singular = lapack.dgesv(U.take(rows, axis=1).T, w[rows])
    return w if singular or not np.abs(c).max() < 1e6 else np.asarray(w - c @ U)


class Exchange(_OnTableau):
    """ℓ∞: the tableau is that of the span's orthogonal complement.

    1/distance is the least ‖y‖₁ over the y in that complement with y · w = 1. The support of y is the reference
    of the exchange method, and a simplex step on y exchanges one of its rows.
    """

    name = "exchange"
    tall_patience, most_rows = 2.0, 2.0

    def _enter(self, tableau: Tableau, u: Array) -> None:
        tableau.restrict(u)

    def tighten(self, level: float) -> None:
        m, j = self.span.m, self.span.dimension
        if not j or not is_tall(m, j) or m < _VERY_TALL * j:
            super().tighten(level)
            return
        rivals = [i for i in np.flatnonzero(self.bounds > level) if largest(self.work[i]) > level]
        if len(rivals) < _LEAST_RIVALS:
            return
        known = self._rows = self._rows or Rows(m)
        known.follow(self.span.U)
        for start in range(0, len(rivals), _RIVALS_TOGETHER):
            some = rivals[start : start + _RIVALS_TOGETHER]
            self.bounds[some] = np.fmin(self.bounds[some], bounds_by_worst_rows(self.span.U, known, self.work[some]))

    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        tableau = self._current_tableau()
        start = tableau.restrict(w)
        if guide is not None:
            tableau.pin_first(guide)
        y, direction = tableau.minimize(start, 0.0, cutoff)
        tableau.extend(y)
        direction *= 1 / (dot(direction, y) or math.nan)  # A breakdown fails the duality check.
        return direction, y

    def _on_few_rows(self, known: Rows, w: Array, cutoff: float) -> Iterator[Attempt]:
        U, j, vertex, near = self.span.U, self.span.dimension, self._vertex, _NONE
        if self.splitting is not None and self.column is not None and j >= max(_LEAST_GUIDED, len(w) / _VERY_TALL):
            activity = self.splitting.activity(self.column)
            near = np.argpartition(activity, -2 * j)[-2 * j :]
            vertex, near = near[np.argpartition(activity[near], -j - 1)[-j - 1 :]], np.append(near, vertex)
        return by_worst_rows(U, known, w, self.start(w), vertex, near, cutoff)
