"""The default solver for complex data in ℓp. Such a fit is a cone program even in ℓ1 and ℓ∞, so it has no vertices.

Both methods minimise an ℓq norm with q ≤ 2 over an affine set. For p ≤ 2 that is the set of residuals. For p > 2 it is
the set of dual vectors that have a fixed product with the column, and the methods' own dual vector is the residual.

The interior-point method serves ℓ1 and ℓ∞, the latter on the worst rows if it is tall. A tall ℓ1 problem tries Newton's
method first. Both reach a relative duality gap of 1e-9.
"""

import math

import numpy as np

from ...arrays import Array, as_pairs
from ...kernels.subspace import Subspace
from ...linalg.norm import Lp
from ...linalg.span import Span, without_direction
from ..base import Attempts, Solver
from ..conic import conic_attempts
from ..few_rows import Rows
from ..newton import MOST_EXPONENT
from ..screened import Screened
from .interior import interior_point
from .smoothing import smoothed_newton
from .worst_rows import by_worst_rows, is_tall

_ROWS_FOR_SMOOTHING = 4  # For each dimension. With so many, few entries of an ℓ1 residual vanish.
_AIM = 2e-11  # The methods' own gap, which leaves room for what the check adds.
_MOST_STEPS, _MOST_STEPS_IN_L1 = 100, 30  # Of the smoothed method. In ℓ1 the interior-point method then takes over.


class Moduli(Screened):
    name = "moduli"
    goal, tie = 1e-10, 2e-10

    def __init__(self, norm: Lp, span: Span) -> None:
        super().__init__(norm, span)
        self.patience = 2.0 if norm.p == math.inf else 1.0
        self._rows: Rows | None = None

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        p, U = self.norm.p, self.span.real.U
        if p == math.inf and is_tall(self.span.m, self.span.dimension):
            self._rows = self._rows or Rows(U.shape[1])
            self._rows.follow(U)
            yield from by_worst_rows(U, self._rows.anchors // 2, w, self.start(w), cutoff, _AIM)
        smaller, whole = Subspace(*self.span.smaller_basis()), Subspace(U, False)
        if p <= 2:
            yield from self._among_residuals(smaller, whole, w, cutoff)
        else:
            yield from self._among_duals(smaller, whole, w, cutoff)

    def _among_residuals(self, smaller: Subspace, whole: Subspace, w: Array, cutoff: float) -> Attempts:
        p, start = self.norm.p, self.start(w)
        if p > 1:
            yield smoothed_newton(smaller, start, p, cutoff, math.inf, _AIM, _MOST_STEPS)
            yield smoothed_newton(whole, w, p, cutoff, math.inf, _AIM, _MOST_STEPS)
            return
        if self.span.m >= _ROWS_FOR_SMOOTHING * self.span.dimension:
            yield smoothed_newton(whole, start, p, cutoff, math.inf, _AIM, _MOST_STEPS_IN_L1)
        yield interior_point(smaller, start, cutoff, math.inf, _AIM, None)
        yield interior_point(whole, w, cutoff, math.inf, _AIM, True)

    def _among_duals(self, smaller: Subspace, whole: Subspace, w: Array, cutoff: float) -> Attempts:
        """The distance is ‖w‖₂² over the least dual norm of w + d, where d is orthogonal to the span and to w."""
        square = float(np.vdot(w, w).real)
        over = square / cutoff if cutoff else math.inf
        for space, careful in ((smaller, None), (whole, True)):
            unit = as_pairs(w) / math.sqrt(square)
            if space.complement:
                steps = Subspace(without_direction(space.basis.copy(), unit), False)
            else:
                steps = Subspace(np.vstack([space.basis, unit]), True)
            if self.norm.p > MOST_EXPONENT:
                y, r = interior_point(steps, w, 0.0, over, _AIM, careful)
            else:
                y, r = smoothed_newton(steps, w, self.norm.q, 0.0, over, _AIM, _MOST_STEPS)
            if product := float(np.vdot(r, w).real):
                yield r * (square / product), y

    def check(self, w: Array, r: Array, y: Array) -> tuple[float, float]:
        return Solver.check(self, w, r, y)

    def twin(self) -> Solver:
        self.span.smaller_basis()  # Both threads read it.
        return Moduli(self.norm, self.span)

    def fallback(self, w: Array) -> Attempts:
        return conic_attempts(self.norm, self.span.real.U, w)
