"""The default solver for ℓp with 1 < p < ∞: a damped Newton method.

|x|^s has a bounded Hessian only for s ≥ 2. So the method minimises ‖r‖_p over the residuals where p > 2, and
works on the dual problem, in ℓq, where p < 2. Each step yields a residual and a dual vector alike. All vectors here
have length m.
"""

import math

import numpy as np

from ..arrays import Array
from ..jit import kernel
from ..kernels.subspace import Subspace, inside, outside, weighted_fit
from ..kernels.vectors import dot, largest, lp_norm, powers
from ..norms import Lp
from .base import Attempts, Solver
from .conic import conic_attempts

_MOST_EXPONENT = 1e13  # Beyond it, ℓp equals its limit to rounding.
_LEAST_FOR_COMPLEMENT = 32  # Rows. With fewer, keeping the complement costs more than it saves.
_BOLD, _CAUTIOUS = (4.0, 0.03), (2.0, 1.0)  # (stride, damping) of the first attempt and of the second.
_MOST_STEPS, _MOST_STEPS_A_STAGE, _MOST_STALLS = 400, 15, 25
_MOST_GRADIENT_STEPS = 8
_CONVERGED = 1e-14  # A relative duality gap.
_FLAT_ENOUGH = 0.2  # A line search ends where the slope has fallen to this share.


