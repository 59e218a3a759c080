"""Matrices whose Q is exponentially ill conditioned. docs/proofs.md has the proofs."""

import math

import numpy as np
from scipy.linalg import hadamard

from .arrays import Array, as_count
from .convex import Convex
from .errors import SizeError
from .floors import franchetti
from .norms import Lp, Norm, NormLike, as_norm

_FAINT = 0.2  # The size of the columns that only make a witness square. They must be chosen last.


def worst_case(m: int, norm: NormLike = "l1", *, columns: int | None = None) -> Array:
    """A matrix whose Q, in the residual basis, is exponentially ill conditioned.

    Parameters
    ----------
    m : int
        The number of rows.
    norm : Norm, str or number
        An ℓp norm other than ℓ2, or a `Convex` norm written as `cp.sum_largest(cp.abs(x), r)`.
    columns : int, optional
        Fewer than m columns ask for the tall witness. For 1 < p < ∞ it needs m ≥ 2^(columns − 1).

    Returns
    -------
    (m, columns) array
        With k columns, 1 / minimum gain is near 2^k − 1 in ℓ1 and near 2^(k−1) in ℓ∞. In other ℓp it is at least
        `witness_rate(norm) ** (k - 1)` for the square witness, and `sharp_rate(norm) ** (k - 1)` for the tall one.
        For the sum of the r largest magnitudes it nears 2^(m−1) once m is many times r.

    Raises
    ------
    ValueError
        If no witness is known for the norm.
    SizeError
        If there is none of this shape.

    Notes
    -----
    In ℓ1 and ℓ∞ the matrix is well conditioned; the others are as ill conditioned as their Q. Double precision can
    show the effect until ‖Q⁻¹‖ nears 1e15.

    Examples
    --------
    >>> import rrqr
    >>> Q = rrqr.factorize(rrqr.worst_case(10, "l1"), "l1").Q
    >>> round(1 / rrqr.min_gain(Q, "l1").upper)
    913
    """
    m, norm = as_count(m, "m", 1), as_norm(norm)
    k = m if columns is None else as_count(columns, "columns", 1)
    if k > m:
        raise SizeError(f"a worst case is square or tall, not {m}×{k}")
    if (count := _largest_count(norm, m)) is not None:
        return _sum_largest(m, count)[:, :k]
    lp = _exponent(norm)
    if lp.p in (1, math.inf):
        A = _l1(k) if lp.p == 1 else _linf(k)
    elif k == m:
        A = _square_lp(m, lp)
    elif 2 ** (k - 1) <= m:
        A = _tall_lp(k, lp)
    else:
        raise SizeError(f"a tall worst case with {k} columns needs 2^{k - 1} rows in {lp}, not {m}")
    return np.pad(A, ((0, m - len(A)), (0, 0)))


def _falling(k: int) -> Array:
    """Column scales that keep the pivots in order."""
    return 1 - np.arange(k) / (2 * k)


def _l1(m: int) -> Array:
    theta = 1 - 1 / (4 * m)
    # y_k = θ (y_1 + … + y_(k−1)), as the differences of its partial sums, scaled so that nothing overflows.
    columns = [np.diff((1 + theta) ** np.arange(1.0 - m + j, 1), prepend=0) for j in range(m)]
    return np.column_stack([np.pad(y, (0, j)) * theta ** (2 * j) for j, y in enumerate(columns)])


def _linf(m: int) -> Array:
    return np.asarray((np.eye(m) + np.tri(m, k=-1) / (20 * m * m)) * _falling(m))


def _sum_largest(m: int, r: int) -> Array:
    """Differences of the columns of Hadamard ⊗ I. Any rows that are left over get faint columns."""
    order = 1 << (r - 1).bit_length()
    blocks, A = m // order, _FAINT * np.eye(m)
    filled = blocks * order
    differences = np.eye(filled) - (np.tri(filled, k=blocks - 1) - np.tri(filled))
    A[:filled, :filled] = np.kron(hadamard(order), np.eye(blocks)) @ differences * _falling(filled) / r
    return A


