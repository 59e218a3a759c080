"""Timing a factorization, checking it, and reporting a figure beside its target."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
import scipy.optimize

import rrqr
from rrqr.arrays import Array
from rrqr.support import compile_solvers

from .baselines import by_cvxpy

T = TypeVar("T")


@dataclass(frozen=True)
class Line:
    """A row of the benchmark's table. `figure` should be at least `least` and at most `most`."""

    case: str
    measured: str
    figure: float | None = None
    unit: str = ""
    least: float | None = None
    most: float | None = None

    @property
    def missed(self) -> bool:
        return self.figure is not None and not (self.least or 0) <= self.figure <= (self.most or np.inf)

    def __str__(self) -> str:
        figure = "" if self.figure is None else f"{self.figure:,.{0 if self.figure >= 50 else 2}f}{self.unit}"
        target = f"≥ {self.least:,g}" if self.least else f"≤ {self.most:,.5g}" if self.most else ""
        return f"| {self.case} | {self.measured} | {figure} | {target}{' MISSED' * self.missed} |"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999 else f"{seconds:.0f} s"


def against(ours: float, theirs: float) -> str:
    return f"{duration(ours)} against {duration(theirs)}"


def best_time(function: Callable[[], T], budget: float = 3.0) -> tuple[float, T]:
    """The least time over as many calls as fit the budget, and the last result."""
    times: list[float] = []
    while not times or (sum(times) + min(times) < budget and len(times) < 2000):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def lapack_time(A: Array) -> float:
    return best_time(lambda: scipy.linalg.qr(A, mode="economic", pivoting=True), budget=0.5)[0]


def timed_factorization(
    A: Array, norm: Any, budget: float = 3.0, rank: int | None = None
) -> tuple[float, rrqr.Factorization]:
    """`rank` is the one to expect, if it is not the full one."""
    compile_solvers(rrqr.as_norm(norm), len(A))
    seconds, f = best_time(lambda: rrqr.factorize(A, norm), budget)
    check(A, f, rank or min(A.shape))
    return seconds, f


def _by_a_peer(V: Array, b: Array, norm: rrqr.Norm) -> Array:
    """Clarabel can fail on the power cones of a tall problem, so a smooth ℓp norm goes to BFGS."""
    if not isinstance(norm, rrqr.Lp) or norm.p in (1, np.inf):
        return by_cvxpy(V, b, norm)
    start, p = np.linalg.lstsq(V, b)[0], norm.p
    found = scipy.optimize.minimize(lambda c: np.linalg.norm(b - V @ c.view(V.dtype), p), start.view(float), tol=1e-10)
    return np.asarray(found.x.view(V.dtype))


def check(A: Array, f: rrqr.Factorization, rank: int) -> None:
    """The product, the form of the factors, every solve's duality gap, and one distance by another solver."""
    Q, R, perm = f
    d, j = f.diagonal, min(f.rank - 1, 5)
    tolerance = 1e-6 if f.solver == "cvxpy" else 1e-9
    errors = f.norm.columns(A[:, perm] - Q @ R)
    by_another_solver = Q[:, j] - Q[:, :j] @ _by_a_peer(Q[:, :j], Q[:, j], f.norm)
    # Rounding in Q R rises with the growth, which is 1e4 for the Cauchy table in ℓ∞.
    faults = {
        "the rank is wrong": f.rank != rank,
        "A P differs from Q R": errors[:rank].max() > 1e-12 * d[0] * max(1, f.growth / 100),
        "a column that was not chosen is farther than the last pivot": errors.max() > d[-1] * (1 + tolerance),
        "R is not triangular with a falling diagonal": np.tril(R, -1).any() or (d[1:] > d[:-1] * (1 + tolerance)).any(),
        "a column of Q does not have norm 1": np.abs(f.norm.columns(Q) - 1).max() > 1e-12,
        "a duality gap is too large": f.gap > tolerance,
        "another solver finds a smaller residual": f.norm(by_another_solver) < 1 - tolerance,
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise AssertionError(f"{f.norm} on {A.shape}: {'; '.join(found)}")
