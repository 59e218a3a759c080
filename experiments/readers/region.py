"""Finding the table's rows inside the text around them.

No row with numbers is passed over unless it cannot be one of the table's. In doubt, reading stops.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .dialect import Dialect
from .numbers import Kind, flaw, is_text
from .rows import Record, as_name
from .table import Advice, ReadError, skip_footer, skip_rows

# What instruments and reference data sets write just before their data.
_MARKER = re.compile(
    r"end.?of.?header|\b(begin|start)\b.{0,30}\bdata\b|^\[data\]|^data:|^@data$|^\W*xydata", re.IGNORECASE
)
_RULE = re.compile(r"[-=_~+:| ]*[-=_~]{3}[-=_~+:| ]*")


@dataclass(frozen=True)
class Shape:
    """The usual width of the table's rows, and the positions at which they have numbers."""

    width: int
    numeric: list[int]

    def holds(self, row: Record) -> bool:
        """Whether a line that starts like a comment is one of the table's rows, with the sign in its label."""
        kinds = row.at(self.numeric)
        fits = self.numeric[0] > 0 and row.width <= self.width <= len(row.cells)
        return fits and Kind.TEXT not in kinds and any(kind is not Kind.EMPTY for kind in kinds)


@dataclass(frozen=True)
class Region:
    """The rows above, of and below the table's body. `announced` says that a line above marks the start of data.

    `is_all_header` says that the user has declared all the rows above to be the header, numbers included.
    """

    above: list[Record]
    body: list[Record]
    below: list[Record]
    shape: Shape
    announced: bool
    is_all_header: bool = False


def is_rule(row: Record) -> bool:
    """A line drawn with dashes or the like."""
    if not isinstance(row.first, str) or row.first[:1] not in "-=_~+:|":
        return False
    return all(isinstance(cell, str) and (cell in ("", "|") or _RULE.fullmatch(cell[:200])) for cell in row.cells)


def find_region(rows: list[Record], dialect: Dialect, lines: Sequence[int], header_rows: int | None = None) -> Region:
    """`rows` holds no empty row and no rule. `lines` are the rows that --skip-footer counts."""
    plain = [row for row in rows if not row.marked]
    plain = plain if any(Kind.NUMBER in row.kinds for row in plain) else [*plain, *_labelled(rows, plain, dialect)]
    shape = _shape(plain[_after_marker(plain) :], dialect)
    rows = [row for row in rows if not row.marked or shape.holds(row)]
    start = _after_marker(rows)
    counts = [row.at(shape.numeric).count(Kind.NUMBER) for row in rows]
    most = max(counts[start:])
    whole = [i for i in range(start, len(rows)) if counts[i] == most]
    first, last = whole[0], whole[-1]
    for i in reversed(range(start, first)):
        if _is_like_data(rows[i], shape):
            first = i
        elif not is_label_only(rows[i], shape):
            break
    while last + 1 < len(rows) and _continues(rows[last + 1], rows[last], shape, dialect):
        last += 1
    region = Region(rows[:first], rows[first : last + 1], rows[last + 1 :], shape, announced=start > 0)

    doubtful = _earlier_data(rows[:start], region) or _stray_numbers(rows[start:first], shape)
    if doubtful:
        header = _rows_of_header(region)
        if header_rows != len(header):
            raise _numbers_above(doubtful, header, region, dialect)
        region = replace(region, is_all_header=True)
    if doubtful := _stray_numbers(region.below, shape):
        advice = skip_footer(lines, region.body[-1].number, "if they are no data")
        raise ReadError(f"{dialect.unit} {doubtful.number} has numbers below the table", advice)
    return region


def _rows_of_header(region: Region) -> list[Record]:
    """The rows above the body from the first with a word for each column, if they all fill the table's width."""
    shape = region.shape
    rows = list(itertools.dropwhile(lambda row: set(row.at(shape.numeric)) != {Kind.TEXT}, region.above))
    is_whole = all(row.width == shape.width for row in rows)
    return rows if is_whole and not _stray_numbers(region.above[: len(region.above) - len(rows)], shape) else []


def _numbers_above(doubtful: Record, header: list[Record], region: Region, dialect: Dialect) -> ReadError:
    first, nearest, count = region.body[0].number, region.above[-1].number, len(header)
    # The row just above the body is kept as its header, unless it is the doubtful one.
    advice = [skip_rows(max(nearest - 1, doubtful.number), "if they are no data", first)]
    if header:
        advice.insert(
            0, Advice(f"--header-rows {count}", "if they describe the columns", {"header_rows": count}, first)
        )
    return ReadError(f"{dialect.unit} {doubtful.number} has numbers above the header", *advice)


