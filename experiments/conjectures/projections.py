"""Proven bounds for the algorithms whose remainders are linear in the column: elimination and classical QR.

The pivots are given. With many digits the remainders are then right to the last place of a double, in any norm.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from rrqr.arrays import EPS, Array

from ..exact.check import Interval
from .bounds import Computed
from .distances import Fits, is_untied, rounding_in
from .precise import eliminated, orthogonalized


class Projections(Computed):
    """Step j takes (y_j · r) / (y_j · r_j) times the pivot's remainder r_j from each remainder r."""

    @abstractmethod
    def _steps(self) -> tuple[Array, Array]:
        """The weighted remainder [j, l] of column l before step j, for j ≤ rank, and each y_j as a row."""

    @abstractmethod
    def _rivals(self, j: int) -> list[Array]:
        """Lists of sizes in each of which step j must have taken the largest, which stands first."""

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        return self._steps()

    @property
    def proves_q(self) -> bool:
        return True

    @cached_property
    def _slack(self) -> float:
        return float(rounding_in(self.base) + 4 * self.factoring.m * EPS)

    def is_untied(self) -> bool:
        rivals = [sizes for j in range(self.rank) for sizes in self._rivals(j)]
        untied = [is_untied(sizes * (1 - self._slack), sizes * (1 + self._slack)) for sizes in rivals]
        return all(untied)

    @cached_property
    def _pivots(self) -> Array:
        """The chosen columns' remainders, as columns."""
        steps = np.arange(self.rank)
        return np.asarray(self.steps[0][steps, steps].T)

    def _q_with_errors(self) -> tuple[Array, Array]:
        return self._pivots / self.base.columns(self._pivots), np.full(self.rank, 2 * self._slack)

    def _r_with_errors(self) -> tuple[Array, Array]:
        remainders, Y = self.steps[0][: self.rank], self.steps[1]
        Y = Y / np.abs(Y).max(1, keepdims=True)
        Y *= (self.base.columns(self._pivots) / np.einsum("ji,ij->j", Y, self._pivots))[:, None]
        R = np.einsum("ji,jli->jl", Y, remainders)
        terms = np.einsum("ji,jli->jl", np.abs(Y), np.abs(remainders))
        # With many digits, an entry that should be 0 may keep a trace of the column that it came from.
        return R, np.triu(2 * self._slack * terms + 1e-60 * self.largest_column)

    def error(self) -> Interval:
        if self.rank == len(self.perm):
            return Interval.around(0)
        left = self.steps[0][self.rank, self.rank :].T
        sizes = self.base.columns(left)
        return Fits(left, sizes * (1 - self._slack), sizes * (1 + self._slack)).largest(self.largest_column)


class Elimination(Projections):
    @cached_property
    def _rows(self) -> list[int]:
        assert self.computed.rows is not None
        return list(self.computed.rows.tolist())

    def _steps(self) -> tuple[Array, Array]:
        return eliminated(self.weighted_columns, self._rows), np.eye(self.factoring.m)[self._rows]

    def _rivals(self, j: int) -> list[Array]:
        remainders = self.steps[0][j, j:]
        entries = np.roll(np.abs(remainders[0]), -self._rows[j])
        return [entries] if j < self.factoring.fixed else [entries, self.base.columns(remainders.T)]


class Classical(Projections):
    """Its remainders and its pivots know nothing of the weights."""

    def _steps(self) -> tuple[Array, Array]:
        orthogonal = orthogonalized(self.matrix.part(self.perm).columns, self.rank)
        return orthogonal.remainders * self.weights.values, orthogonal.U / self.weights.values

    def _rivals(self, j: int) -> list[Array]:
        remainders = self.steps[0][j, j:] / self.weights.values
        lengths = np.linalg.norm(remainders / np.abs(remainders).max(), axis=1)
        return [] if j < self.factoring.fixed else [lengths]
