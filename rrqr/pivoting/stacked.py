"""The greedy factorization of many small matrices in one compiled call, in ℓp.

It serves searches, which need millions of factorizations and can afford a rare wrong one. So it skips all that
`factorize` does to be safe: no solve is checked against its dual, and there is no fallback.

In the kernels a matrix is stored with a column to a row, as it is in `greedy.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array, Indices
from ..kernels.subspace import Subspace
from ..kernels.vectors import dot, lp_norm
from ..runtime.jit import kernel
from ..solvers.newton import BOLD, MOST_EXPONENT, newton_fit
from ..solvers.tableau import extend_tableau, fixed_jitter, minimize_on_tableau, restrict_tableau

_TIE = 1e-13  # Distances this close, relatively, count as equal.
_CLEARLY = 1e-9  # How far an entry of a dual vector must be from its limit, to prove a minimiser unique.
_STRIDE, _SPREAD = BOLD


class StackedFactors(NamedTuple):
    """The factors of each matrix, padded with zeros from its `rank` to the limit k.

    Q is (count, m, k) and R is (count, k, n). `error` is the norm of the largest residual that is left.
    `ambiguous` counts the fits, in ℓ1 and ℓ∞, whose dual vector leaves open that the minimiser is not unique.
    `distances[i, j, l]` is the distance of the column `perm[i, l]` from the first j chosen ones, for l ≥ j. Unless the
    whole table was asked for, it is only an upper bound for l > j.
    `duals[i, j]` is the dual vector of step j, with dual norm 1, in ℓ1 and ℓ∞.
    """

    Q: Array
    R: Array
    perm: Indices
    rank: Indices
    error: Array
    ambiguous: Indices
    distances: Array
    duals: Array | None = None


def factorize_stack(
    stack: Array,
    p: float,
    k: int,
    rtol: float,
    order: Indices,
    fixed: int = 0,
    *,
    orthogonal: bool = False,
    whole_table: bool = False,
) -> StackedFactors:
    """Factor each matrix of a (count, m, n) array, whose entries must be of moderate size, up to rank k.

    Each row of `order` is a permutation of the columns. Its first `fixed` columns are chosen in that order, and the
    others greedily. With `orthogonal`, Q's columns are the orthogonal remainders, scaled to distance 1. That is the
    conditioned basis if Q is square.
    """
    count, m, n = stack.shape
    columns = np.ascontiguousarray(stack.transpose(0, 2, 1))
    perm = np.array(np.broadcast_to(order, (count, n)), dtype=np.intp, order="C")
    Qt, R, distances = np.zeros((count, k, m)), np.zeros((count, k, n)), np.zeros((count, k, n))
    rank, error, ambiguous = np.zeros(count, np.intp), np.zeros(count), np.zeros(count, np.intp)
    # An argument that is None keeps its method from being compiled, so each norm pays only for its own.
    jitter = fixed_jitter(m) if p in (1, math.inf) else None
    exponent = None if p in (1, 2, math.inf) else min(max(p, 1 + 1 / MOST_EXPONENT), MOST_EXPONENT)
    rules = float(p), rtol, fixed, orthogonal, whole_table
    duals = np.zeros((count, k, m))
    _factor_each(columns, rules, jitter, exponent, perm, Qt, R, rank, error, ambiguous, distances, duals)
    return StackedFactors(Qt.transpose(0, 2, 1), R, perm, rank, error, ambiguous, distances, duals)


def ranks_and_conditions(stack: Array) -> tuple[Indices, Array]:
    """Each matrix's numerical rank in ℓ2, and the condition number of that many of its columns, in Frobenius norm."""
    count, m, n = stack.shape
    ranks, conditions = np.zeros(count, np.intp), np.ones(count)
    _condition_each(np.array(stack.transpose(0, 2, 1), order="C"), 4 * max(m, n) * EPS, ranks, conditions)
    return ranks, conditions


@kernel
def _subtract(x: Array, factor: float, y: Array) -> None:
    """x −= factor · y."""
    for i in range(x.size):
        x[i] -= factor * y[i]


@kernel
def _assign(x: Array, factor: float, y: Array) -> None:
    """x = factor · y."""
    for i in range(x.size):
        x[i] = factor * y[i]


