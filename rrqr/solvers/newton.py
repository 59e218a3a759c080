"""The default solver for ℓp with 1 < p < ∞: a primal–dual Newton method.

At the optimum, the residual r and a dual vector y lie on the curve y = sign(r) |r|^(p−1), entry by entry. Its slope is
0 or infinite at 0, which defeats Newton's method on either of them alone. So each step replaces the curve by its chord
from the present r to the present y. All vectors here have length m.
"""

import math

import numpy as np

from ..arrays import Array
from ..kernels.subspace import Subspace, inside, outside, weighted_fit
from ..kernels.vectors import combined, dot, largest, lp_norm, powers, secant_step
from ..linalg.norm import Lp
from ..runtime.jit import inlined, kernel
from .base import Attempts, Solver
from .conic import conic_attempts
from .screened import Screened

MOST_EXPONENT = 1e13  # Beyond it, ℓp equals its limit to rounding.
_LEAST_FOR_COMPLEMENT = 32  # Rows. With fewer, keeping the complement costs more than it saves.
# The factor by which the exponent rises in each stage, and the most by which two slopes may differ.
BOLD, _CAUTIOUS = (8.0, 1e13), (2.0, 1e17)
_MOST_STEPS, _MOST_STEPS_A_STAGE, _MOST_STALLS = 400, 15, 12
_CONVERGED = 1e-14  # A relative duality gap.
_FLAT_ENOUGH = 0.3  # A line search ends where the slope has fallen to this share.


class Newton(Screened):
    name = "newton"
    patience = 0.8

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        yield newton_fit(self._smaller(), w, self.start(w), self._exponent(), cutoff, *BOLD)
        yield newton_fit(Subspace(self.span.U, False), w, w, self._exponent(), cutoff, *_CAUTIOUS)

    def first_attempts(self, W: Array, residuals: Array, duals: Array) -> bool:
        _newton_each(self._smaller(), W, residuals, duals, self._exponent(), *BOLD)
        return True

    def _exponent(self) -> float:
        return min(max(self.norm.p, 1 + 1 / MOST_EXPONENT), MOST_EXPONENT)

    def _smaller(self) -> Subspace:
        if self.span.m < _LEAST_FOR_COMPLEMENT:
            return Subspace(self.span.U, False)
        return Subspace(*self.span.smaller_basis())

    def twin(self) -> Solver:
        self._smaller()  # Both threads read it.
        return Newton(Lp(self.norm.p), self.span)

    def fallback(self, w: Array) -> Attempts:
        return conic_attempts(self.norm, self.span.U, w)


@kernel
def _slope(x: Array, s: float) -> Array:
    """sign(x) |x|^(s−1), the gradient of ‖x‖_s^s / s."""
    out = powers(x, s - 1)
    for i in range(x.size):
        out[i] = math.copysign(out[i], x[i])
    return out


@kernel
def _unit(x: Array) -> tuple[Array, float]:
    """x / max |x|, and that maximum."""
    top = largest(x) + 1e-300
    return combined(x, 1 / top, x, 0.0), top


@inlined
def _line_search(x: Array, d: Array, s: float, start: float) -> Array:
    """x + t d for the t that roughly minimises its ℓs norm. `start` is the slope of ‖·‖_s^s / s at t = 0."""
    bracket, t = (0.0, start, np.inf, 0.0), 1.0
    for _ in range(40 if start < 0 else 0):
        moved = combined(x, 1.0, d, t)
        rate = dot(_slope(moved, s), d)
        if abs(rate) <= -_FLAT_ENOUGH * start:
            return moved
        bracket, t = secant_step(bracket, t, rate)
    return combined(x, 1.0, d, bracket[0])


