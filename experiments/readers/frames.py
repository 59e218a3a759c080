"""Tables with typed columns: Parquet, as a file or a folder, Feather and Stata."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.fs
import pyarrow.parquet as pq

from .layout import index_columns
from .sheets import as_cell
from .table import Column, RawTable, ReadError, check_size


def read_parquet(path: Path, exact: bool) -> RawTable:
    with open(path, "rb") as file:  # Given a path, pyarrow would take one with a colon for a URI.
        parquet = pq.ParquetFile(file)
        check_size(parquet.metadata.num_rows, parquet.metadata.num_columns)
        return _source(parquet.read(), exact, [])


def read_feather(path: Path, exact: bool) -> RawTable:
    with open(path, "rb") as file:
        table = pa.feather.read_table(file)
    check_size(*table.shape)
    return _source(table, exact, [])


def read_parquet_folder(path: Path, exact: bool) -> RawTable:
    """The parts of one table, in the order of their names. Sub-folders named key=value add a column."""
    visible = (file for file in path.rglob("*") if not any(part[0] in "._" for part in file.relative_to(path).parts))
    files = sorted((file for file in visible if file.is_file()), key=_natural_order)
    foreign = next((file for file in files if not _is_parquet(file)), None)
    if foreign or not files:
        reason = f"{foreign.name} is not Parquet" if foreign else "it holds no files"
        raise ReadError(f"it is a folder, but not one of Parquet files: {reason}")
    where = {"filesystem": pa.fs.LocalFileSystem(), "partitioning": "hive", "partition_base_dir": str(path.resolve())}
    dataset = pa.dataset.dataset([str(file.resolve()) for file in files], format="parquet", **where)
    schemas = [fragment.physical_schema for fragment in dataset.get_fragments()]
    for file, schema in zip(files, schemas, strict=True):
        if set(schema.names) != set(schemas[0].names):
            raise ReadError(f"its files hold different columns: {files[0].name} and {file.name}")
    dataset = dataset.replace_schema(pa.unify_schemas([dataset.schema, *schemas], promote_options="permissive"))
    check_size(dataset.count_rows(), len(dataset.schema))
    keys = frozenset(i for i, name in enumerate(dataset.schema.names) if name not in schemas[0].names)
    return _source(dataset.to_table(), exact, [f"the data is that of {len(files)} Parquet file(s)"], keys)


def _natural_order(file: Path) -> list[Any]:
    """part.2 before part.10."""
    return [int(piece) if i % 2 else piece for i, piece in enumerate(re.split(r"([0-9]+)", str(file)))]


def _is_parquet(path: Path) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def _source(table: pa.Table, exact: bool, notes: list[str], keys: frozenset[int] = frozenset()) -> RawTable:
    stored_index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    columns = [_column(field, column, exact) for field, column in zip(table.schema, table.columns, strict=True)]
    index = {i for i, name in enumerate(table.column_names) if name in stored_index} | index_columns(names) | keys
    for described in stored_index:
        # pandas stores an evenly spaced index as its limits alone.
        steps = range(*(described[key] for key in ("start", "stop", "step"))) if isinstance(described, dict) else None
        if steps is not None and len(steps) == len(table) and (described["name"] or steps != range(len(table))):
            index.add(len(columns))
            columns.append(np.array(steps))
            names.append(described["name"] or "")
    return RawTable(columns, names, range(table.num_rows), index=frozenset(index), notes=notes)


def _column(field: pa.Field, column: pa.ChunkedArray, exact: bool) -> Column:
    described = field.metadata or {}
    if described.get(b"ARROW:extension:name") == b"pandas.period" or hasattr(field.type, "freq"):
        import pandas as pd

        freq = getattr(field.type, "freq", None) or json.loads(described[b"ARROW:extension:metadata"])["freq"]
        ordinals = column.cast(pa.int64()).to_pylist()
        return [as_cell(None if i is None else pd.Period(ordinal=i, freq=freq)) for i in ordinals]
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type):
        raise ReadError(f"column '{field.name}' holds {column.type}, not one number a row")
    if pa.types.is_boolean(column.type) and not column.null_count:
        return np.asarray(column.to_numpy())
    if pa.types.is_decimal(column.type) and exact:  # As text, with an exponent that rules out a group of thousands.
        return ["" if value is None else f"{value:e}" for value in column.to_pylist()]
    if pa.types.is_boolean(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.float64(), safe=False)
    naive_times = pa.types.is_timestamp(column.type) and column.type.tz is None
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or naive_times:
        return np.asarray(column.to_numpy())
    return [as_cell(value) for value in column.to_pylist()]


def read_stata(path: Path, exact: bool) -> RawTable:
    import pandas as pd

    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        frame = pd.read_stata(file, convert_categoricals=False)
    check_size(*frame.shape)
    # pandas writes its index to a first column of this name.
    counts_rows = list(frame.columns[:1]) == ["index"] and frame["index"].is_unique
    return _source(pa.Table.from_pandas(frame, preserve_index=False), exact, [], frozenset([0] if counts_rows else []))
