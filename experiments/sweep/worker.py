"""The process that computes. It reads a list of runs, and writes each one's outcome as it finishes."""

import contextlib
import errno
import gc
import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import NoReturn

import rrqr
from rrqr.support import compile_solvers, solved_norm

from ..runner import Norms, execute, shared_norm
from ..runner.provenance import machine
from ..runner.source import Source
from .messages import Answer, Finished, Orders, Ready
from .process import MARK, kill_descendants

# A run is on disk before the next begins, if it took this many seconds or the worker has so far waited no longer.
# The supervisor stores the others in batches, while the worker goes on.
_WORTH_WAITING = 0.1
_MOST_LEAKED = 100  # Open files that runs may leave behind, before a fresh process takes over.
_GRACE = 5  # Seconds.


def main() -> NoReturn:
    """It never waits for the threads or the pools that users' code has left."""
    try:
        _work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The supervisor decides when to stop.
    # Users' code and its children must neither read our orders nor print among our answers.
    commands, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    orders: Orders = pickle.load(commands)
    stored = threading.Semaphore(0)
    threading.Thread(target=_listen, args=(commands.fileno(), stored), daemon=True).start()

    def send(answer: Answer) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    gc.freeze()
    gc.enable()
    source, norms = Source(), Norms()
    for template in orders.runs.templates:
        source.prepare(template)
    hashes = [source.hash(template) for template in orders.runs.templates]
    _warm_up(orders, norms)
    send(Ready(machine(), hashes))
    waited, home = 0.0, os.getcwd()
    most_files = _open_files() + _MOST_LEAKED
    for settings in orders.runs:
        start = time.monotonic()
        outcome = execute(settings, norms)
        spoilt = not _flushed() or _open_files() > most_files or not _is_in(home)
        now, stale = time.monotonic(), source.is_stale()
        waits = waited < _WORTH_WAITING or now - start > _WORTH_WAITING
        finished = Finished(outcome, waits, stale, last=stale or spoilt)
        send(finished)
        if finished.last:
            break
        if finished.waiting:
            stored.acquire()
            waited += time.monotonic() - now
    time.sleep(_GRACE)  # The supervisor ends it, together with its children, which are easier to find while it lives.


def _flushed() -> bool:
    try:
        sys.stdout.flush()
    except (OSError, ValueError, AttributeError):
        return False
    return True


def _open_files() -> float:
    try:
        return len(os.listdir("/dev/fd"))
    except OSError as error:
        return math.inf if error.errno in (errno.EMFILE, errno.ENFILE) else 0


def _is_in(folder: str) -> bool:
    try:
        return os.getcwd() == folder
    except OSError:
        return False


def _listen(commands: int, stored: threading.Semaphore) -> None:
    """If the supervisor dies, so do the worker and its children."""
    mark = os.environ[MARK].split()[-1]
    try:
        while os.read(commands, 1):
            stored.release()
        kill_descendants(os.getpid(), mark)
    finally:
        os._exit(1)


def _warm_up(orders: Orders, norms: Norms) -> None:
    """Keep imports and compilation out of the runs' `seconds` and time limits."""
    small = rrqr.matrices.gaussian(24, 3)
    most_rows = max((run.m for run in orders.runs.templates), default=0)
    distinct = {(run.norm.key, run.backend.key, run.algorithm.key): run for run in orders.runs.templates}
    for settings in distinct.values():
        with contextlib.suppress(Exception):  # The run itself will report it.
            base = solved_norm(shared_norm(settings, norms), settings.m)
            compile_solvers(base, most_rows)
            if isinstance(base, rrqr.Lp) and not settings.backend.target and settings.backend.name != "auto":
                rrqr.factorize(small, base, backend=settings.backend.name)
            if isinstance(base, rrqr.Lp) and not settings.algorithm.target:
                for rank in (None, 2):  # A few steps may take another method than all of them.
                    rrqr.factorize(rrqr.matrices.gaussian(24, 12), base, rank=rank, algorithm=settings.algorithm.name)
    for p in (1, 2, 3) if orders.timed else ():
        Q = rrqr.factorize(small, p).Q
        rrqr.min_gain(Q, p)
        rrqr.max_gain(Q, p)
