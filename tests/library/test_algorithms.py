"""algorithm=: elimination, classical QR and a user's function."""

import functools
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import rrqr
from rrqr import matrices
from rrqr.support import ALGORITHMS, as_algorithm

pytestmark = pytest.mark.filterwarnings("error")
RIVALS = ["elimination", "classical"]
WEIGHTS = np.geomspace(1, 1e3, 30)
NORMS = [1, 1.5, 2, np.inf, rrqr.Weighted("linf", WEIGHTS), rrqr.Weighted(1, np.eye(30) - np.eye(30, k=1))]


def householder(A, norm, rank, scale=1.0):
    Q, R = np.linalg.qr(A)
    A[:] = 0
    return Q[:, :rank] * scale, R[:rank] / scale, range(A.shape[1])


def eliminate_exactly(A, size, weights):
    W, columns, rows = np.array([[Fraction(int(x)) for x in row] for row in A]), [], []
    while W.any():
        weighted = abs(W) * weights[:, None]
        columns.append(j := int(np.argmax(size(weighted, axis=0))))
        rows.append(i := int(np.argmax(weighted[:, j])))
        W = W - np.outer(W[:, j], W[i]) / W[i, j]
    return columns, rows


@pytest.mark.parametrize(("p", "size"), [(1, np.sum), (np.inf, np.max)])
def test_elimination_settles_ties_as_exact_arithmetic_does(p, size):
    rng = np.random.default_rng(0)
    for _ in range(40):
        A, weights = rng.integers(-2, 3, (6, 7)), rng.integers(1, 4, 6)
        f = rrqr.factorize(A, rrqr.Weighted(p, weights), algorithm="elimination")
        assert (f.perm[: f.rank].tolist(), f.rows.tolist()) == eliminate_exactly(A, size, weights.astype(object))


def test_elimination_is_lapacks_complete_and_partial_pivoting():
    A = matrices.gaussian(20, 20)
    complete = rrqr.factorize(A, "linf", algorithm="elimination")
    np.testing.assert_allclose(complete.diagonal, abs(scipy.linalg.lapack.dgetc2(A)[0].diagonal()))
    partial = rrqr.factorize(A, "linf", algorithm="elimination", pivoting="none")
    np.testing.assert_allclose(abs(partial.R), abs(scipy.linalg.lu(A)[2]), atol=1e-13)


@pytest.mark.parametrize("algorithm", RIVALS)
@pytest.mark.parametrize("norm", NORMS)
def test_the_factors_and_the_tolerance(algorithm, norm):
    A = matrices.gaussian(30, 12) * 0.3 ** np.arange(12) @ matrices.gaussian(12, 14) * 1e200
    f = rrqr.factorize(A, norm, algorithm=algorithm, rtol=1e-3, first=[5])
    k, largest, left = f.rank, f.norm.columns(A).max(), A[:, f.perm] - f.Q @ f.R
    assert (f.algorithm, f.perm[0]) == (algorithm, 5)
    assert (f.diagonal > 0).all()
    assert not np.tril(f.R, -1).any()
    np.testing.assert_allclose(f.norm.columns(f.Q), 1)
    assert f.growth == pytest.approx(abs(f.R).max() / largest)
    assert f.norm.columns(left[:, :k]).max() < 1e-13 * largest
    assert f.norm.columns(left).max() <= 1e-3 * largest < f.norm.columns(left + np.outer(f.Q[:, -1], f.R[-1])).max()
    vanishing = f.Q.T @ left / abs(f.Q).max() if f.rows is None else left[f.rows]
    assert abs(vanishing).max() < 1e-12 * abs(A).max()


@pytest.mark.parametrize("algorithm", RIVALS)
@pytest.mark.parametrize("options", [{}, {"pivoting": "none"}])
def test_rounding_is_not_taken_for_rank(algorithm, options):
    rng = np.random.default_rng(1)
    for m, k, n in [(4, 3, 4), (6, 4, 6), (9, 7, 9)] * 30 + [(120, 80, 120)]:
        A = rng.standard_normal((m, k)) @ rng.standard_normal((k, n))
        assert rrqr.factorize(A, "linf", algorithm=algorithm, **options).rank == k


