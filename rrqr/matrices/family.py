"""What all matrix families share: the check of the shape, and some parts of the docstring."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..errors import SizeError

F = TypeVar("F", bound=Callable[..., Any])

_PARTS = {
    "{shape}": "m, n : int\n    The shape.",
    "{seed}": "seed : int\n    Of the random numbers.",
    "{returns}": "Returns\n-------\n(m, n) array",
    "{raises}": "Raises\n------\nValueError\n    If a parameter is out of its range.",
}


def family(function: F) -> F:
    """For a function of (m, n, ...)."""

    @functools.wraps(function)
    def checked(m: Any, n: Any, **parameters: Any) -> Any:
        if not (min(m, n) >= 0 and m % 1 == n % 1 == 0):
            raise SizeError(f"a shape needs two whole numbers that are not negative, not {m}×{n}")
        return function(m, n, **parameters)

    checked.__doc__ = inspect.getdoc(function) or ""
    for mark, text in _PARTS.items():
        checked.__doc__ = checked.__doc__.replace(mark, text)
    return cast(F, checked)
