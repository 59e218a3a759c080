from fractions import Fraction

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from oracles import exact_inverse_norm, sphere

import rrqr
from rrqr import matrices
from rrqr.support import attained_condition

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.GrowthWarning")


def lp(p, w=1):
    return lambda X: np.linalg.norm((w * X.T).T, p, axis=0)


def cases(m):
    w = np.array([3, 0.5, 1, 7, 2])[:m]
    top_two = rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), 2))
    variation = rrqr.Convex(lambda x: cp.norm1(cp.diff(x)) + cp.norm2(x))
    return [
        *((p, lp(p)) for p in (1, 1.2, 2, 3, np.inf)),
        *((rrqr.Weighted(p, w), lp(p, w)) for p in (1, 1.5, np.inf)),
        (top_two, lambda X: np.sort(np.abs(X), axis=0)[-2:].sum(0)),
        (rrqr.Weighted(top_two, w), lambda X: np.sort(np.abs(w * X.T).T, axis=0)[-2:].sum(0)),
        (variation, lambda X: lp(1)(np.diff(X, axis=0)) + lp(2)(X)),
    ]


@pytest.mark.parametrize("case", range(11))
@pytest.mark.parametrize(("m", "k"), [(2, 2), (3, 3), (5, 2), (5, 3)])
def test_against_brute_force(m, k, case):
    norm, sizes = cases(m)[case]
    Q, pad = matrices.gaussian(m, k, seed=case), np.eye(m, k)
    X = sphere(k, 4001 if k == 2 else 301)
    gains = sizes(Q @ X) / sizes(pad @ X)
    least, most = rrqr.min_gain(Q, norm), rrqr.max_gain(Q, norm)
    assert 0 < least.lower <= least.upper <= gains.min() * (1 + 1e-4)
    assert gains.max() * (1 - 1e-4) <= most.lower <= most.upper
    assert least.lower <= gains.min()
    assert gains.max() <= most.upper
    for x, value in ((least.x, least.upper), (most.x, most.lower)):
        assert [*sizes(pad @ x[:, None]), *sizes(Q @ x[:, None])] == pytest.approx([1, value], rel=1e-11)
    assert rrqr.estimate_min_gain(Q, norm) >= least.lower


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_exact_for_square_q(p, weighted):
    w = np.geomspace(1e-3, 1e3, 12) if weighted else np.ones(12)
    norm = rrqr.Weighted(p, w) if weighted else p
    Q = rrqr.factorize(matrices.gaussian(12, 12), norm).Q
    M = w[:, None] * Q / w
    least, most = rrqr.min_gain(Q, norm), rrqr.max_gain(Q, norm)
    assert least.exact
    assert least.lower == pytest.approx(1 / np.linalg.norm(np.linalg.inv(M), p), rel=1e-9)
    assert most.exact
    assert most.upper == pytest.approx(np.linalg.norm(M, p), rel=1e-12)


@pytest.mark.parametrize("p", [2, np.inf])
def test_exact_for_tall_q(p):
    assert rrqr.min_gain(matrices.gaussian(20, 7), p).exact


@pytest.mark.parametrize("cond", [1, 1e6, 1e12, 1e14, 1e18])
@pytest.mark.parametrize("p", [1, np.inf])
def test_bounds_enclose_the_rational_value(p, cond):
    for seed in range(4):
        Q = matrices.svd(8, 8, seed=seed, cond=cond)
        gain, truth = rrqr.min_gain(Q, p), 1 / exact_inverse_norm(Q, p)
        assert Fraction(gain.lower) <= truth <= Fraction(gain.upper)
        assert cond > 1e14 or gain.lower == pytest.approx(float(truth), rel=1e-11, abs=0)
        assert cond < 1e14 or not gain.exact


@pytest.mark.parametrize("p", [1.1, 1.25, 1.5, 3, 8])
@pytest.mark.parametrize("m", [10, 40])
def test_lp_bounds_are_close(m, p):
    for seed in range(3):
        gain = rrqr.min_gain(rrqr.factorize(matrices.svd(m, m, seed=seed), p).Q, p)
        assert gain.lower <= gain.upper <= 1.25 * gain.lower


