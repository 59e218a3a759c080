"""One table out of many files, in which a run may stand several times."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from rrqr.arrays import Mask

from .files import StoredFile
from .migration import migrate
from .schema import SCHEMAS

_KEYS = {
    "runs": ["run_id"],
    "searches": ["run_id", "entry"],
    "approximations": ["run_id", "entry"],
    "findings": ["run_id", "entry"],
    "maxima": ["run_id", "entry"],
    "sweeps": ["run_id", "study", "part", "command"],
}


def current_rows(opened: list[StoredFile], name: str, schema: pa.Schema) -> Iterator[pa.Table]:
    """The rows of each run's newest attempt in their stored order, some at a time, with the columns of `schema`."""
    kept = _is_current(opened, name) if len(opened) > 1 else None
    start = 0
    for rows in _all_rows(opened, name, schema):
        yield rows if kept is None else rows.filter(pa.array(kept[start : start + len(rows)]))
        start += len(rows)


def _all_rows(opened: list[StoredFile], name: str, schema: pa.Schema) -> Iterator[pa.Table]:
    for file in opened:
        for rows in file.batches(schema.names):
            yield migrate(rows, name, schema)


def _is_current(opened: list[StoredFile], name: str) -> Mask:
    """Which rows stand. A failure never replaces a success."""
    order = ["status", "finished_at"] if name == "runs" else ["finished_at"]  # "failed" sorts before "ok".
    columns = [SCHEMAS[name].field(column) for column in (*_KEYS[name], *order)]
    schema = pa.schema([c.with_type(pa.large_string()) if pa.types.is_string(c.type) else c for c in columns])
    rows = pa.concat_tables([schema.empty_table(), *_all_rows(opened, name, schema)]).to_pandas()
    kept = np.zeros(len(rows), dtype=bool)
    if "entry" in rows:
        rows = rows[rows.finished_at == rows.groupby("run_id").finished_at.transform("max")]
    kept[rows.sort_values(order, kind="stable").drop_duplicates(_KEYS[name], keep="last").index] = True
    return kept
