"""A file's numbers as exact fractions, for a certificate. Where a reader has rounded them, the file is refused."""

import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from .numbers import FLAGS, with_a_point
from .table import Cell, Column, RawTable, ReadError

_DECIMAL = re.compile(r"(?<![\w.])(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?(?![\w.])", re.ASCII)
_WITHOUT_ITS_E = re.compile(r"(?<=\d)(?=[-+]\d{3}$)")  # Fortran drops the E of a three-digit exponent.
_WHOLE_IN_A_DOUBLE = 2**53


def exact_number(text: str) -> Fraction:
    """Raises a ValueError unless the text is a decimal or a fraction, of a size that can be worked with."""
    if re.search(r"[eE][-+]?0*[1-9]\d{4}", text):
        raise ValueError("its exponent is too large")
    try:
        return Fraction(text)
    except ZeroDivisionError:
        raise ValueError("it divides by zero") from None


def exact_column(column: Column, point: str, place: Callable[[int], str]) -> list[Fraction]:
    """Text counts as the decimal that it spells, and a binary number as the one that it is."""
    if not isinstance(column, list):
        return [Fraction(*x.as_integer_ratio()) if column.dtype.kind == "f" else Fraction(int(x)) for x in column]
    fractions = []
    for row, cell in enumerate(column):
        try:
            fractions.append(_exact_cell(cell, point))
        except ValueError as error:
            raise ReadError(f"{place(row)} cannot be read exactly: {error}") from None
    return fractions


def _exact_cell(cell: Cell, point: str) -> Fraction:
    if isinstance(cell, str):
        if cell.lower() in FLAGS:
            return Fraction(FLAGS[cell.lower()])
        return exact_number(_WITHOUT_ITS_E.sub("e", with_a_point(cell, point)))
    # A spreadsheet holds the double nearest to what was typed. The shortest decimal that gives it is what was typed.
    if abs(cell) >= _WHOLE_IN_A_DOUBLE:
        raise ValueError("a number this large has lost its last digits in this format; save the matrix as CSV")
    return Fraction(repr(float(cell)))


def respelled(source: RawTable, lines: list[str]) -> RawTable:
    """For a text format whose parser gives doubles: the table with each of them as the file spells it."""
    spellings = {0.0: {Fraction(0): "0"}, 1.0: {Fraction(1): "1"}}  # A format may leave these out.
    for line in lines:
        for found in () if line.lstrip().startswith(("%", "#")) else _DECIMAL.finditer(line):
            word = with_a_point(found[0], ".")
            try:
                spellings.setdefault(float(word), {})[exact_number(word)] = word
            except ValueError as error:
                raise ReadError(f"{word[:40]} cannot be read exactly: {error}") from None

    def spelled(x: float) -> Cell:
        words = list(spellings.get(abs(x), {}).values())
        if len(words) != 1:
            raise ReadError(f"the entry near {x!r} cannot be read exactly from this format; save the matrix as CSV")
        # With an exponent, no digits can be taken for a group of thousands.
        return ("-" if x < 0 else "") + words[0] + ("" if "e" in words[0].lower() else "e0")

    columns = [
        column if isinstance(column, list) or column.dtype.kind != "f" else list(map(spelled, column.tolist()))
        for column in source.columns
    ]
    return replace(source, columns=columns)
