"""What a robust fit has learnt, and its verdict on any rows: those that it was fitted to, or new ones."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Indices, Mask
from .blame import Explanation, FactorModel, explain, given_cells
from .regression import corrections
from .rows import row_distances
from .scales import Scales
from .standard import Units
from .tails import Evidence, Fences, Limits
from .values import Domain, Repeats, cells_among

_HEAVY = 100.0  # The weight of a replaced cell in a row's scores, against 1 for the others.


@dataclass(frozen=True)
class Verdict:
    """`cleaned` has the `outliers` and the missing cells replaced. A row is outlying where its distance exceeds 1.

    `suspects` are the cells that the model doubts, whether or not they are overwritten. `replaced` are the outliers
    and the gaps.
    """

    outliers: Mask
    suspects: Mask
    replaced: Mask
    cleaned: Array
    distances: Array
    log_likelihood: Array

    @property
    def outlying_rows(self) -> Mask:
        return self.distances > 1

    def reordered(self, rows: Indices, columns: Indices) -> "Verdict":
        cells = np.ix_(rows, columns)
        by_cell = self.outliers[cells], self.suspects[cells], self.replaced[cells], self.cleaned[cells]
        return Verdict(*by_cell, self.distances[rows], self.log_likelihood[rows])


@dataclass(frozen=True)
class CellJudge:
    """A model of all rows, on `scales` and then in `units`, with the `limits` past which a miss is an error."""

    scales: Scales
    units: Units
    model: FactorModel
    limits: Limits

    def standard(self, A: Array, known: Mask) -> Array:
        """The rows as the model takes them, with 0 in the cells that are not known."""
        return self.units.standard(self.scales.apply(A), known)

    def given(
        self, model: FactorModel, A: Array, cells: Mask, explanation: Explanation, known: Mask
    ) -> tuple[Array, Array]:
        """Each row's scores and squared distance under the model, given these cells.

        In a wide table the model is the judge's own, whose `explanation` of the `known` cells has most rows' answer.
        """
        if model is not self.model:
            anew = given_cells(model, self.standard(A, cells), cells)
            return anew.scores, anew.distance
        scores, distance = explanation.scores.copy(), explanation.distance.copy()
        if (rows := (cells != (known & ~explanation.suspect)).any(1)).any():
            anew = given_cells(model, self.standard(A[rows], cells[rows]), cells[rows])
            scores[rows], distance[rows] = anew.scores, anew.distance
        return scores, distance

    def log_likelihood(self, A: Array, known: Mask, explanation: Explanation) -> Array:
        """Of each row's explanation, in the table's own units, so that different scales can be compared."""
        log_units = known @ np.log(math.sqrt(2 * math.pi) * self.units.spread)
        return np.asarray(-explanation.cost / 2 - log_units - self.scales.log_stretch(A, known))


@dataclass(frozen=True)
class RowJudge:
    """A model of the ordinary rows, on the scales of the cells' judge. `slack` is the factor on χ²'s limit."""

    model: FactorModel
    slack: float


@dataclass(frozen=True)
class LinearModel:
    """A model of the ordinary rows that is linear in the table's own units."""

    units: Units
    model: FactorModel

    def scores(self, rows: Array, replaced: Mask, ignored: Mask) -> Array:
        """The likeliest scores of cleaned rows, among those that nearly reproduce the replaced cells."""
        V, weights = self.model.V, np.where(replaced, _HEAVY, 1.0) * ~ignored / self.model.sigma**2
        deviations = self.units.standard(rows, ~ignored) - self.model.centre
        return corrections(V, weights, deviations, np.ones(V.shape[1]), np.zeros((len(rows), V.shape[1])))


