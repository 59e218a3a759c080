"""Files that hold a bare matrix: NPY and NPZ, and what the other such formats share with them."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from .table import RawTable, ReadError, check_size, only_one

AS_SPARSE_ARRAY = {"spmatrix": False} if np.lib.NumpyVersion(scipy.__version__) >= "1.15.0" else {}
"""For SciPy's readers, which from 1.18 on warn unless they are told which sparse type to return."""


def read_npy(path: Path) -> RawTable:
    with open(path, "rb") as file:
        _declared(file)
    return array_source(np.load(path, allow_pickle=False), [])


def read_npz(path: Path, key: str | None) -> RawTable:
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        shapes = {name[:-4]: _declared(archive.open(name)) for name in members if key in (None, name[:-4])}
    with np.load(path, allow_pickle=False) as arrays:
        if {"format", "shape", "data"} <= shapes.keys():  # From scipy.sparse.save_npz.
            check_size(*arrays["shape"])
            return array_source(scipy.sparse.load_npz(path), [])
        name = only_one(matrices_among(shapes) or [member[:-4] for member in members], key, "array")
        return array_source(arrays[name], [f"the data is the array '{name}'"] if len(members) > 1 else [])


def _declared(file: IO[bytes]) -> tuple[int, ...]:
    version = np.lib.format.read_magic(file)
    header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise ReadError("it holds pickled Python objects, which are never loaded; save a numeric array")
    check_size(*shape, *([dtype.itemsize // 8] if dtype.itemsize > 16 else []))
    return shape


def matrices_among(shapes: dict[str, tuple[int, ...]]) -> list[str]:
    """The true matrices or, where there is none, the vectors."""
    proper = [name for name, shape in shapes.items() if len(shape) > 1 and min(shape) > 1]
    return proper or [name for name, shape in shapes.items() if max(shape, default=0) > 1] or list(shapes)


def array_source(M: Any, notes: list[str], first: int = 0) -> RawTable:
    """`first` is the number that the format gives to its first row."""
    check_size(*M.shape)
    if scipy.sparse.issparse(M):
        if hasattr(M, "check_format"):
            M.check_format(full_check=True)
        M = M.toarray()
    if M.ndim not in (1, 2) or (M.dtype.names and M.ndim != 1):
        raise ReadError(f"it holds an array of shape {M.shape}, which is not a matrix")
    names = list(M.dtype.names) if M.dtype.names else None
    columns = [M[name] for name in names] if names else list(M.T) if M.ndim == 2 else [M]
    for j, column in enumerate(columns):
        if column.dtype.kind not in "biufc":
            columns[j] = column.astype(str).tolist()
    return RawTable(columns, names, range(first, len(M) + first), notes=notes)