@pytest.mark.parametrize("algorithm", [*RIVALS, householder])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (3, 2)])
def test_nothing_to_factor(algorithm, shape):
    Q, R, perm = rrqr.factorize(np.zeros(shape), algorithm=algorithm)
    assert (Q @ R).shape == shape
    assert sorted(perm) == list(range(shape[1]))


def test_growth_is_announced_with_advice_that_can_be_followed():
    A = np.eye(30) - np.tri(30, k=-1)
    A[:, -1] = 1
    with pytest.warns(rrqr.GrowthWarning, match="with algorithm='atcheson'"):
        f = rrqr.factorize(A, "linf", algorithm="elimination", pivoting="none")
    assert f.growth == 2**29


@pytest.mark.parametrize("algorithm", [*RIVALS, householder])
@pytest.mark.parametrize("option", [{"pivoting": "strong"}, {"basis": "conditioned"}, {"backend": "highs"}])
def test_an_option_that_cannot_be_honoured_is_refused(algorithm, option):
    for call in (rrqr.factorize, functools.partial(rrqr.low_rank, k=1)):
        with pytest.raises(ValueError, match=f"cannot honour {next(iter(option))}"):
            call(np.eye(2), algorithm=algorithm, **option)


def test_the_guarantees():
    assert [name for name, each in ALGORITHMS.items() if each.has_floor] == ["atcheson"]
    assert [each.falling_diagonal(2) for each in ALGORITHMS.values()] == [True, False, True]
    assert [each.falling_diagonal(1) for each in ALGORITHMS.values()] == [True, False, False]
    with pytest.raises(ValueError, match="rtol=0"):
        as_algorithm(householder).check({"rtol": 0})
    with pytest.raises(ValueError, match="'elimination'"):
        as_algorithm("lu")


@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("rank", [None, 2])
def test_a_function_is_taken_as_it_is(scale, rank):
    A = matrices.gaussian(6, 4) * scale
    f = rrqr.factorize(A, algorithm=functools.partial(householder, scale=scale), rank=rank)
    assert f.algorithm.endswith(".householder")
    for got, expected in zip(f, householder(A.copy(), None, rank, scale), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda Q, R, perm: (Q, R), "must return"),
        (lambda Q, R, perm: (Q[1:], R, perm), "Q has the shape"),
        (lambda Q, R, perm: (Q, R[:, 1:], perm), "R has the shape"),
        (lambda Q, R, perm: (Q * np.nan, R, perm), "is NaN"),
        (lambda Q, R, perm: (Q, R, [0, 1, 1, 2]), "permutation"),
        (lambda Q, R, perm: (Q[:, ::-1], R[::-1], perm), "triangular"),
        (lambda Q, R, perm: (Q, R * [1, 1, 1, 1 + 1e-6], perm), "product .* column 3"),
    ],
)
def test_a_wrong_answer_is_named(spoil, fault, scale):
    A = matrices.gaussian(3, 4) * [1, 1, 1, 1e-6] * scale
    with pytest.raises(ValueError, match=fault):
        rrqr.factorize(A, algorithm=lambda *given: spoil(*householder(*given)))


def test_a_function_may_have_growth_or_stop_early_but_not_silently():
    def partial_pivoting(A, norm, rank):
        return *scipy.linalg.lu(A, permute_l=True), range(len(A))

    A = np.eye(50) - np.tri(50, k=-1)
    A[:, -1] = np.linspace(0.3, 0.9, 50)
    with pytest.warns(rrqr.GrowthWarning):
        rrqr.factorize(A, algorithm=partial_pivoting)
    with pytest.warns(rrqr.RankWarning, match="stopped at rank 2 of 50"):
        rrqr.factorize(A, algorithm=lambda A, norm, rank: householder(A, norm, 2))


