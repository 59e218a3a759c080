"""Cheap upper bounds on ℓp distances, by Douglas–Rachford splitting on many columns at once.

For a column w, the iteration alternates between the affine set w + span and the norm's proximal map (Lions and Mercier,
1979). Each of its points in the affine set is a residual, whose norm bounds the distance.

With the projection P onto that set, a step is x = P s and s ← s + 1.5 (prox(2 x − s) − x). The iterate also gives each
solve its starting point.
"""

import math
from contextlib import AbstractContextManager
from functools import lru_cache

import numpy as np

from ..arrays import Array, Indices, as_pairs
from ..kernels.vectors import dot, lp_norm, moduli, restore_phases
from ..linalg.span import Span
from ..runtime.beside import compiled_beside, pays_to_compile_beside
from ..runtime.jit import inlined, kernel
from ..runtime.threads import HALVES, in_halves
from .excess import squeeze
from .screening import BATCH, NEGLIGIBLE, Columns, Singles, Step, clip, load, projected, rounding_error

# Tuned on smooth, `svd` and Gaussian matrices. The time changes little within a factor 1.5 of each.
_STEP, _LINF_STEP = 0.6, 0.4  # The proximal step, in units of a typical entry.
_RELAXATION = np.float32(1.5)
_ITERATIONS = 4  # In each round.
_LEADING_ROUNDS = 2.0  # That a column must have had in this step, to be believed the farthest.
_GUIDING = 0.6  # Rounds, over √d, before a column's iterate guides its solve.
_SHRUNK = 0.9  # A column's norm is worth computing again once its length has fallen by this factor.
_AT_REST = 1e-6  # An iterate this near its bound will not improve it, as happens among ties.
_CACHED = 50_000  # Entries of the iterates that are worked on together.
_WORTH_A_THREAD = 1e7  # Multiplications in one product with all columns.
_NEAR_ENOUGH = 0.05  # The relative error allowed in ℓ∞'s proximal map.
_KNOTS, _KNOTS_A_UNIT = 128, 16  # Of the table of any other proximal map, in units of a typical entry.
_SQUEEZED_ROWS, _SQUEEZED_SHARE = 300, 0.3  # From so many rows, and up to this dimension over them, ℓ∞ uses `squeeze`.
_WORTH_MEASURING = 2e-3  # A relative allowance for rounding, from which the true error is computed in its place.
_LEADERS = -1.0  # In place of a level: iterate on the columns that seem farthest.


def is_never_compiled() -> bool:
    return pays_to_compile_beside(_iterate)


class Splitting:
    def __init__(self, span: Span, work: Array, bounds: Array, p: float) -> None:
        self._pairs = True if span.is_complex else None
        span, work = span.real, as_pairs(work)
        self.span, self.p, n = span, p, len(work)
        never = np.full(n, np.inf)
        iterates = np.zeros(work.shape, np.float32)
        self._columns = Columns(work, bounds, iterates, np.zeros(n), never, never.copy(), np.zeros(n))
        self._singles = np.empty((span.capacity, span.m), np.float32)
        self._converted = 0

    def favourite(self) -> int:
        """Begin a step: lower each bound to its column's norm, and return the column that seems farthest."""
        return _iterate(*self._begin())

    def compiled_beside(self) -> AbstractContextManager[None]:
        return compiled_beside(_iterate, *self._begin())

    def _begin(self) -> tuple[Step, Columns, float, float, int, int]:
        """The arguments of a step's first call."""
        (basis, is_complement), j = self.span.smaller_basis(), self.span.dimension
        start = 0 if is_complement else self._converted
        self._singles[start : len(basis)], self._converted = basis[start:], j
        rounding = rounding_error(len(basis), j, self.span.m, self.p)
        if self._pairs:  # A modulus is at most √2 times its larger part.
            rounding *= math.sqrt(2)
        self._step = Step(self._singles[: len(basis)], basis, j, self.p, _shrinkage(self.p), rounding, self._pairs)
        return self._step, self._columns, _LEADERS, _LEADING_ROUNDS, 0, 1

    def tighten(self, level: float, most: float) -> None:
        """Iterate on each column until its bound is under `level`, or it has had `most` rounds."""
        step, columns, m = self._step, self._columns, self.span.m
        squeezes = self.p == math.inf and m >= _SQUEEZED_ROWS and step.j <= _SQUEEZED_SHARE * m

        def work_on(first: int, stride: int) -> None:
            if squeezes:
                squeeze(step, columns, level, int(most * _ITERATIONS), first, stride)
            else:
                _iterate(step, columns, level, most, first, stride)

        if step.basis.size * len(columns.work) < _WORTH_A_THREAD:
            work_on(0, 1)
        else:
            in_halves(lambda half: work_on(half, HALVES))

    def activity(self, column: int) -> Array:
        """It is least in the rows where the column's residual (in ℓ1) or dual vector (in ℓ∞) should vanish.

        It is |2x − s| for the column's iterate s and its projection x, after enough rounds to trust it.
        """
        basis, j, columns = self._step.basis, self._step.j, self._columns
        _iterate(self._step, columns, 0.0, _GUIDING * math.sqrt(len(basis)), column, len(columns.work))
        s = columns.iterates[column]
        along = basis @ s @ basis
        along += along
        twice_w = columns.work[column] * (2 / (columns.lengths[column] + NEGLIGIBLE))
        return np.asarray(np.abs(twice_w + (along - s if len(basis) == j else s - along)))

    def is_fresh(self, column: int) -> bool:
        """Whether the column has been iterated on since the span last grew."""
        return bool(self._columns.rounds[column])

    def residual(self, column: int, w: Array) -> Array:
        """The column's iterate as a residual of w, which is that column on another scale."""
        (basis, is_complement), iterate = self.span.smaller_basis(), self._columns.iterates[column]
        s = iterate * np.float64(math.sqrt(dot(as_pairs(w), as_pairs(w))))
        along = basis @ s @ basis
        return np.asarray(w + (s - along if is_complement else along).view(w.dtype))


