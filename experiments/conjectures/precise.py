"""Gram–Schmidt and elimination with 120 digits, which takes the conditioning of A out of a verdict.

The results are rounded to doubles only at the end. They are then accurate to the last place, entry by entry, where a
QR factorization in doubles would have lost a factor cond(A).
"""

import decimal
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from rrqr.arrays import Array

from ..exact.check import Matrix, Undefined

Decimals = np.ndarray[Any, np.dtype[np.object_]]

NEGLIGIBLE = 1e-60
"""A remainder this small, relative to its column, cannot be told from 0. Every larger one has some 60 right digits."""

_CONTEXT = decimal.Context(prec=120)


@dataclass(frozen=True)
class Orthogonalized:
    """Columns a_0 … a_(n−1), of which the first k have been made orthonormal.

    The rows of U are the orthonormal vectors. `remainders[j, l]` is the part of a_l that is orthogonal to the first j
    columns, for j ≤ k and l ≥ j. With the first k columns as Uᵀ T, `inverse` is T⁻¹. `coefficients` has the
    least-squares coefficients of each later column on them, a column for each.
    """

    U: Array
    remainders: Array
    inverse: Array
    coefficients: Array


def orthogonalized(columns: Matrix, k: int) -> Orthogonalized:
    """Raises `Undefined` if the first k columns are dependent, or too nearly so."""
    with decimal.localcontext(_CONTEXT):
        work = _decimals(columns)
        n, m = work.shape
        negligible = np.abs(work).max(1) * Decimal(NEGLIGIBLE)
        # Row l of `combinations` says which combination of the columns row l of `work` is.
        combinations = _decimals([[Fraction(i == j) for i in range(k)] for j in range(n)]).reshape(n, k)
        remainders = np.zeros((k + 1, n, m))
        for j in range(k + 1):
            work[j:][np.abs(work[j:]).max(1, initial=0) <= negligible[j:]] = Decimal(0)
            remainders[j, j:] = work[j:]
            if j == k:
                break
            if not (length := (work[j] @ work[j]).sqrt()):
                raise Undefined("the chosen columns cannot be told from dependent ones")
            work[j] /= length
            combinations[j] /= length
            products = work[j + 1 :] @ work[j]
            work[j + 1 :] -= np.outer(products, work[j])
            combinations[j + 1 :] -= np.outer(products, combinations[j])
        inverse, coefficients = combinations[:k].T.astype(float), -combinations[k:].T.astype(float)
    return Orthogonalized(work[:k].astype(float), remainders, inverse, coefficients)


def eliminated(columns: Matrix, rows: list[int]) -> Array:
    """The remainders of elimination on these pivot rows, in the layout of `Orthogonalized.remainders`."""
    with decimal.localcontext(_CONTEXT):
        work = _decimals(columns)
        negligible = np.abs(work).max(1) * Decimal(NEGLIGIBLE)
        remainders = np.zeros((len(rows) + 1, *work.shape))
        for j in range(len(rows) + 1):
            work[j:][np.abs(work[j:]).max(1, initial=0) <= negligible[j:]] = Decimal(0)
            remainders[j, j:] = work[j:]
            if j == len(rows):
                break
            if not (pivot := work[j, rows[j]]):
                raise Undefined("the chosen columns cannot be told from dependent ones")
            work[j + 1 :] -= np.outer(work[j + 1 :, rows[j]] / pivot, work[j])
            work[j + 1 :, rows[j]] = Decimal(0)
    return remainders


def _decimals(X: Matrix) -> Decimals:
    return np.array([[Decimal(x.numerator) / x.denominator for x in column] for column in X], dtype=object)
