"""HDF5 files that hold plain arrays."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .matlab import Variable, Variables, choose_variable, stored_values
from .numbers import any_float
from .table import RawTable, ReadError

# Attributes after which the stored numbers are not the data, by the conventions that they belong to.
_CONVENTIONS = {
    "NetCDF": {"_NCProperties", "_Netcdf4Dimid", "scale_factor", "add_offset"},
    "a pandas store": {"pandas_type"},
    "AnnData": {"encoding-type"},
    "Octave's": {"OCTAVE_NEW_FORMAT"},
}
_MISSING = ("_FillValue", "missing_value")  # Attributes that hold the numbers which mark a missing cell.


def read_hdf5(path: Path, key: str | None, marks: list[str]) -> RawTable:
    """`marks` are those that the user has declared missing."""
    variables: Variables = {}
    warnings: list[str] = []

    def load(dataset: Any) -> Any:
        values = _without_missing(stored_values(dataset), dataset.attrs)
        warnings.extend(_doubt_about_fill(values, dataset, marks))
        return values

    def visit(name: str, item: Any) -> None:
        for convention, attributes in _CONVENTIONS.items():
            if found := attributes.intersection(item.attrs):
                advice = "save the matrix as NPY, or a table as Parquet"
                raise ReadError(f"it is HDF5, but {convention} ('{min(found)}'); rrqr does not read that, so {advice}")
        if isinstance(item, h5py.Dataset) and item.shape:
            numeric = item.dtype.kind in "biufc" or item.dtype.names
            variables[name] = Variable(item.shape, lambda: load(item)) if numeric else "not numeric"

    with open(path, "rb") as file, h5py.File(file, "r") as root:
        visit("", root)
        root.visititems(visit)  # It follows no link.
        source = choose_variable(variables, key and key.lstrip("/"), first=0)
    source.notes.extend(warnings)
    return source


def _without_missing(values: Any, attributes: Any) -> Any:
    """With NaN where the dataset's attributes say that a cell is missing."""
    codes = [code for name in _MISSING for code in np.ravel(attributes.get(name, []))]
    if not codes or values.dtype.kind not in "iuf":
        return values
    # An attribute may have more digits than the data.
    precision = values.dtype if values.dtype.kind == "f" else float
    with np.errstate(over="ignore"):
        return np.where(np.isin(values, np.array(codes).astype(precision)), np.nan, values)


def _doubt_about_fill(values: Any, dataset: Any, marks: list[str]) -> list[str]:
    """Cells that were never written hold the dataset's fill value. It may also be meant as data, as 0 always is."""
    if values.dtype.kind not in "iuf" or not dataset.fillvalue:
        return []
    fill, count = dataset.fillvalue, int((values == dataset.fillvalue).sum())
    if not count or any(np.isclose(any_float(mark), fill, rtol=1e-6, atol=0) for mark in marks):
        return []
    return [
        f"warning: {count} cell(s) hold the dataset's fill value, and were read as data; "
        f"--missing={fill!s} --method robust treats them as missing"
    ]
