"""Stored figures beside new ones."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rrqr.arrays import EPS

DIFFERENT = "DIFFERENT"
_CLOSE = 1e-6
_MOST_MAGNIFIED = 0.01  # A larger relative change is reported, however ill conditioned A is.
_OF_Q = ("cond_q", "min_gain_lower", "min_gain_upper")


def verdict(name: str, stored: Mapping[str, Any], new: Any) -> str:
    """One of "identical", "close", "within rounding", "tighter" and DIFFERENT, for a new value of a row's column."""
    old = stored[name]
    if np.array_equal(old, new):
        return "identical"
    if old is None or new is None or isinstance(old, str) or np.shape(old) != np.shape(new):
        return DIFFERENT
    if np.allclose(new, old, rtol=_CLOSE, atol=0):
        return "close"
    if name == "min_gain_lower" and old < new <= stored["min_gain_upper"]:
        return "tighter"  # A better proof confirms the stored bound. A weaker one does not.
    return "within rounding" if _is_rounding(name, stored, new) else DIFFERENT


def _is_rounding(name: str, stored: Mapping[str, Any], new: Any) -> bool:
    """Whether another processor's rounding could explain the change."""
    old = stored[name]
    if name == "diagonal":
        return np.allclose(new, old, rtol=_CLOSE, atol=1e-14 * np.abs(old).max())
    if name == "factorization_error":  # It is itself rounding, which the growth magnifies.
        return bool(abs(new - old) <= max(1e-13, 10 * EPS * stored["growth"]))
    if name.startswith("cond_") and old and new:  # The inverse is a relative distance from singularity.
        old, new = 1 / old, 1 / new
    if name == "cond_a":
        return bool(abs(new - old) <= 1e-14)
    # Rounding in A moves Q by cond(A) times as much. Q's own rounding moves its gain by eps.
    magnified = min(EPS * (stored["cond_a"] or 1), _MOST_MAGNIFIED)
    return name in _OF_Q and math.isclose(new, old, rel_tol=magnified, abs_tol=EPS)


def shown(value: object) -> str:
    if isinstance(value, list):
        return f"{len(value)} entries"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
