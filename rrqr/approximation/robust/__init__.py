"""Low-rank fits that wrong cells, outlying rows and gaps do not wreck. docs/algorithms.md describes the stages."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Mask
from ...runtime.progress import progress_bar
from .alternation import NEGLIGIBLE, Budget, Model, principal_axes, with_noise
from .blame import Explanation, FactorModel, explain
from .cleaner import Cleaner, Verdict, plausible_range
from .narrow import fit_narrow, is_narrow
from .rank import find_model, identifiable_rank, through_origin
from .rows import MOST_OUTLYING
from .standard import Standard, column_medians, standardize
from .wide import as_factor_model, row_limit, rows_that_bend

ROUNDS = 1000
"""The default cap on the rounds of a fit."""

_GROSS = 4.5  # In standard deviations of the noise.
_MOST_UNEXPLAINED = 0.8
_AS_IF_EXACT = 0.15  # Of half a step. Rounding leaves a median residual of 0.5.
_LEAST_SHARED = 0.08  # Of the variance.


@dataclass(frozen=True)
class RobustFit:
    """`left @ right` is the fit in A's own units. An `exact` one leaves no noise in the sound cells."""

    left: Array
    right: Array
    cleaner: Cleaner
    verdict: Verdict
    exact: bool
    settled: bool
    rounds: int
    doubts: list[str]


@dataclass(frozen=True)
class _Start:
    """The alternation's affine fit of the `rows`, whose table is `data`, with the cells that lie far from it."""

    data: Standard
    rows: Mask
    model: Model
    wrong: Mask
    exact: bool
    unstructured: bool


def fit_robustly(A: Array, k: int | None, rounds: int, progress: bool) -> RobustFit:
    """Fit a matrix that is not empty, with a rank of at most k. NaN is missing."""
    empty = np.flatnonzero(np.isnan(A).all(0))
    if len(empty):
        raise ValueError(f"column {empty[0]} has no entry that is not missing, so nothing can fill it; drop it")
    data = standardize(A)
    ceiling = min(A.shape) if k is None else min(k, *A.shape)
    with progress_bar(progress, None, "round", "robust fit") as tick:
        budget = Budget(rounds, tick)
        # A narrow table is judged by all the components that it has, however few are asked for.
        start = _start(data, np.ones(len(A), dtype=bool), min(A.shape) if is_narrow(data) else ceiling, budget)
        narrow = is_narrow(data) and not start.exact
        if narrow:
            fit = start.model.centre + start.model.U @ start.model.V.T
            cleaner = fit_narrow(data, fit, start.wrong, budget)
            explanation, unstructured = explain(cleaner.model, data.Z, data.seen), _shares_little(cleaner.model)
        else:
            start, cleaner, explanation = _without_bending_rows(start, ceiling, budget)
            unstructured = start.unstructured
        model = cleaner.model
        if not start.exact:
            cleaner = replace(cleaner, plausible=plausible_range(A, data.seen & ~explanation.wrong))
        verdict = cleaner.verdict(A, explanation, data.coded)
        del explanation
        if narrow or start.model.rank > ceiling:
            (left, right), settled = _cut(data, model, verdict, ceiling), narrow or start.model.settled
            settled = settled and budget.left > 0
        else:
            left, right, settled = _alternated(start, data, model, verdict, ceiling, budget)
    doubts = list(_doubts(data, verdict, len(right), settled, unstructured, budget))
    return RobustFit(left, right, cleaner, verdict, start.exact, settled, budget.spent, doubts)


def _start(table: Standard, rows: Mask, ceiling: int, budget: Budget) -> _Start:
    data = table if rows.all() else table.of_rows(rows)
    most = min(ceiling, identifiable_rank(data))
    model, structured, data = _alternate(data, most, most == ceiling < min(table.Z.shape), budget)
    if (as_it_stands := _exact_model(data, model, ceiling)) is not None:
        model, structured = as_it_stands, False
    R = model.residuals(data)
    model = with_noise(model, data, R) if model.noise_held else model
    misses = np.abs(R, out=R)
    # A fit that only repeats the most frequent values of counts also has a median residual of 0.
    telling = data.seen & (data.Z != 0)
    fitted = (telling & (misses < NEGLIGIBLE)).sum(0)[telling.any(0)] / telling.sum(0)[telling.any(0)]
    exact = model.exact and (not len(fitted) or bool(np.median(fitted) > 0.5))
    noise = np.maximum(model.sigma, NEGLIGIBLE / _GROSS if exact else data.least_noise)
    wrong = (misses > _GROSS * noise) | (model.junk[:, None] & data.seen)
    return _Start(data, rows, model, wrong, exact, _lacks_structure(data, model, structured, ceiling))


def _alternate(data: Standard, most: int, asked: bool, budget: Budget) -> tuple[Model, bool, Standard]:
    """`find_model`, and the data as it took them: rounded, unless their repeated values prove to be exact."""
    if np.median(data.half_steps) > 0:
        rounded = replace(data, rounding=np.maximum(data.rounding, data.half_steps))
        model, structured = find_model(rounded, most, asked, budget)
        misses = column_medians(np.abs(model.residuals(data)), data.seen & (data.Z != 0))
        if np.median(misses / rounded.rounding) > _AS_IF_EXACT:
            return model, structured, rounded
    return *find_model(data, most, asked, budget), data


