"""Turning the data columns into numbers, or naming the first cell that is none."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rrqr.arrays import Array

from .numbers import NUMBER, any_float, flaw, is_absent, is_number, to_float, unflagged
from .table import Options, RawTable, ReadError

Place = Callable[[int, int], str]
_FILLS = "; `rrqr factor --method robust` fills missing cells"


@dataclass(frozen=True)
class Numbers:
    """`settled` is the decimal mark if the user or some cell has left no doubt about it."""

    values: Array
    settled: str | None
    notes: list[str]


def to_numbers(source: RawTable, data: list[int], names: list[str], options: Options) -> Numbers:
    """The columns at the positions `data`."""
    if options.decimal not in (None, ".", ","):
        raise ReadError(f"the decimal mark must be '.' or ',', not {options.decimal!r}")

    def place(i: int, row: int) -> str:
        return f"{source.unit} {source.rows[row]}, column '{names[i]}'"

    if options.ignore_flags:
        bare = [list(map(unflagged, column)) if isinstance(column, list) else column for column in source.columns]
        source = replace(source, columns=bare)
    settled, notes = _decimal_mark(source, _marks_seen(source, data, options, place), options.decimal)
    values = np.empty((len(source.rows), len(data)))
    for j, i in enumerate(data):
        column = source.columns[i]
        if not isinstance(column, list) and column.dtype.kind not in "biuf":
            raise ReadError(f"column '{names[i]}' holds dates or text, not numbers")
        values[:, j] = [to_float(cell, settled or ".") for cell in column] if isinstance(column, list) else column
    values = without_codes(values, options)
    wrong = np.isinf(values) if options.missing else ~np.isfinite(values)
    if wrong.any():
        row, j = np.argwhere(wrong)[0]
        raise ReadError(
            f"{place(data[j], row)} is {f'missing (NaN){_FILLS}' if np.isnan(values[row, j]) else 'infinite'}"
        )
    return Numbers(values, settled, notes)


def without_codes(values: Array, options: Options) -> Array:
    """With NaN for the numbers that the user has declared missing. A file may hold them in single precision."""
    codes = np.array([any_float(mark) for mark in options.marks if is_number(mark)])
    with np.errstate(over="ignore"):
        return np.where(np.isin(values, [*codes, *codes.astype(np.float32)]), np.nan, values) if len(codes) else values


@dataclass(frozen=True)
class _Marks:
    """By decimal mark: a cell that only this mark explains, and one in which it may also group thousands."""

    evidence: dict[str, str]
    doubtful: dict[str, str]


def _marks_seen(source: RawTable, data: list[int], options: Options, place: Place) -> _Marks:
    seen, possible = _Marks({}, {}), options.decimal or ".,"
    likely = None
    for i in data:
        column = source.columns[i]
        for row, cell in enumerate(column if isinstance(column, list) else ()):
            if not isinstance(cell, str) or (likely and likely(cell)):
                continue
            marks = [mark for mark in possible if NUMBER[mark].fullmatch(cell)]
            if not marks and not (options.missing and is_absent(cell)):
                raise ReadError(f"{place(i, row)} {_complaint(cell, options.decimal, source, row)}")
            if len(marks) == 1:
                seen.evidence.setdefault(marks[0], f"{place(i, row)} is '{cell}'")
                likely = NUMBER[marks[0]].fullmatch
            elif marks and (mark := next((mark for mark in ".," if mark in cell), None)):
                seen.doubtful.setdefault(mark, f"{place(i, row)} is '{cell}'")
    return seen


def _complaint(cell: str, given: str | None, source: RawTable, row: int) -> str:
    if is_number(cell):
        return f"is '{cell}', which is no number with the decimal mark '{given}'"
    advice = "; mend the cell, or leave the column out with --drop"
    if is_absent(cell):
        return f"{flaw(cell)}{advice}{_FILLS}"
    if unflagged(cell) != cell:
        return f"is '{cell}', a number with a flag; --ignore-flags reads the number alone"
    advice = f"; --missing '{cell[:40]}' declares it missing{advice}"
    if not any(is_number(column[row]) for column in source.columns):
        return f"{flaw(cell)}{advice}; if the file holds several tables, choose one with --skip-rows and --skip-footer"
    if row == len(source.rows) - 1:
        advice += f", or leave the {source.unit} out with --skip-footer"
    return flaw(cell) + advice


def _decimal_mark(source: RawTable, seen: _Marks, given: str | None) -> tuple[str | None, list[str]]:
    if len(seen.evidence) == 2:
        raise ReadError(f"it mixes decimal marks: {seen.evidence['.']}, but {seen.evidence[',']}")
    if given:
        return given, []
    for point, proof in seen.evidence.items():
        grouped = seen.doubtful.get("," if point == "." else ".")
        return point, [f"{grouped}, read as thousands because {proof}"] if grouped else []
    doubt = seen.doubtful.get(",")
    if source.point is None:
        doubt = doubt or seen.doubtful.get(".")
    if doubt:
        raise ReadError(f"{doubt}, which may have decimals or thousands; name the decimal mark with --decimal")
    if "." in seen.doubtful and source.point != ".":
        return None, [f"{seen.doubtful['.']}, read with a decimal point; if it marks thousands, use --decimal ,"]
    return None, []
