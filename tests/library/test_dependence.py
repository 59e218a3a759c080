"""Columns that are dependent up to rounding are no pivots, and independent ones are, however small their distance."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest

import rrqr
from rrqr import matrices

NORMS = [1, 1.5, 2, np.inf]
# The third column is the second less the first.
DIFFERENCE = np.array(
    [[964, 973, 9, 4, 9], [990, 999, 9, 1, 4], [914, 918, 4, 5, 4], [959, 959, 0, 0, 5], [967, 974, 7, 7, 6.0]]
)
FIXED_ORDERS = [{"first": [0, 1, 2]}, {"pivoting": "none"}, {"pivoting": "none", "rtol": 0}]
RESCALED = {
    "whole numbers": DIFFERENCE,
    "rounded": DIFFERENCE * 0.1,
    "tiny": DIFFERENCE * 1e-250,
    "shifted": DIFFERENCE + np.array([1e9, 1e9, 0, 0, 0]),
    "other units": DIFFERENCE * [0.3, 7, 1e3, 1, 1],
    "tall": np.vstack([DIFFERENCE * 1.1**i for i in range(12)]),
}


def exact_distances(A):
    """Each column's ℓ2 distance from those before it, by Gram–Schmidt in fractions."""
    basis = []
    for column in A.T:
        a = np.array([Fraction(x) for x in column])
        for b in basis:
            a = a - b * (a @ b / (b @ b))
        basis.append(a)
    return [math.sqrt(b @ b) for b in basis]


@pytest.mark.filterwarnings("ignore:.*rtol=0")
@pytest.mark.parametrize("options", FIXED_ORDERS, ids=str)
@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize("name", RESCALED)
def test_a_difference_of_two_large_columns_is_passed_over(name, p, options):
    A = RESCALED[name]
    with pytest.warns(rrqr.RankWarning, match="passed over .* column 2$"):
        f = rrqr.factorize(A, p, **options)
    assert sorted(f.perm[: f.rank]) == [0, 1, 3, 4]
    with pytest.warns(rrqr.RankWarning, match="column 2$"):
        fit = rrqr.low_rank(A, 4, p, **options)
    np.testing.assert_allclose(fit.toarray(), A, rtol=0, atol=1e-12 * A.max())


@pytest.mark.parametrize(
    ("norm", "backend"),
    [
        (1, "highs"),
        (3, "cvxpy"),
        (rrqr.Weighted(1, [0.1, 3, 7, 0.3, 1]), "auto"),
        (rrqr.Weighted(2, 0.1 * (np.eye(5) - np.eye(5, k=-1))), "auto"),
    ],
)
def test_it_is_passed_over_with_weights_and_other_back_ends(norm, backend):
    with pytest.warns(rrqr.RankWarning, match="column 2$"):
        assert rrqr.factorize(DIFFERENCE, norm, first=[0, 1, 2], backend=backend).rank == 4


@pytest.mark.parametrize("p", NORMS)
def test_it_is_not_chosen_greedily_after_the_first_two(p):
    assert rrqr.factorize(DIFFERENCE * [1, 1, 1e3, 1, 1], p, first=[0, 1]).rank == 4


