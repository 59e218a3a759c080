"""The linear system of a Newton step on complex vectors.

A norm of the moduli is not complex differentiable, so its second derivative is only linear over the reals: it scales
each entry by one factor along some direction of the plane, and by another across it. A `Subspace` here is therefore
one of R^2m, whose basis has the real and imaginary parts of each entry side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Complexes
from ...kernels.blas import add_gram
from ...kernels.subspace import Subspace, factor_with_ridge, substitute
from ...kernels.vectors import dot
from ...runtime.jit import kernel

_BLOCK = 1 << 15  # Entries of the basis that are scaled at a time, so that they stay in the cache.


class Curvature(NamedTuple):
    """The map H. It scales entry i by along[i] in the direction axes[i], which has modulus 1, and else by across[i]."""

    axes: Complexes
    along: Array
    across: Array


@kernel
def new_curvature(m: int) -> Curvature:
    return Curvature(np.empty(m, np.complex128), np.empty(m), np.empty(m))


@kernel
def inner(a: complex, b: complex) -> float:
    """The inner product of two points of the plane."""
    return a.real * b.real + a.imag * b.imag


@kernel
def times(t: float, a: complex) -> complex:
    """t a, without the multiplications that a complex t would take."""
    return complex(t * a.real, t * a.imag)


@kernel
def direction(a: complex) -> complex:
    """a / |a|, and 1 where that is undefined."""
    size = math.sqrt(inner(a, a))
    return times(1 / size, a) if size > 1e-150 else complex(1, 0)


@kernel
def scaled(axis: complex, along: float, across: float, a: complex) -> complex:
    """One entry of H a."""
    turned = axis.conjugate() * a
    return axis * complex(along * turned.real, across * turned.imag)


@kernel
def factored(space: Subspace, H: Curvature) -> Array:
    """The Cholesky factor of B H Bᵀ for the basis B, or of B H⁻¹ Bᵀ if B is the complement's. NaN if there is none."""
    B, m = space.basis, H.axes.size
    d = len(B)
    gram, L = np.zeros((d, d)), np.empty((d, d))
    step = max(_BLOCK // (2 * d), 128)
    for start in range(0, m, step):
        count = min(step, m - start)
        # Each entry of B is turned to its axis, and its two parts get the roots of their factors.
        root, block = np.empty((4, count)), np.empty((d, 2 * count))
        for i in range(count):
            axis, along, across = H.axes[start + i], math.sqrt(H.along[start + i]), math.sqrt(H.across[start + i])
            if space.complement:
                along, across = 1 / along, 1 / across
            root[0, i], root[1, i] = along * axis.real, along * axis.imag
            root[2, i], root[3, i] = -across * axis.imag, across * axis.real
        for r in range(d):
            row, first, second = B[r, 2 * start :], block[r, :count], block[r, count:]
            for i in range(count):
                first[i] = root[0, i] * row[2 * i] + root[1, i] * row[2 * i + 1]
            for i in range(count):
                second[i] = root[2, i] * row[2 * i] + root[3, i] * row[2 * i + 1]
        add_gram(gram, block)
    if not factor_with_ridge(gram, L):
        L[0, 0] = np.nan
    return L


@kernel
def newton_step(
    space: Subspace, H: Curvature, L: Array, offset: Complexes, stray: Complexes, y: Complexes
) -> tuple[Complexes, Complexes]:
    """(dx, dy) with dy = H dx + offset, where stray + dx lies in the subspace and y + dy is orthogonal to it.

    `stray` and y satisfy those two up to rounding already. The step removes what has gathered.
    """
    m, B = y.size, space.basis
    other = np.empty(m, np.complex128)
    for i in range(m):
        if space.complement:
            other[i] = scaled(H.axes[i], 1 / H.along[i], 1 / H.across[i], offset[i]) - stray[i]
        else:
            other[i] = -offset[i] - y[i]
    c = np.dot(B, other.view(np.float64))
    substitute(L, c)
    combination = np.dot(c, B).view(np.complex128)
    for i in range(m):
        if space.complement:
            other[i] = scaled(H.axes[i], 1 / H.along[i], 1 / H.across[i], combination[i] - offset[i])
        else:
            other[i] = scaled(H.axes[i], H.along[i], H.across[i], combination[i]) + offset[i]
    return (other, combination) if space.complement else (combination, other)


@kernel
def stable_step(
    space: Subspace, H: Curvature, offset: Complexes, stray: Complexes, y: Complexes
) -> tuple[Complexes, Complexes]:
    """`newton_step` by the QR factorization of the scaled basis, which is several times slower.

    Near a degenerate optimum the normal equations leave errors of about √eps in the constraints, and this leaves eps.
    """
    m, B, sign = y.size, space.basis, -1.0 if space.complement else 1.0
    along, across = H.along ** (sign / 2), H.across ** (sign / 2)
    S, free = np.empty((len(B), m), np.complex128), np.empty(m, np.complex128)
    for i in range(m):
        free[i] = scaled(H.axes[i], sign / math.sqrt(H.along[i]), sign / math.sqrt(H.across[i]), offset[i])
        for r in range(len(B)):
            S[r, i] = scaled(H.axes[i], along[i], across[i], complex(B[r, 2 * i], B[r, 2 * i + 1]))
    if not math.isfinite(real_product(S.ravel(), S.ravel())):
        return moved(y, np.nan, y), moved(y, np.nan, y)
    Q, T = np.linalg.qr(S.view(np.float64).T)
    Qt = np.ascontiguousarray(Q.T)
    # The combination c of the basis has T c = h. One half of the step is made from Q h, and the other from c.
    h = -np.dot(B, (stray if space.complement else y).view(np.float64))
    for r in range(len(B)):
        h[r] = (h[r] - dot(T[:r, r], h[:r])) / T[r, r]
    h -= np.dot(Qt, free.view(np.float64))
    other = moved(free, 1.0, np.dot(h, Qt).view(np.complex128))
    for i in range(m):
        other[i] = scaled(H.axes[i], along[i], across[i], other[i])
    for r in range(len(B) - 1, -1, -1):
        h[r] = (h[r] - dot(T[r, r + 1 :], h[r + 1 :])) / T[r, r]
    combination = np.dot(h, B).view(np.complex128)
    return (other, combination) if space.complement else (combination, other)


@kernel
def moved(x: Complexes, t: float, d: Complexes) -> Complexes:
    """x + t d."""
    out = np.empty(x.size, np.complex128)
    for i in range(x.size):
        out[i] = x[i] + times(t, d[i])
    return out


@kernel
def smoothed_moduli(x: Complexes, mu: float) -> Array:
    """√(|x|² + μ²), for entries that are far from overflow."""
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = math.sqrt(inner(x[i], x[i]) + mu * mu)
    return out


@kernel
def real_product(x: Complexes, y: Complexes) -> float:
    """Re xᴴ y."""
    total = 0.0
    for i in range(x.size):
        total += inner(x[i], y[i])
    return total
