"""The robust low-rank fit, beside principal component pursuit by pyrpca."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..measures.recovering import pursuit
from .memory import Usage, isolated, watched
from .timing import Line, against, best_time, duration

# (m, n, rank, noise, whether the row has targets)
_CASES = (
    (100, 100, 3, 0.0, False),
    (500, 500, 20, 0.0, True),
    (500, 500, 20, 0.01, True),
    (2000, 200, 10, 0.0, True),
    (2000, 200, 10, 0.01, True),
)


def robust() -> Iterator[Line]:
    if find_spec("pyrpca") is None:
        yield Line("`robust`, against pyrpca", "skipped: pyrpca is absent; install the extra 'studies'")
        return
    _warm_up()
    for m, n, rank, noise, has_targets in _CASES:
        clean = rrqr.matrices.low_rank(m, n, rank=rank, noise=0)
        A = rrqr.matrices.low_rank(m, n, rank=rank, noise=noise) + rrqr.matrices.spikes(m, n, share=0.05)
        ours, fit = best_time(partial(rrqr.low_rank, A, method="robust"))
        theirs = best_time(partial(pursuit, A))[0]
        error = np.linalg.norm(fit.toarray() - clean) / np.linalg.norm(clean)
        if fit.rank != rank or error > max(noise, 1e-9):
            raise AssertionError(f"the robust fit at {m}×{n} has rank {fit.rank} and an error of {error:.1e}")
        case = f"`robust`, rank {rank} of {m:,}×{n}{', noisy' if noise else ''}"
        yield Line(
            f"{case}, against pyrpca", against(ours, theirs), theirs / ours, "× as fast", 1 if has_targets else None
        )
        if noise:
            usage = isolated(_measure, A)
            yield Line(f"{case}: memory", duration(usage.seconds), 1 + usage.peak / A.nbytes, "× the matrix", most=15)


def _warm_up() -> None:
    A = rrqr.matrices.low_rank(60, 50) + rrqr.matrices.spikes(60, 50)
    rrqr.low_rank(A, method="robust")
    pursuit(A)


def _measure(A: Array) -> Usage:
    _warm_up()
    return watched(lambda: rrqr.low_rank(A, method="robust"))[0]