@pytest.mark.filterwarnings("ignore::rrqr.RankWarning")
@pytest.mark.parametrize("pivoting", ["greedy", "none", "strong"])
@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize(("A", "rank"), [([[-3, 15, 3], [-1, 5, 1]], 1), ([[-4, 4, 0], [-9, 9, -6]], 2)])
def test_without_a_tolerance_rounding_is_still_no_pivot(A, rank, p, pivoting):
    fit = rrqr.low_rank(A, norm=p, rtol=0, pivoting=pivoting)
    assert fit.rank == rank
    assert rrqr.factorize(A, p, rtol=0, pivoting=pivoting).rank == rank
    np.testing.assert_allclose(fit.toarray(), A, rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("ignore::rrqr.RankWarning")
@pytest.mark.parametrize("options", [{"rtol": 0}, {"pivoting": "none"}, {"pivoting": "none", "rtol": 0}], ids=str)
def test_products_of_whole_numbers_have_their_exact_rank(options):
    rng = np.random.default_rng(0)
    for trial in range(120):
        m, n, r = rng.integers(2, 8), rng.integers(2, 8), rng.integers(1, 5)
        X, Y = rng.integers(-9, 10, (m, r)), rng.integers(-3, 4, (r, n))
        X[:, 0] *= 10 ** rng.integers(0, 5)
        A, p = X @ Y * [1, 0.1, 1e200][trial % 3], NORMS[trial % 4]
        fit = rrqr.low_rank(A, min(m, n), p, **options)
        assert fit.rank == np.linalg.matrix_rank(X @ Y)
        np.testing.assert_allclose(fit.toarray(), A, rtol=0, atol=1e-9 * np.abs(A).max())


def test_a_tiny_column_beats_the_rounding_of_a_large_one():
    A = np.array([[-3, 15, 1e-30], [-1, 5, 0]])
    assert list(rrqr.factorize(A, rtol=0).perm) == [1, 2, 0]
    assert list(rrqr.error_bounds(A, 2).columns) == [1, 2]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pivoting", ["greedy", "none"])
@pytest.mark.parametrize(
    "A",
    [
        matrices.hilbert(11, 11),
        matrices.gaussian(8, 8) * np.geomspace(1e-100, 1, 8),
        matrices.gaussian(8, 8) * np.geomspace(1, 1e-50, 8)[:, None],
        matrices.gaussian(8, 8) * np.geomspace(1e-50, 1, 8)[:, None],
        np.array([[1, 1], [1, 1 + 2.0**-46]]),
    ],
    ids=["Hilbert", "graded columns", "falling rows", "rising rows", "nearly parallel"],
)
def test_independent_columns_are_kept(A, pivoting):
    f = rrqr.factorize(A, 2, rtol=0, pivoting=pivoting)
    np.testing.assert_allclose(f.diagonal, exact_distances(A[:, f.perm]), rtol=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [1, 2])
def test_the_zeros_of_a_triangular_matrix_carry_no_rounding(p):
    A = matrices.kahan(150, 150)
    np.testing.assert_allclose(rrqr.factorize(A, p, pivoting="none").diagonal, np.diag(A), rtol=1e-12)


def test_a_far_column_after_nearly_dependent_ones_is_kept_with_a_warning():
    A = np.linalg.qr(matrices.gaussian(150, 150))[0] @ matrices.kahan(150, 150)
    with pytest.warns(rrqr.RankWarning, match="rounding could explain"):
        f = rrqr.factorize(A, 2, pivoting="none")
    np.testing.assert_allclose(f.Q @ f.R, A, atol=1e-14)
    with pytest.warns(rrqr.RankWarning, match="rounding could explain"):
        rrqr.low_rank(A, 150, 2, pivoting="none")


def test_passing_over_never_ends_below_the_numerical_rank():
    A = matrices.hilbert(50, 50)
    with pytest.warns(rrqr.RankWarning, match="passed over"):
        f = rrqr.factorize(A, 2, pivoting="none")
    assert f.rank >= np.linalg.matrix_rank(A)
    np.testing.assert_allclose(f.Q @ f.R, A[:, f.perm], atol=1e-11)


def test_a_poor_fit_of_a_dependent_column_is_announced():
    x, y = np.random.default_rng(0).integers(-99, 100, (2, 6))
    A = np.column_stack([x, x + y * 2.0**-36, y])
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert rrqr.factorize(A, pivoting="none").rank == 2
    assert "column 2 depends on the chosen columns" in str(caught[0].message)


@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize(
    ("B", "powers"),
    [
        ([[4, 0, 4, 12], [-7, -3, -7, 3], [-9, -2, -9, -11]], [-100, -200, 0, -200]),
        ([[-12, 12, 12, 0], [-12, 12, 12, -12], [-9, 9, 9, 0]], [0, 0, -100, -100]),
        ([[8, 0, 10, -8], [10, 2, 9, -10], [6, 10, -10, -6]], [0, -200, -100, 0]),
    ],
)
def test_no_exchange_brings_in_a_dependent_column(B, powers, p):
    B = np.array(B, dtype=float)
    A, rank = np.ldexp(B, powers), np.linalg.matrix_rank(B)
    Q, R, perm = rrqr.factorize(A, p, rtol=0, pivoting="strong")
    assert len(R) == np.linalg.matrix_rank(B[:, perm[:rank]]) == rank
    assert (np.abs(A[:, perm] - Q @ R).max(0) <= 1e-13 * np.abs(A[:, perm]).max(0)).all()
    assert np.linalg.matrix_rank(B[:, rrqr.error_bounds(A, rank, p).columns]) == rank


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options", [{}, {"pivoting": "strong"}, {"algorithm": "elimination"}, {"algorithm": "classical"}]
)
def test_what_a_zero_tolerance_drops_is_announced(options):
    with pytest.warns(rrqr.RankWarning, match=r"only 1\d of 20 columns"):
        rrqr.factorize(matrices.hilbert(20, 20), rtol=0, **options)
    assert rrqr.factorize(matrices.hilbert(20, 20), rtol=0, rank=12, **options).rank == 12
    assert rrqr.factorize([[-3, 15, 3], [-1, 5, 1]], rtol=0, **options).rank == 1


@pytest.mark.parametrize("algorithm", ["atcheson", "elimination", "classical"])
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_a_distance_that_underflows_is_announced(p, algorithm):
    with pytest.warns(rrqr.RankWarning, match="rank may be over 1"):
        assert rrqr.factorize(np.diag([1e300, 1e-30]), p, rtol=0, algorithm=algorithm).rank == 1
    assert rrqr.factorize(np.diag([1e300, 1e-30]), p, algorithm=algorithm).rank == 1
    assert rrqr.factorize(np.diag([1e280, 1]), p, rtol=0, algorithm=algorithm).rank == 2
