"""Families that depend on the run's norm, or on a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import rrqr
from rrqr.arrays import Array

if TYPE_CHECKING:
    from ..readers import Table


def worst_case(m: int, n: int, norm: rrqr.Norm, of: str | None) -> Array:
    return rrqr.worst_case(m, of or norm, columns=n)


def read_table(path: str, missing: Any = None, **options: Any) -> "Table":
    from ..readers import Options, read

    return read(Path(path), Options(codes=missing, **options))


def from_file(path: str, **options: Any) -> NDArray[np.inexact[Any]]:
    return read_table(path, **options).as_stored()
