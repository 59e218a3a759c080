"""What a cell holds, and how numbers are spelled."""

import re
from enum import Enum
from functools import lru_cache

from .table import Cell, Gap


class Kind(Enum):
    EMPTY = "empty"
    NUMBER = "number"
    MISSING = "a mark for a missing value"
    FLAWED = "meant as a number, but none that we read"
    TEXT = "text"


_MINUS = "−–‐‑‒"  # The minus sign, and the dashes that word processors put in its place.
_GROUPERS = " '’\u00a0\u202f"
# Fortran drops the E of a three-digit exponent, as in 3.10-114.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]{2,})([-+][1-3][0-9]{2})")
FLAGS = {"true": 1.0, "false": 0.0}


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GROUPERS}][0-9]{{3}})+)"
    usual = rf"[-+{_MINUS}]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eEdD][-+{_MINUS}]?[0-9]+)?"
    bare = f"|{_BARE_EXPONENT.pattern}" if point == "." else ""
    return re.compile(rf"{usual}{bare}|(?i:true|false)")


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
"""By decimal mark. The other mark, a space or an apostrophe may group thousands. True and false are 1 and 0."""

_PLAIN = {
    point: str.maketrans(
        {"d": "e", "D": "e", point: "."} | dict.fromkeys(_MINUS, "-") | dict.fromkeys(group + _GROUPERS)
    )
    for point, group in (".,", ",.")
}
_MISSING = re.compile(
    r"[-–—.?…]+|[-+]?nan|n\.?/?[ad]\.?|<na>|null|none|nil|missing|bdl|#[a-z/0]+[!?]?"
    r"|(?-i:\.[a-z_]|:( ?[a-z]{1,2})?|\*{1,5}|/|\[[cxz]\]|\((D|X|NA)\))",  # Stata's, and the statistical offices'.
    re.IGNORECASE,
)
_FLAGGED = re.compile(r"(.*[0-9])( [bcdefnprsuz]{1,3}| ?[*†]+| ?\[[a-z]\]| ?\([a-z]\))")
"""A number with a statistical office's flag, such as p for provisional."""
_INFINITE = re.compile(r"[-+−–]?(inf|infinity|∞|1\.#inf[0-9]*)", re.IGNORECASE)
_PART = r"[0-9.,]+([eEdD][-+]?[0-9]+)?"
_COMPLEX = re.compile(rf"\(?([-+]?{_PART} *[-+] *|[-+]?){_PART}\*?(i|j|im|I)\)?|\([-+]?{_PART}, *[-+]?{_PART}\)")
_DECORATED = re.compile(
    r"[-+−–—(<>≤≥~='\"]* ?([$€£¥]|USD|EUR|GBP|CHF)? ?[-−–(]?\.?[0-9][0-9.,'\s]*"
    r"(\s?[%‰$€£¥*)\"-]+|\s[^\W\d]{1,3}|\s?°[CF]?|/[0-9]+|\s?(±|\+/-)\s?[0-9.,]+|\([0-9.]+\))?"
)
_WITH_UNIT = re.compile(r"[-+−–]?[0-9]+[.,][0-9]+[^\W\d]{1,3}")
_GARBLED = re.compile(r"\*{3,}|[-+]?[0-9]*\.[0-9]+[eEdD][-+][0-9]+\.[-+.0-9eEdD]+")
_SEVERAL = re.compile(r"[-+]?[0-9.,]*[0-9]([eEdD][-+]?[0-9]+)?([\s;|]+[-+]?[0-9.,]*[0-9]([eEdD][-+]?[0-9]+)?)+")
_DATE = re.compile(r"[0-9]{1,4}\.[0-9]{1,2}\.[0-9]{1,4}|[0-9]{1,2}/[0-9]{4}")
_LONGEST = 400  # Characters. A longer cell is text, which also keeps the patterns above from taking long.


@lru_cache(maxsize=1 << 16, typed=True)
def kind(cell: Cell) -> Kind:
    """A number is one under either decimal mark."""
    if not isinstance(cell, str):
        return Kind.NUMBER
    if not cell:
        return Kind.EMPTY
    if isinstance(cell, Gap):
        return Kind.MISSING
    if NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell):
        return Kind.NUMBER
    if len(cell) > _LONGEST:
        return Kind.TEXT
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    failed = any(each.fullmatch(cell) for each in (_INFINITE, _COMPLEX, _DECORATED, _WITH_UNIT, _GARBLED, _SEVERAL))
    failed |= unflagged(cell) != cell
    if not cell.isascii() and re.fullmatch(r"[-+−－]?\d+([.,．]\d+)?", cell):  # In the digits of another script.
        return Kind.FLAWED
    return Kind.FLAWED if failed and not _DATE.fullmatch(cell) else Kind.TEXT


def is_number(cell: Cell) -> bool:
    return kind(cell) is Kind.NUMBER


def is_text(cell: Cell) -> bool:
    """A word or a label, as opposed to a number or a failed one."""
    return kind(cell) is Kind.TEXT


def is_absent(cell: Cell) -> bool:
    return kind(cell) in (Kind.EMPTY, Kind.MISSING)


def unflagged(cell: Cell) -> Cell:
    found = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
    return found[1] if found and is_number(found[1]) else cell


def with_gaps(cells: list[Cell], marks: list[str]) -> list[Cell]:
    """Marks that are numbers are found later, by their value."""
    words = {mark for mark in marks if not is_number(mark)}
    return [Gap(cell) if cell in words else cell for cell in cells] if words else cells


def with_a_point(cell: str, point: str) -> str:
    return cell.translate(_PLAIN[point])


def to_float(cell: Cell, point: str) -> float:
    """The value of a number with that decimal mark, or NaN for a missing one."""
    if not isinstance(cell, str):
        return cell
    if isinstance(cell, Gap):
        return float("nan")
    try:
        return float(with_a_point(cell, point))
    except ValueError:
        if bare := _BARE_EXPONENT.fullmatch(cell):
            return float(f"{bare[1]}e{bare[2]}")
        return FLAGS.get(cell.lower(), float("nan"))


def any_float(cell: Cell) -> float:
    """The value of a number under whichever decimal mark it fits."""
    return to_float(cell, "." if not isinstance(cell, str) or NUMBER["."].fullmatch(cell) else ",")


def flaw(cell: str) -> str:
    """Why a cell is no number, as the end of a sentence about it."""
    if is_absent(cell):
        return f"is missing ('{cell}')" if cell else "is missing"
    if _INFINITE.fullmatch(cell):
        return "is infinite"
    if kind(cell) is Kind.FLAWED and _COMPLEX.fullmatch(cell):
        return f"is complex ('{cell}'), which a text table may not be; save the matrix as NPY, MAT or Matrix Market"
    return f"is '{cell[:40]}', which is not a {'plain ' if kind(cell) is Kind.FLAWED else ''}number"
