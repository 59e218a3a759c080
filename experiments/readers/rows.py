"""Rows of cells, as a text file or a sheet has them."""

from dataclasses import dataclass
from functools import cached_property

from .numbers import Kind, kind
from .table import Cell


@dataclass(frozen=True)
class Record:
    """`number` counts the file's lines or the sheet's rows from 1. A `marked` one starts like a comment."""

    number: int
    cells: list[Cell]
    marked: bool = False

    @cached_property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        count = len(self.cells)
        while count and self.cells[count - 1] == "":
            count -= 1
        return count

    @cached_property
    def kinds(self) -> list[Kind]:
        return list(map(kind, self.cells))

    @property
    def first(self) -> Cell:
        """The first cell that is not empty."""
        return next((cell for cell in self.cells if cell != ""), "")

    def cell(self, i: int) -> Cell:
        return self.cells[i] if i < len(self.cells) else ""

    def at(self, positions: list[int]) -> list[Kind]:
        return [self.kinds[i] if i < len(self.cells) else Kind.EMPTY for i in positions]

    def count(self, wanted: Kind) -> int:
        return self.kinds.count(wanted)


def as_name(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def spread_right(cells: list[Cell]) -> list[str]:
    """The labels of a header's upper row, where each also covers the blank cells to its right."""
    labels: list[str] = []
    for cell in cells:
        labels.append(as_name(cell) or (labels[-1] if labels else ""))
    return labels


def listed(rows: list[Record]) -> str:
    """The rows' numbers, for a note."""
    if len(rows) > 3:
        return f"{rows[0].number} to {rows[-1].number}"
    return ", ".join(str(row.number) for row in rows)
