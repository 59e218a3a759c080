"""The matrix inside a norm ‖W x‖: dense or sparse, with independent columns."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from ..arrays import EPS, Array, as_array, exponent, is_complex
from .product import Factor, product

Solve = Callable[[Array], Array]
_POWER_STEPS = 3


class LinearMap:
    """x ↦ 2^power · matrix @ x. Its methods take a vector to a row, and leave the power out.

    Where W was computed, `error` bounds the distance of each entry of `matrix` from the true one. Otherwise it is None.
    """

    def __init__(self, W: Any, power: int = 0, error: Any = None) -> None:
        self.matrix = _checked(W)
        self.rows, self.columns = self.matrix.shape
        if not 0 < self.columns <= self.rows:
            raise ValueError(
                f"not a norm: W is {self.rows}×{self.columns}, so W x = 0 for some x ≠ 0; stack further rows under it"
            )
        entries = self.matrix if self.is_dense else self.matrix.data
        self.power = power + (own := exponent(entries))
        np.ldexp(entries, -own, out=entries)
        self.error = None if error is None else error * np.ldexp(1.0, -own)
        self.terms = int((self.matrix != 0).sum(1).max())
        with np.errstate(all="ignore"):
            try:
                self._solve, self._solve_transposed = _solvers(self.matrix)
                self.condition = self._estimate_condition()
            except (np.linalg.LinAlgError, RuntimeError):
                self.condition = np.inf
        if not self.condition < 0.01 / EPS:
            raise ValueError("not a norm: W's columns are dependent to working precision, so W x = 0 for some x ≠ 0")

    @property
    def is_dense(self) -> bool:
        return isinstance(self.matrix, np.ndarray)

    def __reduce__(self) -> tuple[type, tuple[Any, int, Any]]:
        return LinearMap, (self.matrix, self.power, self.error)

    @classmethod
    def of_steps(cls, steps: "list[LinearMap | Array]") -> "LinearMap":
        """The composition of maps and vectors of weights, of which the first is applied first."""
        if len(steps) == 1 and isinstance(steps[0], LinearMap):
            return steps[0]
        factors = [
            Factor(step.matrix, step.power, step.error) if isinstance(step, LinearMap) else Factor.of_weights(step)
            for step in steps
        ]
        composed = product(factors)
        return cls(composed.matrix, composed.power, composed.error)

    @property
    def doubt(self) -> float:
        """An estimate of the most by which `error` changes the ℓ2 length of an image, relatively."""
        return 0.0 if self.error is None else self.condition * _l2_bound(self.error) / _l2_bound(self.matrix)

    def dense(self) -> Array:
        return np.asarray(self.matrix if self.is_dense else self.matrix.toarray())

    def apply(self, X: Array) -> Array:
        return np.ascontiguousarray(X @ self.matrix.T if self.is_dense else (self.matrix @ X.T).T)

    def rounding(self, X: Array) -> Array:
        """A bound on the error in each entry of `apply(X)`, the matrix's own included."""
        bound = (abs(self.matrix) @ np.abs(X).T).T * (self.terms * EPS)
        return np.ascontiguousarray(bound + self.inherited(X))

    def inherited(self, X: Array) -> Array | float:
        """A bound on what `error` does to each entry of `apply(X)`."""
        return 0.0 if self.error is None else np.asarray((self.error @ np.abs(X).T).T)

    def undo(self, Y: Array) -> Array:
        """The X whose image is nearest to Y."""
        return np.ascontiguousarray(_by_parts(self._solve, Y.T).T) if len(Y) else np.zeros((0, self.columns), Y.dtype)

    def undo_transposed(self, y: Array) -> Array:
        """The shortest z with matrixᵀ z = y."""
        return _by_parts(self._solve_transposed, y)

    def _estimate_condition(self) -> float:
        """In ℓ2, by a few steps of inverse iteration."""
        x, size = np.random.default_rng(0).standard_normal(self.columns), 0.0
        for _ in range(_POWER_STEPS):
            x = self._solve(self._solve_transposed(x / np.linalg.norm(x)))
            size = float(np.linalg.norm(x))
        return float(np.sqrt(size)) * _l2_bound(self.matrix)


def _by_parts(solve: Solve, B: Array) -> Array:
    """A real solve, for data that may be complex."""
    return np.asarray(solve(B.real) + 1j * solve(B.imag)) if is_complex(B) else solve(B)


def _l2_bound(matrix: Any) -> float:
    """√(‖M‖₁ ‖M‖∞), which bounds ‖M‖₂."""
    magnitudes = abs(matrix)
    return float(np.sqrt(magnitudes.sum(0).max() * magnitudes.sum(1).max()))


def _checked(W: Any) -> Any:
    if not hasattr(W, "tocsr"):
        return as_array(W, "W", 2)
    from scipy import sparse

    matrix = sparse.csr_array(W, copy=True)
    matrix.sum_duplicates()
    flawed = np.flatnonzero(~np.isfinite(matrix.data) | (matrix.data.imag != 0))
    if len(flawed):
        row, column = (int(axis[flawed[0]]) for axis in matrix.tocoo().coords)
        entry = matrix.data[flawed[0]]
        flaw = "NaN" if np.isnan(entry) else "infinite" if np.isinf(entry) else "complex"
        raise ValueError(f"W[{row}, {column}] is {flaw}; every entry must be real and finite")
    matrix.data = as_array(matrix.data, "W", 1)
    return matrix


def _solvers(W: Any) -> tuple[Solve, Solve]:
    """Multiplication by the pseudoinverse, and by its transpose."""
    rows, columns = W.shape
    if isinstance(W, np.ndarray) and rows == columns:
        lu, pivots, _ = scipy.linalg.lapack.dgetrf(W)
        return tuple(  # type: ignore[return-value]
            lambda B, trans=trans: scipy.linalg.lu_solve((lu, pivots), B, trans, check_finite=False) for trans in (0, 1)
        )
    if isinstance(W, np.ndarray):
        Q, R = np.linalg.qr(W)
        return (
            lambda B: scipy.linalg.solve_triangular(R, Q.T @ B, check_finite=False),
            lambda B: Q @ scipy.linalg.solve_triangular(R, B, trans="T", check_finite=False),
        )
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if rows == columns:
        factors = splu(W.tocsc())
        return factors.solve, lambda B: factors.solve(B, "T")
    # The augmented system of least squares. A small first block keeps its condition near W's own, and not its square.
    augmented = splu(sparse.block_array([[1e-6 * sparse.eye_array(rows), W], [W.T, None]], format="csc"))
    return (
        lambda B: augmented.solve(np.concatenate([B, np.zeros((columns, *B.shape[1:]))]))[rows:],
        lambda B: augmented.solve(np.concatenate([np.zeros((rows, *B.shape[1:])), B]))[:rows],
    )
