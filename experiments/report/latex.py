"""A table as LaTeX that fits the text block of the class `article`, and needs no package but booktabs.

A table that is too wide first gets a smaller font, and then wraps its widest cells. If it still does not fit, it is cut
into several, each of which repeats the columns that name a row. A long table is cut too, so that pages can break.
"""

import re
import textwrap
from dataclasses import dataclass, replace
from functools import cached_property

from ..output import latex_text

_PAGE_WIDTH = 345  # In points, like all widths here.
_PAGE_LINES = {r"\small": 42, r"\footnotesize": 48, r"\scriptsize": 57}  # They leave room for a header and a caption.
_PADDING = 3  # On each side of a column.
_EMS = {r"\small": 9.25, r"\footnotesize": 8.5, r"\scriptsize": 8.0}
_LONGEST_WORD = 20  # A longer word of text may be broken.
_NUMBER = re.compile(r"(?<![\w.])(-?[\d.]+)e([-+]\d+)|(?<![\d-])-(?=[\d$∞])")


@dataclass(frozen=True)
class _Column:
    """`cells` begins with the header. Their lines have at most `limit` characters, unless a word is longer."""

    cells: list[str]
    is_numeric: bool
    limit: int

    def lines(self, row: int) -> list[str]:
        cell = self.cells[row]
        if self.is_numeric and row:
            return cell.split(" ") if self.stacks_numbers else [cell]
        lines = textwrap.wrap(cell, self.limit, break_long_words=False)
        return [part for line in lines for part in textwrap.wrap(line, max(self.limit, _LONGEST_WORD))] or [""]

    @cached_property
    def stacks_numbers(self) -> bool:
        """If one interval must go under its estimate, all do."""
        return any(len(cell) > self.limit for cell in self.cells[1:])

    def ems(self) -> float:
        distinct = {cell: row for row, cell in enumerate(self.cells)}.values()
        return max(_ems(line, self.is_numeric) for row in distinct for line in self.lines(row))

    def latex(self, row: int) -> str:
        lines = [_number(line) if self.is_numeric and row else latex_text(line) for line in self.lines(row)]
        if len(lines) == 1:
            return lines[0]
        start = rf"\begin{{tabular}}[{'t' if row else 'b'}]{{@{{}}{self.alignment}@{{}}}}"
        return start + r"\\".join(lines) + r"\end{tabular}"

    @property
    def alignment(self) -> str:
        return "r" if self.is_numeric else "l"


def tabulars(header: list[str], rows: list[list[str]], numeric: list[bool]) -> str:
    columns = []
    for cells, is_numeric in zip(zip(header, *rows, strict=True), numeric, strict=True):
        columns.append(_Column(list(cells), is_numeric, max(8, *map(len, cells[1:]), min(len(cells[0]), 10))))
    font = r"\small" if _width(columns, r"\small") <= _PAGE_WIDTH else r"\footnotesize"
    parts = _parts(columns, rows, font)
    if len(parts) > 1 and len(smaller := _parts(columns, rows, r"\scriptsize")) < len(parts):
        font, parts = r"\scriptsize", smaller
    blocks = [_tabular(part, page) for part in parts for page in _pages(part, font)]
    start = rf"{{{font}\setlength{{\tabcolsep}}{{{_PADDING}pt}}%"
    return "\n".join([start, "\n\\par\\bigskip\n".join(blocks) + "}"]) + "\n"


def _ems(line: str, is_numeric: bool) -> float:
    """An estimate of the width in Computer Modern, which errs on the wide side."""
    if is_numeric:
        line = _NUMBER.sub(lambda found: f"{found[1]}x10{int(found[2])}" if found[1] else "W", line)
    return sum(_em(char) for char in line)


def _em(char: str) -> float:
    if char in " \N{NO-BREAK SPACE}.,:;[]ijlf":
        return 0.3
    if char in "()rst-":
        return 0.39
    if char.isdigit() or char in "acegoz_–":
        return 0.5
    return 0.56 if char.isascii() and char.islower() and char not in "mw" else 0.83


def _width(columns: list[_Column], font: str) -> float:
    return _EMS[font] * sum(column.ems() for column in columns) + 2 * _PADDING * (len(columns) - 1)


def _wrapped(columns: list[_Column], font: str) -> list[_Column]:
    """Lower the limit on all lines until the columns fit, or only single words are left."""
    limit = min(80, max((column.limit for column in columns), default=0))
    while limit >= 8 and _width(columns, font) > _PAGE_WIDTH:
        columns = [_narrowed(column, limit) for column in columns]
        limit -= max(1, limit // 8)
    return columns


def _narrowed(column: _Column, limit: int) -> _Column:
    """Only if that saves width, since it costs lines."""
    narrow = replace(column, limit=min(limit, column.limit))
    return narrow if narrow.ems() < column.ems() else column


def _parts(columns: list[_Column], rows: list[list[str]], font: str) -> list[list[_Column]]:
    """The fewest groups of about equally many columns that each fit, with the naming columns before each."""
    named = next((n for n in range(1, len(columns)) if len({tuple(row[:n]) for row in rows}) == len(rows)), 1)
    names, values = columns[:named], columns[named:]
    parts = [_wrapped(columns, font)]
    for count in range(2, len(values) + 1):
        if all(_width(part, font) <= _PAGE_WIDTH for part in parts):
            break
        groups = (values[i * len(values) // count : (i + 1) * len(values) // count] for i in range(count))
        parts = [_wrapped(names + group, font) for group in groups]
    return parts


def _pages(columns: list[_Column], font: str) -> list[list[int]]:
    """The rows of each page."""
    pages: list[list[int]] = [[]]
    used = 0
    for row in range(1, len(columns[0].cells)):
        height = max(len(column.lines(row)) for column in columns)
        if used + height > _PAGE_LINES[font]:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages


def _tabular(columns: list[_Column], rows: list[int]) -> str:
    first, *rest = (" & ".join(column.latex(row) for column in columns) + r" \\" for row in (0, *rows))
    start = rf"\noindent\begin{{tabular}}{{@{{}}{''.join(column.alignment for column in columns)}@{{}}}}"
    return "\n".join([start, r"\toprule", first, r"\midrule", *rest, r"\bottomrule", r"\end{tabular}"])


def _number(text: str) -> str:
    """With powers of ten, and true minus signs."""
    return _NUMBER.sub(
        lambda found: rf"${found[1]}{{\cdot}}10^{{{int(found[2])}}}$" if found[1] else "$-$", latex_text(text)
    )
