"""What an algorithm achieves at each rank, and in what time."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.support import as_algorithm

from ..runner.measurements import dense
from ..settings import Sample
from ..store.schema import Row

OWN_FIT, BEST_FIT = "own fit", "best fit"
ROUNDING = 1e-11
"""A relative error under this says more about rounding than about the algorithm."""


def curves(sample: Sample, factorization: rrqr.Factorization, factoring: Mapping[str, Any]) -> Iterator[Row]:
    """For each k, the worst error of the factorization at rank k, and of the best fit on its k columns.

    Each rank is factored anew, since cutting the paper's factorization at k does not give its fit at rank k.
    All errors are divided by the norm of A's largest column. `seconds` is processor time.
    """
    A, norm, held_out = dense(sample.A), factorization.norm, sample.held_out
    size = norm.columns(A).max()
    for k in range(1, factorization.rank + 1 if size else 0):
        options = {**factoring, "rank": k, "first": factorization.first[:k] or None}
        f, seconds = _timed(A, norm, options)
        if f.rank < k:
            return
        chosen, error = A[:, f.perm[:k]], _worst_remainder(A, f) / size
        own = {"method": OWN_FIT, "k": k, "worst_column": error, "seconds": seconds}
        best = {"method": BEST_FIT, "k": k, "worst_column": _worst_distance(chosen, A, norm) / size}
        if held_out is not None:
            best["held_out"] = _worst_distance(chosen, held_out, norm) / size
            # Only an algorithm that can be told its columns can fit new ones on them.
            if "first" in as_algorithm(factoring["algorithm"]).options:
                X = np.hstack([chosen, held_out])
                g = rrqr.factorize(X, norm, **options | {"first": range(k), "pivoting": "greedy", "rtol": 0})
                own["held_out"] = _worst_remainder(X, g) / size
        yield from (own, best)
        if error < ROUNDING:
            return


def _timed(A: Array, norm: rrqr.Norm, options: Mapping[str, Any]) -> tuple[rrqr.Factorization, float]:
    """The lesser time of two tries, since the first may have to load a compiled solver."""
    times = []
    for _ in range(2):
        start = time.process_time()
        f = rrqr.factorize(A, norm, **options)
        times.append(time.process_time() - start)
    return f, min(times)


def _worst_remainder(A: Array, f: rrqr.Factorization) -> float:
    return float(f.norm.columns(A[:, f.perm] - f.Q @ f.R).max())


def _worst_distance(chosen: Array, B: Array, norm: rrqr.Norm) -> float:
    """The largest distance of a column of B from the span of the chosen ones."""
    U = np.linalg.qr(chosen).Q
    remainders = B - U @ (U.conj().T @ B)
    # A least-squares remainder bounds the distance from above, so few columns need their best fit.
    bounds = norm.columns(remainders)
    worst = float(rrqr.min_norm(U, remainders[:, bounds.argmax()], norm).value)
    rivals = remainders[:, bounds > worst]
    return float(np.max(rrqr.min_norm(U, rivals, norm).value, initial=worst)) if rivals.size else worst
