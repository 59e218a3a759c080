"""From rows of cells to named columns, in stages: trim, find the region, find the header, check the widths."""

import re
from collections import Counter
from dataclasses import dataclass

from .dialect import Dialect, is_run_together
from .header import Head, find_head
from .numbers import is_text
from .region import find_region, is_rule
from .rows import Row, as_name, listed
from .table import Cell, Column, Options, ReadError, Source

_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|row[._ ]?names?", re.IGNORECASE)
_REMARKS = re.compile(r"(comment|note|remark)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The table's rows, each of at most `width` cells, and the names of those cells if the file gives any.

    A row may end before `least_width` cells only in a sheet. `announced` is as in `Region`.
    """

    body: list[Row]
    names: list[str] | None
    width: int
    least_width: int
    dialect: Dialect
    announced: bool
    notes: list[str]


def find_layout(rows: list[Row], options: Options, dialect: Dialect, remarks: dict[int, Row] | None = None) -> Layout:
    """`remarks` are the comment lines by their numbers, split like the others. NumPy writes its header as one."""
    rows = [row for row in rows if row.width]
    rows = rows[: max(0, len(rows) - (options.skip_footer or 0))]
    region = find_region([row for row in rows if not is_rule(row)], dialect)
    head = find_head(region, options.header, dialect)
    if not head.body:
        raise ReadError("it has a header but no data")

    usual = Counter(row.width for row in head.body).most_common(1)[0][0]
    names = _names(head, usual, dialect)
    if names is None and options.header is None:
        names = _names_in_remark((remarks or {}).get(head.body[0].number - 1), usual)
    if names is None and options.delimiter is None and dialect.delimiter == ",":
        _refuse_decimal_commas(head)
    width, least_width = _widths(head, names, usual)

    notes = []
    if head.passed:
        notes.append(f"passed over as a title or units: {dialect.unit} {listed(head.passed)}")
    if region.below:
        notes.append(f"passed over as a footer: {dialect.unit} {listed(region.below)}")
    notes += head.notes
    if names is None and options.header is None:
        first = f"{dialect.unit} {head.body[0].number}"
        notes.append(f"there is no header: {first} is data, and columns go by their position from 0")
    names = None if names is None else names + [""] * (width - len(names))
    return Layout(head.body, names, width, least_width, dialect, region.announced, notes)


def _names(head: Head, usual: int, dialect: Dialect) -> list[str] | None:
    header = head.header
    if header is None:
        return None
    names = [as_name(cell) for cell in header.cells[: header.width]]
    if not dialect.is_text or len(header.cells) >= usual:
        return names
    if len(names) == usual - 1 and _starts_with_row_names(head.body):
        return ["", *names]  # As R's write.table writes it.
    raise ReadError(
        f"the rows are ragged: the header in line {header.number} has {len(names)} cells, not {usual}; "
        f"if it is only a title, use --skip-rows {header.number}"
    )


def _starts_with_row_names(body: list[Row]) -> bool:
    labels = [as_name(row.cells[0]) for row in body]
    counting = labels[:20] == [str(i + 1) for i in range(len(labels[:20]))]
    return all(is_text(label) or label in row.quoted for label, row in zip(labels, body, strict=True)) or (
        counting and len(labels) > 2
    )


def _names_in_remark(remark: Row | None, usual: int) -> list[str] | None:
    if remark is None or len(remark.cells) != usual or not all(map(is_text, remark.cells)):
        return None
    return [as_name(cell) for cell in remark.cells]


def _refuse_decimal_commas(head: Head) -> None:
    """One word above lines such as 1,5 may name a single column."""
    if not head.passed or len(head.passed[-1].cells) > 1:
        return
    if all(re.fullmatch(r"-?\d+,\d+", ",".join(map(str, row.cells))) for row in head.body):
        line = head.body[0].number
        raise ReadError(
            f"line {line} may be two numbers, or one with a decimal comma; use --delimiter , or --decimal ,"
        )


def _widths(head: Head, names: list[str] | None, usual: int) -> tuple[int, int]:
    """The most cells that a row may fill, and the fewest that it must have."""
    if names is None:
        # Where all rows have as many cells, those that end early have missing ones.
        alike = len({len(row.cells) for row in head.body}) == 1
        width = max(row.width for row in head.body) if alike else usual
        return width, width
    width = least = max(usual, len(names))
    while least > usual and _REMARKS.fullmatch(names[least - 1]):  # Instruments write a remark only where there is one.
        least -= 1
    return width, least


def to_source(layout: Layout, body: list[Row], notes: list[str]) -> Source:
    """The columns of these rows of the table."""
    dialect, names = layout.dialect, layout.names
    for row in body:
        if row.width > layout.width or (dialect.is_text and len(row.cells) < layout.least_width):
            raise ReadError(
                f"the rows are ragged: {dialect.unit} {row.number} has {row.width} cells, not {layout.least_width}"
                f"{hint_at_ends(row.number, layout)}"
            )
    cells: list[list[Cell]] = [[row.cell(i) for row in body] for i in range(layout.width)]
    if dialect.spaced:
        _refuse_run_together(body)
    unused = frozenset(i for i, column in enumerate(cells) if _is_unused(column, names[i] if names else "", layout))
    columns: list[Column] = list(cells)
    rows = [row.number for row in body]
    return Source(columns, names, rows, dialect.unit, index_columns(names, unused), dialect.point, notes, unused)


def hint_at_ends(number: int, layout: Layout) -> str:
    """The option that leaves a row out, if it is the table's first or last."""
    if number == layout.body[0].number:
        return f"; if it is no data, use --skip-rows {number}"
    return "; if it is no data, use --skip-footer" if number == layout.body[-1].number else ""


def _refuse_run_together(body: list[Row]) -> None:
    for row in body:
        for cell in row.cells:
            if is_text(cell) and cell not in row.quoted and is_run_together(str(cell)):
                raise ReadError(
                    f"line {row.number} has '{cell}', which may be two numbers run together or a label; "
                    "put a space before the minus sign, or quotes around the label"
                )


def _is_unused(column: list[Cell], name: str, layout: Layout) -> bool:
    """An empty column with a name has missing cells, unless an instrument wrote the name for every file."""
    return all(cell == "" for cell in column) and (not name or layout.announced or bool(_REMARKS.fullmatch(name)))


def index_columns(names: list[str] | None, unused: frozenset[int] = frozenset()) -> frozenset[int]:
    """The leading columns whose name is blank, or is what pandas or R make of a blank one."""
    blank = [bool(_INDEX_NAME.fullmatch(name)) for name in names or ()]
    return frozenset(range(blank.index(False))) - unused if False in blank else frozenset()