@lru_cache(maxsize=16)
def _shrinkage(p: float) -> Singles:
    """v less its proximal map, at equal steps of v ≥ 0. Any map would give true bounds, so a table serves."""
    x = np.append(0, np.geomspace(1e-12, _KNOTS / _KNOTS_A_UNIT, 4000))
    pull = _STEP * x ** (min(p, 50) - 1) / max(1, p - 1) if 1 < p < math.inf else x
    return np.interp(np.arange(_KNOTS) / _KNOTS_A_UNIT, x + pull, pull).astype(np.float32)


@kernel
def _iterate(step: Step, columns: Columns, level: float, most: float, first: int, stride: int) -> int:
    """Give up to `most` rounds to every `stride`-th column from `first` on, while its bound exceeds `level`.

    With the level `_LEADERS` it begins a step instead, by lazy evaluation: it iterates on the columns with the largest
    estimates until the largest has had `most` rounds, and returns that column. The two uses share one kernel because
    each caller of `_round` costs a second of compilation.
    """
    n, m = columns.work.shape
    together = max(1, min(32, _CACHED // (m * BATCH))) * BATCH
    chosen, estimates = np.empty(n + BATCH, np.intp), np.empty(n)
    if level == _LEADERS:
        _begin_step(columns, step, estimates)
    while True:
        if level == _LEADERS:
            count = _leaders(columns.rounds, estimates, most, chosen)
        else:
            count = 0
            for k in range(first, n, stride):
                chosen[count] = k
                count += columns.bounds[k] > max(level, NEGLIGIBLE) and columns.rounds[k] < most
        if not count:
            return int(chosen[0])
        for start in range(0, count, together):
            _round(step, columns, chosen[start : min(count, start + together)], level)
        for k in chosen[:count]:
            estimates[k] = min(columns.bounds[k], columns.shapes[k] * columns.lengths[k])


@inlined
def _begin_step(columns: Columns, step: Step, estimates: Array) -> None:
    """Lower the bounds of the columns that have shrunk, and estimate each distance from the column's last shape."""
    work, bounds = columns.work, columns.bounds
    for k in range(len(work)):
        estimates[k], columns.rounds[k] = bounds[k], 0
        if bounds[k] > 0:
            length = math.sqrt(dot(work[k], work[k]))
            if length < _SHRUNK * columns.measured[k] or length < NEGLIGIBLE:
                size = lp_norm(moduli(work[k], step.pairs), step.p)
                if step.pairs is None or length > NEGLIGIBLE:  # The moduli of a shorter column may underflow.
                    columns.measured[k], bounds[k] = length, min(bounds[k], size)
            estimates[k] = min(bounds[k], columns.shapes[k] * (length + NEGLIGIBLE))


@kernel
def _leaders(rounds: Array, estimates: Array, most: float, chosen: Indices) -> int:
    """Write the few columns with the largest estimates that need more rounds into `chosen`, and count them.

    If the largest of all needs none, it is written, and the count is 0.
    """
    best = 0
    for k in range(len(estimates)):
        best = k if estimates[k] > estimates[best] else best
    chosen[0], count = best, 0
    if rounds[best] >= most or estimates[best] < NEGLIGIBLE:
        return count
    for k in range(len(estimates)):  # Insertion sort, which drops whatever it pushes past the first few places.
        if rounds[k] < most and estimates[k] >= NEGLIGIBLE:
            place = count
            while place and estimates[chosen[place - 1]] < estimates[k]:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = k
            count = min(count + 1, BATCH)
    return count


@inlined
def _round(step: Step, columns: Columns, batch: Indices, level: float) -> None:
    """A few iterations on the columns `batch`, which lower their bounds and renew their estimates."""
    (d, m), count, bounds = step.basis.shape, len(batch), columns.bounds
    W, S = np.empty((count, m), np.float32), np.empty((count, m), np.float32)
    y, clipped_at = np.empty(m, np.float32), np.empty(count, np.float32)
    for r in range(count):
        load(columns, batch[r], W[r], S[r])
        clipped_at[r] = 0

    # The point x is w plus the part of s in the span. That part is the projection, or s less the projection.
    kept, taken = np.float32(d != step.j), np.float32(1 if d == step.j else -1)
    for iteration in range(1, _ITERATIONS + 1):
        X = projected(step.basis, S)
        for r in range(count):
            x, s, k = X[r], S[r], batch[r]
            for i in range(m):
                x[i] = W[r, i] + kept * s[i] + taken * x[i]
                y[i] = x[i] + x[i] - s[i]
            sizes = moduli(y, step.pairs)
            clipped_at[r] = _pull(sizes, step.p, step.j * sizes.size // m, step.table, clipped_at[r])
            restore_phases(y, sizes, step.pairs)
            if iteration == _ITERATIONS:
                size, estimate, reach = _measure(x, s, y, step.p, step.pairs)
                length, error = columns.lengths[k], step.rounding * reach
                if d != step.j and error > _WORTH_MEASURING * size and size < level / length < size + error:
                    error = _distance_from_residuals(x, columns.work[k], length, step.exact, step.p)
                at_rest = abs(length * size - bounds[k]) < _AT_REST * bounds[k]
                columns.rounds[k], columns.shapes[k] = np.inf if at_rest else columns.rounds[k] + 1, estimate
                bounds[k] = min(bounds[k], length * (size + error))
            target = columns.iterates[k] if iteration == _ITERATIONS else s
            for i in range(m):
                target[i] = s[i] + _RELAXATION * (x[i] - s[i] - y[i])


@kernel
def _distance_from_residuals(x: Singles, column: Array, length: float, N: Array, p: float) -> float:
    """A bound on the ℓp distance from x to the residuals of column / length, given the span's complement N.

    The bound in `rounding_error` is some per cent of an ℓ∞ distance here, and the true error is a thousand times less.
    """
    stray, squares = np.empty(x.size), 0.0
    for i in range(x.size):
        stray[i] = x[i] - column[i] / length
    for r in range(len(N)):
        squares += dot(N[r], stray) ** 2
    return float((math.sqrt(squares) + 1e-9) * x.size ** max(0.0, 1 / p - 0.5))


@kernel
def _pull(v: Singles, p: float, j: int, table: Singles, guess: np.float32) -> np.float32:
    """Replace v by what the proximal map takes off it, a dual vector. Returns the level at which ℓ∞'s map clips."""
    root = math.sqrt(v.size)
    if p == 1:
        level = np.float32(_STEP / root)
        for i in range(v.size):
            v[i] = clip(v[i], level)
    elif p == np.inf:
        level = _level(v, _LINF_STEP * j / root, guess)
        for i in range(v.size):
            v[i] -= clip(v[i], level)
    else:
        to_knots, level = np.float32(root * _KNOTS_A_UNIT), np.float32(1 / root)
        for i in range(v.size):
            place = abs(v[i]) * to_knots
            knot = np.uint32(place if place < np.float32(_KNOTS - 2) else np.float32(_KNOTS - 2))
            pull = table[knot] + (place - np.float32(knot)) * (table[knot + np.uint32(1)] - table[knot])
            v[i] = math.copysign(pull * level, v[i])
    return level


@kernel
def _measure(x: Singles, s: Singles, y: Singles, p: float, pairs: bool | None) -> tuple[float, float, float]:
    """The norm of the residual x, an estimate of the least such norm, and the length of the column and s together.

    The estimate is y · x over y's dual norm. Its error is of second order, and that of ‖x‖ of first.
    """
    product, squares, doubles = np.float32(0), np.float32(1), np.empty(x.size)
    for i in range(x.size):
        product += y[i] * x[i]
        squares += s[i] * s[i]
        doubles[i] = x[i]
    size = lp_norm(moduli(doubles, pairs), p)
    for i in range(x.size):
        doubles[i] = y[i]
    weight = lp_norm(moduli(doubles, pairs), 1.0 if p == np.inf else p / (p - 1))
    return size, float(product / weight) if product > 0 else size, math.sqrt(squares)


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
