"""A results folder: a sub-folder of Parquet files for each table.

Files never change, so neither writers nor readers need a lock, and a crash leaves nothing half written. A merge adds
the merged file before it removes the others: at worst a row stands twice for a while.
"""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from ..errors import UserError, note
from . import files
from .files import StoredFile, StoreError, writing
from .merge import current_rows
from .migration import migrate
from .schema import FORMAT, SCHEMAS, Row, union

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["StoreError", "append", "append_tables", "compact", "load", "read", "stored_schema", "tidy", "writing"]

_MANY_FILES = 16
_PATIENCE = 1.0  # Seconds to wait for a lock before saying so.
_ATTEMPTS = 100


def load(folder: str | Path, table: str = "runs", columns: list[str] | None = None) -> "pd.DataFrame":
    """A table of a results folder, with each run once, even while a sweep is writing. The folder is not changed.

    Parameters
    ----------
    folder : str or Path
        A results folder, in any format.
    table : {"runs", "searches", "approximations", "findings", "maxima", "sweeps"}
        The table to load.
    columns : list of str, optional
        By default all, those of your own measures included.

    Returns
    -------
    pandas.DataFrame

    Raises
    ------
    UserError
        If the folder holds no results, or a file that cannot be read.

    Examples
    --------
    >>> from rrqr.experiments import run, store
    >>> rows = run("size=4,8", out="o")
    2 ok, 0 failed, 0 skipped. Results: o
    >>> sorted(store.load("o").m)
    [4, 8]
    """
    if not (Path(folder) / "runs").is_dir():
        raise UserError(f"{folder} holds no results: it has no runs/ folder")
    return read(Path(folder), table, columns).to_pandas()


def read(folder: Path, table: str, columns: list[str] | None = None, where: pc.Expression | None = None) -> pa.Table:
    """`load` as an Arrow table, empty where nothing has been stored. `where` may use the chosen columns."""

    opened = _snapshot(folder / table)
    schema = _schema(opened, table)
    if columns is not None:
        schema = pa.schema([schema.field(column) for column in columns])
    parts = current_rows(opened, table, schema)
    return pa.concat_tables([schema.empty_table(), *(rows if where is None else rows.filter(where) for rows in parts)])


def stored_schema(folder: Path, table: str) -> pa.Schema:
    """The table's columns, users' own included."""
    return _schema(_snapshot(folder / table), table)


def _schema(opened: list[StoredFile], table: str) -> pa.Schema:
    return union(SCHEMAS[table], *(file.describe()[0] for file in opened))


def _snapshot(directory: Path) -> list[StoredFile]:
    """The directory's files, opened again whenever a merge has taken one away meanwhile."""
    for _ in range(_ATTEMPTS):
        # One listing beside a merge may miss both the old file and the new one. The next has the new one.
        paths = files.listing(directory)
        paths += sorted(set(files.listing(directory)).difference(paths))
        with contextlib.suppress(files.Vanished):
            return list(map(StoredFile, paths))
    raise UserError(f"the files in {directory} keep vanishing while they are read; try again")


def append(folder: Path, tables: Mapping[str, list[Row]], schemas: Mapping[str, pa.Schema] = SCHEMAS) -> None:
    """Store rows. Those of "runs" go last, so that a run that is there has all its other rows too."""
    for name in sorted(tables, key=lambda name: name == "runs"):
        rows = pa.Table.from_pylist(tables[name], schema=schemas[name])
        append_tables(folder, name, schemas[name], [rows])


def append_tables(folder: Path, name: str, schema: pa.Schema, parts: Iterable[pa.Table]) -> None:
    """Store the parts in one file, in the current format."""
    files.write(folder / name, schema, (_stamped(migrate(rows, name, schema)) for rows in parts))


def _stamped(rows: pa.Table) -> pa.Table:
    return rows.set_column(rows.schema.get_field_index("format"), "format", pa.repeat(FORMAT, len(rows)))


def compact(folder: Path, most_files: int = 1) -> None:
    """Rewrite as one file, with each run once, each table that has more files than that or one in an old format."""
    with _locked(folder):
        for name in SCHEMAS:
            opened = _snapshot(folder / name)
            if len(opened) > most_files or any(file.describe()[1] < FORMAT for file in opened):
                _merge(folder, name, opened)
            files.remove_abandoned(folder / name)


def tidy(folder: Path) -> None:
    """Merge the small files of each table that has many, unless another process is merging."""
    with _locked(folder, wait=False) as held, contextlib.suppress(FileNotFoundError, files.Vanished):
        for name in SCHEMAS if held else ():
            paths = files.listing(folder / name)
            if len(paths) > _MANY_FILES:
                sizes = {path: path.stat().st_size for path in paths}
                most = _largest_to_merge(sorted(sizes.values()))
                _merge(folder, name, [StoredFile(path) for path in paths if sizes[path] <= most])


def _largest_to_merge(sizes: list[int]) -> int:
    """Of these file sizes, in rising order. The two smallest are always merged.

    A larger file joins only if the smaller ones add up to half its size, so no row is rewritten more than a few times.
    """
    largest, smaller = sizes[1], 0
    for size in sizes:
        if size <= 2 * smaller:
            largest = max(largest, size)
        smaller += size
    return largest


def _merge(folder: Path, name: str, opened: list[StoredFile]) -> None:
    schema = _schema(opened, name)
    append_tables(folder, name, schema, current_rows(opened, name, schema))
    with writing(folder):
        for file in opened:
            file.path.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Keeps two merges from doing the same work. Where the file system has no locks, they are still safe."""
    with contextlib.ExitStack() as stack:
        held = True
        if folder.is_dir():
            lock = FileLock(folder / ".lock")
            try:
                stack.enter_context(lock.acquire(timeout=_PATIENCE if wait else 0))
            except Timeout:
                if held := wait:
                    note(f"waiting for {lock.lock_file}, which another process holds while it merges the results")
                    stack.enter_context(lock.acquire())
            except (OSError, NotImplementedError):
                pass
        yield held
