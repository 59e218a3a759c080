"""Norms whose matrices cancel in their product, against that product in fractions."""

import warnings
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from rrqr.experiments.exact import check
from rrqr.experiments.exact.fits import best_fit
from scipy import sparse

import rrqr
from rrqr import Weighted, matrices
from rrqr.linalg import product

W1 = 0.3 * np.array([[1, 1], [1, 1 + 1e-12]])
W2 = np.linalg.inv(W1)
w = np.array([0.7, 1.3])
Q = np.array([[1, 0.4], [-0.3, 2]])

# Each norm's steps, from the first that is applied to x.
CHAINS = {
    "two matrices": [W1, W2],
    "sparse": [sparse.csr_array(W1), sparse.csr_array(W2)],
    "weights between": [W1, w, W2 / w],
    "weights around": [w, W1, W2, w],
    "three matrices": [matrices.gaussian(2, 2), W1, W2],
}


def fractions(A):
    return np.vectorize(Fraction)(A.toarray() if sparse.issparse(A) else np.asarray(A, dtype=float))


def nested(p, steps):
    """The norm, and its matrix in fractions."""
    norm, W = p, fractions(np.eye(2))
    for step in reversed(steps):
        norm, W = Weighted(norm, step), W @ fractions(np.diag(step) if step.ndim == 1 else step)
    return norm, W


def inverse(M):
    return np.array(check.inverse(M.T.tolist())).T


def induced(M, p):
    return np.abs(M).sum(0 if p == 1 else 1).max()


def assert_bounds_hold(norm, W, p, width):
    """The bounds on both gains and on a fit are true, and no wider than `width`, relatively."""
    conjugate = W @ fractions(Q) @ inverse(W)
    for quick in (False, True):
        most, least = rrqr.max_gain(Q, norm, quick=quick), rrqr.min_gain(Q, norm, quick=quick)
        assert most.lower <= induced(conjugate, p) <= most.upper <= most.lower * (1 + width)
        assert least.lower <= 1 / induced(inverse(conjugate), p) <= least.upper <= least.lower * (1 + width)
    v, b = (W @ fractions(Q)).T.tolist()
    distance = best_fit([v], b, p == 1).distance
    fit = rrqr.min_norm(Q[:, :1], Q[:, 1], norm)
    assert distance * (1 - width) <= fit.lower_bound <= distance
    assert fit.value == pytest.approx(float(distance), rel=width)
    for y in Q:
        dual = induced((fractions(y) @ inverse(W))[None], p)
        assert dual <= norm.dual(y) <= dual * (1 + width)


@pytest.mark.parametrize("p", [1, np.inf])
@pytest.mark.parametrize("name", CHAINS)
def test_the_bounds_of_nested_norms_are_true_and_tight(name, p):
    norm, W = nested(p, CHAINS[name])
    assert_bounds_hold(norm, W, p, 1e-11)
    assert norm(Q[0]) == pytest.approx(float(induced((W @ fractions(Q[0]))[:, None], p)), rel=1e-14)


@pytest.mark.filterwarnings("ignore::rrqr.FitWarning")
@pytest.mark.parametrize("p", [1, np.inf])
def test_a_product_too_large_to_form_accurately_has_wider_bounds(p, monkeypatch):
    monkeypatch.setattr(product, "_MOST_DENSE", 0)
    assert_bounds_hold(*nested(p, CHAINS["sparse"]), p, 0.2)


@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize("p", [1, np.inf])
def test_a_product_that_cvxpy_multiplies_out_is_not_taken_for_exact(p, outside):
    first = 0.3 * np.array([[1, 1], [1, 1 + 1e-8]])
    second = np.linalg.inv(first)
    norm, W = rrqr.Convex(lambda x: cp.norm(second @ (first @ x), p)), nested(p, [first, second])[1]
    if outside:
        norm, W = Weighted(norm, Q), W @ fractions(Q)
    with warnings.catch_warnings(action="ignore", category=rrqr.FitWarning):
        assert_bounds_hold(norm, W, p, 1e-4)


@pytest.mark.parametrize("as_weights", [np.array, np.diag])
@pytest.mark.parametrize("power", [-700, 700])
def test_a_step_may_leave_the_range_of_doubles(power, as_weights):
    scale = 2.0**power
    norm = Weighted(Weighted("l1", [1 / scale, 2 / scale]), as_weights([scale, scale]))
    assert norm([scale, scale]) == 3 * scale
    fit = rrqr.min_norm([[1], [1]], [4 * scale, scale], norm)
    assert fit.value / scale == pytest.approx(3)
    assert fit.lower_bound / scale == pytest.approx(3)


def test_nested_weights_may_undo_each_other_entry_by_entry():
    weights = np.array([2.0**700, 2.0**-700])
    assert Weighted(Weighted("l1", 1 / weights), weights)([2.0**-600, 2.0**-600]) == 2.0**-599


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("gain", [rrqr.min_gain, rrqr.max_gain])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_the_gains_of_zero(p, gain, quick):
    norm = Weighted(p, [[2, 1], [1, 3]])
    found = gain(np.zeros((2, 2)), norm, quick=quick)
    assert found.lower == found.upper == 0
    assert norm(found.x) == pytest.approx(1)


def test_huge_weights_do_not_flush_an_attained_gain_to_zero():
    found = rrqr.min_gain(np.diag([1, 1e-30]), Weighted("l1", [1e300, 1e300]))
    assert found.lower <= 1e-30 <= found.upper
    assert found.exact


@pytest.mark.parametrize("gain", [rrqr.min_gain, rrqr.max_gain])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_norm_without_a_unit_vector_is_not_blamed_for_its_dual(scale, gain):
    with pytest.raises(ValueError, match="scale the weights"):
        gain(Q, Weighted(Weighted("l1", scale * Q), scale * Q))
