"""Numerical checks of the constructions and inequalities in the manual's proofs."""

import math
from functools import reduce

import numpy as np
import pytest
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
    s += brentq(lambda c: dual_map(s + c, p).sum(), -s[1], 1, xtol=1e-15)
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
