"""How kernels are compiled: once, cached on disk where that is possible, and with a notice."""

import contextlib
import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_NOTICE = "rrqr: compiling solvers for this machine; later runs load them from a cache"
F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F, fastmath: set[str] | bool) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)(function)
    # No folder may be writable, or Numba's private classes may have changed. Either costs only the cache.
    with contextlib.suppress(Exception):
        from .cache import Cache

        dispatcher._cache = Cache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile with sums free to vectorise. NaN and infinity keep their meaning.

    A kernel must import those that it calls by name, so that an edit to their files renews its cache.
    """
    return _compiled(function, {"reassoc", "contract", "nsz"})


def inlined(function: F) -> F:
    """A part of one kernel, which is compiled only within that. That saves compiling it on its own too."""
    return cast(F, numba.njit(inline="always")(function))


def fused_kernel(function: F) -> F:
    """Compile with every operation in the order written, but with a product and a sum free to share one rounding."""
    return _compiled(function, {"contract"})


def strict_kernel(function: F) -> F:
    """Compile with every operation rounded exactly as written."""
    return _compiled(function, False)


def _watch_compilations() -> None:
    """Numba raises its compile event only after missing its cache, and holds a global lock meanwhile.

    It makes millions of small objects, so collecting garbage during that would take a tenth of the time.
    """
    from numba.core import event

    class Watcher(event.Listener):  # type: ignore[misc]
        has_announced, depth, was_collecting = False, 0, False

        def on_start(self, compilation: Any) -> None:
            if not _is_ours(compilation):
                return
            if not self.depth:
                self.was_collecting = gc.isenabled()
                gc.disable()
            self.depth += 1
            if not self.has_announced:
                self.has_announced = True
                with contextlib.suppress(Exception):
                    print(_NOTICE, file=sys.stderr)

        def on_end(self, compilation: Any) -> None:
            if _is_ours(compilation):
                self.depth -= 1
                if not self.depth and self.was_collecting:
                    gc.enable()

    event.register("numba:compile", Watcher())


def _is_ours(compilation: Any) -> bool:
    with contextlib.suppress(Exception):
        return bool(compilation.data["dispatcher"].py_func.__module__.startswith("rrqr."))
    return False


with contextlib.suppress(Exception):
    _watch_compilations()
