"""The product of the matrices of nested norms, with a bound on its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import EPS, Array, exponent
from ..kernels.accurate import accurate_product

_MILD_CANCELLATION = 256.0  # Of |F| |G| over F G. Up to here a product in working precision is good enough.
_MOST_DENSE = 4e6  # Entries. A larger sparse factor is not made dense, and its product keeps the wider bound.


@dataclass(frozen=True)
class Factor:
    """2^power times a matrix that is within `error` of `matrix`, entry by entry. None says that it is exact.

    Both are dense or sparse.
    """

    matrix: Any
    power: int
    error: Any = None

    @classmethod
    def of_weights(cls, weights: Array) -> "Factor":
        from scipy import sparse

        power = exponent(weights)
        return cls(sparse.diags_array(np.ldexp(weights, -power), format="csr"), power)


def product(factors: list[Factor]) -> Factor:
    """The map that applies these factors, the first one first."""
    matrix, magnitudes, terms = factors[0].matrix, abs(factors[0].matrix), 0
    for factor in factors[1:]:
        matrix, magnitudes = factor.matrix @ matrix, abs(factor.matrix) @ magnitudes
        terms += int((factor.matrix != 0).sum(1).max())
    error = terms * EPS * magnitudes

    is_affordable = all(isinstance(f.matrix, np.ndarray) or np.prod(f.matrix.shape) <= _MOST_DENSE for f in factors)
    if is_affordable and _cancels(matrix, magnitudes):
        matrix = _in_twice_the_precision([_dense(factor.matrix) for factor in factors])
        error = EPS * np.abs(matrix) + (2 * (terms + 2) * EPS) ** 2 * _dense(magnitudes)
    if (inherited := _inherited_error(factors)) is not None:
        error = error + inherited
    return Factor(matrix, sum(factor.power for factor in factors), error)


def _cancels(matrix: Any, magnitudes: Any) -> bool:
    """Whether some row or column of a product is far smaller than the terms that were summed for it."""
    return any((magnitudes.sum(axis) > _MILD_CANCELLATION * abs(matrix).sum(axis)).any() for axis in (0, 1))


def _in_twice_the_precision(matrices: list[Array]) -> Array:
    """Each partial product is held as a sum high + low, so that only the last is rounded."""
    high, low = matrices[0], np.zeros_like(matrices[0])
    for matrix in matrices[1:]:
        leading = accurate_product(matrix, high)
        high, low = leading, accurate_product(matrix, high, -leading) + matrix @ low
    return high + low


def _inherited_error(factors: list[Factor]) -> Any:
    """A bound on what the factors' own errors do to the exact product, or None if they have none."""
    if all(factor.error is None for factor in factors):
        return None
    magnitudes = abs(factors[0].matrix)
    error = 0 * magnitudes if factors[0].error is None else factors[0].error
    for factor in factors[1:]:
        carried = abs(factor.matrix) @ error
        error = carried if factor.error is None else carried + factor.error @ (magnitudes + error)
        magnitudes = abs(factor.matrix) @ magnitudes
    return error


def _dense(matrix: Any) -> Array:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
