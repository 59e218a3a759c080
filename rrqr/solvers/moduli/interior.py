"""min ‖x‖₁ over an affine set of complex vectors, by a primal–dual interior-point method.

It minimises Σ t subject to |x| ≤ t, entry by entry. The dual problem maximises Re yᴴ x over the y with |y| ≤ 1 that are
orthogonal to the subspace. So each entry has two points of the second-order cone, s = (t, x) and z = (1, −y), and the
gap is the sum of their products. The steps have the scaling of Nesterov and Todd, and Mehrotra's corrector.

A point of the cone's space is a pair of a real and a complex number.
"""

import math

import numpy as np

from ...arrays import Complexes
from ...kernels.subspace import Subspace
from ...kernels.vectors import largest, lp_norm
from ...runtime.jit import inlined, kernel
from .system import (
    direction,
    factored,
    inner,
    moved,
    new_curvature,
    newton_step,
    real_product,
    scaled,
    smoothed_moduli,
    stable_step,
    times,
)

Point = tuple[float, complex]

_BOLD, _CAUTIOUS = 0.99, 0.9  # The share of the way to the boundary of the cones that a step goes.
_MOST_STEPS = 60
_REFINED = 1e-5  # From this relative gap the system is so ill conditioned that a step gets iterative refinement.


@kernel
def interior_point(
    space: Subspace, start: Complexes, under: float, over: float, goal: float, careful: bool | None
) -> tuple[Complexes, Complexes]:
    """The best x in start + the subspace, and the best dual vector. It ends as `smoothed_newton` does.

    With `careful` its steps are shorter, and stable. None spares their compilation, which few problems need.
    """
    m = start.size
    x, y, t = start.copy(), np.zeros(m, np.complex128), smoothed_moduli(start, 0.0)
    best_x, best_y, upper, lower = x, y, lp_norm(t, 1.0), 0.0
    for i in range(m):
        t[i] += upper / m
    # W = eta · (the hyperbolic rotation to w) takes z to the same point as its inverse takes s to.
    H, eta, w0, w = new_curvature(m), np.empty(m), np.empty(m), np.empty(m, np.complex128)
    s_dets, z_dets, dt = np.empty(m), np.empty(m), np.empty(m)
    aim0, aim, offset = np.empty(m), np.empty(m, np.complex128), np.empty(m, np.complex128)
    dx = dy = y
    for _ in range(_MOST_STEPS):
        # 1. The scaling. A step has ds + W² dz = aim, and without t that is dy = H (dx − aim).
        gap = 0.0
        for i in range(m):
            s_dets[i], z_dets[i] = t[i] * t[i] - inner(x[i], x[i]), 1 - inner(y[i], y[i])
            of_s, of_z, product = math.sqrt(s_dets[i]), math.sqrt(z_dets[i]), t[i] - inner(x[i], y[i])
            half = 1 / math.sqrt(2 + 2 * product / (of_s * of_z))
            w[i] = times(half / of_s, x[i]) + times(half / of_z, y[i])
            w0[i], eta[i] = math.sqrt(1 + inner(w[i], w[i])), math.sqrt(of_s / of_z)
            H.axes[i], H.across[i] = direction(w[i]), of_z / of_s
            H.along[i] = H.across[i] / (1 + 2 * inner(w[i], w[i]))
            gap += product
        L, stray = factored(space, H), moved(x, -1.0, start)

        # 2. The predictor aims at the optimum. The corrector aims at the central path, as far as the predictor got.
        centre, length = 0.0, 0.0
        for is_corrector in (False, True):
            for i in range(m):
                aim0[i], aim[i] = -t[i], -x[i]
                if is_corrector:
                    second = _second_order(eta[i], (w0[i], w[i]), y[i], dy[i], math.sqrt(s_dets[i] * z_dets[i]))
                    aim0[i] += centre / z_dets[i] - second[0]
                    aim[i] += times(centre / z_dets[i], y[i]) - second[1]
                offset[i] = -scaled(H.axes[i], H.along[i], H.across[i], aim[i])
            if careful is None:
                dx, dy = newton_step(space, H, L, offset, stray, y)
            else:
                dx, dy = stable_step(space, H, offset, stray, y)
            if is_corrector and careful is None and gap < _REFINED * upper:
                ddx, ddy = newton_step(
                    space, H, L, np.zeros(m, np.complex128), moved(stray, 1.0, dx), moved(y, 1.0, dy)
                )
                dx, dy = moved(dx, 1.0, ddx), moved(dy, 1.0, ddy)
            reach = 0.0
            for i in range(m):
                dt[i] = aim0[i] + 2 * w0[i] * inner(w[i], dx[i] - aim[i]) * H.along[i] / H.across[i]
                of_s = _reach((t[i], x[i]), (dt[i], dx[i]), s_dets[i])
                reach = max(reach, of_s, _reach((1.0, y[i]), (0.0, dy[i]), z_dets[i]))
            length = min(1.0, (_BOLD if careful is None else _CAUTIOUS) / reach)
            centre = (1 - length) ** 3 * gap / m

        # 3. Move, and update the best bounds.
        x, y = moved(x, length, dx), moved(y, length, dy)
        for i in range(m):
            t[i] += length * dt[i]
        size, bound = lp_norm(smoothed_moduli(x, 0.0), 1.0), real_product(y, x) / largest(smoothed_moduli(y, 0.0))
        if size < upper:
            best_x, upper = x, size
        if bound > lower:
            best_y, lower = y, bound
        if upper < under or lower > over or upper - lower <= goal * upper or not size < np.inf:
            break
    return best_x, best_y


@kernel
def _rotated(eta: float, w: Point, v: Point) -> Point:
    """W v."""
    product = inner(w[1], v[1])
    return eta * (w[0] * v[0] + product), times(eta, v[1] + times(v[0] + product / (1 + w[0]), w[1]))


@inlined
def _second_order(eta: float, w: Point, y: complex, dy: complex, det: float) -> Point:
    """Mehrotra's term W r, where λ ∘ r = (W⁻¹ ds) ∘ (W dz) in the cone's Jordan product, for the predictor's step.

    Here λ = W z has the determinant `det`, and W⁻¹ ds = −λ − W dz.
    """
    lam, b = _rotated(eta, w, (1.0, -y)), _rotated(eta, w, (0.0, -dy))
    a0, a = -lam[0] - b[0], -lam[1] - b[1]
    product0, product = a0 * b[0] + inner(a, b[1]), times(a0, b[1]) + times(b[0], a)
    r0 = (lam[0] * product0 - inner(lam[1], product)) / det
    return _rotated(eta, w, (r0, times(1 / lam[0], product - times(r0, lam[1]))))


@kernel
def _reach(v: Point, dv: Point, det: float) -> float:
    """1 over the longest step from v along dv that stays in the cone. It is not positive if every step does."""
    linear, quadratic = v[0] * dv[0] - inner(v[1], dv[1]), dv[0] * dv[0] - inner(dv[1], dv[1])
    return (math.sqrt(max(linear * linear - quadratic * det, 0.0)) - linear) / det
