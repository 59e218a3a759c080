"""Choosing the data columns, and putting the table together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrqr.arrays import Array

from .choice import dropping, positions_of
from .convert import Numbers, to_numbers
from .numbers import is_absent, is_number, is_text, with_gaps
from .summaries import summary_rows
from .table import Aside, Column, Options, RawTable, ReadError, Table, Typed

_TAKES = "; name it in --columns to read it as numbers"
_MOST_SUMMARIES = 5  # That are named one by one.
_IDENTIFIER = re.compile(r"[a-z]I[Dd]$|(?i:(?<![a-z])(id|code|zip|fips|entrez|(gene|user|tax|sample)id)(?![a-z]))")


@dataclass(frozen=True)
class Roles:
    """What each column of a source is for, by its position there. `names` has a name for every position."""

    names: list[str]
    data: list[int]
    labels: list[int]
    empty: list[int]
    aside: list[int]
    """The index, the labels and the dropped columns, which an approximation gets back."""
    notes: list[str]


def to_table(source: RawTable, options: Options) -> Table:
    marked = [with_gaps(column, options.marks) if isinstance(column, list) else column for column in source.columns]
    source = replace(source, columns=marked)
    roles = assign_roles(source, options)
    numbers = to_numbers(source, roles.data, roles.names, options)
    aside = {i: source.columns[i] for i in roles.aside}
    return assemble(source, roles, numbers, aside, source.rows, options)


def assign_roles(source: RawTable, options: Options) -> Roles:
    used = [i for i in range(len(source.columns)) if i not in source.unused]
    names = [""] * len(source.columns)
    for position, i in enumerate(used):
        names[i] = (source.names[i] if source.names else "") or str(position)
    picked, dropped = (
        [used[j] for j in positions_of(given, [names[i] for i in used])] for given in (options.columns, options.drop)
    )
    roles = Roles(names, [], [], sorted(source.unused), [], [])
    gaps = [i for i in roles.empty if (used and i > used[0]) or (source.names and source.names[i])]
    if gaps:
        roles.notes.append(f"left out as empty: cell {', '.join(str(i + 1) for i in gaps)} of each {source.unit}")

    texts = _typed_as_text(source)
    for i in used:
        column = source.columns[i]
        if i in dropped:
            roles.aside.append(i)
        elif picked:
            if i not in picked and (i in source.index or i in texts or _holds_labels(column)):
                roles.aside.append(i)
        elif i in source.index:
            what = f"'{names[i]}' is an" if source.names and source.names[i] else f"{names[i]} is an unnamed"
            roles.notes.append(f"column {what} index, and was left out")
            roles.aside.append(i)
        elif _holds_labels(column):
            roles.notes.append(f"column '{names[i]}' holds text labels, and was left out")
            roles.labels.append(i)
            roles.aside.append(i)
        elif i in texts:
            roles.notes.append(f"warning: the file has column '{names[i]}' as text, so it was left out{_TAKES}")
            roles.aside.append(i)
        elif options.missing and holds_nothing(column):
            roles.notes.append(f"column '{names[i]}' has no value at all, and was left out")
            roles.empty.append(i)
        else:
            roles.data.append(i)
    roles.data.extend(i for i in picked if i not in dropped)
    if not roles.data or not len(source.rows):
        raise ReadError("it has no column of numbers" if len(source.rows) else "it has no rows")
    return roles


def _typed_as_text(source: RawTable) -> set[int]:
    """The columns whose numbers are all marked as text. That says nothing in a file that marks every number so."""
    texts, plain = set(), False
    for i, column in enumerate(source.columns):
        if not isinstance(column, list):
            plain |= column.dtype.kind in "biufc" and i not in source.index
        elif any(not isinstance(cell, Typed) and is_number(cell) for cell in column):
            plain |= i not in source.index
        elif any(map(is_number, column)):
            texts.add(i)
    return texts if plain else set()


def _holds_labels(column: Column) -> bool:
    if not isinstance(column, list):
        return column.dtype.kind not in "biufc"
    return not any(map(is_number, column)) and any(map(is_text, column))


def holds_nothing(column: Column) -> bool:
    return all(map(is_absent, column)) if isinstance(column, list) else bool(np.isnan(column).all())


def assemble(
    source: RawTable, roles: Roles, numbers: Numbers, aside: dict[int, Any], rows: Any, options: Options
) -> Table:
    """`numbers`, `aside` and `rows` are those of the whole table, of which `source` may hold only a sample."""
    names, values = [roles.names[i] for i in roles.data], numbers.values
    notes = [*source.notes, *roles.notes, *numbers.notes]
    is_real = np.isrealobj(values)  # Complex numbers are no identifiers, dates or totals.
    for j, i in enumerate(roles.data if options.columns is None and is_real else ()):
        if doubt := _doubt_about_column(values[:, j], names[j], source.columns[i]):
            advice = f"; {dropping(i, roles.names, options).words} leaves it out" if len(names) > 1 else ""
            notes.append(f"warning: column '{names[j]}' {doubt}{advice}")
    labels = [aside[i] for i in aside if i in roles.labels or i in source.index]
    summaries = summary_rows(values, labels) if is_real else {}
    for i, what in list(summaries.items())[:_MOST_SUMMARIES]:
        notes.append(f"warning: {source.unit} {rows[i]} looks like {what}, and was read as data")
    if len(summaries) > _MOST_SUMMARIES:
        notes.append(f"warning: so do {len(summaries) - _MOST_SUMMARIES} more {source.unit}s")
    given, texts = source.names or roles.names, _typed_as_text(source)
    kept = [Aside(given[i], aside[i], sum(j < i for j in roles.data), i in source.index, i in texts) for i in aside]
    precision = _precision([source.columns[i] for i in roles.data])
    named = source.names is not None
    return Table(values, names, notes, named, kept, rows, source.unit, precision, numbers.settled, numbers.exact)


def _precision(columns: Sequence[Column]) -> type[np.inexact[Any]]:
    kinds = {column.dtype for column in columns if not isinstance(column, list) and column.dtype.kind in "fc"}
    sizes = {np.finfo(kind).bits // 8 for kind in kinds}
    if any(kind.kind == "c" for kind in kinds):
        return np.complex64 if min(sizes) <= 4 else np.complex128
    if 2 in sizes:
        return np.float16
    return np.float32 if 4 in sizes else np.float64


def _doubt_about_column(column: Array, name: str, cells: Column) -> str | None:
    """Why a column of numbers may be no data."""
    if len(column) > 2 and column[0] in (0, 1) and column[-1] == column[0] + len(column) - 1:
        return "only counts the rows" if (np.diff(column) == 1).all() else None
    padded = any(isinstance(cell, str) and re.fullmatch(r"0[0-9]{2,}", cell) for cell in cells[:10])
    if (padded or _IDENTIFIER.search(name)) and not (column % 1).any():
        return "may hold identifiers"
    if re.search(r"(?<![a-z])(date|timestamp)(?![a-z])", name, re.IGNORECASE):
        return "may hold dates as numbers"
    return None