@dataclass(frozen=True)
class Cleaner:
    """Everything that a verdict needs. Its parts have the table's columns in the given `order`.

    No cell of an `exempt` column is overwritten. All columns are exempt if the fit has failed.
    """

    order: Indices
    cells: CellJudge
    rows: RowJudge
    linear: LinearModel
    repeats: list[Repeats]
    fences: Fences
    domains: list[Domain]
    exempt: Mask

    @property
    def rank(self) -> int:
        """The number of components, beside the centre."""
        return int(self.linear.model.V.shape[1])

    @property
    def spread(self) -> Array:
        """Each column's robust standard deviation, in the table's order and units."""
        return np.asarray(self.linear.units.spread[np.argsort(self.order)])

    @property
    def noise(self) -> Array:
        """Each column's standard deviation about the linear model, in the table's order and units."""
        return np.asarray(self.linear.model.sigma[np.argsort(self.order)] * self.spread)

    def scores(self, cleaned: Array, replaced: Mask) -> Array:
        """In the linear model, of rows whose columns are in `order`. A code that was kept has no say."""
        return self.linear.scores(cleaned, replaced, cells_among(cleaned, [each.codes for each in self.repeats]))

    def denoised(self, verdict: Verdict) -> Array:
        """The cleaned rows as the linear model has them, in the table's order and units."""
        model, scores = self.linear.model, self.scores(verdict.cleaned[:, self.order], verdict.replaced[:, self.order])
        return self.linear.units.original(model.centre + scores @ model.V.T)[:, np.argsort(self.order)]

    def judge(self, A: Array) -> Verdict:
        """The verdict on any rows with the table's columns. No row affects another."""
        A = A[:, self.order]
        known = ~np.isnan(A) & ~cells_among(A, [each.codes for each in self.repeats])
        explanation = explain(self.cells.model, self.cells.standard(A, known), known)
        return self.verdict(A, known, explanation).reordered(np.arange(len(A)), np.argsort(self.order))

    def verdict(self, A: Array, known: Mask, explanation: Explanation) -> Verdict:
        """On rows whose columns are in `order`. The cells that are not `known` are gaps or codes."""
        gaps = np.isnan(A)
        coded = ~known & ~gaps
        fixed = cells_among(A, [each.levels for each in self.repeats]) | self.exempt
        fixed |= np.array([each.constant for each in self.repeats])
        errors = self.cells.limits.errors(explanation, known, Evidence(self.fences.beyond(A), fixed))

        # A suspect cell that is kept has no say in the estimates of the others.
        completed = self._estimates(A, known & ~errors & ~explanation.suspect, explanation, known)
        for j in np.flatnonzero((errors | ~known).any(0)):
            # A change too small to matter is not made, and any other is to a value that the column can take.
            errors[:, j] &= np.abs(A[:, j] - completed[:, j]) > self.domains[j].least_change
            completed[:, j] = self.domains[j].nearest(completed[:, j])
        errors &= completed != A
        outliers, sound = errors | (coded & ~fixed), known & ~errors
        replaced = outliers | gaps
        np.copyto(completed, A, where=~replaced)

        distance = self.cells.given(self.rows.model, A, sound, explanation, known)[1]
        distances = row_distances(distance, sound.sum(1), self.rows.slack)
        log_likelihood = self.cells.log_likelihood(A, known, explanation)
        return Verdict(outliers, explanation.suspect | coded, replaced, completed, distances, log_likelihood)

    def _estimates(self, A: Array, trusted: Mask, explanation: Explanation, known: Mask) -> Array:
        """Each cell's conditional median given its row's trusted cells, in the table's own units.

        The model of the ordinary rows says little about an outlying row, so that is left to the model of all rows.
        """
        ordinary, everyones = self.rows.model, self.cells.model
        scores, distance = self.cells.given(ordinary, A, trusted, explanation, known)
        fit = ordinary.centre + scores @ ordinary.V.T
        outlying = row_distances(distance, trusted.sum(1), self.rows.slack) > 1
        if outlying.any():
            scores = self.cells.given(everyones, A, trusted, explanation, known)[0]
            fit[outlying] = everyones.centre + scores[outlying] @ everyones.V.T
        return self.cells.scales.undo(self.cells.units.original(fit))