class Newton(Solver):
    name = "newton"
    norm: Lp

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        p = min(max(self.norm.p, 1 + 1 / _MOST_EXPONENT), _MOST_EXPONENT)
        span = Subspace(self.span.U, False)
        smaller = Subspace(*self.span.smaller_basis()) if self.span.m >= _LEAST_FOR_COMPLEMENT else span
        start = w
        if cutoff:
            start = _descend(smaller, w, p, cutoff, min(self.span.dimension // 4, _MOST_GRADIENT_STEPS))
            if lp_norm(start, p) < cutoff:
                yield start, np.zeros(len(w))
        yield _newton(smaller, w, start.copy(), p, cutoff, *_BOLD)
        yield _newton(span, w, w.copy(), p, cutoff, *_CAUTIOUS)

    def twin(self) -> Solver:
        if self.span.m >= _LEAST_FOR_COMPLEMENT:
            self.span.smaller_basis()  # Both lanes read it.
        return Newton(self.norm, self.span)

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
def _combine(x: Array, t: float, y: Array) -> Array:
    """x + t y."""
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = x[i] + t * y[i]
    return out


@kernel
def _unit(x: Array) -> tuple[Array, float]:
    """x / max |x|, and that maximum."""
    top = max(largest(x), 1e-300)
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = x[i] / top
    return out, top


@kernel
def _step_length(x: Array, d: Array, s: float, pull: float, start: float) -> float:
    """Roughly the t that minimises ‖x + t d‖_s^s / s − t · pull, whose slope at 0 is `start`, by a guarded secant."""
    low, at_low, high, at_high, t = 0.0, start, np.inf, 0.0, 1.0
    if not start < 0:
        return 0.0
    for _ in range(40):
        rate = dot(_slope(_combine(x, t, d), s), d) - pull
        if abs(rate) <= -_FLAT_ENOUGH * start:
            return t
        if rate < 0:
            low, at_low = t, rate
        else:
            high, at_high = t, rate
        if high == np.inf:
            t *= 2
        else:
            share = at_low / (at_low - at_high)
            t = low + (high - low) * (min(share, 0.8) if share > 0.3 else 0.3)
    return low


@kernel
def _descend(span: Subspace, w: Array, p: float, cutoff: float, steps: int) -> Array:
    """A residual after a few conjugate gradient steps (Fletcher and Reeves), which dismiss most losing columns."""
    r, direction = w.copy(), np.zeros(w.size)
    size, before = lp_norm(r, p), np.inf
    for _ in range(steps):
        x, top = _unit(r)
        slope = _slope(x, p)
        g = inside(span, slope)
        direction = _combine(-g, dot(g, g) / before, direction)
        before = dot(g, g)
        if not before > 0:
            break
        r = _combine(r, top * _step_length(x, direction, p, 0.0, dot(slope, direction)), direction)
        previous, size = size, lp_norm(r, p)
        out_of_reach = 3 * (previous - size) < size - cutoff
        if size < cutoff or out_of_reach:
            break
    return r


@kernel
def _primal_step(span: Subspace, r: Array, s: float, damping: float) -> tuple[Array, Array]:
    """A Newton step on ‖r‖_s over r + span. Returns the new r, and the predicted gradient: a dual vector."""
    x, top = _unit(r)
    weight = powers(x, s - 2)
    g = weight * x
    pushed = inside(span, g)
    shift = damping * math.sqrt(dot(pushed, pushed) / x.size) + 1e-15 * s
    for i in range(x.size):
        weight[i] = (s - 1) * weight[i] + shift
    fit = weighted_fit(span, weight, pushed)
    y = np.empty(x.size)
    for i in range(x.size):
        y[i], fit[i] = g[i] - weight[i] * fit[i], -fit[i]
    return _combine(r, top * _step_length(x, fit, s, 0.0, dot(g, fit)), fit), y


@kernel
def _dual_step(span: Subspace, r: Array, y: Array, s: float, damping: float) -> tuple[Array, Array]:
    """A Newton step on ‖y‖_s^s / s − y · r over the complement. Returns its multiplier, a residual, and the new y."""
    x, _ = _unit(y)
    weight = powers(x, s - 2)
    slope = weight * x
    scale = dot(x, r) / dot(x, slope)  # At the solution, r = scale · slope.
    g = _combine(slope, -1 / scale, r)
    shifted = inside(span, g)
    r, g = _combine(r, scale, shifted), _combine(g, -1.0, shifted)
    shift = damping * math.sqrt(dot(g, g) / x.size) + 1e-13 * s
    d = np.empty(x.size)
    for i in range(x.size):
        weight[i] = 1 / ((s - 1) * weight[i] + shift)
        d[i] = weight[i] * g[i]
    fit = weighted_fit(span, weight, d)
    for i in range(x.size):
        d[i] = weight[i] * (fit[i] - g[i])
    d = outside(span, d)
    t = _step_length(x, d, s, dot(d, r) / scale, dot(d, g))
    return _combine(r, scale, fit), _combine(x, t, d)


@kernel
def _newton(
    span: Subspace, w: Array, r: Array, p: float, cutoff: float, stride: float, damping: float
) -> tuple[Array, Array]:
    """The best residual of w and the best dual vector that are met, starting from the residual r.

    The exponent s rises to its target by a factor `stride` at a time, each stage starting the next.
    """
    q = p / (p - 1)
    target = max(p, q)
    s = min(target, 2 * stride)
    y = outside(span, _slope(_unit(r)[0], s / (s - 1)))
    if not dot(y, w) > 0:
        y = w.copy()
    best_r, best_y, upper, lower = r, y, lp_norm(r, p), 0.0
    stalled, in_stage = 0, 0
    for _ in range(_MOST_STEPS):
        if p > 2:
            r, y = _primal_step(span, r, s, damping)
        else:
            r, y = _dual_step(span, r, y, s, damping)
        y = outside(span, y)
        gap, size, product = upper - lower, lp_norm(r, p), dot(y, w)
        if size <= upper * (1 + 1e-15):
            best_r, upper = r, size
        bound = product / lp_norm(y, q)
        if bound > lower:
            best_y, lower = y, bound
        if upper < cutoff or upper - lower <= _CONVERGED * upper:
            break
        if s < target:
            in_stage += 1
            on_r, on_y = (s, s / (s - 1)) if p > 2 else (s / (s - 1), s)
            stage_gap = 1 - product / (lp_norm(r, on_r) * lp_norm(y, on_y))
            if in_stage == _MOST_STEPS_A_STAGE or stage_gap < 0.05 / s:
                s, in_stage = min(target, s * stride), 0
        else:
            stalled = stalled + 1 if upper - lower > 0.9 * gap else 0
            if stalled >= (2 if upper - lower < 100 * _CONVERGED * upper else _MOST_STALLS):
                break
    return best_r, best_y
