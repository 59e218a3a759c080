"""Families whose members come with the clean data that they were made from."""

from functools import cache

import numpy as np

import rrqr
from rrqr.arrays import Array, as_count, as_number, require_option
from rrqr.support import column_medians

from ..settings import Sample


def outliers(
    m: int, n: int, seed: int, rank: int, share: float, count: int | None, magnitude: float, noise: float
) -> Sample:
    spikes = rrqr.matrices.spikes(m, n, seed=seed, share=share, magnitude=magnitude, count=count)
    noisy, clean = (rrqr.matrices.low_rank(m, n, seed=seed, rank=rank, noise=level) for level in (noise, 0))
    return _corrupted(noisy, spikes, clean)


def vandermonde_outlier(m: int, n: int, seed: int, count: int, magnitude: float) -> Sample:
    """A Vandermonde matrix with `magnitude` added to `count` random entries."""
    clean = rrqr.matrices.vandermonde(m, n)
    return _corrupted(clean, np.abs(rrqr.matrices.spikes(m, n, seed=seed, count=count, magnitude=magnitude)), clean)


def table(
    m: int,
    n: int,
    seed: int,
    rank: int,
    share: float,
    magnitude: float,
    noise: float,
    offset: float,
    cond: float,
    units: float,
    missing: float,
    junk: float,
) -> Sample:
    """Low-rank data with the troubles of a real table. conf/matrix/table.yaml describes each."""
    rng, k = np.random.default_rng([seed, 2]), as_count(rank, "rank", 1)
    weights = np.geomspace(1, 1 / as_number(cond, "cond", 1), k)
    clean = rng.standard_normal((m, k)) * (weights / np.linalg.norm(weights)) @ rng.standard_normal((k, n))
    clean += as_number(offset, "offset", -np.inf)
    spikes = rrqr.matrices.spikes(m, n, seed=seed, share=share, magnitude=magnitude) * rng.uniform(0.3, 1, (m, n))
    A = clean + spikes + as_number(noise, "noise") * rng.standard_normal((m, n))
    junk_rows = rng.random(m) < as_number(junk, "junk", 0, 1)
    A[junk_rows] = magnitude * rng.standard_normal((junk_rows.sum(), n))
    absent = rng.random((m, n)) < as_number(missing, "missing", 0, 1)
    A = np.where(absent, column_medians(A, ~absent), A)
    scales = as_number(units, "units", 1) ** rng.random(n)
    hit = np.flatnonzero(spikes.any(0)).tolist()
    return Sample(A * scales, clean * scales, hit, missing=absent, junk_rows=junk_rows)


def digits(m: int, n: int, seed: int, share: float, magnitude: float) -> Sample:
    """n random images, as columns, of the UCI handwritten digits (Alpaydin and Kaynak) that scikit-learn ships."""
    spikes = rrqr.matrices.spikes(m, n, seed=seed, share=share, magnitude=magnitude)
    if m != 64 or n > 1797:
        raise rrqr.SizeError(f"the digits are 1797 images of 64 pixels: use a size such as 64x300, not {m}x{n}")
    clean = np.random.default_rng(seed).permutation(_shipped("digits"))[:n].T
    return _corrupted(clean, spikes, clean)


def wine(m: int, n: int, seed: int, share: float, factor: float) -> Sample:
    """The UCI wine data (Forina and others) that scikit-learn ships, with some cells multiplied by `factor`."""
    typos = rrqr.matrices.spikes(m, n, seed=seed, share=share, magnitude=1) != 0
    if m > 178 or n > 13:
        raise rrqr.SizeError(f"the wine data has 178 rows and 13 columns: use size=178x13, not {m}x{n}")
    clean = _shipped("wine")[:m, :n]
    return _corrupted(clean, typos * clean * (as_number(factor, "factor") - 1), clean)


def real_table(seed: int, table: str, share: float, missing: float, fault: str) -> Sample:
    """A table that scikit-learn ships, at its own size, with gaps and with faults in some cells.

    A "typo" is a lost or an added decimal point. A "swap" takes the value of another row, which only the row betrays.
    """
    require_option(table, "table", ("iris", "wine", "diabetes", "breast_cancer"))
    require_option(fault, "fault", ("typo", "swap"))
    clean, rng = _shipped(table), np.random.default_rng([seed, 3])
    draws, share = rng.random(clean.shape), as_number(share, "share", 0, 1)
    hit, absent = draws < share, draws > 1 - as_number(missing, "missing", 0, 1 - share)
    wrong = clean * rng.choice([0.1, 10], clean.shape) if fault == "typo" else rng.permuted(clean, axis=0)
    A = np.where(hit, wrong, clean)
    return Sample(np.where(absent, column_medians(A, ~absent), A), clean.copy(), missing=absent)


def _corrupted(data: Array, spikes: Array, clean: Array) -> Sample:
    return Sample(data + spikes, clean.copy(), np.flatnonzero(spikes.any(0)).tolist())


@cache
def _shipped(name: str) -> Array:
    from sklearn import datasets

    options = {"scaled": False} if name == "diabetes" else {}
    return np.asarray(getattr(datasets, f"load_{name}")(**options).data, dtype=float)
