"""Copies of a matrix or of its factors that differ by more than rounding, and by far less than any margin.

Where no proof is to be had, a failure counts only if it persists on these. They come in pairs with opposite changes.
A claim that holds with equality then holds on one of each pair, to first order, and a tie is broken both ways.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

import rrqr
from rrqr.arrays import Array

from .domains import Domain

JITTER = 1e-10
"""The relative size of a change."""

_CANCELLATION = 1e-13  # Of the largest entry. A small entry may be what is left of a sum of large ones.


def nearby_matrices(A: Array, domain: Domain, sizes: Iterable[float]) -> Iterator[Array]:
    """A pair for each relative size. They keep A's zeros and its symmetry."""
    rng, symmetric = np.random.default_rng(0), np.array_equal(A, A.T)
    for size in sizes:
        if domain.is_own:  # A is a member only up to rounding, so the true member may lie in any direction.
            noise = rng.standard_normal(A.shape)
            units = size * A + _CANCELLATION * np.abs(A).max() * np.sign(A)
            change = units * (noise + noise.T if symmetric else noise)
        else:  # Scaling rows and columns keeps the rank, to first order.
            rows = rng.standard_normal(len(A))
            columns = rows if symmetric else rng.standard_normal(A.shape[1])
            change = size * A * (rows[:, None] + columns)
        yield from (A + change, A - change)


def nearby_factors(f: rrqr.Factorization, errors: Array, rounding: float, pairs: int) -> Iterator[rrqr.Factorization]:
    """Factorizations whose columns of Q have moved by `errors`, and whose R has moved accordingly and by `rounding`."""
    rng, (k, n) = np.random.default_rng(1), f.R.shape
    weights = f.norm.parts(len(f.Q))[1]
    # An error in column j of Q lies in the span before it, so it moves the entries of R above row j.
    moved = (errors[:, None] * np.abs(f.R))[::-1].cumsum(0)[::-1]
    r_sizes = np.triu(moved, 1) + (JITTER + rounding) * np.abs(f.R)
    for _ in range(pairs):
        q_change = rng.standard_normal(f.Q.shape) / (1 if weights is None else weights[:, None])
        q_change *= errors / f.norm.columns(q_change)
        r_change = r_sizes * rng.standard_normal((k, n))
        for sign in (1, -1):
            R = f.R + sign * r_change
            growth = f.growth * np.abs(R).max() / np.abs(f.R).max()
            yield replace(f, Q=f.Q + sign * q_change, R=R, growth=growth)


def with_ties_settled(A: Array) -> Array:
    """The copy on which every near tie of the pivots goes to the lowest column, as an exact tie does."""
    return A * (1 - 30 * JITTER * np.arange(A.shape[1]))
