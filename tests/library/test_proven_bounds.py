"""Each allowance in a proven bound, in a case where the bound is false without it.

Real rounding seldom reaches its worst case. So most tests here coarsen the module's eps, and then make an error of the
size that the proof allows for.
"""

from fractions import Fraction

import numpy as np
import pytest
from rrqr.experiments.exact import check
from rrqr.experiments.exact.fits import best_fit

import rrqr
from rrqr.arrays import EPS
from rrqr.gain import induced, inverse, quick, ratio, setting
from rrqr.linalg import duality
from rrqr.pivoting import strong
from rrqr.pivoting.problem import prepare

# The fits here are ill conditioned on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::rrqr.FitWarning")

L1, COARSE = rrqr.Lp(1), 1e-4


def exact(A):
    return [[Fraction(x) for x in column] for column in np.asarray(A, dtype=float).T.tolist()]


def distance_from_inverse(Y, B):
    difference = [[a - b for a, b in zip(*pair, strict=True)] for pair in zip(exact(Y), check.inverse(B), strict=True)]
    return max(check.induced(difference, l1) for l1 in (True, False))


@pytest.mark.parametrize("m", [1, 3, 8, 11])
@pytest.mark.parametrize("roughness", [0, 0.5])
def test_an_enclosed_inverse_is_as_near_as_it_says(m, roughness):
    B = 3 * rrqr.matrices.hilbert(m, m)
    Y, error = inverse.enclose(B, (1 - roughness) * inverse.approximate_inverse(B), 0.0)
    assert 0 < distance_from_inverse(Y, exact(B)) <= error


def test_an_enclosure_covers_the_worst_error_in_the_entries():
    B, error = np.array([[1, 0.9], [0.9, 1]]), 0.035
    Y, distance = inverse.enclose(B, np.linalg.inv(B), error)
    assert distance_from_inverse(Y, exact(B * (1 - error * np.array([[1, -1], [-1, 1]])))) <= distance


def test_an_enclosure_covers_an_iteration_that_stopped_early(monkeypatch):
    monkeypatch.setattr(inverse, "_CONVERGED", 0.6)
    Y, distance = inverse.enclose(np.eye(2), np.eye(2) / 2, 0.0)
    assert distance_from_inverse(Y, exact(np.eye(2))) == 0.5 <= distance


def test_an_enclosure_covers_the_error_in_its_defect(monkeypatch):
    monkeypatch.setattr(inverse, "eps_of", lambda _: COARSE)
    B = np.array([[1, 1 - 1e-6], [1 - 1e-6, 1]])
    X, product = np.linalg.inv(B), inverse.accurate_product
    worst = (3 * COARSE) ** 2 * np.abs(X) @ np.abs(B) * np.array([[1, -1], [-1, 1]])
    monkeypatch.setattr(inverse, "accurate_product", lambda *factors: product(*factors) + worst)
    Y, distance = inverse.enclose(B, X, 0.0)
    assert 1e4 < distance_from_inverse(Y, exact(B)) <= distance


def test_the_minimum_gain_charges_for_the_distance_of_its_inverse(monkeypatch):
    monkeypatch.setattr(inverse, "_CONVERGED", 0.6)
    monkeypatch.setattr(rrqr.gain.least, "approximate_inverse", lambda B: np.linalg.inv(B) / 2)
    assert rrqr.min_gain(np.eye(2)).lower <= 1


def test_the_coordinate_bound_allows_for_a_poor_inverse(monkeypatch):
    monkeypatch.setattr(ratio, "approximate_inverse", lambda M: np.linalg.inv(M) / 4)
    assert ratio.coordinate_bound(np.eye(1), np.eye(1), np.eye(1), L1) >= 1


