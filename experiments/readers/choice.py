"""How options name columns: by their names, or by their positions from 0."""

from typing import Any

from .table import Advice, Options, ReadError, with_value


def positions_of(given: Any, names: list[str]) -> list[int]:
    """Of the columns that --columns or --drop name."""
    if given is None:
        return []
    if not isinstance(given, list):
        given = [given] if str(given) in names else str(given).split(",")
    positions = []
    for word in (str(word).strip() for word in given):
        if names.count(word) > 1:
            raise ReadError(f"several columns are named '{word}'; give the position, counting from 0")
        if word not in names and not (word.isdecimal() and int(word) < len(names)):
            shown = ", ".join(names[:20]) + (", …" if len(names) > 20 else "")
            raise ReadError(f"it has no column '{word}'; its columns are {shown}")
        positions.append(names.index(word) if word in names else int(word))
    return positions


def dropping(i: int, names: list[str], options: Options) -> Advice:
    """The advice to leave out column i, and those that are left out already. Unused columns have no name."""
    used = [name for name in names if name]
    positions = [*positions_of(options.drop, used), sum(map(bool, names[:i]))]
    # A name that is repeated, or that would be split at its comma, gives way to the position.
    words = [used[j] if used.count(used[j]) == 1 and "," not in used[j] else str(j) for j in positions]
    listed = ",".join(words)
    return Advice(with_value("--drop", listed), "to leave the column out", {"drop": listed}, must_suffice=True)
