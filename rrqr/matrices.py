"""Matrix families. Each takes the shape first, and a seed if it is random; none depends on a norm."""

import math

import numpy as np

from .arrays import Array, as_count, as_exponent, as_number
from .errors import SizeError

_LEAST_LEAN = 1e-12  # Relative to the diagonal. A solve loses a much smaller entry of `leaning_blocks` in rounding.


def svd(m: int, n: int, *, seed: int = 0, cond: float = 1e6, spectrum: str = "geometric") -> Array:
    """U Σ Vᵀ with Haar-distributed U and V.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    cond : float
        The singular values fall from 1 to 1 / cond.
    spectrum : {"geometric", "linear", "stepped"}
        How they fall. "stepped" makes four level groups, with equal ratios between them.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> import numpy as np
    >>> from rrqr import matrices
    >>> np.linalg.svdvals(matrices.svd(5, 3, cond=100)).round(9).tolist()
    [1.0, 0.1, 0.01]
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
    U, V = _haar(rng, 2, m, k) if m == n else (_haar(rng, m, k), _haar(rng, n, k))  # One call is faster than two.
    return np.asarray((U * sigma) @ V.T)


def _haar(rng: np.random.Generator, *shape: int) -> Array:
    Q, R = np.linalg.qr(rng.standard_normal(shape))
    return np.asarray(Q * np.sign(R.diagonal(0, -2, -1))[..., None, :])


def gaussian(m: int, n: int, *, seed: int = 0) -> Array:
    """Independent standard normal entries.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.

    Returns
    -------
    (m, n) array

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.gaussian(1, 3).round(2).tolist()
    [[0.13, -0.13, 0.64]]
    """
    return np.random.default_rng(seed).standard_normal((m, n))


def complex_gaussian(m: int, n: int, *, seed: int = 0) -> Array:
    """Independent complex normal entries, each of variance 1.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.

    Returns
    -------
    (m, n) complex array

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.complex_gaussian(1, 1).round(2).tolist()
    [[(0.09-0.09j)]]
    """
    _check_shape(m, n)
    return gaussian(m, 2 * n, seed=seed).view(complex) / math.sqrt(2)


def near_identity(m: int, n: int, *, seed: int = 0, epsilon: float = 1e-3) -> Array:
    """I + epsilon · Gaussian, on which the paper's Q is ill conditioned in ℓ∞.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    epsilon : float
        The size of the perturbation.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.near_identity(2, 2, epsilon=0.1).round(2).tolist()
    [[1.01, -0.01], [0.06, 1.01]]
    """
    return np.eye(m, n) + as_number(epsilon, "epsilon") * gaussian(m, n, seed=seed)


def low_rank(m: int, n: int, *, seed: int = 0, rank: int = 3, noise: float = 1e-3) -> Array:
    """A product of two Gaussian factors, plus Gaussian noise.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    rank : int
        The factors' inner dimension.
    noise : float
        The standard deviation of the noise.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> import numpy as np
    >>> from rrqr import matrices
    >>> int(np.linalg.matrix_rank(matrices.low_rank(9, 7, rank=2, noise=0)))
    2
    """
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
    """`low_rank` without noise, plus `spikes`, both from the same seed.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    rank : int
        As in `low_rank`.
    share, magnitude, count
        As in `spikes`.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> from rrqr import matrices
    >>> A = matrices.outliers(9, 7, count=2)
    >>> int((A != matrices.low_rank(9, 7, noise=0)).sum())
    2
    """
    clean = low_rank(m, n, seed=seed, rank=rank, noise=0)
    return clean + spikes(m, n, seed=seed, share=share, magnitude=magnitude, count=count)


def spikes(
    m: int, n: int, *, seed: int = 0, share: float = 0.01, magnitude: float = 30, count: int | None = None
) -> Array:
    """Zero, but for ±magnitude at random entries.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    share : float
        The share of the entries that are hit.
    magnitude : float
        Their size.
    count : int, optional
        Their number, in place of `share`.

    Returns
    -------
    (m, n) array

    Raises
    ------
    SizeError
        If there are fewer entries than `count`.

    Examples
    --------
    >>> from rrqr import matrices
    >>> float(abs(matrices.spikes(10, 10, share=0.05, magnitude=7)).sum())
    35.0
    """
    hits = round(as_number(share, "share", 0, 1) * m * n) if count is None else as_count(count, "count")
    if hits > m * n:
        raise SizeError(f"a {m}×{n} matrix has no room for {hits} outliers")
    rng, S = np.random.default_rng([seed, 1]), np.zeros((m, n))
    S.flat[rng.choice(m * n, hits, replace=False)] = as_number(magnitude, "magnitude") * rng.choice([-1, 1], hits)
    return S


def kahan(m: int, n: int, *, theta: float = 1.2, p: float = 2) -> Array:
    """Kahan's matrix, on which greedy pivoting in ℓp misses the rank: row i is s^i (0, …, 0, 1, −c, …, −c).

    Parameters
    ----------
    m, n : int
        The shape.
    theta : float
        Sets c^p = cos²θ and s^p = sin²θ, so that every column has ℓp norm 1. The sign of c is that of cos θ, so
        greedy pivoting fails only for θ under π/2.
    p : float
        The norm's exponent. Infinity counts as 1000, which puts c and s just under 1.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    References
    ----------
    W. Kahan, "Numerical Linear Algebra", Canad. Math. Bull. 9 (1966), for ℓ2.

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.kahan(3, 3, p=1).round(2).tolist()
    [[1.0, -0.13, -0.13], [0.0, 0.87, -0.11], [0.0, 0.0, 0.75]]
    """
    theta, power = as_number(theta, "theta", 0, math.pi), 2 / min(as_exponent(p), 1000)
    c = math.copysign(abs(math.cos(theta)) ** power, math.cos(theta))
    s = math.sin(theta) ** power
    rows = np.eye(m, n) - c * np.triu(np.ones((m, n)), 1)
    return np.asarray(s ** np.arange(m)[:, None] * rows)


def leaning_blocks(m: int, n: int, *, p: float = 6, block: int = 20) -> Array:
    """A matrix whose Q in ℓp is far worse conditioned than the matrix itself, for p > 2.

    The columns come in blocks, and all those of a block lean a little toward the rows of the next one. Each lean hardly
    changes a distance, but their effects on Q add up. With large blocks, as at the defaults, the matrix is near the
    identity, and 1 / gain about triples with each block; docs/proofs-condition.md proves that in the limit. With the
    least blocks allowed it about doubles, and the matrix itself can be ill conditioned.

    Parameters
    ----------
    m, n : int
        The shape, which must be square. Nothing happens unless it holds several blocks.
    p : float
        The norm's exponent, which must be finite and above 2.
    block : int
        The columns in a block. It must be at least 4 · 8^(1/(p−2)), which is 32 for p = 3 and 7 for p = 6. It must be
        at most 4 · 10^(12/(p−1)), or the lean would be lost in rounding.

    Returns
    -------
    (m, m) array

    Raises
    ------
    SizeError
        If the shape is not square.
    ValueError
        If a parameter is out of its range, or the blocks are too small or too large for this p.

    Examples
    --------
    >>> import rrqr
    >>> A = rrqr.matrices.leaning_blocks(80, 80)
    >>> round(rrqr.max_gain(A, 6).upper / rrqr.min_gain(A, 6).lower, 1)
    1.0
    >>> rrqr.min_gain(rrqr.factorize(A, 6).Q, 6).upper < 1 / 27
    True
    """
    p, block = as_exponent(p), as_count(block, "block", 1)
    if not 2 < p < math.inf:
        raise ValueError(f"p must be finite and above 2, not {p:g}")
    _check_block(block, p)
    if m != n:
        raise SizeError(f"a matrix of leaning blocks is square, not {m}×{n}")
    lean, q = block * (4 / block) ** (p - 1), p / (p - 1)
    # Each block is scaled so that its largest column lies under the least distance in the block before.
    largest = (1 + lean**p * block ** (1 - p)) ** (1 / p)
    least_distance = (1 + block ** (1 - q) * lean**q / (1 - lean**q)) ** (-1 / q)
    decay = (1 - 1e-6) * least_distance / largest
    blocks = np.arange(m) // block
    return np.asarray((np.eye(m) + np.equal.outer(blocks, blocks + 1) * (lean / block)) * decay**blocks)


def _check_block(block: int, p: float) -> None:
    """A lean's entries are (4 / block)^(p−1). Their sum must be at most 1/2, and each must survive rounding."""
    least = math.ceil(4 * 8 ** min(1 / (p - 2), 300))
    most = math.floor(4 * _LEAST_LEAN ** (-1 / (p - 1)))
    if least > most:
        raise ValueError(f"for p = {p!r}, no size of block gives a lean that double precision can resolve")
    if not least <= block <= most:
        raise ValueError(f"for p = {p:g}, block must be at least {least} and at most {most}, not {block}")


