"""A cache of machine code that only ever saves time. It builds on Numba's private classes, so it may fail to load."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.dispatcher import Dispatcher


class _CheckedFile(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Machine code with a checksum and with what it was compiled from.

    Damaged code could crash the process or, worse, run. So could older code, since Numba writes its index first.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        super().save(key, (self._origin(key), zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        if (stored := super().load(key)) is None:
            return None
        origin, checksum, payload = stored
        return pickle.loads(payload) if (origin, checksum) == (self._origin(key), zlib.crc32(payload)) else None

    def _origin(self, key: Any) -> Any:
        return key, self._source_stamp, self._version


@cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


def _files_behind(function: Callable[..., Any], found: set[str]) -> set[str]:
    """The files of the kernels that this one's module has imported, and of theirs in turn, added to `found`."""
    for value in list(function.__globals__.values()):
        imported = value.py_func if isinstance(value, Dispatcher) else value
        # A plain function of the shared kernels may be compiled too, as an overload.
        is_compiled = imported is not value or (isfunction(value) and value.__module__.startswith("rrqr.kernels."))
        if is_compiled and imported.__code__.co_filename not in found:
            found.add(imported.__code__.co_filename)
            _files_behind(imported, found)
    return found


def _shared_source(function: Callable[..., Any]) -> tuple[int, ...]:
    """Checksums of the other files that a kernel's machine code may come from."""
    files = _files_behind(function, {function.__code__.co_filename}) - {function.__code__.co_filename}
    return tuple(sorted(map(_checksum, [str(Path(__file__).with_name("jit.py")), *files])))


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """What cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile
        # Numba watches only the kernel's own file.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _shared_source(function))

    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().load_overload(*arguments, **options)
        except Exception:  # Unpickling damaged bytes can raise anything.
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments, **options)
