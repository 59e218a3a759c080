"""min ‖x‖_q over an affine set of complex vectors, for 1 ≤ q ≤ 2, by Newton's method on a smoothed norm.

Each modulus is replaced by ω = √(|x|² + μ²), and μ falls with the duality gap. The gradient of Σ ω^q / q is
ω^(q−1) u for u = x / ω. In its derivative, one factor u is replaced by an estimate z that the dual vector gives, as
Chan, Golub and Mulet (1999) do for total variation. That keeps the steps sound where an entry passes near 0.
"""

import math

import numpy as np

from ...arrays import Complexes
from ...kernels.subspace import Subspace
from ...kernels.vectors import dot, lp_norm, powers
from ...runtime.jit import inlined, kernel
from .system import (
    Curvature,
    direction,
    factored,
    inner,
    moved,
    new_curvature,
    newton_step,
    real_product,
    smoothed_moduli,
    times,
)

_FIRST_SMOOTHING = 0.02  # Of the mean modulus.
_SHARE_OF_GAP, _FASTEST_FALL = 0.3, 100.0  # μ follows this share of the gap, but falls by this factor at most.
_NEAR, _FAST = 1e-3, 0.03  # A relative gap, and the factor by which a step lowers it.
_LEAST_CURVATURE = 1e-13  # Along an axis, over that across it.


@kernel
def smoothed_newton(
    space: Subspace, start: Complexes, q: float, under: float, over: float, goal: float, most: int
) -> tuple[Complexes, Complexes]:
    """The best x in start + the subspace, and the best dual vector, that `most` steps meet.

    It ends early at the relative gap `goal`, or once the minimum is known to lie under `under` or over `over`.
    """
    m, dual_exponent = start.size, np.inf if q == 1 else q / (q - 1)
    x, y, z = start.copy(), np.zeros(m, np.complex128), np.empty(m, np.complex128)
    sizes = smoothed_moduli(x, 0.0)
    best_x, best_y, upper, lower = x, y, lp_norm(sizes, q), 0.0
    mu = _FIRST_SMOOTHING * lp_norm(sizes, 1.0) / m
    H, offset = new_curvature(m), np.empty(m, np.complex128)
    L, renews, gap = np.empty((0, 0)), True, 1.0
    for step in range(most):
        # 1. Linearise the gradient, and solve for the step and for the new dual vector.
        omega = smoothed_moduli(x, mu)
        slopes = powers(omega, q - 1)
        for i in range(m):
            u = times(1 / omega[i], x[i])
            z[i] = z[i] if step else u
            if renews:
                _write_curvature(H, i, u, z[i], slopes[i] / omega[i], q)
            offset[i] = times(slopes[i], u) - y[i]
        if renews:
            L = factored(space, H)
        dx, dy = newton_step(space, H, L, offset, moved(x, -1.0, start), y)
        descent = real_product(offset, dx) + real_product(y, dx)
        y = moved(y, 1.0, dy)
        for i in range(m):
            z[i] = times(1 / max(slopes[i], math.sqrt(inner(y[i], y[i]))), y[i])
        # 2. Take as much of the step as lowers the smoothed norm.
        length = _backtracked(x, dx, mu, q, dot(slopes, omega), descent)
        x = moved(x, length, dx)
        # 3. Update the best bounds, which are those of the true norm.
        sizes = smoothed_moduli(x, 0.0)
        size, bound = lp_norm(sizes, q), real_product(y, x) / lp_norm(smoothed_moduli(y, 0.0), dual_exponent)
        if size < upper:
            best_x, upper = x, size
        if bound > lower:
            best_y, lower = y, bound
        if upper < under or lower > over or upper - lower <= goal * upper or not size < np.inf:
            break
        # The factorization is most of the cost, so it is kept for as long as it gives fast convergence.
        before, gap = gap, 1 - bound / size
        renews = not (length == 1 and gap < _NEAR and gap < _FAST * before)
        if length == 1:
            mu = min(mu, max(mu / _FASTEST_FALL, _SHARE_OF_GAP * gap * lp_norm(sizes, 1.0) / m))
    return best_x, best_y


@inlined
def _write_curvature(H: Curvature, i: int, u: complex, z: complex, weight: float, q: float) -> None:
    """Entry i of weight · (I − (2 − q) (z uᵀ + u zᵀ) / 2). Its axis bisects the angle between u and z."""
    of_u, of_z = math.sqrt(inner(u, u)), math.sqrt(inner(z, z))
    bisector = times(of_z, u) + times(of_u, z)
    is_opposite = inner(bisector, bisector) < 1e-16 * (of_u * of_z) ** 2
    H.axes[i] = direction(u * 1j if is_opposite else bisector)
    H.along[i] = weight * max(1 - (2 - q) * (inner(u, z) + of_u * of_z) / 2, _LEAST_CURVATURE)
    H.across[i] = weight * (1 - (2 - q) * (inner(u, z) - of_u * of_z) / 2)


@inlined
def _backtracked(x: Complexes, dx: Complexes, mu: float, q: float, value: float, descent: float) -> float:
    """A length that meets Armijo's condition on Σ ω^q, which is `value` at x, up to the rounding in that sum."""
    length = 1.0
    for _ in range(30):
        omega = smoothed_moduli(moved(x, length, dx), mu)
        if dot(powers(omega, q - 1), omega) <= value * (1 + 1e-14) + 1e-4 * q * length * descent:
            break
        length /= 2
    return length