@pytest.mark.parametrize("norm", [1, 2, 3, np.inf, rrqr.Convex(cp.norm1)])
@pytest.mark.parametrize("Q", [[[1, 2], [2, 4]], [[1, 0], [2, 0], [3, 0]], [[0, 0], [0, 0]]])
def test_singular_q(Q, norm):
    gain = rrqr.min_gain(Q, norm)
    assert gain.lower == 0
    assert gain.upper < 1e-14
    assert rrqr.max_gain(Q, norm).upper <= 10


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_scale(scale):
    Q = matrices.gaussian(4, 4)
    assert rrqr.min_gain(scale * Q, 3).lower == pytest.approx(scale * rrqr.min_gain(Q, 3).lower, rel=1e-9, abs=0)


def test_wide_q():
    A = matrices.gaussian(3, 7)
    assert rrqr.max_gain(A, np.inf).lower == pytest.approx(np.linalg.norm(A, np.inf))
    with pytest.raises(ValueError, match="no more columns than rows"):
        rrqr.min_gain(A)


def test_floor():
    assert rrqr.gain_floor(10, 1) == pytest.approx(1 / 1023)
    assert rrqr.gain_floor(10, "linf", rank=4) == 1 / 8
    skew = rrqr.Convex(lambda x: cp.norm1(x) + cp.abs(cp.sum(x)))  # Each unit vector has norm 2.
    assert rrqr.gain_floor(3, skew) == pytest.approx(1 / 14)


@pytest.mark.parametrize("cond", [10, 1e8, 1e13])
@pytest.mark.parametrize("p", [1, np.inf])
def test_quick_bounds_enclose_the_rational_value(p, cond):
    for seed in range(8):
        Q = matrices.svd(6, 6, seed=seed, cond=cond)
        gain = rrqr.min_gain(Q, p, quick=True)
        assert 0 < gain.lower <= 1 / exact_inverse_norm(Q, p) <= gain.upper


@pytest.mark.parametrize("shape", [(9, 9), (40, 6)])
@pytest.mark.parametrize("p", [1, 1.4, 2, 5, np.inf])
def test_quick_bounds_hold_at_the_extreme_vectors(p, shape):
    for seed in range(4):
        Q = matrices.gaussian(*shape, seed=seed)
        least, most = (np.linalg.norm(Q @ gain(Q, p).x, p) for gain in (rrqr.min_gain, rrqr.max_gain))
        assert rrqr.min_gain(Q, p, quick=True).lower <= least
        assert most <= rrqr.max_gain(Q, p, quick=True).upper


def test_the_floor_is_where_the_first_release_had_it():
    from rrqr.gain import gain_floor

    assert gain_floor is rrqr.gain_floor


def test_labelled_weights_follow_the_rows_of_a_frame():
    Q, weights = pd.DataFrame([[1.0, 2], [0, 1]], index=["a", "b"]), pd.Series({"b": 10.0, "a": 1.0})
    assert rrqr.max_gain(Q, rrqr.Weighted("l1", weights)).lower == pytest.approx(1.2)


@pytest.mark.parametrize("p", [1, np.inf])
@pytest.mark.parametrize("order", [3, 6, 7, 8])
def test_the_attained_condition_number_is_that_of_the_exact_inverse(p, order):
    """The last order is too ill conditioned for a plain inverse."""
    exact_inverse = scipy.linalg.invhilbert(order, exact=True).astype(float)
    A = np.round(scipy.linalg.hilbert(order) * 360360)  # Every entry is a whole number.
    condition = np.linalg.norm(A / 360360, p) * np.linalg.norm(exact_inverse, p)
    assert attained_condition(A, p) == pytest.approx(condition, rel=4e-16 * condition + 1e-13)
    assert attained_condition(A, p) <= condition
