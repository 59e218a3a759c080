"""Numerical checks of the extremal matrices in the manual's proofs: growth, condition numbers, and volumes."""

import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

import rrqr
from rrqr import matrices

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.GrowthWarning")


def l1_witness(m, theta):
    y = np.r_[1, theta * (1 + theta) ** np.arange(m - 1)]
    return np.column_stack([np.pad(y[: m - j] / y[: m - j].sum(), (0, j)) * theta ** (2 * j) for j in range(m)])


@pytest.mark.parametrize("m", [2, 3, 6, 10])
def test_the_growth_nears_its_supremum(m):
    theta = 1 - 1e-5
    assert rrqr.factorize(l1_witness(m, theta), 1).growth == pytest.approx((theta**2 * (1 + theta)) ** (m - 1))
    scales = 1 - 1e-4 * np.arange(m)
    A = (np.eye(m) + 1e-7 * np.tri(m, k=-1)) * scales
    A[:, -1] = scales[-1]
    assert 0.998 * 2 ** (m - 1) < rrqr.factorize(A, np.inf).growth < 2 ** (m - 1)
    assert 0.998 * 2 ** (m - 1) < rrqr.factorize(A, np.inf, rank=m - 1).growth < 2 ** (m - 1)


@pytest.mark.parametrize("p", [1, 1.5, 4, np.inf])
def test_each_entry_of_r_is_bounded_by_its_column(p):
    A = matrices.near_identity(9, 9, epsilon=0.05)
    f = rrqr.factorize(A, p)
    i, j = np.indices(f.R.shape)
    assert (np.abs(f.R) <= 2.0 ** (j - i) * f.norm.columns(A[:, f.perm]) * (1 + 1e-9)).all()


@pytest.mark.parametrize("m", [2, 5, 40, 200])
def test_the_witnesses_are_well_conditioned_at_every_size(m):
    theta = 1 - 1 / (4 * m)
    condition = np.linalg.cond(rrqr.worst_case(m, 1), 1)
    assert condition == pytest.approx(theta ** (1 - 2 * m) * (1 + theta**2 + theta**3))
    assert condition < 3 * math.sqrt(math.e)
    assert np.linalg.cond(rrqr.worst_case(m, np.inf), np.inf) < 2


@pytest.mark.parametrize("m", [2, 3, 6, 17])
def test_the_worst_gain_of_the_conditioned_basis_in_linf(m):
    def inverse_gain(A):
        return np.linalg.norm(np.linalg.inv(rrqr.factorize(A, np.inf, basis="conditioned").Q), np.inf)

    A = 0.1 * matrices.gaussian(m, m)
    assert inverse_gain(A) <= (1 + math.sqrt(m)) / 2
    A[:, 0] = [1 + math.sqrt(m), *[1] * (m - 1)]
    assert inverse_gain(A) == pytest.approx((1 + math.sqrt(m)) / 2, rel=1e-12)


