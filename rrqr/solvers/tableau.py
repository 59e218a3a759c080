"""A subspace as a simplex tableau, and the long-step ℓ1 simplex method on it.

A subspace S of dimension a in R^m is parametrised by a "pinned" coordinates. The other c = m − a are "free":
S = {v : v[free] = v[pinned] @ T[:a, :c]}. A vertex of min ‖x‖₁ over b + S has x[pinned] = 0. One tableau serves
every b, so a solve starts at the vertex where the last one ended, unless a better guess is pinned.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Array, Indices
from ..kernels.blas import subtract_product
from ..kernels.vectors import dot, largest
from ..runtime.jit import inlined, kernel

_OPTIMAL = 1e-12  # How far a dual entry may exceed 1.
_PIVOT = 1e-13  # Smaller tableau entries are taken for rounded zeros.
_STABLE = 0.03  # A pivot that is merely wished for must be this share of the largest entry in its column.
_DELAYED = 24  # Exchanges that are applied to the tableau in one matrix product.
_JITTER = 1e-13
_PIVOTS, _PIVOTS_A_DIMENSION = 200, 60  # A solve that takes more has lost its way in rounding.
_CLEARLY = 1 - 1e-9  # An early stop must survive the removal of the jitter.


class Tableau:
    """Starts as {0}, or as all of R^m if `full`; the dimension may then move by up to `capacity`."""

    def __init__(self, m: int, capacity: int, *, full: bool) -> None:
        self.T = np.empty((m, capacity) if full else (capacity, m))
        self.pinned, self.free = np.arange(m), np.arange(m)
        self.dimension = m if full else 0
        self.jitter = fixed_jitter(m)

    def extend(self, v: Array) -> None:
        """S becomes S + span(v)."""
        extend_tableau(self.T, self.pinned, self.free, self.dimension, v)
        self.dimension += 1

    def restrict(self, w: Array) -> Array:
        """S becomes the part of S orthogonal to w. Returns a y in the former S with y · w = 1."""
        y = np.zeros(len(w))
        restrict_tableau(self.T, self.pinned, self.free, self.dimension, w, y)
        self.dimension -= 1
        return y

    def pin_first(self, order: Indices) -> None:
        """Pin the coordinates that come first in `order`, as far as that is stable. S stays the same."""
        _repin(self.T, self.pinned, self.free, self.dimension, order)

    def minimize(self, b: Array, below: float = 0.0, dual_below: float = 0.0) -> tuple[Array, Array]:
        """The x in b + S of least ℓ1 norm, and a y orthogonal to S with ‖y‖∞ = 1 and y · x = ‖x‖₁.

        Stops early once ‖x‖₁ < below, or ‖y‖∞ / ‖x‖₁ < dual_below.
        """
        return minimize_on_tableau(self.T, self.pinned, self.free, self.dimension, b, self.jitter, below, dual_below)

    def fit_each(self, W: Array, residuals: Array, duals: Array, *, chebyshev: bool) -> None:
        """Fit each row of W in ℓ1 on S or, as `Exchange` does, in ℓ∞ on the complement of S."""
        _fit_each(self.T, self.pinned, self.free, self.dimension, W, residuals, duals, self.jitter, chebyshev)


def minimize(T: Array, pinned: Indices, free: Indices, a: int, b: Array) -> tuple[Array, Array]:
    """`Tableau.minimize` on a tableau that was made elsewhere, which it changes."""
    return minimize_on_tableau(T, pinned, free, a, b, fixed_jitter(1 << len(b).bit_length()), 0.0, 0.0)


@lru_cache(maxsize=32)
def fixed_jitter(m: int) -> Array:
    """A fixed perturbation that breaks the ties of degenerate data, on which the simplex method could cycle.

    It decides only the path: the answer is computed from the unperturbed b.
    """
    rng = np.random.default_rng(0)
    return np.asarray(_JITTER * rng.uniform(0.5, 1.5, m) * rng.choice([-1.0, 1.0], m))


@kernel
def _reduce(T: Array, pinned: Indices, free: Indices, a: int, v: Array) -> Array:
    """The free coordinates of the member of v + S that vanishes on the pinned ones."""
    x = np.empty(v.size - a)
    for i in range(x.size):
        x[i] = v[free[i]]
    for r in range(a):
        f = v[pinned[r]]
        if f != 0:
            for i in range(x.size):
                x[i] -= f * T[r, i]
    return x


@kernel
def _argmax_abs(x: Array) -> int:
    """The first i at which |x[i]| is largest."""
    best = 0
    for i in range(x.size):
        if abs(x[i]) > abs(x[best]):
            best = i
    return best


@kernel
def extend_tableau(T: Array, pinned: Indices, free: Indices, a: int, v: Array) -> None:
    """`Tableau.extend`: a Gauss–Jordan step that pins the largest free coordinate of v's reduction."""
    x = _reduce(T, pinned, free, a, v)
    n, last = _argmax_abs(x), x.size - 1
    pivot = x[n]
    # The last free coordinate fills the place of the newly pinned one, and the scaled reduction is the new row.
    pinned[a], free[n], x[n] = free[n], free[last], x[last]
    for i in range(last):
        x[i] /= pivot
        T[a, i] = x[i]
    # Eliminate the newly pinned coordinate from the other rows.
    for r in range(a):
        f = T[r, n]
        T[r, n] = T[r, last]
        for i in range(last):
            T[r, i] -= f * x[i]


