"""From rows of cells to named columns, in stages: trim, find the region, find the header, check the widths."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace

from .dialect import COMMENT, Dialect, is_run_together
from .header import Head, find_head
from .levels import Levels, find_levels
from .numbers import is_text, with_gaps
from .region import Region, Shape, find_region, is_rule
from .rows import Record, as_name, listed
from .table import Advice, Cell, Column, Options, RawTable, ReadError, Typed, skip_footer, skip_rows

_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|row[._ ]?names?", re.IGNORECASE)
_ODD = {
    "comment": "comment lines hold no data, the first being {}",
    "marked": "{} starts like a comment, but has the table's shape and was read as data",
    "empty": "rows of empty cells or dashes inside the table were passed over, the first being {}",
}
_REMARKS = re.compile(r"(comment|note|remark)s?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The table's rows, each of at most `width` cells, and the names of those cells if the file gives any.

    A row may end before `least_width` cells only in a sheet. `announced` is as in `Region`.
    """

    body: list[Record]
    names: list[str] | None
    width: int
    least_width: int
    dialect: Dialect
    announced: bool
    notes: list[str]
    shape: Shape
    odd: dict[str, int]
    """The first line of each kind in `_ODD`."""
    lines: list[int]
    """The rows that --skip-footer counts."""
    index: int
    """As in `Head`."""


def find_layout(rows: list[Record], options: Options, dialect: Dialect) -> Layout:
    every = [replace(row, cells=with_gaps(row.cells, options.marks)) for row in rows] if options.marks else rows
    rows = [row for row in every if row.width]
    lines = [row.number for row in rows if not row.marked]
    if options.skip_footer:
        footer = lines[-options.skip_footer :]
        rows = [row for row in rows if row.number < min(footer, default=0)]
    region, head = _region_and_head([row for row in rows if not is_rule(row)], options, dialect, lines)
    if not head.body:
        raise ReadError("it has a header but no data")

    usual = Counter(row.width for row in head.body).most_common(1)[0][0]
    names = _names(head, usual, dialect)
    if names is None and options.header is None:
        names = _names_in_remark([row for row in rows if row.number == head.body[0].number - 1 and row.marked], usual)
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
    inside = [row for row in every if row.marked or head.body[0].number < row.number < head.body[-1].number]
    odd = odd_lines(inside, region.shape)
    announced, shape = region.announced, region.shape
    return Layout(head.body, names, width, least_width, dialect, announced, notes, shape, odd, lines, head.index)


def _region_and_head(rows: list[Record], options: Options, dialect: Dialect, lines: list[int]) -> tuple[Region, Head]:
    """A header of several levels is known by its own form, and is taken off first. Any other is told from the body."""
    plain = [row for row in rows if not row.marked]
    titles = list(itertools.takewhile(lambda row: row.width == 1 and is_text(row.first), plain))
    levels = find_levels(plain[len(titles) :], dialect)
    if levels and levels.doubtful and options.header is None and options.header_rows is None:
        raise _levels_or_data(levels, plain[len(titles) + len(levels.rows)], dialect)
    if levels is None or not levels.agrees_with(options):
        region = find_region(rows, dialect, lines, options.header_rows)
        return region, find_head(region, options, dialect)
    region = find_region([row for row in rows if row.number > levels.rows[-1].number], dialect, lines)
    header = Record(levels.rows[0].number, list(levels.names))
    notes = [f"the names join rows {listed(levels.rows)}"]
    return region, Head(titles, header, [*region.above, *region.body], notes, levels.index)


def _levels_or_data(levels: Levels, below: Record, dialect: Dialect) -> ReadError:
    """To fill the missing cells would silently make data of a header, so the user must say which it is."""
    top, second, last = (levels.rows[i].number for i in (0, 1, -1))
    count = len(levels.rows)
    return ReadError(
        f"every number in {dialect.unit} {last} is missing, or else it names the index under a header of several rows",
        Advice(f"--header-rows {count}", "if it names the index", {"header_rows": count}, below.number),
        Advice("--header", f"if the data starts in {dialect.unit} {second}", {"header": True}, second),
        Advice("--no-header", f"if it starts in {dialect.unit} {top}", {"header": False}, top),
    )


