"""More allowances for rounding, each in a case where the bound is false without it. See test_proven_bounds.py.

These are the allowances of fits, and of norms with a matrix inside.
"""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from rrqr.experiments.exact import check

import rrqr
from rrqr import Weighted, matrices
from rrqr.gain import ratio, setting, with_matrix
from rrqr.linalg import duality
from rrqr.linalg.product import Factor, product
from rrqr.linalg.weighting import Weighting
from rrqr.pivoting import strong
from rrqr.pivoting.problem import prepare
from rrqr.solvers.cone import ConeForm

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.FitWarning")

L1, L2, COARSE = rrqr.Lp(1), rrqr.Lp(2), 1e-4
ALTERNATING = np.array([[1, -1], [-1, 1.0]])
# Its sum is 2^-120, which even twice the precision loses.
CANCELLING = np.array([1, 2.0**-60, 2.0**-120, -1, -(2.0**-60)])


def exact(A):
    return np.vectorize(Fraction, otypes=[object])(np.asarray(A, dtype=float))


def inverse(M):
    return np.array(check.inverse(M.T.tolist())).T


def l1_norm(M):
    return np.max(np.abs(M).sum(0))


def nearly_singular(gap):
    return np.array([[1, 1 - gap], [1 - gap, 1]])


class Understated(rrqr.Norm):
    """ℓ1, with its values and dual values too low by a share, as rounding may leave them."""

    def __init__(self, share):
        self.share = share

    def of(self, x):
        return L1.of(x) * (1 - self.share)

    def dual(self, y):
        return L1.dual(y) * (1 - self.share)

    def expression(self, x):
        return cp.norm1(x)


def fit_bound(basis, b, c, y, value, norm=L2, error=None):
    """The bound from the dual vector y, for an orthonormal basis."""
    basis, b, c, y = (np.array(each, dtype=float, ndmin=2) for each in (basis, b, c, y))
    error = np.zeros(len(basis) + 1) if error is None else np.array(error)
    return duality.lower_bounds(basis, basis, b, c, y, np.array([value]), norm, error)[0]


def test_a_fit_allows_for_the_errors_of_accurate_dot_products(monkeypatch):
    worst, distance = (2 * COARSE) ** 2, 1e-8
    monkeypatch.setattr(duality, "EPS", COARSE)
    # The defect is `worst` but comes out as 0, and the product with b comes out too high by as much.
    answers = iter([0.0, distance + 2 * worst])
    monkeypatch.setattr(duality, "accurate_dots", lambda X, Y: np.array([next(answers)]))
    assert 0.9 * distance < fit_bound([1, 0], [1, distance], [1], [worst, 1], distance) <= distance


def test_a_fit_allows_for_a_residual_that_rounding_hides(monkeypatch):
    monkeypatch.setattr(duality, "EPS", COARSE)
    distance = 1e-6
    assert fit_bound(np.eye(2, 3), [1, 3 * COARSE, distance], [1, 0], [0, 0.1, 1], distance) <= distance


def test_a_fit_allows_for_a_moved_basis_even_at_the_coefficient_zero():
    moved, b = np.array([1, 0.05]), np.ones(2)
    distance = abs(moved[0] - moved[1]) / L2(moved)
    assert 0 < fit_bound([1, 0], b, [0], [0, 1], L2(b), error=[0.05, 0]) <= distance


def test_a_fit_allows_for_a_rounded_dual_norm(monkeypatch):
    monkeypatch.setattr(duality, "EPS", COARSE)
    units = np.eye(8)
    assert 0.99 < fit_bound(units[0], units[1], [0], units[1], 1, Understated(8 * COARSE)) <= 1


