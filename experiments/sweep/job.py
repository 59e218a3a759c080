"""One launcher job: it supervises a worker process and stores what that finishes.

Compiled code cannot be interrupted and may crash, so runs happen in a process that can be killed and replaced.
"""

import contextlib
import os
import pickle
import signal
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from .. import store
from ..errors import UserError
from ..runner import Outcome
from ..runner.provenance import Origin
from ..runner.recorder import Recorder
from ..runner.source import CHANGED
from . import journal
from .messages import STORED, Answer, Closed, Finished, Orders, Ready
from .process import Worker
from .reading import Controls
from .runs import Runs

_POLL = 0.1
_BETWEEN_FLUSHES = 1.0  # Seconds. A crash loses no more work than this.
_BETWEEN_MERGES = 8  # Files.
_DIED = "WorkerDied"
# A scheduler sends these to every process of a job that it is about to requeue. They say nothing about the run.
_SCHEDULER_SIGNALS = {getattr(signal, name, None) for name in ("SIGTERM", "SIGUSR1", "SIGUSR2", "SIGHUP")}
_MOST_INTERRUPTIONS = 3


@dataclass(frozen=True)
class Job:
    """`journal` gets a line for each run once it is stored. `owner` is the process id of the sweep."""

    runs: Runs
    controls: Controls
    journal: Path
    git_commit: str | None
    cwd: Path
    search_path: list[str]
    owner: int


def run_stored_job(folder: Path, config: DictConfig) -> None:
    """A launcher's task. Each of its processes imports this module, which therefore loads no solver."""
    run_job(pickle.loads((folder / f"{config.rrqr_job}.job").read_bytes()))


def run_job(job: Job) -> None:
    """Do the job's runs that its journal does not have yet. A run that was killed may have died with the job."""
    left = np.ones(len(job.runs), dtype=bool)
    for entry in journal.read(job.journal)[0]:
        left[entry.position] = (entry.error or "").startswith(_DIED)
    supervisor = _Supervisor(job, np.flatnonzero(left))
    try:
        while not supervisor.finished:
            supervisor.use_a_worker()
    finally:
        supervisor.flush()


class _Supervisor:
    def __init__(self, job: Job, positions: np.typing.NDArray[np.intp]) -> None:
        self.job, self.positions, self.done = job, positions, 0
        self.recorder = Recorder(job.controls.out)
        self.unjournaled: list[journal.Entry] = []
        self.interruptions = Counter[int]()
        self.untidy, self.flushed_at = 0, time.monotonic()
        self.pooled = os.getppid() == job.owner

    @property
    def finished(self) -> bool:
        return self.done == len(self.positions)

    def use_a_worker(self) -> None:
        """Start a worker on the runs left, and return when it has done them or must be replaced."""
        limit = self.job.controls.time_limit
        runs = self.job.runs.take(self.positions[self.done :])
        orders, job = Orders(runs, timed=limit is not None), self.job
        with contextlib.closing(Worker(orders, job.controls.threads, job.cwd, job.search_path)) as worker:
            ready = self._await(worker, None)
            if not isinstance(ready, Ready):
                if not self._was_interrupted(worker):
                    raise UserError(f"a worker process ended before its first run ({worker.cause_of_death()})")
                return
            for settings, template in zip(runs, runs.template, strict=True):
                answer = self._await(worker, limit)
                if isinstance(answer, Closed) and self._was_interrupted(worker):
                    return
                finished = answer if isinstance(answer, Finished) else None
                code_hash = CHANGED if finished and finished.stale else ready.code_hashes[template]
                origin = Origin(ready.machine, code_hash, self.job.git_commit, self.job.controls.threads)
                outcome = finished.outcome if finished else _failure(answer, worker, limit)
                error = self.recorder.add(settings, outcome, origin)
                self.unjournaled.append(journal.Entry(int(self.positions[self.done]), error))
                self.done += 1
                if finished is None or finished.last:
                    return
                if finished.waiting or time.monotonic() > self.flushed_at + _BETWEEN_FLUSHES:
                    self.flush()
                if finished.waiting:
                    worker.send(STORED)
                self._tidy()

    def _await(self, worker: Worker, limit: float | None) -> Answer | None:
        """The worker's next answer, or None once `limit` seconds have passed."""
        start = time.monotonic()
        while True:
            if self.pooled and os.getppid() != self.job.owner:
                self.flush()
                worker.close()
                os._exit(1)  # The sweep was killed, and a launcher's pool would otherwise outlive it.
            if (answer := worker.answer(_POLL)) is not None:
                return answer
            self.flush()
            if limit is not None and time.monotonic() - start > limit:
                return None

    def _was_interrupted(self, worker: Worker) -> bool:
        self.interruptions[self.done] += 1
        return -worker.exit_code() in _SCHEDULER_SIGNALS and self.interruptions[self.done] < _MOST_INTERRUPTIONS

    def _tidy(self) -> None:
        """Keep the folder quick to read, however long the sweep lasts."""
        if self.untidy >= _BETWEEN_MERGES:
            self.untidy = 0
            with contextlib.suppress(UserError):  # The merge at the end will report it.
                store.tidy(self.job.controls.out)

    def flush(self) -> None:
        entries, self.unjournaled = self.unjournaled, []
        if entries:
            self.recorder.flush()
            self.untidy, self.flushed_at = self.untidy + 1, time.monotonic()
            with store.writing(self.job.controls.out):
                journal.append(self.job.journal, entries)


def _failure(answer: Answer | None, worker: Worker, limit: float | None) -> Outcome:
    if answer is None:
        return Outcome(error=f"TimeoutError: passed the time limit of {limit:g} s")
    return Outcome(error=f"{_DIED}: the process running it ended with {worker.cause_of_death()}")
