"""The cleaner inside a `RobustPCA` that release 0.3 fitted and pickled. No new fit makes one.

It lacks much of what a `Cleaner` learns from the training data, so it goes on judging rows by its own rule.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from .blame import FactorModel, explain, given_cells
from .cleaner import Verdict
from .regression import corrections
from .rows import RowLimit
from .standard import Units

_HEAVY = 100.0  # The weight of a replaced cell in a row's scores, against 1 for the others.
_PRIOR = 0.01  # The precision of the scores before any cell is seen.


@dataclass(frozen=True)
class ScoredVerdict(Verdict):
    scores: Array


@dataclass(frozen=True)
class Learnt:
    """A model of (A − median) / spread.

    It says little about an outlying row, whose cells are mended by `everyones` if there is one: a model of all rows.
    `plausible` has each column's least and greatest value for a mended cell.
    """

    median: Array
    spread: Array
    model: FactorModel
    limit: RowLimit
    everyones: FactorModel | None = None
    plausible: tuple[Array | float, Array | float] = (-math.inf, math.inf)

    def judge(self, A: Array) -> ScoredVerdict:
        """The verdict on any rows with the table's columns."""
        seen, units = ~np.isnan(A), Units(self.median, self.spread)
        explanation = explain(self.model, units.standard(A, seen), seen)
        cells, suspects = seen.sum(1), explanation.suspect.sum(1)
        distances = self.limit.distances(explanation.distance, cells, suspects)
        # Where most cells are wrong, the others fit by chance.
        junk = 2 * suspects > cells + (cells > 1)
        wrong = explanation.suspect | (seen & junk[:, None])
        sound = seen & ~wrong
        scores = explanation.scores * ~junk[:, None]
        fit = self.model.centre + scores @ self.model.V.T

        outlying = (distances > 1) & ~junk & ~sound.all(1)
        if self.everyones is not None and outlying.any():
            kept = sound[outlying]
            Z = units.standard(A[outlying], kept)
            fit[outlying] = self.everyones.centre + given_cells(self.everyones, Z, kept).scores @ self.everyones.V.T
            scores[outlying] = self._scores(np.where(kept, Z, fit[outlying]), ~kept)

        cleaned = np.where(sound, A, np.clip(units.original(fit), *self.plausible))
        log_likelihood = -explanation.cost / 2 - seen @ np.log(math.sqrt(2 * math.pi) * self.spread)
        return ScoredVerdict(wrong, wrong, ~sound, cleaned, distances, log_likelihood, scores)

    def denoised(self, verdict: ScoredVerdict) -> Array:
        """The cleaned rows as the model has them, in the table's units."""
        return Units(self.median, self.spread).original(self.model.centre + verdict.scores @ self.model.V.T)

    def _scores(self, Z: Array, replaced: Mask) -> Array:
        """The scores whose fit is nearest to these rows, and nearest of all to their replaced cells."""
        V, weights = self.model.V, np.where(replaced, _HEAVY, 1.0) / self.model.sigma**2
        rank = V.shape[1]
        return corrections(V, weights, Z - self.model.centre, np.full(rank, _PRIOR), np.zeros((len(Z), rank)))
