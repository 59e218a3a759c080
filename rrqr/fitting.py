"""Minimum-norm fits: the c that minimises ‖b − V c‖."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import EPS, Array, as_array
from .norms import Lp, Norm, NormLike, as_norm
from .problem import coefficients
from .solvers import Backend, make_solver
from .solvers.base import Fit
from .span import Span


@dataclass(frozen=True, eq=False)
class MinNorm:
    """`residual` is b − V @ `coef`, and `value` its norm. By duality, no residual has a norm under `lower_bound`."""

    coef: Array
    residual: Array
    value: float
    lower_bound: float


def min_norm(V: Any, b: Any, norm: NormLike = "l1", *, backend: Backend = "auto") -> MinNorm:
    """Minimise ‖b − V c‖ over c, for an (m, k) matrix V and a vector b of length m.

    Columns of V that depend on the others, to working precision, get the coefficient 0.
    """
    V, b, norm = as_array(V, "V", 2), as_array(b, "b", 1), as_norm(norm)
    if len(b) != len(V):
        raise ValueError(f"V has {len(V)} rows, but b has {len(b)} entries")
    norm.check(len(b))
    C, (fit,) = fit_rows(V.T, b[None], norm, backend)
    coef = C[:, 0]
    residual = b - V @ coef
    value = norm.of(residual)
    # The solver's basis spans V's columns only to rounding, which large coefficients magnify.
    rounding = 4 * EPS * norm.of(np.abs(V) @ np.abs(coef) + np.abs(b))
    return MinNorm(coef, residual, value, max(0.0, min(value, fit.lower - rounding)))


def fit_rows(basis: Array, targets: Array, norm: Norm, backend: Backend = "auto") -> tuple[Array, list[Fit]]:
    """Fit each row of `targets` on the rows of `basis`, with one solver. The coefficients come a target to a column.

    The fits' residuals and dual vectors are those of the rows multiplied by the norm's weights.
    """
    base, weights = norm.parts(basis.shape[1])
    if weights is not None:
        basis, targets = basis * weights, targets * weights
    basis, targets = np.ascontiguousarray(basis), np.ascontiguousarray(targets)
    k, m = basis.shape
    solver = make_solver(base, backend, Span(m, min(k, m)), weights)

    # Pivoted Gram–Schmidt on rows of length 1 picks an independent subset, whatever their scales.
    length = Lp(2).of_rows
    scales = length(basis)
    scales[scales == 0] = 1
    unit = basis / scales[:, None]
    work, kept = unit.copy(), list[int]()
    while len(kept) < min(k, m):
        left = length(work)
        i = int(left.argmax())
        if left[i] <= max(k, m) * EPS:
            break
        kept.append(i)
        solver.add(work[i])
        work[i] = 0
        solver.span.deflate(work)

    fits = [solver.solve(target) for target in targets]
    fitted = targets - np.array([fit.residual for fit in fits]).reshape(targets.shape)
    C = np.zeros((k, len(targets)))
    C[kept] = coefficients(solver.span.U, unit[kept], fitted) / scales[kept, None]
    return C, fits
