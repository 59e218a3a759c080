"""Users' files, as matrices. Where a file is ambiguous, reading stops with the cause and the place.

Each format's libraries are imported only when such a file is met.
"""

import re
import zipfile
from pathlib import Path

from ..errors import brief
from .advice import with_working_advice
from .columns import to_table
from .decoding import lines_of, open_text
from .exact import respelled
from .signatures import refuse_known
from .table import Aside, Options, RawTable, ReadError, Table
from .text import read_text

__all__ = ["Aside", "Options", "ReadError", "Table", "read"]


def read(path: Path, options: Options | None = None, *, progress: bool = False) -> Table:
    """The format is known by the file's content, whatever its name."""
    options = options or Options()
    try:
        return _read(path, options, progress)
    except ReadError as error:
        message = with_working_advice(error, lambda trial: _read(path, trial, progress), options)
        raise ReadError(f"{path}: {message}") from error.__cause__


def _read(path: Path, options: Options, progress: bool) -> Table:
    try:
        if min(options.skip_rows or 0, options.skip_footer or 0) < 0:
            raise ReadError("the number of rows to skip cannot be negative")
        if options.header_rows is not None and (options.header_rows < 1 or options.header is False):
            raise ReadError("--header-rows must be at least 1, and cannot go with --no-header")
        source = _binary_source(path, options)
        return _text_table(path, options, progress) if source is None else to_table(source, options)
    except MemoryError:
        raise ReadError("ran out of memory while reading it") from None
    except (ReadError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Each format's library has its own errors for a damaged file, and Rust's panics.
        reason = getattr(error, "strerror", None) or f"it seems damaged ({brief(error)})"
        raise ReadError(reason) from error


def _binary_source(path: Path, options: Options) -> RawTable | None:
    key = None if options.key is None else str(options.key)
    if path.is_dir():
        from .frames import read_parquet_folder

        return _bare(read_parquet_folder(path, options.exact), options, "key")
    with open(path, "rb") as file:
        start = file.read(1024)
    if start.startswith(b"\x93NUMPY"):
        from .arrays import read_npy

        return _bare(read_npy(path), options, "key")
    if start.startswith((b"PAR1\x15", b"ARROW1\0", b"FEA1\0", b"<stata_dta>")) or _is_old_stata(start):
        from .frames import read_feather, read_parquet, read_stata

        reader = {b"PAR1": read_parquet, b"ARRO": read_feather, b"FEA1": read_feather}.get(start[:4], read_stata)
        return _bare(reader(path, options.exact), options, "key")
    if _is_mat(start, path):
        from .matlab import read_mat

        return _bare(read_mat(path, key), options)
    if b"\x89HDF\r\n" in (start[:6], start[512:518]):
        from .hdf5 import read_hdf5

        return _bare(read_hdf5(path, key, options.marks), options)
    if start.startswith(b"PK\x03\x04"):
        return _zipped_source(path, key, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        from .sheets import read_other_workbook

        return read_other_workbook(path, options)
    refuse_known(start)
    return None


def _is_old_stata(start: bytes) -> bool:
    """A release from 104 to 115, a byte order, and two fixed bytes."""
    return len(start) > 3 and 104 <= start[0] <= 115 and start[1:4] in (b"\x01\x01\x00", b"\x02\x01\x00")


def _is_mat(start: bytes, path: Path) -> bool:
    """Version 4 has no signature, but starts with a small number in binary."""
    if start.startswith(b"MATLAB ") and start[126:128] in (b"IM", b"MI"):
        return True
    return path.suffix.lower() == ".mat" and b"\x00\x00" in start[:4]


def _zipped_source(path: Path, key: str | None, options: Options) -> RawTable:
    from .arrays import read_npz
    from .sheets import read_other_workbook, read_xlsx

    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        opendocument = "mimetype" in members and b"spreadsheet" in archive.open("mimetype").read(100)
    if any(name.endswith(".npy") for name in members):
        return _bare(read_npz(path, key), options)
    if opendocument or "xl/workbook.bin" in members:
        return read_other_workbook(path, options)
    if any(name.lower().startswith("xl/") for name in members):
        return read_xlsx(path, options)
    raise ReadError("it is an archive, or a document other than a spreadsheet; unpack it, or export its table as CSV")


def _text_table(path: Path, options: Options, progress: bool) -> Table:
    text = open_text(path, options.encoding)
    with text.stream:
        start = text.read(0, 4096).decode(errors="replace").lstrip("\ufeff")
        if start.lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket")):
            from .market import read_matrix_market

            lines = lines_of(text.read())
            source = _bare(read_matrix_market(lines, sum_repeats=not options.exact), options, "key")
            return to_table(respelled(source, lines) if options.exact else source, options)
        if ".mtx" in (suffix.lower() for suffix in path.suffixes):
            raise ReadError("line 1 is not the %%MatrixMarket banner")
        if re.search(r"^[#%] name: \S+\r?\n[#%] type: ", start, re.MULTILINE):
            from .octave import read_octave

            key = None if options.key is None else str(options.key)
            lines = lines_of(text.read())
            source = _bare(read_octave(lines, key), options)
            return to_table(respelled(source, lines) if options.exact else source, options)
        table = read_text(text, options, progress)
    table.notes.extend(_unheeded(options, "key"))
    return table


def _bare(source: RawTable, options: Options, *more: str) -> RawTable:
    """A format that leaves nothing open about its layout."""
    source.notes.extend(_unheeded(options, "delimiter", "skip_rows", "skip_footer", "header", "header_rows", *more))
    return source


def _unheeded(options: Options, *names: str) -> list[str]:
    given = [name for name in names if getattr(options, name) is not None]
    return [f"warning: --{name.replace('_', '-')} does not apply to this format" for name in given]