def test_the_coordinate_bound_allows_for_rounding_in_both_matrices(monkeypatch):
    monkeypatch.setattr(ratio, "eps_of", lambda _: COARSE)
    cancelling, V = np.array([[1, 0.99], [0, 1e-9]]), np.array([[1, 1], [0, -1.0]])
    moved = cancelling * (1 + 2 * COARSE * np.array([[1, -1], [0, 0]]))
    # The second coordinate dominates, and its image is a difference that rounding in the entries changes by 4%.
    D = np.linalg.inv(V) * [[1e6], [1]]
    monkeypatch.setattr(ratio, "_product_doubt", lambda M, D, V: 0 * M)
    assert ratio.coordinate_bound(cancelling, D, V, L1) >= L1(moved @ V[:, 1]) / L1(D @ V[:, 1])
    monkeypatch.undo()
    monkeypatch.setattr(ratio, "eps_of", lambda _: COARSE)
    N, D = np.array([[0, 1.0], [0, 0]]), np.array([[1, 0.99], [1, 1.0]])
    less = D * (1 - 2 * COARSE * np.array([[1, -1], [-1, 1]]))
    assert ratio.coordinate_bound(N, D, V, L1) >= np.linalg.norm(N @ np.linalg.inv(less), 1)


@pytest.mark.parametrize("p", [1, np.inf])
@pytest.mark.parametrize("is_quick", [False, True])
def test_both_sides_of_the_gains_hold_in_exact_arithmetic(p, is_quick):
    rng, l1 = np.random.default_rng(0), p == 1
    for m in [1, 2, 3, 5] * 25:
        Q = rrqr.matrices.svd(m, m, seed=int(rng.integers(10**6)), cond=10 ** rng.uniform(0, 13)) * rng.uniform(1, 2)
        most, least = rrqr.max_gain(Q, p, quick=is_quick), rrqr.min_gain(Q, p, quick=is_quick)
        assert most.lower <= check.induced(exact(Q), l1) <= most.upper
        assert least.lower <= 1 / check.induced(check.inverse(exact(Q)), l1) <= least.upper


def test_the_quick_gain_allows_for_a_poor_inverse_and_a_rounded_defect(monkeypatch):
    monkeypatch.setattr(quick, "approximate_inverse", lambda M: np.linalg.inv(M) / 2)
    assert rrqr.min_gain(np.eye(2), quick=True).lower <= 1
    monkeypatch.undo()
    monkeypatch.setattr(quick, "eps_of", lambda _: COARSE)
    Q = np.array([[1, 0.99], [0.99, 1]])
    moved = Q * (1 - 2 * COARSE * np.array([[1, -1], [-1, 1]]))  # Its product with Q's inverse may round to the same.
    assert rrqr.min_gain(Q, quick=True).lower <= 1 / np.linalg.norm(np.linalg.inv(moved), 1)


def test_the_l2_bounds_hold_in_exact_arithmetic():
    for seed in range(50):
        x = rrqr.matrices.gaussian(40, 1, seed=seed)
        square, (low, high) = check.dot(*exact(x) * 2), quick._gram_discs(x)
        assert low <= square <= high
        assert Fraction(induced.induced_bound(x, 2)) ** 2 >= square
        assert Fraction(inverse.every_p(x)) >= check.norm(exact(x)[0], True)
        attained = setting.make_setting(x, 2)
        size = attained.measure(np.ones(1))[0] * 2.0**attained.power
        assert Fraction(size * (1 + attained.rounding)) ** 2 >= square


def test_the_floor_under_rank_k_allows_for_poor_duals_and_rounded_entries():
    def floor(A, scale=1.0, error=0.0):
        columns = strong.Candidates(A.T.copy(), [0, 1], prepare(A, 1, "auto").solver)
        columns.duals, columns.lower = columns.duals * scale, columns.lower / scale
        return columns.floor(error * A.T)

    assert 0 < floor(np.eye(2), 0.6) <= 0.5  # The rank 1 matrix of halves errs by less than 1.
    A = np.array([[1, 0.99], [0.99, 1]])
    assert floor(A, error=COARSE) <= floor(A * (1 - COARSE * np.array([[1, -1], [-1, 1]])))


