"""Elimination on many small matrices in one compiled call, in ℓp. It leads a search, and no verdict rests on it."""

import math

import numpy as np

from rrqr.arrays import Array, Indices
from rrqr.runtime.jit import kernel
from rrqr.support import StackedFactors, lp_norm

_TIE = 1e-13  # Sizes this close, relatively, count as equal.


def eliminate_stack(
    stack: Array, p: float, k: int, rtol: float, order: Indices, fixed: int, rows: Indices | None = None
) -> tuple[StackedFactors, Indices, Array]:
    """The factors of a (count, m, n) array up to rank k, each matrix's order of the rows, and its limits.

    The first `fixed` columns of `order` are taken without pivoting. If `rows` is given, the whole of both orders is
    held. The limits are then c² − 1 for each ratio c of a rival to its pivot, so they are negative just where the pivot
    rule would have chosen these orders. Otherwise there are none.
    """
    count, m, n = stack.shape
    is_held = rows is not None
    perm = np.array(np.broadcast_to(order, (count, n)), dtype=np.intp, order="C")
    rows = np.array(np.broadcast_to(np.arange(m) if rows is None else rows, (count, m)), dtype=np.intp, order="C")
    ratios = sum(m - j - 1 + (j >= fixed) * (n - j - 1) * (m - j if p == math.inf else 1) for j in range(k))
    limits = np.empty((count, ratios if is_held else 0))
    Qt, R, sizes = np.zeros((count, k, m)), np.zeros((count, k, n)), np.zeros((count, k, n))
    rank, error = np.zeros(count, np.intp), np.zeros(count)
    rules = float(p), rtol, fixed, is_held
    _eliminate_each(np.ascontiguousarray(stack), rules, perm, rows, Qt, R, sizes, rank, error, limits)
    return StackedFactors(Qt.mT, R, perm, rank, error, np.zeros(count, np.intp), sizes), rows, limits


@kernel
def _eliminate_each(
    stack: Array,
    rules: tuple[float, float, int, bool],
    perms: Indices,
    all_rows: Indices,
    Qts: Array,
    Rs: Array,
    tables: Array,
    ranks: Indices,
    errors: Array,
    all_limits: Array,
) -> None:
    """Row l of S is the remainder of column perm[l], with its entries in the order `rows`."""
    p, rtol, fixed, is_held = rules
    count, m, n = stack.shape
    S, multipliers = np.empty((n, m)), np.empty(m)
    by_entries = is_held and p == math.inf  # The norm has kinks there, so each entry is a rival of its own.
    for b in range(count):
        perm, rows, R, table, limits = perms[b], all_rows[b], Rs[b], tables[b], all_limits[b]
        largest, written = 0.0, 0
        for c in range(n):
            for i in range(m):
                S[c, i] = stack[b, rows[i], perm[c]]
            largest = max(largest, lp_norm(S[c], p))

        for j in range(len(R)):
            for c in range(j, j + 1 if by_entries else n):
                table[j, c] = lp_norm(S[c, j:], p)
            if not is_held:
                _bring_forward(S, R, table, perm, rows, j, j >= fixed)
            size, pivot = table[j, j], S[j, j]
            if not size > rtol * largest:
                break
            ranks[b] = j + 1
            for i in range(j, m):
                Qts[b, j, rows[i]] = S[j, i] / size
                multipliers[i] = S[j, i] / pivot
            for c in range(j, n):
                R[j, c] = S[c, j] * (size / pivot)

            if is_held:
                written = _write_limits(S[j, j + 1 :], pivot, limits, written)
                if by_entries and j >= fixed:
                    for c in range(j + 1, n):
                        written = _write_limits(S[c, j:], pivot, limits, written)
                elif j >= fixed:
                    written = _write_limits(table[j, j + 1 :], size, limits, written)

            below = multipliers[j + 1 :]
            for c in range(j + 1, n):
                head, tail = S[c, j], S[c, j + 1 :]
                for i in range(tail.size):
                    tail[i] -= head * below[i]

        for i in range(written, limits.size):  # A matrix that has stopped early does not have this order.
            limits[i] = 1.0
        for c in range(ranks[b], n if ranks[b] < m else 0):
            errors[b] = max(errors[b], lp_norm(S[c, ranks[b] :], p))


@kernel
def _write_limits(rivals: Array, pivot: float, limits: Array, written: int) -> int:
    reciprocal, part = 1 / pivot, limits[written:]
    for i in range(rivals.size):
        part[i] = (rivals[i] * reciprocal) ** 2 - 1
    return written + rivals.size


@kernel
def _bring_forward(S: Array, R: Array, table: Array, perm: Indices, rows: Indices, j: int, is_free: bool) -> None:
    """Move the pivot of step j to S[j, j]. Of those that tie, it is in the lowest column, and then the lowest row."""
    n, m = S.shape
    place = j
    for c in range(j + 1, n if is_free else 0):
        if table[j, c] > table[j, place] * (1 + _TIE):
            place = c
    for c in range(place, j, -1):  # The other columns keep their order.
        perm[c], perm[c - 1] = perm[c - 1], perm[c]
        for i in range(j, m):
            S[c, i], S[c - 1, i] = S[c - 1, i], S[c, i]
        for step in range(j + 1):
            R[step, c], R[step, c - 1] = R[step, c - 1], R[step, c]
            table[step, c], table[step, c - 1] = table[step, c - 1], table[step, c]

    top = j
    for i in range(j + 1, m):
        ties = abs(S[j, i]) >= abs(S[j, top]) * (1 - _TIE)
        if abs(S[j, i]) > abs(S[j, top]) * (1 + _TIE) or (ties and rows[i] < rows[top]):
            top = i
    rows[j], rows[top] = rows[top], rows[j]
    for c in range(j, n):
        S[c, j], S[c, top] = S[c, top], S[c, j]
