"""The Parquet files of one table. Each appears whole, by a rename, and never changes."""

import contextlib
import mmap
import os
import re
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import UserError, note
from .schema import FORMAT

_BATCH = 20_000  # Rows. A batch stays far under the 2 GiB that one Arrow array of text can hold.
_ABANDONED = 3600  # Seconds after which a temporary file belongs to no living writer.
_MAPPED = 1 << 24  # Bytes. A larger file is not copied into memory.
# From format 3 on, a name ends in the file's length and checksum. Parquet's own checksums leave out its headers.
_STEM = r"(\d{6}_)?[0-9a-f]{15,}-[0-9a-f]{8}"
_NAME = re.compile(rf"{_STEM}(-(?P<length>[0-9a-f]+)-(?P<checksum>[0-9a-f]{{8}}))?\.parquet")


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
    """The files that rrqr wrote, oldest first."""
    ours = []
    for path in directory.glob("[!._]*.parquet"):
        if _NAME.fullmatch(path.name):
            ours.append(path)
        else:
            _announce(path)
    return sorted(ours, key=lambda file: file.name.rpartition("_")[2])


@cache
def _announce(path: Path) -> None:
    note(f"{path} has no name that rrqr gives, so it is neither read nor changed; pandas would read it with the rest")


def write(directory: Path, schema: pa.Schema, parts: Iterable[pa.Table]) -> None:
    """Add one file. pandas takes a folder's columns from its first file, so wider files get names that sort first."""
    width = sum(1 + ("double" in str(column.type)) for column in schema)
    stem = f"0{99_999 - width:05}_{time.time_ns():x}-{uuid.uuid4().hex[:8]}"
    temporary = directory / f".{stem}.tmp"  # Parquet readers pass over names that start with a dot.
    with writing(directory):
        directory.mkdir(parents=True, exist_ok=True)
        try:
            with open(temporary, "wb") as file:
                with pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer:
                    for group in _row_groups(parts):
                        writer.write_table(group)
                file.flush()
                os.fsync(file.fileno())
            content = _content(temporary)
            temporary.rename(directory / f"{stem}-{len(content):x}-{zlib.crc32(content):08x}.parquet")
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
            if re.fullmatch(rf"\.{_STEM}\.tmp", file.name) and time.time() - file.stat().st_mtime > _ABANDONED:
                file.unlink()


def _content(path: Path) -> bytes | mmap.mmap:
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size < _MAPPED:
            return file.read()
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


class StoredFile:
    """A file as it was when opened. It stays readable after a merge has removed it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._content = _content(path)
        except OSError as error:
            raise (self._unreadable(error) if os.path.lexists(path) else Vanished()) from error
        self._parquet: pq.ParquetFile | None = None

    def describe(self) -> tuple[pa.Schema, int]:
        """Its columns, and its format."""
        with self._opened() as parquet:
            schema = parquet.schema_arrow
            ours = {"run_id", "finished_at", "format"} <= set(schema.names)
            formats = set(parquet.read(["format"], use_threads=False)["format"].unique().to_pylist() if ours else ())
        if not ours or not formats <= set(range(1, FORMAT + 1)):
            raise UserError(f"{self.path} is in no result format up to {FORMAT}. If a newer rrqr wrote it, upgrade")
        return schema, min(formats, default=FORMAT)

    def batches(self, columns: list[str]) -> Iterator[pa.Table]:
        """Those of the columns that it has, some rows at a time."""
        with self._opened() as parquet:
            present = [name for name in parquet.schema_arrow.names if name in columns or name == "run_id"]
            for batch in parquet.iter_batches(_BATCH, columns=present, use_threads=False):
                yield pa.Table.from_batches([batch])

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        try:
            if self._parquet is None:
                name = _NAME.fullmatch(self.path.name)
                # Another length means that a program has rewritten the file, or that Parquet will notice.
                as_written = name and name["length"] == f"{len(self._content):x}"
                if name and as_written and name["checksum"] != f"{zlib.crc32(self._content):08x}":
                    raise OSError("it is damaged, since its checksum has changed")
                self._parquet = pq.ParquetFile(pa.BufferReader(self._content), page_checksum_verification=True)
            yield self._parquet
        except MemoryError:
            raise
        except (OSError, UnicodeError, pa.ArrowException) as error:
            raise self._unreadable(error) from error

    def _unreadable(self, error: Exception) -> UserError:
        return UserError(f"cannot read {self.path}: {error}. Move it out of the folder to go on without it")
