"""A lower bound on min ‖b − V c‖ that holds in floating point. docs/rounding.md has the proof."""

import numpy as np

from ..arrays import EPS, Array, as_pairs, is_complex, real_span
from ..kernels.accurate import accurate_dots
from .norm import Lp, Norm


def lower_bounds(
    basis: Array, U: Array, targets: Array, C: Array, duals: Array, values: Array, norm: Norm, error: Array
) -> Array:
    """For each row b of `targets`, a bound under ‖b − c @ basis‖ for every c, from the same row of `duals`.

    `basis` is (k, m) with independent rows, whose span the orthonormal U is near. C[i] are any coefficients, with
    values[i] the norm of their residual. The largest entry of each row of `basis` and `targets` is near 1. `error` has
    for each of those rows, the basis's first, the ℓ2 distance that rounding may have moved it from the true one.
    """
    k, m = basis.shape
    if is_complex(basis):  # The problem is a real one with twice the rows and twice the columns.
        error = np.r_[np.repeat(error[:k], 2), error[k:]]
        targets, C, duals = as_pairs(targets), as_pairs(C), as_pairs(duals)
        return lower_bounds(real_span(basis), real_span(U), targets, C, duals, values, norm._on_pairs(), error)
    lengths, sizes = Lp(2).of_rows(duals), Lp(2).of_rows(basis)
    of_basis, of_targets = error[:k], error[k:]
    # Were y orthogonal to the basis, y · b would bound the residual. These are what it lacks, with their own errors.
    defects = np.column_stack([accurate_dots(duals, row[None]) for row in basis])
    # No case needs the first term alone: each use of `doubts` adds a larger multiple of eps |defects|.
    doubts = EPS * np.abs(defects) + np.outer(lengths, (m * EPS) ** 2 * sizes + of_basis)
    products = accurate_dots(duals, targets)
    at_c = products - np.einsum("ij,ij->i", defects, C)
    # Nor does one need the next two terms in eps alone. The first is covered by the like term in `residuals`, which is
    # charged at twice the defects, and the second by what the last factor, 1 − (m + 8) eps, has to spare.
    at_c -= np.einsum("ij,ij->i", doubts + (k + 2) * EPS * np.abs(defects), np.abs(C))
    at_c -= 2 * EPS * np.abs(products) + lengths * ((m * EPS) ** 2 * Lp(2).of_rows(targets) + of_targets)
    # The best coefficients differ from C by a d with ‖d @ basis‖ at most twice C's residual, which bounds ‖d‖₂.
    # The proof needs `error` in `residuals` and in `least`, and the eps in `moved`, but we know no case that does. Each
    # only enlarges a charge that is a product of two errors, and the factor 2 in that charge has more to spare.
    residuals = values + norm._width(m) * (np.abs(C) @ ((k + 2) * EPS * sizes + of_basis) + of_targets)
    least = _least_singular_value(basis, U, sizes) - np.linalg.norm(of_basis / sizes)
    if not least > 0:
        return np.zeros(len(targets))
    moved = 2 * norm._reach(m) * residuals * (1 + (m + 4) * EPS) / least
    dots = at_c - moved * np.linalg.norm((np.abs(defects) + doubts) / sizes, axis=1)
    bounds, positive = np.zeros(len(targets)), dots > 0
    dual_norms = Lp(norm.q).of_rows(duals)[positive] if isinstance(norm, Lp) else [*map(norm.dual, duals[positive])]
    bounds[positive] = dots[positive] / dual_norms * (1 - (m + 8) * EPS)
    return bounds


def _least_singular_value(basis: Array, U: Array, sizes: Array) -> float:
    """A lower bound on that of the basis with its rows scaled to length 1. Projecting on U cannot raise it."""
    k, m = basis.shape
    return float(np.linalg.svd(U @ basis.T / sizes, compute_uv=False)[-1] * (1 - 1e-9) - (m + 4 * k) * k * EPS)
