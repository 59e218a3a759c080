"""Headers of several levels above an index, as pandas writes them.

,,mean,mean,max,max     A row for each level of the columns. The cells above the index are blank, except that
,,u,v,u,v               one of them may name the level. In a sheet, a label is not repeated.
sex,age,,,,             The names of the index, if it has any.
M,y,0.1,0.2,0.6,0.1
"""

import itertools
from dataclasses import dataclass

from .contrast import contrast, form
from .dialect import Dialect
from .numbers import Kind, any_float, is_number, is_text
from .region import Shape
from .rows import Record, as_name, spread_right
from .table import Options

_MOST_LEVELS = 6
_MOST_DOUBTFUL = 3  # Levels. Further down, a row without numbers is far likelier to have missing cells.
_SAMPLE = 50  # Rows of the body.


@dataclass(frozen=True)
class Levels:
    """The rows of the header, the names that they give to all columns, and how many of those are the index.

    They are `doubtful` if they could as well be rows of data, the last of which has only missing cells.
    """

    rows: list[Record]
    names: list[str]
    index: int
    has_index_names: bool
    doubtful: bool = False

    def agrees_with(self, options: Options) -> bool:
        """--header alone says that the header is one row, unless the index's names show where it ends."""
        if self.doubtful:
            return options.header_rows == len(self.rows)
        if options.header_rows is not None:
            return options.header_rows in (len(self.rows), len(self.rows) - self.has_index_names)
        return options.header is None or (options.header and self.has_index_names)


def find_levels(rows: list[Record], dialect: Dialect) -> Levels | None:
    """The header with which these rows start, if it has this form."""
    rows = rows[: _MOST_LEVELS + _SAMPLE]
    width = max((row.width for row in rows), default=0)
    # Only in a sheet, or beside a blank corner, is a short first row a level. Elsewhere it is a title.
    if dialect.spaced or not rows or (dialect.is_text and rows[0].cell(0) != "" and rows[0].width < width):
        return None
    named = _above_index_names(rows, width)
    return named if named and not named.doubtful else _above_the_body(rows, width) or named


def _above_index_names(rows: list[Record], width: int) -> Levels | None:
    """The first row that ends where the levels' labels start may name the index."""
    for count in range(1, min(_MOST_LEVELS + 1, len(rows) - 1)):
        levels, named, body = rows[:count], rows[count], rows[count + 1 :]
        index = max(named.width, _index_width(rows[0]))
        if index >= width or not _are_levels(levels, index, body) or not _names_the_index(named, index, body):
            continue
        if count == 1:
            # Without a blank beside the level's name, this is a plain header above a row of missing cells.
            is_header = index > 1 and any(levels[0].cells[:index])
        elif _has_groups(levels[0], index, width):
            is_header = all(_may_be_level(row, levels[0], index, body) for row in levels[1:])
        else:
            is_header = all(_is_words(row, index) for row in levels[1:]) and _stands_above_index(levels, index, body)
        doubtful = not is_header and count <= _MOST_DOUBTFUL and not all(_is_words(row, index) for row in levels[1:])
        if is_header or doubtful:
            names = [as_name(named.cell(i)) for i in range(index)]
            names += _joined(levels, index, width)
            return Levels([*levels, named], names, index, has_index_names=True, doubtful=doubtful)
    return None


def _above_the_body(rows: list[Record], width: int) -> Levels | None:
    """Without the index's names, groups at the top show that levels follow, until each column has its own name."""
    if len(rows) < 3 or (index := _index_width(rows[0])) >= width:
        return None
    if _names_levels(rows, index):
        index += 1
    if not _has_groups(rows[0], index, width):
        return None
    for count in range(2, min(_MOST_LEVELS + 1, len(rows))):
        levels, body = rows[:count], rows[count:]
        if not _are_levels(levels, index, body) or not _is_evidently_level(levels, index, width, body):
            continue
        if any(row.cell(index) == "" for row in levels):  # Only the index's names could show that this is no gap.
            continue
        names = _joined(levels, index, width)
        if len(set(names)) == len(names) and "" not in body[0].cells[:index]:
            # A word in the last row's corner serves as well to name the index.
            corner = [as_name(cell) for cell in levels[-1].cells[:index]]
            return Levels(levels, corner + names, index, has_index_names=False)
    return None


def _names_levels(rows: list[Record], i: int) -> bool:
    """Whether column i is the last of an index of several columns. In a sheet, the levels' names stand above that."""
    if not all(row.cell(0) == "" and is_text(row.cell(i)) for row in rows[:2]) or rows[0].cell(i + 1) == "":
        return False
    # The outer labels of such an index are not repeated either.
    body = itertools.dropwhile(lambda row: row.cell(0) == "", rows)
    return any(row.cell(0) == "" for row in body) or all(is_text(row.cell(i)) for row in rows)