def _labelled(rows: list[Record], words: list[Record], dialect: Dialect) -> list[Record]:
    """Where only lines like comments have numbers, those that a header above them fits."""
    return [row for row in rows if row.marked and words and not dialect.spaced and row.width == words[-1].width > 1]


def _after_marker(rows: list[Record]) -> int:
    """The position after the last row that announces data, and has numbers below it. 0 if there is none."""
    numbers_below = False
    for i in reversed(range(len(rows))):
        row = rows[i]
        has_numbers = Kind.NUMBER in row.kinds
        if numbers_below and not has_numbers and _MARKER.search(" ".join(map(as_name, row.cells[:8]))[:200].strip()):
            return i + 1
        numbers_below |= has_numbers
    return 0


def _shape(rows: list[Record], dialect: Dialect) -> Shape:
    """A row counts by the square of its numbers, so that many lines of description do not outvote the data."""
    weighted = [(row, row.count(Kind.NUMBER) ** 2) for row in rows if Kind.NUMBER in row.kinds]
    if not weighted:
        raise _without_numbers(rows, dialect)
    widths = Counter[int]()
    for row, weight in reversed(weighted):  # Of equals, the last wins.
        widths[row.width] += weight
    width = widths.most_common(1)[0][0]
    numbers, words = [0] * width, [0] * width
    for row, weight in weighted:
        for i, kind in enumerate(row.kinds[:width] if row.width == width else ()):
            if kind is Kind.NUMBER:
                numbers[i] += weight
            elif kind is Kind.TEXT:
                words[i] += weight
    some = [i for i in range(width) if numbers[i]]
    return Shape(width, [i for i in some if numbers[i] >= words[i]] or some)


def _without_numbers(rows: list[Record], dialect: Dialect) -> ReadError:
    for row in rows:
        for i, kind in enumerate(row.kinds):
            if kind in (Kind.FLAWED, Kind.MISSING):
                return ReadError(f"{dialect.unit} {row.number}, cell {i + 1} {flaw(str(row.cells[i]))}")
    return ReadError("it holds no numbers" if rows else "it is empty")


def is_label_only(row: Record, shape: Shape) -> bool:
    """A title, or a row of data whose numbers are all missing."""
    return len(row.cells) >= shape.width and all(kind is Kind.EMPTY for kind in row.at(shape.numeric))


def is_setting(row: Record) -> bool:
    """As in "Count: 3" and "gain = 2"."""
    return is_text(row.first) and (str(row.first).endswith((":", "=")) or "=" in row.cells[1:2])


def _is_like_data(row: Record, shape: Shape) -> bool:
    """Whether the row may be one of the table's, with some bad or missing cells."""
    kinds = row.at(shape.numeric)
    numbers, words = kinds.count(Kind.NUMBER), kinds.count(Kind.TEXT)
    if is_setting(row) or (kinds[0] is Kind.TEXT and ": " in str(row.first)):
        return False
    if numbers:
        return row.width == shape.width or words < numbers or (not is_text(row.first) and row.width < shape.width)
    return not words and any(kind is not Kind.EMPTY for kind in kinds)


def _continues(row: Record, previous: Record, shape: Shape, dialect: Dialect) -> bool:
    """Whether the row after the table's last so far is one more of its rows, and not the start of a footer."""
    if _is_like_data(row, shape):
        return True
    if dialect.spaced or row.number > previous.number + 1 or len(row.cells) < shape.width or is_setting(row):
        return False
    if row.width == shape.width:  # As many words as the table has cells.
        return shape.width > 1 or len(str(row.first).split()) == 1
    return is_label_only(row, shape) and len(str(row.first).split()) < 3 and ":" not in str(row.first)


def _stray_numbers(rows: list[Record], shape: Shape) -> Record | None:
    """A row outside the body that may be data: one of numbers alone, one like the table's, or one of another table."""
    for row in rows:
        kinds = row.at(shape.numeric)
        fits = row.width == shape.width and Kind.NUMBER in kinds and Kind.TEXT not in kinds and not is_setting(row)
        if fits or (Kind.NUMBER in row.kinds and Kind.TEXT not in row.kinds):
            return row
    for kinds, same in itertools.groupby(rows, key=lambda row: row.kinds[: row.width]):
        run = list(same)
        if len(run) > 2 and kinds.count(Kind.NUMBER) > max(1, kinds.count(Kind.TEXT)):
            return run[0]
    return None


def _earlier_data(rows: list[Record], region: Region) -> Record | None:
    """A row just like the body's, above the line that announces it: the file holds several tables."""
    last = region.body[-1]
    return next(
        (row for row in rows if row.kinds[: row.width] == last.kinds[: last.width] and not is_setting(row)), None
    )
