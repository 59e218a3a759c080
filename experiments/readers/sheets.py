"""Spreadsheets: xlsx by openpyxl, which can tell a formula without a value, and the others by calamine."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from .dialect import SHEET
from .layout import find_layout, to_source
from .numbers import Kind
from .rows import Row
from .table import Cell, Options, ReadError, Source, check_size, only_one


def read_xlsx(path: Path, options: Options) -> Source:
    import openpyxl

    # Given a path, openpyxl would judge the file by its extension. Its warnings are about styles.
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        sheets = {title: _rows(_values(book[title]), options) for title in _wanted(titles, options)}
        title = _with_a_table(sheets, options)
        _refuse_uncomputed(file, book[title], options)
    return _source(sheets[title], title if len(titles) > 1 else None, options)


def read_other_workbook(path: Path, options: Options) -> Source:
    """xls, xlsb and ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    with open(path, "rb") as file:
        try:
            book = CalamineWorkbook.from_filelike(file)
        except CalamineError as error:
            message = f"it is no spreadsheet that can be opened ({error}); if it has a password, save it without"
            raise ReadError(message) from None
        titles = _wanted(book.sheet_names, options)
        sheets = {title: _rows(book.get_sheet_by_name(title).to_python(False), options) for title in titles}
    title = _with_a_table(sheets, options)
    return _source(sheets[title], title if len(book.sheet_names) > 1 else None, options)


def _wanted(titles: list[str], options: Options) -> list[str]:
    return [str(options.key)] if str(options.key) in titles else titles


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # The declared range is often too small, or the whole of a sheet.
    yield from sheet.iter_rows(values_only=True)


def _rows(values: Iterable[Iterable[Any]], options: Options) -> list[Row]:
    rows, width = [], 0
    for number, some in enumerate(values, 1):
        row = Row(number, [as_cell(value) for value in some])
        if row.width and number > (options.skip_rows or 0):
            rows.append(Row(number, row.cells[: row.width]))
            check_size(len(rows), width := max(width, row.width))
    return [Row(row.number, row.cells + [""] * (width - row.width)) for row in rows]


def as_cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def _with_a_table(sheets: dict[str, list[Row]], options: Options) -> str:
    counts = {title: sum(Kind.NUMBER in row.kinds for row in rows[:300]) for title, rows in sheets.items()}
    least = max(1, min(2, max(counts.values(), default=0)))  # A sheet of notes may hold a stray number.
    found = [title for title, count in counts.items() if count >= least]
    return only_one(found or (list(sheets) if len(sheets) == 1 else []), options.key, "sheet")


def _refuse_uncomputed(file: IO[bytes], computed: Any, options: Options) -> None:
    """A formula without a stored value reads as empty, so a whole row or column of them would vanish.

    One whose value is the empty text has the type "str", and is simply an empty cell.
    """
    import openpyxl

    formulas = openpyxl.load_workbook(file, read_only=True)[computed.title]
    formulas.reset_dimensions()
    first = (options.skip_rows or 0) + 1
    for written, stored in zip(formulas.iter_rows(min_row=first), computed.iter_rows(min_row=first), strict=False):
        for cell, value in zip(written, stored, strict=False):
            if cell.data_type == "f" and value.value is None and value.data_type != "str":
                raise ReadError(f"cell {cell.coordinate} is a formula with no value; save the file from a spreadsheet")


def _source(rows: list[Row], title: str | None, options: Options) -> Source:
    layout = find_layout(rows, options, SHEET)
    notes = [] if title is None else [f"the data is that of sheet '{title}'"]
    return to_source(layout, layout.body, notes + layout.notes)
