"""Which cells of a row are suspect: the likeliest explanation of the row under a factor model.

A row is centre + V f + noise, with standard normal scores f. Any cell may instead be wrong, and then says nothing.
An explanation costs −2 log of its likelihood. Fitting and `RobustPCA.transform` both take the cheapest that they find.
The cells that it calls wrong are only suspects: `tails` decides which of them are errors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ...arrays import Array, Indices, Mask
from .regression import regress

WRONG_CELL = 14.0
"""The cost of calling a cell wrong. A sound one costs z² + log σ², given the row's other sound cells."""

_LEAST_NOISE = 2e-7  # In spreads. Less is only the rounding of a table that was saved as text.
_ODD_ROW = 10.0  # The cost of a row that is spread more widely than the others.
# By how much such a row's variance may be greater: in its scores, and in its noise.
_ODD_SPREADS = ((6.0, 6.0), (36.0, 36.0), (1e3, 1.0), (1e9, 1.0))
_FEW_CELLS = 30  # In a longer row, the other cells leave no doubt about which one is wrong.
_EXTREME = (2.0, 4.0)  # In spreads.
_MOST_PASSES = 60
_BLOCK = 1 << 15  # Entries of the largest temporary array.


@dataclass(frozen=True)
class FactorModel:
    """In standard units. V is (n, rank), and `sigma` is each column's noise."""

    centre: Array
    V: Array
    sigma: Array


@dataclass(frozen=True)
class Explanation:
    """For each row: its `suspect` cells, its scores given the others, their squared Mahalanobis distance, and the cost.

    `misses` has each cell's distance from what the row's other sound cells predict, in standard deviations.
    """

    suspect: Mask
    scores: Array
    distance: Array
    cost: Array
    misses: Array

    def fit(self, model: FactorModel) -> Array:
        return model.centre + self.scores @ model.V.T

    def keep_cheaper(self, rows: Indices, other: "Explanation") -> Mask:
        """Replace these rows' explanations in place by the other's, where that is cheaper."""
        cheaper = other.cost < self.cost[rows] - 1e-9
        for each in fields(self):
            getattr(self, each.name)[rows[cheaper]] = getattr(other, each.name)[cheaper]
        return np.asarray(cheaper)


def explain(model: FactorModel, Z: Array, seen: Mask, guess: Mask | None = None) -> Explanation:
    """The cheapest explanation found for each row. `guess` marks cells that seem wrong. No row affects another."""
    rows = _Rows(model)
    return _in_blocks(
        model, len(Z), lambda b: rows.explain(Z[b] - model.centre, seen[b], None if guess is None else guess[b])
    )


def given_cells(model: FactorModel, Z: Array, sound: Mask) -> Explanation:
    """The explanation that trusts these cells, and knows no others."""
    rows, none = _Rows(model), np.zeros_like(sound)
    return _in_blocks(model, len(Z), lambda b: rows.assess(Z[b] - model.centre, sound[b], none[b], (1.0, 1.0))[0])


def unknown_covariance(model: FactorModel, sound: Mask) -> Array:
    """The mean over the rows of the covariance of their other cells, given the `sound` ones."""
    patterns, counts = np.unique(sound, axis=0, return_counts=True)
    whitened = model.V / np.maximum(model.sigma, _LEAST_NOISE)[:, None]
    # The scores have the precision Rᵀ R. The QR factorization keeps the digits that forming it would lose.
    prior = np.broadcast_to(np.eye(whitened.shape[1]), (len(patterns), *2 * whitened.shape[1:]))
    R = np.linalg.qr(np.concatenate([patterns[:, :, None] * whitened, prior], axis=1), mode="r")
    loadings = (~patterns[:, :, None] * model.V) @ np.linalg.inv(R) * np.sqrt(counts)[:, None, None]
    of_scores = np.tensordot(loadings, loadings, axes=([0, 2], [0, 2]))
    return np.asarray((of_scores + np.diag(counts @ ~patterns * model.sigma**2)) / len(sound))


def _in_blocks(model: FactorModel, rows: int, explained: Callable[[slice], Explanation]) -> Explanation:
    """Explain a few rows at a time, so that the temporary arrays stay small."""
    columns, rank = model.V.shape
    step = max(16, _BLOCK // max(columns, rank**2 // 4))
    parts = [explained(slice(start, start + step)) for start in range(0, rows, step)]
    return Explanation(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Explanation)))


