"""Doing a stored run again. A row names the functions to call, so replay only folders that you trust."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

import rrqr
from rrqr.arrays import Array

from .. import store
from ..errors import UserError
from ..runner import execute
from ..runner.measurements import dense
from ..runner.provenance import machine
from ..runner.recorder import run_row
from ..runner.source import Source
from ..settings import Sample, Settings
from ..settings.modules import allow_user_modules
from .compare import DIFFERENT, shown, verdict

_COMPARED = (
    "status", "numerical_rank", "perm", "diagonal", "cond_a", "cond_q", "min_gain_lower", "min_gain_upper", "growth",
    "factorization_error",
)  # fmt: skip

# The families that search, and the table that keeps the matrix they found. Another release's search finds another.
_SEARCHES = {
    "rrqr.experiments.search.search": "searches",
    "rrqr.experiments.refutation.attack": "findings",
    "rrqr.experiments.maximization.best_matrix": "maxima",
}


def rebuild(
    folder: str | Path, run_id: str, *, config_dir: str | Path | None = None
) -> tuple[Array, rrqr.Factorization]:
    """The matrix and the factorization of a stored run. The matrix that a search found is read from the folder.

    Parameters
    ----------
    folder : str or Path
        A results folder that you trust.
    run_id : str
        The run's id, or any start of it that no other has.
    config_dir : str or Path, optional
        The folder of your own modules, if the run used any that cannot be imported here.

    Returns
    -------
    A : array
    f : Factorization
        With a warning if its diagonal is not the stored one.

    Raises
    ------
    UserError
        If no run, or more than one, has such an id, or if the run is a search that stored no matrix.

    Examples
    --------
    >>> from rrqr.experiments import run
    >>> from rrqr.experiments.replay import rebuild
    >>> rows = run("size=6x4", out="o")
    1 ok, 0 failed, 0 skipped. Results: o
    >>> A, f = rebuild("o", rows.run_id[0])
    >>> A.shape, f.rank
    ((6, 4), 4)
    """
    row = _find(Path(folder), run_id)
    if config_dir is not None:
        allow_user_modules(Path(config_dir))
    settings = Settings.from_json(row["config"])
    norm = settings.build_norm()
    with threadpool_limits(row["threads"]):
        A = (_found_by_search(Path(folder), row, settings) or settings.build_sample(norm)).A
        f = settings.factorize(A, norm)
    if row["status"] == "ok" and verdict("diagonal", row, f.diagonal) == DIFFERENT:
        warnings.warn(f"run {row['run_id']} no longer gives its stored diagonal; see `rrqr replay`", stacklevel=2)
    return dense(A), f


def replay(folder: Path, run_id: str) -> int:
    """Print the stored figures beside new ones. The exit status is 1 if they differ by more than rounding."""
    stored = _find(folder, run_id)
    settings = Settings.from_json(stored["config"])
    sample = _found_by_search(folder, stored, settings)
    with threadpool_limits(stored["threads"]):
        again = run_row(settings, execute(settings, sample=sample))
    print(f"Run {stored['run_id']}: {settings}")
    if sample is not None:
        print("The matrix is the stored one. The search that found it is not repeated.")
    verdicts = {name: verdict(name, stored, again.get(name)) for name in _COMPARED}
    print(f"\n{'':20}{'stored':>24}{'now':>24}")
    for name, found in verdicts.items():
        print(f"{name:20}{shown(stored[name]):>24}{shown(again.get(name)):>24}  {found}")
    if again["status"] != "ok":
        print(f"\nIt fails with {again['error']}")
    for name, now in (vars(machine()) | {"code_hash": Source().hash(settings)}).items():
        if stored[name] != now:
            print(f"Note: {name} was {stored[name]}, and is now {now}.")
    different = DIFFERENT in verdicts.values()
    print("\nThe replay does not match the stored row." if different else "\nThe replay matches the stored row.")
    return int(different)


def _find(folder: Path, run_id: str) -> dict[str, Any]:
    ids = store.load(folder, columns=["run_id"]).run_id
    matches = ids[ids.str.startswith(run_id)].tolist()
    if len(matches) != 1:
        raise UserError(f"{len(matches) or 'no'} runs in {folder} have an id that starts with '{run_id}'")
    return dict(store.read(folder, "runs", where=pc.field("run_id") == matches[0]).to_pylist()[0])


def _found_by_search(folder: Path, row: dict[str, Any], settings: Settings) -> Sample | None:
    """The stored matrix of a run that searched, and None for any other run."""
    if settings.matrix.target not in _SEARCHES:
        return None
    table, run_id = _SEARCHES[settings.matrix.target], row["run_id"]
    entries = store.read(folder, table, ["run_id", "entry", "matrix"], pc.field("run_id") == run_id)
    matrices = entries.sort_by("entry")["matrix"].drop_null()
    if not len(matrices):
        cause = f"it failed with {row['error']}" if row["status"] != "ok" else f"its rows of {table}/ are missing"
        raise UserError(f"run {run_id} is a search with no stored matrix, because {cause}")
    return Sample(np.array(matrices[-1].as_py()).reshape(row["m"], row["n"]))
