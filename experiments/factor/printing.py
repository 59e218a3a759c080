"""A summary as text for a terminal."""

import math
from collections.abc import Iterator

from ..errors import counted
from ..output import printable
from .request import FactorRequest
from .summary import Change, Summary

_LISTED_OUTLIERS = 10


def as_text(s: Summary, request: FactorRequest) -> str:
    lines = [f"{request.file}: {s.shape[0]} rows, {s.shape[1]} columns, norm {s.norm}", _rank(s, request)]
    if s.changes is not None:
        lines += ["", *_changes(s.changes)]
    elif s.rank:
        lines += ["", *_pivots(s)]
    lines += ["", *_errors(s)]
    if s.rank and s.method in ("refit", "truncate"):
        lines += _gains(s)
    if s.outliers:
        lines += ["", *_outliers(s)]
    if s.outlying_rows:
        named = ", ".join(map(printable, s.outlying_rows[:_LISTED_OUTLIERS]))
        more = ", …" * (len(s.outlying_rows) > _LISTED_OUTLIERS)
        lines += ["", f"Outlying rows: {len(s.outlying_rows):,} of {s.shape[0]:,}, farthest first: {named}{more}"]
    return "\n".join(lines)


def _rank(s: Summary, request: FactorRequest) -> str:
    if s.method in ("robust", "refine"):
        return f"Rank of the fit by '{s.method}': {s.rank}{'' if s.converged else ' (not converged)'}"
    if s.rank == request.rank and s.rank < min(s.shape):
        return f"Numerical rank: at least {s.rank} (stopped by --rank)"
    return f"Numerical rank: {s.rank}"


def _changes(changes: list[Change]) -> Iterator[str]:
    if not changes:
        yield "Cleaning changes no cell."
        return
    names = [printable(change.column) for change in changes]
    width = max(6, *map(len, names))
    yield f"{'column':{width}}  overwritten  filled   mean before    mean after"
    for name, change in zip(names, changes, strict=True):
        means = f"{change.mean_before:12.6g}  {change.mean_after:12.6g}"
        yield f"{name:{width}}  {change.overwritten:11,}  {change.filled:6,}  {means}"


def _pivots(s: Summary) -> Iterator[str]:
    names = [printable(name) for name in s.columns]
    width = max(6, *map(len, names))
    yield f"step  {'column':{width}}  diagonal of R    relative"
    for step, (name, d) in enumerate(zip(names, s.diagonal, strict=True), 1):
        yield f"{step:4}  {name:{width}}  {d:13.6g}  {d / max(s.diagonal):10.3g}"


def _errors(s: Summary) -> Iterator[str]:
    if s.outlier_count is None:
        yield f"Error: {s.error:.3g} (largest column of AP - QR, over the largest of A)"
        yield f"Approximation by '{s.method}': entrywise l1 error {s.approximation_error:.3g} of A's"
    else:
        cells = s.shape[0] * s.shape[1] - s.missing
        if s.method != "robust":
            yield f"Error: {s.error:.3g} (largest column of AP - QR, over the largest of A, outliers apart)"
        yield f"Outliers: {s.outlier_count:,} of {counted(cells, 'cell')} ({s.outlier_count / cells:.1%})"
    if s.missing:
        yield f"Filled: {counted(s.missing, 'missing cell')}"
    if (bounds := s.error_bounds) is not None:
        yield (
            f"Best possible error at rank {s.rank}: from {bounds.lower:.4g} (proven) to {bounds.upper:.4g} (attained "
            f"by strong pivoting), in the worst column; this fit has {s.worst_column_error:.4g}"
        )
    elif s.method in ("refit", "truncate") and s.rank < min(s.shape):
        yield f"Best possible error at rank {s.rank}: --tight bounds it"


def _gains(s: Summary) -> Iterator[str]:
    yield f"Condition of Q: {s.cond_q or math.inf:.4g}" + ("" if s.min_gain_exact else " or more")
    narrower = "" if s.tight or s.min_gain_exact else "; --tight narrows this"
    yield f"Minimum gain of Q: from {s.min_gain_lower:.4g} (proven) to {s.min_gain_upper:.4g} (attained){narrower}"


def _outliers(s: Summary) -> Iterator[str]:
    listed = s.outliers[:_LISTED_OUTLIERS]
    rows, columns = ([printable(getattr(outlier, side)) for outlier in listed] for side in ("row", "column"))
    left, right = max(3, *map(len, rows)), max(6, *map(len, columns))
    yield "The worst outliers:" if len(listed) < (s.outlier_count or 0) else "The outliers, worst first:"
    yield f"{'row':{left}}  {'column':{right}}  {'value':>12}  {'fitted':>12}"
    for row, column, outlier in zip(rows, columns, listed, strict=True):
        yield f"{row:{left}}  {column:{right}}  {outlier.value:12.6g}  {outlier.fitted:12.6g}"