def test_the_least_singular_value_is_never_overstated():
    assert duality._least_singular_value(np.eye(2), np.eye(2) * (1 + 5e-10), np.ones(2)) <= 1
    for seed in range(10):
        basis = np.outer([1, 3], np.random.default_rng(seed).integers(1, 99, 4)).astype(float)
        U = np.linalg.qr(matrices.gaussian(4, 2, seed=seed))[0].T
        assert duality._least_singular_value(basis, U, L2.of_rows(basis)) <= 0


def test_a_fit_on_no_columns_allows_for_rounding_in_the_norm():
    W = 0.3 * nearly_singular(1e-9)
    for seed in range(20):
        b = matrices.gaussian(1, 9, seed=seed)[0]
        assert rrqr.min_norm(np.zeros((9, 0)), b).lower_bound <= l1_norm(exact(b))
        b = b[0] * ALTERNATING[0]
        assert rrqr.min_norm(np.zeros((2, 0)), b, Weighted(1, W)).lower_bound <= l1_norm(exact(W) @ exact(b))


def test_the_attained_side_of_a_quick_gain_holds_exactly():
    for seed in range(20):
        x = matrices.gaussian(9, 1, seed=seed)
        assert Fraction(rrqr.min_gain(x, 2, quick=True).upper) ** 2 >= (exact(x) ** 2).sum()
        Q = np.block([[1, 0], [0 * x, 1e-120 * x]])  # Too nearly singular for an inverse.
        assert rrqr.min_gain(Q, 1, quick=True).upper >= l1_norm(exact(Q[:, 1]))


def test_a_weighted_gain_allows_for_the_rounding_of_the_weighted_matrix():
    for seed in range(20):
        Q, w = matrices.svd(2, 2, seed=seed, cond=1e10), np.array([0.7, 1.3])
        conjugate = exact(w)[:, None] * exact(Q) / exact(w)
        assert 0 < rrqr.min_gain(Q, Weighted(1, w)).lower <= 1 / l1_norm(inverse(conjugate))


def test_a_symmetric_norm_allows_for_weights_folded_into_the_matrix(monkeypatch):
    monkeypatch.setattr(setting, "EPS", COARSE)
    s = setting.make_setting(np.eye(3), rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), 2)))
    assert setting.induced(np.eye(3) * (1 - COARSE) ** 2, s, 0) >= 1


def test_the_coordinate_bound_allows_for_rounding_in_the_norm(monkeypatch):
    one, identity = np.eye(4, 1), np.eye(4)
    first = one @ one.T  # Its gain is 1.
    assert ratio.coordinate_bound(first, identity, identity, Understated(4e-13)) >= 1
    monkeypatch.setattr(ratio, "eps_of", lambda _: COARSE)
    assert ratio.coordinate_bound(first, identity, identity, Understated(8 * COARSE)) >= 1


def test_the_coordinate_bound_allows_for_rounding_in_its_defect(monkeypatch):
    monkeypatch.setattr(ratio, "eps_of", lambda _: COARSE)
    N, D = np.diag([0, 1.0]), nearly_singular(0.01)
    moved = D * (1 - 6 * COARSE * ALTERNATING)  # Its product with D's inverse may round to the same.
    assert ratio.coordinate_bound(N, D, np.eye(2), L1) >= l1_norm(N @ np.linalg.inv(moved))


def floor_at_rank_one(A, scale):
    """With dual vectors that are too short by this factor."""
    columns = strong.Candidates(A.T.copy(), [0, 1], prepare(A, 1, "auto").solver)
    columns.duals, columns.lower = columns.duals * scale, columns.lower / scale
    return columns.floor(0 * A)


def test_the_floor_allows_for_rounding_in_its_defect_and_its_dual_norms(monkeypatch):
    monkeypatch.setattr(strong, "eps_of", lambda _: COARSE)
    monkeypatch.setattr(strong, "accurate_product", lambda *factors: np.zeros((2, 2)))
    # In both, the mean of the two columns is off by half their distance.
    assert 0 < floor_at_rank_one(nearly_singular(1e-7), 0.6) <= 1e-7
    assert 0 < floor_at_rank_one(np.array([[1, 1], [0, 0.5]]), 1 - 2 * COARSE) <= 0.25


