"""The families that are built to be hard for greedy pivoting."""

import math

import numpy as np

from ..arrays import Array, as_count, as_exponent, as_number
from ..errors import SizeError
from .family import family

_LEAST_LEAN = 1e-12  # Relative to the diagonal. A solve loses a much smaller entry of `leaning_blocks` in rounding.


@family
def kahan(m: int, n: int, *, theta: float = 1.2, p: float = 2) -> Array:
    """Kahan's matrix, on which greedy pivoting in ℓp misses the rank: row i is s^i (0, …, 0, 1, −c, …, −c).

    Parameters
    ----------
    {shape}
    theta : float
        Sets c^p = cos²θ and s^p = sin²θ, so that every column has ℓp norm 1. The sign of c is that of cos θ, so
        greedy pivoting fails only for θ under π/2.
    p : float
        The norm's exponent. Infinity counts as 1000, which puts c and s just under 1.

    {returns}

    {raises}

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


@family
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
