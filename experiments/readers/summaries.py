"""Rows that summarise the others, such as totals and means. They are kept as data, but never in silence."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from rrqr.arrays import Array

_LABEL = r"((grand |sub-?)?totals?|sum|mean|average|avg|median|sd|std|st\.? ?dev|standard deviation)[.:]?"
_LAST_LABEL = re.compile(r"(grand )?(total|sum|mean|average)\b|all$", re.IGNORECASE)
_LEAST_OTHERS = 3  # Rows that a summary must be of.
_MOST_BESIDE = 3  # Further summaries, such as a standard deviation, between it and the table's end.
_EXACT = 1e-6
_MOST_CHANCE = 1e-3  # That some row of the table matches a rounded mean by accident.


def summary_rows(values: Array, labels: list[Any]) -> dict[int, str]:
    """What each such row holds, by its position. `labels` are the columns that name the rows."""
    found = {i: "a summary of the others" for column in labels for i in _labelled(column)}
    with np.errstate(all="ignore"):
        for start, stop, candidates in _stretches(len(values)):
            found |= dict.fromkeys(_matches(values, start, stop, candidates, of_means=False), "a row of totals")
            found |= dict.fromkeys(_matches(values, start, stop, candidates, of_means=True), "a row of means")
    return dict(sorted(found.items()))


def _labelled(column: Any) -> list[int]:
    """The rows whose label says so. The last row's label only needs to start that way."""
    if isinstance(column, np.ndarray):
        return []
    if isinstance(column, list):
        rows = [i for i, cell in enumerate(column) if re.fullmatch(_LABEL, str(cell), re.IGNORECASE)]
    else:  # A large file's labels are in an Arrow array.
        import pyarrow.compute as pc

        rows = np.flatnonzero(pc.match_substring_regex(column, f"^(?:{_LABEL})$", ignore_case=True)).tolist()
    return [*rows, len(column) - 1] if _LAST_LABEL.match(str(column[-1])) else rows


def _stretches(count: int) -> Iterator[tuple[int, int, slice]]:
    """Ranges of rows, and the places in each at which one row may summarise the rest of it."""
    if count > _LEAST_OTHERS:
        yield 0, count, slice(None)
    for beside in range(1, min(_MOST_BESIDE + 1, count - _LEAST_OTHERS)):
        yield 0, count - beside, slice(-1, None)
        yield beside, count, slice(1)


def _matches(values: Array, start: int, stop: int, candidates: slice, *, of_means: bool) -> list[int]:
    """The one candidate, if there is just one, that is the sum or the mean of the other rows from start to stop."""
    block = values[start:stop]
    rows = np.arange(len(block))[candidates]
    targets, spreads = [], []
    # A loose test, a column at a time, leaves no candidate of an ordinary table after a few columns.
    for column in block.T:
        known = column[~np.isnan(column)]
        # The mean of the others is the mean of all, and their sum is half the sum of all.
        targets.append(known.sum() / (max(len(known), 1) if of_means else 2))
        spreads.append(known.std() if len(known) else 0.0)
        slack = _EXACT * abs(targets[-1]) + (0.1 * spreads[-1] if of_means else 0.01 * abs(targets[-1]))
        rows = rows[~(np.abs(column[rows] - targets[-1]) > slack)]
        if not len(rows):
            return []
    if len(rows) > 100:  # So many rows alike are data.
        return []
    is_at_an_end = {i: start + i in (0, len(values) - 1) for i in rows.tolist()}
    found = [
        start + i
        for i, at_an_end in is_at_an_end.items()
        if _is_close(block[i], np.array(targets), np.array(spreads), len(block), of_means, at_an_end)
    ]
    return found if len(found) == 1 else []


def _is_close(row: Array, target: Array, spread: Array, count: int, of_means: bool, at_an_end: bool) -> bool:
    """Whether the row equals the target, exactly or as far as its decimals go, and that is no coincidence."""
    telling = (spread > 0) & ~np.isnan(row) & (row != 0)
    # In one column alone, some number is too often the sum or the mean of the others.
    if telling.sum() < (1 if at_an_end and len(row) == 1 and not of_means else 2):
        return False
    row, target, spread = row[telling], target[telling], spread[telling]
    error = np.abs(row - target)
    if (error <= _EXACT * np.minimum(np.abs(target), spread)).all():
        return True
    unit = np.array([_last_digit(x) for x in row.tolist()])
    if of_means:
        return bool((error <= 0.51 * unit).all() and count * np.minimum(unit / spread, 1).prod() < _MOST_CHANCE)
    # The terms of a total may have been rounded after it was taken.
    return bool((error <= unit * np.sqrt(count) / 4).all())


def _last_digit(x: float) -> float:
    """The value of one unit in the last decimal that x needs."""
    return 10.0 ** -len(np.format_float_positional(x).partition(".")[2])
