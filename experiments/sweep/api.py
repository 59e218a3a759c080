"""Sweeps and single runs from Python."""

import shutil
import sys
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from threadpoolctl import threadpool_limits

from .. import store
from ..errors import UserError
from ..runner import execute
from ..runner.provenance import Origin, git_commit, machine
from ..runner.recorder import Recorder
from ..runner.source import CHANGED, Source
from ..settings import GROUPS
from .checks import Checker
from .command import rows_after
from .execution import Request, composed, find_stored, merge, record_members
from .job import run_job
from .launch import make_jobs, new_job_folder
from .overrides import as_overrides
from .reading import (
    DEFAULTS,
    KEYS,
    Config,
    Controls,
    config_errors,
    read_controls,
    read_settings,
    refuse_hidden_algorithm,
    resolve,
)
from .runs import Runs

_MOST_FILES = 32  # That single runs may leave in a table before one of them merges it.


def run(
    *overrides: str,
    config_dir: str | Path | None = None,
    config_name: str = "lab",
    recompute: bool = False,
    **values: Any,
) -> pd.DataFrame:
    """Run a sweep as `rrqr run` does, and return its rows. The caller's Hydra state is left as it is.

    Parameters
    ----------
    *overrides : str
        One word of the command line each, such as `"norm=l1,linf"`.
    config_dir : str or Path, optional
        A folder of your own configs and modules.
    config_name : str
        The root config.
    recompute : bool
        Run again what is already stored.
    **values
        Further overrides, such as `out="o"` or `trials=20`. A list, tuple or range is swept. A function, such as an
        `algorithm`, stands for its dotted path.

    Returns
    -------
    pandas.DataFrame
        A row of `runs` for each run of this sweep, whether it was done now or before. Failed runs have one too.

    Raises
    ------
    UserError
        If the sweep cannot be started, or its launcher fails.

    Examples
    --------
    >>> from rrqr.experiments import run
    >>> rows = run("norm=l1,linf", size=[4, 8], out="o")
    4 ok, 0 failed, 0 skipped. Results: o
    >>> rows.groupby("norm").m.max().to_dict()
    {'l1': 8, 'linf': 8}
    """
    words = [*overrides, *as_overrides(values)]
    request = Request(words, None if config_dir is None else Path(config_dir), config_name, recompute=recompute)
    with composed(request) as sweep:
        rows = rows_after(sweep, sweep.plan())
    return rows.sort_values(["algorithm", "norm", "matrix", "m", "n", "seed", "config"], ignore_index=True)


def run_config(cfg: DictConfig) -> pd.Series:
    """Do and store the one run that a config describes, inside a `@hydra.main` script of your own.

    Parameters
    ----------
    cfg : DictConfig
        Composed from `pkg://rrqr.conf`, or from a config of yours that has `lab` among its defaults. Keys that are
        not rrqr's are yours to use.

    Returns
    -------
    pandas.Series
        The run's row. One that is already stored is returned as it is, unless `recompute` is set. A failed run is
        stored and returned too, with a warning.

    Raises
    ------
    UserError
        If the config is invalid, or describes more than one run.

    Examples
    --------
    >>> from hydra import compose, initialize_config_module
    >>> from rrqr.experiments import run_config
    >>> with initialize_config_module("rrqr.conf", version_base="1.3"):
    ...     row = run_config(compose("lab", ["matrix=hilbert", "size=5", "out=o"]))
    >>> row.status, int(row.numerical_rank)
    ('ok', 5)
    """
    config = _resolved(cfg)
    controls = read_controls(config)
    if HydraConfig.initialized():  # Hydra may have moved into a folder of the job's own.
        controls = replace(controls, out=HydraConfig.get().runtime.cwd / controls.out)
    settings = Checker(local=True).checked(read_settings(config))
    run_id, runs = settings.run_id(), Runs.only(settings)
    stored = find_stored(runs, controls.out)
    if controls.recompute or not stored.mask.any():
        is_repeated = len(_stored_rows(run_id, controls)) > 0
        record_members(controls.out, {("", ""): runs.ids}, f"run_config in {Path(sys.argv[0]).name}")
        _do(runs, controls)
        merge(controls.out, 1 if is_repeated else _MOST_FILES)
    elif stored.from_other_code:
        warnings.warn(f"run {run_id} came from another version of the code; set recompute=true", stacklevel=2)
    row = _stored_rows(run_id, controls).iloc[0]
    if row.status != "ok":
        warnings.warn(f"run {row.run_id} failed with {row.error}", stacklevel=2)
    return row


def _resolved(cfg: DictConfig) -> Config:
    """Only rrqr's keys are resolved, since the user's others may be missing on purpose."""
    if cfg.get("study") or cfg.get("trials", 1) != 1 or cfg.get("jobs") is not None:
        raise UserError("run_config does one run, so it takes no study, trials or jobs; sweep `seed`, or call `run`")
    with config_errors():
        given = {key: cfg[key] for key in cfg if key in KEYS}
    config = dict(DEFAULTS)
    for key, value in given.items():
        config[str(key)] = resolve(value, {}) if OmegaConf.is_config(value) else value
    choices = HydraConfig.get().runtime.choices if HydraConfig.initialized() else {}
    if "algorithm" in given and HydraConfig.initialized():
        refuse_hidden_algorithm(config, HydraConfig.get().overrides.task)
    for group in GROUPS:
        if isinstance(node := config.get(group), dict):
            node.setdefault("name", choices.get(group) or str(node.get("_target_", group)).rpartition(".")[2])
    return config


def _stored_rows(run_id: str, controls: Controls) -> pd.DataFrame:
    return store.read(controls.out, "runs", where=pc.field("run_id") == run_id).to_pandas()


def _do(runs: Runs, controls: Controls) -> None:
    if controls.time_limit is not None:  # Only a process of its own can be stopped.
        folder = new_job_folder(controls)
        run_job(make_jobs(folder, runs, controls, 1)[0])
        shutil.rmtree(folder, ignore_errors=True)
        return
    source, recorder = _source_of_this_process(), Recorder(controls.out)
    source.forget_data()
    code_hash = source.hash(runs[0])
    with threadpool_limits(controls.threads):
        outcome = execute(runs[0])
    origin = Origin(machine(), CHANGED if source.is_stale() else code_hash, git_commit(), controls.threads)
    recorder.add(runs[0], outcome, origin)
    recorder.flush()


@cache
def _source_of_this_process() -> Source:
    """Modules stay loaded from one call to the next, so their hashes must too."""
    return Source()
