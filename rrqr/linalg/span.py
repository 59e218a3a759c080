"""The span of the chosen columns, held as an orthonormal basis.

Q itself can be exponentially ill conditioned, so no solver ever sees it.
"""

import math

import numpy as np
import scipy.linalg
from scipy.linalg.blas import dtrsm, ztrsm

from ..arrays import EPS, Array, Indices, as_pairs, is_complex
from ..kernels.projections import decompose
from ..kernels.vectors import dot, largest, lp_norm
from ..runtime.jit import kernel

_MOST_PASSES = 5
_LITTLE_CANCELLED = 0.25  # A pass that leaves this share of a vector has left only rounding errors in the span.
_UNDERFLOW = 1e-300


class Span:
    """A subspace of R^m that grows one vector at a time, up to `capacity` dimensions."""

    is_complex = False

    def __init__(self, m: int, capacity: int) -> None:
        self.m, self.capacity, self.dimension = m, capacity, 0
        self._rows = np.empty((capacity, m))
        self._complement: Array | None = None
        self.U = self._rows[:0]
        """The orthonormal basis, a vector to a row."""

    @property
    def real(self) -> "Span":
        """The same subspace over the reals, on which the kernels work."""
        return self

    @staticmethod
    def like(rows: Array, capacity: int) -> "Span":
        """An empty span for vectors of the length and the kind of these rows."""
        return (ComplexSpan if is_complex(rows) else Span)(rows.shape[1], capacity)

    @classmethod
    def of_rows(cls, rows: Array, most: int | None = None) -> "tuple[Span, Indices]":
        """The span of these rows, and those of them that are independent to working precision, in the order taken."""
        k, m = rows.shape
        span = cls.like(rows, min(k, m if most is None else most))
        return span, span._fill(np.array(rows, order="C"), max(k, m) * EPS)

    def _fill(self, work: Array, negligible: float) -> Indices:
        kept = _pivoted_gram_schmidt(work, self._rows, negligible)
        self.dimension, self.U = len(kept), self._rows[: len(kept)]
        return kept

    def decompose(self, a: Array, j: int) -> tuple[Array, Array]:
        """The coordinates of a in the first j vectors of the basis, and its remainder."""
        return decompose(self.U[:j], a)

    def remainder(self, b: Array) -> tuple[Array, float]:
        """(w, scale) with scale · w the part of b orthogonal to the span, and max |w| near 1. Zero has scale 0."""
        w = b.copy()
        return w, orthogonalize(self.U, w)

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
            self._complement = without_direction(self._complement, self.U[-1])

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


class ComplexSpan(Span):
    """A subspace of C^m. Over the reals it is one of R^2m, with the vectors u and i u for each u of its basis."""

    is_complex = True

    def __init__(self, m: int, capacity: int) -> None:
        self.m, self.capacity, self.dimension = m, capacity, 0
        self._real = Span(2 * m, 2 * capacity)
        self._rows = self._real._rows[::2].view(complex)
        self.U = self._rows[:0]

    @property
    def real(self) -> Span:
        return self._real

    def _fill(self, work: Array, negligible: float) -> Indices:
        lengths = np.array([lp_norm(row, 2.0) for row in as_pairs(work)])
        as_pairs(work)[lengths > 0] /= lengths[lengths > 0, None]
        left, kept = (lengths > 0).astype(float), []
        while self.dimension < self.capacity and left.max() > negligible:
            kept.append(i := int(left.argmax()))
            self.add(work[i])
            work[i] = 0
            self.deflate(work)
            left = np.sqrt(np.einsum("ij,ij->i", as_pairs(work), as_pairs(work)))
        return np.array(kept, np.intp)

    def decompose(self, a: Array, j: int) -> tuple[Array, Array]:
        coordinates, remainder = self._real.decompose(as_pairs(a), 2 * j)
        return coordinates.view(complex), remainder.view(complex)

    def remainder(self, b: Array) -> tuple[Array, float]:
        w, scale = self._real.remainder(as_pairs(b))
        return w.view(complex), scale

    def remainders(self, B: Array) -> tuple[Array, Array]:
        W, scales = self._real.remainders(as_pairs(B))
        return W.view(complex), scales

    def add(self, b: Array) -> None:
        self._real.add(as_pairs(b))
        self.dimension += 1
        self.U = self._rows[: self.dimension]
        self._real.add(as_pairs(1j * self.U[-1]))

    def smaller_basis(self) -> tuple[Array, bool]:
        """That of the real subspace."""
        return self._real.smaller_basis()

    def deflate(self, W: Array) -> None:
        for u in self._real.U[-2:]:
            _deflate(W.view(np.float64), u)


def without_direction(N: Array, u: Array) -> Array:
    """Orthonormal rows for the vectors in the span of N's that are orthogonal to u. N is overwritten."""
    _reflect_to_first(N, u)
    return N[1:]


def coefficients(U: Array, basis: Array, fitted: Array, *, staircase: bool = False) -> Array:
    """C with Cᵀ basis = fitted, where the leading rows of `basis` span the same as those of the orthonormal U.

    With `staircase`, row i of `fitted` lies in the span of the first i rows. What rounding put outside it is
    dropped before the solve, which could amplify it.
    """
    if not len(U) or not len(fitted):
        return np.zeros((len(U), len(fitted)), U.dtype)
    Z = U.conj() @ fitted.T
    if staircase:
        _clear_below(Z)
    return np.asarray((ztrsm if is_complex(U) else dtrsm)(1.0, U.conj() @ basis.T, Z))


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
def orthogonalize(U: Array, w: Array) -> float:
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
        scales[i] = orthogonalize(U, W[i])
    return scales


@kernel
def _append(rows: Array, j: int, b: Array) -> None:
    """Make rows[j] the normalised part of b that is orthogonal to rows[:j]."""
    u = rows[j]
    for i in range(b.size):
        u[i] = b[i]
    orthogonalize(rows[:j], u)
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