def _check_shape(m: float, n: float) -> None:
    """For the families that count with `arange`, which would take any number."""
    if not (min(m, n) >= 0 and m % 1 == n % 1 == 0):
        raise SizeError(f"a shape needs two whole numbers that are not negative, not {m}×{n}")


def hilbert(m: int, n: int) -> Array:
    """1 / (i + j − 1), counting from 1.

    Parameters
    ----------
    m, n : int
        The shape.

    Returns
    -------
    (m, n) array

    Examples
    --------
    >>> from rrqr import matrices
    >>> (1 / matrices.hilbert(2, 3)).tolist()
    [[1.0, 2.0, 3.0], [2.0, 3.0, 4.0]]
    """
    _check_shape(m, n)
    return np.asarray(1 / (np.arange(m)[:, None] + np.arange(n) + 1.0))


def vandermonde(m: int, n: int) -> Array:
    """The monomials 1, x, …, x^(n−1) at m equally spaced points of [−1, 1].

    Parameters
    ----------
    m, n : int
        The shape.

    Returns
    -------
    (m, n) array

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.vandermonde(3, 3).tolist()
    [[1.0, -1.0, 1.0], [1.0, 0.0, 0.0], [1.0, 1.0, 1.0]]
    """
    return np.asarray(np.vander(np.linspace(-1, 1, m), n, increasing=True), dtype=float)


