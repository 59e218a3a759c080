"""Turning the data columns into numbers, or naming the first cell that is none."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from rrqr.arrays import Array

from .choice import dropping
from .exact import exact_column
from .numbers import NUMBER, any_float, flaw, is_absent, is_number, to_float, unflagged
from .table import Advice, Column, Options, RawTable, ReadError, skip_footer, skip_rows, with_value

Place = Callable[[int, int], str]
_MOST_DESCRIPTIONS = 12  # Rows under the names that may hold units, dates and the like.
_FILL = Advice("--method robust", "to have `rrqr factor` fill missing cells", {"missing": True})


@dataclass(frozen=True)
class Numbers:
    """`settled` is the decimal mark if the user or some cell has left no doubt about it."""

    values: Array
    settled: str | None
    notes: list[str]
    exact: list[list[Fraction]] | None = None


def to_numbers(source: RawTable, data: list[int], names: list[str], options: Options) -> Numbers:
    """The columns at the positions `data`."""
    if options.decimal not in (None, ".", ","):
        raise ReadError(f"the decimal mark must be '.' or ',', not {options.decimal!r}")

    def place(i: int, row: int) -> str:
        return f"{source.unit} {source.rows[row]}, column '{names[i]}'"

    if options.ignore_flags:
        bare = [list(map(unflagged, column)) if isinstance(column, list) else column for column in source.columns]
        source = replace(source, columns=bare)
    settled, notes = _decimal_mark(source, _marks_seen(source, data, names, options, place), options.decimal)
    is_complex = any(not isinstance(source.columns[i], list) and np.iscomplexobj(source.columns[i]) for i in data)
    if is_complex and options.exact:
        raise ReadError("its values are complex, and certificates are for real matrices only")
    values: Array = np.empty((len(source.rows), len(data)), complex if is_complex else float)
    for j, i in enumerate(data):
        column = source.columns[i]
        if not isinstance(column, list) and column.dtype.kind not in "biufc":
            raise ReadError(f"column '{names[i]}' holds dates or text, not numbers")
        values[:, j] = [to_float(cell, settled or ".") for cell in column] if isinstance(column, list) else column
    values = without_codes(values, options)
    wrong = np.isinf(values) if options.missing else ~np.isfinite(values)
    if wrong.any():
        row, j = np.argwhere(wrong)[0]
        if np.isnan(values[row, j]):
            raise ReadError(f"{place(data[j], row)} is missing (NaN)", *([] if is_complex else [_FILL]))
        raise ReadError(f"{place(data[j], row)} is infinite")
    if not options.exact:
        return Numbers(values, settled, notes)
    exact = [exact_column(source.columns[i], settled or ".", partial(place, i)) for i in data]
    return Numbers(values, settled, notes, exact)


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


def _marks_seen(source: RawTable, data: list[int], names: list[str], options: Options, place: Place) -> _Marks:
    seen, possible = _Marks({}, {}), options.decimal or ".,"
    likely = None
    for i in data:
        column = source.columns[i]
        for row, cell in enumerate(column if isinstance(column, list) else ()):
            if not isinstance(cell, str) or (likely and likely(cell)):
                continue
            marks = [mark for mark in possible if NUMBER[mark].fullmatch(cell)]
            if not marks and not (options.missing and is_absent(cell)):
                raise _bad_cell(source, i, row, place(i, row), dropping(i, names, options), options)
            if len(marks) == 1:
                seen.evidence.setdefault(marks[0], f"{place(i, row)} is '{cell}'")
                likely = NUMBER[marks[0]].fullmatch
            elif marks and (mark := next((mark for mark in ".," if mark in cell), None)):
                seen.doubtful.setdefault(mark, f"{place(i, row)} is '{cell}'")
    return seen


def _bad_cell(source: RawTable, i: int, row: int, place: str, drop: Advice, options: Options) -> ReadError:
    """The error for a cell that is no number, with the options that may get past it."""
    cell = str(source.columns[i][row])
    if is_number(cell):
        return ReadError(f"{place} is '{cell}', which is no number with the decimal mark '{options.decimal}'")
    if is_absent(cell):
        return ReadError(f"{place} {flaw(cell)}", _FILL, drop)
    if unflagged(cell) != cell:
        ignoring = Advice("--ignore-flags", "to read the number alone", {"ignore_flags": True})
        return ReadError(f"{place} is '{cell}', a number with a flag", ignoring)
    cause, rows = f"{place} {flaw(cell)}", source.rows
    if 0 < row < len(rows) - 1 and _is_words(source, row):
        advice = _about_a_row_of_words(source, row, _declaring(cell, options))
        return ReadError(f"{cause}, and may belong to the header or start another table", *advice)
    footer = []
    if 0 < row == len(rows) - 1:
        footer.append(skip_footer(source.lines, rows[row - 1], f"to leave the {source.unit} out"))
    return ReadError(cause, *footer, _declaring(cell, options), drop)


def _is_words(source: RawTable, row: int) -> bool:
    return not any(is_number(column[row]) for column in source.columns)


def _about_a_row_of_words(source: RawTable, row: int, declaring: Advice) -> list[Advice]:
    """Near the top it may be one of several rows that describe the columns. Anywhere it may head a second table."""
    rows, advice = source.rows, []
    words = [i for i in range(min(_MOST_DESCRIPTIONS, len(rows) - 1)) if _is_words(source, i)]
    if row in words and words[-1] + 1 <= 3 * len(words):
        # The header above may have several rows too. The count at which the data starts in the right place survives.
        end, first = words[-1], rows[words[-1] + 1]
        condition = f"if all down to {source.unit} {rows[end]} describe the columns"
        advice += [Advice(f"--header-rows {n}", condition, {"header_rows": n}, first) for n in range(end + 2, end + 5)]
    if row > 1:
        advice.append(skip_footer(source.lines, rows[row - 1], "for the table above it"))
    if row > 1 or len(words) < 2:
        advice.append(skip_rows(rows[row] - 1, "for the table below it", rows[row + 1]))
        # Different words are names. One word, however often, may be a mark for a missing cell.
        if len({column[row] for column in source.columns if not _says_nothing(column, row)}) == 1:
            advice.append(declaring)
    return advice


def _says_nothing(column: Column, row: int) -> bool:
    """Whether the cell is missing, or stands in a column that has no number just above or below it either."""
    return is_absent(column[row]) or not any(map(is_number, column[max(row - 3, 0) : row + 4]))


def _declaring(cell: str, options: Options) -> Advice:
    """The advice to declare the cell missing. That only helps where missing cells are filled."""
    words = with_value("--missing", cell) if options.missing else f"{with_value('--missing', cell)} {_FILL.words}"
    return Advice(words, "if it marks a missing cell", {"codes": [*options.marks, cell], **_FILL.changes})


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
        advice = [Advice(f"--decimal {mark}", "", {"decimal": mark}) for mark in ".,"]
        raise ReadError(f"{doubt}, which may have decimals or thousands", *advice)
    if "." in seen.doubtful and source.point != ".":
        return None, [f"{seen.doubtful['.']}, read with a decimal point; if it marks thousands, use --decimal ,"]
    return None, []