@kernel
def restrict_tableau(T: Array, pinned: Indices, free: Indices, a: int, w: Array, y: Array) -> None:
    """`Tableau.restrict`, writing into y: frees the pin whose basis vector has the largest product with w."""
    c = w.size - a
    # g[r] is the product of w with basis vector r, which is 1 at its own pin and T[r] on the free coordinates.
    x, g = np.empty(c), np.empty(a)
    for i in range(c):
        x[i] = w[free[i]]
    for r in range(a):
        total = w[pinned[r]]
        for i in range(c):
            total += T[r, i] * x[i]
        g[r] = total
    # y is basis vector k, scaled so that its product with w is 1. The last row fills its place.
    k, last = _argmax_abs(g), a - 1
    pivot = g[k]
    for i in range(c):
        x[i] = T[k, i] / pivot
        y[free[i]] = x[i]
        T[k, i] = T[last, i]
    y[pinned[k]] = 1 / pivot
    free[c], pinned[k], g[k] = pinned[k], pinned[last], g[last]
    # Subtracting g[r] y from each remaining basis vector makes it orthogonal to w.
    for r in range(last):
        f = g[r]
        for i in range(c):
            T[r, i] -= f * x[i]
        T[r, c] = -f / pivot


@kernel
def _repin(T: Array, pinned: Indices, free: Indices, a: int, order: Indices) -> None:
    """Exchange pins until they are the first a coordinates of `order`, by Gauss–Jordan steps with partial pivoting.

    The steps are delayed: in between, the tableau is T − Fᵀ G, with a row of F and of G for each step.
    """
    c = order.size - a
    # place[i] is the tableau's column for coordinate i, or −1 if that is pinned.
    wanted, place = np.empty(order.size, np.bool_), np.empty(order.size, np.intp)
    for i, coordinate in enumerate(order):
        wanted[coordinate], place[coordinate] = i < a, -1
    for i in range(c):
        place[free[i]] = i
    F, G, count = np.empty((_DELAYED, a)), np.empty((_DELAYED, c)), 0
    for coordinate in order[:a]:
        n = place[coordinate]
        if n < 0:
            continue
        # Bring this coordinate's column up to date with the delayed steps.
        column, row = F[count], G[count]
        for r in range(a):
            column[r] = T[r, n]
        for step in range(count):
            f = G[step, n]
            for r in range(a):
                column[r] -= f * F[step, r]
        # Release the unwanted pin with the largest entry there, unless that would be an unstable pivot.
        k, size = -1, max(_STABLE * largest(column), _STABLE**3)
        for r in range(a):
            if abs(column[r]) > size and not wanted[pinned[r]]:
                k, size = r, abs(column[r])
        if k < 0:
            continue
        # Bring the pivot row up to date too. Clear it and the column, since this step's own product refills both.
        for i in range(c):
            row[i], T[k, i] = T[k, i], 0.0
        for step in range(count):
            f = F[step, k]
            for i in range(c):
                row[i] -= f * G[step, i]
            F[step, k] = G[step, n] = 0.0
        for r in range(a):
            T[r, n] = 0.0
        row[n] = 1.0
        for i in range(c):
            row[i] *= 1 / column[k]
        column[k] = -1.0
        pinned[k], free[n] = free[n], pinned[k]
        count += 1
        if count == _DELAYED:
            subtract_product(T, F, G)
            count = 0
    if count:
        subtract_product(T, F[:count], G[:count])


