"""The key `start`: matrices of the user's own, files of them, and results folders to go on from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rrqr.arrays import Array, as_array

from .. import store
from ..errors import note
from ..readers import read


def sources(start: Any) -> Iterator[Path | Array]:
    """Each file, folder and matrix in the key, which is None, one of them, or a list of them."""
    if isinstance(start, str | Path):
        yield Path(start).expanduser()
    elif _is_several(start):
        for each in start:
            yield from sources(each)
    elif start is not None:
        yield _real(start, "start")


def _is_several(start: Any) -> bool:
    if not isinstance(start, list | tuple):
        return isinstance(start, np.ndarray) and start.ndim == 3
    return any(isinstance(each, str | Path) or np.ndim(each) >= 2 for each in start) or not start


def _real(matrix: Any, name: str) -> Array:
    if isinstance(matrix, np.ndarray | list) and np.asarray(matrix, dtype=object).ndim == 2 and np.iscomplexobj(matrix):
        raise ValueError(f"{name} is complex, and the search is for real matrices only")
    return np.array(as_array(matrix, name, 2))


def given_starts(start: Any, *, announce: bool = False) -> list[Array]:
    """The matrices, and those of the files. With `announce`, it tells how the files were read."""
    starts = []
    for source in sources(start):
        if not isinstance(source, Path):
            starts.append(source)
        elif not source.is_dir():
            table = read(source)
            for said in table.notes if announce else ():
                note(f"{source.name}: {said}")
            starts.append(_real(table.values, source.name))
    return starts


def stored_matrices(start: Any, text: str) -> list[Array]:
    """What the searches for this claim or expression have stored in the folders, of any size."""
    found: list[Array] = []
    for folder in (source for source in sources(start) if isinstance(source, Path) and source.is_dir()):
        if not (folder / "runs").is_dir():
            raise ValueError(f"start={folder} is a folder, but it holds no results")
        runs = store.read(folder, "runs", ["run_id", "m", "n"]).to_pylist()
        shapes = {run["run_id"]: (run["m"], run["n"]) for run in runs}
        count = len(found)
        for table, key in (("maxima", "expression"), ("findings", "claim")):
            rows = store.read(folder, table, ["run_id", key, "matrix", "point"]).sort_by("run_id").to_pylist()
            rows = [row for row in rows if "".join(row[key].split()) == "".join(text.split())]
            found += [np.reshape(row["point"] or row["matrix"], shapes[row["run_id"]]) for row in rows]
        if len(found) == count:
            raise ValueError(f"start={folder} holds no search for '{text}'")
    return found