def hadamard(m: int, n: int) -> Array:
    """The first n columns of Sylvester's Hadamard matrix of order m.

    Parameters
    ----------
    m, n : int
        The shape.

    Returns
    -------
    (m, n) array

    Raises
    ------
    SizeError
        Unless m is a power of two, and n is at most m.

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.hadamard(2, 2).tolist()
    [[1.0, 1.0], [1.0, -1.0]]
    """
    _check_shape(m, n)
    if m < 1 or m & (m - 1) or n > m:
        raise SizeError(f"a Hadamard matrix needs a power of two rows and no more columns than rows, not {m}×{n}")
    return np.asarray((-1.0) ** np.bitwise_count(np.arange(m)[:, None] & np.arange(n)))


def kernel_block(m: int, n: int, *, seed: int = 0, separation: float = 1.0) -> Array:
    """1/‖x − y‖₂ between random points of two unit squares: a smooth kernel's off-diagonal block.

    Parameters
    ----------
    m, n : int
        The shape.
    seed : int
        Of the random numbers.
    separation : float
        The gap between the squares. The wider it is, the faster the singular values fall.

    Returns
    -------
    (m, n) array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> import numpy as np
    >>> from rrqr import matrices
    >>> int(np.linalg.matrix_rank(matrices.kernel_block(40, 40, separation=100), rtol=1e-4))
    1
    """
    rng = np.random.default_rng(seed)
    x, y = rng.random((m, 2)), rng.random((n, 2))
    y[:, 0] += 1 + as_number(separation, "separation")
    return np.asarray(1 / np.hypot(x[:, :1] - y[:, 0], x[:, 1:] - y[:, 1]))


def waves(m: int, n: int, *, frequency: float = 20.0) -> Array:
    """Damped chirps exp(μ (i f x² − x)), with x from 0 to 1 down the rows and μ from 1 to 3 along them.

    Parameters
    ----------
    m, n : int
        The shape.
    frequency : float
        f. The higher it is, the more columns a basis needs.

    Returns
    -------
    (m, n) complex array

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.waves(2, 1, frequency=1).round(2).tolist()
    [[(1+0j)], [(0.2+0.31j)]]
    """
    _check_shape(m, n)
    x, mu = np.linspace(0, 1, m), np.linspace(1, 3, n)
    return np.asarray(np.exp(np.outer(1j * as_number(frequency, "frequency") * x**2 - x, mu)))
