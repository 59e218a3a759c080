"""The factors `left` and `right` of a robust fit. They are linear, and in the table's own units."""

import numpy as np

from ...arrays import Array, Mask
from .alternation import Budget, Model, settle
from .candidates import Candidate
from .cleaner import Cleaner, Verdict
from .rank import FINE, through_origin
from .standard import Standard
from .start import Start

_FAR_BETTER = 100.0  # A ratio of sums of squares, each of which is at least what the noise would leave.


def alternated_factors(start: Start, linear: Candidate, ceiling: int, budget: Budget) -> tuple[Array, Array, bool]:
    """The alternation's own factors, in which a fitted centre is the first component, and whether it has settled."""
    data = linear.data
    # The search may have had only a part of the rounds.
    model = start.model if start.model.settled else settle(start.model, start.data, budget, FINE)
    model = through_origin(model, start.data, ceiling, budget)
    U = _scores(model, start.rows, linear)
    right = model.V.T * data.spread
    if not model.affine:
        return U, right, model.settled
    centre = data.median + model.centre * data.spread
    return np.column_stack([np.ones(len(U)), U]), np.vstack([centre, right]), model.settled


def _scores(model: Model, fitted_rows: Mask, linear: Candidate) -> Array:
    """The alternation's scores for the rows that it fitted, and those of the judge's explanation for the others.

    Where about half of a row's cells are wrong, the alternation can settle on a false fit that the judge sees through.
    So a row also takes the explanation's scores if those fit its trusted cells far better.
    """
    explained = (linear.explanation.fit(linear.judge.model) - model.centre) / model.sigma
    U = np.asarray(np.linalg.lstsq(model.V / model.sigma[:, None], explained.T)[0].T, dtype=float)
    Z, trusted = linear.data.Z[fitted_rows], (linear.data.seen & ~linear.explanation.suspect)[fitted_rows]

    def misfit(scores: Array) -> Array:
        return np.asarray(np.square((Z - model.centre - scores @ model.V.T) / model.sigma).sum(1, where=trusted))

    is_false = misfit(model.U) > _FAR_BETTER * (misfit(U[fitted_rows]) + trusted.sum(1))
    U[fitted_rows] = np.where(is_false[:, None], U[fitted_rows], model.U)
    return U


def model_factors(data: Standard, cleaner: Cleaner, verdict: Verdict, ceiling: int) -> tuple[Array, Array]:
    """The model's fit with its centre first or, if that needs too high a rank, the best for the ordinary rows."""
    model = cleaner.linear.model
    left = np.column_stack([np.ones(len(data.Z)), cleaner.scores(verdict.cleaned, verdict.replaced)])
    right = np.vstack([model.centre - data.origin, model.V.T])
    triangle = np.linalg.qr(left[~verdict.outlying_rows | verdict.outlying_rows.all()], mode="r")
    in_noise = np.linalg.svd(triangle @ right / model.sigma, compute_uv=False)
    chance = np.sqrt(len(model.sigma)) + 3  # What noise alone would give.
    own_centre = len(in_noise) == len(right) and in_noise[-1] > chance
    rank = min(ceiling, len(right) - (not own_centre))
    if rank < len(right):
        unit = model.sigma if rank == len(right) - 1 and not own_centre else np.ones(len(model.sigma))
        axes = np.linalg.svd(triangle @ right / unit, full_matrices=False)[2][:rank]
        left, right = left @ (right / unit @ axes.T), axes * unit
    return left, right * data.spread