def _tall_lp(k: int, lp: Lp) -> Array:
    """Kronecker products of the plane's worst step, which stretches y to C_p z. They have 2^(k−1) rows."""
    t = franchetti(lp.p)[0]
    u = np.array([t, 1 - t]) ** (1 / lp.p)
    certificate = np.array([t, 1 - t]) ** (1 / lp.q)
    # The step I − u certificateᵀ has rank 1. Its image is orthogonal to the certificate, and its rows to u.
    z = np.array([certificate[1], -certificate[0]])
    y = (u[::-1] / u.max()) ** (lp.q - 1) * [1, -1]
    z, y = z / lp.of(z), y / lp.of(y)
    n = k - 1
    factors = [[z] * n, *([z] * i + [u] + [y] * (n - 1 - i) for i in reversed(range(n)))]
    Q = np.column_stack([_kronecker(column) for column in factors])
    return np.asarray(Q * _falling(k))


def _kronecker(factors: list[Array]) -> Array:
    return np.outer(factors[0], _kronecker(factors[1:])).ravel() if factors else np.ones(1)


def _square_lp(m: int, lp: Lp) -> Array:
    s = min(lp.p, lp.q)
    t = _best_t(s)
    y, u, v = np.eye(m)[0], np.zeros((m, m)), np.zeros((m, m))
    for k in range(1, m):
        u[k] = t ** (1 / s) * y
        u[k, k] = (1 - t) ** (1 / s)
        v[k] = np.sign(u[k]) * np.abs(u[k]) ** (s - 1)
        y = y - (v[k] @ y) * u[k]
        y /= Lp(s).of(y)
    if lp.p < 2:
        Q = np.column_stack([y, *u[:0:-1]])
    else:
        z = np.eye(m)[0]
        for k in range(1, m):  # u_k ends at entry k, so z ⟂ u_k decides z_k.
            z[k] = -(u[k] @ z) / u[k, k]
        Q = np.column_stack([z / lp.of(z), *v[1:]])
    return np.asarray(Q * _falling(m))


def witness_rate(norm: NormLike) -> float:
    """The factor ρ by which ‖Q⁻¹‖ of the square `worst_case` is proven to grow with each further dimension.

    Parameters
    ----------
    norm : Lp, str or number
        An ℓp norm other than ℓ2.

    Returns
    -------
    float
        2 in ℓ1 and ℓ∞. In between it is a little under `sharp_rate(norm)`.

    Raises
    ------
    ValueError
        If the norm is ℓ2, or no ℓp norm.

    Examples
    --------
    >>> import rrqr
    >>> round(rrqr.witness_rate(1.5), 5)
    1.09319
    """
    lp = _exponent(norm)
    s = min(lp.p, lp.q)
    return 2.0 if s == 1 else math.pow(_g(_best_t(s), s), 1 / s)


def _largest_count(norm: Norm, m: int) -> int | None:
    if not isinstance(norm, Convex):
        return None
    from .convex.structure import largest_count

    count = largest_count(norm.model(m).expression)
    return None if count is None else min(count, m)


def _exponent(norm: NormLike) -> Lp:
    norm = as_norm(norm)
    if not isinstance(norm, Lp):
        raise ValueError(f"a worst case is known only for the ℓp norms and sums of the largest entries, not for {norm}")
    if norm.p == 2:
        raise ValueError("ℓ2 has no worst case: there Q is orthogonal, so its gain is always 1")
    return norm


def _g(t: float, s: float) -> float:
    return math.pow(1 - t, s) + math.pow(t, s - 1) * (1 - t)


def _best_t(s: float) -> float:
    """The maximiser of g, as the fixed point of g′(t) = 0. Near s = 2 it is too small for a search on g itself."""
    t = 0.0
    for _ in range(50):
        t = ((s - 1) / (s * ((1 - t) ** (s - 1) + t ** (s - 1)))) ** (1 / (2 - s))
    return t
