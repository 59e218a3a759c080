"""The first fit of a table: the alternation at the rank that it finds, and what that shows about the table."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Mask
from .alternation import NEGLIGIBLE, Budget, Model, free_share, principal_axes, with_noise
from .rank import find_model, identifiable_rank
from .standard import Standard, column_medians
from .tails import find_fences

_GROSS = 4.5  # In standard deviations of the noise.
_MOST_UNEXPLAINED = 0.8
_AS_IF_EXACT = 0.15  # Of half a step. Rounding leaves a median residual of 0.5.


@dataclass(frozen=True)
class Start:
    """The alternation's affine fit of the `rows`, whose table is `data`, with the cells that lie far from it."""

    data: Standard
    rows: Mask
    model: Model
    wrong: Mask
    exact: bool
    unstructured: bool


def find_start(table: Standard, rows: Mask, ceiling: int, budget: Budget) -> Start:
    """Fit these rows of the table, with at most `ceiling` components."""
    unrounded = table if rows.all() else table.of_rows(rows)
    most = min(ceiling, identifiable_rank(unrounded))
    model, structured, data = _alternate(unrounded, most, most == ceiling < min(table.Z.shape), budget)
    # Whole numbers are not taken as rounded here. One coarse column would excuse any residual in all the others.
    if (as_it_stands := _exact_model(unrounded, model, ceiling)) is not None:
        model, structured, data = as_it_stands, False, unrounded
    R = model.residuals(data)
    model = with_noise(model, data, R) if model.noise_held else model
    misses = np.abs(R, out=R)
    exact = model.exact and _fits_exactly(data, misses, model.rank)
    noise = np.maximum(model.sigma, NEGLIGIBLE / _GROSS if exact else data.least_noise)
    wrong = (misses > _GROSS * noise) | (model.junk[:, None] & data.seen)
    return Start(data, rows, model, wrong, exact, _lacks_structure(data, model, structured, ceiling))


def _fits_exactly(data: Standard, misses: Array, rank: int) -> bool:
    """Whether the model reproduces most of the cells beyond those that its parameters could fit in any table.

    Cells at their column's median do not count, since a fit that only repeats the usual value of counts fits those.
    """
    telling = data.seen & (data.Z != 0)
    cells = telling.sum()
    free = min(free_share(data, rank) * data.seen.sum(), cells)
    return bool(2 * (telling & (misses < NEGLIGIBLE)).sum() >= cells + free)


def _alternate(data: Standard, most: int, asked: bool, budget: Budget) -> tuple[Model, bool, Standard]:
    """`find_model`, and the data as it took them: rounded, unless their repeated values prove to be exact."""
    if np.median(data.half_steps) > 0:
        rounded = replace(data, rounding=np.maximum(data.rounding, data.half_steps))
        model, structured = find_model(rounded, most, asked, budget)
        misses = column_medians(np.abs(model.residuals(data)), data.seen & (data.Z != 0))
        if np.median(misses / rounded.rounding) > _AS_IF_EXACT:
            return model, structured, rounded
    return *find_model(data, most, asked, budget), data


def _exact_model(data: Standard, model: Model, ceiling: int) -> Model | None:
    """The data itself, if it has a low rank just as it stands and is too small for the search to have found that."""
    if model.exact or not data.seen.all() or min(data.Z.shape) > 50:
        return None
    # A lone far cell would buy a component of its own, and draw the mean from which its replacement comes.
    if (find_fences(data).beyond(data.units.original(data.Z)).sum(1) == 1).any():
        return None
    mean = data.Z.mean(0)
    U, s, Vt = np.linalg.svd(data.Z - mean, full_matrices=False)
    rank = int((s > data.rounding.max() * np.sqrt(data.Z.size)).sum())
    if rank > min(ceiling, (min(len(data.Z), data.Z.any(0).sum()) + 1) // 2):
        return None
    exact = Model(mean, U[:, :rank], Vt[:rank].T * s[:rank], data.rounding, np.ones(len(U)), np.zeros(len(U), bool))
    return principal_axes(replace(exact, settled=True))


def _lacks_structure(data: Standard, model: Model, structured: bool, ceiling: int) -> bool:
    """Whether the search ended for want of low-rank structure, and not at the rank that was asked for."""
    if model.rank == ceiling or not data.Z.any():
        return False
    if structured or not model.rank:
        return structured or not model.exact or bool(data.tied_columns.all() and data.Z.astype(bool).mean() > 0.2)
    if model.exact:
        return False
    left, before = (column_medians(np.abs(X), data.seen) for X in (model.residuals(data), data.Z))
    return bool(np.median(left) > _MOST_UNEXPLAINED * np.median(before) > 0)
