"""Approximations on some of A's own columns, which an algorithm chooses."""

from dataclasses import dataclass, replace

import numpy as np

from ..algorithms import Algorithm, atcheson
from ..algorithms.base import Request, growth_of, unscaled, warnings_for
from ..arrays import Array, Indices
from ..linalg.span import Span, coefficients
from ..pivoting.greedy import Order
from ..pivoting.problem import Problem
from ..pivoting.rank_check import doubts_about_rank
from ..pivoting.selection import Selection, passed_over, select
from ..pivoting.strong import assess
from .check import check_error


@dataclass(frozen=True)
class Skeleton:
    """The approximation `left @ right`, where `left` spans the chosen columns, and the warnings of their choice."""

    left: Array
    right: Array
    columns: Indices
    warnings: tuple[Warning, ...] = ()


@dataclass(frozen=True)
class Choice:
    """What decides the columns of a fit.

    The paper's algorithm makes the best fits as it chooses, so its loop is used directly. Any other is asked for its
    factors.
    """

    request: Request
    algorithm: Algorithm

    def is_met_by(self, left: Array, right: Array) -> bool:
        """Whether the worst column of the error is within the tolerance."""
        problem = self.request.problem
        errors, sizes = problem.norm.columns(problem.A - left @ right), problem.norm.columns(problem.A)
        return bool(errors.max(initial=0) <= max(self.request.tolerance, problem.default_rtol) * sizes.max(initial=0))

    def refit(self) -> Skeleton:
        """The best fit of every column on the chosen ones."""
        request, problem = self.request, self.request.problem
        if self.algorithm is atcheson.ALGORITHM:
            selection = self._select()
            about_rank = self._rank_warnings(selection, len(selection.chosen))
            return replace(_fitted(problem, selection), warnings=warnings_for(1.0, about_rank))
        factors = self.algorithm.factor(request)
        chosen = _independent(problem, factors.perm[: len(factors.R)])
        if request.rtol:
            # The best fit may meet the tolerance on fewer columns than the algorithm's own fit needs.
            negligible = request.rtol * problem.base.of_rows(problem.columns).max(initial=0)
            least = len(set(request.order.first).intersection(chosen))
            while len(chosen) > least and assess(problem.columns, chosen[:-1], problem.solver).error <= negligible:
                chosen.pop()
        fit = _fitted(problem, select(problem, len(chosen), 0.0, "greedy", Order(leading=chosen), request.progress))
        order = np.argsort([chosen.index(column) for column in fit.columns])
        return Skeleton(fit.left[:, order], fit.right[order], fit.columns[order], factors.warnings)

    def truncate(self) -> Skeleton:
        """The full factorization, cut at the rank or where it meets the tolerance."""
        request, problem = self.request, self.request.problem
        if self.algorithm is not atcheson.ALGORITHM:
            found = self.algorithm.factor(
                request if self.algorithm.is_nested else replace(request, rank=None, rtol=None)
            )
            return replace(self._cut(found.Q, found.R, found.perm), warnings=found.warnings)
        order = Order(leading=self._select().chosen) if request.pivoting == "strong" else request.order
        selection = select(problem, min(problem.A.shape), problem.default_rtol, "greedy", order, request.progress)
        factors = atcheson.assemble(problem, selection, request.basis)
        Q, R = unscaled(problem, factors.Q, factors.R)
        fit = self._cut(Q, R, factors.perm)
        # The error of the cut is the part that was cut off, and whatever the whole factorization leaves.
        whole = R[:, np.argsort(factors.perm)]
        check_error(problem.A, Q, whole, problem.norm, _distances_left(problem, selection), warn=False)
        growth = growth_of(factors.R[: len(fit.right)], factors.largest)
        return replace(fit, warnings=warnings_for(growth, self._rank_warnings(selection, len(fit.right))))

    def _select(self) -> Selection:
        request = self.request
        return select(
            request.problem, request.most, request.tolerance, request.pivoting, request.order, request.progress
        )

    def _cut(self, Q: Array, R: Array, perm: Indices) -> Skeleton:
        R, most = R[:, np.argsort(perm)], min(self.request.most, len(R))
        least = most if self.request.rtol is None else len(self.request.order.first)
        k = next((k for k in range(least, most) if self.is_met_by(Q[:, :k], R[:k])), most)
        return Skeleton(Q[:, :k], R[:k], perm[:k])

    def _rank_warnings(self, selection: Selection, k: int) -> list[str]:
        """About the first k columns of the selection."""
        request, problem = self.request, self.request.problem
        chosen, U = selection.chosen[:k], selection.solver.span.U[:k]
        columns, diagonal = problem.columns[chosen], selection.distances[chosen]
        messages = doubts_about_rank(
            request.given, columns, U, diagonal, problem.base, request.tolerance, request.is_greedy
        )
        return [*messages, *passed_over(request.order, chosen), *selection.doubts]


def _fitted(problem: Problem, selection: Selection) -> Skeleton:
    """The coefficients come from the chosen columns' orthonormal basis, and never pass through Q."""
    chosen = selection.chosen
    right = coefficients(selection.solver.span.U, problem.columns[chosen], problem.columns - selection.residuals)
    right[:, chosen] = np.eye(len(chosen))
    left = problem.A[:, chosen]
    check_error(problem.A, left, right, problem.norm, _distances_left(problem, selection))
    return Skeleton(left, right, np.array(chosen, dtype=np.intp))


def _distances_left(problem: Problem, selection: Selection) -> Array:
    """Each column's distance from the span of the chosen ones, in A's own units."""
    distances = selection.distances.copy()
    distances[selection.chosen] = 0
    with np.errstate(over="ignore"):
        return np.ldexp(distances, problem.exponent)


def _independent(problem: Problem, columns: Indices) -> list[int]:
    """These columns in their order, less those that depend on the others to working precision."""
    return list(columns[np.sort(Span.of_rows(problem.columns[columns])[1])].tolist())


def refit_errors(problem: Problem, columns: Indices, count: int) -> Array:
    """For each k under `count`, the worst column error of the best fit on the first k of these columns."""
    spans = (_independent(problem, columns[:k]) for k in range(count))
    return np.ldexp([assess(problem.columns, chosen, problem.solver).error for chosen in spans], problem.exponent)
