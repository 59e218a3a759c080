from dataclasses import replace

import numpy as np
import pytest

import rrqr
from rrqr import lowrank, matrices
from rrqr.approximation import columns
from rrqr.approximation.check import check_error


@pytest.mark.parametrize("method", ["refit", "truncate"])
@pytest.mark.parametrize("p", [1, 2, np.inf, 1.5])
def test_errors_for_all_ranks_match_the_approximations(p, method):
    A = matrices.svd(12, 9, cond=1e3)
    errors = rrqr.low_rank_errors(A, p, method)
    for k in range(10):
        worst = np.linalg.norm(A - rrqr.low_rank(A, k, p, method).toarray(), p, axis=0).max()
        assert worst == pytest.approx(errors[k], rel=1e-9, abs=1e-14)


def test_truncation_is_the_cut_of_the_full_factorization():
    A = matrices.gaussian(9, 9)
    Q, R, perm = rrqr.factorize(A)
    np.testing.assert_allclose(rrqr.low_rank(A, 3, "l1", "truncate").toarray()[:, perm], Q[:, :3] @ R[:3])


def test_refit_does_not_inherit_the_growth_of_r():
    A = rrqr.worst_case(45)
    A = np.column_stack([A[:, :44], A[:, :44] @ np.full(44, 1e-3)])
    fit = rrqr.low_rank(A, 44)
    np.testing.assert_array_equal(fit.left, A[:, fit.columns])
    assert np.abs(fit.toarray() - A).max() < 1e-15


@pytest.mark.parametrize(("rank", "share", "magnitude"), [(3, 0.05, 30), (5, 0.05, 1000), (4, 0.0002, 1000)])
def test_refinement_sees_through_outliers(rank, share, magnitude):
    for seed in range(4):
        clean = matrices.low_rank(100, 100, seed=seed, rank=rank, noise=0)
        A = matrices.outliers(100, 100, seed=seed, rank=rank, share=share, magnitude=magnitude)
        assert np.abs(rrqr.low_rank(A, rank, "l1", "refine").toarray() - clean).sum() < 1e-6 * np.abs(clean).sum()


def test_refinement_in_l2_reaches_the_svd():
    A = matrices.svd(20, 15, cond=1e4)
    error = np.linalg.norm(A - rrqr.low_rank(A, 3, "l2", "refine").toarray())
    assert error == pytest.approx(np.linalg.norm(np.linalg.svd(A, compute_uv=False)[3:]), rel=1e-5)


@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_refinement_improves_on_its_start(p):
    A = matrices.gaussian(15, 12)
    refit, refined = (np.linalg.norm((A - rrqr.low_rank(A, 3, p, m).toarray()).ravel(), p) for m in ("refit", "refine"))
    assert refined < refit


@pytest.mark.parametrize("method", ["refit", "truncate", "refine"])
@pytest.mark.parametrize("A", [np.zeros((3, 4)), np.zeros((0, 2)), np.ones((3, 4)), np.diag([1e200, 5e200])])
def test_a_rank_above_that_of_the_data(A, method):
    np.testing.assert_allclose(rrqr.low_rank(A, 7, "l1", method).toarray(), A)


def test_refusals():
    with pytest.raises(ValueError, match="method must be"):
        rrqr.low_rank(np.eye(2), 1, "l1", "best")
    with pytest.raises(ValueError, match="entrywise"):
        rrqr.low_rank(np.eye(2), 1, rrqr.Weighted(1, [1, 2]), "refine")


@pytest.mark.parametrize(
    ("A", "k", "published"),
    [(np.eye(256), 8, 0.409), (np.tri(64), 8, 0.314), (matrices.hilbert(256, 256), 8, 1.0925e-6)],
    ids=["identity", "steps", "hilbert"],
)
def test_max_norm_approximation_reaches_the_published_errors(A, k, published):
    """Those of the identity and of Hilbert's matrix are by the alternating method of Morozov and others."""
    assert np.abs(A - rrqr.low_rank(A, k, "linf", "refine").toarray()).max() <= published


@pytest.mark.parametrize("p", [1, 1.5, 2, 4, np.inf])
@pytest.mark.parametrize("kind", ["identity", "steps", "binary", "wide"])
def test_refine_is_repeatable_and_no_worse_than_the_svd(kind, p):
    A = {
        "identity": np.eye(20),
        "steps": np.tri(24),
        "binary": 1.0 * (matrices.gaussian(25, 20) > 1),
        "wide": 1e-200 * matrices.gaussian(6, 30),
    }[kind]
    U, s, Vt = np.linalg.svd(A)
    fit, again = (rrqr.low_rank(A, 3, p, "refine", max_rounds=2000).toarray() for _ in range(2))
    error, by_svd = (rrqr.Lp(p)((A - B).ravel()) for B in (fit, U[:, :3] * s[:3] @ Vt[:3]))
    assert (fit == again).all()
    assert error <= by_svd * (0.8 if kind == "identity" and p > 2 else 1 + 1e-12)


@pytest.mark.parametrize("method", ["refit", "truncate", "refine"])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_the_tolerance_decides_the_rank(method, p):
    A, norm = matrices.hilbert(40, 30), rrqr.Lp(p)

    def error(fit):
        return norm.columns(A - fit.toarray()).max() / norm.columns(A).max()

    fit = rrqr.low_rank(A, norm=p, method=method, rtol=1e-5)
    assert error(fit) <= 1e-5 < error(rrqr.low_rank(A, fit.rank - 1, p, method))
    with pytest.warns(rrqr.FitWarning, match="rank 2 does not reach rtol"):
        assert rrqr.low_rank(A, 2, p, method, rtol=1e-5).rank == 2
    assert rrqr.low_rank(A, norm=p, method=method, rtol=1).rank == 0


def spoil(monkeypatch, module, name, change):
    """Pass the function's result through `change`."""
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **options: change(function(*args, **options)))


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
@pytest.mark.parametrize("factor", [np.nan, 1.01])
@pytest.mark.parametrize("method", ["refit", "truncate", "refine"])
def test_wrong_factors_are_never_returned(monkeypatch, method, factor, scale):
    A = scale * matrices.low_rank(12, 9, rank=3, noise=1e-4)
    assert rrqr.low_rank(A, 3, method=method).rank == 3
    module, name, change = {
        "refit": (columns, "coefficients", lambda right: right * factor),
        "truncate": (columns, "unscaled", lambda factors: (factors[0], factors[1] * factor)),
        "refine": (lowrank.refinement, "refine", lambda end: replace(end, right=end.right * factor)),
    }[method]
    spoil(monkeypatch, module, name, change)
    with pytest.raises(rrqr.SolverError, match="not finite" if np.isnan(factor) else "exceeds what was found"):
        rrqr.low_rank(A, 3, method=method)


def test_a_robust_fit_with_nan_is_never_returned(monkeypatch):
    spoil(monkeypatch, lowrank.robust, "fit_robustly", lambda fit: replace(fit, left=fit.left * np.nan))
    with pytest.raises(rrqr.SolverError, match="not finite"):
        rrqr.low_rank(matrices.low_rank(12, 9, rank=2, noise=0), method="robust")


def test_factors_that_cancel_get_a_warning():
    left, right = np.array([[1.0, 1], [1, 1 + 2.0**-52]]), np.array([[2.0**53], [-(2.0**53)]])
    with pytest.warns(rrqr.GrowthWarning, match="loses digits"):
        check_error(np.array([[0.5], [-2.0]]), left, right, rrqr.Lp(1), np.zeros(1))
