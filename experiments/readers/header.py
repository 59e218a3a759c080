"""Finding the names of the table's columns."""

import re
from dataclasses import dataclass, field, replace

from .dialect import Dialect
from .numbers import Kind, is_text
from .numeric_header import CHOOSE, is_numeric_header, refuse_second_header
from .region import Region, Shape, is_label_only, is_setting
from .rows import Row
from .table import ReadError

_UNIT = re.compile(r"\(.*\)|\[.*\]")


@dataclass(frozen=True)
class Head:
    """The table's header if it has one, its body, and the rows above it that were passed over."""

    passed: list[Row]
    header: Row | None
    body: list[Row]
    notes: list[str] = field(default_factory=list)


def find_head(region: Region, wanted: bool | None, dialect: Dialect) -> Head:
    """`wanted` is the user's word on whether there is a header."""
    above, body, shape = region.above, region.body, region.shape
    words = _header_of_words(above, body, shape, dialect)
    if words is not None and wanted is not False:
        if wanted is None:
            refuse_second_header(words.body, shape, dialect)
        return words
    if words is not None and words.header is not None and words.header.width == shape.width and not dialect.spaced:
        # The user calls it data, so it must fail as data does.
        return Head([row for row in above if row.number < words.header.number], None, [words.header, *words.body])
    notes: list[str] = []
    if wanted or (wanted is None and len(body) > 1 and _first_row_names(body, shape, dialect, notes)):
        return Head(above, body[0], body[1:], notes)
    return Head(above, None, body, notes)


def _header_of_words(above: list[Row], body: list[Row], shape: Shape, dialect: Dialect) -> Head | None:
    # Rows that hold only a label are data with missing cells, if there is a header above them.
    end = len(above)
    while end and is_label_only(above[end - 1], shape):
        end -= 1
    start = end
    while start and _may_name(above[start - 1], shape, dialect):
        start -= 1
    if start == end:
        return None
    chosen = _names_among(above, start, end, shape, dialect)
    header = _as_columns(above[chosen], shape) if dialect.spaced else above[chosen]
    passed, body = above[:chosen] + above[chosen + 1 : end], above[end:] + body
    if len(body) > 1 and _is_dashes(body[0]):  # Units, where no column has any.
        passed, body = [*passed, body[0]], body[1:]
    return Head(passed, header, body)


def _is_dashes(row: Row) -> bool:
    return all(isinstance(cell, str) and not cell.strip("-–—") for cell in row.cells)


def _may_name(row: Row, shape: Shape, dialect: Dialect) -> bool:
    if dialect.spaced:
        row = _as_columns(row, shape)
        fits = shape.width - 1 <= row.width <= shape.width
        return fits and Kind.TEXT in row.kinds and Kind.NUMBER not in row.kinds and not is_setting(row)
    kinds = row.at(shape.numeric)
    words = kinds.count(Kind.TEXT)
    reaches_the_end = row.width >= shape.numeric[-1] > 1 or row.width > shape.numeric[-1]
    return words > kinds.count(Kind.NUMBER) and (2 * words > len(kinds) or reaches_the_end)


def _names_among(rows: list[Row], start: int, end: int, shape: Shape, dialect: Dialect) -> int:
    """Of several rows of words, the one that names the columns. Those after it hold units, those before it titles."""
    chosen = end - 1
    if dialect.spaced:  # A title may have as many words as the table has columns, so units must look like units.
        units = all(_UNIT.fullmatch(str(cell)) or not is_text(cell) for cell in rows[chosen].cells)
        return chosen - 1 if units and chosen > start else chosen
    while chosen > start and len(shape.numeric) > 1 and set(rows[chosen - 1].at(shape.numeric)) == {Kind.TEXT}:
        chosen -= 1
    return chosen


def _as_columns(row: Row, shape: Shape) -> Row:
    """A spaced header without a leading "Data:", and with each unit joined to its name."""
    cells = list(row.cells)
    if len(cells) > shape.width and str(cells[0]).endswith(":"):
        del cells[0]
    for i in reversed(range(1, len(cells))):
        if len(cells) > shape.width and _UNIT.fullmatch(str(cells[i])):
            cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]
    return replace(row, cells=cells)


def _first_row_names(body: list[Row], shape: Shape, dialect: Dialect, notes: list[str]) -> bool:
    """Whether a first row with numbers in it is a header all the same."""
    first = body[0]
    kinds = first.at(shape.numeric)
    words, numbers = kinds.count(Kind.TEXT), kinds.count(Kind.NUMBER)
    if not words:
        return is_numeric_header(body, shape, dialect, notes)
    if words > numbers:
        notes.append(f"{dialect.unit} {first.number} is mostly words, and was read as the header")
        return True
    word = first.cells[shape.numeric[kinds.index(Kind.TEXT)]]
    place = f"{dialect.unit} {first.number}"
    raise ReadError(f"{place} has both numbers and text ('{word}'), so it may be a header or data; {CHOOSE}")
