"""What a robust fit has learnt, and its verdict on any rows: those that it was fitted to, or new ones."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from .blame import Explanation, FactorModel, given_cells
from .regression import corrections
from .rows import RowLimit
from .standard import to_standard

_HEAVY = 100.0
_BEYOND = 0.25  # A mended value may leave its column's range by this share of it.


@dataclass(frozen=True)
class Verdict:
    """`cleaned` has the wrong and the missing cells replaced. A row is outlying where its distance exceeds 1."""

    outliers: Mask
    distances: Array
    cleaned: Array
    scores: Array
    log_likelihood: Array

    @property
    def outlying_rows(self) -> Mask:
        return self.distances > 1


@dataclass(frozen=True)
class Cleaner:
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

    def verdict(self, A: Array, explanation: Explanation, coded: Mask | bool = False) -> Verdict:
        """`coded` cells hold a code for a missing value. The explanation took them as missing, and they are wrong."""
        seen = ~(np.isnan(A) | coded)
        distances = self.limit.distances(explanation, seen)
        # Where most cells are wrong, the others fit by chance.
        junk = 2 * explanation.wrong.sum(1) > seen.sum(1) + (seen.sum(1) > 1)
        wrong = explanation.wrong | (seen & junk[:, None]) | coded
        scores = explanation.scores * ~junk[:, None]
        cleaned = scores @ self.model.V.T
        cleaned += self.model.centre
        odd = np.flatnonzero((distances > 1) & ~junk & (wrong | ~seen).any(1))
        if self.everyones is not None and len(odd):
            sound = (seen & ~wrong)[odd]
            Z = to_standard(np.where(sound, A[odd] - self.median, 0.0), self.spread)
            cleaned[odd] = given_cells(self.everyones, Z, sound).fit(self.everyones)
            scores[odd] = self._through(np.where(sound, Z, cleaned[odd]), ~sound)
        cleaned *= self.spread
        cleaned += self.median
        np.clip(cleaned, *self.plausible, out=cleaned)
        np.copyto(cleaned, A, where=seen & ~wrong)
        units = seen @ np.log(math.sqrt(2 * math.pi) * self.spread)
        return Verdict(wrong, distances, cleaned, scores, -explanation.cost / 2 - units)

    def _through(self, Z: Array, mended: Mask) -> Array:
        """The scores whose fit is nearest to these rows, and nearest of all to their mended cells."""
        V, weights = self.model.V, np.where(mended, _HEAVY, 1.0) / self.model.sigma**2
        return corrections(V, weights, Z - self.model.centre, np.full(V.shape[1], 0.01), np.zeros((len(Z), V.shape[1])))


def plausible_range(A: Array, sound: Mask) -> tuple[Array, Array]:
    """A little more than the range of each column's sound cells, and no sign that they do not have."""
    low, high = np.where(sound, A, np.inf).min(0), np.where(sound, A, -np.inf).max(0)
    low, high = np.where(sound.any(0), low, -np.inf), np.where(sound.any(0), high, np.inf)
    lower, higher = low - _BEYOND * (high - low), high + _BEYOND * (high - low)
    return np.where(low >= 0, np.maximum(lower, 0), lower), np.where(high <= 0, np.minimum(higher, 0), higher)
