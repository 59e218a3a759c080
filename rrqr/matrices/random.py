"""The families that are drawn at random."""

import math

import numpy as np

from ..arrays import Array, as_count, as_number
from ..errors import SizeError
from .family import family


@family
def svd(m: int, n: int, *, seed: int = 0, cond: float = 1e6, spectrum: str = "geometric") -> Array:
    """U Σ Vᵀ with Haar-distributed U and V.

    Parameters
    ----------
    {shape}
    {seed}
    cond : float
        The singular values fall from 1 to 1 / cond.
    spectrum : {"geometric", "linear", "stepped"}
        How they fall. "stepped" makes four level groups, with equal ratios between them.

    {returns}

    {raises}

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


@family
def gaussian(m: int, n: int, *, seed: int = 0) -> Array:
    """Independent standard normal entries.

    Parameters
    ----------
    {shape}
    {seed}

    {returns}

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.gaussian(1, 3).round(2).tolist()
    [[0.13, -0.13, 0.64]]
    """
    return np.random.default_rng(seed).standard_normal((m, n))


@family
def complex_gaussian(m: int, n: int, *, seed: int = 0) -> Array:
    """Independent complex normal entries, each of variance 1.

    Parameters
    ----------
    {shape}
    {seed}

    Returns
    -------
    (m, n) complex array

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.complex_gaussian(1, 1).round(2).tolist()
    [[(0.09-0.09j)]]
    """
    return gaussian(m, 2 * n, seed=seed).view(complex) / math.sqrt(2)


@family
def near_identity(m: int, n: int, *, seed: int = 0, epsilon: float = 1e-3) -> Array:
    """I + epsilon · Gaussian, on which the paper's Q is ill conditioned in ℓ∞.

    Parameters
    ----------
    {shape}
    {seed}
    epsilon : float
        The size of the perturbation.

    {returns}

    {raises}

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.near_identity(2, 2, epsilon=0.1).round(2).tolist()
    [[1.01, -0.01], [0.06, 1.01]]
    """
    return np.eye(m, n) + as_number(epsilon, "epsilon") * gaussian(m, n, seed=seed)


@family
def low_rank(m: int, n: int, *, seed: int = 0, rank: int = 3, noise: float = 1e-3) -> Array:
    """A product of two Gaussian factors, plus Gaussian noise.

    Parameters
    ----------
    {shape}
    {seed}
    rank : int
        The factors' inner dimension.
    noise : float
        The standard deviation of the noise.

    {returns}

    {raises}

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


@family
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
    {shape}
    {seed}
    rank : int
        As in `low_rank`.
    share, magnitude, count
        As in `spikes`.

    {returns}

    {raises}

    Examples
    --------
    >>> from rrqr import matrices
    >>> A = matrices.outliers(9, 7, count=2)
    >>> int((A != matrices.low_rank(9, 7, noise=0)).sum())
    2
    """
    clean = low_rank(m, n, seed=seed, rank=rank, noise=0)
    return clean + spikes(m, n, seed=seed, share=share, magnitude=magnitude, count=count)


@family
def spikes(
    m: int, n: int, *, seed: int = 0, share: float = 0.01, magnitude: float = 30, count: int | None = None
) -> Array:
    """Zero, but for ±magnitude at random entries.

    Parameters
    ----------
    {shape}
    {seed}
    share : float
        The share of the entries that are hit.
    magnitude : float
        Their size.
    count : int, optional
        Their number, in place of `share`.

    {returns}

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


@family
def kernel_block(m: int, n: int, *, seed: int = 0, separation: float = 1.0) -> Array:
    """1/‖x − y‖₂ between random points of two unit squares: a smooth kernel's off-diagonal block.

    Parameters
    ----------
    {shape}
    {seed}
    separation : float
        The gap between the squares. The wider it is, the faster the singular values fall.

    {returns}

    {raises}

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
