"""The factorization's time beside its peers'."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import rrqr
from rrqr.arrays import Array
from rrqr.matrices import gaussian, svd

from ..analysis import plots
from ..recipes import l1_plus_l2
from ..runner.measurements import gains_of
from .baselines import Peer, cvxpy_peer, has_r, highs_peer, r_peer, time_loop
from .timing import Line, against, best_time, duration, lapack_time, timed_factorization

_NORMS = ("l1", "l1.3", "l2", "linf")
_FIRST_CALLS = """
import time
start = time.perf_counter()
import rrqr
for norm in ("l1", "l1.5"):
    rrqr.factorize(rrqr.matrices.svd{shape}, norm)
    end = time.perf_counter()
    print(end - start)
    start = end
"""


def _ratings(m: int, n: int) -> Array:
    return np.random.default_rng(0).integers(1, 6, (m, n)).astype(float)


def _tridiagonal(m: int, n: int) -> Array:
    return 2 * np.eye(m, n) - np.eye(m, n, 1) - np.eye(m, n, -1)


def _repeated_columns(m: int, n: int) -> Array:
    return np.repeat(gaussian(m, n // 2), 2, axis=1)


_FAMILIES: dict[str, Callable[[int, int], Array]] = {
    "`svd`": svd,
    "Gaussian": gaussian,
    "ratings": _ratings,
    "tridiagonal": _tridiagonal,
    "repeated columns": _repeated_columns,
}

# A family, a shape, and for each norm the most times LAPACK's pivoted QR that it should take.
_AGAINST_LAPACK: list[tuple[str, int, int, dict[str, float]]] = [
    ("`svd`", 100, 100, {"l1": 35}),
    ("`svd`", 400, 400, {"l1": 110, "linf": 220, "l1.3": 250, "l2": 1.5}),
    ("Gaussian", 100_000, 50, {"l1": 30, "linf": 40}),
    ("ratings", 100_000, 50, {"l1": 15, "linf": 25}),
    ("tridiagonal", 1000, 1000, {"l2": 3}),
    ("repeated columns", 1000, 1000, {"l2": 3}),
]


def paper(whole: bool) -> Iterator[Line]:
    yield _against_loop("ℓ1", "l1", 100, "HiGHS", highs_peer, 700, whole)


def peers(whole: bool) -> Iterator[Line]:
    if has_r():
        for m, least in ((100, 75), (200, 300)):
            yield _against_loop("ℓ1", "l1", m, "`rq.fit.br`", r_peer, least, whole)
    else:
        yield Line("ℓ1, against the paper's loop on `rq.fit.br`", "skipped: R with the package quantreg is absent")
    for norm, least in (("linf", 500), ("l1.5", 300)):
        yield _against_loop(plots.pretty(norm), norm, 100, "cvxpy", cvxpy_peer, least, whole)
    yield _against_loop("`Convex` ℓ1 + ℓ2", l1_plus_l2(1), 50, "cvxpy", cvxpy_peer, 25, whole)


def lapack() -> Iterator[Line]:
    for family, m, n, targets in _AGAINST_LAPACK:
        A = _FAMILIES[family](m, n)
        for norm, most in targets.items():
            before = lapack_time(A)
            ours, f = timed_factorization(A, norm, budget=2, rank=n // 2 if family == "repeated columns" else None)
            theirs = min(before, lapack_time(A))
            case = f"{plots.pretty(norm)}, {family} {m:,}×{n:,}"
            yield Line(f"{case}, against LAPACK", against(ours, theirs), ours / theirs, "× its time", most=most)
            if family == "Gaussian" and m > n:
                gain = best_time(partial(gains_of, f, quick=True))[0]
                yield Line(
                    f"{case}: cheap bounds on the gains", against(gain, ours), gain / ours, "× the time", most=0.25
                )
    yield _conditioned("l1", 200)
    yield from (_with_a_matrix(norm) for norm in ("l1", "linf"))


def _with_a_matrix(norm: str) -> Line:
    A, W = gaussian(200, 50), svd(300, 200, cond=1e5)
    ours = best_time(lambda: rrqr.factorize(A, rrqr.Weighted(norm, W)), budget=1)[0]
    plain = best_time(lambda: rrqr.factorize(W @ A, norm), budget=1)[0]
    case = f"{plots.pretty(norm)} of W x for a 300×200 W, 50 columns, against factoring W A"
    return Line(case, against(ours, plain), ours / plain, "× its time", most=2)


def _conditioned(norm: str, m: int) -> Line:
    """The two bases take turns, so that a busy moment of the machine slows both alike."""
    calls = [partial(rrqr.factorize, svd(m, m), norm, basis=basis) for basis in ("conditioned", "residual")]
    ours, plain = np.min([[best_time(call, budget=0)[0] for call in calls] for _ in range(8)], axis=0)
    case = f"{plots.pretty(norm)}, `svd` {m}×{m}, the conditioned basis against the paper's"
    return Line(case, against(ours, plain), ours / plain, "× its time", most=1.25)


def _against_loop(name: str, norm: Any, m: int, solver: str, peer: Peer, least: float, whole: bool) -> Line:
    A = svd(m, m)
    ours, f = timed_factorization(A, norm)
    theirs, estimated = time_loop(A, f, peer, whole=whole)
    measured = against(ours, theirs) + (" (estimated)" if estimated else "")
    return Line(f"{name}, m = {m}, against the paper's loop on {solver}", measured, theirs / ours, "× as fast", least)


def small() -> Iterator[Line]:
    A = svd(8, 8)
    for norm in _NORMS:
        ours, f = timed_factorization(A, norm, budget=0.5)
        gain = best_time(partial(rrqr.min_gain, f.Q, norm), budget=0.5)[0]
        measured = f"{duration(ours)} to factor, {duration(gain)} for `min_gain`"
        yield Line(f"{plots.pretty(norm)}, m = 8", measured, ours / lapack_time(A), "× LAPACK's time")


def first_calls() -> Iterator[Line]:
    """In a new process with an empty cache, so the import and the compilation count."""
    for shape, limits in (((50, 30), (8, 5)), ((100, 100), (10, None))):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            script = [sys.executable, "-c", _FIRST_CALLS.format(shape=shape)]
            cold, warm = (subprocess.check_output(script, env=environment, text=True).split() for _ in range(2))
        size = "{}×{}".format(*shape)
        cases = f"the first call on a new install: ℓ1, {size}", f"and then the first in ℓ1.5, {size}"
        for case, seconds, most in zip(cases, cold, limits, strict=True):
            yield Line(case, "", float(seconds), " s", most=most)
        case, ours, cached = f"ℓ1, {size}, against the first call of a later process", float(cold[0]), float(warm[0])
        yield Line(case, against(ours, cached), ours / cached, "× its time")


def threads() -> Iterator[Line]:
    square, wide = gaussian(400, 400), gaussian(400, 2000)
    calls = {"ℓ∞, Gaussian 400×400": partial(rrqr.factorize, square, "linf")}
    for p in ("l1", "linf"):
        calls[f"{plots.pretty(p)}, rank 50 of Gaussian 400×2,000"] = partial(rrqr.factorize, wide, p, rank=50)
    for case, call in calls.items():
        with threadpool_limits(1):
            one, f = best_time(call, budget=4)
        with threadpool_limits(2):
            two, g = best_time(call, budget=4)
        if not all(np.array_equal(*pair) for pair in zip(f, g, strict=True)):
            raise AssertionError(f"{case}: the factors depend on the number of threads")
        yield Line(f"{case}, two cores against one", against(two, one), one / two, "× as fast")
    yield from (_many_right_hand_sides(norm) for norm in ("l1", "linf", "l1.3"))


def _many_right_hand_sides(norm: str) -> Line:
    V, B = gaussian(200, 10), gaussian(200, 5000, seed=1)
    with threadpool_limits(2):
        rrqr.min_norm(V, B[:, :200], norm)  # To compile.
        ours, fit = best_time(partial(rrqr.min_norm, V, B, norm), budget=1)
        loop, values = best_time(lambda: [rrqr.min_norm(V, b, norm).value for b in B.T], budget=0)
    np.testing.assert_allclose([fit.value, fit.lower_bound], [values, values], rtol=1e-9)
    case = f"`min_norm` in {plots.pretty(norm)}, 5,000 columns on 200×10, against a loop"
    return Line(case, against(ours, loop), loop / ours, "× as fast", 5)


def scaling_plot(path: Path) -> None:
    sizes = [8, 16, 32, 64, 128, 256, 512]
    figure, (ax,) = plots.panels(1, height=3.6)
    for i, norm in enumerate(_NORMS):
        seconds = [timed_factorization(svd(m, m), norm, budget=0.5)[0] for m in sizes]
        ax.plot(sizes, seconds, color=plots.colour(norm), label=plots.pretty(norm), markersize=4, **plots.line_style(i))
    ax.plot(sizes, [lapack_time(svd(m, m)) for m in sizes], color="black", lw=0.9, label="LAPACK")
    plots.label(ax, "order m", "seconds", "Full factorization on one core", log_x=True)
    ax.set_xticks(sizes, list(map(str, sizes)))
    ax.set_xticks([], minor=True)
    plots.legend(figure)
    figure.savefig(path, dpi=160)