def _index_width(top: Record) -> int:
    """The position of the first cell after the corner that is not blank."""
    return next((i for i in range(1, top.width) if top.cells[i] != ""), max(top.width, 1))


def _are_levels(levels: list[Record], index: int, body: list[Record]) -> bool:
    """Whether each row has at most a name above the index and labels after it, and numbers follow below."""
    corners = [[cell for cell in row.cells[:index] if cell != ""] for row in levels]
    if any(len(corner) > 1 or not all(map(is_text, corner)) for corner in corners):
        return False
    # A column that was added to the frame by one name has a label only at the top.
    has_labels = levels[0].cell(index) != "" and all(row.width > index for row in levels)
    return has_labels and any(Kind.NUMBER in row.kinds[index:] for row in body)


def _names_the_index(row: Record, index: int, body: list[Record]) -> bool:
    """Whether the row has only words, made unlike the labels below them."""
    if row.width > index or not all(cell == "" or is_text(cell) for cell in row.cells):
        return False
    return not any(cell != "" and _is_like_a_label(row, i, body) for i, cell in enumerate(row.cells[:index]))


def _is_like_a_label(row: Record, i: int, body: list[Record]) -> bool:
    """Whether the cell is made like those below it, as "s1" is like "s2". A single letter must be next to theirs."""
    name, labels = as_name(row.cell(i)), [as_name(other.cell(i)) for other in body]
    if len(name) == 1:
        return any(len(label) == 1 and abs(ord(label) - ord(name)) <= 1 for label in labels[:2])
    return form(name) in map(form, labels)


def _is_words(row: Record, index: int) -> bool:
    return Kind.NUMBER not in row.kinds[index:]


def _has_groups(row: Record, index: int, width: int) -> bool:
    """Whether a label covers several columns."""
    labels = _labels(row, index, width)
    return len(set(labels)) < len(labels)


def _has_blank_corner(row: Record, index: int) -> bool:
    return "" in row.cells[:index]


def _may_be_level(row: Record, top: Record, index: int, body: list[Record]) -> bool:
    """Numbers beside a label may be data, unless they recur, or are sorted and either whole or in a single group."""
    if _is_words(row, index) or _has_blank_corner(row, index):
        return True
    numbers = [any_float(cell) for cell in row.cells[index:] if is_number(cell)]
    is_one_group = len(set(_labels(top, index, row.width))) == 1
    is_axis = numbers == sorted(numbers) and (is_one_group or all(x.is_integer() for x in numbers))
    return (is_axis or len(set(numbers)) < len(numbers)) and not _is_like_a_label(row, 0, body)


def _is_evidently_level(levels: list[Record], index: int, width: int, body: list[Record]) -> bool:
    """Whether the rows of numbers among these cannot well be data.

    Data would have a label in each column of the index. It would not repeat the same numbers under every group, nor,
    under a single group, be sorted whole numbers above fractions.
    """
    if not _stands_above_index(levels, index, body):
        return False
    if not any(_is_words(row, index) for row in levels) and not _is_index(body):
        return False
    groups = _labels(levels[0], index, width)
    for row in levels[1:]:
        if _is_words(row, index) or _has_blank_corner(row, index):
            continue
        pairs = zip(groups, _labels(row, index, width), strict=True)
        under = [tuple(label for _, label in group) for _, group in itertools.groupby(pairs, key=lambda pair: pair[0])]
        signs = contrast(row, body, Shape(width, list(range(index, width))))
        is_regular = len(set(under)) == 1 if len(under) > 1 else signs.monotone and (signs.whole or signs.years)
        if not is_regular or _is_like_a_label(row, 0, body):
            return False
    return True


def _stands_above_index(levels: list[Record], index: int, body: list[Record]) -> bool:
    """Whether the first column is an index, and not data whose names only look like those of the levels."""
    return _has_blank_corner(levels[-1], index) or _is_index(body)


def _is_index(body: list[Record]) -> bool:
    """Whether the first column holds words, or counts from 0."""
    return is_text(body[0].cell(0)) or all(as_name(row.cell(0)) == str(i) for i, row in enumerate(body))


def _labels(row: Record, index: int, width: int) -> list[str]:
    return spread_right([row.cell(i) for i in range(index, width)])


def _joined(levels: list[Record], index: int, width: int) -> list[str]:
    parts = [_labels(row, index, width) for row in levels[:-1]]
    parts.append([as_name(levels[-1].cell(i)) for i in range(index, width)])
    return [" ".join(filter(None, column)) for column in zip(*parts, strict=True)]
