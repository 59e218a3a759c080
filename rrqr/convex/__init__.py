"""Norms given as cvxpy expressions. cvxpy is imported only when one is first used."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ..arrays import Array, as_pairs, is_complex
from ..linalg.linear import LinearMap
from ..linalg.norm import OnPairs
from ..norms import Norm

if TYPE_CHECKING:
    from .model import NormModel


@dataclass(frozen=True, eq=False)
class Convex(Norm):
    """Any norm that cvxpy can express.

    Parameters
    ----------
    function : callable
        Maps a cvxpy vector to its norm, a scalar cvxpy expression. It is examined at its first use in each
        dimension, and refused with a ValueError if it is visibly no norm there: not convex, not homogeneous, or zero
        on a non-zero vector.

    Notes
    -----
    The function is called again at each use of the norm, so a changed `cp.Parameter` or array takes effect.
    An expression that only spells ‖w ∘ x‖_p or ‖W x‖_p is recognised, and gets that norm's solvers.
    For complex data it gets a complex vector, and must ignore a common phase.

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
        if not x.any():
            return 0.0
        return (_latest(self, len(x), threading.get_ident()) or [self.model(len(x))])[0].value(x)

    def dual(self, y: Array) -> float:
        if not y.any():
            return 0.0
        if (spelt := self.model(len(y)).with_matrix) is not None:
            return spelt.dual(y)
        base, weights = self.parts(len(y))
        if base is self and is_complex(y):
            return self._on_pairs().dual(as_pairs(y))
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

    def _check_complex(self, m: int) -> None:
        self.model(m).check_complex()

    def _on_pairs(self) -> Norm:
        return _on_pairs(self)

    def _with_matrix(self, m: int) -> tuple[Norm, LinearMap] | None:
        spelt = self.model(m).with_matrix if m else None
        return None if spelt is None else spelt._with_matrix(m)

    def _cone_form(self, m: int) -> Any:
        return self.model(m).cone

    def _reach(self, m: int) -> float:
        model = self.model(m)
        return super()._reach(m) if model.symmetric else model.cone.radius / model.cone.unit

    def model(self, m: int) -> "NormModel":
        """The examined expression in m dimensions, with the values that its constants and parameters have now."""
        from .model import NormModel

        latest = _latest(self, m, threading.get_ident())
        if not latest or not latest[0].is_current():
            latest.clear()
            latest.append(NormModel(self.function, m, Convex))
        return latest[0]


@lru_cache(maxsize=64)
def _on_pairs(norm: Convex) -> Convex:
    """It is kept, so that its model is."""
    return Convex(OnPairs(norm).expression)


@lru_cache(maxsize=64)
def _latest(norm: Convex, m: int, thread: int) -> "list[NormModel]":
    """A place for one model in each thread, since cvxpy keeps values inside its variables."""
    return []