@kernel
def _weighted_median(t: Array, weight: Array, index: Indices, count: int, need: float) -> int:
    """Quickselect the least breakpoint t at which the weights up to it reach `need`. Returns its index."""
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        # Split at the median of three breakpoints, and weigh what lies under and at the split.
        t0, t1, t2 = t[low], t[middle], t[high - 1]
        split = max(min(t0, t1), min(max(t0, t1), t2))
        under, equal = 0.0, 0.0
        for i in range(low, high):
            under += weight[i] if t[i] < split else 0.0
            equal += weight[i] if t[i] == split else 0.0
        # Keep only the side that holds the answer. If neither does, the split itself is the answer.
        side, kept = 0.0, low
        if under >= need:
            side = -1.0
        elif under + equal < need:
            side = 1.0
        if side != 0:
            for i in range(low, high):
                keep = (t[i] - split) * side > 0
                t[kept], weight[kept], index[kept] = t[i], weight[i], index[i]
                kept += keep
        if kept == low:  # Among equal breakpoints the heaviest makes the most stable pivot.
            best = low
            for i in range(low, high):
                if t[i] == split and (t[best] != split or weight[i] > weight[best]):
                    best = i
            return int(index[best])
        if side > 0:
            need -= under + equal
        high = kept
    return int(index[low])


@kernel
def _eliminate(T: Array, a: int, n: int, row: Array, sign: Array, h: Array, length: Array) -> None:
    """T −= T[:, n] ⊗ row, and in the same pass over memory h = T sign and the rows' squared lengths."""
    for r in range(a):
        f, total, squares = T[r, n], 0.0, 1.0
        for i in range(row.size):
            entry = T[r, i] - f * row[i]
            T[r, i] = entry
            total += entry * sign[i]
            squares += entry * entry
        h[r], length[r] = total, squares


@kernel
def _fit_each(
    T: Array,
    pinned: Indices,
    free: Indices,
    a: int,
    W: Array,
    residuals: Array,
    duals: Array,
    jitter: Array,
    chebyshev: bool,
) -> None:
    for k in range(len(W)):
        r, y = fit_on_tableau(T, pinned, free, a, W[k], jitter, 0.0, chebyshev)
        for i in range(r.size):
            residuals[k, i], duals[k, i] = r[i], y[i]


@inlined
def fit_on_tableau(
    T: Array, pinned: Indices, free: Indices, a: int, w: Array, jitter: Array, cutoff: float, chebyshev: bool
) -> tuple[Array, Array]:
    """A residual of w and a dual vector, as in `Tableau.fit_each`. It stops at a residual under `cutoff`."""
    if not chebyshev:
        return minimize_on_tableau(T, pinned, free, a, w, jitter, cutoff, 0.0)
    # Solve the dual problem: the least ‖y‖₁ in S with y · w = 1. Then restore S.
    start = np.zeros(w.size)
    restrict_tableau(T, pinned, free, a, w, start)
    y, r = minimize_on_tableau(T, pinned, free, a - 1, start, jitter, 0.0, cutoff)
    extend_tableau(T, pinned, free, a - 1, y)
    scale = 1 / dot(r, y)
    for i in range(r.size):
        r[i] *= scale
    return r, y


