"""How kernels are compiled: once, cached on disk where that is possible, and with a notice."""

import contextlib
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

F = TypeVar("F", bound=Callable[..., Any])


class _CheckedFile(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Machine code with a checksum, since damaged code could crash the process or, worse, run."""

    def _save_data(self, name: str, data: Any) -> None:
        payload = serialize.dumps(data)
        super()._save_data(name, (zlib.crc32(payload), payload))

    def _load_data(self, name: str) -> Any:
        checksum, payload = super()._load_data(name)
        if zlib.crc32(payload) != checksum:
            raise ValueError(f"the cache file {name} is damaged")
        return serialize.pickle.loads(payload)


@cache
def _shared_source() -> int:
    files = sorted((Path(__file__).parent / "kernels").glob("*.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that only ever saves time: what cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile
        # Numba watches only the kernel's own file.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _shared_source())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)


def _compiled(function: F, fastmath: set[str] | bool) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath)(function)
    with contextlib.suppress(RuntimeError):  # Neither the install nor the home folder is writable.
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile with sums free to vectorise. NaN and infinity keep their meaning.

    A kernel may call those of its own file and of `rrqr.kernels`. An edit to any other would not renew its cache.
    """
    return _compiled(function, {"reassoc", "contract", "nsz"})


def fused_kernel(function: F) -> F:
    """Compile with every operation in the order written, but with a product and a sum free to share one rounding."""
    return _compiled(function, {"contract"})


def strict_kernel(function: F) -> F:
    """Compile with every operation rounded exactly as written."""
    return _compiled(function, False)


class _Notice(event.Listener):  # type: ignore[misc]
    """Numba raises its compile event only after missing its cache."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("rrqr."):
            self.given = True
            print("rrqr: compiling solvers for this machine; later runs load them from a cache", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())
