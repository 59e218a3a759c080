"""The error cells of an OpenDocument spreadsheet, which calamine reads as empty."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from .table import check_size

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def error_cells(path: Path) -> Iterator[tuple[str, int, int, str]]:
    """The sheet, the row and the column, both from 0, and the text of each cell such as #DIV/0!."""
    with zipfile.ZipFile(path) as archive:
        if "content.xml" not in archive.namelist():
            return
        sheet, first = "", 0
        for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                sheet, first = element.get(f"{_TABLE}name", ""), 0
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                rows = range(first, first + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                for columns, text in _errors_in(element):
                    check_size(rows.stop, columns.stop)
                    yield from ((sheet, i, j, text) for i in rows for j in columns)
                first = rows.stop
                element.clear()


def _errors_in(row: ElementTree.Element) -> Iterator[tuple[range, str]]:
    first = 0
    for cell in row:
        columns = range(first, first + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if cell.get(_TYPE) == "error":
            text = "".join(cell.itertext()).strip()
            yield columns, text if text.startswith("#") else "#N/A"  # LibreOffice also has errors such as Err:502.
        first = columns.stop
