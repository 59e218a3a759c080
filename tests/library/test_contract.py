"""What every norm and back end must deliver, checked by solvers that are not ours."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from kinds import KINDS, awkward
from oracles import conic_coefficients, lp_distance

import rrqr
from rrqr import matrices


def assert_greedy(A, f, size, distance, tolerance, samples=3):
    Q, R, perm = f
    (m, n), k, scale = A.shape, f.rank, np.abs(A).max()
    AP, R = A[:, perm] / scale, R / scale
    assert Q.shape == (m, k)
    assert R.shape == (k, n)
    assert sorted(perm) == list(range(n))
    d = np.diag(R)
    noise = 10 * max(m, n) * np.finfo(float).eps * max(map(size, (np.abs(Q) @ np.abs(R)).T))
    assert not np.tril(R, -1).any()
    assert (d > 0).all()
    assert (d[1:] <= d[:-1] * (1 + tolerance) + noise).all()
    assert max(map(size, (AP - Q @ R).T)) <= noise
    assert [size(q) for q in Q.T] == pytest.approx([1] * k, abs=1e-12)
    for j in np.random.default_rng(0).permutation(np.arange(1, k))[:samples]:
        assert distance(Q[:, :j], Q[:, j]) >= 1 - tolerance
        for i in range(j + 1, min(n, j + 3)):
            assert distance(Q[:, :j], AP[:, i] - Q[:, :j] @ R[:j, i]) <= d[j] * (1 + tolerance) + noise


def assert_greedy_in_lp(A, f, p, w, tolerance, samples=3):
    assert_greedy(
        A, f, lambda x: np.linalg.norm(w * x / np.abs(x).max(initial=1e-300), p) * np.abs(x).max(initial=1e-300),
        lambda V, b: lp_distance(w[:, None] * V, w * b, p), tolerance, samples,
    )  # fmt: skip
    assert f.gap <= tolerance


OWN = [(p, "auto") for p in (1, np.inf, 2, 1.5, 3, 1.01, 100)]
GENERAL = [(p, "cvxpy") for p in (1, np.inf, 2, 1.5, 12)] + [(1, "highs"), (np.inf, "highs")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("p", "backend"), OWN + GENERAL)
def test_every_lp_and_back_end_is_greedy(p, backend, weighted, kind):
    m, n = (7, 9) if weighted else (9, 7)
    A, w = awkward(kind, 1, m, n), np.geomspace(0.1, 10, m) if weighted else np.ones(m)
    f = rrqr.factorize(A, rrqr.Weighted(p, w) if weighted else p, backend=backend)
    assert_greedy_in_lp(A, f, p, w, 1e-9 if backend == "auto" else 1e-6, samples=2)


@pytest.mark.parametrize("kind", KINDS[:5])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("p", [1, np.inf])
def test_sizes_at_which_the_splitting_bounds_prune(p, seed, kind):
    A = awkward(kind, seed, *np.random.default_rng(seed).integers(30, 60, 2))
    assert_greedy_in_lp(A, rrqr.factorize(A, p), p, np.ones(len(A)), 1e-9, samples=6)


@pytest.mark.parametrize("p", [1, np.inf, 1.5, 4])
def test_pruning_chooses_what_solving_everything_chooses(p):
    A = matrices.gaussian(32, 40, seed=4)
    f = rrqr.factorize(A, p)
    for j in range(1, 31, 3):
        distances = [rrqr.min_norm(A[:, f.perm[:j]], a, p).value for a in A.T]
        assert np.argmax(distances) == f.perm[j]
        assert max(distances) == pytest.approx(f.diagonal[j], rel=1e-10)
    assert f.solves < 32 * 24 / 3


@pytest.mark.parametrize(("p", "most"), [(1, 1.6), (np.inf, 1.8)])
def test_the_race_leaves_few_solves_a_step(p, most):
    assert rrqr.factorize(matrices.gaussian(100, 100), p).solves < most * 100


def test_the_scouts_leave_few_cone_programs_a_step():
    norm = rrqr.Convex(lambda x: cp.norm1(x) + cp.norm2(x))
    assert rrqr.factorize(matrices.gaussian(24, 24), norm).solves < 1.5 * 24


@pytest.mark.parametrize("kind", KINDS[:5])
@pytest.mark.parametrize("p", [1, np.inf])
def test_sizes_at_which_few_rows_are_solved(p, kind):
    A = awkward(kind, 0, 1600, 6)
    assert_greedy_in_lp(A, rrqr.factorize(A, p), p, np.ones(len(A)), 1e-9, samples=1)


@pytest.mark.parametrize("kind", ["condition 1e14", "tied", "huge"])
@pytest.mark.parametrize(
    "expression",
    [
        lambda x: cp.sum_largest(cp.abs(x), 3),
        lambda x: 1e-9 * (cp.norm1(x) + cp.norm2(x)),
        lambda x: cp.norm1(cp.diff(x)) + cp.norm2(x),
    ],
)
def test_convex_norms_are_greedy(expression, kind):
    def size(x):
        return expression(cp.Constant(x)).value

    def distance(V, b):
        U, b, scale = np.linalg.qr(V)[0], b / np.abs(b).max(initial=1e-300), np.abs(b).max()
        return scale * size(b - U @ conic_coefficients(U, b, lambda x: expression(x) / size(np.ones(8))))

    A = awkward(kind, 2, 8, 7)
    assert_greedy(A, rrqr.factorize(A, rrqr.Convex(expression)), size, distance, 1e-6)


@pytest.mark.parametrize("p", [1.0001, 1 + 1e-9, 5000, 1e9])
def test_extreme_exponents_lie_next_to_their_limits(p):
    A = matrices.gaussian(10, 10)
    limit, slack = (1, 10 ** (1 - 1 / p)) if p < 2 else (np.inf, 10 ** (1 / p))
    ratio = rrqr.factorize(A, p).diagonal / rrqr.factorize(A, limit).diagonal
    assert (ratio <= slack * (1 + 1e-8)).all()
    assert (ratio >= (1 - 1e-8) / slack).all()


@pytest.mark.parametrize("rank", [None, 2])
@pytest.mark.parametrize("shape", [(20, 20), (30, 12), (12, 30)])
def test_l2_agrees_with_lapack(shape, rank):
    A = matrices.svd(*shape)
    Q, R, perm = scipy.linalg.qr(A, pivoting=True, mode="economic")
    f = rrqr.factorize(A, "l2", rank=rank)
    k, signs = f.rank, np.sign(np.diag(R))
    assert list(f.perm[:k]) == list(perm[:k])
    np.testing.assert_allclose(f.Q, (Q * signs)[:, :k], atol=1e-9)
    np.testing.assert_allclose(f.R[:, np.argsort(f.perm)], (signs[:, None] * R)[:k, np.argsort(perm)], atol=1e-13)
