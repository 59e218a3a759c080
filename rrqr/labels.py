"""Pairing the rows of pandas objects by their labels. pandas itself is never imported."""

import inspect
import warnings
from typing import Any

import numpy as np

from .arrays import Indices
from .errors import FitWarning


def row_labels(data: Any) -> Any:
    """The index of a pandas object, and None for anything else."""
    return data.index if hasattr(data, "iloc") else None


def matching_order(labels: Any, wanted: Any, name: str) -> Indices:
    """The order that turns `labels`, those of the argument `name`, into as many `wanted` ones.

    If they do not match one to one, it is the order that they have, and a warning says so.
    """
    if labels.nlevels == wanted.nlevels:
        labels = _with_levels_as_in(labels, wanted)
        if labels.equals(wanted):
            return np.arange(len(labels))
        if labels.is_unique and wanted.is_unique and ((order := labels.get_indexer(wanted)) >= 0).all():
            return np.asarray(order)
    message = f"the labels of {name} do not match those of the rows one to one, so they were paired by position"
    warnings.warn(f"{message}; pass {name}.to_numpy() if that is meant", FitWarning, stacklevel=_callers_level())
    return np.arange(len(labels))


def _with_levels_as_in(labels: Any, wanted: Any) -> Any:
    """A level goes to the place of the level with its name. The others fill the remaining places in their order."""
    own, names = list(labels.names), list(wanted.names)
    shared = {name for name in own if name is not None and own.count(name) == names.count(name) == 1}
    others = (level for level, name in enumerate(own) if name not in shared)
    order = [own.index(name) if name in shared else next(others) for name in names]
    return labels if order == sorted(order) else labels.reorder_levels(order)


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside rrqr, which lies at a different depth for each public function."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("rrqr."):
        frame, level = frame.f_back, level + 1
    return level