def test_the_floor_allows_for_rounding_in_weighted_entries(monkeypatch):
    monkeypatch.setattr("rrqr.linalg.weighting.EPS", COARSE)
    A = nearly_singular(0.01)
    moved = A * (1 - COARSE * ALTERNATING)
    error_of_the_mean = L1(moved[:, 0] - moved[:, 1]) / 2
    assert 0 < rrqr.error_bounds(A, 1, Weighted(1, [1, 1])).lower <= error_of_the_mean


def largest_ratio(monkeypatch, top, bottom, quick=False):
    """The bounds on the largest ‖N x‖₁ / ‖D x‖₁. Both matrices come with the errors in their entries."""
    given = iter([tuple(np.array(each, dtype=float, ndmin=2) for each in pair) for pair in (bottom, top)])
    monkeypatch.setattr(with_matrix, "_weighted", lambda weighting, X: next(given))
    half = np.eye(np.shape(np.atleast_2d(top[0]))[1]) / 2  # It needs no scaling.
    return rrqr.max_gain(half, Weighted(1, half), quick=quick)


@pytest.mark.parametrize("quick", [False, True])
def test_a_ratio_allows_for_the_errors_in_both_matrices(monkeypatch, quick):
    gain = largest_ratio(monkeypatch, ([[1], [0]], [[0.125], [0.25]]), (1, 0.25), quick)
    assert gain.lower <= Fraction(7, 8) / Fraction(5, 4)
    assert gain.upper >= Fraction(11, 8) / Fraction(3, 4)
    assert largest_ratio(monkeypatch, (1, 0), (1, 0.25), quick).lower <= Fraction(4, 5)


@pytest.mark.parametrize("quick", [False, True])
def test_a_ratio_allows_for_a_poor_inverse(monkeypatch, quick):
    monkeypatch.setattr(with_matrix, "approximate_inverse", lambda D: np.linalg.inv(D) / 2)
    assert largest_ratio(monkeypatch, (1, 0), (1, 0), quick).upper >= 1


@pytest.mark.parametrize("quick", [False, True])
def test_a_ratio_of_exact_matrices_holds_exactly(monkeypatch, quick):
    for seed in range(40):
        N, D = matrices.gaussian(2, 2, seed=seed), matrices.svd(2, 2, seed=seed, cond=[2, 1e10][seed % 2])
        gain = largest_ratio(monkeypatch, (N, 0 * N), (D, 0 * D), quick)
        assert gain.lower <= l1_norm(exact(N) @ inverse(exact(D))) <= gain.upper


def test_a_quick_ratio_allows_for_a_defect_that_rounding_hides(monkeypatch):
    monkeypatch.setattr(with_matrix, "eps_of", lambda _: COARSE)
    D = nearly_singular(0.01)
    moved = D * (1 - 2 * COARSE * ALTERNATING)  # Its product with D's inverse may round to the same.
    gain = largest_ratio(monkeypatch, (np.eye(2), 0 * D), (D, 0 * D), quick=True)
    assert gain.upper >= l1_norm(np.linalg.inv(moved))


def test_a_ratio_allows_for_the_errors_of_accurate_products(monkeypatch):
    D = nearly_singular(1e-7)
    poor = (np.eye(2) - 0.22 * ALTERNATING) @ np.linalg.inv(D)  # Its defect is as large as may be lost.
    monkeypatch.setattr(with_matrix, "eps_of", lambda _: COARSE)
    monkeypatch.setattr(with_matrix, "approximate_inverse", lambda D: poor)
    monkeypatch.setattr(with_matrix, "accurate_product", lambda *factors: np.zeros((2, 2)))
    bound, _ = with_matrix._largest_ratio((np.eye(2), 0 * D), (D, 0 * D), L1, quick=False)
    assert l1_norm(inverse(exact(D))) <= bound < np.inf


