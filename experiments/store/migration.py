"""Bringing rows of any format up to the current columns. Reading does it in memory, and a merge on disk."""

import pyarrow as pa

# For each column that a later format added, what it holds in the rows from before.
_FORMER_VALUES = {
    ("runs", "basis"): "residual",  # Format 2
    ("runs", "pivoting"): "greedy",  # Format 2
    ("runs", "algorithm"): "atcheson",  # Format 5
}


def migrate(rows: pa.Table, name: str, schema: pa.Schema) -> pa.Table:
    """The rows of the table `name` with exactly the columns of `schema`."""
    return pa.Table.from_arrays([_column(rows, name, column) for column in schema], schema=schema)


def _column(rows: pa.Table, name: str, column: pa.Field) -> pa.Array | pa.ChunkedArray:
    if column.name not in rows.column_names:
        return pa.repeat(pa.scalar(_FORMER_VALUES.get((name, column.name)), column.type), len(rows))
    stored = rows[column.name]
    if pa.types.is_string(column.type) and pa.types.is_list(stored.type):  # Two sweeps disagreed on a user's column.
        return pa.array([None if value is None else str(value) for value in stored.to_pylist()], column.type)
    return stored.cast(column.type, safe=False)
