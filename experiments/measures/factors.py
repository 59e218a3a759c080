"""Measurements of the factors themselves."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.linalg

import rrqr
from rrqr.arrays import Array
from rrqr.support import ALGORITHMS

from ..runner.measurements import dense
from ..settings import PAPERS_ALGORITHM, Sample
from ..store.schema import Row

_PIVOTED_QR_IN_L2 = (PAPERS_ALGORITHM, "classical")


def algorithm_of(factoring: Mapping[str, Any] | None, f: rrqr.Factorization | None) -> Any:
    """The run's algorithm, to factor with again. A factorization has only the name of a user's function."""
    if factoring is not None:
        return factoring["algorithm"]
    return PAPERS_ALGORITHM if f is None else f.algorithm


def relative(E: Array, A: Array) -> float:
    """The ratio of the induced 1-norms."""
    return float(np.linalg.norm(E, 1) / np.linalg.norm(A, 1))


def residual(sample: Sample, factorization: rrqr.Factorization) -> Iterator[Row]:
    A, (Q, R, perm) = dense(sample.A), factorization
    yield {"method": "residual", "k": factorization.rank, "error": relative(A[:, perm] - Q @ R, A)}


def errors(sample: Sample, factorization: rrqr.Factorization, up_to: int) -> Iterator[Row]:
    A, (Q, R, perm) = dense(sample.A), factorization
    U, sigma, Vt = np.linalg.svd(A, full_matrices=False)
    # Only then is R[k, k] the largest distance of a column from the span of the first k.
    is_greedy = (factorization.algorithm, factorization.pivoting, factorization.first) == (
        PAPERS_ALGORITHM,
        "greedy",
        (),
    )
    for k in range(1, min(up_to, factorization.rank) + 1):
        yield {"method": "truncate", "k": k, "error": relative(A[:, perm] - Q[:, :k] @ R[:k], A)}
        yield {"method": "svd", "k": k, "error": relative(A - U[:, :k] * sigma[:k] @ Vt[:k], A)}
        if is_greedy and k < factorization.rank and factorization.norm == rrqr.Lp(1):
            yield {"method": "refit", "k": k, "error": R[k, k].real / R[0, 0].real}


def bracket(
    sample: Sample, factorization: rrqr.Factorization, k: int, factoring: Mapping[str, Any] | None = None
) -> Iterator[Row]:
    """The worst error of the best fit on k columns that are chosen as in the run, and its floor.

    A negative k counts from full rank.
    """
    A, norm = dense(sample.A), factorization.norm
    k = max(0, min(A.shape) + k) if k < 0 else min(k, *A.shape)
    size = norm.columns(A).max()
    algorithm, first = algorithm_of(factoring, factorization), factorization.first[:k] or None
    error = A - rrqr.low_rank(A, k, norm, algorithm=algorithm, pivoting=factorization.pivoting, first=first).toarray()
    yield {
        "method": "refit",
        "k": k,
        "error": relative(error, A),
        "worst_column": norm.columns(error).max() / size,
        "floor": rrqr.error_bounds(A, k, norm).lower / size,
    }


def theorems(sample: Sample, factorization: rrqr.Factorization) -> Iterator[Row]:
    """What the source paper proves about Q: its longest column and, in ℓ2, its distance from LAPACK's.

    Each is measured only for the algorithms of which it is true.
    """
    if factorization.algorithm not in ALGORITHMS:
        warnings.warn("measure=theorems has no rows, since nothing is proven of an algorithm of your own", stacklevel=2)
        return
    A, (Q, R, perm), k = dense(sample.A), factorization, factorization.rank
    yield {"method": "longest column", "k": k, "error": factorization.norm.columns(Q).max() - 1}
    if factorization.norm == rrqr.Lp(2) and factorization.algorithm in _PIVOTED_QR_IN_L2:
        _, classical, pivots = scipy.linalg.qr(A, pivoting=True, mode="economic")
        classical = (classical * np.sign(np.diag(classical))[:, None])[:k, np.argsort(pivots)]
        yield {"method": "orthogonality", "k": k, "error": np.abs(Q.conj().T @ Q - np.eye(k)).max()}
        yield {"method": "classical R", "k": k, "error": relative(R[:, np.argsort(perm)] - classical, classical)}
