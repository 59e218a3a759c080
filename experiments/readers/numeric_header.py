"""Is a first row of numbers a header, such as years, wavelengths or doses, or is it data?"""

import re
from dataclasses import dataclass

import numpy as np

from .dialect import Dialect
from .numbers import Kind, any_float, is_number, is_text
from .region import Shape
from .rows import Row, as_name
from .table import ReadError

CHOOSE = "say which with --header or --no-header"
_SAMPLE = 200
_YEARS = (1500, 2200)
_CORNER = re.compile(
    r"(sample|name|id|label|key|item|group|site|station|country|region|gene|subject|variable|time|year|dose)s?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Signs:
    """What sets a row of numbers apart from the rows below it."""

    count: int
    monotone: bool
    even: bool
    years: bool
    apart: bool
    """Each number lies far outside the range of those below it."""
    only_whole: bool
    """The numbers are whole, and those below are not."""

    @property
    def is_axis(self) -> bool:
        """Whether no measurement would look like this."""
        regular = self.years or (self.even and self.count > 2)
        return regular and self.apart and (self.count > 2 or self.only_whole)


def signs_of(body: list[Row], shape: Shape) -> Signs:
    positions = [i for i in shape.numeric if is_number(body[0].cell(i))]
    first = np.array([any_float(body[0].cell(i)) for i in positions])
    rows = body[1 : max(3, min(_SAMPLE, 1000 // max(len(positions), 1)))]
    below = [[any_float(row.cell(i)) for row in rows if is_number(row.cell(i))] or [0.0] for i in positions]
    low, high = (np.array([extreme(column) for column in below]) for extreme in (min, max))
    with np.errstate(all="ignore"):
        steps = np.diff(first)
        monotone = len(first) > 1 and bool((steps > 0).all() or (steps < 0).all())
        whole = bool((first == np.round(first)).all())
        reach = 3 * np.maximum(high - low, np.minimum(np.abs(low), np.abs(high)))
        return Signs(
            count=len(first),
            monotone=monotone,
            even=monotone and bool(np.allclose(steps, steps[0], rtol=0.02, atol=0)),
            years=monotone and whole and bool(((_YEARS[0] <= first) & (first <= _YEARS[1])).all()),
            apart=len(first) > 0 and bool(((first > high + reach) | (first < low - reach)).all()),
            only_whole=whole and any(x % 1 for column in below for x in column if np.isfinite(x)),
        )


def is_numeric_header(body: list[Row], shape: Shape, dialect: Dialect, notes: list[str]) -> bool:
    """Raises where it cannot tell. `body` has at least two rows."""
    first, second = body[0], body[1]
    place = f"{dialect.unit} {first.number}"
    corner = second.cells.index(second.first)
    labelled = is_text(second.first) or second.first in second.quoted
    if _quotes_its_numbers(first, shape) and not _quotes_its_numbers(second, shape):
        return True
    if first.cell(corner) == "":
        return labelled or _is_above_index(body, corner, place)
    if labelled and dialect.is_text and is_number(first.first) and len(first.cells) == shape.width - 1:
        return True  # As R writes it, with no cell above the row names.

    signs = signs_of(body, shape)
    if labelled and is_text(first.first):
        if _is_one_of_the_labels(first, body[1:]) and not (signs.is_axis or signs.years):
            return False
        if signs.is_axis and not _is_one_of_the_labels(first, body[1:]):
            notes.append(f"{place} was read as a header of numbers; --no-header says otherwise")
            return True
        suspect = bool(_CORNER.fullmatch(str(first.first))) or signs.apart or signs.years
        suspect |= signs.count > 2 and (signs.monotone or signs.only_whole)
    elif [as_name(cell) for cell in first.cells[: first.width]] == list(map(str, range(max(first.width, 2)))):
        return _is_pandas_header(signs, place, notes)
    else:
        suspect = (
            signs.monotone and signs.apart and (signs.years or (signs.count > 2 and (signs.even or signs.only_whole)))
        )
    if suspect:
        what = "years" if signs.years else "numbers"
        raise ReadError(f"{place} may be a header of {what}, or data; {CHOOSE}")
    return False


def refuse_second_header(body: list[Row], shape: Shape, dialect: Dialect) -> None:
    """A row of words may be only a title, above a header of numbers."""
    if len(body) > 2 and (signs := signs_of(body, shape)).is_axis and signs.count > 2:
        raise ReadError(
            f"{dialect.unit} {body[0].number} may be a header of numbers, or data; use --header if it is data "
            f"under the names above it, or --skip-rows {body[0].number - 1} --header if it holds the names"
        )


def _quotes_its_numbers(row: Row, shape: Shape) -> bool:
    numbers = [row.cell(i) for i in shape.numeric[-2:] if is_number(row.cell(i))]
    return bool(numbers) and all(cell in row.quoted for cell in numbers)


def _is_above_index(body: list[Row], corner: int, place: str) -> bool:
    """A first row with an empty corner, above a first column of numbers."""
    names = [as_name(cell) for cell in body[0].cells[corner + 1 : body[0].width]]
    index = [as_name(row.cell(corner)) for row in body[1:20]]
    counts_rows = any(index == [str(start + i) for i in range(len(index))] for start in (0, 1))
    if names == list(map(str, range(len(names)))) or (counts_rows and len(index) > 1):
        return True
    raise ReadError(f"{place}, column '{corner}' is missing, or else {place} is a header above an index; {CHOOSE}")


def _is_one_of_the_labels(first: Row, others: list[Row]) -> bool:
    """Whether the row's label is made like all of those below, as "s1" is like "s2" and "A" like "B"."""

    def form(row: Row) -> str:
        label = str(row.first)
        return ("A" if label.isupper() else "a") if len(label) == 1 else re.sub(r"[0-9]+", "0", label)

    return any(form(row) == form(first) for row in others[:_SAMPLE] if row.kinds.count(Kind.TEXT))


def _is_pandas_header(signs: Signs, place: str, notes: list[str]) -> bool:
    """0, 1, 2, … is what pandas writes for columns without names."""
    taken, option = ("pandas' default header", "--no-header") if signs.only_whole else ("data", "--header")
    notes.append(f"warning: {place} counts 0, 1, … and was read as {taken}; {option} says otherwise")
    return signs.only_whole
