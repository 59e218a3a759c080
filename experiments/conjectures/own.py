"""The user's own claims, domains and constraints: functions that are named by their dotted paths."""

import importlib
import inspect
import re
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import brief
from ..runner.source import is_users_own
from ..settings.modules import in_a_library

_PACKAGED = "rrqr.experiments.refutation.guarantees"
_OURS = Path(__file__).parent.parent, Path(importlib.import_module("rrqr").__path__[0])


class OwnError(ValueError):
    """A function of the user's has raised an exception. The message says which, and where."""


def is_path(text: str) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w*(\.[^\W\d]\w*)+", text))


def own_function(path: str) -> Callable[..., Any]:
    """Only the user's own modules count, so that no text can call into Python's library or an installed package."""
    module, _, name = path.rpartition(".")
    if module != _PACKAGED and not is_users_own(module):
        raise ValueError(f"there is no module '{module}' of your own, in the current folder or in --config-dir")
    try:
        function = getattr(importlib.import_module(module), name, None)
    except Exception as error:
        raise ValueError(f"cannot load {path}: {brief(error)}") from error
    if not callable(function):
        raise ValueError(f"the module '{module}' has no function '{name}'")
    return function  # type: ignore[no-any-return]


def takes(function: Callable[..., Any], count: int) -> bool:
    """Whether the function can be called with this many arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # It has no signature to read.
        return True
    return True


def call(path: str, function: Callable[..., Any], *arguments: Any, otherwise: Any) -> Any:
    """The function's value. A search does try singular matrices, so a `LinAlgError` gives `otherwise`."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except np.linalg.LinAlgError:
        return otherwise
    except Exception as error:
        raise OwnError(f"{path} raised {described(error)}") from error


def described(error: Exception) -> str:
    """The exception, with the last line of the user's that it passed. A bare `assert` has no other message."""
    frames = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in frames if frame.line and not _is_foreign(Path(frame.filename))]  # type: ignore[assignment]
    if not frames:
        return brief(error)
    return f"{brief(error)}, in line {frames[-1].lineno} of {Path(frames[-1].filename).name}: {frames[-1].line}"


def _is_foreign(file: Path) -> bool:
    return in_a_library(str(file)) or any(folder in file.parents for folder in _OURS)
