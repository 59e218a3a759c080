"""Finding the names of the table's columns."""

import itertools
import re
from dataclasses import dataclass, field, replace

from .contrast import contrast
from .dialect import Dialect
from .numbers import Kind, is_number, is_text
from .region import Region, Shape, is_label_only, is_setting
from .rows import Record, as_name, listed, spread_right
from .table import Advice, Cell, Options, ReadError, Typed, skip_rows

_MOST_ROWS = 3  # Of numbers, in a header.
_LEAST_COMPARED = 5  # Rows from whose range a first row can be told to lie far off.
_CORNER = re.compile(
    r"(?i)(sample|name|id|label|key|item|group|site|station|country|region|gene|subject|variable|time|year|dose)s?"
)
_UNIT = re.compile(r"\(.*\)|\[.*\]")


@dataclass(frozen=True)
class Head:
    """The table's header if it has one, its body, and the rows above it that were passed over.

    `index` counts the leading columns that the header shows to be an index.
    """

    passed: list[Record]
    header: Record | None
    body: list[Record]
    notes: list[str] = field(default_factory=list)
    index: int = 0


def find_head(region: Region, options: Options, dialect: Dialect) -> Head:
    above, body, shape = region.above, region.body, region.shape
    wanted = options.header if options.header_rows is None else True
    if region.is_all_header and options.header_rows:
        count = options.header_rows
        return _with_names(Head(above, None, body), above[-count:], shape)
    words = _header_of_words(above, body, shape, dialect)
    if words is not None and wanted is not False:
        if wanted is None:
            _refuse_further_rows(words.header, words.body, shape, dialect)
        return _joined(words, options.header_rows or 1, shape)
    if words is not None and words.header is not None and words.header.width == shape.width and not dialect.spaced:
        # The user calls it data, so it must fail as data does.
        return Head([row for row in above if row.number < words.header.number], None, [words.header, *words.body])
    notes: list[str] = []
    if wanted or (wanted is None and len(body) > 1 and _first_row_names(body, shape, dialect, notes)):
        if wanted is None:
            _refuse_further_rows(body[0], body[1:], shape, dialect)
        return _joined(Head(above, body[0], body[1:], notes), options.header_rows or 1, shape)
    return Head(above, None, body, notes)


def _joined(head: Head, count: int, shape: Shape) -> Head:
    """With a header of `count` rows. In the upper ones, a name also covers the empty cells to its right."""
    if head.header is None or count == 1:
        return head
    own = head.header.number
    groups = [row for row in head.passed if row.number == own - 1 and Kind.TEXT in row.at(shape.numeric[1:])]
    rows = [*groups, head.header, *(row for row in (*head.passed, *head.body[:count]) if row.number > own)][:count]
    return _with_names(head, rows, shape)


def _with_names(head: Head, rows: list[Record], shape: Shape) -> Head:
    """With these rows joined into the header."""
    parts = [[as_name(row.cell(i)) for i in range(shape.width)] for row in rows]
    for upper, (left, right) in itertools.product(parts[:-1], itertools.pairwise(shape.numeric)):
        upper[right] = upper[right] or upper[left]
    names = Record(rows[0].number, [" ".join(filter(None, column)) for column in zip(*parts, strict=True)])
    passed, body = ([row for row in some if row not in rows] for some in (head.passed, head.body))
    return Head(passed, names, body, [*head.notes, f"the names join rows {listed(rows)}"])


def _refuse_further_rows(header: Record | None, body: list[Record], shape: Shape, dialect: Dialect) -> None:
    """Years under the names of groups, or codes above dates, continue the header."""
    names = [header.cell(i) for i in shape.numeric if i and header]
    grouped = "" in names[1:] or len(set(names)) < len(names)

    def differs(i: int) -> bool:
        signs = contrast(body[i], body[max(i + 1, min(_MOST_ROWS, len(body) - 3)) :], shape)
        by_numbers = signs.years or (signs.count > 2 and signs.apart and (signs.whole or signs.even))
        by_numbers |= signs.whole and not signs.constant and (grouped or signs.off_pattern)
        by_numbers |= grouped and not signs.constant and _recurs_across(names, body[i], shape)
        return signs.count > 0 and (signs.no_label or by_numbers or (signs.typed and signs.count > 1))

    if count := len(list(itertools.takewhile(differs, range(min(_MOST_ROWS, len(body) - 2))))):
        number = body[0].number
        first, last = body[count].number, body[count - 1].number
        alone = {"skip_rows": last - 1, "header": True}
        which = "it" if count == 1 else f"{dialect.unit} {last}"
        raise ReadError(
            f"{dialect.unit} {number} differs in kind from those below it",
            Advice(f"--header-rows {count + 1}", "if it belongs to the header", {"header_rows": count + 1}, first),
            Advice(f"--skip-rows {last - 1} --header", f"if {which} alone holds the names", alone, first),
            Advice("--header", "if it is data", {"header": True}, number),
        )


def _recurs_across(names: list[Cell], row: Record, shape: Shape) -> bool:
    """Whether a number stands under two different groups, as a label of a lower level does."""
    pairs = set(zip(spread_right(names), (row.cell(i) for i in shape.numeric if i), strict=False))
    numbers = [cell for _, cell in pairs if is_number(cell)]
    return len(set(numbers)) < len(numbers)


