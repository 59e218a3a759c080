"""ℓ2, where the orthogonal remainder is the answer and the factorization is classical pivoted QR.

LAPACK's pivots are checked. Where columns tie, our own Householder QR takes over, which recomputes each length at each
step. Gram–Schmidt is used where the rank is small.
"""

import math

import numpy as np
import scipy.linalg

from ..arrays import Array, Indices, as_pairs, is_complex
from ..kernels.vectors import dot
from ..runtime.jit import kernel
from .base import Attempts, Solver

_LEAST_SIZE = 1e-140  # Of a distance. The squares of smaller ones lose digits.


class Euclid(Solver):
    name = "direct"
    tie = 1e-13

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        yield w.copy(), w.copy()

    def first_attempts(self, W: Array, residuals: Array, duals: Array) -> bool:
        residuals[:], duals[:] = W, W
        return True

    def twin(self) -> Solver:
        return Euclid(self.norm, self.span)


def pivoted_qr(columns: Array, rank: int, rtol: float) -> tuple[Array, Array, Indices] | None:
    """Q, R and perm for the rows of `columns`, with the greedy loop's pivots. None if their squares would underflow.

    LAPACK is faster, but it settles ties by position and rounding, and its downdated column norms can be off by √eps.
    So its pivots are checked, and it is not asked where the columns tie from the start.
    """
    sizes = np.sort(np.einsum("ij,ij->i", as_pairs(columns), as_pairs(columns)))
    has_ties = ((sizes[:-1] >= sizes[1:] * (1 - 2 * Euclid.tie)) & (sizes[1:] > 0)).any()
    found = None if has_ties else _by_lapack(columns, rank, rtol)
    Q, R, perm = found or _by_reflections(columns, rank, rtol)
    k, diagonal = len(R), R.diagonal().real  # LAPACK's reflections leave it real.
    stopped_by_underflow = k < rank and k and rtol * abs(diagonal[0]) < _LEAST_SIZE
    if stopped_by_underflow or (k and abs(diagonal[-1]) < _LEAST_SIZE):
        return None
    signs = np.sign(diagonal)
    Q *= signs
    R *= signs[:, None]
    rest = k + np.argsort(perm[k:])
    R[:, k:], perm[k:] = R[:, rest], perm[rest]
    return Q, R, perm


def _by_lapack(columns: Array, rank: int, rtol: float) -> tuple[Array, Array, Indices] | None:
    Q, R, perm = scipy.linalg.qr(columns.T, mode="economic", pivoting=True, check_finite=False)
    diagonal = np.abs(R.diagonal())
    small = np.flatnonzero(diagonal <= rtol * diagonal[0])
    k = min(rank, int(small[0])) if len(small) else rank
    perm, R = perm.astype(np.intp), np.ascontiguousarray(R)
    return (Q[:, :k], R[:k], perm) if _pivots_hold(np.abs(R) if is_complex(R) else R, perm, k, Euclid.tie) else None


def _by_reflections(columns: Array, rank: int, rtol: float) -> tuple[Array, Array, Indices]:
    work, perm, scales = columns.copy(), np.arange(len(columns)), np.zeros(rank, columns.dtype)
    k = _reflect(work, perm, scales, rtol, Euclid.tie)
    R = np.triu(work[:, :k].T)
    if not k:
        return np.zeros((work.shape[1], 0), work.dtype), R, perm
    form_q = scipy.linalg.lapack.zungqr if is_complex(work) else scipy.linalg.lapack.dorgqr
    return form_q(work[:k].T, scales[:k], lwork=64 * k, overwrite_a=True)[0], R, perm


@kernel
def _reflect(work: Array, perm: Indices, scales: Array, rtol: float, tie: float) -> int:
    """Householder QR with the pivoting of Businger and Golub, in place, on the rows of `work`. Returns the rank.

    The result has LAPACK's layout. Each remaining length is computed afresh in the pass that reflects its column, which
    costs little, and is accurate enough to tell a tie.
    """
    n, m = work.shape
    squares = np.empty(n)
    for c in range(n):
        squares[c] = dot(work[c], work[c]).real
    negligible = 0.0
    for j in range(len(scales)):
        # The pivot is the longest remaining column. Of those that tie, it is the one with the lowest original index.
        top, pivot = 0.0, -1
        for c in range(j, n):
            top = max(top, squares[c])
        for c in range(j, n):
            if squares[c] >= top * (1 - 2 * tie) and (pivot < 0 or perm[c] < perm[pivot]):
                pivot = c
        negligible = max(negligible, rtol * math.sqrt(top))
        if math.sqrt(top) <= negligible:
            return j
        for i in range(m):
            work[j, i], work[pivot, i] = work[pivot, i], work[j, i]
        perm[j], perm[pivot] = perm[pivot], perm[j]

        # The reflection is I − scale · (1, v) (1, v)ᴴ, and its adjoint takes the pivot's remainder to (diagonal, 0).
        head, v = work[j, j], work[j, j + 1 :]
        diagonal = -math.copysign(math.sqrt(squares[pivot]), head.real)
        scales[j], work[j, j] = 1 - head / diagonal, diagonal
        for i in range(v.size):
            v[i] /= head - diagonal
        for c in range(j + 1, n):
            tail = work[c, j + 1 :]
            factor = scales[j].conjugate() * (work[c, j] + dot(v, tail))
            work[c, j] -= factor
            total = 0.0
            for i in range(v.size):
                entry = tail[i] - factor * v[i]
                tail[i] = entry
                total += (entry.conjugate() * entry).real
            squares[c] = total
    return len(scales)


@kernel
def _pivots_hold(R: Array, perm: Indices, k: int, tie: float) -> bool:
    """Whether at each of the first k steps no later column of the (r, n) triangle R is farther, or as far and lower."""
    squares = np.zeros(R.shape[1])
    for j in range(len(R) - 1, -1, -1):
        for i in range(j, squares.size):
            squares[i] += R[j, i] ** 2
        if j < k:
            for i in range(j + 1, squares.size):
                if squares[i] > squares[j] * (1 - 2 * tie) and (
                    perm[i] < perm[j] or squares[i] > squares[j] * (1 + 2 * tie)
                ):
                    return False
    return True
