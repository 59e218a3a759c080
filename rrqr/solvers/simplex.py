"""The default solvers for ℓ1 and ℓ∞, both on one shared simplex tableau."""

import math
from abc import abstractmethod

import numpy as np

from ..arrays import Array, Indices
from ..norms import Lp
from ..span import Span, coefficients
from .base import Attempts, Fit, Solver
from .conic import conic_attempts
from .few_rows import by_rows_near_zero, by_worst_rows, is_tall
from .highs import highs_attempts
from .splitting import Splitting
from .tableau import Tableau

_LEAST_RACED = 24  # Rows. With fewer, a solve costs no more than a better bound.
_LEAST_GUIDED = 8  # Dimensions of the span and of its complement. With fewer, any vertex is a few pivots away.


class _OnTableau(Solver):
    norm: Lp

    def __init__(self, norm: Lp, span: Span) -> None:
        super().__init__(norm, span)
        self._splitting: Splitting | None = None
        self._tableau: Tableau | None = None
        self._entered = 0
        self._column: int | None = None

    @abstractmethod
    def _enter(self, tableau: Tableau, u: Array) -> None:
        """Bring the tableau up to date with a new basis vector of the span."""

    @abstractmethod
    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        """An attempt that starts with the first rows of `guide` pinned, or else where the last one ended."""

    @abstractmethod
    def _on_few_rows(self, w: Array, cutoff: float) -> tuple[Array, Array] | None:
        """An attempt at a tall problem, unless it needs most of the rows."""

    def _current_tableau(self) -> Tableau:
        if self._tableau is None:
            self._tableau, self._entered = Tableau(self.span.m, self.span.capacity + 1, full=self.norm.p != 1), 0
        while self._entered < self.span.dimension:
            self._enter(self._tableau, self.span.U[self._entered])
            self._entered += 1
        return self._tableau

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        m, j = self.span.m, self.span.dimension
        if is_tall(m, j) and (attempt := self._on_few_rows(w, cutoff)) is not None:
            yield attempt
        guide = None
        if self._splitting is not None and self._column is not None and min(j, m - j) >= _LEAST_GUIDED:
            guide = self._splitting.rows_by_activity(self._column)
        yield self._on_all_rows(w, cutoff, guide)
        self._tableau = None  # Rounding errors build up over many pivots.
        yield self._on_all_rows(w, cutoff, guide)
        self._tableau = None
        yield self._on_all_rows(w, cutoff, None)

    def fallback(self, w: Array) -> Attempts:
        yield from highs_attempts(self.span.U, w, self.norm.p)
        yield from conic_attempts(self.norm, self.span.U, w)

    def favourite(self, work: Array, bounds: Array) -> int:
        if self.span.m < _LEAST_RACED or not 0 < self.span.dimension < self.span.m:
            self._splitting = None
            return super().favourite(work, bounds)
        if self._splitting is None:
            self._splitting = Splitting(self.span, len(work), self.norm.p)
        return self._splitting.favourite(work, bounds)

    def tighten(self, level: float) -> None:
        # A tall solve takes only a few passes over the basis, which is less than a better bound costs.
        if self._splitting is not None and not is_tall(self.span.m, self.span.dimension):
            self._splitting.tighten(level)

    def twin(self) -> Solver:
        return type(self)(self.norm, self.span)

    def solve_column(self, work: Array, i: int, cutoff: float = 0.0) -> Fit:
        self._column = i
        try:
            return self.solve(work[i], cutoff)
        finally:
            self._column = None


class Simplex(_OnTableau):
    """ℓ1: the tableau is that of the span."""

    name = "simplex"
    _squares: Array | float = 0.0
    _squared = 0

    def _enter(self, tableau: Tableau, u: Array) -> None:
        tableau.extend(u)

    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        tableau = self._current_tableau()
        if guide is not None:
            tableau.pin_first(guide)
        return tableau.minimize(w, below=cutoff)

    def _on_few_rows(self, w: Array, cutoff: float) -> tuple[Array, Array] | None:
        new = self.span.U[self._squared :]
        self._squares, self._squared = self._squares + np.einsum("ji,ji->i", new, new), self.span.dimension
        return by_rows_near_zero(self.span.U, np.sqrt(self._squares), w, fit_in_l1, cutoff)


class Exchange(_OnTableau):
    """ℓ∞: the tableau is that of the span's orthogonal complement.

    1/distance is the least ‖y‖₁ over the y in that complement with y · w = 1. The support of y is the reference
    of the exchange method, and a simplex step on y exchanges one of its rows.
    """

    name = "exchange"

    def _enter(self, tableau: Tableau, u: Array) -> None:
        tableau.restrict(u)

    def _on_all_rows(self, w: Array, cutoff: float, guide: Indices | None) -> tuple[Array, Array]:
        tableau = self._current_tableau()
        start = tableau.restrict(w)
        if guide is not None:
            tableau.pin_first(guide)
        y, direction = tableau.minimize(start, dual_below=cutoff)
        tableau.extend(y)
        with np.errstate(all="ignore"):  # A breakdown fails the duality check.
            return direction / (direction @ y), y

    def _on_few_rows(self, w: Array, cutoff: float) -> tuple[Array, Array] | None:
        found = by_worst_rows(self.span.U, w, w, fit_in_linf, cutoff)
        return None if found is None else found[1:]


def fit_in_l1(basis: Array, target: Array) -> tuple[Array, Array]:
    """A `SmallFit`. The simplex method starts where the target is nearest to zero."""
    return _small_fit(Simplex, Lp(1), basis, target, np.abs(target).argsort(kind="stable"))


def fit_in_linf(basis: Array, target: Array) -> tuple[Array, Array]:
    """A `SmallFit`."""
    return _small_fit(Exchange, Lp(math.inf), basis, target, None)


def _small_fit(
    kind: type[_OnTableau], norm: Lp, basis: Array, target: Array, guide: Indices | None
) -> tuple[Array, Array]:
    """Nothing is checked here, since the answer on all rows will be."""
    span, kept = Span.of_rows(basis)
    w, scale = span.remainder(target)
    residual, dual = kind(norm, span)._on_all_rows(w, 0.0, guide) if scale else (w, w)
    c = np.zeros(len(basis))
    c[kept] = coefficients(span.U, basis[kept], (target - scale * residual)[None])[:, 0]
    return c, dual / (norm.dual(dual) or 1.0)
