"""Stored figures beside new ones."""

from typing import Any

import numpy as np

DIFFERENT = "DIFFERENT"


def verdict(name: str, old: Any, new: Any) -> str:
    """One of "identical", "close" and DIFFERENT, for the values of the column `name`."""
    if np.array_equal(old, new):
        return "identical"
    if old is None or new is None or isinstance(old, str) or np.shape(old) != np.shape(new):
        return DIFFERENT
    # Errors near eps, and a diagonal's entries near eps times its first, are rounding themselves.
    floor = {"factorization_error": 1e-13, "diagonal": 1e-14 * np.abs(old).max(initial=0)}.get(name, 0)
    return "close" if np.allclose(new, old, rtol=1e-6, atol=floor) else DIFFERENT


def shown(value: object) -> str:
    if isinstance(value, list):
        return f"{len(value)} entries"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
