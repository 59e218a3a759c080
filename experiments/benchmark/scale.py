"""Large matrices: time and peak memory, each in a process of its own."""

import multiprocessing
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import psutil
from threadpoolctl import threadpool_limits

import rrqr
from rrqr.arrays import Array
from rrqr.matrices import svd

from ..analysis.plots import pretty
from .timing import Line, check, duration, warm_up


def scale(whole: bool) -> Iterator[Line]:
    yield _memory("ℓ1, 1000×1000", 1000 * 1000, *_isolated("l1", 1000, 1000, 1000))
    for norm in ("l1", "linf", "l1.5"):
        seconds, peak = _isolated(norm, 20_000, 500, 20)
        yield _memory(f"{pretty(norm)}, rank 20 of 20,000×500", 20_000 * 500, seconds, peak)
        for grown, m, n in (("rows", 2000, 500), ("columns", 20_000, 50)):
            smaller = _isolated(norm, m, n, 20)[0]
            measured = f"{duration(seconds)} against {duration(smaller)} for {m:,}×{n}"
            yield Line(
                f"{pretty(norm)}, rank 20, ten times the {grown}", measured, seconds / smaller, "× the time", most=20
            )


def _memory(case: str, entries: int, seconds: float, peak: int) -> Line:
    return Line(case, duration(seconds), peak / 1e6, " MB", most=200 + 15 * 8 * entries / 1e6)


def _isolated(norm: str, m: int, n: int, rank: int) -> tuple[float, int]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, svd(m, n), norm, rank).result()


def _measure(A: Array, norm: str, rank: int) -> tuple[float, int]:
    """Seconds, and the peak resident memory above that of the idle process without A, sampled each millisecond."""
    warm_up(norm)
    process, done = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            readings.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    with threadpool_limits(1):
        start = time.perf_counter()
        f = rrqr.factorize(A, norm, rank=rank)
        seconds = time.perf_counter() - start
    done.set()
    peak = max(readings) - readings[0] + A.nbytes
    check(A, f, rank)
    return seconds, peak
