"""A cache of machine code that only ever saves time. It builds on Numba's private classes, so it may fail to load."""

import contextlib
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize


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
def _shared_source() -> int:
    package = Path(__file__).parents[1]
    files = [package / "runtime/jit.py", *sorted((package / "kernels").glob("*.py"))]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """What cannot be read is compiled again, and what cannot be written is not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFile
        # Numba watches only the kernel's own file.
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _shared_source())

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
