"""Handing runs to a Hydra launcher, under one progress bar."""

import contextlib
import copy
import io
import logging
import os
import pickle
import shutil
import sys
import threading
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf, flag_override
from tqdm import tqdm

from .. import store
from ..errors import UserError, brief
from ..runner.provenance import git_commit
from ..settings import Settings
from . import journal
from .job import Job, run_stored_job
from .plan import is_cluster
from .reading import Controls
from .runs import Runs

_LAUNCHES = 3  # A launcher's own process may die, which ends its other jobs too.
_CLUSTER_JOBS = 64

MakeLauncher = Callable[[Callable[[DictConfig], None], DictConfig], Launcher]


@dataclass(frozen=True)
class Failure:
    """The runs that failed with one message."""

    count: int
    example: Settings


@dataclass(frozen=True)
class Launched:
    """How many runs were stored, the failures among them by message, and why the launcher stopped, if it did."""

    stored: int
    failures: dict[str, Failure]
    trouble: str | None = None


def launch(
    make_launcher: MakeLauncher, config: DictConfig, picks: list[str], runs: Runs, controls: Controls
) -> Launched:
    """Do the runs with the launcher of `config`, which Hydra composed from `picks`."""
    folder = new_job_folder(controls)
    jobs = make_jobs(folder, runs, controls, min(len(runs), controls.jobs or _default_jobs(config, controls.threads)))
    with store.writing(controls.out):
        for i, job in enumerate(jobs):
            (folder / f"{i}.job").write_bytes(pickle.dumps(job))
    launcher = make_launcher(partial(run_stored_job, folder), _quiet(config, folder))
    # Each job composes its config anew. Hydra adds its own overrides itself.
    picks = [pick for pick in picks if not pick.lstrip("+~").startswith(("hydra.", "hydra/"))]
    trouble = None
    with _Progress(jobs) as progress:
        for _ in range(_LAUNCHES):
            if not (unfinished := progress.unfinished()):
                break
            try:
                for returned in launcher.launch([[*picks, f"++rrqr_job={i}"] for i in unfinished], initial_job_idx=0):
                    with contextlib.redirect_stderr(io.StringIO()):
                        _ = returned.return_value  # Raises what the job raised, after a line about Hydra's overrides.
            except UserError:
                raise
            except Exception as error:
                trouble = f"{brief(error)[:300]} (job files: {folder})"
    if progress.unfinished():
        return Launched(progress.stored, progress.failures(), trouble or "the launcher returned early")
    shutil.rmtree(folder, ignore_errors=True)
    return Launched(progress.stored, progress.failures())


def new_job_folder(controls: Controls) -> Path:
    folder = controls.out.resolve() / ".jobs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:8]}"
    with store.writing(controls.out):
        folder.mkdir(parents=True)
    return folder


def _default_jobs(config: DictConfig, threads: int) -> int:
    launcher = config.hydra.launcher
    if is_cluster(config):
        return _CLUSTER_JOBS
    if launcher._target_.endswith("BasicLauncher"):
        return 1
    import joblib

    asked = launcher.get("n_jobs", -1)
    return int(asked if asked > 0 else max(1, joblib.effective_n_jobs(asked) // threads))


def make_jobs(folder: Path, runs: Runs, controls: Controls, count: int) -> list[Job]:
    """Deal out each configuration's runs in turn, so that each job gets its share of the slow ones."""
    seats = np.empty(len(runs), np.int32)
    seats[np.argsort(runs.template, kind="stable")] = np.arange(len(runs)) % count
    make_job = partial(
        Job,
        controls=replace(controls, out=controls.out.resolve()),
        git_commit=git_commit(),
        cwd=Path.cwd(),
        search_path=list(map(os.path.abspath, sys.path)),
        owner=os.getpid(),
    )
    return [make_job(runs.take(seats == i), journal=folder / f"{i}.journal") for i in range(count)]


def _quiet(master: DictConfig, folder: Path) -> DictConfig:
    """Give Hydra a folder that no other sweep has, and turn off its log line and config dump for each job."""
    config = copy.deepcopy(master)
    with flag_override(config.hydra, ["readonly", "struct"], False):
        escaped = str(folder).replace("${", r"\${")
        config.hydra.sweep.dir = escaped
        config.hydra.hydra_logging = OmegaConf.create({"root": None})
        quoted = escaped.replace("'", r"\'")
        config.hydra.overrides.hydra += [
            f"hydra.sweep.dir='{quoted}'",
            "hydra.job.chdir=false",
            "hydra.output_subdir=null",
            "hydra/job_logging=none",
        ]
    logging.getLogger("hydra").setLevel(logging.CRITICAL)
    return config


class _Progress:
    """Follows the jobs' journals, which works alike for threads, processes and cluster nodes."""

    def __init__(self, jobs: list[Job]) -> None:
        self.jobs, self.stored = jobs, 0
        self._offsets = [0] * len(jobs)
        self._done = [np.zeros(len(job.runs), dtype=bool) for job in jobs]
        self._errors: dict[tuple[int, int], str] = {}
        interval = 0.2 if sys.stderr.isatty() else 15  # In a log file, a line now and then is enough.
        self._bar = tqdm(total=sum(map(len, self._done)), unit="run", smoothing=0, mininterval=interval)
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def __enter__(self) -> "_Progress":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._update()
        self._bar.close()

    def unfinished(self) -> list[int]:
        self._update()
        return [i for i, done in enumerate(self._done) if not done.all()]

    def failures(self) -> dict[str, Failure]:
        found: dict[str, Failure] = {}
        for (i, position), error in self._errors.items():
            before = found.get(error) or Failure(0, self.jobs[i].runs[position])
            found[error] = Failure(before.count + 1, before.example)
        return found

    def _follow(self) -> None:
        while not self._stop.wait(0.2):
            self._update()

    def _update(self) -> None:
        with self._lock:
            for i, job in enumerate(self.jobs):
                entries, self._offsets[i] = journal.read(job.journal, self._offsets[i])
                for position, error in entries:
                    self.stored += not self._done[i][position]
                    self._done[i][position] = True
                    self._errors.pop((i, position), None)
                    if error is not None:
                        self._errors[i, position] = sys.intern(error)
            if self._errors:
                self._bar.set_postfix(failed=len(self._errors), refresh=False)
            self._bar.update(self.stored - self._bar.n)
