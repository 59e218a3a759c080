"""Numerical checks of the constructions and inequalities in the manual's proofs."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from rrqr.experiments.refutation.guarantees import greedy_factor
from scipy.linalg import null_space
from scipy.optimize import brentq

import rrqr
from rrqr import matrices
from rrqr.floors import franchetti


def dual_map(v, p):
    return np.sign(v) * np.abs(v) ** (p - 1)


def unit(v, p):
    return v / np.linalg.norm(v, p)


def gadget(n, p):
    """The rows Y, Z, u_1 … u_n of the tall witness."""
    t = franchetti(p)[0]
    u = np.array([t, 1 - t]) ** (1 / p)
    z = unit(dual_map(u, p)[::-1] * [1, -1], p)
    y = unit(dual_map(u[::-1] * [1, -1], p / (p - 1)), p)
    products = [[y] * n, [z] * n, *([z] * i + [u] + [y] * (n - 1 - i) for i in range(n))]
    return np.array([reduce(np.kron, factors) for factors in products])


def packing(G, p):
    """Copies of G in the square of its dimension, each of whose functionals annihilate all later ones."""
    functionals, copies = dual_map(G, p), [np.kron(G, e) for e in np.eye(G.shape[1])]
    while len(functionals) < G.shape[1]:
        g = unit(null_space(functionals).sum(1), p)
        functionals = np.vstack([functionals, dual_map(g, p)])
        copies.append(np.kron(g, G))
    return copies


def transfer(p, a=2.0):
    s = np.array([0, a ** (p * (p - 1)), -1])
    s += brentq(lambda c: dual_map(s + c, p).sum(), -s[1], 1, xtol=1e-300, maxiter=1000)
    rows = [[a, 1, -1, 0], [-(a ** (1 - p)), 1, 0, -1], [(s[1] - s[0]) * a ** (1 - p), *s]]
    return np.array([unit(np.array(row), p) for row in rows])


def after_steps(y, steps, p):
    return reduce(lambda y, q: y - dual_map(q, p) @ y * q, steps, y)


@pytest.mark.parametrize("p", [1.5, 3])
def test_a_chain_of_gadgets_is_admissible_and_each_gains_its_share(p):
    n, copies = 3, packing(gadget(3, p), p)
    assert len(copies) == (8**2 - 3**2) // (n + 2)
    e = np.eye(128 + 4 * len(copies) + 1)
    tau = abs(after_steps(np.eye(4)[0], transfer(p), p)[1])
    link, steps = e[-1], []
    for b in range(2 * len(copies)):
        Y, Z, *u = copies[b // 2] @ e[64 * (b % 2) :][:64]
        private = e[128 + 2 * b :][:2]
        own = [*transfer(p) @ np.array([link, Y, *private]), *u]
        image = after_steps(link, own, p)
        assert np.linalg.norm(image, p) >= tau * rrqr.sharp_rate(p) ** n > 0.01
        link = unit(rrqr.sharp_rate(p) ** n * np.sign(dual_map(Z, p) @ after_steps(Y, u, p)) * Z + private.sum(0), p)
        assert abs(dual_map(link, p) @ unit(image, p)) == pytest.approx(1)
        steps += own
    Q = np.array([link, *steps[::-1]]).T
    assert np.abs(np.tril(dual_map(Q, p).T @ Q, -1)).max() < 1e-12
    f = rrqr.factorize(Q * np.linspace(2, 1, Q.shape[1]), p)
    np.testing.assert_allclose(f.Q, Q, atol=1e-6)


def linked_blocks(p, n, count):
    """The square matrix A of the weak links, the start of its Q, its block Q_0, and the first entry of Q⁻¹ y_1."""
    inner = np.pad(rrqr.worst_case(n - 3, p), ((0, 3), (0, 0)))
    inner /= np.linalg.norm(inner, p, axis=0)
    z, parts = unit(np.ones(3), p), np.array([inner[:, 0], *np.eye(n)[-3:]])
    Q0 = np.column_stack([z @ parts[1:], *(transfer(p) @ parts)[::-1], inner[:, 1:]])
    first_row = np.abs(np.linalg.inv(Q0)[0])
    j = first_row[:-3].argmax()

    link, y = np.eye(2) if p > 2 else np.array([[1, 1], [1, -1]]) / 2 ** (1 / p)
    delta = count ** (-1 / max(p, 2))
    a = 1 / np.linalg.norm(link + delta * y, p)
    rows = np.eye((n + 2) * count + 1)
    entry, blocks, factors, extra = rows[0], [], [], []
    for b, group in enumerate(rows[1:].reshape(count, n + 2, -1)):
        six = group[:6]
        F = np.vstack([np.insert(group[6:], j, entry, axis=0), np.kron(np.eye(3), a * (link + delta * y)) @ six]).T
        blocks.insert(0, F @ Q0)
        factors.insert(0, F @ Q0)
        if b < count - 1:
            factors[0][:, 0] = np.kron(z, link) @ six
        entry = np.kron(z, y) @ six
        extra += list(np.kron(np.eye(3)[:2], y) @ six)
    places = np.arange(n * count)
    scales = (1 - 1 / (n * count)) ** places * a ** np.maximum((places - 1) // n, 0)
    A = np.column_stack([np.hstack(blocks) * scales, np.array([entry, *extra]).T / 5])
    return A, np.hstack(factors), Q0, first_row[j] ** count * (a * delta) ** (count - 1)


@pytest.mark.parametrize("p", [1.25, 1.5, 3, 5])
@pytest.mark.parametrize(("n", "count"), [(6, 2), (7, 4)])
def test_weak_links_multiply_the_inverse_and_leave_a_well_conditioned(p, n, count):
    A, Q, Q0, entry = linked_blocks(p, n, count)
    k, duals = n * count, dual_map(Q, p).T
    np.testing.assert_allclose(np.linalg.norm(Q, p, axis=0), 1)
    assert np.abs(np.tril(duals @ Q, -1)).max() < 1e-12
    # With the same spans, the dual vectors give the distances. Each must exceed the norms of all later columns.
    R = np.linalg.lstsq(Q, A[:, :k], rcond=None)[0]
    np.testing.assert_allclose(Q @ np.triu(R), A[:, :k], atol=1e-12)
    norms = np.linalg.norm(A, p, axis=0)
    assert all(R[i, i] > norms[i + 1 :].max() for i in range(k))
    assert abs(np.linalg.pinv(Q)[0, 0]) == pytest.approx(entry, rel=1e-6)
    assert np.linalg.cond(A) < 30 * np.linalg.cond(Q0)
    assert rrqr.factorize(A, p, rank=k).perm[:k].tolist() == list(range(k))


def best_error(A, p):
    """Of rank m − 1 for a square A: the least ‖A c‖ / ‖c‖₁, which a vertex of the unit ball attains."""
    vertices = np.eye(len(A)) if p == 1 else np.array(list(itertools.product([1, -1], repeat=len(A)))).T
    return 1 / np.abs(np.linalg.solve(A, vertices)).sum(0).max()


@pytest.mark.parametrize("p", [1, np.inf])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_greedy_pivoting_attains_its_factor_and_never_passes_it(p, k):
    m, factor = k + 1, 2 ** (k + 1) - 1
    if p == 1:
        Q = np.column_stack([np.r_[1, 2.0 ** np.arange(k)] / 2**k, -np.eye(m)[:, :0:-1]])
    else:
        Q = 2 * np.eye(m) - np.tri(m).T
    ratios = []
    for A in (Q * (1 - 1e-5 * np.arange(m)), *(matrices.gaussian(m, m, seed=seed) for seed in range(10))):
        f = rrqr.factorize(A, p)
        error, bound = greedy_factor(A, f)
        assert error == f.diagonal[k] <= factor * best_error(A, p) <= bound
        ratios.append(error / bound)
    assert ratios[0] > 0.999


def test_strong_pivoting_can_miss_the_factor_of_its_first_round():
    shift = np.eye(4, k=1) - np.eye(4, k=-3)
    t, root = 17 / (2 + math.sqrt(2)), 1 + math.sqrt(2)
    W = t * (root * np.eye(4) + root * shift + shift @ shift - shift @ shift @ shift)
    A = 17 * np.eye(4) + 10 * shift + np.diag([0.02, 0.01, 0, 0])
    assert np.linalg.matrix_rank(W) == 2
    assert np.abs(A - W).max() <= t + 0.02 + 1e-12 < 17 / 3.4
    assert np.abs(A - rrqr.low_rank(A, 2, "linf", pivoting="strong").toarray()).max() == pytest.approx(17)


@pytest.mark.parametrize("p", [1, np.inf])
def test_at_rank_one_strong_pivoting_is_within_its_factor(p):
    for seed in range(20):
        noise = matrices.gaussian(4, 5, seed=seed)
        A = np.outer([1, 2, -1, 1], np.linspace(-2, 3, 5)) + noise / np.linalg.norm(noise, p, axis=0)  # So d_1 ≤ 1.
        assert np.linalg.norm(A - rrqr.low_rank(A, 1, p, pivoting="strong").toarray(), p, axis=0).max() <= 2.1


@pytest.mark.parametrize("m", [2, 5, 30])
@pytest.mark.parametrize("dominance", [1.001, 10])
def test_in_l1_a_dominant_diagonal_gives_the_factor_of_elimination(m, dominance):
    G = matrices.gaussian(m, m)
    A = G - np.diag(np.diag(G))
    A += np.diag(dominance * np.sign(np.diag(G)) * np.abs(A).sum(0))
    f = rrqr.factorize(A, 1)
    L = A[np.ix_(f.perm, f.perm)]
    for j in range(m):
        L[:, j + 1 :] -= np.outer(L[:, j], L[j, j + 1 :] / L[j, j])
    np.testing.assert_allclose(f.Q[f.perm], L / np.abs(L).sum(0), atol=1e-12)


@pytest.mark.parametrize("p", [1.5, 3])
def test_a_level_diagonal_keeps_each_q_near_its_column(p):
    """The step of uniform convexity, in a window that starts at the first column."""
    A = np.eye(12) + 1e-4 * matrices.gaussian(12, 12)
    f = rrqr.factorize(A, p)
    s, c = (2, (p - 1) / 8) if p < 2 else (p, 1 / (p * 2**p))
    eta = f.diagonal[0] / f.diagonal[-1] - 1
    assert 0 < np.linalg.norm(A[:, f.perm] / f.diagonal - f.Q, p, axis=0).max() <= 2 * (eta / c) ** (1 / s) < 1


def test_near_the_identity_q_is_a_triangle_of_signs():
    G = matrices.gaussian(20, 20)
    f = rrqr.factorize(np.eye(20) + 1e-6 * G, "linf")
    signs = np.eye(20) - np.triu(np.sign(G[np.ix_(f.perm, f.perm)].T), 1)
    np.testing.assert_allclose(f.Q[f.perm], signs, atol=0.05)


def test_the_rate_of_a_random_triangle_of_signs():
    rng, x, logarithm, steps = np.random.default_rng(0), np.ones(1), 0.0, 50_000
    for _ in range(steps):
        x = np.append(x[-100:], rng.choice([-1, 1], len(x)) @ x)  # Older entries are under rounding.
        logarithm += math.log(size := np.linalg.norm(x))
        x /= size
    assert math.exp(logarithm / steps) == pytest.approx(1.327, abs=0.005)


@pytest.mark.parametrize("m", [32, 128])
def test_in_l1_even_the_conditioned_gain_falls_like_one_over_m(m):
    Q = rrqr.factorize(matrices.gaussian(m, m), "l1", basis="conditioned").Q
    assert 0.45 * m < 1 / rrqr.min_gain(Q, "l1").upper < 0.7 * m


@pytest.mark.parametrize("p", [1.1, 1.5, 2, 3, 10])
def test_a_nearly_least_residual_is_near_the_minimiser(p):
    rng, tightest = np.random.default_rng(0), 0.0
    for _ in range(2000):
        # The least residual against the span of v is any vector whose certificate is orthogonal to v.
        least = rng.standard_normal(3) ** 3
        least /= np.linalg.norm(least, p)
        v = np.cross(np.sign(least) * np.abs(least) ** (p - 1), rng.standard_normal(3))
        v *= rng.uniform(0.2, 2) / np.linalg.norm(v, p)
        g = np.linalg.norm(least + v, p) - 1
        bound = np.sqrt((2 * g + g * g) / (p - 1)) if p < 2 else 2 ** (1 - 2 / p) * ((1 + g) ** p - 1) ** (1 / p)
        tightest = max(tightest, np.linalg.norm(v, p) / bound)
    assert 0.8 < tightest <= 1 + 1e-9
