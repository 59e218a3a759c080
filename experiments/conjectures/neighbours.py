"""Copies of a matrix or of its factors that differ by more than rounding, and by far less than any margin.

Where no proof is to be had, a failure counts only if it persists on these. They come in pairs with opposite changes.
A claim that holds with equality then holds on one of each pair, to first order, and a tie is broken both ways.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

JITTER = 1e-10
"""The relative size of a change."""

_NOISE = 200 * EPS  # Relative. It swamps the rounding errors in a product of the factors.


def nearby_matrices(A: Array, error: Array | None, sizes: Iterable[float]) -> Iterator[Array]:
    """A pair for each relative size. They keep A's symmetry, and its zeros unless those have an `error`."""
    rng, symmetric = np.random.default_rng(0), np.array_equal(A, A.T)
    for size in sizes:
        if error is not None:  # The true matrix may lie in any direction.
            noise = rng.standard_normal(A.shape)
            change = (size * np.abs(A) + error) * noise
            if symmetric:
                change = change + change.T
        else:  # Scaling rows and columns keeps the rank, to first order.
            rows = rng.standard_normal(len(A))
            columns = rows if symmetric else rng.standard_normal(A.shape[1])
            change = size * A * (rows[:, None] + columns)
        yield from (A + change, A - change)


def nearby_factors(f: rrqr.Factorization, errors: Array, pairs: int) -> Iterator[rrqr.Factorization]:
    """Other factorizations of the same matrix, whose columns of Q have moved by the relative `errors`.

    A minimiser is uncertain within the span of the columns before it. So Q becomes Q T for a triangle T that keeps the
    norms of the columns, and R becomes T⁻¹ R. Both then get a little noise, as other rounding errors would give them.
    """
    rng, k, lengths = np.random.default_rng(1), f.rank, f.norm.columns(f.Q)
    for _ in range(pairs):
        shear = np.triu(rng.standard_normal((k, k)), 1) / lengths[:, None]
        shear *= errors * lengths / (f.norm.columns(f.Q @ shear) + 1e-300)
        q_noise = _NOISE * np.abs(f.Q).max(1, keepdims=True) * rng.standard_normal(f.Q.shape)
        r_noise = _NOISE * np.abs(f.R) * rng.standard_normal(f.R.shape)
        for sign in (1, -1):
            T = np.eye(k) + sign * shear
            T *= lengths / f.norm.columns(f.Q @ T)
            R = np.triu(np.linalg.solve(T, f.R)) + sign * r_noise
            growth = f.growth * np.abs(R).max() / np.abs(f.R).max()
            yield replace(f, Q=f.Q @ T + sign * q_noise, R=R, growth=growth)


def with_ties_settled(A: Array, error: Array) -> Array:
    """The copy on which every near tie of the pivots goes to the lowest column, as an exact tie does."""
    return np.asarray(A * (1 - 30 * (JITTER + error.max() / np.abs(A).max()) * np.arange(A.shape[1])))
