"""The algorithms that give A P = Q R, a file for each, and the list of them."""

from collections.abc import Callable
from typing import Any

from . import atcheson, classical, elimination
from .base import Algorithm
from .own import own_algorithm

__all__ = ["ALGORITHMS", "Algorithm", "AlgorithmLike", "as_algorithm"]

_MODULES = (atcheson, elimination, classical)
ALGORITHMS: dict[str, Algorithm] = {module.ALGORITHM.name: module.ALGORITHM for module in _MODULES}

AlgorithmLike = Algorithm | str | Callable[..., Any]


def as_algorithm(algorithm: AlgorithmLike) -> Algorithm:
    """The algorithm with this name, or that of a function (A, norm, rank) -> (Q, R, perm)."""
    if isinstance(algorithm, Algorithm):
        return algorithm
    if callable(algorithm):
        return own_algorithm(algorithm)
    if isinstance(algorithm, str) and algorithm in ALGORITHMS:
        return ALGORITHMS[algorithm]
    names = ", ".join(map(repr, ALGORITHMS))
    raise ValueError(f"algorithm must be {names} or a function (A, norm, rank), not {algorithm!r}")
