"""Spreadsheets: xlsx by openpyxl, which can tell a formula without a value, and the others by calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from .dialect import SHEET
from .layout import find_layout, odd_notes, to_source
from .numbers import Kind
from .opendocument import error_cells
from .rows import Record
from .table import Cell, Options, RawTable, ReadError, Typed, check_size, only_one


def read_xlsx(path: Path, options: Options) -> RawTable:
    import openpyxl

    # Given a path, openpyxl would judge the file by its extension. Its warnings are about styles.
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        sheets = {title: _rows(_values(book[title]), options) for title in _wanted(titles, options)}
        title = _with_a_table(sheets, options)
        _refuse_uncomputed(file, book[title], options)
    return _source(sheets[title], title if len(titles) > 1 else None, options)


def read_other_workbook(path: Path, options: Options) -> RawTable:
    """xls, xlsb and ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    with open(path, "rb") as file:
        try:
            book = CalamineWorkbook.from_filelike(file)
        except CalamineError as error:
            message = f"it is no spreadsheet that can be opened ({error}); if it has a password, save it without"
            raise ReadError(message) from None
        cells = {title: book.get_sheet_by_name(title).to_python(False) for title in _wanted(book.sheet_names, options)}
    _restore_errors(error_cells(path) if zipfile.is_zipfile(path) else _errors_in_xls(path), cells)
    sheets = {title: _rows(values, options) for title, values in cells.items()}
    title = _with_a_table(sheets, options)
    return _source(sheets[title], title if len(book.sheet_names) > 1 else None, options)


def _restore_errors(errors: Iterable[tuple[str, int, int, str]], cells: dict[str, Any]) -> None:
    """calamine reads an error such as #DIV/0! as an empty cell, so a row of them would vanish."""
    for title, i, j, text in errors:
        if (rows := cells.get(title)) is not None:
            rows.extend([] for _ in range(i + 1 - len(rows)))
            rows[i].extend([""] * (j + 1 - len(rows[i])))
            rows[i][j] = text


def _errors_in_xls(path: Path) -> Iterator[tuple[str, int, int, str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), ignore_workbook_corruption=True)
    for sheet in book.sheets():
        for i in range(sheet.nrows):
            for j in (j for j, kind in enumerate(sheet.row_types(i)) if kind == xlrd.XL_CELL_ERROR):
                yield sheet.name, i, j, xlrd.error_text_from_code.get(sheet.cell_value(i, j), "#N/A")


def _wanted(titles: list[str], options: Options) -> list[str]:
    return [str(options.key)] if str(options.key) in titles else titles


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # The declared range is often too small, or the whole of a sheet.
    yield from sheet.iter_rows(values_only=True)


def _rows(values: Iterable[Iterable[Any]], options: Options) -> list[Record]:
    rows: list[Record] = []
    width = 0
    for number, some in enumerate(values, 1):
        row = Record(number, [as_cell(value) for value in some])
        if (row.width or (rows and rows[-1].width)) and number > (options.skip_rows or 0):
            rows.append(Record(number, row.cells[: row.width]))
            check_size(len(rows), width := max(width, row.width))
    return [Record(row.number, row.cells + [""] * (width - row.width)) for row in rows]


def as_cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    cell = Typed("" if value is None else str(value).strip())
    cell.value = value
    return cell


def _with_a_table(sheets: dict[str, list[Record]], options: Options) -> str:
    counts = {title: sum(Kind.NUMBER in row.kinds for row in rows[:300]) for title, rows in sheets.items()}
    least = max(1, min(2, max(counts.values(), default=0)))  # A sheet of notes may hold a stray number.
    found = [title for title, count in counts.items() if count >= least]
    return only_one(found or (list(sheets) if len(sheets) == 1 else []), options.key, "sheet")


def _refuse_uncomputed(file: IO[bytes], computed: Any, options: Options) -> None:
    """A formula without a stored value reads as empty, so a whole row or column of them would vanish.

    One whose value is the empty text has the type "str", and is simply an empty cell. A program that cannot calculate
    may store zeros instead, and ask for a calculation on loading.
    """
    import openpyxl

    formulas = openpyxl.load_workbook(file, read_only=True)[computed.title]
    formulas.reset_dimensions()
    first = (options.skip_rows or 0) + 1
    zeros: dict[int, str | None] = {}  # The first formula of each column, unless one there is not zero.
    for written, stored in zip(formulas.iter_rows(min_row=first), computed.iter_rows(min_row=first), strict=False):
        for cell, value in zip(written, stored, strict=False):
            if cell.data_type == "f" and value.value is None and value.data_type != "str":
                raise ReadError(f"cell {cell.coordinate} is a formula with no value; save the file from a spreadsheet")
            if cell.data_type == "f":
                zeros[cell.column] = zeros.get(cell.column, cell.coordinate) if value.value == 0 else None
    if (place := next(filter(None, zeros.values()), None)) and _awaits_calculation(file):
        raise ReadError(f"cell {place} is a formula with no value but a stand-in 0; save the file from a spreadsheet")


def _awaits_calculation(file: IO[bytes]) -> bool:
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', zipfile.ZipFile(file).read("xl/workbook.xml")))


def _source(rows: list[Record], title: str | None, options: Options) -> RawTable:
    layout = find_layout(rows, options, SHEET)
    notes = [] if title is None else [f"the data is that of sheet '{title}'"]
    return to_source(layout, layout.body, notes + odd_notes(layout.odd, SHEET) + layout.notes)
