"""The process that computes. It reads a list of runs, and writes each one's outcome as it finishes."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time

import rrqr

from ..runner import Norms, execute, shared_norm
from ..runner.provenance import machine
from ..runner.source import Source
from ..warm_up import compile_solvers
from .messages import Answer, Finished, Orders, Ready

# A run is on disk before the next begins, unless runs are so short that waiting would take this share of the time.
_MOST_WAITING = 0.05


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The supervisor decides when to stop.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What users' code prints must not land among the answers.
    orders: Orders = pickle.load(sys.stdin.buffer)
    stored = threading.Semaphore(0)
    threading.Thread(target=_listen, args=(stored,), daemon=True).start()

    def send(answer: Answer) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    source, norms = Source(), Norms()
    for template in orders.runs.templates:
        source.prepare(template)
    hashes = [source.hash(template) for template in orders.runs.templates]
    _warm_up(orders, norms)
    send(Ready(machine(), hashes))
    start, waited = time.monotonic(), 0.0
    for settings in orders.runs:
        outcome = execute(settings, norms)
        sys.stdout.flush()
        now = time.monotonic()
        finished = Finished(outcome, waiting=waited < 0.5 + _MOST_WAITING * (now - start), stale=source.is_stale())
        send(finished)
        if finished.stale:
            break
        if finished.waiting:
            stored.acquire()
            waited += time.monotonic() - now
    os._exit(0)


def _listen(stored: threading.Semaphore) -> None:
    """If the supervisor dies, so does the worker."""
    while os.read(0, 1):
        stored.release()
    os._exit(1)


def _warm_up(orders: Orders, norms: Norms) -> None:
    """Keep imports and compilation out of the runs' `seconds` and time limits."""
    small = rrqr.matrices.gaussian(24, 3)
    most_rows = max((run.m for run in orders.runs.templates), default=0)
    for settings in {(run.norm.key, run.backend.key): run for run in orders.runs.templates}.values():
        with contextlib.suppress(Exception):  # The run itself will report it.
            base = shared_norm(settings, norms).parts(settings.m)[0]
            compile_solvers(base, most_rows)
            if isinstance(base, rrqr.Lp) and not settings.backend.target and settings.backend.name != "auto":
                rrqr.factorize(small, base, backend=settings.backend.name)
    for p in (1, 2, 3) if orders.timed else ():
        Q = rrqr.factorize(small, p).Q
        rrqr.min_gain(Q, p)
        rrqr.max_gain(Q, p)