@kernel
def _residual(
    w: Array,
    U: Array,
    tableau: tuple[Array, Indices, Indices],
    p: float,
    jitter: Array | None,
    exponent: float | None,
    pair: Array,
) -> tuple[float, bool]:
    """Write the minimum-norm residual of w against the orthonormal rows of U, and its dual vector, into `pair`.

    Returns its norm, and whether there may be others as small.
    w is orthogonal to U. The tableau is that of the span in ℓ1, and of its complement in ℓ∞, as in `simplex.py`.
    """
    j, m = U.shape
    T, pinned, free = tableau
    out, y = pair[0], pair[1]
    size = math.sqrt(dot(w, w))
    if j == m or size == 0:
        _assign(out, 0.0, w)
        return 0.0, False
    _assign(out, 1 / size, w)
    unfixed = 0  # The dimensions in which the dual vector leaves the minimiser free.
    if jitter is not None and j == 0:
        top = lp_norm(w, math.inf)
        for i in range(m):
            y[i] = math.copysign(p == 1 or abs(w[i]) == top, w[i])
    if jitter is not None and j > 0:
        if p == 1:
            residual, dual = minimize_on_tableau(T, pinned, free, j, out, jitter, 0.0, 0.0)
            _assign(out, 1.0, residual)
            _assign(y, 1.0, dual)
            unfixed = j
            for entry in dual:
                unfixed -= abs(entry) < 1 - _CLEARLY
        else:
            start = np.zeros(m)
            restrict_tableau(T, pinned, free, m - j, out, start)
            dual, direction = minimize_on_tableau(T, pinned, free, m - j - 1, start, jitter, 0.0, 0.0)
            extend_tableau(T, pinned, free, m - j - 1, dual)
            _assign(out, 1 / dot(direction, dual), direction)
            _assign(y, math.copysign(1 / lp_norm(dual, 1.0), dot(dual, out)), dual)
            unfixed = j + 1
            for entry in dual:
                unfixed -= abs(entry) > _CLEARLY
    if exponent is not None and j > 0:
        _assign(out, 1.0, newton_fit(Subspace(U, False), out, out, exponent, 0.0, _STRIDE, _SPREAD)[0])
    _assign(out, size, out)
    return lp_norm(out, p), unfixed > 0


