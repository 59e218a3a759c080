"""Tall ℓ1 and ℓ∞ problems, solved on the few rows that decide them.

Each round solves a relaxation on some rows, whose optimum bounds the true one from below. Once the residual on all rows
meets that bound, it is optimal, and the relaxation's dual vector proves it. A round starts at the vertex where the last
one ended. No choice of rows depends on their order.

In ℓ1, the rows whose residual is near zero are kept, and the others are summed by sign into one row (Portnoy and
Koenker). Rows whose sign turns out wrong are then added. In ℓ∞, the first rows are a sample that favours the worst, and
rows that then fit worse are added (Clarkson).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import EPS, Array, Indices
from ..kernels.vectors import combined, dot, largest, lp_norm, secant_step
from ..runtime.jit import kernel
from .tableau import minimize

_MET = 1e-13  # A relative gap that is only rounding.
_UNWANTED = 1e-3  # A row that is wanted as a pivot is taken unless another is this many times better.
_DESCENT_STEPS = 3
_MOST_ROUNDS = 60
_SHARES = (0.5, 0.2, 0.05)  # Of the step to a relaxation's solution.


def is_tall(m: int, j: int) -> bool:
    """Whether a relaxation is enough smaller than the whole problem to be worth building."""
    return m >= 500 + 6 * j


@dataclass(frozen=True)
class Attempt:
    """A residual and a dual vector, and the rows that fix the vertex where the last relaxation ended."""

    residual: Array
    dual: Array
    vertex: Indices


class Rows:
    """What is known of the rows of a growing orthonormal basis U, whose vectors are U's own rows.

    reach[i] is the length of U[:, i]: how far a step can move residual i. The basis is well conditioned on `anchors`,
    so every relaxation that has them has full rank. `used` counts the rows of the relaxations.
    """

    def __init__(self, m: int) -> None:
        self.anchors, self.reach, self._squares = np.zeros(0, np.intp), np.zeros(m), np.zeros(m)
        self.used = 0.0
        self.draws = _draws(np.arange(m))

    def follow(self, U: Array) -> None:
        known = len(self.anchors)
        for j in range(known, len(U)):
            self._squares += U[j] * U[j]
            rest = U[j] - np.linalg.solve(U[:j, self.anchors].T, U[j, self.anchors]) @ U[:j] if j else U[0]
            self.anchors = np.append(self.anchors, blas.idamax(rest))
        if known < len(U):
            self.reach = np.sqrt(self._squares)


class _Elimination:
    """The LU factors of a basis B (d, count) on a few rows, with the rows of largest `wanted` as pivots.

    Every vector of its span has v[order[d:]] = v[order[:d]] @ T.
    """

    def __init__(self, B: Array, wanted: Array) -> None:
        d = len(B)
        factors, swaps, _ = lapack.dgetrf((B * wanted).T, overwrite_a=True)
        self.order, self.square = _permutation(swaps, B.shape[1]), np.asfortranarray(factors[:d])
        self.scales = wanted[self.order[:d]]
        T = blas.dtrsm(1.0, self.square, factors[d:], side=True, lower=True, diag=True).T
        self.T = T * (self.scales[:, None] / wanted[self.order[d:]])

    def coefficients(self, v: Array) -> Array:
        """The c with c @ B = v."""
        lower = blas.dtrsv(self.square, v[self.order[: len(self.square)]] * self.scales, lower=True, diag=True)
        return np.asarray(blas.dtrsv(self.square, lower))

    def dual_of_last(self) -> Array:
        """The y on the pivots whose product is 1 with B's last vector, and 0 with the others."""
        unit, y = np.zeros(len(self.square)), np.zeros(len(self.order))
        unit[-1] = 1 / self.square[-1, -1]
        y[self.order[: len(unit)]] = blas.dtrsv(self.square, unit, lower=True, trans=True, diag=True) * self.scales
        return y


@kernel
def _permutation(swaps: Indices, count: int) -> Indices:
    """LAPACK's row interchanges, as an order."""
    order = np.empty(count, np.intp)
    for i in range(count):
        order[i] = i
    for i in range(swaps.size):
        order[i], order[swaps[i]] = order[swaps[i]], order[i]
    return order