def _header_or_data(cause: str, body: list[Record], shape: Shape) -> ReadError:
    """About the body's first row. If it has another width than the table, it may well be neither."""
    own, below = body[0].number, body[1].number
    advice = [Advice("--header", "", {"header": True}, below), Advice("--no-header", "", {"header": False}, own)]
    if len(body[0].cells) < shape.width or body[0].width > shape.width:
        advice.append(skip_rows(own, "if it is neither", below))
    return ReadError(cause, *advice)


def _header_of_words(above: list[Record], body: list[Record], shape: Shape, dialect: Dialect) -> Head | None:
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


def _is_dashes(row: Record) -> bool:
    return all(isinstance(cell, str) and not cell.strip("-–—") for cell in row.cells)


def _may_name(row: Record, shape: Shape, dialect: Dialect) -> bool:
    if dialect.spaced:
        row = _as_columns(row, shape)
        fits = shape.width - 1 <= row.width <= shape.width
        return fits and Kind.TEXT in row.kinds and Kind.NUMBER not in row.kinds and not is_setting(row)
    kinds = row.at(shape.numeric)
    words = kinds.count(Kind.TEXT)
    reaches_the_end = row.width >= shape.numeric[-1] > 1 or row.width > shape.numeric[-1]
    return words > kinds.count(Kind.NUMBER) and (2 * words > len(kinds) or reaches_the_end)


def _names_among(rows: list[Record], start: int, end: int, shape: Shape, dialect: Dialect) -> int:
    """Of several rows of words, the one that names the columns. Those after it hold units, those before it titles."""
    chosen = end - 1
    if dialect.spaced:  # A title may have as many words as the table has columns, so units must look like units.
        units = all(_UNIT.fullmatch(str(cell)) or not is_text(cell) for cell in rows[chosen].cells)
        return chosen - 1 if units and chosen > start else chosen
    while chosen > start and len(shape.numeric) > 1 and set(rows[chosen - 1].at(shape.numeric)) == {Kind.TEXT}:
        chosen -= 1
    return chosen


def _as_columns(row: Record, shape: Shape) -> Record:
    """A spaced header without a leading "Data:", and with each unit joined to its name."""
    cells = list(row.cells)
    if len(cells) > shape.width and str(cells[0]).endswith(":"):
        del cells[0]
    for i in reversed(range(1, len(cells))):
        if len(cells) > shape.width and _UNIT.fullmatch(str(cells[i])):
            cells[i - 1 : i + 1] = [f"{cells[i - 1]} {cells[i]}"]
    return replace(row, cells=cells)


def _first_row_names(body: list[Record], shape: Shape, dialect: Dialect, notes: list[str]) -> bool:
    """Whether a first row with numbers in it is a header all the same."""
    first = body[0]
    kinds = first.at(shape.numeric)
    words, numbers = kinds.count(Kind.TEXT), kinds.count(Kind.NUMBER)
    if not words:
        return _numbers_name(body, shape, dialect, notes)
    if words > numbers:
        notes.append(f"{dialect.unit} {first.number} is mostly words, and was read as the header")
        return True
    word = first.cells[shape.numeric[kinds.index(Kind.TEXT)]]
    place = f"{dialect.unit} {first.number}"
    raise _header_or_data(f"{place} has both numbers and text ('{word}'), so it may be a header or data", body, shape)


def _numbers_name(body: list[Record], shape: Shape, dialect: Dialect, notes: list[str]) -> bool:
    """Whether a first row of numbers is the header. Raises where it cannot tell."""
    first, second, signs = body[0], body[1], contrast(body[0], body[1:], shape)
    place, corner = f"{dialect.unit} {first.number}", second.cells.index(second.first)
    labelled = is_text(second.first) or (isinstance(second.first, Typed) and not isinstance(second.cells[-1], Typed))
    as_r_writes = dialect.is_text and not is_text(first.first) and len(first.cells) == shape.width - 1
    if signs.typed or (labelled and (first.cell(corner) == "" or as_r_writes)):
        return True
    if first.cell(corner) == "":
        if _counts(first.cells[corner + 1 : first.width], 0) or _counts([row.cell(corner) for row in body[1:20]], 0, 1):
            return True
        cause = f"{place}, column '{corner}' is missing, or else {place} is a header above an index"
        raise _header_or_data(cause, body, shape)
    if _counts(first.cells[: first.width], 0):  # As pandas names columns that have no names.
        taken, option = ("pandas' default header", "--no-header") if signs.whole else ("data", "--header")
        notes.append(f"warning: {place} counts 0, 1, … and was read as {taken}; {option} says otherwise")
        return signs.whole
    if signs.label and signs.is_axis:
        notes.append(f"{place} was read as a header of numbers; --no-header says otherwise")
        return True
    odd = signs.apart or signs.no_label or (signs.count > 2 and (signs.monotone or signs.whole))
    steady = signs.monotone and signs.apart and signs.count > 2 and signs.whole
    if signs.is_axis or signs.years or steady or (signs.label and (odd or _CORNER.fullmatch(str(first.first)))):
        raise _header_or_data(
            f"{place} may be a header of {'years' if signs.years else 'numbers'}, or data", body, shape
        )
    if signs.mostly_apart and len(body) > _LEAST_COMPARED:
        notes.append(
            f"warning: {place} lies far from the rows below it, and was read as data; --header takes it for names"
        )
    return False


def _counts(cells: list[Cell], *starts: int) -> bool:
    return len(cells) > 1 and any([*map(as_name, cells)] == [str(a + i) for i in range(len(cells))] for a in starts)
