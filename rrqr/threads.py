"""A second core, used so that no result depends on it.

BLAS adds in an order that depends on its number of threads. So while rrqr computes, BLAS gets one thread, and work that
pays is cut into two fixed lanes. They run at once if BLAS was allowed two threads or more, and else in turn.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
LANES = 2
_LEAST_ENTRIES = 2000  # BLAS starts no threads for less, and asking it would take longer than the work.


class _State:
    """`users` counts the calls under way in all threads. The first limits BLAS, and the last frees it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.allowed: list[int] = []
        self.helper: ThreadPoolExecutor | None = None


_state = _State()


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  # It has a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextlib.contextmanager
def own_threads(entries: int) -> Iterator[None]:
    """Around a computation on a matrix with this many entries."""
    if entries < _LEAST_ENTRIES:
        yield
        return
    state = _state
    with state.lock:
        if not state.users:
            state.allowed = [library.num_threads for library in _libraries()]
            _set_threads([1] * len(state.allowed))
            # Some packages bring along a BLAS that was built without threads, which says nothing of the user's wish.
            state.helper = ThreadPoolExecutor(1, "rrqr") if max(state.allowed, default=1) > 1 else None
        state.users += 1
    try:
        yield
    finally:
        with state.lock:
            state.users -= 1
            if not state.users:
                if state.helper is not None:
                    state.helper.shutdown()  # No thread outlives the call, so a later fork is safe.
                state.helper = None
                _set_threads(state.allowed)


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)


def in_lanes(work: Callable[[int], T]) -> list[T]:
    """[work(0), work(1)]. The two must not write to the same place."""
    helper = _state.helper
    if helper is None or threading.current_thread().name.startswith("rrqr"):
        return [work(0), work(1)]
    second = helper.submit(work, 1)
    try:
        first = work(0)
    except BaseException:
        second.cancel()
        raise
    return [first, work(1) if second.cancel() else second.result()]


def _after_fork() -> None:
    """The child has none of its parent's other threads, whatever they were doing."""
    global _state
    before, _state = _state, _State()
    if before.users:
        _set_threads(before.allowed)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
