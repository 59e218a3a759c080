"""How a file writes its table, and the split of its lines into cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from .numbers import Kind, is_number, kind
from .rows import Record
from .table import Options, ReadError, Typed

SPACES = " "
COMMENT = re.compile(r"\s*[#%]+(\s+|$)|```\w*\s*$")
_QUOTED = "\ue000"  # A character for private use.
_CANDIDATES = "\t;|,"
_MOST_LINES_IN_A_CELL = 5
_SAMPLED_CHARACTERS = 20_000

# Fortran's fields touch when a minus sign takes the place of the space between them.
_FIELD = r"[-+]?[0-9]*\.[0-9]+(?:[eEdD][-+][0-9]{2,3}(?![.0-9])|[-+][1-3][0-9]{2}(?![.0-9]))?"
_TOUCHING = re.compile(rf"(?:{_FIELD}|[-+]?[0-9]+)(?:(?=-){_FIELD})+")


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is a character, SPACES for runs of blanks, or None for the cells of a sheet."""

    delimiter: str | None

    @property
    def spaced(self) -> bool:
        return self.delimiter == SPACES

    @property
    def is_text(self) -> bool:
        return self.delimiter is not None

    @property
    def unit(self) -> str:
        return "line" if self.is_text else "row"

    @property
    def point(self) -> str | None:
        """See `RawTable.point`. Semicolons go with decimal commas, where 1.234 would be a thousand."""
        return {";": None, "\t": "assumed", None: "assumed"}.get(self.delimiter, ".")


SHEET = Dialect(None)


def find_dialect(lines: list[str], options: Options, declared: str | None) -> Dialect:
    """`lines` are a sample of the file, and `declared` the delimiter that it names itself."""
    given = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(str(options.delimiter), options.delimiter)
    delimiter = given or declared or _likeliest_delimiter(lines, options)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ReadError(f"the delimiter must be one character, 'tab' or 'space', not {delimiter!r}")
    return Dialect(delimiter)


def _likeliest_delimiter(lines: list[str], options: Options) -> str:
    """The one that puts the most digits into cells that are numbers."""
    lines = [line[:_SAMPLED_CHARACTERS] for line in _most_numeric(lines)]
    cells = {delimiter: [_plain_split(line, delimiter) for line in lines] for delimiter in _CANDIDATES + SPACES}

    def numbers(row: list[str], delimiter: str) -> list[str]:
        # Between tabs, "100 200" is more likely two numbers than one.
        return [cell for cell in row if is_number(cell) and not (delimiter == "\t" and " " in cell)]

    def digits(delimiter: str) -> int:
        return sum(map(str.isdigit, "".join(cell for row in cells[delimiter] for cell in numbers(row, delimiter))))

    def numeric_lines(delimiter: str) -> int:
        return sum(len(numbers(row, delimiter)) == sum(map(bool, row)) for row in cells[delimiter])

    splitting = [d for d in _CANDIDATES if 2 * sum(len(row) > 1 for row in cells[d]) >= max(len(lines), 1)]
    if options.decimal == "," and not any('"' in line for line in lines):
        splitting = [delimiter for delimiter in splitting if delimiter != ","]
    if not splitting:
        return SPACES
    best = max(splitting, key=digits)
    torn = sum(Kind.FLAWED in map(kind, row) for row in cells[best])  # As "1,5 2,5" is at its commas.
    if 2 * torn > len(lines) and digits(SPACES) > digits(best):
        return SPACES
    return SPACES if numeric_lines(SPACES) > max(numeric_lines(best), len(lines) / 2) else best


def _most_numeric(lines: list[str]) -> list[str]:
    """A few of the lines that are likeliest to belong to the table, and not to the text around it."""
    with_digits = [
        line for line in lines if re.search("[0-9]|true|false", line, re.IGNORECASE) and not COMMENT.match(line)
    ] or [line for line in lines if re.search("[0-9]", line)]
    shares = [_numeric_share(line[:500]) for line in with_digits]
    least = 0.6 * max(shares, default=0)
    likely = [line for line, share in zip(with_digits, shares, strict=True) if share >= least]
    likely = likely[len(likely) // 3 :]
    return likely[:: max(1, len(likely) // 12)]


def _numeric_share(line: str) -> float:
    words = re.findall(r"[^\s;,|\"]+", line)
    return sum(map(is_number, words)) / max(len(words), 1)


def _plain_split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = " ".join(line.split())
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def split(lines: list[str], dialect: Dialect, first_number: int = 1) -> Iterator[Record]:
    """The cells of each line. A quoted cell may go on over a few lines, unless it opens in what may be a comment."""
    marked = [bool(COMMENT.match(line)) for line in lines]
    delimiter = dialect.delimiter or ","
    lines = [_prepared(line, delimiter, is_marked) for line, is_marked in zip(lines, marked, strict=True)]
    reader = csv.reader((f"{line}\n" for line in [*lines, ""]), delimiter=delimiter, skipinitialspace=delimiter != " ")
    start = 0
    try:
        for raw in reader:
            if start == len(lines):
                return
            if reader.line_num > min(start + 1 + _MOST_LINES_IN_A_CELL, len(lines)):
                raise ReadError(f"line {first_number + start} opens a quotation that runs on over the following lines")
            cells = [cell.strip().strip("\ufeff\u200b") for cell in raw]
            if _QUOTED in lines[start]:
                cells = [Typed(cell[1:].strip()) if cell[:1] == _QUOTED else cell for cell in cells]
            if dialect.spaced and re.search(r"[0-9]-[0-9]*\.", lines[start]):
                cells = [field for cell in cells for field in _fields(cell)]
            yield Record(first_number + start, list(cells), marked[start])
            start = reader.line_num
    except csv.Error as error:
        raise ReadError(f"line {first_number + start} cannot be split into cells: {error}") from None


def _prepared(line: str, delimiter: str, marked: bool) -> str:
    """With a sign inside each pair of quotes that no delimiter made necessary, since `csv` forgets them."""
    line = re.sub(r"[ \t]+", " ", line.strip()) if delimiter == SPACES else line
    if marked or '"' not in line:
        return line.replace('"', "")
    d = re.escape(delimiter)
    return re.sub(rf'((?:^|{d}) *")([^"{d}]+")(?= *({d}|$))', rf"\1{_QUOTED}\2", line)


def _fields(cell: str) -> list[str]:
    """The numbers that are run together in a cell, or else the cell."""
    if not is_run_together(cell):
        return [cell]
    fields = re.findall(rf"{_FIELD}|[-+]?[0-9]+", cell)
    # Without exponents or many decimals, 1.5-2.5 could as well be a range.
    certain = all(re.search(r"[eEdD]|\.[0-9]{3}|[0-9][-+]", field) for field in fields if "." in field)
    return fields if certain else [cell]


def is_run_together(cell: str) -> bool:
    return not isinstance(cell, Typed) and not is_number(cell) and bool(_TOUCHING.fullmatch(cell))
