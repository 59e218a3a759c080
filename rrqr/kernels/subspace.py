"""Projections and weighted least squares on a subspace, through whichever of it and its complement is smaller."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.jit import kernel
from .blas import add_gram, cholesky
from .vectors import dot

_BLOCK = 1 << 16  # Entries of the basis that are scaled at a time, so that they stay in the cache.
_FIRST_RIDGE = 1e-15  # Relative to the diagonal of the normal equations.


class Subspace(NamedTuple):
    """The orthonormal rows of `basis` (d, m) span the subspace or, if `complement`, all that is orthogonal to it."""

    basis: Array
    complement: bool


@kernel
def inside(space: Subspace, x: Array) -> Array:
    """The orthogonal projection of x on the subspace."""
    along = np.dot(np.dot(space.basis, x), space.basis)
    return np.asarray(x - along if space.complement else along)


@kernel
def outside(space: Subspace, x: Array) -> Array:
    """The orthogonal projection of x on the subspace's complement."""
    along = np.dot(np.dot(space.basis, x), space.basis)
    return np.asarray(along if space.complement else x - along)


@kernel
def weighted_fit(space: Subspace, weight: Array, g: Array) -> Array:
    """The f in the subspace that minimises Σ weight f² / 2 − g · f, for positive weights."""
    if not space.complement:
        return _normal_equations(space.basis, weight, g)
    # With a multiplier λ in the complement, f = (g − λ) / weight.
    free = g / weight
    return inside(space, free - _normal_equations(space.basis, 1 / weight, free) / weight)


@kernel
def _normal_equations(B: Array, weight: Array, g: Array) -> Array:
    """Bᵀz where (B diag(weight) Bᵀ) z = B g. A ridge grows until Cholesky's factorization succeeds."""
    d, m = B.shape
    gram, step = np.zeros((d, d)), max(_BLOCK // d, 512)
    for start in range(0, m, step):
        root = np.sqrt(weight[start : start + step])
        scaled = np.empty((d, root.size))
        for r in range(d):
            row = B[r, start : start + step]
            for i in range(root.size):
                scaled[r, i] = row[i] * root[i]
        add_gram(gram, scaled)
    L, ridge = gram.copy(), _FIRST_RIDGE
    while not cholesky(L):
        if not ridge < 1:
            return np.full(m, math.nan)
        L, ridge = gram + ridge * np.diag(np.diag(gram)), 10 * ridge
    z = np.dot(B, g)
    for r in range(d):
        z[r] = (z[r] - dot(L[r, :r], z[:r])) / L[r, r]
    for r in range(d - 1, -1, -1):
        z[r] /= L[r, r]
        known = z[r]
        for c in range(r):
            z[c] -= L[r, c] * known
    return np.asarray(np.dot(z, B))
