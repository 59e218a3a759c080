"""How well a low-rank method finds the clean data again."""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..runner.measurements import dense
from ..settings import Sample
from ..store.schema import Row
from .factors import algorithm_of, relative

_FIND_THEIR_RANK = ("robust", "pcp")
_warm: set[tuple[str, str, str | None]] = set()


def recovery(
    sample: Sample,
    norm: rrqr.Norm,
    rank: int | None,
    method: str,
    factorization: rrqr.Factorization | None = None,
    factoring: Mapping[str, Any] | None = None,
) -> Iterator[Row]:
    if rank is None and method not in _FIND_THEIR_RANK:
        raise ValueError("measure=recovery needs the rank of the approximation: add rank=K")
    algorithm = algorithm_of(factoring, factorization)
    kind = method, str(norm), None if factorization is None else factorization.algorithm
    if kind not in _warm:
        # Untimed, so that imports and compilation do not count. A norm may need all the rows.
        with warnings.catch_warnings(action="ignore"):
            _approximate(
                replace(sample, A=dense(sample.A)[:, :4], missing=None), rank, norm, method, factorization, algorithm
            )
        _warm.add(kind)
    start = time.perf_counter()
    B, reached = _approximate(sample, rank, norm, method, factorization, algorithm)
    seconds = time.perf_counter() - start
    if reached is None:
        reached = int(np.linalg.matrix_rank(B, rtol=1e-6))
    yield {"method": method, "k": reached, "seconds": seconds, **_errors(sample, B)}


def images(
    sample: Sample,
    norm: rrqr.Norm,
    up_to: int,
    method: str,
    factorization: rrqr.Factorization | None = None,
    factoring: Mapping[str, Any] | None = None,
) -> Iterator[Row]:
    A, algorithm = dense(sample.A), algorithm_of(factoring, factorization)
    if np.iscomplexobj(A):
        raise ValueError("the matrix is complex, and measure=images draws real data only")
    yield {"method": "data", "image": A.ravel(), **_errors(sample, A)}
    for k in range(1, up_to + 1):
        B = _approximate(sample, k, norm, method, factorization, algorithm)[0]
        yield {"method": method, "k": k, "image": B.ravel(), **_errors(sample, B)}


def _errors(sample: Sample, B: Array) -> Row:
    A = dense(sample.A)
    sound = slice(None) if sample.junk_rows is None else ~sample.junk_rows
    clean = (A if sample.clean is None else sample.clean)[sound]
    miss, spreads = B[sound] - clean, clean.std(0)
    varying = spreads > 0
    return {
        "error": relative(A - B, A),
        "recovery_error": np.abs(miss).sum() / np.abs(clean).sum(),
        "spread_error": math.sqrt(np.mean((np.abs(miss[:, varying]) / spreads[varying]) ** 2))
        if varying.any()
        else None,
        "outlier_columns": sample.outlier_columns,
    }


def _approximate(
    sample: Sample, k: int | None, norm: rrqr.Norm, method: str, f: rrqr.Factorization | None, algorithm: Any
) -> tuple[Array, int | None]:
    """The approximation, and its rank where that is known."""
    A = dense(sample.A)
    if method == "pcp":
        return pursuit(A), None
    if method in ("svd", "pcp_cut"):
        U, sigma, Vt = np.linalg.svd(A if method == "svd" else pursuit(A), full_matrices=False)
        return U[:, :k] * sigma[:k] @ Vt[:k], k
    if method == "robust" and sample.missing is not None:
        A = np.where(sample.missing, np.nan, A)
    pivoting, basis = ("greedy", "residual") if f is None else (f.pivoting, f.basis)
    first = None if f is None else [i for i in f.first[:k] if i < A.shape[1]] or None
    fit = rrqr.low_rank(A, k, norm, method, algorithm=algorithm, pivoting=pivoting, first=first, basis=basis)
    return fit.toarray(), fit.rank if method == "robust" else k


def pursuit(A: Array) -> Array:
    """Principal component pursuit, min ‖L‖_* + ‖A − L‖₁ / √max(m, n), by pyrpca. It finds its own rank."""
    if np.iscomplexobj(A):
        raise ValueError("the matrix is complex, and principal component pursuit takes real data only")
    from pyrpca import rpca_pcp_ialm

    return np.asarray(rpca_pcp_ialm(A, 1 / math.sqrt(max(A.shape)), verbose=False)[0])