@pytest.mark.parametrize("defect", [0.01, 0.89])
def test_a_ratio_allows_for_rounding_in_the_norms_of_matrices(monkeypatch, defect):
    m, eps = 40, 1e-6
    monkeypatch.setattr(with_matrix, "eps_of", lambda _: eps)
    monkeypatch.setattr(with_matrix, "approximate_inverse", lambda D: (1 - defect) * np.eye(m))
    for name in ("riesz_thorin", "induced_bound"):
        monkeypatch.setattr(with_matrix, name, lambda M, *more: l1_norm(M) * (1 - m * eps))
    identity = np.eye(m), np.zeros((m, m))
    assert with_matrix._largest_ratio(identity, identity, L1, quick=False)[0] >= 1


def test_the_weighted_matrices_of_a_gain_are_within_their_errors():
    rng = np.random.default_rng(0)
    W, X = np.vstack([np.eye(5), CANCELLING]), np.ones((5, 1))
    found, error = with_matrix._weighted(Weighting.of(Weighted(1, W), 5), X)
    assert (np.abs(exact(found) - exact(W / 2) @ exact(X)) <= error).all()

    # Just above a power of two, each rounding can be its largest.
    W, X, w = rng.uniform(0.5, 0.51, (60, 1)), rng.uniform(1, 1.02, (1, 60)), np.r_[1.9, rng.uniform(0.95, 0.97, 59)]
    for inner, weights in ((L1, exact(np.ones(60))), (Weighted(1, w), exact(w) / Fraction(1.9))):
        found, error = with_matrix._weighted(Weighting.of(Weighted(inner, W), 1), X)
        assert (np.abs(exact(found) - weights[:, None] * exact(W) * exact(X)) <= error).all()


def test_weighted_columns_are_within_their_errors():
    rng = np.random.default_rng(0)
    W, X, (v, w) = rng.uniform(1, 1.02, (60, 1)), rng.uniform(1, 1.02, (60, 1)), rng.uniform(1, 1.02, (2, 60))
    weighting = Weighting.of(Weighted(Weighted(Weighted(1, v), w), W), 1)
    found, power = weighting.apply(X.copy())
    true = exact(X) * exact(W).T * exact(v) * exact(w) / Fraction(2) ** power
    assert (np.abs(exact(found) - true) <= weighting.rounding(X, found, power)).all()


@pytest.mark.parametrize(
    ("first", "second"),
    [(matrices.hilbert(5, 5), np.linalg.inv(matrices.hilbert(5, 5))), (np.ones((5, 1)), CANCELLING[None])],
)
def test_a_product_is_within_its_error(first, second):
    found = product([Factor(first, 0), Factor(second, 0)])
    assert (np.abs(exact(found.matrix) - exact(second) @ exact(first)) <= found.error).all()


@pytest.mark.parametrize("copies", [1, 2])
def test_the_dual_of_an_ill_conditioned_norm_is_never_too_small(copies):
    for seed in range(30):
        W, y = matrices.svd(2, 2, seed=seed, cond=1e9), matrices.gaussian(1, 2, seed=seed)[0]
        dual = np.abs(exact(y) @ inverse(exact(W))).max() / copies
        assert dual <= Weighted(1, np.vstack([W] * copies)).dual(y) <= dual * 1.001


def test_the_defect_of_a_cone_certificate_is_never_too_small():
    cone = ConeForm(cp.norm1, 3)
    for seed in range(20):
        z, y = matrices.gaussian(1, len(cone.b), seed=seed)[0], matrices.gaussian(1, 3, seed=seed)[0]
        residual = exact(cone.A.toarray()).T @ exact(z) + exact(cone.cost)
        residual[cone.x] -= exact(y)
        assert Fraction(cone._certificate(y, z, 1.0)[1]) ** 2 >= residual @ residual