def _shares_little(model: FactorModel) -> bool:
    shared = np.square(model.V).sum(1)
    return bool(np.mean(shared / (shared + model.sigma**2)) < _LEAST_SHARED)


def _without_bending_rows(start: _Start, ceiling: int, budget: Budget) -> tuple[_Start, Cleaner, Explanation]:
    """Start again without the rows that have shaped the components, if most of them then prove to be outlying."""
    data = start.data
    if (bending := rows_that_bend(start.model, data)).any():
        again = _start(data, ~bending, ceiling, budget)
        cleaner, explanation = _judged(again, data)
        if np.median(cleaner.limit.distances(explanation, data.seen)[bending]) > 1:
            return again, cleaner, explanation
    return start, *_judged(start, data)


def _judged(start: _Start, data: Standard) -> tuple[Cleaner, Explanation]:
    model = as_factor_model(start.model, start.data, start.wrong, start.exact)
    guess = np.zeros_like(data.seen)
    guess[start.rows] = start.wrong
    explanation = explain(model, data.Z, data.seen, guess)
    others = np.flatnonzero(~start.rows)
    if len(others):
        explanation.keep_cheaper(others, explain(model, data.Z[others], data.seen[others]))
    return Cleaner(data.median, data.spread, model, row_limit(explanation, data.seen, start.rows)), explanation


def _alternated(
    start: _Start, data: Standard, factors: FactorModel, verdict: Verdict, ceiling: int, budget: Budget
) -> tuple[Array, Array, bool]:
    """The alternation's own factors, in which a fitted centre is the first component, and whether it has settled."""
    model = through_origin(start.model, start.data, ceiling, budget)
    others = ~start.rows
    U = np.empty((len(others), model.rank))
    U[start.rows] = model.U
    if others.any():
        rest = factors.centre + verdict.scores[others] @ factors.V.T - model.centre
        U[others] = np.linalg.lstsq(model.V / model.sigma[:, None], (rest / model.sigma).T)[0].T
    right = model.V.T * data.spread
    if not model.affine:
        return U, right, model.settled
    centre = data.median + model.centre * data.spread
    return np.column_stack([np.ones(len(U)), U]), np.vstack([centre, right]), model.settled


def _cut(data: Standard, model: FactorModel, verdict: Verdict, ceiling: int) -> tuple[Array, Array]:
    """The model's fit with its centre first or, if that needs too high a rank, the best for the ordinary rows."""
    left = np.column_stack([np.ones(len(data.Z)), verdict.scores])
    right = np.vstack([model.centre - data.origin, model.V.T])
    triangle = np.linalg.qr(left[~verdict.outlying_rows | verdict.outlying_rows.all()], mode="r")
    in_noise = np.linalg.svd(triangle @ right / model.sigma, compute_uv=False)
    own_centre = (
        len(in_noise) == len(right) and in_noise[-1] > np.sqrt(len(model.sigma)) + 3
    )  # What noise alone would give.
    rank = min(ceiling, len(right) - (not own_centre))
    if rank < len(right):
        unit = model.sigma if rank == len(right) - 1 and not own_centre else np.ones(len(model.sigma))
        axes = np.linalg.svd(triangle @ right / unit, full_matrices=False)[2][:rank]
        left, right = left @ (right / unit @ axes.T), axes * unit
    return left, right * data.spread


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


def _lacks_structure(data: Standard, model: Model, structured: bool, ceiling: int) -> bool:
    """Whether the search ended for want of low-rank structure, and not at the rank that was asked for."""
    if model.rank == ceiling or not data.Z.any():
        return False
    if structured or not model.rank:
        return structured or not model.exact or bool(data.tied_columns.all() and data.Z.astype(bool).mean() > 0.2)
    left, before = (column_medians(np.abs(X), data.seen) for X in (model.residuals(data), data.Z))
    return bool(np.median(left) > _MOST_UNEXPLAINED * np.median(before) > 0)


def _doubts(
    data: Standard, verdict: Verdict, rank: int, settled: bool, unstructured: bool, budget: Budget
) -> Iterator[str]:
    wrong, cells = (verdict.outliers & data.seen).sum(1), data.seen.sum(1)
    told = wrong < cells  # A row that is wrong throughout counts among the rows.
    share, rows = wrong[told].sum() / max(cells[told].sum(), 1), verdict.outlying_rows.mean()
    # A row with half of its cells wrong is lost, and that is common once it lies within two standard deviations.
    most = max(0.2, 0.5 - 1 / np.sqrt(max(cells.mean(), 1)))
    if not settled:
        yield f"the robust fit did not converge in {budget.spent} rounds; raise max_rounds"
    elif unstructured:
        yield "the data shows no low-rank structure, so the robust fit says little about it"
    elif share > min(most, 1 / 3):
        yield f"the data shows no low-rank structure that holds for most cells: {share:.0%} of them are outliers"
    elif rows > MOST_OUTLYING:
        yield f"{rows:.0%} of the rows are outlying, which is more than the robust fit can vouch for"
    for column in np.flatnonzero(2 * data.coded.sum(0) >= (data.coded | data.seen).sum(0)):
        yield f"most of column {column} is one far-off value, which was taken for a code that means missing"
    thin = int((data.seen.sum(1) < max(rank - 1, 1)).sum() + (data.seen.sum(0) < rank).sum())
    if thin:
        yield f"{thin} rows or columns have too few entries to decide their fit; they were filled with typical values"
