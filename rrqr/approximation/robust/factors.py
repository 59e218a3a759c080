"""The factors `left` and `right` of a robust fit. They are linear, and in the table's own units."""

import numpy as np

from ...arrays import Array
from .alternation import Budget, settle
from .candidates import Candidate
from .cleaner import Cleaner, Verdict
from .rank import FINE, through_origin
from .standard import Standard
from .start import Start


def alternated_factors(start: Start, linear: Candidate, ceiling: int, budget: Budget) -> tuple[Array, Array, bool]:
    """The alternation's own factors, in which a fitted centre is the first component, and whether it has settled."""
    data = linear.data
    # The search may have had only a part of the rounds.
    model = start.model if start.model.settled else settle(start.model, start.data, budget, FINE)
    model = through_origin(model, start.data, ceiling, budget)
    others = ~start.rows
    U = np.empty((len(others), model.rank))
    U[start.rows] = model.U
    if others.any():
        rest = linear.explanation.fit(linear.judge.model)[others] - model.centre
        U[others] = np.linalg.lstsq(model.V / model.sigma[:, None], (rest / model.sigma).T)[0].T
    right = model.V.T * data.spread
    if not model.affine:
        return U, right, model.settled
    centre = data.median + model.centre * data.spread
    return np.column_stack([np.ones(len(U)), U]), np.vstack([centre, right]), model.settled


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
