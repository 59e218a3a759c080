"""Reading a large CSV file, beside `pd.read_csv`."""

import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rrqr.arrays import Array

from ..readers import read
from .memory import Usage, isolated, watched
from .timing import Line, against

_COLUMNS = 50
_REPEATS = 3


def reading() -> Iterator[Line]:
    for rows in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            _write(folder / "small.csv", 5000)
            checksum = _write(folder / "large.csv", rows)
            # Taking turns lets a busy moment of the machine slow both alike.
            runs = [[isolated(_measure, reader, folder) for reader in (_by_us, pd.read_csv)] for _ in range(_REPEATS)]
        if any(found != checksum for (_, found), _ in runs):
            raise AssertionError("the numbers that were read are not those that were written")
        ours, theirs = (min((run[i][0] for run in runs), key=lambda usage: usage.seconds) for i in (0, 1))
        case = f"reading a {rows:,}×{_COLUMNS} CSV, against `pd.read_csv`"
        yield Line(case, against(ours.seconds, theirs.seconds), ours.seconds / theirs.seconds, "× its time", most=2)
        memory = f"{ours.peak / 1e6:,.0f} MB against {theirs.peak / 1e6:,.0f} MB"
        yield Line(f"{case}: memory", memory, ours.peak / theirs.peak, "× its memory", most=2)


def _write(path: Path, rows: int) -> int:
    """Gaussian numbers with all their digits, under a header. Returns their checksum."""
    A = np.random.default_rng(0).standard_normal((rows, _COLUMNS))
    pyarrow.csv.write_csv(pa.table({f"x{j}": A[:, j] for j in range(_COLUMNS)}), path)
    return zlib.crc32(A.data)


def _by_us(path: Path) -> Array:
    return read(path).values


def _measure(reader: Callable[[Path], object], folder: Path) -> tuple[Usage, int]:
    reader(folder / "small.csv")
    usage, table = watched(lambda: reader(folder / "large.csv"))
    return usage, zlib.crc32(np.ascontiguousarray(table).data)
