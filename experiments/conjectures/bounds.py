"""Intervals around the quantities of one matrix, for what exact arithmetic does not settle.

Every quantity follows from a few things that a subclass supplies: Q and R with bounds on their errors, and the error
that is left. The subclasses here take them from a certificate, or from a computed factorization with a margin. Those in
`best_fits.py` and `projections.py` prove them for the packaged algorithms.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array

from ..exact import check
from ..exact.check import Interval, Matrix, Undefined
from .distances import least_error
from .factoring import Factoring
from .margins import LEAST_MARGIN, ExactMatrix, around, as_doubles, widened


class Bounds(ABC):
    """For the factorization that chooses the first `rank` columns of `perm`."""

    def __init__(self, matrix: ExactMatrix, factoring: Factoring, perm: list[int], rank: int) -> None:
        self.matrix, self.factoring, self.perm, self.rank = matrix, factoring, perm, rank
        self.norm, self.weights, self.base = factoring.norm, factoring.weights, factoring.weights.base

    @abstractmethod
    def _q_with_errors(self) -> tuple[Array, Array]:
        """The weighted Q, and a bound on the norm of the error in each of its columns."""

    @abstractmethod
    def _r_with_errors(self) -> tuple[Array, Array]:
        """R, and a bound on the error in each of its entries."""

    @abstractmethod
    def error(self) -> Interval:
        """The norm of the largest remainder that is left."""

    @cached_property
    def q_with_errors(self) -> tuple[Array, Array]:
        return self._q_with_errors()

    @cached_property
    def r_with_errors(self) -> tuple[Array, Array]:
        return self._r_with_errors()

    @cached_property
    def weighted_columns(self) -> Matrix:
        """In the order of the pivots."""
        weights, columns = list(map(Fraction, self.weights.values.tolist())), self.matrix.columns
        return [[x * w for x, w in zip(columns[c], weights, strict=True)] for c in self.perm]

    @cached_property
    def largest_column(self) -> float:
        return float(self.norm.columns(self.matrix.doubles).max())

    def best_error(self) -> Interval:
        if self.matrix.is_large:
            raise Undefined("the matrix is too large to try every set of its columns")
        return least_error(self.weighted_columns, self.rank, self.base)

    # Q.

    def error_in_product(self, norm: rrqr.Norm) -> float:
        """A bound on the weighted ‖(Q − Q*) x‖ over norm(x) = 1, where Q* is the true Q."""
        errors, m = self.q_with_errors[1], self.factoring.m
        if isinstance(norm, rrqr.Lp):
            return norm.dual(errors)
        return float(errors @ reaches(norm, self.rank, m))

    @cached_property
    def max_gain(self) -> Interval:
        return self._around_gain(rrqr.max_gain(self.weights.out_of(self.q_with_errors[0]), self.norm))

    @cached_property
    def min_gain(self) -> Interval:
        return self._around_gain(rrqr.min_gain(self.weights.out_of(self.q_with_errors[0]), self.norm))

    def _around_gain(self, gain: rrqr.Gain) -> Interval:
        error = self.error_in_product(self.norm)
        return widened(gain.lower - error, gain.upper + error)

    def q_entries(self) -> Any:
        (Q, errors), m = self.q_with_errors, self.factoring.m
        return around(self.weights.out_of(Q), np.outer(reaches(self.norm, m, m), errors))

    # R.

    def diagonal(self) -> list[Interval]:
        R, errors = self.r_with_errors
        return list(around(R.diagonal(), errors.diagonal()))

    def r_entries(self) -> Any:
        return around(*self.r_with_errors)

    def growth(self) -> Interval:
        R, errors = self.r_with_errors
        return widened(
            (np.abs(R) - errors).max() / self.largest_column, (np.abs(R) + errors).max() / self.largest_column
        )

    def coefficient(self) -> Interval:
        """With C = R₁₁⁻¹ R₁₂, the error D of C satisfies |D| ≤ |R₁₁⁻¹| (E₁₂ + E₁₁ |C| + E₁₁ |D|)."""
        (R, errors), k = self.r_with_errors, self.rank
        if k == len(self.perm):
            raise Undefined("every column was chosen")
        errors = errors + 4 * (k + 2) * EPS * np.abs(R)
        inverse = np.linalg.inv(R[:, :k])
        sizes, feedback = np.abs(inverse @ R[:, k:]), np.abs(inverse) @ errors[:, :k]
        if not feedback.diagonal().max() < 0.5:  # It is triangular, so these are its eigenvalues.
            raise Undefined("R is too uncertain to bound the coefficients")
        moved = np.linalg.solve(np.eye(k) - feedback, np.abs(inverse) @ errors[:, k:] + feedback @ sizes)
        return widened((sizes - moved).max(), (sizes + moved).max())


def reaches(norm: rrqr.Norm, count: int, m: int) -> Array:
    """Bounds on the first `count` magnitudes in a vector of length m and norm 1. They are dual norms."""
    if isinstance(norm, rrqr.Lp):
        return np.ones(count)
    return np.array([norm.dual(unit) for unit in np.eye(count, m)])


class Certified(Bounds):
    """From an exact factorization, which only has to be rounded."""

    def __init__(self, matrix: ExactMatrix, factoring: Factoring, proof: check.Proof) -> None:
        super().__init__(matrix, factoring, proof.certificate["perm"], len(proof.Q))
        self.proof = proof

    def _q_with_errors(self) -> tuple[Array, Array]:
        return as_doubles(self.proof.Q), np.full(self.rank, 4 * EPS)

    def _r_with_errors(self) -> tuple[Array, Array]:
        R = as_doubles(self.proof.R)
        return R, np.triu(EPS * np.abs(R) + 1e-300)

    def error(self) -> Interval:
        return Interval.around(self.proof.error)


class Computed(Bounds):
    """Around what `factorize` computed, with a margin for the rounding of a stable algorithm. Nothing is proven."""

    def __init__(self, matrix: ExactMatrix, factoring: Factoring, computed: rrqr.Factorization) -> None:
        super().__init__(matrix, factoring, computed.perm.tolist(), computed.rank)
        self.computed = computed

    @property
    def proves_q(self) -> bool:
        """Whether Q is unique, and its error is bounded."""
        return False

    def is_untied(self) -> bool | None:
        """Whether each pivot is proven to be the only one. Raises `Undefined` if one is proven wrong."""
        return None

    @cached_property
    def _chosen(self) -> Array:
        return self.matrix.doubles[:, self.perm[: self.rank]]

    @cached_property
    def rounding(self) -> float:
        """The relative error that rounding alone may cause in a computed factorization."""
        chosen = self.weights.into(self._chosen)
        return float(100 * len(chosen) * EPS * np.linalg.cond(chosen / (np.abs(chosen).max(0) + 1e-300)))

    @cached_property
    def cancellation(self) -> float:
        return float(cancellation(np.linalg.cond(self._chosen)))

    @cached_property
    def margin(self) -> float:
        """The relative error that is allowed for in the factors, where no bound is known."""
        return LEAST_MARGIN + 4 * math.sqrt(max(self.computed.gap, 0)) + self.rounding

    def _q_with_errors(self) -> tuple[Array, Array]:
        Q = self.weights.into(self.computed.Q)
        return Q, self.margin * self.base.columns(Q)

    def _r_with_errors(self) -> tuple[Array, Array]:
        """An entry above the diagonal may be what is left of larger terms, of the size of its column's."""
        R, lengths = self.computed.R, self.norm.columns(self.computed.Q)[:, None]
        sizes = np.triu((lengths * np.abs(R)).max(0) / lengths, 1)
        np.fill_diagonal(sizes, np.abs(R.diagonal()))
        return R, self.margin * sizes

    def error(self) -> Interval:
        (Q, R, perm), k = self.computed, self.rank
        if k == len(perm):
            return Interval.around(0)
        size = self.norm.columns(self.matrix.doubles[:, perm[k:]] - Q @ R[:, k:]).max()
        terms = max(self.largest_column, (self.norm.columns(Q) @ np.abs(R)).max())
        error = self.margin * size + self.rounding * terms
        return widened(size - error, size + error)


class Unexamined(Computed):
    """For an algorithm whose stability is not known. It may lose twice the digits, as Cholesky QR does."""

    @cached_property
    def margin(self) -> float:
        Q, R, k = self.computed.Q, self.computed.R, self.rank
        # What Q R lacks of A is a change in A that the algorithm has made. The condition number magnifies it.
        change = np.abs(self._chosen - Q @ R[:, :k]).max() / np.abs(self._chosen).max()
        return float(LEAST_MARGIN + self.rounding + self.cancellation + 10 * change * np.linalg.cond(self._chosen))


def cancellation(condition: Any) -> Any:
    """The relative error that is allowed for inside the user's code, on a matrix of this condition number.

    A formula such as 1 − cos x loses twice the digits of a small x, and x may be as small as 1 / cond(A).
    """
    return 10 * EPS * np.minimum(condition, 1e50) ** 2
