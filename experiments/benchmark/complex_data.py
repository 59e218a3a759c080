"""Complex matrices, beside their own real parts and beside the paper's loop on cvxpy."""

import statistics
from collections.abc import Iterator
from functools import partial

import rrqr
from rrqr.matrices import complex_gaussian, waves

from ..analysis import plots
from .baselines import cvxpy_peer, time_loop
from .timing import Line, against, best_time, check

_NORMS = ("l1", "linf", "l1.3")
_MOST_IN_THE_MEAN, _MOST_OF_ALL = 8, 25


def complex_data(whole: bool) -> Iterator[Line]:
    ratios = []
    cases = (
        ("Gaussian", complex_gaussian(100, 100), 100),
        ("Gaussian", complex_gaussian(2000, 50), 50),
        ("`waves`", waves(5000, 200), 15),
    )
    for name, A, rank in cases:
        for norm in _NORMS:
            calls = [partial(rrqr.factorize, X, norm, rank=rank) for X in (A, A.real)]
            for call in calls:
                call()  # To compile.
            (ours, f), (real, _) = (best_time(call, budget=1) for call in calls)
            check(A, f, rank)
            ratios.append(ours / real)
            case = f"{plots.pretty(norm)}, complex {name} {len(A):,}×{A.shape[1]} at rank {rank}, against its real part"
            yield Line(case, against(ours, real), ours / real, "× its time", most=_MOST_OF_ALL)
    mean = statistics.geometric_mean(ratios)
    yield Line("complex against real", "the geometric mean", mean, "× its time", most=_MOST_IN_THE_MEAN)

    A = complex_gaussian(40, 40)
    for norm in ("l1", "linf"):
        ours, f = best_time(partial(rrqr.factorize, A, norm), budget=1)
        theirs, estimated = time_loop(A, f, cvxpy_peer, whole=whole)
        case = f"{plots.pretty(norm)}, complex Gaussian 40×40, against the paper's loop on cvxpy"
        yield Line(case, against(ours, theirs) + (" (estimated)" if estimated else ""), theirs / ours, "× as fast")
