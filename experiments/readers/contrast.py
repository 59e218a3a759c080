"""One rule for rows of numbers at a table's top: one that differs in kind from those below is never data in silence."""

import re
from dataclasses import dataclass

import numpy as np

from rrqr.arrays import Array

from .numbers import Kind, any_float, is_number
from .region import Shape, is_setting
from .rows import Record, as_name
from .table import Cell, Typed

_DATE = re.compile(r"\d{4}\D{1,2}\d.*|\d{1,2}[-/. ]\w+[-/. ]\d+.*")


@dataclass(frozen=True)
class RowContrast:
    """How a row of `count` numbers differs from the rows below it."""

    count: int
    typed: bool  # The file marks its numbers as text.
    label: bool  # Its label is made like none below, as "s1" is like "s2".
    no_label: bool  # In its label's place is nothing, a setting, or a word above dates.
    off_pattern: bool  # The labels below are all made alike, and its own is not.
    constant: bool
    years: bool
    whole: bool  # Its numbers are whole, and those below are not.
    apart: bool  # Each lies far outside the range of those below it.
    mostly_apart: bool  # Several do, and more than half.
    monotone: bool
    even: bool

    @property
    def is_axis(self) -> bool:
        """Whether no measurement would look like this."""
        if self.count < 3:
            return self.years and self.monotone and self.apart and self.whole
        return (self.years and self.even) or (self.apart and (self.even or (self.years and self.monotone)))


def contrast(row: Record, below: list[Record], shape: Shape) -> RowContrast:
    positions = [i for i in shape.numeric if is_number(row.cell(i))]
    below = below[: max(2, min(200, 1000 // max(len(positions), 1)))]
    ours = np.array([any_float(row.cell(i)) for i in positions])
    theirs = [[any_float(other.cell(i)) for other in below if is_number(other.cell(i))] or [0.0] for i in positions]
    low, high = (np.array([extreme(column) for column in theirs]) for extreme in (min, max))
    place = next((i for i in range(shape.width) if all(other.at([i]) == [Kind.TEXT] for other in below)), None)
    label, labels = ("", []) if place is None else (row.cell(place), [other.cell(place) for other in below])
    dated = all(_DATE.fullmatch(str(cell)) for cell in labels) and not re.search(r"\d", str(label))
    new = bool(labels) and form(label) not in map(form, labels)
    with np.errstate(all="ignore"):
        steps, reach = np.diff(ours), 3 * np.maximum(high - low, np.minimum(np.abs(low), np.abs(high)))
        far = (ours > high + reach) | (ours < low - reach)
        monotone = len(ours) > 1 and bool((steps > 0).all() or (steps < 0).all())
        return RowContrast(
            count=len(ours),
            typed=_is_typed(row, shape) and not _is_typed(below[0], shape),
            label=new,
            no_label=new and (label == "" or dated or (is_setting(row) and not is_setting(below[0]))),
            off_pattern=new and len(labels) > 1 and len(set(map(form, labels))) == 1,
            constant=len(set(ours)) < 2,
            years=len(ours) > 1 and _are_years(ours) and not any(_are_years(np.array(column)) for column in theirs),
            whole=not (ours % 1).any() and any(x % 1 for column in theirs for x in column if np.isfinite(x)),
            apart=len(ours) > 0 and bool(far.all()),
            mostly_apart=bool(far.sum() > max(1, len(ours) / 2)),
            monotone=monotone,
            even=monotone and bool(np.allclose(steps, steps[0], rtol=0.02, atol=0)),
        )


def _are_years(values: Array) -> bool:
    return bool(((values >= 1500) & (values <= 2200) & (values % 1 == 0)).all())


def _is_typed(row: Record, shape: Shape) -> bool:
    numbers = [row.cell(i) for i in shape.numeric[-2:] if is_number(row.cell(i))]
    return bool(numbers) and all(isinstance(cell, Typed) for cell in numbers)


def form(cell: Cell) -> str:
    """What labels that are made alike have in common."""
    label = as_name(cell)
    return ("A" if label.isupper() else "a") if len(label) == 1 else re.sub(r"[0-9]+", "0", label)
