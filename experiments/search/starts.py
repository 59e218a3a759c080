"""Where a search begins: random matrices of many simple structures, and the known worst cases."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

import rrqr
from rrqr import matrices
from rrqr.arrays import Array

from ..conjectures.factoring import Weights


def plain_matrices(m: int, n: int) -> Iterator[Array]:
    yield np.eye(m, n)
    yield np.ones((m, n))
    yield np.ones((m, n)) + np.eye(m, n)
    yield matrices.hilbert(m, n)
    yield matrices.vandermonde(m, n)
    with contextlib.suppress(rrqr.SizeError):
        yield matrices.hadamard(m, n)


def random_matrices(m: int, n: int, rng: np.random.Generator) -> Iterator[Array]:
    """Without end."""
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
    laws: tuple[Callable[[], Array], ...] = (
        lambda: rng.standard_normal((m, n)),
        lambda: rng.standard_normal((m, n)) * np.exp(2 * rng.standard_normal((m, n))),
        lambda: rng.integers(-3, 4, (m, n)).astype(float),
        lambda: 1 + 0.1 * rng.standard_normal((m, n)),
        lambda: rng.standard_normal(m + n)[rows - columns],
        lambda: rng.standard_normal(max(m, n))[(rows - columns) % max(m, n)],
    )
    patterns = (
        True, True, True, rows >= columns, rows <= columns, abs(rows - columns) <= 1, (rows == 0) | (columns == 0),
        columns == 0, rng.random((m, n)) < rng.uniform(0.1, 0.7),
    )  # fmt: skip
    X = laws[rng.integers(len(laws))]() * patterns[rng.integers(len(patterns))]
    if rng.random() < 0.5:
        X = X * 10 ** rng.uniform(-2.5, 1) + np.eye(m, n) * rng.uniform(0.8, 1, n)
    if rng.random() < 0.3:
        X = X * rng.uniform(0.3, 1) ** columns
    if rng.random() < 0.2:
        X = X * rng.uniform(0.5, 2) ** rows
    return np.asarray(X)


def known_matrices(m: int, n: int, norm: rrqr.Norm) -> Iterator[Array]:
    """The witnesses, the plain matrices, and the families of bad matrices over their parameters.

    Each comes in several forms, of which a domain may keep one well.
    """
    yield from _witnesses(m, n, norm)
    yield from plain_matrices(m, n)
    weights = Weights.of(norm, m)
    for p in dict.fromkeys([weights.p or 2, 1, 2, np.inf]):
        for theta in (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.2, 1.4):
            K = matrices.kahan(m, n, theta=theta, p=p) * (1 - 1e-7) ** np.arange(n)  # The decay settles the ties.
            yield weights.out_of(K)
            if m == n:
                yield K.T @ K
    for decades in range(1, 12):
        yield from (matrices.svd(m, n, cond=10.0**decades), matrices.near_identity(m, n, epsilon=10 ** -(decades / 3)))


def _witnesses(m: int, n: int, norm: rrqr.Norm) -> Iterator[Array]:
    """The matrices of least gain, for this norm and for the extreme ones."""
    k = min(m, n)
    weights = Weights.of(norm, m)
    for each in (weights.base, rrqr.Lp(1), rrqr.Lp(np.inf)):
        for rows, columns in {(k, k): None, (m, k): None}:
            with contextlib.suppress(ValueError):  # The norm has no witness, or none of this shape.
                W = np.pad(rrqr.worst_case(rows, each, columns=columns), ((0, m - rows), (0, n - k)))
                for form in (W, W[::-1], W[::-1, ::-1]):
                    yield weights.out_of(form)
                if m == n:
                    yield from (W.T, W @ W.T, W.T @ W)
