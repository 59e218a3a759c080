"""Gaussian elimination, in which a column's remainder is the residual that vanishes on the pivot rows.

In ℓ∞ it is complete pivoting, or empirical interpolation. With the columns in their own order it is partial pivoting,
or DEIM.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..arrays import EPS, Array, is_complex
from ..kernels.vectors import lp_norm
from ..linalg.span import Span
from ..linalg.weighting import Weighting
from ..norms import Lp
from ..pivoting.dependence import DependenceTest
from ..pivoting.greedy import stages
from ..pivoting.problem import Problem
from ..pivoting.rank_check import doubts_about_rank
from ..pivoting.selection import passed_over
from ..runtime.jit import kernel
from ..runtime.progress import Tick, progress_bar
from .base import Algorithm, Factors, Request, completed, growth_of, unscaled, warnings_for

TIE = 1e-13
"""Norms or entries this close, relatively, count as equal."""


class Elimination:
    """The state after some steps. Row i of `work` is column i's remainder, and sizes[i] its norm.

    Step j made row j of `Qt` and of `R`, whose columns are in A's own order.
    """

    def __init__(self, problem: Problem, most: int) -> None:
        self.norm, self.work = problem.base, problem.columns.copy()
        self.sizes = self.norm.of_rows(self.work)
        n, m = self.work.shape
        self.Qt, self.R = np.empty((most, m), self.work.dtype), np.empty((most, n), self.work.dtype)
        self.chosen: list[int] = []
        self.rows: list[int] = []

    def step(self, column: int) -> None:
        """Subtract from each remainder the multiple of this column's that clears its pivot row."""
        j, remainder, size = len(self.chosen), self.work[column].copy(), self.sizes[column]
        row = _first_of_largest(np.abs(remainder))
        multipliers, pivot_row = remainder / remainder[row], self.work[:, row].copy()
        multipliers[row] = 1  # A complex quotient need not be exact.
        self.Qt[j], self.R[j] = remainder / size, pivot_row * (size / remainder[row])
        self.R[j, column] = size
        self.chosen.append(column)
        self.rows.append(row)

        self.work[column], self.sizes[column], pivot_row[column] = 0, 0, 0
        p = self.norm.p if isinstance(self.norm, Lp) and not is_complex(self.work) else None
        _subtract(self.work, pivot_row, multipliers, self.sizes, p)
        if p is None:
            self.sizes = self.norm.of_rows(self.work)


@kernel
def _subtract(work: Array, multiples: Array, vector: Array, sizes: Array, p: float | None) -> None:
    """work −= multiples ⊗ vector in place. Given p, a row that changes is measured in ℓp while it is in the cache."""
    for c in range(len(work)):
        row, multiple = work[c], multiples[c]
        if multiple != 0:
            for i in range(row.size):
                row[i] -= multiple * vector[i]
            if p is not None:
                sizes[c] = lp_norm(row, p)


def _first_of_largest(sizes: Array) -> int:
    return int((sizes >= sizes.max() * (1 - TIE)).argmax())


def factor(request: Request) -> Factors:
    """Eliminate, and say what is uncertain about the rank."""
    problem = _on_own_rows(request.problem)
    state = Elimination(problem, request.most)
    largest = state.sizes.max(initial=0)
    with progress_bar(request.progress, request.most, "column", "elimination") as tick:
        about_rank = _eliminate(state, replace(request, problem=problem), tick)

    k, perm = len(state.chosen), completed(state.chosen, len(state.work))
    Q, R = state.Qt[:k].T, state.R[:k, perm]
    growth = growth_of(R, largest)
    factors = unscaled(problem, Q, R)
    if k > 1:
        U = scipy.linalg.qr(Q, mode="economic", check_finite=False)[0].T
        chosen, diagonal = problem.columns[state.chosen], R.diagonal().real
        about_rank += doubts_about_rank(
            request.given, chosen, U, diagonal, problem.base, request.tolerance, request.is_greedy
        )
    about_rank += passed_over(request.order, state.chosen)
    rows = np.array(state.rows, dtype=np.intp)
    return Factors(*factors, perm, growth, "elimination", warnings_for(growth, about_rank), rows)


def _on_own_rows(problem: Problem) -> Problem:
    """The problem with any matrix left inside its norm, since the pivot rows must be rows of A."""
    if problem.weighting.inside is None:
        return problem
    weighting = Weighting(*problem.norm.parts(len(problem.A)))
    columns, power = weighting.apply(np.array(problem.A.T, order="C"))
    return replace(problem, columns=columns, exponent=power, weighting=weighting)


def _eliminate(state: Elimination, request: Request, tick: Tick) -> list[str]:
    """Take the steps, and return the warnings of the test for dependence.

    Interpolation magnifies rounding, so even a greedy pivot above the tolerance can be nothing else. Small pivots are
    therefore tested, and in a fixed order all are.
    """
    problem, sizes = request.problem, state.sizes.copy()
    span = Span.like(state.work, request.most)
    test = DependenceTest(problem, span, max(request.tolerance, request.order.dependent))
    small = math.sqrt(EPS) * sizes.max(initial=0) if request.is_greedy else math.inf

    def update_span() -> None:
        """The test needs an orthonormal basis, which most greedy runs can do without."""
        for j in range(span.dimension, len(state.chosen)):
            span.add(state.Qt[j])
            test.record(state.chosen[j], state.Qt[j] * state.R[j, state.chosen[j]])

    def choose_among(candidates: list[int], negligible: float, most: int, reach: float) -> None:
        """Until `most` columns are chosen in all. Those up to the size `reach` must pass the test."""
        left = np.array(candidates, dtype=np.intp)
        while len(state.chosen) < most and len(left) and state.sizes[left].max() > negligible:
            pivot = int(left[_first_of_largest(state.sizes[left])])
            left = left[left != pivot]
            if state.sizes[pivot] <= reach:
                update_span()
                if test.is_dependent(pivot, state.work[pivot]):
                    continue
            state.step(pivot)
            tick()

    for candidates, negligible in stages(request.order, sizes, request.tolerance, state.chosen):
        choose_among(candidates, negligible, request.most, small)
    if test.passed and len(state.chosen) < request.most and not request.is_greedy:
        # After ill-conditioned columns, each of several may be dependent up to rounding though together they are not.
        update_span()
        orthogonal, scales = span.remainders(state.work)
        if missed := test.missed(orthogonal * scales[:, None]):
            choose_among(missed, test.tolerance * sizes.max(), min(request.most, test.numerical_rank()), reach=0.0)
    return test.doubts(state.chosen, state.work) + test.dropped(state.chosen, request.tolerance)


ALGORITHM = Algorithm(
    "elimination", factor, options=frozenset({"rtol", "first"}), pivotings=("greedy", "none"), is_nested=True
)
