"""Tables for spreadsheets, in which no text may become a formula."""

import re
from collections.abc import Iterable
from pathlib import Path

from .text import printable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SPECIAL = re.compile(r'[,"\r\n]|^[#%]')
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]*[0-9]([eE][-+]?[0-9]+)?")


class Quoted(str):
    """Text that looks like a number. A CSV has it in quotes, so that it reads back as text."""


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def field(cell: object) -> str:
        if not isinstance(cell, str):
            return "" if cell is None else str(cell)
        text = f"'{cell}" if _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell) else cell
        return '"' + text.replace('"', '""') + '"' if isinstance(cell, Quoted) or _SPECIAL.search(text) else text

    with open(path, "w", newline="", encoding="utf-8") as file:
        file.writelines((",".join(map(field, row)) or '""') + "\n" for row in rows)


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