def _gathered(m: int, vertex: Indices, *others: Indices) -> tuple[Indices, Array]:
    """The union of these rows, and how much each is wanted as a pivot."""
    wanted = np.zeros(m)
    for rows in others:
        wanted[rows] = _UNWANTED
    wanted[vertex] = 1.0
    rows = _above(wanted, 0.0)
    return rows, wanted[rows]


def by_worst_rows(
    U: Array, known: Rows, w: Array, start: Array, vertex: Indices, near: Indices, cutoff: float
) -> Iterator[Attempt]:
    """min ‖w − c U‖∞, by adding rows that the last solution fits too badly, after Clarkson (1995).

    It begins from the residual `start`, at the `vertex`, with the rows `near` at hand. It may stop under `cutoff`.
    """
    j, m = U.shape
    # A row that no step moves is a floor under the distance, and otherwise only makes every vertex degenerate.
    movable = known.reach > EPS
    fixed = int(np.abs(w * ~movable).argmax()) if not movable.all() else None
    floor = 0.0 if fixed is None or movable[fixed] else abs(w[fixed])
    best, size, level, batch = start, largest(start), 0.0, _first_batch(m, j)
    further = first_rows(start if fixed is None else start * movable, 0.5 * size, batch)
    kept, dual, is_new = near, np.zeros(m), True
    for _ in range(_MOST_ROUNDS):
        if size < cutoff or size <= max(level, floor) * (1 + _MET) or not is_new:
            at_floor = fixed is not None and floor >= level
            yield Attempt(best.copy(), np.sign(w) * (np.arange(m) == fixed) if at_floor else dual.copy(), vertex)
            if not is_new:
                return
        # Solve on the few rows. Their optimum, the level, is a lower bound on the distance.
        rows, wanted = _gathered(m, vertex, known.anchors, kept, further)
        if not j < len(rows) <= m // 2:
            return
        known.used += len(rows)
        c, y, vertex, new_level = _relaxed_linf(U, w, rows, wanted)
        if not math.isfinite(new_level):
            return
        residual = w - c @ U
        dual[:], dual[rows] = 0, y
        best, size = _better(best, size, residual, max(cutoff, floor), new_level)
        # The rows that this solution leaves above the level join the next round.
        misses = residual if fixed is None else residual * movable
        further = worst_rows(misses, max(new_level * (1 + _MET), floor), batch)
        # Rows that are far from binding may go while the level rises, since no set of rows can then come back.
        rising = new_level > level * (1 + 1e-6)
        kept = rows[np.abs(residual[rows]) > 0.6 * new_level] if rising and len(rows) > 2 * batch else rows
        is_new = new_level > level or bool(np.setdiff1d(further, rows, assume_unique=True).size)
        level, batch = new_level, batch + batch // (8 if rising else 2)


def _first_batch(m: int, j: int) -> int:
    return 2 * j + 24 + 2 * math.isqrt(m)


def bounds_by_worst_rows(U: Array, known: Rows, W: Array) -> Array:
    """Upper bounds on the ℓ∞ distances of the rows of W, from one relaxation each. W is overwritten.

    Any coefficients give a residual, so nothing needs a check. One product with U serves all the rows, where a solve
    would make three passes over U for each.
    """
    j, m = U.shape
    C = np.zeros((len(W), j))
    for w, c in zip(W, C, strict=True):
        rows, wanted = _gathered(m, known.anchors, first_rows(w, 0.5 * largest(w), _first_batch(m, j)))
        if len(rows) > j:
            c[:] = np.nan_to_num(_relaxed_linf(U, w, rows, wanted)[0], posinf=0, neginf=0)
    residuals = blas.dgemm(-1.0, U.T, C.T, 1.0, W.T, overwrite_c=True).T
    rounding = 2 * (j + 2) * EPS * np.abs(C).sum(1)  # No entry of U exceeds 1.
    return np.asarray(np.array([largest(r) for r in residuals]) * (1 + 4 * EPS) + rounding)


