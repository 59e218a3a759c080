"""What every reader shares: its options, its result, and the size limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrqr.arrays import Array

from ..errors import UserError

MOST_ENTRIES = 10**8


class Typed(str):
    """Text that the file marks as such, by its type or by quotes. `value` is what it was there, such as a date."""

    value: Any = None


class Gap(str):
    """A cell that the user has declared missing."""


Cell = str | float
Column = list[Cell] | NDArray[Any]
"""A list of cells, or an array of numbers or of dates."""


@dataclass(frozen=True)
class Advice:
    """Options that may settle an error: as they are typed, when they apply, and as changes to `Options`.

    `first` and `last` are the rows of the file at which the data must then start and end. They keep advice from
    dropping data, or from taking a header for data.
    """

    words: str
    condition: str
    changes: dict[str, Any]
    first: int | None = None
    last: int | None = None
    must_suffice: bool = False
    """It is not worth giving if the file then needs a further option."""

    def is_kept_by(self, table: "Table") -> bool:
        return self.first in (None, table.rows[0]) and self.last in (None, table.rows[-1])


def skip_rows(count: int, condition: str, first: int | None = None) -> Advice:
    return Advice(f"--skip-rows {count}", condition, {"skip_rows": count}, first=first)


def skip_footer(lines: Sequence[int], last: int, condition: str) -> Advice:
    """The advice to end the table at the row `last`. `lines` are the rows that --skip-footer counts."""
    count = sum(number > last for number in lines)
    return Advice(f"--skip-footer {count}", condition, {"skip_footer": count}, last=last)


def with_value(option: str, value: str) -> str:
    """As it is typed in a shell."""
    quoted = "'" + value.replace("'", r"'\''") + "'"
    return f"{option}={quoted}" if value.startswith("-") else f"{option} {quoted}"


class ReadError(UserError):
    """A file cannot be read without guessing. `read` tries the advice, and adds what works to the message."""

    def __init__(self, message: str, *advice: Advice) -> None:
        super().__init__(message)
        self.advice = advice


@dataclass(frozen=True)
class Options:
    """None means: find out from the file. `columns` and `drop` are lists, or strings with commas.

    With `missing`, a missing cell becomes NaN instead of an error. `codes` are further marks for one. With `exact`,
    the table also gets its numbers as the fractions that the file states.
    """

    columns: Any = None
    drop: Any = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int | None = None
    key: str | None = None
    skip_footer: int | None = None
    missing: bool = False
    codes: Any = None
    header_rows: int | None = None
    ignore_flags: bool = False
    exact: bool = False

    @property
    def marks(self) -> list[str]:
        given = self.codes if isinstance(self.codes, list) else [self.codes]
        return [str(code).strip() for code in given if code is not None]


@dataclass(frozen=True)
class RawTable:
    """A file's columns before any is chosen or converted.

    `rows` numbers the rows as the file does, in units of `unit`. `index` lists the index columns, and `unused` those
    that hold nothing. `point` is the decimal mark to assume for numbers such as 1.234 when nothing else settles it:
    "." without a remark, "assumed" with one, or None to stop. `lines` are the rows that --skip-footer counts.
    """

    columns: list[Column]
    names: list[str] | None
    rows: Sequence[int]
    unit: str = "row"
    index: frozenset[int] = frozenset()
    point: str | None = "."
    notes: list[str] = field(default_factory=list)
    unused: frozenset[int] = frozenset()
    lines: Sequence[int] = ()


@dataclass(frozen=True)
class Aside:
    """A column that is no data, kept so that it can be written back. `before` counts the data columns before it."""

    name: str
    cells: Any
    before: int
    is_index: bool
    is_text: bool = False

    def tolist(self) -> list[Any]:
        return list(self.cells.to_pylist() if hasattr(self.cells, "to_pylist") else self.cells)


@dataclass(frozen=True)
class Table:
    """The data columns, their names, and what the user should know about how they were read.

    `named` is false where the names are only positions. `precision` is the type in which the file held the numbers.
    `exact` has the columns in fractions, if the options asked for that.
    """

    values: Array
    names: list[str]
    notes: list[str]
    named: bool = True
    aside: list[Aside] = field(default_factory=list)
    rows: Sequence[int] | NDArray[np.intp] = ()
    unit: str = "row"
    precision: type[np.inexact[Any]] = np.float64
    point: str | None = None
    exact: list[list[Fraction]] | None = None

    def as_stored(self) -> NDArray[np.inexact[Any]]:
        """The values in the file's own precision, if that loses none of them."""
        stored = self.values.astype(self.precision, copy=False)
        return stored if stored is self.values or np.array_equal(stored, self.values, equal_nan=True) else self.values


def check_size(*shape: int) -> None:
    """Refuse a declared size before anything is allocated for it."""
    entries = 1
    for length in shape:
        entries *= max(int(length), 1)
    if entries > MOST_ENTRIES:
        raise ReadError(f"its size, {'×'.join(map(str, shape))}, is too large: the limit is {MOST_ENTRIES:,} entries")


def only_one(found: list[str], key: str | None, kind: str) -> str:
    """The sheet or variable to read."""
    if key is not None and str(key) not in found:
        raise ReadError(f"it has no {kind} '{key}' with a matrix; it has: {', '.join(found) or 'none'}")
    if key is None and len(found) != 1:
        several = f"it has several {kind}s ({', '.join(found)}); choose one with --key"
        raise ReadError(several if found else f"it has no {kind} with a matrix of numbers")
    return found[0] if key is None else str(key)
