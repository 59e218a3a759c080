"""Projections and weighted least squares on a subspace, through whichever of it and its complement is smaller.

The loops stand where NumPy's functions would, since Numba takes some tenths of a second to compile each of those.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..runtime.jit import inlined, kernel
from .blas import add_gram, cholesky
from .vectors import combined, dot

_BLOCK = 1 << 16  # Entries of the basis that are scaled at a time, so that they stay in the cache.
_FIRST_RIDGE = 1e-15  # Relative to the diagonal of the normal equations.


class Subspace(NamedTuple):
    """The orthonormal rows of `basis` (d, m) span the subspace or, if `complement`, all that is orthogonal to it."""

    basis: Array
    complement: bool


@kernel
def _along(B: Array, x: Array) -> Array:
    """Bᵀ B x, for a basis B with a vector to a row."""
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = 0.0
    for r in range(len(B)):
        product = dot(B[r], x)
        for i in range(x.size):
            out[i] += product * B[r, i]
    return out


@kernel
def inside(space: Subspace, x: Array) -> Array:
    """The orthogonal projection of x on the subspace."""
    along = _along(space.basis, x)
    return combined(x, 1.0, along, -1.0) if space.complement else along


@kernel
def outside(space: Subspace, x: Array) -> Array:
    """The orthogonal projection of x on the subspace's complement."""
    along = _along(space.basis, x)
    return along if space.complement else combined(x, 1.0, along, -1.0)


@inlined
def weighted_fit(space: Subspace, weight: Array, g: Array) -> Array:
    """The f in the subspace that minimises Σ weight f² / 2 − g · f, for positive weights."""
    if not space.complement:
        return _normal_equations(space.basis, weight, g)
    # With a multiplier λ in the complement, f = (g − λ) / weight.
    inverse, free = np.empty(g.size), np.empty(g.size)
    for i in range(g.size):
        inverse[i], free[i] = 1 / weight[i], g[i] / weight[i]
    multiplier = _normal_equations(space.basis, inverse, free)
    for i in range(g.size):
        free[i] -= multiplier[i] / weight[i]
    return inside(space, free)


@kernel
def _normal_equations(B: Array, weight: Array, g: Array) -> Array:
    """Bᵀz where (B diag(weight) Bᵀ) z = B g."""
    d, m = B.shape
    gram, L, z = np.empty((d, d)), np.empty((d, d)), np.empty(d)
    for r in range(d):
        z[r] = dot(B[r], g)
        for c in range(d):
            gram[r, c] = 0.0
    # Accumulate the Gram matrix of B diag(√weight), a block of columns at a time.
    step = max(_BLOCK // d, 512)
    for start in range(0, m, step):
        root, scaled = np.empty(min(step, m - start)), np.empty((d, min(step, m - start)))
        for i in range(root.size):
            root[i] = math.sqrt(weight[start + i])
        for r in range(d):
            row = B[r, start : start + step]
            for i in range(root.size):
                scaled[r, i] = row[i] * root[i]
        add_gram(gram, scaled)
    if not factor_with_ridge(gram, L):
        return combined(g, math.nan, g, 0.0)
    substitute(L, z)
    fit = np.empty(m)
    for i in range(m):
        fit[i] = 0.0
    for r in range(d):
        for i in range(m):
            fit[i] += z[r] * B[r, i]
    return fit


@inlined
def factor_with_ridge(gram: Array, L: Array) -> bool:
    """Write the Cholesky factor of a lower triangle into L. A ridge grows until that succeeds, or is hopeless."""
    ridge = 0.0
    while ridge < 1:
        for r in range(len(L)):
            for c in range(len(L)):
                L[r, c] = gram[r, c]
            L[r, r] += ridge * gram[r, r]
        if cholesky(L):
            break
        ridge = max(10 * ridge, _FIRST_RIDGE)
    return ridge < 1


@inlined
def substitute(L: Array, z: Array) -> None:
    """z ← (L Lᵀ)⁻¹ z in place, by forward and back substitution."""
    for r in range(len(L)):
        z[r] = (z[r] - dot(L[r, :r], z[:r])) / L[r, r]
    for r in range(len(L) - 1, -1, -1):
        z[r] /= L[r, r]
        known = z[r]
        for c in range(r):
            z[c] -= L[r, c] * known
