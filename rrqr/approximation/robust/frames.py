"""A cleaned table in the form of the caller's data frame."""

from typing import Any

import numpy as np

from ...arrays import Array, Mask


def with_replacements(frame: Any, cleaned: Array, replaced: Mask) -> Any:
    """Only the `replaced` cells are written, so a column keeps its type, and every digit of a long whole number."""
    import pandas as pd

    result = frame.copy()
    for j in np.flatnonzero(replaced.any(0)):
        column, values = frame.iloc[:, j].copy(), cleaned[replaced[:, j], j]
        dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        if isinstance(dtype, np.dtype) and _holds(dtype, values):
            column.iloc[np.flatnonzero(replaced[:, j])] = values.astype(dtype)
        else:
            column = pd.Series(cleaned[:, j])
        result.isetitem(j, column.array)
    return result


def _holds(dtype: np.dtype[Any], values: Array) -> bool:
    """New rows may have a narrower type than those of the fit, such as whole numbers where it had fractions."""
    if dtype.kind not in "iubf":
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        stored = values.astype(dtype)
    return bool(np.isfinite(stored).all() if dtype.kind == "f" else (stored == values).all())
