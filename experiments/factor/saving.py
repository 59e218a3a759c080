"""The files that `rrqr factor` writes."""

import itertools
import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrqr.arrays import Array

from ..output import replacing, write_csv, write_xlsx
from ..output.tables import Quoted
from ..readers import Aside, Table
from ..readers.numbers import NUMBER, is_absent, is_number, with_a_point
from .fit import TableFit

_XLSX_SHAPE = (1_048_575, 16_384)
_WHOLE_IN_A_DOUBLE = 2.0**53


def save_factors(target: Path, table: Table, fit: TableFit) -> None:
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
        columns = _in_place(table, fitted, typed=path.suffix != ".csv")
        if path.suffix == ".parquet":
            _write_parquet(path, columns)
            return
        header = [[_as_text(column.name) for column in columns]] if table.named else []
        rows = itertools.chain(header, zip(*(map(_for_a_sheet, column.cells) for column in columns), strict=True))
        (write_csv if path.suffix == ".csv" else write_xlsx)(path, rows)


def lost_digits(table: Table) -> list[str]:
    """A warning for each column whose kept values may not be written as they came, such as one of long identifiers."""
    # A number that needs 15 digits or fewer, such as 6.02e23, comes back as it was.
    rounded = [
        name
        for name, column in zip(table.names, table.values.T, strict=True)
        if any(float(f"{value:.15g}") != value for value in column[np.abs(column) >= _WHOLE_IN_A_DOUBLE])
    ]
    return [
        f"warning: column '{name}' has numbers so long that the cleaned table may lose their last digits; "
        "leave it out with --drop to keep them"
        for name in rounded
    ]


def fits_format(target: Path, table: Table) -> bool:
    rows, columns = table.values.shape
    return target.suffix.lower() != ".xlsx" or (rows <= _XLSX_SHAPE[0] and columns + len(table.aside) <= _XLSX_SHAPE[1])


def _in_place(table: Table, fitted: Array, *, typed: bool) -> list[_Column]:
    columns = [_Column(name, values) for name, values in zip(table.names, fitted.T.tolist(), strict=True)]
    kept = [(aside, _Column(aside.name, _cells(aside, table.point, typed), aside.is_index)) for aside in table.aside]
    for aside, column in reversed(kept):
        if not aside.is_index:
            columns.insert(aside.before, column)
    return [column for _, column in kept if column.is_index] + columns


def _cells(aside: Aside, point: str | None, typed: bool) -> list[Any]:
    """The column as it came. Only a decimal comma changes, since the table is written with points."""
    if isinstance(aside.cells, np.ndarray):
        return _listed(aside.cells)
    cells = [getattr(cell, "value", None) or cell for cell in aside.tolist()]
    if aside.is_text or not all(isinstance(cell, str) for cell in cells):
        return [_as_text(_whole(cell)) for cell in cells]
    numbers = [cell for cell in cells if not is_absent(cell)]
    if aside.is_index or not all(map(is_number, numbers)):
        return _as_numbers(cells) if typed else cells
    if all(map(NUMBER[","].fullmatch, numbers)) and (point == "," or not all(map(NUMBER["."].fullmatch, numbers))):
        cells = [cell if is_absent(cell) else with_a_point(cell, ",") for cell in cells]
    return _as_numbers(cells) if typed else cells


def _listed(cells: NDArray[Any]) -> list[Any]:
    if cells.dtype.kind == "M":
        cells = cells.astype("datetime64[us]")
    if cells.dtype.kind == "f":
        cells = cells.astype(str).astype(float)  # A single's 0.1 stays 0.1.
    return list(cells.tolist())


def _as_numbers(cells: list[str]) -> list[Any]:
    """For a format with types, where that loses nothing: 007 and 2020.10 stay text."""
    filled = [cell for cell in cells if cell]
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", cell) for cell in filled):
        return [int(cell) if cell else None for cell in cells]
    if all(re.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.0|\.[0-9]*[1-9])?", cell) for cell in filled):
        return [float(cell) if cell else None for cell in cells]
    return cells


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return Quoted(cell) if is_number(cell) else cell or None


def _whole(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _for_a_sheet(cell: Any) -> Any:
    if isinstance(cell, float):
        return None if math.isnan(cell) else _whole(cell)
    if isinstance(cell, datetime | time) and cell.tzinfo:
        return str(cell)
    return cell if isinstance(cell, int | str | date | time | timedelta | None) else str(cell)


def _write_parquet(path: Path, columns: list[_Column]) -> None:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    def series(column: _Column) -> Any:
        kinds = (int | float, date, time, timedelta, pd.Period)
        uniform = any(all(isinstance(cell, kind | None) for cell in column.cells) for kind in kinds)
        cells = column.cells if uniform else [None if cell is None else str(cell) for cell in column.cells]
        return pd.Series(cells, name=column.name or None)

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
