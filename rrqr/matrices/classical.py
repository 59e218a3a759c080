"""The families that a formula gives."""

import numpy as np

from ..arrays import Array, as_number
from ..errors import SizeError
from .family import family


@family
def hilbert(m: int, n: int) -> Array:
    """1 / (i + j − 1), counting from 1.

    Parameters
    ----------
    {shape}

    {returns}

    Examples
    --------
    >>> from rrqr import matrices
    >>> (1 / matrices.hilbert(2, 3)).tolist()
    [[1.0, 2.0, 3.0], [2.0, 3.0, 4.0]]
    """
    return np.asarray(1 / (np.arange(m)[:, None] + np.arange(n) + 1.0))


@family
def vandermonde(m: int, n: int) -> Array:
    """The monomials 1, x, …, x^(n−1) at m equally spaced points of [−1, 1].

    Parameters
    ----------
    {shape}

    {returns}

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.vandermonde(3, 3).tolist()
    [[1.0, -1.0, 1.0], [1.0, 0.0, 0.0], [1.0, 1.0, 1.0]]
    """
    return np.asarray(np.vander(np.linspace(-1, 1, m), n, increasing=True), dtype=float)


@family
def hadamard(m: int, n: int) -> Array:
    """The first n columns of Sylvester's Hadamard matrix of order m.

    Parameters
    ----------
    {shape}

    {returns}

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
    if m < 1 or m & (m - 1) or n > m:
        raise SizeError(f"a Hadamard matrix needs a power of two rows and no more columns than rows, not {m}×{n}")
    return np.asarray((-1.0) ** np.bitwise_count(np.arange(m)[:, None] & np.arange(n)))


@family
def waves(m: int, n: int, *, frequency: float = 20.0) -> Array:
    """Damped chirps exp(μ (i f x² − x)), with x from 0 to 1 down the rows and μ from 1 to 3 along them.

    Parameters
    ----------
    {shape}
    frequency : float
        f. The higher it is, the more columns a basis needs.

    Returns
    -------
    (m, n) complex array

    {raises}

    Examples
    --------
    >>> from rrqr import matrices
    >>> matrices.waves(2, 1, frequency=1).round(2).tolist()
    [[(1+0j)], [(0.2+0.31j)]]
    """
    x, mu = np.linspace(0, 1, m), np.linspace(1, 3, n)
    return np.asarray(np.exp(np.outer(1j * as_number(frequency, "frequency") * x**2 - x, mu)))