def odd_lines(rows: list[Record], shape: Shape) -> dict[str, int]:
    odd: dict[str, int] = {}
    for row in rows:
        if row.marked or (not row.width and len(row.cells) > 1) or (row.width and is_rule(row)):
            odd.setdefault("empty" if not row.marked else "marked" if shape.holds(row) else "comment", row.number)
    return odd


def odd_notes(odd: dict[str, int], dialect: Dialect) -> list[str]:
    return [note.format(f"{dialect.unit} {odd[kind]}") for kind, note in _ODD.items() if kind in odd]


def _names(head: Head, usual: int, dialect: Dialect) -> list[str] | None:
    header = head.header
    if header is None:
        return None
    names = [as_name(cell) for cell in header.cells[: header.width]]
    if not dialect.is_text or len(header.cells) >= usual:
        return names
    if len(names) == usual - 1 and _starts_with_row_names(head.body, header, dialect):
        return ["", *names]  # As R's write.table writes it.
    raise ReadError(
        f"the rows are ragged: the header in line {header.number} has {len(names)} cells, not {usual}",
        skip_rows(header.number, "if it is only a title", head.body[0].number),
    )


def _starts_with_row_names(body: list[Record], header: Record, dialect: Dialect) -> bool:
    """Words, or distinct whole numbers. Above those, a line of bare words may only be a title, unless they count."""
    labels = [as_name(row.cells[0]) for row in body]
    if all(is_text(row.cells[0]) or isinstance(row.cells[0], Typed) for row in body):
        return True
    names = isinstance(header.first, Typed) or (header.width > 1 and not dialect.spaced)
    counting = len(labels) > 2 and labels[:20] == [str(i + 1) for i in range(len(labels[:20]))]
    return counting or (names and all(map(str.isdigit, labels)) and len(set(labels)) == len(labels))


def _names_in_remark(above: list[Record], usual: int) -> list[str] | None:
    """NumPy writes its header as a comment."""
    cells = [COMMENT.sub("", str(cell)) if i == 0 else cell for row in above for i, cell in enumerate(row.cells)]
    cells = cells[1:] if cells[:1] == [""] else cells
    return [as_name(cell) for cell in cells] if len(cells) == usual and all(map(is_text, cells)) else None


def _refuse_decimal_commas(head: Head) -> None:
    """One word above lines such as 1,5 may name a single column."""
    if not head.passed or len(head.passed[-1].cells) > 1:
        return
    if all(re.fullmatch(r"-?\d+,\d+", ",".join(map(str, row.cells))) for row in head.body):
        line = head.body[0].number
        raise ReadError(
            f"line {line} may be two numbers, or one with a decimal comma",
            Advice("--delimiter ,", "", {"delimiter": ","}, line),
            Advice("--decimal ,", "", {"decimal": ","}, line),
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


def to_source(layout: Layout, body: list[Record], notes: list[str]) -> RawTable:
    """The columns of these rows of the table."""
    dialect, names = layout.dialect, layout.names
    for row in body:
        if row.width > layout.width or (dialect.is_text and len(row.cells) < layout.least_width):
            raise ReadError(
                f"the rows are ragged: {dialect.unit} {row.number} has {row.width} cells, not {layout.least_width}",
                *_leaving_out(row.number, layout),
            )
    cells: list[list[Cell]] = [[row.cell(i) for row in body] for i in range(layout.width)]
    if dialect.spaced:
        _refuse_run_together(body)
    unused = frozenset(i for i, column in enumerate(cells) if _is_unused(column, names[i] if names else "", layout))
    columns: list[Column] = list(cells)
    rows = [row.number for row in body]
    index = index_columns(names, unused) | frozenset(range(layout.index)) - unused
    return RawTable(columns, names, rows, dialect.unit, index, dialect.point, notes, unused, layout.lines)


def _leaving_out(number: int, layout: Layout) -> list[Advice]:
    """The option that leaves a row out, if it is the table's first or last."""
    rows = [row.number for row in layout.body]
    if len(rows) > 1 and number == rows[0]:
        return [skip_rows(number, "if it is no data", rows[1])]
    if len(rows) > 1 and number == rows[-1]:
        return [skip_footer(layout.lines, rows[-2], "if it is no data")]
    return []


def _refuse_run_together(body: list[Record]) -> None:
    for row in body:
        for cell in row.cells:
            if isinstance(cell, str) and is_run_together(cell):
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