@inlined
def _chords(x: Array, g: Array, y: Array, z: Array, s: float, spread: float) -> Array:
    """The slopes from (x, g) to (z, y), two points of the curve. Where they coincide, the curve's own slope."""
    slopes = np.empty(x.size)
    # The slopes are clipped, so that the weighted fit stays well enough conditioned.
    least, most = ((s - 1) / 8, (s - 1) * spread) if s < 2 else (s / spread, np.inf)
    for i in range(x.size):
        apart = abs(x[i] - z[i]) > 1e-7 * abs(x[i])
        slope = (g[i] - y[i]) / (x[i] - z[i]) if apart else (s - 1) * g[i] / x[i]
        # At x = 0 the quotient is NaN. The curve is vertical there for s < 2, and flat otherwise.
        slope = slope if slope == slope else (most if s < 2 else least)
        slope = slope if slope > least else least
        slopes[i] = slope if slope < most else most
    return slopes


@kernel
def _newton_each(
    span: Subspace, W: Array, residuals: Array, duals: Array, p: float, stride: float, spread: float
) -> None:
    for k in range(len(W)):
        r, y = newton_fit(span, W[k], W[k], p, 0.0, stride, spread)
        for i in range(r.size):
            residuals[k, i], duals[k, i] = r[i], y[i]


@kernel
def newton_fit(
    span: Subspace, w: Array, r: Array, p: float, cutoff: float, stride: float, spread: float
) -> tuple[Array, Array]:
    """The best residual of w and the best dual vector that are met, starting from the residual r.

    The larger of the exponent and its dual rises to its target by a factor `stride` at a time.
    """
    q = p / (p - 1)
    target = p if p > q else q
    larger = target if target < 2 * stride else 2 * stride
    # The residuals bound the distance from above, and the dual vectors from below.
    best_r, best_y, upper, lower = combined(r, 1.0, r, 0.0), combined(w, 0.0, w, 0.0), lp_norm(r, p), 0.0
    y, stalled, in_stage = best_y, 0, 0
    for step in range(_MOST_STEPS):
        # 1. In this stage's exponent s, (x, g) is the curve's point at the residual, and (z, y) that at the dual.
        s = larger if p > 2 else larger / (larger - 1)
        x, top = _unit(r)
        g = _slope(x, s)
        if step == 0 or not dot(y, x) > 0:
            y = outside(span, g)
        y = _unit(y)[0]
        z = _slope(y, s / (s - 1))
        # The two norms come from the powers that the step needs anyway.
        product, of_x, of_y = dot(y, x), dot(g, x), dot(z, y)
        size, dual_size = top * of_x ** (1 / s), of_y ** (1 - 1 / s)
        stage_gap, gap = 1 - top * product / (size * dual_size), upper - lower
        # 2. Update the best bounds, which are always taken in the true exponent.
        if larger < target:
            size, dual_size = lp_norm(r, p), lp_norm(y, q)
        if size <= upper * (1 + 1e-15):
            best_r, upper = combined(r, 1.0, r, 0.0), size
        if dot(y, w) / dual_size > lower:
            best_y, lower = y, dot(y, w) / dual_size
        if upper < cutoff or upper - lower <= _CONVERGED * upper:
            break
        # 3. Go on to the next stage once this one is roughly solved. In the last, stop when the gap stalls.
        if larger < target:
            in_stage += 1
            if in_stage == _MOST_STEPS_A_STAGE or stage_gap < 0.05 / larger:
                larger, in_stage = (target if target < larger * stride else larger * stride), 0
                continue
        else:
            stalled = stalled + 1 if upper - lower > 0.9 * gap else 0
            if stalled >= (2 if upper - lower < 100 * _CONVERGED * upper else _MOST_STALLS):
                break
        # y's best multiple is the one whose z has the product of x with it.
        multiple = abs(product) / of_y
        y, z = combined(y, multiple ** (s - 1), y, 0.0), combined(z, multiple, z, 0.0)
        # 4. Newton's step is a least-squares fit, weighted by the chords' slopes.
        slopes = _chords(x, g, y, z, s, spread)
        pushed = inside(span, g) if span.complement else g
        fit = weighted_fit(span, slopes, pushed)
        # 5. The dual vector takes the whole step, and the residual as much of it as lowers its norm.
        for i in range(x.size):
            y[i], fit[i] = g[i] - slopes[i] * fit[i], -fit[i]
        y = outside(span, y)
        r = combined(_line_search(x, fit, s, dot(g, fit)), top, x, 0.0)
    return best_r, best_y
