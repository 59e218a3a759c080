"""The worker as its supervisor sees it: a process, all that it starts, and a queue of its answers."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import uuid
from pathlib import Path
from typing import IO

import psutil

from .messages import Answer, Closed, Orders

MARK = "RRQR_WORKER"
"""An environment variable that the worker's descendants inherit, by which they are found after its death."""

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Imports make many objects and no garbage, so the worker turns the collector on after them.
_START = """
import gc, sys
gc.disable()
sys.path[:] = sys.argv[1:]
from rrqr.experiments.sweep.worker import main
main()
"""
_GRACE_PERIOD = 5.0  # Seconds for a dead worker's answers to be read.


class Worker:
    def __init__(self, orders: Orders, threads: int, cwd: Path, search_path: list[str]) -> None:
        self._mark = uuid.uuid4().hex
        marks = f"{os.environ.get(MARK, '')} {self._mark}"  # A run may start a sweep of its own.
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {MARK: marks}
        command, pipe = [sys.executable, "-P", "-c", _START, *search_path], subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, cwd=cwd)
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True).start()
        self.send(pickle.dumps(orders))

    def send(self, message: bytes) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.write(message)
            self.process.stdin.flush()

    def answer(self, patience: float) -> Answer | None:
        """The next one, or None if there is none yet."""
        with contextlib.suppress(queue.Empty):
            return self._answers.get(timeout=patience)
        if self.process.poll() is None:
            return None
        kill_descendants(None, self._mark)  # A forked one holds the stream open.
        with contextlib.suppress(queue.Empty):
            return self._answers.get(timeout=_GRACE_PERIOD)
        return Closed()

    def exit_code(self) -> int:
        """Once its stream has ended. One that closed the stream and lives on is of no more use."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.process.wait(_GRACE_PERIOD)
        self.process.kill()
        return self.process.wait()

    def cause_of_death(self) -> str:
        code = self.exit_code()
        return f"signal {-code}" if code < 0 else f"exit code {code}"

    def close(self) -> None:
        kill_descendants(self.process.pid if self.process.poll() is None else None, self._mark)
        self.process.kill()
        self.process.wait()
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.close()

    def _listen(self, stream: IO[bytes]) -> None:
        try:
            with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._answers.put(pickle.load(stream))
        finally:
            self._answers.put(Closed())


def kill_descendants(pid: int | None, mark: str) -> None:
    """Kill what lies under this process or has this mark, except the caller. A pool may replace its dead, so repeat."""
    killed = {os.getpid()}
    while True:
        found = [process for process in psutil.process_iter() if _has_mark(process, mark)]
        with contextlib.suppress(psutil.Error):
            found += [] if pid is None else psutil.Process(pid).children(recursive=True)
        found = [process for process in found if process.pid not in killed]
        if not found or len(killed) > 10_000:
            return
        for process in found:
            killed.add(process.pid)
            with contextlib.suppress(psutil.Error):
                process.kill()


def _has_mark(process: psutil.Process, mark: str) -> bool:
    try:
        return mark in process.environ().get(MARK, "")
    except (psutil.Error, OSError):
        return False