def _relaxed_linf(U: Array, w: Array, rows: Indices, wanted: Array) -> tuple[Array, Array, Indices, float]:
    """The coefficients, the dual vector on `rows`, its support, and the level. See `simplex.Exchange`."""
    d = len(U) + 1
    B = np.empty((d, len(rows)))
    B[:-1], B[-1] = U.take(rows, axis=1), w[rows]
    with np.errstate(all="ignore"):
        lu = _Elimination(B, wanted)
        pinned, free = lu.order[d:].copy(), lu.order[:d].copy()
        y, direction = minimize(np.negative(lu.T.T, order="C"), pinned, free, len(pinned), lu.dual_of_last())
        c, total = lu.coefficients(direction), lp_norm(y, 1.0)
        return -c[:-1] / c[-1], y, rows[free], 1 / total if 0 < total < math.inf and np.isfinite(c).all() else math.nan


def _better(best: Array, size: float, residual: Array, goal: float, level: float) -> tuple[Array, float]:
    """The smaller of the two, or a point between them if that may reach the goal. None lies under the level."""
    candidates = [
        residual,
        *(combined(best, 1 - t, residual, t) for t in (_SHARES if goal > level * (1 - _MET) else ())),
    ]
    return min([(best, size), *((each, largest(each)) for each in candidates)], key=lambda pair: pair[1])


def worst_rows(residual: Array, level: float, count: int) -> Indices:
    """Rows over the level. If there are too many, a sample that favours the worst: on smooth data those all adjoin."""
    above = _above(residual, level)
    if len(above) <= count:
        return above
    excess = np.abs(residual[above]) - level
    return np.append(above[np.argpartition(excess / _draws(above), -count)[-count:]], above[excess.argmax()])


