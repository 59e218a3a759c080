"""The files that `rrqr factor` writes."""

import itertools
import math
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from rrqr.arrays import Array

from ..output import replacing, write_csv, write_xlsx
from ..readers import Aside, Table
from .fit import Fit

_XLSX_SHAPE = (1_048_575, 16_384)


def save_factors(target: Path, table: Table, fit: Fit) -> None:
    f = fit.factors
    arrays: dict[str, Any] = {"Q": f.Q, "R": f.R}
    if fit.outliers is not None:
        arrays["outliers"] = fit.outliers
    if fit.low_rank is not None and fit.low_rank.row_distances is not None:
        arrays |= {"outlying_rows": fit.low_rank.outlying_rows, "row_distances": fit.low_rank.row_distances}
    with replacing(target) as path:
        if path.suffix == ".npz":
            np.savez(path, perm=f.perm, names=np.array(table.names), **arrays)
        else:
            import scipy.io

            # MATLAB counts from 1: there A(:, perm) = Q * R.
            scipy.io.savemat(path, {"perm": f.perm + 1.0, "names": np.array(table.names, object), **arrays})


@dataclass(frozen=True)
class _Column:
    name: str
    cells: list[Any]
    is_index: bool = False


def save_table(target: Path, table: Table, fitted: Array) -> None:
    """The fitted numbers, with the index, the labels and the dropped columns where they were. NPY has only numbers."""
    with replacing(target) as path:
        if path.suffix == ".npy":
            np.save(path, fitted)
            return
        columns = _in_place(table, fitted)
        if path.suffix == ".parquet":
            _write_parquet(path, columns)
            return
        header = [[column.name for column in columns]] if table.named else []
        rows = itertools.chain(header, zip(*(map(_for_a_sheet, column.cells) for column in columns), strict=True))
        (write_csv if path.suffix == ".csv" else write_xlsx)(path, rows)


def fits_format(target: Path, table: Table) -> bool:
    rows, columns = table.values.shape
    return target.suffix.lower() != ".xlsx" or (rows <= _XLSX_SHAPE[0] and columns + len(table.aside) <= _XLSX_SHAPE[1])


def _in_place(table: Table, fitted: Array) -> list[_Column]:
    columns = [_Column(name, values) for name, values in zip(table.names, fitted.T.tolist(), strict=True)]
    for aside in reversed(table.aside):
        if not aside.is_index:
            columns.insert(aside.before, _Column(aside.name, _typed(aside)))
    return [_Column(aside.name, _typed(aside), True) for aside in table.aside if aside.is_index] + columns


def _typed(aside: Aside) -> list[Any]:
    """Cells of text that are all plain numbers become numbers again. A code such as 007 stays text."""
    if isinstance(aside.cells, np.ndarray):
        times = aside.cells.dtype.kind == "M"
        return list((aside.cells.astype("datetime64[us]") if times else aside.cells).tolist())
    cells = aside.tolist()
    if all(isinstance(cell, str) for cell in cells):
        if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", cell) for cell in cells):
            return [int(cell) for cell in cells]
        if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?", cell) for cell in cells):
            return [float(cell) for cell in cells]
    return [int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell for cell in cells]


def _for_a_sheet(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return int(cell)
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _write_parquet(path: Path, columns: list[_Column]) -> None:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    def series(column: _Column) -> Any:
        uniform = any(all(isinstance(c, kind | None) for c in column.cells) for kind in (int | float, date, str))
        return pd.Series(column.cells if uniform else list(map(str, column.cells)), name=column.name or None)

    data = [column for column in columns if not column.is_index]
    frame = pd.concat([series(column) for column in data], axis=1)
    frame.columns = _distinct([column.name for column in data])
    if index := [series(column) for column in columns if column.is_index]:
        frame = frame.set_index(index)
    with open(path, "wb") as file:
        pq.write_table(pa.Table.from_pandas(frame), file)


def _distinct(names: list[str]) -> list[str]:
    """Parquet needs distinct names. A second "mass" becomes "mass.1", as in pandas."""
    taken: dict[str, None] = {}
    for name in names:
        candidates = itertools.chain([name], (f"{name}.{i}" for i in itertools.count(1)))
        taken[next(candidate for candidate in candidates if candidate not in taken)] = None
    return list(taken)
