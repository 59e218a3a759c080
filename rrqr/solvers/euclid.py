"""ℓ2, where the orthogonal remainder is the answer and the factorization is classical pivoted QR."""

import numpy as np
import scipy.linalg

from ..arrays import Array, Indices
from ..runtime.jit import kernel
from .base import Attempts, Solver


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


def lapack_qr(columns: Array, rank: int, rtol: float) -> tuple[Array, Array, Indices] | None:
    """LAPACK's pivoted QR of the rows of `columns`, or None where its pivots are not the greedy loop's.

    LAPACK settles ties by position and rounding, and its downdated column norms can be off by √eps.
    """
    Q, R, perm = scipy.linalg.qr(columns.T, mode="economic", pivoting=True, check_finite=False)
    diagonal = np.diag(R).copy()
    small = np.flatnonzero(np.abs(diagonal) <= rtol * abs(diagonal[0]))
    k = min(rank, int(small[0])) if len(small) else rank
    perm, R = perm.astype(np.intp), np.ascontiguousarray(R)
    if k and (abs(diagonal[k - 1]) < 1e-140 or not _pivots_hold(R, perm, k, Euclid.tie)):
        return None
    Q, R, signs = Q[:, :k], R[:k], np.sign(diagonal[:k])
    Q *= signs
    R *= signs[:, None]
    rest = k + np.argsort(perm[k:])
    R[:, k:], perm[k:] = R[:, rest], perm[rest]
    return Q, R, perm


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
