"""Cheap upper bounds on ℓp distances, by Douglas–Rachford splitting on many columns at once.

For a column w, the iteration alternates between the affine set w + span and the norm's proximal map (Lions and Mercier,
1979). It runs in single precision. Each iterate is a residual up to a rounding error that is bounded and added, so the
constants here decide how many solves are saved, and never a distance.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from ..kernels.blas import project_singles
from ..kernels.vectors import dot, lp_norm
from ..linalg.span import Span
from ..runtime.jit import kernel
from ..runtime.threads import HALVES, in_halves

Singles = NDArray[np.float32]

# Tuned on smooth, `svd` and Gaussian matrices. The time changes little within a factor 1.5 of each.
_STEP, _LINF_STEP = 0.6, 0.4  # The proximal step, in units of a typical entry.
_RELAXATION = np.float32(1.5)
_ITERATIONS = 4  # In each round.
_BATCH = 3  # Columns that one pass over the basis serves.
_LEADING_ROUNDS = 2  # That a column must have had in this step, to be believed the farthest.
_GUIDING = 0.6  # Rounds, over √d, before a column's iterate guides its solve.
_MOST_SHRUNK = 3  # An iterate from when the column was this many times as long is no help.
_SHRUNK = 0.9  # A column's norm is worth computing again once its length has fallen by this factor.
_AT_REST = 1e-6  # An iterate this near its bound will not improve it, as happens among ties.
_CACHED = 50_000  # Entries of the iterates that are worked on together.
_FOR_BLAS = 24  # Columns, from which BLAS is faster than the loops here.
_WORTH_A_THREAD = 1e7  # Multiplications in one product with all columns.
_NEAR_ENOUGH = 0.05  # The relative error allowed in ℓ∞'s proximal map.
_KNOTS, _KNOTS_A_UNIT = 128, 16  # Of the table of any other proximal map, in units of a typical entry.
_NEGLIGIBLE = 1e-100
_ROUNDING = float(np.finfo(np.float32).eps)


class _Columns(NamedTuple):
    """What is kept of each column from step to step. `work` (n, m) and `bounds` are the greedy loop's."""

    work: Array
    bounds: Array
    iterates: Singles  # In units of `lengths`.
    lengths: Array  # In ℓ2, at the column's last round.
    measured: Array  # Its length when its norm was last computed.
    shapes: Array  # Its estimated distance over its length.
    rounds: Array  # Since the span last grew.


class _Step(NamedTuple):
    """`basis` (d, m) spans the subspace, of dimension j, or if d ≠ j its complement. `table` is `_shrinkage(p)`."""

    basis: Singles
    j: int
    p: float
    table: Singles


class Splitting:
    def __init__(self, span: Span, work: Array, bounds: Array, p: float) -> None:
        self.span, self.p, n = span, p, len(work)
        never = np.full(n, np.inf)
        iterates = np.zeros(work.shape, np.float32)
        self._columns = _Columns(work, bounds, iterates, np.zeros(n), never, never.copy(), np.zeros(n))
        self._singles = np.empty((span.capacity, span.m), np.float32)
        self._converted = 0

    def favourite(self) -> int:
        """Begin a step: lower each bound to its column's norm, and return the column that seems farthest."""
        (basis, is_complement), j = self.span.smaller_basis(), self.span.dimension
        start = 0 if is_complement else self._converted
        self._singles[start : len(basis)], self._converted = basis[start:], j
        self._step = _Step(self._singles[: len(basis)], j, self.p, _shrinkage(self.p))
        return _favourite(self._step, self._columns)

    def tighten(self, level: float, most: float) -> None:
        """Iterate on each column until its bound is under `level`, or it has had `most` rounds."""
        if self._step.basis.size * len(self._columns.work) < _WORTH_A_THREAD:
            _tighten(self._step, self._columns, level, most, 0, 1)
        else:
            in_halves(lambda half: _tighten(self._step, self._columns, level, most, half, HALVES))

    def activity(self, column: int) -> Array:
        """It is least in the rows where the column's residual (in ℓ1) or dual vector (in ℓ∞) should vanish.

        It is |2x − s| for the column's iterate s and its projection x, after enough rounds to trust it.
        """
        (basis, j, _, _), columns = self._step, self._columns
        _tighten(self._step, columns, 0.0, _GUIDING * math.sqrt(len(basis)), column, len(columns.work))
        s = columns.iterates[column]
        along = basis @ s @ basis
        along += along
        twice_w = columns.work[column] * (2 / (columns.lengths[column] + _NEGLIGIBLE))
        return np.asarray(np.abs(twice_w + (along - s if len(basis) == j else s - along)))

    def is_fresh(self, column: int) -> bool:
        """Whether the column has been iterated on since the span last grew."""
        return bool(self._columns.rounds[column])

    def residual(self, column: int, w: Array) -> Array:
        """The column's iterate as a residual of w, which is that column on another scale."""
        (basis, is_complement), iterate = self.span.smaller_basis(), self._columns.iterates[column]
        s = iterate * np.float64(math.sqrt(dot(w, w)))
        along = basis @ s @ basis
        return np.asarray(w + (s - along if is_complement else along))


