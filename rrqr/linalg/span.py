"""The span of the chosen columns, held as an orthonormal basis.

Q itself can be exponentially ill conditioned, so no solver ever sees it.
"""

import math

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dtrsm

from ..arrays import EPS, Array, Indices
from ..kernels.vectors import dot, largest, lp_norm
from ..runtime.jit import kernel

_MOST_PASSES = 5
_LITTLE_CANCELLED = 0.25  # A pass that leaves this share of a vector has left only rounding errors in the span.
_UNDERFLOW = 1e-300


class Span:
    """A subspace of R^m that grows one vector at a time, up to `capacity` dimensions."""

    def __init__(self, m: int, capacity: int) -> None:
        self.m, self.capacity, self.dimension = m, capacity, 0
        self._rows = np.empty((capacity, m))
        self._complement: Array | None = None
        self.U = self._rows[:0]
        """The orthonormal basis, a vector to a row."""

    @classmethod
    def of_rows(cls, rows: Array, most: int | None = None) -> "tuple[Span, Indices]":
        """The span of these rows, and those of them that are independent to working precision, in the order taken."""
        k, m = rows.shape
        span = cls(m, min(k, m if most is None else most))
        kept = _pivoted_gram_schmidt(np.array(rows, order="C"), span._rows, max(k, m) * EPS)
        span.dimension, span.U = len(kept), span._rows[: len(kept)]
        return span, kept

    def remainder(self, b: Array) -> tuple[Array, float]:
        """(w, scale) with scale · w the part of b orthogonal to the span, and max |w| near 1. Zero has scale 0."""
        w = b.copy()
        return w, _orthogonalize(self.U, w)

    def remainders(self, B: Array) -> tuple[Array, Array]:
        """`remainder` for each row of B."""
        W = np.array(B, order="C")
        return W, _orthogonalize_each(self.U, W)

    def add(self, b: Array) -> None:
        """Take in b, which must lie outside the span."""
        _append(self._rows, self.dimension, b)
        self.dimension += 1
        self.U = self._rows[: self.dimension]
        if self._complement is not None:
            _reflect_to_first(self._complement, self.U[-1])
            self._complement = self._complement[1:]

    def smaller_basis(self) -> tuple[Array, bool]:
        """Orthonormal rows for the span or, if that takes fewer, for its complement; and whether it is the latter."""
        if 2 * self.dimension <= self.m:
            return self.U, False
        if self._complement is None:
            self._complement = np.ascontiguousarray(scipy.linalg.qr(self.U.T)[0][:, self.dimension :].T)
        return self._complement, True

    def deflate(self, W: Array) -> None:
        """Remove the newest direction from each row of W, as modified Gram–Schmidt does."""
        _deflate(W, self.U[-1])


def coefficients(U: Array, basis: Array, fitted: Array, *, staircase: bool = False) -> Array:
    """C with Cᵀ basis = fitted, where the leading rows of `basis` span the same as those of the orthonormal U.

    With `staircase`, row i of `fitted` lies in the span of the first i rows. What rounding put outside it is
    dropped before the solve, which could amplify it.
    """
    if not len(U) or not len(fitted):
        return np.zeros((len(U), len(fitted)))
    Z = U @ fitted.T
    if staircase:
        _clear_below(Z)
    return np.asarray(dtrsm(1.0, U @ basis.T, Z))


@kernel
def _clear_below(Z: Array) -> None:
    """Zero the diagonal and all that is under it."""
    for r in range(len(Z)):
        for c in range(r + 1 if r < Z.shape[1] else Z.shape[1]):
            Z[r, c] = 0


@kernel
def _project_out(U: Array, x: Array) -> None:
    """x −= Uᵀ U x in place, a row of the (j, m) matrix U at a time."""
    for k in range(len(U)):
        product = dot(U[k], x)
        for i in range(x.size):
            x[i] -= product * U[k, i]


@kernel
def _orthogonalize(U: Array, w: Array) -> float:
    """`Span.remainder` in place. A pass that cancels much of w leaves its errors in the span, so it is repeated."""
    scale = 1.0
    for _ in range(_MOST_PASSES):
        top = largest(w)
        if top < _UNDERFLOW or len(U) == w.size:
            break
        # Scale by a power of two, which is exact, so that a tiny remainder keeps its digits.
        power = math.ldexp(1.0, math.frexp(top)[1])
        scale *= power
        for i in range(w.size):
            w[i] /= power
        _project_out(U, w)
        if largest(w) > _LITTLE_CANCELLED:
            return scale
    w[:] = 0
    return 0.0


@kernel
def _orthogonalize_each(U: Array, W: Array) -> Array:
    scales = np.empty(len(W))
    for i in range(len(W)):
        scales[i] = _orthogonalize(U, W[i])
    return scales


@kernel
def _append(rows: Array, j: int, b: Array) -> None:
    """Make rows[j] the normalised part of b that is orthogonal to rows[:j]."""
    u = rows[j]
    for i in range(b.size):
        u[i] = b[i]
    _orthogonalize(rows[:j], u)
    length = math.sqrt(dot(u, u))
    for i in range(b.size):
        u[i] /= length


@kernel
def _deflate(W: Array, u: Array) -> None:
    """W −= (W u) uᵀ in place, for an (n, m) matrix W. A chosen column's row is zero, and needs no second pass."""
    for k in range(len(W)):
        product = 0.0
        for i in range(u.size):
            product += W[k, i] * u[i]
        for i in range(u.size if product else 0):
            W[k, i] -= product * u[i]


@kernel
def _pivoted_gram_schmidt(work: Array, rows: Array, negligible: float) -> Indices:
    """Fill `rows` with an orthonormal basis for the rows of `work`, which is spoilt. Returns those that it took.

    Each row is first scaled to length 1, so that its own size does not decide whether it counts as dependent.
    """
    left, kept = np.zeros(len(work)), np.empty(len(rows), np.intp)
    for k in range(len(work)):
        length = lp_norm(work[k], 2.0)
        for i in range(work.shape[1] if length else 0):
            work[k, i] /= length
        left[k] = length > 0
    for j in range(len(rows)):
        kept[j] = left.argmax()
        if left[kept[j]] <= negligible:
            return kept[:j]
        _append(rows, j, work[kept[j]])
        left[kept[j]] = 0
        for k in range(len(work)):
            if left[k]:
                _project_out(rows[j : j + 1], work[k])
                left[k] = math.sqrt(dot(work[k], work[k]))
    return kept


@kernel
def _reflect_to_first(N: Array, u: Array) -> None:
    """Reflect the orthonormal rows of N in place, so that all but the first are orthogonal to u. That one is spoilt."""
    # Householder's vector v, for the coordinates of u in the rows of N.
    v, combination = np.empty(len(N)), np.empty(u.size)
    for r in range(len(N)):
        v[r] = dot(N[r], u)
    v[0] += math.copysign(math.sqrt(dot(v, v)), v[0])
    for i in range(u.size):
        combination[i] = 0.0
    for r in range(len(N)):
        for i in range(u.size):
            combination[i] += v[r] * N[r, i]
    scale = 2 / dot(v, v)
    for r in range(1, len(N)):
        factor = scale * v[r]
        for i in range(u.size):
            N[r, i] -= factor * combination[i]
