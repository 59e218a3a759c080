"""basis="conditioned": the same pivots and diagonal, a Q with a proven gain, and a product that holds to rounding."""

import cvxpy as cp
import numpy as np
import pytest
from kinds import KINDS, NORMS, awkward
from oracles import conic_distance, value

import rrqr
from rrqr import matrices
from rrqr.pivoting.conditioning import LEWIS_ACCURACY, lewis_factor

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.GrowthWarning")
EPS = np.finfo(float).eps


@pytest.mark.parametrize("shape", [(8, 8), (14, 5), (5, 9)])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", NORMS)
def test_every_guarantee(name, kind, shape):
    A, (norm, expression) = awkward(kind, 3, *shape), NORMS[name](shape[0])
    paper, f = rrqr.factorize(A, norm), rrqr.factorize(A, norm, basis="conditioned")
    assert list(f.perm) == list(paper.perm)
    assert list(f.diagonal) == list(paper.diagonal)
    assert not np.tril(f.R, -1).any()
    error = max(value(expression, e) for e in (A[:, f.perm] - f.Q @ f.R).T)
    assert error <= 100 * EPS * f.diagonal[0]
    j = f.rank - 1
    assert conic_distance(f.Q[:, :j], f.Q[:, j], expression) == pytest.approx(1, abs=1e-5)
    floor = rrqr.gain_floor(len(A), norm, rank=f.rank, basis="conditioned")
    assert rrqr.estimate_min_gain(f.Q, norm) >= floor * (1 - 20 * EPS)  # In ℓ2 the two are equal.


@pytest.mark.parametrize(
    ("A", "p"),
    [
        (matrices.near_identity(200, 200), np.inf),
        (np.corrcoef(matrices.gaussian(120, 2000)), np.inf),
        (rrqr.worst_case(40, 1), 1),
        (rrqr.worst_case(60, np.inf), np.inf),
    ],
)
def test_where_the_residual_basis_loses_its_digits(A, p):
    with pytest.warns(rrqr.GrowthWarning, match="basis='conditioned'"):
        rrqr.factorize(A, p)
    Q, R, perm = rrqr.factorize(A, p, basis="conditioned")
    assert np.abs(A[:, perm] - Q @ R).max() < 1e-13
    assert np.linalg.norm(np.linalg.inv(Q), p) <= (len(A) if p == 1 else len(A) ** 0.5)


@pytest.mark.parametrize("p", [1, 1.3, 3, np.inf])
def test_the_gain_does_not_depend_on_the_number_of_rows(p):
    """A few heavy rows above thousands of light ones, on which an orthonormal basis would be poor."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((4000, 4)) * np.r_[np.ones(2), np.full(3998, 1e-3 if p < 2 else 0.1)][:, None]
    A[-1] = 0
    Q, R, perm = rrqr.factorize(A, p, basis="conditioned")
    X = rng.standard_normal((4, 3000))
    delta = (LEWIS_ACCURACY * 4) ** abs(0.5 - 1 / p)
    assert (np.linalg.norm(Q @ X, p, axis=0) >= np.linalg.norm(X, axis=0) / delta).all()
    assert np.linalg.norm(Q, p, axis=0).max() <= delta
    assert np.abs(A[:, perm] - Q @ R).max() < 1e-14


@pytest.mark.parametrize("p", [1, 1.3, 3, np.inf])
def test_the_lewis_inner_product_is_near_the_norm(p):
    rng = np.random.default_rng(2)
    U = np.linalg.qr(rng.standard_cauchy((2000, 3)))[0].T
    C = rng.standard_normal((5000, 3))
    ratios = np.linalg.norm(C @ U, p, axis=1) / np.linalg.norm(C @ lewis_factor(U, p).T, axis=1)
    assert ratios.max() / ratios.min() <= (LEWIS_ACCURACY * 3) ** abs(0.5 - 1 / p)


def test_columns_never_chosen_keep_their_fits():
    A = matrices.gaussian(12, 7)
    paper, f = (rrqr.factorize(A, 1.5, rank=3, basis=basis) for basis in ("residual", "conditioned"))
    np.testing.assert_allclose(f.Q @ f.R, paper.Q @ paper.R, atol=1e-13)


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (4, 3)])
def test_rank_zero(shape):
    assert rrqr.factorize(np.zeros(shape), basis="conditioned", pivoting="strong").rank == 0


def test_a_norm_in_which_the_unit_vectors_are_nearly_dependent():
    M = matrices.svd(5, 5, cond=1e3)
    Q = rrqr.factorize(matrices.gaussian(5, 5), rrqr.Convex(lambda x: cp.norm2(M @ x)), basis="conditioned").Q
    assert np.linalg.svdvals(M @ Q).min() >= 1 / (1.5 * 5)