@lru_cache(maxsize=16)
def _shrinkage(p: float) -> Singles:
    """v less its proximal map, at equal steps of v ≥ 0. Any map would give true bounds, so a table serves."""
    x = np.append(0, np.geomspace(1e-12, _KNOTS / _KNOTS_A_UNIT, 4000))
    pull = _STEP * x ** (min(p, 50) - 1) / max(1, p - 1) if 1 < p < math.inf else x
    return np.interp(np.arange(_KNOTS) / _KNOTS_A_UNIT, x + pull, pull).astype(np.float32)


@kernel
def _favourite(step: _Step, columns: _Columns) -> int:
    """Lazy evaluation: iterate on the columns with the largest estimates, until the largest is one of this step."""
    work, bounds, rounds = columns.work, columns.bounds, columns.rounds
    n = len(work)
    estimates, batch = np.empty(n), np.empty(_BATCH, np.intp)
    for k in range(n):
        estimates[k], rounds[k] = bounds[k], 0
        if bounds[k] > 0:
            length = math.sqrt(dot(work[k], work[k]))
            if length < _SHRUNK * columns.measured[k] or length < _NEGLIGIBLE:
                columns.measured[k], bounds[k] = length, min(bounds[k], lp_norm(work[k], step.p))
            estimates[k] = min(bounds[k], columns.shapes[k] * (length + _NEGLIGIBLE))
    while True:
        best = 0
        for k in range(n):
            best = k if estimates[k] > estimates[best] else best
        if rounds[best] >= _LEADING_ROUNDS or estimates[best] < _NEGLIGIBLE:
            return best
        count = 0
        for k in range(n):  # Keep the largest few, in order, by insertion.
            if rounds[k] < _LEADING_ROUNDS and estimates[k] >= _NEGLIGIBLE:
                place = count
                count += count < _BATCH
                while place and estimates[batch[place - 1]] < estimates[k]:
                    if place < _BATCH:
                        batch[place] = batch[place - 1]
                    place -= 1
                if place < _BATCH:
                    batch[place] = k
        _round(step, columns, batch[:count])
        for place in range(count):
            k = batch[place]
            estimates[k] = min(bounds[k], columns.shapes[k] * columns.lengths[k])


