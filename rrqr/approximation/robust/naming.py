"""Columns as the caller names them: in the argument `exempt`, and in warnings."""

import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...arrays import Mask


def exempt_columns(exempt: Any, names: tuple[Any, ...] | None, count: int) -> Mask:
    """The checked `exempt`. A whole number is a position, as in `first`, and anything else is one of the `names`."""
    chosen = np.zeros(count, dtype=bool)
    if exempt is None:
        return chosen
    for column in exempt if isinstance(exempt, Iterable) and not isinstance(exempt, str) else [exempt]:
        named = [j for j, name in enumerate(names or ()) if name == column and not isinstance(column, bool | np.bool_)]
        if isinstance(column, numbers.Integral) and not isinstance(column, bool) and 0 <= int(column) < count:
            if named and named != [column]:
                raise ValueError(f"exempt lists {column}, which is the position of one column and the name of another")
            chosen[int(column)] = True
        elif named:
            chosen[named] = True
        else:
            or_names = "" if names is None else ", or their names"
            raise ValueError(f"exempt must list columns from 0 to {count - 1}{or_names}, not {column!r}")
    return chosen


def with_names(message: str, names: tuple[Any, ...] | None) -> str:
    """The message with each column's name after its position, if the table has names."""
    if names is None:
        return message
    return re.sub(r"\bcolumn (\d+)\b", lambda found: f"{found[0]} ({names[int(found[1])]!r})", message)
