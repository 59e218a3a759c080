"""Elimination beside LAPACK's complete pivoting and pyMOR's empirical interpolation."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.linalg

import rrqr
from rrqr.arrays import Array
from rrqr.matrices import gaussian

from .timing import Line, against, best_time

_eliminate = partial(rrqr.factorize, norm="linf", algorithm="elimination")


def elimination() -> Iterator[Line]:
    A = gaussian(400, 400)
    _eliminate(A[:9, :9])  # To compile.
    ours, f = best_time(partial(_eliminate, A), budget=2)
    theirs, (LU, *_) = best_time(partial(scipy.linalg.lapack.dgetc2, A), budget=2)
    np.testing.assert_allclose(f.diagonal, np.abs(LU.diagonal()), rtol=1e-9)
    case = "elimination in ℓ∞, Gaussian 400×400, against `dgetc2`"
    yield Line(case, against(ours, theirs), ours / theirs, "× its time", most=2)
    if find_spec("pymor") is None:
        yield Line("elimination in ℓ∞, against pyMOR's `ei_greedy`", "skipped: pyMOR is absent")
        return
    x, mu = np.linspace(0, 1, 5000)[:, None], np.linspace(0.1, 0.9, 400)
    yield _against_pymor("a moving pulse", (1 + x) / (1 + ((x - mu**2) / 0.02) ** 2), 40)
    yield _against_pymor("Gaussian", gaussian(20_000, 100), 50)


def _against_pymor(name: str, A: Array, k: int) -> Line:
    from pymor.algorithms.ei import ei_greedy
    from pymor.core.logger import log_levels
    from pymor.vectorarrays.numpy import NumpyVectorSpace

    snapshots = NumpyVectorSpace.from_numpy(np.asfortranarray(A))
    ours, f = best_time(partial(_eliminate, A, rank=k), budget=2)
    with log_levels({"pymor": "ERROR"}):
        call = partial(ei_greedy, snapshots, error_norm="sup", max_interpolation_dofs=k)
        theirs, (_, _, data) = best_time(call, budget=2)
    np.testing.assert_allclose(f.diagonal, data["errors"][:k], rtol=1e-6)
    case = f"elimination in ℓ∞, {name} {len(A):,}×{A.shape[1]} at rank {k}, against pyMOR's `ei_greedy`"
    return Line(case, against(ours, theirs), theirs / ours, "× as fast", least=1)