@kernel
def minimize_on_tableau(
    T: Array,
    pinned: Indices,
    free: Indices,
    a: int,
    b: Array,
    jitter: Array,
    below: float,
    dual_below: float,
) -> tuple[Array, Array]:
    """`Tableau.minimize`: Barrodale and Roberts' method (1973), steepest edge first.

    T[:a, :c] is the tableau, and x holds the c free coordinates. h = T sign(x) is the dual's pinned part, negated.
    """
    c = b.size - a
    x = _reduce(T, pinned, free, a, b)
    sign, row, t, weight = np.empty(c), np.empty(c), np.empty(c), np.empty(c)
    h, length, index = np.empty(a), np.empty(a), np.empty(c, np.intp)
    # Perturb the start, so that no free entry is zero and each has a definite sign.
    mean = 0.0
    for i in range(b.size):
        mean += abs(b[i]) / b.size
    for i in range(c):
        x[i] += mean * jitter[free[i]]
        sign[i], row[i] = 1.0 if x[i] >= 0 else -1.0, 0.0
    # An elimination with a row of zeros changes nothing, and only computes h and the lengths.
    zero = int(np.intp(0))  # Numba would compile a kernel once more for a literal 0.
    _eliminate(T, a, zero, row, sign, h, length)

    for _ in range(_PIVOTS + _PIVOTS_A_DIMENSION * min(a, c)):
        # Releasing pinned coordinate k changes ‖x‖₁ at the rate 1 − |h[k]|.
        k, steepest, top, size = -1, 0.0, 0.0, 0.0
        for r in range(a):
            excess = max(abs(h[r]) - 1 - _OPTIMAL, 0.0)
            top = max(top, excess)
            if excess * excess > steepest * length[r]:
                k, steepest = r, excess * excess / length[r]
        for i in range(c):
            size += abs(x[i])
        if k < 0 or size < below * _CLEARLY or 1 + top < dual_below * size * _CLEARLY:
            break

        # Each entry of x that changes sign on the way adds to that rate. Go on until it is no longer negative.
        way, count = 1.0 if h[k] > 0 else -1.0, zero
        for i in range(c):
            speed = way * sign[i] * T[k, i]
            t[count], weight[count], index[count] = sign[i] * x[i] / speed, speed, i
            count += speed > _PIVOT
        if count == 0:
            break
        n = _weighted_median(t, weight, index, count, (abs(h[k]) - 1 - _OPTIMAL / 2) / 2)

        # Move along the edge until free entry n reaches zero. It is pinned, and the released entry takes its place.
        pivot = T[k, n]
        step = x[n] / pivot
        for i in range(c):
            x[i] -= step * T[k, i]
            sign[i] = -sign[i] if sign[i] * x[i] < 0 else sign[i]
            row[i] = T[k, i] / pivot
        x[n], sign[n] = -step, -way
        pinned[k], free[n] = free[n], pinned[k]
        # The Gauss–Jordan step. The extra 1 cancels the old column n, so that one pass also writes the new one.
        row[n] = 1 + 1 / pivot
        _eliminate(T, a, n, row, sign, h, length)
        row[n] = 1 / pivot
        total, squares = 0.0, 1.0
        for i in range(c):
            T[k, i] = row[i]
            total += row[i] * sign[i]
            squares += row[i] * row[i]
        h[k], length[k] = total, squares

    # Read the answer off the final vertex, without the perturbation.
    x = _reduce(T, pinned, free, a, b)
    solution, dual = np.empty(b.size), np.empty(b.size)
    for i in range(c):
        solution[free[i]], dual[free[i]] = x[i], sign[i]
    for r in range(a):
        solution[pinned[r]], dual[pinned[r]] = 0.0, -h[r]
    return solution, dual