@pytest.mark.parametrize(("p", "block", "count"), [(6, 20, 5), (4, 40, 3), (10, 8, 6), (18, 20, 3), (100, 5, 4)])
def test_leaning_blocks_triple_the_inverse_gain_with_each_block(p, block, count):
    A = matrices.leaning_blocks(block * count, block * count, p=p, block=block)
    inverse = np.linalg.inv(A)
    # Riesz and Thorin bound each norm by those in ℓ1 and ℓ∞.
    assert math.prod(max(np.linalg.norm(M, 1), np.linalg.norm(M, np.inf)) for M in (A, inverse)) < 1.15
    f = rrqr.factorize(A, p)
    assert (f.perm // block == np.arange(len(A)) // block).all()
    last_block = (np.arange(len(A)) >= len(A) - block) / block ** (1 / p)
    x = np.linalg.solve(f.Q, last_block)
    assert np.linalg.norm(x, p) > 0.8 * 3 ** (count - 1)


def test_leaning_blocks_refuse_what_has_no_such_matrix():
    with pytest.raises(ValueError, match="above 2"):
        matrices.leaning_blocks(4, 4, p=2)
    with pytest.raises(ValueError, match="at least 12"):
        matrices.leaning_blocks(4, 4, p=4, block=11)
    with pytest.raises(ValueError, match="at most 12, not 20"):  # The lean would be lost, and the gain would be 1.
        matrices.leaning_blocks(80, 80, p=25)
    for p in (2 + 1e-12, 200):
        with pytest.raises(ValueError, match="no size of block"):
            matrices.leaning_blocks(8, 8, p=p, block=5)
    with pytest.raises(rrqr.SizeError):
        matrices.leaning_blocks(4, 3)


def john_volume(V):
    """1 over the largest |det M| with ‖V M x‖∞ ≤ ‖x‖₂, by a semidefinite program."""
    M = cp.Variable((V.shape[1], V.shape[1]), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(M)), [cp.norm(V @ M, 2, axis=1) <= 1])
    return math.exp(-problem.solve(solver="CLARABEL"))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_further_column_multiplies_the_volume_by_nearly_its_distance(k):
    gamma = math.sqrt(k + 1) * (1 + 1 / k) ** (k / 2)
    all_signs = np.array(list(itertools.product([1.0, -1.0], repeat=k + 1)))
    factors = []
    for T in (*(matrices.gaussian(7, k + 1, seed=seed) for seed in range(3)), all_signs):
        distance = rrqr.min_norm(T[:, :k], T[:, k], np.inf).value
        factors.append(john_volume(T) / john_volume(T[:, :k]) / distance)
    assert min(factors) >= 1 - 1e-4
    assert max(factors) == pytest.approx(gamma, rel=1e-4)
    assert 1.21 * gamma < 2 * math.sqrt(k + 1)


def skewed_columns(p, prime, ones, gamma, blocks):
    """The tall matrix for p < 2, with as many columns in a block as the prime."""
    x, y = np.indices((prime, prime)).reshape(2, -1)
    h = ((x[:, None] + np.arange(prime) * y[:, None]) % prime < ones) - ones / prime
    first_parts = np.kron(np.eye(blocks + 1, blocks, -1), np.kron(np.eye(prime), np.ones((prime**2, 1))))
    second_parts = np.kron(np.eye(blocks + 1, blocks), np.tile(gamma * prime ** (-1 / p) * h, (prime, 1)))
    return (first_parts + second_parts) / prime ** (2 / p)


@pytest.mark.parametrize("p", [1.25, 1.5])
def test_skewed_columns_lean_by_their_nearest_constant(p):
    prime, ones, gamma = 7, 4, 0.5
    theta, u = ones / prime, 1 / (p - 1)
    nu = theta**u / (theta**u + (1 - theta) ** u) - theta
    A = skewed_columns(p, prime, ones, gamma, blocks=3)

    trial = A[:, -1] - gamma * nu * prime ** (-1 / p) * A[:, prime:-prime].sum(axis=1)
    trimmed = np.where(np.arange(len(A)) >= len(A) // 2, trial, 0)
    assert np.abs((np.sign(trimmed) * np.abs(trimmed) ** (p - 1)) @ A[:, :-1]).max() < 1e-14
    distance = rrqr.min_norm(A[:, :-1], A[:, -1], p).value
    assert np.linalg.norm(trimmed, p) <= distance <= np.linalg.norm(trial, p)
    assert rrqr.min_gain(A, p).upper >= 1 - gamma / 2


def test_short_columns_make_the_skewed_matrix_square_and_keep_its_q():
    p, prime, blocks = 1.5, 3, 3
    points, k = prime**2, prime * blocks
    tall = skewed_columns(p, prime, 2, 1 / 6, blocks) * np.repeat(0.98 ** np.arange(blocks), prime)
    e, u = np.eye(points)[0], np.full(points, points ** (-1 / p))
    W = np.outer(e - u, e - u ** (p - 1))
    H = np.eye(points) - W / (1 - points ** (1 / p - 1))
    assert np.allclose(H @ e, u)
    assert np.allclose(np.linalg.inv(H), np.eye(points) - W / (1 - points ** (-1 / p)))

    M = scipy.linalg.block_diag(np.eye(prime * points), *[H] * k)
    square = np.column_stack([tall, np.delete(M, points * (prime + np.arange(k)), axis=1) / 8])
    assert rrqr.max_gain(square, p).upper / rrqr.min_gain(square, p).lower < 600
    assert np.allclose(rrqr.factorize(square, p, rank=k).Q, rrqr.factorize(tall, p).Q, atol=1e-7)
