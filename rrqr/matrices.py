"""Matrix families. Each takes the shape first, and a seed if it is random; none depends on a norm."""

import math

import numpy as np

from .arrays import Array, as_count, as_exponent, as_number
from .errors import SizeError


def svd(m: int, n: int, *, seed: int = 0, cond: float = 1e6, spectrum: str = "geometric") -> Array:
    """U Σ Vᵀ with Haar-distributed U and V, and singular values from 1 down to 1/cond.

    They fall geometrically, linearly, or ("stepped") in four level groups with equal ratios between them.
    """
    k, low = min(m, n), 1 / as_number(cond, "cond", 1)
    if spectrum == "geometric":
        sigma = low ** np.linspace(0, 1, k)
    elif spectrum == "linear":
        sigma = np.linspace(1, low, k)
    elif spectrum == "stepped":
        groups = min(4, k)
        sigma = low ** (np.arange(k) * groups // max(k, 1) / max(groups - 1, 1))
    else:
        raise ValueError(f"spectrum must be 'geometric', 'linear' or 'stepped', not {spectrum!r}")
    rng = np.random.default_rng(seed)
    return (_haar(rng, m, k) * sigma) @ _haar(rng, n, k).T


def _haar(rng: np.random.Generator, m: int, k: int) -> Array:
    Q, R = np.linalg.qr(rng.standard_normal((m, k)))
    return np.asarray(Q * np.sign(np.diag(R)))


def gaussian(m: int, n: int, *, seed: int = 0) -> Array:
    """Independent standard normal entries."""
    return np.random.default_rng(seed).standard_normal((m, n))


def near_identity(m: int, n: int, *, seed: int = 0, epsilon: float = 1e-3) -> Array:
    """I + epsilon · Gaussian."""
    return np.eye(m, n) + as_number(epsilon, "epsilon") * gaussian(m, n, seed=seed)


def low_rank(m: int, n: int, *, seed: int = 0, rank: int = 3, noise: float = 1e-3) -> Array:
    """A product of m×rank and rank×n Gaussian factors, plus noise · Gaussian."""
    rng, k = np.random.default_rng(seed), as_count(rank, "rank")
    clean = rng.standard_normal((m, k)) @ rng.standard_normal((k, n))
    return clean + as_number(noise, "noise") * rng.standard_normal((m, n))


def outliers(
    m: int,
    n: int,
    *,
    seed: int = 0,
    rank: int = 3,
    share: float = 0.01,
    magnitude: float = 30,
    count: int | None = None,
) -> Array:
    """`low_rank` without noise, from the same seed, plus `spikes`."""
    clean = low_rank(m, n, seed=seed, rank=rank, noise=0)
    return clean + spikes(m, n, seed=seed, share=share, magnitude=magnitude, count=count)


def spikes(
    m: int, n: int, *, seed: int = 0, share: float = 0.01, magnitude: float = 30, count: int | None = None
) -> Array:
    """Zero but for ±magnitude at `count` random entries or, without a count, at that `share` of them."""
    hits = round(as_number(share, "share", 0, 1) * m * n) if count is None else as_count(count, "count")
    if hits > m * n:
        raise SizeError(f"a {m}×{n} matrix has no room for {hits} outliers")
    rng, S = np.random.default_rng([seed, 1]), np.zeros((m, n))
    S.flat[rng.choice(m * n, hits, replace=False)] = as_number(magnitude, "magnitude") * rng.choice([-1, 1], hits)
    return S


def kahan(m: int, n: int, *, theta: float = 1.2, p: float = 2) -> Array:
    """Kahan's matrix, on which greedy pivoting in ℓp misses the rank: row i is s^i (0, …, 0, 1, −c, …, −c).

    Here |c|^p = cos²θ and s^p = sin²θ, so every column has ℓp norm 1. An infinite p counts as 1000, which puts c and
    s just under 1.
    """
    theta, power = as_number(theta, "theta", 0, math.pi), 2 / min(as_exponent(p), 1000)
    c = math.copysign(abs(math.cos(theta)) ** power, math.cos(theta))
    s = math.sin(theta) ** power
    rows = np.eye(m, n) - c * np.triu(np.ones((m, n)), 1)
    return np.asarray(s ** np.arange(m)[:, None] * rows)


def hilbert(m: int, n: int) -> Array:
    """1 / (i + j − 1), counting from 1."""
    return np.asarray(1 / (np.arange(m)[:, None] + np.arange(n) + 1.0))


def vandermonde(m: int, n: int) -> Array:
    """The monomials 1, x, …, x^(n−1) at m equally spaced points of [−1, 1]."""
    return np.asarray(np.vander(np.linspace(-1, 1, m), n, increasing=True), dtype=float)


def hadamard(m: int, n: int) -> Array:
    """The first n columns of Sylvester's Hadamard matrix of order m."""
    if m < 1 or m & (m - 1) or n > m:
        raise SizeError(f"a Hadamard matrix needs a power of two rows and no more columns than rows, not {m}×{n}")
    return np.asarray((-1.0) ** np.bitwise_count(np.arange(m)[:, None] & np.arange(n)))


def kernel_block(m: int, n: int, *, seed: int = 0, separation: float = 1.0) -> Array:
    """1/|x − y| between random points of two unit squares `separation` apart: a smooth kernel's off-diagonal block."""
    rng = np.random.default_rng(seed)
    x, y = rng.random((m, 2)), rng.random((n, 2))
    y[:, 0] += 1 + as_number(separation, "separation")
    return np.asarray(1 / np.hypot(x[:, :1] - y[:, 0], x[:, 1:] - y[:, 1]))
