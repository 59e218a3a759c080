"""Cheap upper bounds on ℓ∞ distances, by conjugate gradients on the excess over a level.

To rule a column out, any residual under a known level will do, and the least one is not needed. So this minimises
½ Σ (|x_i| − t)₊² over the residuals x, for a threshold t a little under that level. It uses the nonlinear conjugate
gradients of Polak and Ribière, with Newton's method along each direction. While the span is small against the rows,
that takes several times fewer projections than splitting does.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from ..kernels.vectors import largest, moduli
from ..runtime.jit import inlined, kernel
from .screening import NEGLIGIBLE, Columns, Singles, Step, clip, load, projected

_FIRST_DEPTH, _RISE = 0.03, 0.3  # After i steps, t lies this share under the level, over 1 + _RISE · i.
_ABOVE_LOWER = 0.3  # t stays this far along the way from the best lower bound up to the level.
_CLEARANCE = 3e-4  # Relative. A column is done when it is this far under the level, after the allowance for rounding.
_CACHED = 200_000  # Entries of the residuals that are worked on together.


@kernel
def squeeze(step: Step, columns: Columns, level: float, most: int, first: int, stride: int) -> None:
    """Take up to `most` steps for every `stride`-th column from `first` on, while its bound exceeds `level`.

    The basis must be that of the span, and not of its complement.
    """
    n, m = columns.work.shape
    rivals, count = np.empty(n, np.intp), 0
    for k in range(first, n if most else 0, stride):
        rivals[count] = k
        count += columns.bounds[k] > max(level, NEGLIGIBLE)
    together = max(3, _CACHED // m)
    for start in range(0, count, together):
        _squeeze_together(step, columns, rivals[start : min(count, start + together)], level, most)


@inlined
def _squeeze_together(step: Step, columns: Columns, batch: Indices, level: float, most: int) -> None:
    count, m = len(batch), step.basis.shape[1]
    W, S = np.empty((count, m), np.float32), np.empty((count, m), np.float32)
    goals = np.empty(count)
    for r in range(count):
        load(columns, batch[r], W[r], S[r])
        goals[r] = level / columns.lengths[batch[r]] * (1 - _CLEARANCE) - 2 * step.rounding

    # Begin at the residual that the splitting's iterate stands for. The rest of the iterate is a dual vector.
    X = projected(step.basis, S)
    for r in range(count):
        for i in range(m):
            X[r, i] += W[r, i]
            S[r, i] -= X[r, i]
    _descend(step.basis, X, goals, most, step.pairs)

    # The steps have gathered rounding errors. One more projection leaves only those that `rounding` allows for.
    in_the_span = projected(step.basis, X)
    for r in range(count):
        k, top, squares = batch[r], np.float32(0), np.float32(1)
        for i in range(m):
            in_the_span[r, i] += W[r, i]
            squares += X[r, i] * X[r, i]
            columns.iterates[k, i] = X[r, i] + S[r, i]
        sizes = moduli(in_the_span[r], step.pairs)
        for i in range(sizes.size):
            top = abs(sizes[i]) if abs(sizes[i]) > top else top
        bound = columns.lengths[k] * (top + step.rounding * math.sqrt(squares))
        columns.bounds[k] = bound if bound < columns.bounds[k] else columns.bounds[k]  # NaN lowers nothing.


@kernel
def _descend(basis: Singles, X: Singles, goals: Array, most: int, pairs: bool | None) -> None:
    """Move each row of X within the span until its entries are under its goal, or that is seen to be impossible."""
    count, m = X.shape
    excesses = np.empty((count, m), np.float32)
    gradients, directions = np.zeros((count, m), np.float32), np.zeros((count, m), np.float32)
    lowers, thresholds, active = np.zeros(count), np.empty(count, np.float32), np.empty(count, np.intp)
    for r in range(count):
        active[r] = r
    for iteration in range(most):
        left = 0
        for r in active[:count]:
            threshold = goals[r] * (1 - _FIRST_DEPTH / (1 + _RISE * iteration))
            thresholds[r] = max(threshold, lowers[r] + _ABOVE_LOWER * (goals[r] - lowers[r]))
            if lowers[r] < goals[r] < _write_excess(X[r], thresholds[r], excesses[left], pairs):
                active[left] = r
                left += 1
        count = left
        if not count:
            return
        new_gradients = projected(basis, excesses[:count])
        for place in range(count):
            r = active[place]
            lower = _step(
                X[r], thresholds[r], excesses[place], new_gradients[place], gradients[r], directions[r], pairs
            )
            lowers[r] = lower if lower > lowers[r] else lowers[r]


@kernel
def _write_excess(x: Singles, threshold: np.float32, excess: Singles, pairs: bool | None) -> float:
    """Returns max |x|."""
    if pairs is not None:
        return _write_excess_of_pairs(x, threshold, excess)
    top = np.float32(0)
    for i in range(x.size):
        excess[i] = x[i] - clip(x[i], threshold)
        top = abs(x[i]) if abs(x[i]) > top else top
    return float(top)


@kernel
def _step(
    x: Singles,
    threshold: np.float32,
    excess: Singles,
    gradient: Singles,
    last_gradient: Singles,
    direction: Singles,
    pairs: bool | None,
) -> float:
    """One step of conjugate gradients, in place. Returns an estimate of the distance from below.

    The gradient is the excess's part in the span. The other part is a dual vector, which gives that estimate.
    """
    zero = np.float32(0)
    change, before, product, weight = zero, zero, zero, zero
    for i in range(x.size):
        change += gradient[i] * (gradient[i] - last_gradient[i])
        before += last_gradient[i] * last_gradient[i]
        last_gradient[i] = gradient[i]
        product += (excess[i] - gradient[i]) * x[i]
        weight += abs(excess[i] - gradient[i])
    if pairs is not None:
        weight = moduli(excess - gradient, pairs).sum()
    memory = change / before if change > 0 and before > 0 else zero
    for i in range(x.size):
        direction[i] = memory * direction[i] - gradient[i]

    length = zero
    for _ in range(2):  # Along the direction, the objective is piecewise quadratic.
        slope, curvature = zero, zero
        if pairs is None:
            for i in range(x.size):
                moved = x[i] + length * direction[i]
                over = moved - clip(moved, threshold)
                slope += over * direction[i]
                curvature += direction[i] * direction[i] * np.float32(over != 0)
        else:
            slope, curvature = _derivatives_on_pairs(x, direction, length, threshold)
        if curvature > 0:
            length -= slope / curvature
    for i in range(x.size):
        x[i] += length * direction[i]
    return float(product / weight)


@kernel
def _write_excess_of_pairs(x: Singles, threshold: np.float32, excess: Singles) -> float:
    """A complex entry's excess is its part outside the disc."""
    sizes, zero = np.empty(x.size // 2), np.float32(0)
    for i in range(sizes.size):
        sizes[i] = size = np.sqrt(x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1])
        share = (size - threshold) / size if size > threshold else zero
        excess[2 * i], excess[2 * i + 1] = share * x[2 * i], share * x[2 * i + 1]
    return largest(sizes)


@kernel
def _derivatives_on_pairs(x: Singles, d: Singles, length: np.float32, threshold: np.float32) -> tuple[Any, Any]:
    """The objective's first two derivatives along d, at x + length · d."""
    zero, one = np.float32(0), np.float32(1)
    slope, curvature = zero, zero
    for i in range(x.size // 2):
        a, b = d[2 * i], d[2 * i + 1]
        real, imaginary = x[2 * i] + length * a, x[2 * i + 1] + length * b
        square, outward = real * real + imaginary * imaginary, real * a + imaginary * b
        inverse = one / np.sqrt(square if square > threshold * threshold else threshold * threshold)
        inside, is_over = threshold * inverse, np.float32(square > threshold * threshold)
        slope += is_over * (one - inside) * outward
        curvature += is_over * ((one - inside) * (a * a + b * b) + inside * (outward * inverse) ** 2)
    return slope, curvature
