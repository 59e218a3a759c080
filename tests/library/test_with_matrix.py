"""Norms ‖W x‖, against the plain norm of W A and against formulas."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from oracles import sphere
from scipy import sparse

import rrqr
from rrqr import matrices

M = 12
DIFFERENCES = np.eye(M) - np.eye(M, k=-1)
MATRICES = {
    "square": matrices.svd(M, M, cond=1e5),
    "tall": matrices.svd(2 * M, M, cond=100),
    "sparse square": sparse.csr_array(DIFFERENCES),
    "sparse tall": sparse.coo_matrix(np.vstack([np.eye(M), 30 * DIFFERENCES[1:]])),
}
OPTIONS = [
    {}, {"basis": "conditioned"}, {"pivoting": "strong", "rank": 4}, {"rtol": 0.3},
    {"first": [5, 1], "pivoting": "none"}, {"backend": "cvxpy"},
]  # fmt: skip


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("name", MATRICES)
def test_it_is_the_factorization_of_w_a(name, p, options):
    W, A = MATRICES[name], matrices.gaussian(M, 8)
    f, plain = rrqr.factorize(A, rrqr.Weighted(p, W), **options), rrqr.factorize(W @ A, p, **options)
    assert f.solver == plain.solver
    assert list(f.perm) == list(plain.perm)
    np.testing.assert_allclose(f.diagonal, plain.diagonal, rtol=1e-6)
    np.testing.assert_allclose(W @ f.Q, plain.Q, atol=1e-3)
    np.testing.assert_allclose((f.Q @ f.R)[:, : f.rank], A[:, f.perm[: f.rank]], atol=1e-9)


def test_the_rank_is_that_of_a_whatever_w_magnifies_and_however_tall_it_is():
    x = np.linspace(0, 1, 400)[:, None]
    second_differences = sparse.diags_array([1.0, -2, 1], offsets=[0, -1, -2], shape=(400, 400)) * 1e5
    A = (x**2 * np.cos(x * np.arange(3))) @ matrices.gaussian(3, 9)
    assert rrqr.factorize(A, rrqr.Weighted(1, second_differences)).rank == 3
    assert rrqr.factorize(matrices.gaussian(M, 30), rrqr.Weighted(1, MATRICES["tall"]), rtol=0).rank == M


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("name", ["square", "sparse square"])
def test_square_gains_are_the_norms_of_the_conjugate(name, p):
    norm, W = rrqr.Weighted(p, MATRICES[name]), sparse.csr_array(MATRICES[name]).toarray()
    Q = rrqr.factorize(matrices.gaussian(M, M), norm).Q
    conjugate = W @ Q @ np.linalg.inv(W)
    expected = 1 / np.linalg.norm(np.linalg.inv(conjugate), p), np.linalg.norm(conjugate, p)
    for quick in (True, False):
        for gain, value in zip((rrqr.min_gain, rrqr.max_gain), expected, strict=True):
            found = gain(Q, norm, quick=quick)
            assert [found.lower, found.upper] == pytest.approx([value, value], rel=1e-4)
    assert rrqr.gain_floor(M, norm) <= expected[0]


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
@pytest.mark.parametrize("name", MATRICES)
def test_tall_gains_against_brute_force(name, p):
    W, Q, X = MATRICES[name], matrices.gaussian(M, 2), sphere(2, 20_001)
    gains = np.linalg.norm(W @ Q @ X, p, axis=0) / np.linalg.norm(W @ np.eye(M, 2) @ X, p, axis=0)
    least, most = (gain(Q, rrqr.Weighted(p, W)) for gain in (rrqr.min_gain, rrqr.max_gain))
    assert 0 < least.lower <= gains.min() <= gains.max() <= most.upper
    assert [least.upper, most.lower] == pytest.approx([gains.min(), gains.max()], rel=2e-3)
    assert p < 2 or (least.exact and most.exact)


@pytest.mark.parametrize("p", [1, 3, np.inf])
@pytest.mark.parametrize("name", MATRICES)
def test_duals_fits_and_error_bounds(name, p):
    W, A = MATRICES[name], matrices.gaussian(M, 5)
    norm, x = pickle.loads(pickle.dumps(rrqr.Weighted(p, W))), cp.Variable(M)
    support = cp.Problem(cp.Maximize(A[:, 0] @ x), [norm.expression(x) <= 1]).solve(cp.CLARABEL)
    assert norm.dual(A[:, 0].copy()) == pytest.approx(support, rel=1e-5)
    fit, plain = rrqr.min_norm(A[:, :3], A[:, 3:], norm), rrqr.min_norm(W @ A[:, :3], W @ A[:, 3:], p)
    np.testing.assert_allclose([fit.value, fit.lower_bound], [plain.value] * 2, rtol=1e-8)
    assert rrqr.error_bounds(A, 2, norm).lower == pytest.approx(rrqr.error_bounds(W @ A, 2, p).lower)
    own = rrqr.factorize(A, norm, backend=lambda V, b: rrqr.min_norm(V, b, norm).coef)
    np.testing.assert_allclose(own.diagonal, rrqr.factorize(A, norm).diagonal, rtol=1e-6)


def test_weights_and_matrices_nest():
    w, v, A = np.arange(1.0, M + 1), np.arange(1.0, 2 * M + 1), matrices.gaussian(M, 4)
    norm = rrqr.Weighted(
        rrqr.Weighted(rrqr.Weighted(rrqr.Weighted(1, v), MATRICES["tall"]), MATRICES["sparse square"]), w
    )
    f = rrqr.factorize(A, norm)
    np.testing.assert_allclose(f.R, rrqr.factorize(v[:, None] * MATRICES["tall"] @ DIFFERENCES * w @ A).R, atol=1e-8)
    np.testing.assert_allclose(norm.columns(f.Q), 1)


@pytest.mark.parametrize(
    ("spelling", "solver"),
    [
        (lambda x: cp.norm1(MATRICES["square"] @ x), "simplex"),
        (lambda x: 2 * cp.sum(cp.abs(MATRICES["sparse tall"] @ x)), "simplex"),
        (lambda x: cp.tv(x) + cp.abs(x[0]) / 3, "simplex"),
        (lambda x: cp.norm1(x) + 5 * cp.norm1(cp.diff(x)), "simplex"),
        (lambda x: cp.maximum(cp.norm_inf(x), cp.max(cp.abs(cp.cumsum(x)))), "exchange"),
        (lambda x: cp.norm(cp.hstack([x, cp.diff(x, 2)]), 3), "newton"),
        (lambda x: cp.norm2(x @ MATRICES["tall"].T), "direct"),
        (lambda x: cp.norm2(x) + cp.norm1(cp.diff(x)), "cvxpy"),
    ],
)
def test_convex_recognises_the_spellings(spelling, solver):
    A, norm, c = matrices.gaussian(M, 2), rrqr.Convex(spelling), cp.Variable()
    f = rrqr.factorize(A, norm, pivoting="none")
    distance = cp.Problem(cp.Minimize(spelling(A[:, 1] - c * A[:, 0]))).solve(cp.CLARABEL)
    assert f.solver == solver
    assert list(f.diagonal) == pytest.approx([norm(A[:, 0]), distance], rel=1e-6)


@pytest.mark.parametrize(
    ("W", "message"),
    [
        (DIFFERENCES[1:], "stack further rows"),
        (matrices.low_rank(20, M, rank=5, noise=0), "dependent"),
        (sparse.csr_array(np.ones((M, M))), "dependent"),
        (sparse.csr_array(np.vstack([DIFFERENCES[1:]] * 2)), "dependent"),
        (sparse.csr_array(np.diag([np.nan] * M)), "NaN"),
        (np.eye(5), "cannot measure vectors of length 12"),
    ],
)
def test_what_is_no_norm_is_refused(W, message):
    with pytest.raises(ValueError, match=message):
        rrqr.factorize(np.eye(M), rrqr.Weighted(1, W))