def least_residual(V, b, p):
    """Exactly; in ℓ2, its square."""
    V, (b,) = exact(V), exact(b[:, None])
    if p != 2:
        return best_fit(V, b, p == 1).distance
    T = check.transpose(V)
    r = check.minus(b, V, check.times(check.inverse(check.times(T, V)), check.times(T, [b]))[0])
    return check.dot(r, r)


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("power", [5, 20, 30, 40, 46])
def test_the_lower_bound_of_a_fit_is_under_the_exact_optimum(p, power):
    V, b = np.array([[3, 3], [5, 5], [7, 7 + 2.0**-power]]), np.array([5.0, -3, 1])
    for _ in range(6):
        fit = rrqr.min_norm(V, b, p)
        assert Fraction(fit.lower_bound) ** (2 if p == 2 else 1) <= least_residual(V[:, fit.columns], b, p)
        assert fit.lower_bound >= fit.value * (1 - 1e4 * EPS * 2.0**power)
        b = rrqr.min_norm(V, b, 2).residual


@pytest.mark.parametrize("p", [1, np.inf])
def test_the_lower_bound_of_a_weighted_fit_is_under_the_exact_optimum(p):
    rng = np.random.default_rng(0)
    for seed in range(60):
        V, w = rrqr.matrices.svd(4, 2, seed=seed, cond=10 ** rng.uniform(0, 14)), rng.uniform(1, 9, 4)
        b = V @ rng.standard_normal(2) + 10 ** -rng.uniform(0, 14) * rng.standard_normal(4)
        fit = rrqr.min_norm(V, b, rrqr.Weighted(p, w))
        columns = exact(np.column_stack([V[:, fit.columns], b]))
        *span, target = ([x * Fraction(weight) for x, weight in zip(column, w, strict=True)] for column in columns)
        assert fit.lower_bound <= best_fit(span, target, p == 1).distance


@pytest.mark.parametrize("p", [1, np.inf])
def test_any_dual_vector_and_any_coefficients_give_a_true_bound(p):
    rng, norm, tightest = np.random.default_rng(0), rrqr.Lp(p), 0.0
    for _ in range(400):
        V, b, c = rng.standard_normal((3, 1)), rng.standard_normal(3), rng.standard_normal((1, 1))
        error = 0.05 * rng.random(2) * (rng.random(2) < 0.5)
        moves = rng.standard_normal((2, 3))
        moves *= (error / np.linalg.norm(moves, axis=1))[:, None]
        true = best_fit(exact(V + moves[:1].T), exact((b + moves[1])[:, None])[0], p == 1)
        y = np.array(true.dual, dtype=float) + 0.1 * rng.standard_normal(3) * (rng.random() < 0.5)
        given = V.T.copy(), V.T / np.linalg.norm(V), b[None], c, y[None], np.array([norm(b - V @ c[0])])
        tightest = max(tightest, duality.lower_bounds(*given, norm, error)[0] / true.distance)
    assert 0.99 < tightest <= 1


@pytest.mark.parametrize("norm", [1, 2, 3, np.inf, rrqr.Weighted(1, [1, 1e-100]), rrqr.Weighted(1, [[1, 0], [0, 2]])])
@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize(("large", "small"), [(1e200, 1e-120), (1e300, 1e-300), (1, 1e-250)])
def test_the_least_gain_stays_within_its_bounds_where_scaling_underflows(norm, cheap, large, small):
    gain = rrqr.min_gain(np.diag([large, small]), norm, quick=cheap)
    assert gain.lower <= small <= gain.upper


def test_a_product_that_underflows_does_not_make_the_gain_zero():
    gain = rrqr.min_gain([[1, 0], [1e200, 1]], "l1")  # The inverse has the norm 1e200 + 1.
    assert gain.lower <= 1 / (Fraction(1e200) + 1) <= gain.upper
