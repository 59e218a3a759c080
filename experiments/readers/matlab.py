"""MAT files of every version."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
import scipy.io
import scipy.sparse

from .arrays import AS_SPARSE_ARRAY, array_source, matrices_among
from .table import RawTable, ReadError, check_size, only_one

_NUMERIC_CLASSES = {"double", "single", "logical"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


@dataclass(frozen=True)
class Variable:
    """A numeric variable, or a field of a struct. Only the chosen one needs to be loaded."""

    shape: tuple[int, ...]
    load: Callable[[], Any]


Variables = dict[str, Variable | str]
"""By name. Text in place of a variable says what it is instead of a matrix."""


def choose_variable(variables: Variables, key: str | None, first: int = 1) -> RawTable:
    numeric = {name: variable for name, variable in variables.items() if isinstance(variable, Variable)}
    others = ", ".join(f"'{name}' ({what})" for name, what in variables.items() if isinstance(what, str))
    if key is None and "Problem.A" in numeric:  # The SuiteSparse collection.
        key = "Problem.A"
    if others and (not numeric or key in variables.keys() - numeric.keys()):
        raise ReadError(f"only numeric matrices are read, and it has {others}; export that as a matrix, or as CSV")
    shapes = {name: variable.shape for name, variable in numeric.items()}
    name = only_one(list(numeric) if key else matrices_among(shapes), key, "variable")
    check_size(*shapes[name])
    notes = [f"the data is the variable '{name}'"]
    if others and key is None:
        notes.append(f"passed over as no matrix: {others}")
    return array_source(numeric[name].load(), notes, first)


def read_mat(path: Path, key: str | None) -> RawTable:
    with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
        version = scipy.io.matlab.matfile_version(file)[0]
        if version < 2:
            parts = _each_variable(file) if version else [file]
            return choose_variable({name: found for part in parts for name, found in _classic(part)}, key)
        import h5py

        with h5py.File(file, "r") as root:
            return choose_variable(dict(_in_hdf5(root, "")), key)


def _each_variable(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """A file of its own for each variable of version 5, so that one which SciPy cannot list hides no other."""
    file.seek(0)
    header = file.read(128)
    order: Literal["little", "big"] = "little" if header.endswith(b"IM") else "big"
    while tag := file.read(8):
        yield io.BytesIO(header + tag + file.read(int.from_bytes(tag[4:], order)))


def _object(file: IO[bytes]) -> tuple[str, str]:
    """The name and the class. Before SciPy 1.18 they are its first and third fields."""
    file.seek(0)
    ((name, value),) = ((key, x) for key, x in scipy.io.loadmat(file).items() if not key.startswith("__"))
    words = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in value.item()[:-1]]
    return words[0] if len(words) == 3 else name, f"a {words[-1]}"


def _classic(file: IO[bytes]) -> Iterator[tuple[str, Variable | str]]:
    """The variables of a file before version 7.3."""
    try:
        listed = scipy.io.whosmat(file)
    except TypeError:  # SciPy cannot list an object, such as a string or a table.
        yield _object(file)
        return
    for name, shape, kind in listed:
        if kind == "struct" and shape == (1, 1):
            yield from _fields(name, _load(file, name))
        elif kind not in (*_NUMERIC_CLASSES, "sparse"):
            yield name, f"a {kind}"
        elif not name.startswith("__"):
            yield name, Variable(shape, partial(_load, file, name))


def _load(file: IO[bytes], name: str) -> Any:
    file.seek(0)
    return scipy.io.loadmat(file, variable_names=[name], **AS_SPARSE_ARRAY)[name]


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable | str]]:
    kind = getattr(value, "dtype", np.dtype(object))
    if kind.names and value.size == 1 and not isinstance(value, scipy.io.matlab.MatlabOpaque):
        for field in kind.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield name, Variable(value.shape, lambda: value) if kind.kind in "biufc" else "not numeric"


def _in_hdf5(group: Any, prefix: str) -> Iterator[tuple[str, Variable | str]]:
    """The variables of version 7.3, which stores each transposed. No link or outside file is followed."""
    import h5py

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item, full = group[name], prefix + name
        kind = item.attrs.get("MATLAB_class", b"unknown")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield full, Variable(shape, partial(_sparse, item, shape))
        elif kind == "struct" and isinstance(item, h5py.Group) and full.count(".") < 8:
            yield from _in_hdf5(item, f"{full}.")
        elif kind in _NUMERIC_CLASSES and isinstance(item, h5py.Dataset) and not item.attrs.get("MATLAB_empty"):
            yield full, Variable(item.shape[::-1], lambda item=item: stored_values(item).T)  # type: ignore[misc]
        else:
            yield full, "empty" if item.attrs.get("MATLAB_empty") else f"a {kind}"


def stored_values(dataset: Any) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ReadError("its data lies in other files, which are not opened")
    values = dataset[()]
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _sparse(group: Any, shape: tuple[int, int]) -> Any:
    if "data" not in group:
        return np.zeros(shape)
    data, rows, starts = (stored_values(group[name]) for name in ("data", "ir", "jc"))
    return scipy.sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
