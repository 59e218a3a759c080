"""pivoting="strong", `error_bounds` and the RankWarning."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from kinds import KINDS, NORMS, awkward
from oracles import conic_distance, lp_distance, value

import rrqr
from rrqr import matrices

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.GrowthWarning")


def worst_column(A, f, expression):
    return max(value(expression, e) for e in (A[:, f.perm] - f.Q @ f.R).T)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NORMS)
def test_the_bracket_against_another_solver(name, seed):
    A, k = matrices.svd(7, 9, seed=seed, cond=30), 2 + seed
    norm, expression = NORMS[name](7)
    bounds = rrqr.error_bounds(A, k, norm)
    greedy, strong = (rrqr.factorize(A, norm, rank=k, pivoting=rule) for rule in ("greedy", "strong"))
    assert sorted(strong.perm[:k]) == sorted(bounds.columns)
    assert (np.diff(strong.diagonal) <= 0).all()
    assert worst_column(A, strong, expression) == pytest.approx(bounds.upper, rel=1e-5)
    assert bounds.upper <= worst_column(A, greedy, expression) * (1 + 1e-6)
    assert max(conic_distance(A[:, bounds.columns], a, expression) for a in A.T) == pytest.approx(bounds.upper, 1e-5)
    assert bounds.upper <= 1.1001 * (k + 1) * bounds.lower
    subspace = np.linalg.svd(A)[0][:, :k]
    assert bounds.lower <= max(conic_distance(subspace, a, expression) for a in A.T)


@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_the_floor_is_the_formulas_and_is_attained(p):
    A = matrices.gaussian(6, 4)
    distances = [lp_distance(np.delete(A, i, 1), A[:, i], p) for i in range(4)]
    assert rrqr.error_bounds(A, 3, p).lower == pytest.approx(1 / sum(1 / e for e in distances), rel=1e-8)
    # Taking 1/4 from every entry of I leaves rank 3, at an ℓ∞ error of 1/4.
    assert 0.25 * (1 - 1e-12) < rrqr.error_bounds(np.eye(4), 3, np.inf).lower <= 0.25


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_never_worse_than_greedy_on_awkward_matrices(p, kind):
    for seed, k in itertools.product(range(3), (0, 1, 4, 9, 12)):
        A = awkward(kind, seed, 10, 11)
        bounds, errors = rrqr.error_bounds(A, k, p), rrqr.low_rank_errors(A, p)
        rounding = 1e-14 * errors[0]
        assert 0 <= bounds.lower <= bounds.upper <= errors[min(k, 10)] * (1 + 1e-9) + rounding
        assert bounds.upper <= 1.11 * (k + 1) * bounds.lower + 100 * rounding
        f = rrqr.factorize(A, p, rank=k, pivoting="strong", basis="conditioned")
        assert (f.diagonal[1:] <= f.diagonal[:-1] * (1 + 1e-9) + rounding).all()
        assert f.norm.columns(A[:, f.perm] - f.Q @ f.R).max() <= bounds.upper * (1 + 1e-9) + rounding


@pytest.mark.parametrize(
    ("p", "m", "theta"), [(1, 100, 1.1), (1.5, 90, 1.0), (2, 100, 1.2), (3, 80, 1.2), (np.inf, 60, 1.2)]
)
def test_the_rank_of_kahans_matrix(p, m, theta):
    A = matrices.kahan(m, m, theta=theta, p=p)
    np.testing.assert_allclose(np.linalg.norm(A, p, axis=0), 1, rtol=1e-2 if p == np.inf else 1e-13)
    assert np.linalg.matrix_rank(A) == m - 1
    with pytest.warns(rrqr.RankWarning, match="pivoting='strong'"):
        assert rrqr.factorize(A, p).rank == m
    with warnings.catch_warnings(action="error"):
        f = rrqr.factorize(A, p, pivoting="strong", basis="conditioned")
    assert f.rank == m - 1
    assert np.abs(A[:, f.perm] - f.Q @ f.R).max() < 1e-13


def test_a_tolerance_and_several_hidden_dependences():
    block = matrices.kahan(25, 25, p=np.inf)
    A = np.kron(np.eye(3), block)
    with pytest.warns(rrqr.RankWarning):
        assert rrqr.factorize(A, np.inf, rtol=1e-5).rank == 75
    f = rrqr.factorize(A, np.inf, rtol=1e-5, pivoting="strong", basis="conditioned")
    assert f.rank == 72
    assert np.abs(A[:, f.perm] - f.Q @ f.R).max() < 1e-5


@pytest.mark.parametrize("method", ["refit", "truncate", "refine"])
def test_low_rank_takes_the_pivoting(method):
    A = matrices.kahan(30, 30, p=np.inf)
    assert np.abs(A - rrqr.low_rank(A, 29, np.inf, "refit").toarray()).max() > 0.9
    assert np.abs(A - rrqr.low_rank(A, 29, np.inf, method, pivoting="strong").toarray()).max() < 1e-6


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_merely_ill_conditioned_matrices_get_no_rank_warning(p):
    quiet = [matrices.svd(m, m, cond=cond) for m in (10, 80) for cond in (1e8, 1e13, 1e15, 1e20)]
    quiet += [matrices.hilbert(12, 12), matrices.hilbert(40, 40), matrices.vandermonde(50, 50)]
    quiet += [matrices.svd(30, 30, cond=1e3).astype(np.float32), np.diag([1, 1e-9, 1e-4]).astype(np.float32)]
    with warnings.catch_warnings():
        warnings.simplefilter("error", rrqr.RankWarning)
        ranks = [rrqr.factorize(A, p, rtol=rtol).rank for A in quiet for rtol in (None, 1e-6)]
    assert min(ranks) >= 2


@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_distances_under_the_precision_of_the_input(p, convert):
    A = convert(matrices.low_rank(30, 10, rank=3, noise=0).astype(np.float32))
    with pytest.warns(rrqr.RankWarning, match="only 3 columns stand above the precision of the float32") as caught:
        assert rrqr.factorize(A, p).rank == 10
    advised = float(str(caught[0].message).split("rtol=")[1].split()[0])
    with warnings.catch_warnings(action="error"):
        assert rrqr.factorize(A, p, rtol=advised).rank == 3


@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_rounding_is_never_taken_for_a_floor(p):
    for seed in range(10):
        left, right = np.random.default_rng(seed).integers(-99, 100, (2, 8, 3))
        assert rrqr.error_bounds(left @ right.T, 3, p).lower == 0