def first_rows(residual: Array, level: float, count: int) -> Indices:
    """The very worst rows, which decide a fit to rough data, and a sample of the others over the level."""
    above = _above(residual, level)
    if len(above) <= count:
        return above
    step = max(1, len(above) // (8 * count))  # Every so many rows are enough to choose from, and to find a quantile.
    some = above[::step]
    sizes = np.abs(residual[some])
    share = min(count // step + 1, len(some))
    very_worst = _above(residual, np.partition(sizes, -share)[-share])[: 2 * count]
    return np.append(very_worst, some[np.argpartition((sizes - level) / _draws(some), -(count // 2))[-(count // 2) :]])


def _draws(rows: Indices) -> Array:
    """A number in (0, 1] for each row, evenly spread over any stretch of rows and as good as random otherwise."""
    return np.asarray((rows * 40_503 & 0xFFFF) / 65_536 + 1e-3)


@kernel
def _above(x: Array, level: float) -> Indices:
    """The i with |x[i]| > level."""
    found, count = np.empty(x.size + 1, np.intp), 0
    for i in range(x.size):
        found[count] = i
        count += abs(x[i]) > level
    return found[:count]


def by_rows_near_zero(U: Array, known: Rows, start: Array, vertex: Indices, cutoff: float) -> Iterator[Attempt]:
    """min ‖start − c U‖₁, after Portnoy and Koenker (1997). It may stop at any residual under `cutoff`.

    Rows whose residual is far from zero will keep its sign, so they are summed by sign into one row.
    """
    j, m = U.shape
    best = _descend(U, start, cutoff)
    size, count = lp_norm(best, 1.0), int(1.2 * j**0.75 * m**0.3) + 50
    changed, negligible = vertex[:0], 8 * EPS * largest(start)
    for _ in range(_MOST_ROUNDS):
        if size < cutoff:
            yield Attempt(best.copy(), np.zeros(m), vertex)
        # Keep the rows whose sign a small step could change, and sum the others.
        nearness = known.reach / (np.abs(best) + negligible * known.draws)
        nearest = np.argpartition(nearness, -min(count, m))[-min(count, m) :]
        if len(vertex) < j:
            vertex = nearest[np.argpartition(nearness[nearest], -j)[-j:]]
        rows, wanted = _gathered(m, vertex, known.anchors, nearest, changed)
        known.used += len(rows)
        signs = _signs(best, negligible)
        signs[rows] = 0
        c, y, vertex = _relaxed_l1(U, best, signs, rows, wanted)
        residual, dual = best - c @ U, signs * y[-1]
        dual[rows] = y[:-1]
        new_size = lp_norm(residual, 1.0)
        if len(rows) == m or new_size <= (1 + _MET) * dot(dual, residual):
            yield Attempt(residual, dual, vertex)
        if len(rows) == m or not math.isfinite(new_size):
            return
        # Rows that were summed with the wrong sign, or with none, join the next round.
        left_out = (np.abs(best) <= negligible) & (known.reach > EPS)
        changed = np.flatnonzero((signs * residual < 0) | left_out)
        if len(changed) > count // 2:  # The relaxation ran away, so take only the part of its step that helps.
            changed, count = changed[:0], count + count // 2
            residual = _line_search(best, residual - best)
            new_size = lp_norm(residual, 1.0)
        if new_size < size:
            best, size = residual, new_size
        count += count // 4


def _relaxed_l1(U: Array, b: Array, signs: Array, rows: Indices, wanted: Array) -> tuple[Array, Array, Indices]:
    """The coefficients, the dual vector on `rows` and on the sum of the others, and the rows that are pinned."""
    j = len(U)
    B, target = np.empty((j, len(rows) + 1)), np.append(b[rows], dot(signs, b))
    B[:, :-1], B[:, -1] = U.take(rows, axis=1), U @ signs
    with np.errstate(all="ignore"):
        lu = _Elimination(B, np.append(wanted, _UNWANTED / len(b)))
        pinned, free = lu.order[:j].copy(), lu.order[j:].copy()
        x, y = minimize(np.ascontiguousarray(lu.T), pinned, free, j, target)
        return lu.coefficients(target - x), y, rows[pinned[pinned < len(rows)]]


@kernel
def _signs(x: Array, negligible: float) -> Array:
    """sign(x), and 0 where |x| is negligible. Leaving a row out of the sum is a relaxation too."""
    signs = np.empty(x.size)
    for i in range(x.size):
        signs[i] = np.float64(x[i] > negligible) - np.float64(x[i] < -negligible)
    return signs


def dual_on_zeros(U: Array, r: Array) -> Array | None:
    """A dual vector that proves r least in ℓ1, if r has far more zeros than a vertex and one is easily found.

    It has r's signs, and its other entries make it orthogonal to U: the shortest such, by conjugate gradients.
    """
    y = _signs(r, 8 * EPS * largest(r))
    free = y == 0
    for _ in range(3):
        defect = U @ y
        direction, squares, goal = defect, dot(defect, defect), 1e-27 * len(y)
        for _ in range(40):
            if squares <= goal:
                break
            image = direction @ U * free
            if not (curvature := dot(image, image)) > 1e-8 * dot(direction, direction):
                return None
            y -= squares / curvature * image
            defect, before = U @ y, squares
            squares = dot(defect, defect)
            direction = defect + squares / before * direction
        if largest(y) <= 1:
            return y if squares <= goal else None
        if largest(y) > 3:
            return None
        free &= np.abs(y) < 0.9  # The largest entries are held, and the others try again.
        np.clip(y, -1, 1, out=y)
    return None


def _descend(U: Array, residual: Array, cutoff: float) -> Array:
    """A few gradient steps. On a tall matrix the ℓ1 norm is nearly smooth, and U makes its curvature nearly even."""
    for _ in range(_DESCENT_STEPS):
        if lp_norm(residual, 1.0) < cutoff:
            break
        residual = _line_search(residual, -(U @ _signs(residual, 0.0)) @ U)
    return residual


@kernel
def _line_search(r: Array, d: Array) -> Array:
    """r + t d for a t ≥ 0 that roughly minimises its ℓ1 norm."""
    start = _slope(r, d, 0.0)
    bracket = (0.0, start, np.inf, 0.0)
    t = -start / dot(d, d) * lp_norm(r, 1.0) / r.size * math.pi / 2  # Newton's step, were r Gaussian.
    for _ in range(30 if start < 0 else 0):
        slope = _slope(r, d, t)
        if abs(slope) < -0.1 * start:
            return combined(r, 1.0, d, t)
        bracket, t = secant_step(bracket, t, slope)
    return combined(r, 1.0, d, bracket[0])


@kernel
def _slope(r: Array, d: Array, t: float) -> float:
    """The derivative of ‖r + t d‖₁ in t, from the right."""
    total = 0.0
    for i in range(r.size):
        x = r[i] + t * d[i]
        total += d[i] if x > 0 else -d[i] if x < 0 else abs(d[i])
    return total
