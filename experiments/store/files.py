"""The Parquet files of one table. Each appears whole, by a rename, and never changes."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import UserError
from .schema import FORMAT

_BATCH = 20_000  # Rows. A batch stays far under the 2 GiB that one Arrow array of text can hold.
_ABANDONED = 3600  # Seconds after which a temporary file belongs to no living writer.


class StoreError(UserError):
    """The results folder cannot be written."""


class Vanished(Exception):
    """A merge has removed a file since it was listed. That is no sign of damage."""


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Report a full disk or a missing permission as a StoreError."""
    try:
        yield
    except OSError as error:
        raise StoreError(f"cannot write to {folder}: {error.strerror or error}. What was stored is safe") from error


def listing(directory: Path) -> list[Path]:
    """The files, oldest first."""
    return sorted(directory.glob("[!._]*.parquet"), key=lambda file: file.name.rpartition("_")[2])


def write(directory: Path, schema: pa.Schema, parts: Iterable[pa.Table]) -> None:
    """Add one file. pandas takes a folder's columns from its first file, so wider files get names that sort first."""
    width = sum(1 + ("double" in str(column.type)) for column in schema)
    name = f"0{99_999 - width:05}_{time.time_ns():x}-{uuid.uuid4().hex[:8]}"
    temporary = directory / f".{name}.tmp"  # Parquet readers pass over names that start with a dot.
    with writing(directory):
        directory.mkdir(parents=True, exist_ok=True)
        try:
            with open(temporary, "wb") as file:
                with pq.ParquetWriter(file, schema, compression="zstd") as writer:
                    for group in _row_groups(parts):
                        writer.write_table(group)
                file.flush()
                os.fsync(file.fileno())
            temporary.rename(directory / f"{name}.parquet")
        finally:
            temporary.unlink(missing_ok=True)


def _row_groups(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, size = [], 0
    for part in parts:
        waiting.append(part)
        size += part.nbytes
        if size > 1 << 26:
            yield pa.concat_tables(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def remove_abandoned(directory: Path) -> None:
    for file in directory.glob(".*.tmp"):
        with contextlib.suppress(FileNotFoundError):
            if time.time() - file.stat().st_mtime > _ABANDONED:
                file.unlink()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with open(path, "rb") as file:  # Given a path, pyarrow would take one with a colon for a URI.
            yield pq.ParquetFile(file)
    except MemoryError:
        raise
    except (OSError, pa.ArrowException) as error:
        if not os.path.lexists(path):
            raise Vanished from error
        raise UserError(f"cannot read {path}: {error}. Move it out of the folder to go on without it") from error


def describe(path: Path) -> tuple[pa.Schema, int]:
    """The file's columns, and its format."""
    with _opened(path) as parquet:
        schema = parquet.schema_arrow
        ours = {"run_id", "finished_at", "format"} <= set(schema.names)
        formats = set(parquet.read(["format"], use_threads=False)["format"].unique().to_pylist()) if ours else set()
    if not ours or not formats <= set(range(1, FORMAT + 1)):
        raise UserError(f"{path} is in no result format up to {FORMAT}. If a newer rrqr wrote it, upgrade this one")
    return schema, min(formats, default=FORMAT)


def batches(path: Path, columns: list[str]) -> Iterator[pa.Table]:
    """Those of the columns that the file has, some rows at a time."""
    with _opened(path) as parquet:
        present = [name for name in parquet.schema_arrow.names if name in columns or name == "run_id"]
        for batch in parquet.iter_batches(_BATCH, columns=present, use_threads=False):
            yield pa.Table.from_batches([batch])
