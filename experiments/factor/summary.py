"""What `rrqr factor` finds, as the fields of its JSON."""

import math
from dataclasses import dataclass

import numpy as np

import rrqr
from rrqr.arrays import Array, Indices
from rrqr.runtime.progress import elapsed_bar

from ..readers import Table
from ..readers.rows import as_name
from ..runner.measurements import gains_of
from .fit import TableFit
from .request import FactorRequest

# Up to these sizes the tight bounds take a fraction of a second.
_TIGHT_GAINS = 5_000  # Entries of Q.
_TIGHT_BRACKET = 1e8  # m n k².
_WORST_OUTLIERS = 100


@dataclass(frozen=True)
class Bracket:
    """No matrix of the fit's rank has a worst column error under `lower`. The chosen `columns` attain `upper`."""

    lower: float
    upper: float
    columns: list[str]


@dataclass(frozen=True)
class Outlier:
    """`row` is the row's label or, without one, its `place` in the file."""

    row: str
    column: str
    value: float
    fitted: float
    place: str


@dataclass(frozen=True)
class Change:
    """What cleaning did to a column. The mean before is that of the cells that were not missing."""

    column: str
    overwritten: int
    filled: int
    mean_before: float
    mean_after: float


@dataclass(frozen=True)
class Summary:
    """docs/files.md describes each field."""

    shape: list[int]
    norm: str
    method: str
    basis: str
    pivoting: str
    rank: int
    perm: list[int]
    names: list[str]
    columns: list[str]
    diagonal: list[float]
    error: float
    worst_column_error: float
    approximation_error: float
    error_bounds: Bracket | None
    growth: float
    min_gain_exact: bool | None
    cond_q: float | None
    min_gain_lower: float | None
    min_gain_upper: float | None
    tight: bool
    converged: bool
    missing: int
    outlier_count: int | None
    changes: list[Change] | None
    outliers: list[Outlier]
    outlying_rows: list[str] | None
    notes: list[str]


def summarize(table: Table, fit: TableFit, request: FactorRequest, progress: bool) -> Summary:
    A, f = table.values, fit.factors
    tight = request.tight or f.Q.size <= _TIGHT_GAINS
    with elapsed_bar(progress and tight, "bounding the gain"):
        gains = gains_of(f, quick=not tight) if f.rank else None
    missing = np.isnan(A)
    misses = np.where(missing, 0.0, A - fit.fitted)
    set_aside = missing if fit.outliers is None else missing | fit.outliers
    worst = _largest_column(np.where(set_aside, 0.0, misses), f.norm)
    return Summary(
        shape=list(A.shape),
        norm=str(f.norm),
        method=request.method,
        basis=f.basis,
        pivoting=f.pivoting,
        rank=f.rank,
        perm=f.perm.tolist(),
        names=table.names,
        columns=[table.names[i] for i in f.perm[: f.rank]],
        diagonal=f.diagonal.tolist(),
        error=worst / (_largest_column(np.where(set_aside, 0.0, A), f.norm) or 1),
        worst_column_error=worst,
        approximation_error=float(np.abs(misses).sum() / (np.nansum(np.abs(A)) or 1)),
        error_bounds=_bracket(table, f, request, progress),
        growth=f.growth,
        min_gain_exact=None if gains is None else gains.min_gain_exact,
        cond_q=None if gains is None or math.isinf(gains.cond_q) else gains.cond_q,
        min_gain_lower=None if gains is None else gains.min_gain_lower,
        min_gain_upper=None if gains is None else gains.min_gain_upper,
        tight=tight,
        converged=fit.low_rank is None or fit.low_rank.converged,
        missing=int(missing.sum()),
        outlier_count=None if fit.outliers is None else int(fit.outliers.sum()),
        changes=_changes(table, fit.low_rank) if request.method == "robust" and fit.low_rank is not None else None,
        outliers=_worst_outliers(table, fit, misses),
        outlying_rows=_outlying_rows(table, fit),
        notes=table.notes,
    )


def _largest_column(X: Array, norm: rrqr.Norm) -> float:
    return float(norm.columns(X).max(initial=0))


def _bracket(table: Table, f: rrqr.Factorization, request: FactorRequest, progress: bool) -> Bracket | None:
    A = table.values
    affordable = request.tight or f.pivoting == "strong" or A.size * f.rank**2 <= _TIGHT_BRACKET
    if request.method in ("refine", "robust") or f.rank == min(A.shape) or not affordable:
        return None
    bounds = rrqr.error_bounds(A, f.rank, f.norm, progress=progress)
    return Bracket(bounds.lower, bounds.upper, [table.names[i] for i in bounds.columns])


def _changes(table: Table, fit: rrqr.LowRank) -> list[Change]:
    """For each column that cleaning changed, in the table's order."""
    assert fit.outliers is not None
    A, cleaned = table.values, fit.cleaned()
    overwritten, filled = fit.outliers.sum(0), np.isnan(A).sum(0)
    return [
        Change(table.names[j], int(overwritten[j]), int(filled[j]), _mean(A[:, j]), _mean(cleaned[:, j]))
        for j in np.flatnonzero(overwritten + filled)
    ]


def _mean(column: Array) -> float:
    """Dividing first keeps the sum finite, where a code for a missing value is the largest double."""
    cells = column[~np.isnan(column)]
    return float((cells / len(cells)).sum())


def _worst_outliers(table: Table, fit: TableFit, misses: Array) -> list[Outlier]:
    """Ranked in units of each column's own spread, so that no column's unit decides."""
    if fit.low_rank is None or fit.outliers is None or fit.low_rank.noise is None:
        return []
    rows, columns = np.nonzero(fit.outliers)
    spreads = np.hypot(fit.fitted.std(0), fit.low_rank.noise)
    worst = np.argsort(-np.abs(misses[rows, columns]) / spreads[columns], kind="stable")[:_WORST_OUTLIERS]
    cells = zip(rows[worst].tolist(), columns[worst].tolist(), row_labels(table, rows[worst]), strict=True)
    mended = fit.fitted if fit.low_rank.row_distances is None else fit.low_rank.cleaned()
    return [Outlier(label, table.names[j], table.values[i, j], mended[i, j], _place(table, i)) for i, j, label in cells]


def _outlying_rows(table: Table, fit: TableFit) -> list[str] | None:
    """The farthest first."""
    if fit.low_rank is None or fit.low_rank.row_distances is None:
        return None
    farthest = np.argsort(-fit.low_rank.row_distances, kind="stable")
    return row_labels(table, farthest[: fit.low_rank.outlying_rows.sum()])


def row_labels(table: Table, rows: Indices) -> list[str]:
    """From the columns that were left aside or, without any, the rows' places in the file."""
    labels = [aside.cells for aside in sorted(table.aside, key=lambda aside: not aside.is_index)]
    labels = [cells for cells in labels if not _only_counts(cells)][:3] or labels[:1]
    return [" ".join(_label(cells[i]) for cells in labels).strip() or _place(table, i) for i in rows.tolist()]


def _place(table: Table, i: int) -> str:
    return f"{table.unit} {table.rows[i]}"


def _only_counts(cells: object) -> bool:
    return [_label(cell) for cell in cells[:3]] in (["0", "1", "2"], ["1", "2", "3"])  # type: ignore[index]


def _label(cell: object) -> str:
    return as_name(float(cell)) if isinstance(cell, float) else str(cell)
