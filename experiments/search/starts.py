"""Where a search begins: the user's own matrices, random ones of many simple structures, and the known worst cases."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import rrqr
from rrqr import matrices
from rrqr.arrays import Array, as_array

from ..errors import note
from ..readers import read


def read_starts(start: Any, *, announce: bool = False) -> list[Array]:
    """The user's own matrices: from None, a file, a matrix, or a list of files and matrices.

    With `announce`, it tells how the files were read.
    """
    if start is None:
        return []
    if isinstance(start, str | Path):
        return [_from_file(Path(start).expanduser(), announce)]
    if _is_several(start):
        return [A for each in start for A in read_starts(each, announce=announce)]
    return [np.array(as_array(start, "start", 2))]


def _is_several(start: Any) -> bool:
    if not isinstance(start, list | tuple):
        return isinstance(start, np.ndarray) and start.ndim == 3
    return any(isinstance(each, str | Path) or np.ndim(each) >= 2 for each in start) or not start


def _from_file(path: Path, announce: bool) -> Array:
    table = read(path)
    for said in table.notes if announce else ():
        note(f"{path.name}: {said}")
    return table.values


def samples(m: int, n: int, rng: np.random.Generator) -> Iterator[Array]:
    """Without end."""
    yield from (np.eye(m, n), np.ones((m, n)) + np.eye(m, n), matrices.hilbert(m, n), matrices.vandermonde(m, n))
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
    """The witnesses, and the families of bad matrices over their parameters.

    Each comes in several forms, of which a domain may keep one well.
    """
    yield from _witnesses(m, n, norm)
    base, weights = norm.parts(m)
    scales = np.ones(m) if weights is None else weights
    for p in dict.fromkeys([base.p if isinstance(base, rrqr.Lp) else 2, 1, 2, np.inf]):
        for theta in (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.2, 1.4):
            K = matrices.kahan(m, n, theta=theta, p=p) * (1 - 1e-7) ** np.arange(n)  # The decay settles the ties.
            yield K / scales[:, None]
            if m == n:
                yield K.T @ K
    for decades in range(1, 12):
        yield from (matrices.svd(m, n, cond=10.0**decades), matrices.near_identity(m, n, epsilon=10 ** -(decades / 3)))


def _witnesses(m: int, n: int, norm: rrqr.Norm) -> Iterator[Array]:
    """The matrices of least gain, for this norm and for the extreme ones."""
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
