"""The user's own claims and domains: functions that are named by their dotted paths."""

import importlib
import re
from collections.abc import Callable
from typing import Any

from ..errors import brief
from ..runner.source import is_users_own

_PACKAGED = "rrqr.experiments.refutation.guarantees"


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
