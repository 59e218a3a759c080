"""HDF5 files that hold plain arrays."""

from pathlib import Path
from typing import Any

import h5py

from .matlab import Variable, Variables, choose_variable, stored_values
from .table import RawTable, ReadError

# Attributes after which the stored numbers are not the data, by the conventions that they belong to.
_CONVENTIONS = {
    "NetCDF": {"_NCProperties", "_Netcdf4Dimid", "scale_factor", "add_offset", "_FillValue", "missing_value"},
    "a pandas store": {"pandas_type"},
    "AnnData": {"encoding-type"},
    "Octave's": {"OCTAVE_NEW_FORMAT"},
}


def read_hdf5(path: Path, key: str | None) -> RawTable:
    variables: Variables = {}

    def visit(name: str, item: Any) -> None:
        for convention, attributes in _CONVENTIONS.items():
            if found := attributes.intersection(item.attrs):
                advice = "save the matrix as NPY, or a table as Parquet"
                raise ReadError(f"it is HDF5, but {convention} ('{min(found)}'); rrqr does not read that, so {advice}")
        if isinstance(item, h5py.Dataset) and item.shape:
            numeric = item.dtype.kind in "biufc" or item.dtype.names
            variables[name] = Variable(item.shape, lambda: stored_values(item)) if numeric else "not numeric"

    with open(path, "rb") as file, h5py.File(file, "r") as root:
        visit("", root)
        root.visititems(visit)  # It follows no link.
        return choose_variable(variables, key and key.lstrip("/"), first=0)
