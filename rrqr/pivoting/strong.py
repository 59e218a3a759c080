"""Strong pivoting: exchanges of chosen columns, and the floor that they leave under every rank-k error.

It carries the idea of Gu and Eisenstat (1996) over to any norm. docs/algorithms.md has the proofs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, eps_of, is_complex, phases
from ..kernels.accurate import accurate_product
from ..linalg.span import Span
from ..runtime.progress import Tick, no_tick
from ..solvers.base import Solver
from .greedy import farthest
from .separation import separation, triangular_inverse

SLACK = 1.1
"""A column is exchanged only if it lies this many times nearer to the others than the farthest one does."""

NewSolver = Callable[[int], Solver]


@dataclass(frozen=True)
class Choice:
    """Chosen columns, the farthest other column (None if there is none) and its distance from their span."""

    columns: list[int]
    rival: int | None
    error: float


class Candidates:
    """k + 1 independent columns, and what is known of each one's distance from the span of the other k.

    Row i of `duals` has product 1 with column i and 0 with the others. So that column's distance is at least
    `lower[i]`, which is 1 over the row's dual norm. `measure` makes the bound exact.
    """

    def __init__(self, columns: Array, members: list[int], new_solver: NewSolver) -> None:
        self.vectors = vectors = columns[members]
        self.members, self.new_solver = list(members), new_solver
        self.norm = new_solver(0).norm
        span = Span.like(vectors, len(vectors))
        for vector in vectors:
            span.add(vector)
        self.U = span.U
        with np.errstate(all="ignore"):
            self.normals = triangular_inverse(self.U.conj() @ vectors.T).conj()
            self.duals = self.normals @ self.U
        self.lower = np.array([1 / self.norm.dual(y) if np.isfinite(y).all() else 0.0 for y in self.duals])
        self.measured = self.lower == 0  # Columns that depend on the others to working precision.

    def measure(self, i: int) -> None:
        if self.measured[i]:
            return
        self.measured[i] = True
        # A reflection turns U into a basis whose first vector is normal to the other columns, and whose others
        # span them. The solve then has data of size 1, however nearly dependent the columns are.
        size = np.abs(self.normals[i]).max()
        length = size * np.linalg.norm(self.normals[i] / size)
        v = self.normals[i] / length
        sign = phases(v[:1])[0] if is_complex(v) else math.copysign(1.0, v[0])
        v[0] += sign
        basis = -sign * (self.U - np.outer(v.conj(), v @ self.U / abs(v[0])))
        fit = separation(basis, 0, self.new_solver(len(basis) - 1))
        if len(basis) > 1 and fit.lower / length > self.lower[i]:
            self.duals[i] = fit.dual * (length / (fit.dual @ basis[0].conj()))
        self.lower[i] = max(self.lower[i], fit.lower / length)

    def nearest(self, threshold: float) -> int | None:
        """The column nearest to the others, if it is nearer than `threshold`."""
        while self.lower[i := int(self.lower.argmin())] < threshold:
            if self.measured[i]:
                return i
            self.measure(i)
        return None

    def floor(self, error: Array) -> float:
        """A lower bound on the worst column error of every approximation of rank k.

        It allows for rounding, and for the `error` in each entry of the vectors.
        """
        Y, A, eps = self.duals.conj(), self.vectors.T, eps_of(self.vectors)
        if not (self.lower > 1e-150).all():
            return 0.0
        # Y A = I − E.
        E = np.abs(accurate_product(-Y, A, np.eye(len(Y)))) + np.abs(Y) @ (error.T + (len(A) * eps) ** 2 * np.abs(A))
        defect = E.sum(0).max() + 4 * (A.size + 2) * eps
        return max(0.0, float((1 - defect) / (1 / self.lower).sum()))


def assess(columns: Array, chosen: list[int], new_solver: NewSolver) -> Choice:
    """Find the row of `columns` that is farthest from the span of the chosen ones."""
    solver, work = new_solver(len(chosen)), columns.copy()
    bounds = solver.norm.of_rows(work)
    for i in chosen:
        if solver.span.remainder(work[i])[1]:
            solver.add(work[i])
            solver.span.deflate(work)
        work[i], bounds[i] = 0, -1
    rival, fit = farthest(columns, work, bounds, solver, 0.0)
    return Choice(chosen, None, 0.0) if fit is None else Choice(chosen, rival, fit.value)


def exchange(
    columns: Array, start: list[int], new_solver: NewSolver, tick: Tick = no_tick, rounding: float = 0.0
) -> tuple[Choice, Candidates | None]:
    """Exchange columns while one lies too near the others. Returns the best choice met, and the last candidates.

    An error under `rounding` is left as it is.
    """
    best = current = assess(columns, start, new_solver)
    slack, seen = SLACK, set[frozenset[int]]()
    candidates = None
    # A slack above k + 1 raises the volume at each exchange, so there only rounding can lead back to a set.
    while current.rival is not None and current.error >= rounding and slack <= 4 * (len(start) + 1):
        members = [*current.columns, current.rival]
        candidates = Candidates(columns, members, new_solver)
        i = candidates.nearest(current.error / slack)
        if i is None or members[i] == current.rival:
            break
        seen.add(frozenset(current.columns))
        del members[i]
        if frozenset(members) in seen:
            slack, seen = slack * SLACK**2, set()
            continue
        current = assess(columns, members, new_solver)
        if current.error < best.error:
            best = current
        tick()
    return best, candidates


def strong_columns(
    columns: Array, start: list[int], negligible: float, rounding: float, new_solver: NewSolver, tick: Tick = no_tick
) -> list[int]:
    """Improve the greedy choice `start`, then drop columns for as long as the error stays `negligible`.

    An error under `rounding` is left as it is.
    """
    best = assess(columns, start, new_solver)
    if best.error > rounding:
        best = exchange(columns, start, new_solver, tick)[0]
    while best.columns and best.error <= negligible:
        candidates = Candidates(columns, best.columns, new_solver)
        # With no column this near, the floor rules out a lower rank.
        i = candidates.nearest(len(best.columns) * negligible)
        if i is None:
            break
        fewer = best.columns[:i] + best.columns[i + 1 :]
        lower_rank = assess(columns, fewer, new_solver)
        if lower_rank.error > rounding:
            lower_rank = exchange(columns, fewer, new_solver, tick)[0]
        if lower_rank.error > negligible:
            break
        best = lower_rank
        tick()
    return best.columns
