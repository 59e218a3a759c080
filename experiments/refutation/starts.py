"""Where a search begins: the packaged families, matrices of many simple structures, and the known witnesses."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

import rrqr
from rrqr import matrices
from rrqr.arrays import Array


def samples(m: int, n: int, rng: np.random.Generator) -> Iterator[Array]:
    """Without end."""
    yield from (np.eye(m, n), np.ones((m, n)) + np.eye(m, n), matrices.hilbert(m, n), matrices.vandermonde(m, n))
    yield from (matrices.kahan(m, n, p=p) for p in (1, 2, np.inf))
    with contextlib.suppress(rrqr.SizeError):
        yield matrices.hadamard(m, n)
    for count in itertools.count():
        yield _of_a_family(m, n, rng) if count % 4 == 0 else _structured(m, n, rng)


def _of_a_family(m: int, n: int, rng: np.random.Generator) -> Array:
    seed, small = int(rng.integers(2**31)), 10 ** -rng.uniform(0.3, 3)
    match rng.integers(5):
        case 0:
            return matrices.svd(m, n, seed=seed, cond=small**-2)
        case 1:
            return matrices.near_identity(m, n, seed=seed, epsilon=small)
        case 2:
            return matrices.low_rank(m, n, seed=seed, rank=int(rng.integers(1, min(m, n) + 1)), noise=small)
        case 3:
            return matrices.kernel_block(m, n, seed=seed)
    return matrices.gaussian(m, n, seed=seed)


def _structured(m: int, n: int, rng: np.random.Generator) -> Array:
    """Entries of some law, in some pattern, perhaps around a diagonal and with graded rows or columns."""
    rows, columns = np.indices((m, n))
    laws = (
        rng.standard_normal((m, n)),
        rng.standard_normal((m, n)) * np.exp(2 * rng.standard_normal((m, n))),
        rng.integers(-3, 4, (m, n)).astype(float),
        1 + 0.1 * rng.standard_normal((m, n)),
        rng.standard_normal(m + n)[rows - columns],
        rng.standard_normal(max(m, n))[(rows - columns) % max(m, n)],
    )
    patterns = (
        True, True, True, rows >= columns, rows <= columns, abs(rows - columns) <= 1, (rows == 0) | (columns == 0),
        columns == 0, rng.random((m, n)) < rng.uniform(0.1, 0.7),
    )  # fmt: skip
    X = laws[rng.integers(len(laws))] * patterns[rng.integers(len(patterns))]
    if rng.random() < 0.5:
        X = X * 10 ** rng.uniform(-2.5, 1) + np.eye(m, n) * rng.uniform(0.8, 1, n)
    if rng.random() < 0.3:
        X = X * rng.uniform(0.3, 1) ** columns
    if rng.random() < 0.2:
        X = X * rng.uniform(0.5, 2) ** rows
    return np.asarray(X)


def known_worst(m: int, n: int, norm: rrqr.Norm) -> Iterator[Array]:
    """The worst cases of this norm and of the extreme ones, in several forms, of which a domain may keep one well."""
    k = min(m, n)
    base, weights = norm.parts(m)
    scales = np.ones(m) if weights is None else weights
    for each in (base, rrqr.Lp(1), rrqr.Lp(np.inf)):
        for rows, columns in {(k, k): None, (m, k): None}:
            with contextlib.suppress(ValueError):  # The norm has no witness, or none of this shape.
                W = np.pad(rrqr.worst_case(rows, each, columns=columns), ((0, m - rows), (0, n - k)))
                for form in (W, W[::-1], W[::-1, ::-1]):
                    yield form / scales[:, None]
                if m == n:
                    yield from (W.T, W @ W.T, W.T @ W)