@kernel
def _tighten(step: _Step, columns: _Columns, level: float, most: float, first: int, stride: int) -> None:
    """Give up to `most` rounds to every `stride`-th column from `first` on, while its bound exceeds `level`."""
    n, m = columns.work.shape
    together = max(1, min(32, _CACHED // (m * _BATCH))) * _BATCH
    rivals, count = np.empty(n, np.intp), 1
    while count:
        count = 0
        for k in range(first, n, stride):
            rivals[count] = k
            count += columns.bounds[k] > level and columns.bounds[k] > _NEGLIGIBLE and columns.rounds[k] < most
        for start in range(0, count, together):
            _round(step, columns, rivals[start : min(count, start + together)])


@kernel
def _round(step: _Step, columns: _Columns, batch: Indices) -> None:
    """A few iterations on the columns `batch`, which lower their bounds and renew their estimates."""
    (d, m), count, p, bounds = step.basis.shape, len(batch), step.p, columns.bounds
    W, S = np.empty((count, m), np.float32), np.empty((count, m), np.float32)
    y, levels = np.empty(m, np.float32), np.empty(count, np.float32)
    for r in range(count):
        k = batch[r]
        column, iterate = columns.work[k], columns.iterates[k]
        length = math.sqrt(dot(column, column)) + _NEGLIGIBLE
        carried, columns.lengths[k], levels[r] = np.float32(columns.lengths[k] / length), length, 0
        for i in range(m):
            W[r, i] = column[i] * (1 / length)
            S[r, i] = iterate[i] * carried if 0 < carried < _MOST_SHRUNK else W[r, i]

    # A product with d terms is off by d ε |basis|ᵀ|z| ≤ d √d ε ‖s‖. On the complement, the error in z counts too.
    rounding = _ROUNDING * math.sqrt(d) * (d + 4 + (0 if d == step.j else m)) * (m ** (1 / p - 0.5) if p < 2 else 1.0)
    kept, taken = np.float32(d != step.j), np.float32(1 if d == step.j else -1)
    for iteration in range(1, _ITERATIONS + 1):
        X = _projected(step.basis, S)
        for r in range(count):
            x, s, k = X[r], S[r], batch[r]
            for i in range(m):
                x[i] = W[r, i] + kept * s[i] + taken * x[i]
                y[i] = x[i] + x[i] - s[i]
            levels[r] = _pull(y, step, levels[r])
            if iteration == _ITERATIONS:
                size, estimate, reach = _measure(x, s, y, p)
                length = columns.lengths[k]
                at_rest = abs(length * size - bounds[k]) < _AT_REST * bounds[k]
                columns.rounds[k], columns.shapes[k] = np.inf if at_rest else columns.rounds[k] + 1, estimate
                bounds[k] = min(bounds[k], length * (size + rounding * reach))
            target = columns.iterates[k] if iteration == _ITERATIONS else s
            for i in range(m):
                target[i] = s[i] + _RELAXATION * (x[i] - s[i] - y[i])


@kernel
def _pull(v: Singles, step: _Step, guess: np.float32) -> np.float32:
    """Replace v by what the proximal map takes off it, a dual vector. Returns the level at which ℓ∞'s map clips."""
    root = math.sqrt(v.size)
    if step.p == 1:
        level = np.float32(_STEP / root)
        for i in range(v.size):
            v[i] = _clip(v[i], level)
    elif step.p == np.inf:
        level = _level(v, _LINF_STEP * step.j / root, guess)
        for i in range(v.size):
            v[i] -= _clip(v[i], level)
    else:
        table, to_knots, level = step.table, np.float32(root * _KNOTS_A_UNIT), np.float32(1 / root)
        for i in range(v.size):
            place = abs(v[i]) * to_knots
            knot = np.uint32(place if place < np.float32(_KNOTS - 2) else np.float32(_KNOTS - 2))
            pull = table[knot] + (place - np.float32(knot)) * (table[knot + np.uint32(1)] - table[knot])
            v[i] = math.copysign(pull * level, v[i])
    return level


@kernel
def _measure(x: Singles, s: Singles, y: Singles, p: float) -> tuple[float, float, float]:
    """The norm of the residual x, an estimate of the least such norm, and the length of the column and s together.

    The estimate is y · x over y's dual norm. Its error is of second order, and that of ‖x‖ of first.
    """
    product, squares, doubles = np.float32(0), np.float32(1), np.empty(x.size)
    for i in range(x.size):
        product += y[i] * x[i]
        squares += s[i] * s[i]
        doubles[i] = x[i]
    size = lp_norm(doubles, p)
    for i in range(x.size):
        doubles[i] = y[i]
    weight = lp_norm(doubles, 1.0 if p == np.inf else p / (p - 1))
    return size, float(product / weight) if product > 0 else size, math.sqrt(squares)


@kernel
def _projected(B: Singles, S: Singles) -> Singles:
    """S Bᵀ B for S of shape (count, m). BLAS repacks B at each call, which for few rows costs more than the product."""
    X, whole = np.empty((len(S), B.shape[1]), np.float32), len(S) // _BATCH * _BATCH
    if len(S) >= _FOR_BLAS:
        project_singles(B, S, X)
        return X
    for r in range(len(X)):
        for i in range(X.shape[1]):
            X[r, i] = 0
    zero, last = np.float32(0), len(B) - 1
    for k in range(0, len(B), 4):
        # Past the last row of B, the last row stands in with the weight 0.
        b0, b1, b2, b3 = B[k], B[min(k + 1, last)], B[min(k + 2, last)], B[min(k + 3, last)]
        w1, w2, w3 = np.float32(k < last), np.float32(k + 1 < last), np.float32(k + 2 < last)
        for r in range(0, whole, _BATCH):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = t0 = t1 = t2 = t3 = zero
            for i in range(b0.size):
                p, q, t = S[r, i], S[r + 1, i], S[r + 2, i]
                p0, q0, t0 = p0 + b0[i] * p, q0 + b0[i] * q, t0 + b0[i] * t
                p1, q1, t1 = p1 + b1[i] * p, q1 + b1[i] * q, t1 + b1[i] * t
                p2, q2, t2 = p2 + b2[i] * p, q2 + b2[i] * q, t2 + b2[i] * t
                p3, q3, t3 = p3 + b3[i] * p, q3 + b3[i] * q, t3 + b3[i] * t
            p1, q1, t1 = w1 * p1, w1 * q1, w1 * t1
            p2, q2, t2 = w2 * p2, w2 * q2, w2 * t2
            p3, q3, t3 = w3 * p3, w3 * q3, w3 * t3
            for i in range(b0.size):
                c0, c1, c2, c3 = b0[i], b1[i], b2[i], b3[i]
                X[r, i] += p0 * c0 + p1 * c1 + p2 * c2 + p3 * c3
                X[r + 1, i] += q0 * c0 + q1 * c1 + q2 * c2 + q3 * c3
                X[r + 2, i] += t0 * c0 + t1 * c1 + t2 * c2 + t3 * c3
        for r in range(whole, len(S)):
            p0 = p1 = p2 = p3 = zero
            for i in range(b0.size):
                p = S[r, i]
                p0, p1, p2, p3 = p0 + b0[i] * p, p1 + b1[i] * p, p2 + b2[i] * p, p3 + b3[i] * p
            p1, p2, p3 = w1 * p1, w2 * p2, w3 * p3
            for i in range(b0.size):
                X[r, i] += p0 * b0[i] + p1 * b1[i] + p2 * b2[i] + p3 * b3[i]
    return X


@kernel
def _clip(x: np.float32, level: np.float32) -> np.float32:
    """x, held between −level and level."""
    x = level if x > level else x
    return -level if x < -level else x


@kernel
def _level(v: Singles, excess: float, guess: np.float32) -> np.float32:
    """The level above which the magnitudes of v add up to `excess`, roughly, by Newton's method from a guess."""
    level, zero = guess, np.float32(0)
    for _ in range(12):
        total, count = zero, zero
        for i in range(v.size):
            over = abs(v[i]) - level
            above = np.float32(over > zero)
            total += above * over
            count += above
        if not level and total <= excess:
            break
        level = np.float32(level + (total - excess) / count) if count else zero
        level = level if level > zero else zero
        if abs(total - excess) <= _NEAR_ENOUGH * excess:
            break
    return level
