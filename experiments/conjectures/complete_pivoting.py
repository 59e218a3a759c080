"""The exact derivatives of the limits of complete pivoting, which cost far less than finite differences.

Put A in its pivot order. The Schur complement before step k is S_k = L_k A U_kᵀ, where L_k and U_k hold the row and the
column operations so far. A change D in A changes it by L_k D U_kᵀ, to first order. So the gradient of each entry is an
outer product of a row of L_k and a row of U_k, and the Jacobian never has to be formed.
"""

from functools import cache

import numpy as np

from rrqr.arrays import Array, Indices


@cache
def _places(m: int, n: int, rank: int) -> tuple[Indices, Indices, Indices]:
    """The step, the column and the row of each rival of a pivot, in the order of `eliminate_stack`'s limits."""
    steps, columns, rows = np.indices((rank, n, m))
    is_rival = (rows >= steps) & (columns >= steps) & (rows + columns > 2 * steps)
    return steps[is_rival], columns[is_rival], rows[is_rival]


class Derivatives:
    """At one matrix, with its orders held. Directions and gradients are flat, and in A's own order."""

    def __init__(self, A: Array, rows: Indices, perm: Indices, rank: int) -> None:
        m, n = A.shape
        L, U, S = np.empty((rank, m, m)), np.empty((rank, n, n)), np.empty((rank, m, n))
        L[0], U[0], S[0] = np.eye(m)[rows], np.eye(n)[perm], A[np.ix_(rows, perm)]
        for k in range(rank - 1):
            below, beside = S[k, :, k, None] / S[k, k, k], S[k, k, :, None] / S[k, k, k]
            L[k + 1], U[k + 1], S[k + 1] = L[k] - below * L[k, k], U[k] - beside * U[k, k], S[k] - below * S[k, k]
        self._L, self._U, self._S = L, U, S
        self._steps, self._columns, self._rows = _places(m, n, rank)
        pivots = S[self._steps, self._steps, self._steps]
        # Each limit is c² − 1 with c = entry / pivot. So its change is 2 c / pivot times (d entry − c · d pivot).
        self._ratios = S[self._steps, self._rows, self._columns] / pivots
        self._factors = 2 * self._ratios / pivots

    def along(self, direction: Array) -> Array:
        steps, changes = self._steps, self._L @ direction.reshape(self._S.shape[1:]) @ self._U.mT
        of_entries, of_pivots = changes[steps, self._rows, self._columns], changes[steps, steps, steps]
        return np.asarray(self._factors * (of_entries - self._ratios * of_pivots))

    def combined(self, weights: Array) -> Array:
        W, k, weights = np.zeros(self._S.shape), np.arange(len(self._S)), weights * self._factors
        W[self._steps, self._rows, self._columns] = weights
        W[k, k, k] = -np.bincount(self._steps, weights * self._ratios, len(k))
        return np.asarray((self._L.mT @ W @ self._U).sum(0).ravel())

    def scaled(self, which: Indices, scales: Array) -> Array:
        steps, scales = self._steps[which], scales * self._factors[which]
        of_entries, of_pivots = scales[:, None], -(scales * self._ratios[which])[:, None]
        left = np.stack([of_entries * self._L[steps, self._rows[which]], of_pivots * self._L[steps, steps]], axis=2)
        right = np.stack([self._U[steps, self._columns[which]], self._U[steps, steps]], axis=1)
        return np.asarray((left @ right).reshape(len(which), -1))

    def direction_of_growth(self) -> Array:
        """The gradient of the logarithm of the growth, as `Stack.growth` has it while the pivots are held."""
        k = np.arange(len(self._S))
        R = np.triu(np.abs(self._S[k, k]))
        R[k[:-1], k[:-1]] = 0
        step, column = np.unravel_index(R.argmax(), R.shape)
        largest = np.outer(self._L[step, step], self._U[step, column]) / self._S[step, step, column]
        return np.asarray((largest - np.outer(self._L[0, 0], self._U[0, 0]) / self._S[0, 0, 0]).ravel())
