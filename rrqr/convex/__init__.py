"""Norms given as cvxpy expressions. cvxpy is imported only when one is first used."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ..arrays import Array
from ..norms import Norm

if TYPE_CHECKING:
    from .model import Model


@dataclass(frozen=True, eq=False)
class Convex(Norm):
    """Any norm that cvxpy can express.

    Parameters
    ----------
    function : callable
        Maps a cvxpy vector to its norm, a scalar cvxpy expression. It is examined at its first use in each
        dimension, and refused with a ValueError if it is visibly no norm there.

    Notes
    -----
    An expression that only spells a weighted ℓp norm is recognised, and gets that norm's solvers.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import rrqr
    >>> two_largest = rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), 2))
    >>> two_largest([1, -5, 2, 4])
    9.0
    """

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"Convex takes a function from a cvxpy vector to a scalar, not {self.function!r}")

    def __str__(self) -> str:
        return "convex"

    def of(self, x: Array) -> float:
        return self.model(len(x)).value(x) if x.any() else 0.0

    def dual(self, y: Array) -> float:
        if not y.any():
            return 0.0
        base, weights = self.parts(len(y))
        if base is self:
            return self.model(len(y)).cone.dual(y)
        return base.dual(y if weights is None else y / weights)

    def expression(self, x: Any) -> Any:
        return self.function(x)

    def check(self, m: int) -> None:
        if m:
            self.model(m)

    def symmetric(self, m: int) -> bool:
        return self.model(m).symmetric

    def parts(self, m: int) -> tuple[Norm, Array | None]:
        parts = self.model(m).parts if m else None
        return (self, None) if parts is None else parts

    def model(self, m: int) -> "Model":
        """The examined expression in m dimensions."""
        return _examined(self, m, threading.get_ident())


@lru_cache(maxsize=64)
def _examined(norm: Convex, m: int, thread: int) -> "Model":
    """One model for each thread, since cvxpy keeps values inside its variables."""
    from .model import Model

    return Model(norm.function, m)
