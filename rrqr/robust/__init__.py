"""Low-rank fits that outliers, junk rows and missing cells do not wreck. docs/algorithms.md describes the stages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from ..progress import progress_bar
from .alternation import NEGLIGIBLE, Budget, Model, principal_axes, with_noise
from .rank import find_model, identifiable_rank, through_origin
from .standard import Standard, column_medians, standardize

ROUNDS = 1000
"""The default cap on the rounds of a fit."""

_OUTLYING = 4.5  # In standard deviations of the noise. One Gaussian cell in 150,000 lies farther out.
_MOST_UNEXPLAINED = 0.8
_MOST_OUTLIERS = 0.4


@dataclass(frozen=True)
class RobustFit:
    """A fit in standard units, with the cells that it calls outliers and what the user should be warned of."""

    data: Standard
    model: Model
    outliers: Mask
    rounds: int
    doubts: list[str]

    def factors(self) -> tuple[Array, Array]:
        """(left, right) in A's own units. A fitted centre is their first component."""
        data, model = self.data, self.model
        left, right = model.U, model.V.T * data.spread
        if not model.affine:
            return left, right
        centre = data.median + model.centre * data.spread
        return np.column_stack([np.ones(len(left)), left]), np.vstack([centre, right])


def fit_robustly(A: Array, k: int | None, rounds: int, progress: bool, *, centred: bool = False) -> RobustFit:
    """Fit a matrix that is not empty. NaN is missing. The rank is at most k, not counting the centre if `centred`."""
    empty = np.flatnonzero(np.isnan(A).all(0))
    if len(empty):
        raise ValueError(f"column {empty[0]} has no entry that is not missing, so nothing can fill it; drop it")
    data = standardize(A)
    ceiling = min(A.shape) if k is None else min(k, *A.shape)
    most = min(ceiling, identifiable_rank(data))
    with progress_bar(progress, None, "round", "robust fit") as tick:
        budget = Budget(rounds, tick)
        model, structured = find_model(data, most, most == k and k < min(A.shape), budget)
        if (exact := _exact_model(data, model, ceiling)) is not None:
            model, structured = exact, False
        shapeless = _shapeless(data, model, structured, ceiling)
        if not centred:
            model = through_origin(model, data, ceiling, budget)
    if model.noise_held:
        model = with_noise(model, data, model.residuals(data))
    outliers = _outliers(data, model)
    return RobustFit(data, model, outliers, budget.spent, list(_doubts(data, model, outliers, shapeless, budget)))


def _exact_model(data: Standard, model: Model, ceiling: int) -> Model | None:
    """The data itself, if it has a low rank just as it stands and is too small for the search to have found that."""
    if model.exact or not data.seen.all() or min(data.Z.shape) > 50:
        return None
    mean = data.Z.mean(0)
    U, s, Vt = np.linalg.svd(data.Z - mean, full_matrices=False)
    rank = int((s > data.rounding.max() * np.sqrt(data.Z.size)).sum())
    if rank > min(ceiling, (min(len(data.Z), data.Z.any(0).sum()) + 1) // 2):
        return None
    exact = Model(mean, U[:, :rank], Vt[:rank].T * s[:rank], data.rounding, np.ones(len(U)), np.zeros(len(U), bool))
    return principal_axes(replace(exact, settled=True))


def _shapeless(data: Standard, model: Model, structured: bool, ceiling: int) -> bool:
    """Whether the search ended for want of low-rank structure, and not at the rank that was asked for."""
    if model.rank == ceiling or not data.Z.any():
        return False
    if structured or not model.rank:
        return structured or not model.exact or bool(data.tied_columns.all() and data.Z.astype(bool).mean() > 0.2)
    left, before = (column_medians(np.abs(X), data.seen) for X in (model.residuals(data), data.Z))
    return bool(np.median(left) > _MOST_UNEXPLAINED * np.median(before) > 0)


def _outliers(data: Standard, model: Model) -> Mask:
    limits = np.maximum(_OUTLYING * np.outer(model.roughness, model.sigma), NEGLIGIBLE)
    limits[model.junk] = NEGLIGIBLE
    return np.asarray(np.abs(model.residuals(data)) > limits)


def _doubts(data: Standard, model: Model, outliers: Mask, shapeless: bool, budget: Budget) -> Iterator[str]:
    if not model.settled:
        yield f"the robust fit did not converge in {budget.spent} rounds; raise max_rounds"
    elif shapeless:
        yield "the data shows no low-rank structure, so the robust fit says little about it"
    elif outliers.sum() > _MOST_OUTLIERS * data.seen.sum():
        share = outliers.sum() / data.seen.sum()
        yield f"the data shows no low-rank structure that holds for most cells: {share:.0%} of them are outliers"
    thin = int((data.seen.sum(1) < max(model.rank, 1)).sum() + (data.seen.sum(0) < model.rank + model.affine).sum())
    if thin:
        yield f"{thin} rows or columns have too few entries to decide their fit; they were filled with typical values"
