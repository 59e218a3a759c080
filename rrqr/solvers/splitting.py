"""Cheap upper bounds on ℓ1 and ℓ∞ distances, by Douglas–Rachford splitting on many columns at once.

For a column w, the iteration alternates between the affine set w + span and the norm's proximal map (Lions and Mercier,
1979). It runs in single precision. Each iterate is a residual up to a rounding error that is bounded and added, so the
constants here decide how many solves are saved, and never a distance.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, Indices
from ..jit import kernel
from ..kernels.vectors import dot, lp_norm
from ..span import Span
from ..threads import HALVES, in_halves

Singles = NDArray[np.float32]

# Tuned on `svd` and Gaussian matrices of order 100 to 400. The time changes little within a factor 1.5 of each.
_STEP = 0.6  # The proximal step, in units of a typical entry.
_RELAXATION = np.float32(1.5)
_ITERATIONS = 4  # In each round.
_BATCH = 3  # Columns that one pass over the basis serves.
_LEADING_ROUNDS = 2  # That a column must have had in this step, to be believed the farthest.
_PATIENCE = 2.5  # Rounds, over √d, that cost about as much as a solve.
_GUIDING = 0.6  # Rounds, over √d, before a column's iterate guides its solve.
_MOST_SHRUNK = 3  # An iterate from when the column was this many times as long is no help.
_AT_REST = 1e-6  # An iterate this near its bound will not improve it, as happens among ties.
_CACHED = 50_000  # Entries of the iterates that are worked on together.
_FOR_BLAS = 24  # Columns, from which BLAS is faster than the loops here.
_WORTH_A_LANE = 1e7  # Multiplications in one product with all columns, from which a second thread pays.
_NEAR_ENOUGH = 0.05  # The relative error allowed in ℓ∞'s proximal map.
_NEGLIGIBLE = 1e-100
_ROUNDING = float(np.finfo(np.float32).eps)


# What is kept about each column, as the rows of one array.
_LENGTH, _SIZE, _SHAPE, _ROUNDS = range(4)


class Splitting:
    """Keeps each column's iterate from one step of the factorization to the next.

    The kernels share these arrays. `basis` (d, m) spans the subspace, of dimension j, or if d ≠ j its complement.
    `work` (n, m) and `bounds` (n,) are the greedy loop's. `state` (n, m) has each column's iterate, in units of its
    ℓ2 length. `notes` (4, n) has that length, the column's norm, its estimated distance over its norm, and its rounds
    since the span last grew.
    """

    _shared: tuple[Singles, int, bool, Array, Array, Singles, Array]

    def __init__(self, span: Span, n: int, p: float) -> None:
        self.span, self.in_l1 = span, p == 1
        self.state, self.notes = np.zeros((n, span.m), np.float32), np.zeros((4, n))
        self.notes[_SHAPE] = 1

    def favourite(self, work: Array, bounds: Array) -> int:
        """Begin a step: lower each bound to its column's norm, and return the column that seems farthest."""
        basis = self.span.smaller_basis()[0].astype(np.float32)
        self._shared = basis, self.span.dimension, self.in_l1, work, bounds, self.state, self.notes
        return _favourite(*self._shared)

    def tighten(self, level: float) -> None:
        """Iterate on each column until its bound is under `level`, or a solve would be cheaper."""
        basis = self._shared[0]
        most = _PATIENCE * math.sqrt(len(basis))
        if basis.size * len(self.state) < _WORTH_A_LANE:
            _tighten(*self._shared, level, most, 0, 1)
        else:
            in_halves(lambda lane: _tighten(*self._shared, level, most, lane, HALVES))

    def rows_by_activity(self, column: int) -> Indices:
        """The rows, starting with those where the column's residual (in ℓ1) or dual vector (in ℓ∞) should vanish."""
        return _activity(*self._shared, column).argsort(kind="stable")


@kernel
def _favourite(basis: Singles, j: int, in_l1: bool, work: Array, bounds: Array, state: Singles, notes: Array) -> int:
    """Lazy evaluation: iterate on the columns with the largest estimates, until the largest is one of this step."""
    n, rounds = len(work), notes[_ROUNDS]
    estimates, batch = np.empty(n), np.empty(_BATCH, np.intp)
    for k in range(n):
        if bounds[k] > 0:
            notes[_SIZE, k] = lp_norm(work[k], 1.0 if in_l1 else np.inf)
            bounds[k] = min(bounds[k], notes[_SIZE, k])
        estimates[k], rounds[k] = min(bounds[k], notes[_SHAPE, k] * notes[_SIZE, k]), 0
    while True:
        best = 0
        for k in range(n):
            best = k if estimates[k] > estimates[best] else best
        if rounds[best] >= _LEADING_ROUNDS or estimates[best] < _NEGLIGIBLE:
            return best
        count = 0
        for k in range(n):  # Keep the largest few, in order, by insertion.
            if rounds[k] < _LEADING_ROUNDS and estimates[k] >= _NEGLIGIBLE:
                place, count = count, min(count + 1, _BATCH)
                while place and estimates[batch[place - 1]] < estimates[k]:
                    if place < _BATCH:
                        batch[place] = batch[place - 1]
                    place -= 1
                if place < _BATCH:
                    batch[place] = k
        _round(basis, j, in_l1, work, bounds, state, notes, batch[:count])
        for k in batch[:count]:
            estimates[k] = min(bounds[k], notes[_SHAPE, k] * notes[_SIZE, k])