def test_a_users_choice_among_tied_minimisers_stands():
    f = rrqr.factorize([[1, 0.5], [0, 0.9]], "linf", backend=lambda V, b: np.linalg.lstsq(V, b)[0])
    np.testing.assert_allclose(f.Q, np.eye(2), atol=1e-15)


@pytest.mark.parametrize("algorithm", [*RIVALS, householder])
def test_low_rank_refits_or_cuts(algorithm):
    A = matrices.gaussian(20, 8)
    f = rrqr.factorize(A, "linf", algorithm=algorithm, rank=3)
    best = rrqr.min_norm(A[:, f.perm[:3]], A, "linf").value
    refit, cut = (rrqr.low_rank(A, 3, "linf", method, algorithm=algorithm) for method in ("refit", "truncate"))
    assert list(refit.columns) == list(cut.columns) == list(f.perm[:3])
    np.testing.assert_allclose(abs(A - refit.toarray()).max(0), best, atol=1e-12)
    np.testing.assert_allclose(cut.toarray()[:, f.perm], f.Q @ f.R, atol=1e-12)
    assert rrqr.low_rank_errors(A, "linf", algorithm=algorithm)[3] == pytest.approx(best.max())


@pytest.mark.parametrize("algorithm", RIVALS)
@pytest.mark.parametrize("method", ["refit", "truncate"])
def test_low_rank_takes_no_more_than_the_tolerance_needs(algorithm, method):
    A = matrices.hilbert(12, 12)
    errors = rrqr.low_rank_errors(A, "linf", method, algorithm=algorithm)
    for rtol in np.geomspace(1e-1, 1e-7, 9):
        assert rrqr.low_rank(A, None, "linf", method, algorithm=algorithm, rtol=rtol).rank == np.argmax(errors <= rtol)


@pytest.mark.parametrize(
    ("sizes", "norm"), [([1, 1e-16], rrqr.Weighted(1, [1, 1e16])), ([1, 1e-6, 1e-12, 1e-18], 1), ([1e200, 1e-200], 2)]
)
def test_a_wrong_small_column_is_announced(sizes, norm):
    n = len(sizes)
    R = np.diag([*sizes[:-1], -50 * sizes[-1]])
    with pytest.warns(rrqr.GrowthWarning, match=rf"column {n - 1} of Q @ R is off by 5.1e\+01"):
        rrqr.factorize(np.diag(sizes), norm, algorithm=lambda *_: (np.eye(n), R, range(n)))


def test_what_an_early_stop_leaves_is_measured_in_the_norm():
    A, norm = np.diag([1, 1e-16, 1e-17]), rrqr.Weighted(1, [1, 1e16, 1])
    with pytest.warns(rrqr.RankWarning, match="stopped at rank 1 of 3"):
        errors = rrqr.low_rank_errors(A, norm, algorithm=lambda A, norm, rank: householder(A, norm, 1))
    assert errors == pytest.approx([1, 1, 1, 1])


def test_a_product_without_a_right_digit_is_refused_unless_the_factors_are_right():
    with pytest.raises(ValueError, match="no right digit"):
        rrqr.factorize(np.eye(2), algorithm=lambda *_: ([[1, 1], [0, 0]], [[1, 1e17], [0, -1e17]], [0, 1]))
    L, U = np.eye(70) - np.tri(70, k=-1), np.eye(70)
    A = L.copy()
    A[:, -1], U[:, -1] = 1, 2.0 ** np.arange(70)
    with pytest.warns(rrqr.GrowthWarning):
        assert rrqr.factorize(A, "linf", algorithm=lambda *_: (L, U, range(70))).growth == 2.0**69


@pytest.mark.parametrize("norm", NORMS)
def test_householder_passes_on_graded_and_deficient_matrices(norm):
    G, grades = matrices.gaussian(30, 30), np.geomspace(1, 1e-40, 30)
    for A in (G * grades, G * grades[::-1], G * grades[:, None], G[:, :3] @ G[:3], G * (np.arange(30) % 2)):
        assert rrqr.factorize(A, norm, algorithm=householder).rank == 30