class _Rows:
    """A model, ready for many rows at once. The rows X have the centre taken off."""

    def __init__(self, model: FactorModel) -> None:
        self.V, self.rank = model.V, model.V.shape[1]
        self.sigma = np.maximum(model.sigma, _LEAST_NOISE)
        # A symmetric matrix is packed as its upper triangle, so that one product serves all rows.
        self.upper = a, b = np.triu_indices(self.rank)
        self.place = np.empty((self.rank, self.rank), dtype=np.intp)
        self.place[a, b] = self.place[b, a] = np.arange(len(a))
        self.products = self.V[:, a] * self.V[:, b]

    def explain(self, X: Array, seen: Mask, guess: Mask | None) -> Explanation:
        if guess is None:
            scores = regress(self.V, X, seen, self.sigma, np.ones(self.rank), np.zeros(self.rank))
            guess = np.abs(X - scores @ self.V.T) > 4.5 * self.sigma
        best = self.descend(X, seen, guess & seen, (1.0, 1.0))
        sound, wrong = (seen & ~best.suspect).sum(1), best.suspect.sum(1)
        strained = best.distance > sound + 3 * np.sqrt(2 * sound)
        open_to_doubt = (wrong > 0) & ((sound < _FEW_CELLS) | (3 * wrong > sound))
        rows = np.flatnonzero(strained | open_to_doubt)
        if len(rows):
            X, seen, guess = X[rows], seen[rows], guess[rows]
            starts = [np.zeros_like(seen), *(np.abs(X) > limit for limit in _EXTREME)]
            for start in starts:
                best.keep_cheaper(rows, self.descend(X, seen, start & seen, (1.0, 1.0)))
            for spreads in _ODD_SPREADS:
                best.keep_cheaper(rows, self.descend(X, seen, guess & seen, spreads))
                best.keep_cheaper(rows, self.descend(X, seen, starts[0], spreads))
        return best

    def descend(self, X: Array, seen: Mask, wrong: Mask, spreads: tuple[float, float]) -> Explanation:
        """Change the verdict on the cell that saves most, again and again. In a long row, on several at once."""
        best, savings = self.assess(X, seen, wrong.copy(), spreads)
        rows, bold = np.arange(len(X)), np.full(len(X), X.shape[1] >= _FEW_CELLS)
        for _ in range(_MOST_PASSES):
            rows = rows[savings[rows].max(1) > 1e-6]
            if not len(rows):
                break
            saved = savings[rows]
            changes = (saved >= saved.max(1)[:, None] / 4) & bold[rows, None]
            changes[np.arange(len(rows)), saved.argmax(1)] = True
            tried, further = self.assess(X[rows], seen[rows], best.suspect[rows] ^ changes, spreads)
            cheaper = best.keep_cheaper(rows, tried)
            savings[rows[cheaper]] = further[cheaper]
            going_on = cheaper | bold[rows]
            bold[rows] &= cheaper
            rows = rows[going_on]
        return best

    def assess(self, X: Array, seen: Mask, wrong: Mask, spreads: tuple[float, float]) -> tuple[Explanation, Array]:
        """The explanation with these wrong cells, and what changing the verdict on each cell would save."""
        sound, noise, diagonal = seen & ~wrong, self.sigma**2 * spreads[1], np.arange(self.rank)
        W = sound / noise
        precision = (W @ self.products)[:, self.place]
        precision[:, diagonal, diagonal] = precision[:, diagonal, diagonal] * (1 + 1e-14) + 1 / spreads[0]
        covariance = np.linalg.inv(precision)
        scores, R = np.zeros((len(X), self.rank)), X
        for _ in range(2):  # The second round corrects what rounding left in the first.
            scores = scores + (covariance @ ((W * R) @ self.V - scores / spreads[0])[:, :, None])[:, :, 0]
            R = X - scores @ self.V.T
        of_scores, of_noise = np.square(scores).sum(1), np.einsum("ij,ij,ij->i", W, R, R)
        volume = np.linalg.slogdet(precision)[1] + self.rank * math.log(spreads[0]) + sound @ np.log(noise)
        cost = of_scores / spreads[0] + of_noise + volume + WRONG_CELL * wrong.sum(1) + _ODD_ROW * (spreads != (1, 1))

        # A cell that is sound has drawn the scores toward itself, which is undone here.
        a, b = self.upper
        variance = np.maximum((covariance[:, a, b] * (2 - (a == b))) @ self.products.T, 0)
        own_pull = np.where(sound, 1 / np.maximum(1 - variance / noise, 1e-14), 1.0)
        variance = np.where(sound, noise * own_pull, noise + variance)
        misses = np.abs(R) * own_pull / np.sqrt(variance)
        savings = np.square(misses) + np.log(variance) - WRONG_CELL
        savings *= np.where(wrong, -1.0, seen)
        return Explanation(wrong, scores, of_scores + of_noise * spreads[1], cost, misses), savings