@kernel
def _tighten(
    basis: Singles, j: int, in_l1: bool, work: Array, bounds: Array, state: Singles, notes: Array,
    level: float, most: float, lane: int, lanes: int,
) -> None:  # fmt: skip
    """Give up to `most` rounds to every `lanes`-th column from `lane` on, while its bound exceeds `level`."""
    n, m = work.shape
    step = max(1, min(32, _CACHED // (m * _BATCH))) * _BATCH
    rivals, count = np.empty(n, np.intp), 1
    while count:
        count = 0
        for k in range(lane, n, lanes):
            rivals[count] = k
            count += bounds[k] > max(level, _NEGLIGIBLE) and notes[_ROUNDS, k] < most
        for start in range(0, count, step):
            _round(basis, j, in_l1, work, bounds, state, notes, rivals[start : min(count, start + step)])


@kernel
def _activity(
    basis: Singles, j: int, in_l1: bool, work: Array, bounds: Array, state: Singles, notes: Array, k: int
) -> Singles:
    """|2x − s| for column k's iterate s and its projection x, after enough rounds to trust it."""
    batch = np.empty(1, np.intp)
    batch[0] = k
    while notes[_ROUNDS, k] < _GUIDING * math.sqrt(len(basis)) and bounds[k] > _NEGLIGIBLE:
        _round(basis, j, in_l1, work, bounds, state, notes, batch)
    s, scores = state[k], _projected(basis, state[k : k + 1])[0]
    for i in range(s.size):
        in_span = scores[i] if len(basis) == j else s[i] - scores[i]
        scores[i] = abs(2 * (work[k, i] / max(notes[_LENGTH, k], _NEGLIGIBLE) + in_span) - s[i])
    return scores  # type: ignore[no-any-return]


@kernel
def _round(
    basis: Singles, j: int, in_l1: bool, work: Array, bounds: Array, state: Singles, notes: Array, batch: Indices
) -> None:
    """A few iterations on the columns `batch`, which lower their bounds and renew their estimates."""
    (d, m), count = basis.shape, len(batch)
    W, S = np.empty((count, m), np.float32), np.empty((count, m), np.float32)
    for r, k in enumerate(batch):
        length = math.sqrt(dot(work[k], work[k]))
        carried, notes[_LENGTH, k] = np.float32(notes[_LENGTH, k] / length), length
        for i in range(m):
            W[r, i] = work[k, i] * (1 / length)
            S[r, i] = state[k, i] * carried if 0 < carried < _MOST_SHRUNK else W[r, i]

    # A product with d terms is off by d ε |basis|ᵀ|z| ≤ d √d ε ‖s‖. On the complement, the error in z counts too.
    rounding = _ROUNDING * math.sqrt(d) * (d + 4 + (0 if d == j else m)) * (math.sqrt(m) if in_l1 else 1)
    kept, taken = np.float32(d != j), np.float32(1 if d == j else -1)
    v, levels = np.empty(m, np.float32), np.zeros(count, np.float32)
    for iteration in range(1, _ITERATIONS + 1):
        X = _projected(basis, S)
        for r, k in enumerate(batch):
            for i in range(m):
                X[r, i] = W[r, i] + kept * S[r, i] + taken * X[r, i]
                v[i] = X[r, i] + X[r, i] - S[r, i]
            # The proximal map shrinks v by a level in ℓ1, and clips it at one in ℓ∞.
            level = np.float32(_STEP / math.sqrt(m)) if in_l1 else _level(v, _STEP * j / math.sqrt(m), levels[r])
            levels[r] = level
            if iteration == _ITERATIONS:
                size, estimate, reach = _measure(X[r], S[r], v, level, in_l1)
                length = notes[_LENGTH, k]
                at_rest = abs(length * size - bounds[k]) < _AT_REST * bounds[k]
                notes[_ROUNDS, k] = np.inf if at_rest else notes[_ROUNDS, k] + 1
                notes[_SHAPE, k] = length * estimate / notes[_SIZE, k]
                bounds[k] = min(bounds[k], length * (size + rounding * reach))
            if in_l1:
                for i in range(m):
                    S[r, i] += _RELAXATION * (v[i] - _clip(v[i], level) - X[r, i])
            else:
                for i in range(m):
                    S[r, i] += _RELAXATION * (_clip(v[i], level) - X[r, i])
    for r, k in enumerate(batch):
        for i in range(m):
            state[k, i] = S[r, i]


@kernel
def _measure(x: Singles, s: Singles, v: Singles, level: np.float32, in_l1: bool) -> tuple[float, float, float]:
    """The norm of the residual x, an estimate of the least such norm, and the length of the column and s together.

    The estimate is y · x for the proximal map's dual vector y. Its error is of second order, and that of ‖x‖ of first.
    """
    size, product, weight, squares = 0.0, np.float32(0), np.float32(0), np.float32(1)
    if in_l1:
        for i in range(x.size):
            size += abs(x[i])
            product += _clip(v[i], level) * x[i]
            squares += s[i] * s[i]
        weight = level
    else:
        top, bits = 0, x.view(np.int32)  # Magnitudes are ordered as their bits are, and integers compare faster.
        for i in range(x.size):
            y = v[i] - _clip(v[i], level)
            top = max(top, bits[i] & 0x7FFFFFFF)
            product += y * x[i]
            weight += abs(y)
            squares += s[i] * s[i]
        size = float(np.int32(top).view(np.float32))
    return size, float(product / weight) if product > 0 else size, math.sqrt(squares)


@kernel
def _projected(B: Singles, S: Singles) -> Singles:
    """S Bᵀ B for S of shape (count, m). BLAS repacks B at each call, which for few rows costs more than the product."""
    if len(S) >= _FOR_BLAS:
        return np.asarray(np.dot(np.dot(S, B.T), B))
    X, whole = np.zeros_like(S), len(S) // _BATCH * _BATCH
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
