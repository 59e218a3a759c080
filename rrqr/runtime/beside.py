"""Compiling a large kernel on the second core. Numba compiles one at a time, so that takes another process.

The other process only fills the cache. If anything goes wrong with it, the kernel is compiled here at its first call.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numba

_COMPILE = """
import importlib, pickle, sys
sys.path[:] = sys.argv[3:]
getattr(importlib.import_module(sys.argv[1]), sys.argv[2]).compile(pickle.load(sys.stdin.buffer))
"""
_PATIENCE = 120  # Seconds.


def pays_to_compile_beside(kernel: Any) -> bool:
    """Whether the kernel has never been compiled on this machine, and there is a cache and a core for it."""
    try:
        is_new = not kernel.signatures and kernel._cache.is_empty()
    except Exception:  # There is no cache, or Numba's private classes have changed.
        return False
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return bool(is_new and cores > 1 and sys.executable and not getattr(sys, "frozen", False))


@contextlib.contextmanager
def compiled_beside(kernel: Any, *arguments: Any) -> Iterator[None]:
    """While the body runs, compile the kernel for the types of these arguments. Then wait for that."""
    function, signature = kernel.py_func, pickle.dumps(tuple(map(numba.typeof, arguments)))
    command = [sys.executable, "-P", "-c", _COMPILE, function.__module__, function.__name__, *sys.path]
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    except OSError:
        yield
        return
    assert process.stdin is not None
    try:
        with contextlib.suppress(OSError), process.stdin:
            process.stdin.write(signature)
        yield
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)
    finally:
        process.kill()
        process.wait()
