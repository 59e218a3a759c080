"""Time and peak memory of one call, in a process of its own."""

import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil
from threadpoolctl import threadpool_limits

T = TypeVar("T")


@dataclass(frozen=True)
class Usage:
    """`peak` is the most resident memory above what the process had before the call, in bytes."""

    seconds: float
    peak: int


def isolated(function: Callable[..., T], *arguments: Any) -> T:
    """Call in a new process, whose allocator has no freed memory to reuse."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def watched(call: Callable[[], T]) -> tuple[Usage, T]:
    """Memory is sampled each millisecond."""
    process, done = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            readings.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    with threadpool_limits(1):
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
    done.set()
    readings.append(process.memory_info().rss)
    return Usage(seconds, max(readings) - readings[0]), result