@kernel
def _factor_each(
    columns: Array,
    rules: tuple[float, float, int, bool, bool],
    jitter: Array | None,
    exponent: float | None,
    perms: Indices,
    Qts: Array,
    Rs: Array,
    ranks: Indices,
    errors: Array,
    ambiguous: Indices,
    tables: Array,
    duals: Array,
) -> None:
    """`factorize_stack`, for the (count, n, m) array `columns`."""
    p, rtol, fixed, orthogonal, whole_table = rules
    count, n, m = columns.shape
    k = Qts.shape[1]
    work, fits, U = np.empty((n, m)), np.zeros((n, 2, m)), np.empty((k, m))
    bounds, solved_at, unsure = np.empty(n), np.empty(n, np.intp), np.empty(n, np.bool_)
    tableau = np.empty((m + 1, m + 1)), np.empty(m, np.intp), np.empty(m, np.intp)
    T, pinned, free = tableau
    scratch, products = np.empty(m), np.empty((k, k))

    for b in range(count):
        A, perm, Qt, R, table = columns[b], perms[b], Qts[b], Rs[b], tables[b]
        for i in range(m):
            pinned[i], free[i] = i, i
        largest = 0.0
        for c in range(n):
            _assign(work[c], 1.0, A[c])
            bounds[c], solved_at[c] = lp_norm(A[c], p), -1
            largest = max(largest, bounds[c])

        rank = 0
        for j in range(k):
            # Distances only fall, and the orthogonal remainder is a residual. So each column has an upper bound, and
            # the column with the highest one is solved until that is a distance.
            for c in perm[j:]:
                bounds[c] = min(bounds[c], lp_norm(work[c], p))
                if whole_table:
                    bounds[c], unsure[c] = _residual(work[c], U[:j], tableau, p, jitter, exponent, fits[c])
                    solved_at[c] = j
            while True:
                place = j
                for other in range(j + 1, n if j >= fixed else 0):
                    if bounds[perm[other]] > bounds[perm[place]] * (1 + _TIE):
                        place = other
                c = perm[place]
                if solved_at[c] == j:
                    break
                bounds[c], unsure[c] = _residual(work[c], U[:j], tableau, p, jitter, exponent, fits[c])
                solved_at[c] = j
            if not bounds[c] > rtol * largest:
                break
            for later in range(place, j, -1):  # The others keep their order, so ties go to the lowest.
                perm[later] = perm[later - 1]
            perm[j], rank = c, j + 1
            ambiguous[b] += unsure[c] and not orthogonal
            for other in perm[j:]:
                table[j, other] = bounds[other]

            # A column that is a minimiser already stays as it is, as in `factorize`.
            if orthogonal:
                _assign(fits[c, 0], 1.0, work[c])
            elif lp_norm(A[c], p) <= bounds[c] * (1 + 64 * EPS):
                _assign(fits[c, 0], 1.0, A[c])
            _assign(Qt[j], 1 / bounds[c], fits[c, 0])
            _assign(duals[b, j], 1.0, fits[c, 1])

            # Extend the orthonormal basis by Gram–Schmidt. The second pass keeps it orthogonal.
            for i in range(j):
                _subtract(work[c], dot(U[i], work[c]), U[i])
            _assign(U[j], 1 / math.sqrt(dot(work[c], work[c])), work[c])
            for other in perm[rank:]:
                _subtract(work[other], dot(U[j], work[other]), U[j])
            if jitter is not None:
                if p == 1:
                    extend_tableau(T, pinned, free, j, U[j])
                else:
                    restrict_tableau(T, pinned, free, m - j, U[j], scratch)

        for c in perm[rank:]:
            distance, unsure[c] = _residual(work[c], U[:rank], tableau, p, jitter, exponent, fits[c])
            errors[b] = max(errors[b], distance)
            ambiguous[b] += unsure[c]
        ranks[b] = rank

        # A column less its residual is Q times its part of R. In the coordinates of U that is a triangular system.
        for i in range(rank):
            for j in range(i, rank):
                products[i, j] = dot(U[i], Qt[j])
        for place in range(n):
            c, steps = perm[place], min(place, rank)
            for i in range(m):
                scratch[i] = A[c, i] - fits[c, 0, i]
            for i in range(steps - 1, -1, -1):
                total = dot(U[i], scratch)
                for j in range(i + 1, steps):
                    total -= products[i, j] * R[j, place]
                R[i, place] = total / products[i, i]
            if place < rank:
                R[place, place] = bounds[c]

        for j in range(rank):  # The table was filled by column, before their order was known.
            _assign(bounds, 1.0, table[j])
            for place in range(n):
                table[j, place] = bounds[perm[place]]


@kernel
def _condition_each(columns: Array, rtol: float, ranks: Indices, conditions: Array) -> None:
    """`ranks_and_conditions`, by Gram–Schmidt with pivoting on the (count, n, m) array, which it overwrites.

    The same steps are applied to an identity matrix. Its chosen rows, over their pivots, become the inverse of R.
    """
    count, n, m = columns.shape
    combinations, squares = np.empty((n, n)), np.empty(n)
    for b in range(count):
        work, total = columns[b], 0.0
        for c in range(n):
            squares[c] = dot(work[c], work[c])
            total += squares[c]
            for i in range(n):
                combinations[c, i] = c == i
        inverse_total = 0.0
        for _ in range(min(m, n)):
            pivot = 0
            for c in range(n):
                if squares[c] > squares[pivot]:
                    pivot = c
            square = squares[pivot]
            if not square > rtol * rtol * total:
                break
            ranks[b] += 1
            inverse_total += dot(combinations[pivot], combinations[pivot]) / square
            squares[pivot] = -1.0
            for c in range(n):
                if squares[c] >= 0:
                    factor = dot(work[pivot], work[c]) / square
                    _subtract(work[c], factor, work[pivot])
                    _subtract(combinations[c], factor, combinations[pivot])
                    squares[c] = dot(work[c], work[c])
        conditions[b] = math.sqrt(total * inverse_total)
