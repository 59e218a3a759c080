"""The rows that a measure or a family returns, checked before they can reach a file."""

import difflib
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import encodable
from ..store.schema import SCHEMAS, Row, common_type

_RESERVED = ("run_id", "entry", "finished_at", "format")


@dataclass(frozen=True)
class Entries:
    """Rows of one table, and the types of the columns in them that are the user's own."""

    rows: list[Row]
    own_columns: dict[str, pa.DataType]


def checked_entries(returned: object, table: str, source: str) -> Entries:
    """Raise a ValueError that names the source and the column of a value that cannot be stored."""
    if isinstance(returned, Mapping):
        returned = [returned]
    if hasattr(returned, "to_dict") and hasattr(returned, "columns"):
        returned = returned.to_dict("records")
    if not isinstance(returned, Iterable):
        raise ValueError(f"{source} must give rows, as dicts from column to value, not {returned!r}")
    entries = Entries([], {})
    for row in returned:
        if not isinstance(row, Mapping) or not all(isinstance(name, str) for name in row):
            raise ValueError(f"{source} must give rows, as dicts from column to value, not {row!r:.80}")
        entries.rows.append({name: _cell(name, value, table, source, entries) for name, value in row.items()})
    for name in entries.own_columns:
        if close := difflib.get_close_matches(name, SCHEMAS[table].names, n=1, cutoff=0.88):
            warnings.warn(f"{source} stores a column '{name}' of its own; was '{close[0]}' meant?", stacklevel=2)
    return entries


def _cell(name: str, value: Any, table: str, source: str, entries: Entries) -> object:
    if name != encodable(name):
        raise ValueError(f"{source} gives a column {name!r}, whose name is not valid text")
    if name in _RESERVED:
        raise ValueError(f"{source} gives a column '{name}', which rrqr fills in itself")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    try:
        value, kind = _typed(value)
        if name in SCHEMAS[table].names:
            return _as_declared(value, kind, SCHEMAS[table].field(name).type)
        before = entries.own_columns.get(name, kind)
        if (common := common_type(before, kind)) is None:
            raise TypeError(f"an earlier row has {before} there")
        entries.own_columns[name] = common
    except (TypeError, ValueError, OverflowError, pa.ArrowException) as error:
        raise ValueError(f"{source} gives {value!r:.60} in the column '{name}': {error}") from None
    return value


def _typed(value: Any) -> tuple[Any, pa.DataType]:
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value), pa.float64()
    if value is None or isinstance(value, bool | int | str):
        value = encodable(value) if isinstance(value, str) else value
        return value, pa.scalar(value).type
    vector = np.asarray(value)
    if vector.ndim != 1 or vector.dtype.kind not in "biufU":
        raise TypeError("a cell holds a real number, a flag, text, or a flat list of those")
    if not len(vector):
        return [], pa.list_(pa.null())
    wide = {"b": bool, "i": np.int64, "u": np.int64, "f": np.float64, "U": str}[vector.dtype.kind]
    vector = np.array([encodable(text) for text in vector.tolist()]) if wide is str else vector.astype(wide)
    return vector, pa.list_(pa.array(vector[:1]).type)


def _as_declared(value: Any, kind: pa.DataType, declared: pa.DataType) -> object:
    if kind in (declared, pa.null(), pa.list_(pa.null())) and common_type(kind, declared) is not None:
        return value
    if pa.types.is_list(kind) and pa.types.is_list(declared):
        if _is_number(kind.value_type) and pa.types.is_floating(declared.value_type):
            return np.asarray(value, declared.value_type.to_pandas_dtype())
        if _is_number(kind.value_type):
            return pa.array(value).cast(declared.value_type).to_pylist()
    elif _is_number(kind) and _is_number(declared):
        return float(value) if pa.types.is_floating(declared) else pa.scalar(value).cast(declared).as_py()
    raise TypeError(f"that column holds {declared}")


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
