"""A second core, used so that no result depends on it.

BLAS adds in an order that depends on its number of threads. So while rrqr computes, BLAS gets one thread, and work that
pays is cut into two fixed halves. They run at once if BLAS was allowed two threads or more, and else in turn.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

HALVES = 2
_LEAST_ENTRIES = 2000  # BLAS starts no threads for less, and asking it would take longer than the work.

Limits = list[tuple[Any, int]]
"""BLAS libraries, each with the threads that it had."""


class _State:
    """`users` counts the calls under way in all threads. The first limits BLAS, and the last frees it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.shared: Limits = []


_state = _State()
_this_thread = threading.local()  # Its `parallel` says whether it may start a second one.


@cache
def _libraries(*, shared: bool) -> list[Any]:
    """Those whose limit holds for the whole process, or else those that may have one for each thread."""
    import scipy.linalg  # noqa: F401  # It has a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    def is_shared(library: Any) -> bool:
        return library.internal_api != "mkl" and getattr(library, "threading_layer", None) != "openmp"

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [each for each in found if is_shared(each) == shared]


def _set_threads(library: Any, count: int) -> None:
    # From threadpoolctl 3.8 on, the public setter makes its caller the only thread whose limits count.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _limit(*, shared: bool) -> Limits:
    counts = [(library, library.num_threads) for library in _libraries(shared=shared)]
    lowered = [(library, count) for library, count in counts if count > 1]
    for library, _ in lowered:
        _set_threads(library, 1)
    return lowered


def _restore(limits: Limits) -> None:
    for library, count in limits:
        if library.num_threads == 1:  # Or the user has set another limit meanwhile.
            _set_threads(library, count)


@contextlib.contextmanager
def own_threads(entries: int) -> Iterator[None]:
    """Around a computation on a matrix with this many entries."""
    if entries < _LEAST_ENTRIES or hasattr(_this_thread, "parallel"):
        yield
        return
    state = _state
    with state.lock:
        if not state.users:
            state.shared = _limit(shared=True)
        state.users += 1
        own = _limit(shared=False)
        _this_thread.parallel = bool(state.shared or own)
    try:
        yield
    finally:
        del _this_thread.parallel
        with state.lock:
            _restore(own)
            state.users -= 1
            if not state.users:
                _restore(state.shared)


def in_halves(work: Callable[[int], object]) -> None:
    """Call work(0) and work(1), which must not write to the same place. No thread outlives the call."""
    errors: list[BaseException] = []

    def second() -> None:
        _this_thread.parallel = False
        own = _limit(shared=False)
        try:
            work(1)
        except BaseException as error:
            errors.append(error)
        _restore(own)

    helper = _started(second) if getattr(_this_thread, "parallel", False) else None
    if helper is None:
        work(0)
        work(1)
        return
    try:
        work(0)
    finally:
        helper.join()
    if errors:
        raise errors[0]


def _started(target: Callable[[], None]) -> threading.Thread | None:
    thread = threading.Thread(target=target, name="rrqr")
    try:
        thread.start()
    except RuntimeError:  # Python is shutting down, or the system has no thread to spare.
        return None
    return thread


def _after_fork() -> None:
    """The child has none of its parent's other threads, whatever they were doing."""
    global _state
    before, _state = _state, _State()
    if before.users:
        _restore(before.shared)
    vars(_this_thread).clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
