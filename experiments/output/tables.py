"""Tables for spreadsheets, in which no text may become a formula."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

from .text import printable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]*[0-9]([eE][-+]?[0-9]+)?")


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def guarded(cell: object) -> object:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell)
        return f"'{cell}" if risky else cell

    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(map(guarded, row) for row in rows)


def write_xlsx(path: Path, rows: Iterable[Iterable[object]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def guarded(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        text = WriteOnlyCell(sheet, printable(cell))
        text.data_type = "s"  # openpyxl would store a leading = as a formula.
        return text

    for row in rows:
        sheet.append([guarded(cell) for cell in row])
    book.save(path)
