"""The user's own function as a back end."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array, as_array
from ..errors import SolverError
from ..linalg.weighting import Weighting, normalize
from .base import WORST_GAP, Attempts, Solver

Function = Callable[[Array, Array], Any]


class Custom(Solver):
    """A function returns no dual vector, so a built-in solver on the same span vouches for its answers."""

    name = "custom"
    goal = enough = WORST_GAP
    tie = 1e-9
    may_keep_column = False  # The choice among tied minimisers is the function's.

    def __init__(self, function: Function, referee: Solver, weighting: Weighting) -> None:
        super().__init__(referee.norm, referee.span)
        self.function, self.referee, self.weighting = function, referee, weighting

    def add(self, b: Array) -> None:
        self.referee.add(b)

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        U = self.span.U
        # The function minimises the user's norm, weights included, so it gets unweighted data.
        plain = self.weighting.undo(np.vstack([U, w]))
        if not self.weighting.is_plain:
            normalize(plain)
        answer = self.function(plain[:-1].T, plain[-1])
        try:
            coef = as_array(np.ravel(answer), "coefficients", 1, allow_complex=self.span.is_complex)
        except ValueError as error:
            raise SolverError(f"the custom back end returned no solution: {error}") from error
        if len(coef) != len(U):
            raise SolverError(f"the custom back end returned {len(coef)} coefficients for {len(U)} columns")
        residual = w - coef @ U
        can_win = self.norm.of(residual) >= cutoff * (1 - WORST_GAP)
        yield residual, self.referee.solve(w).dual if can_win else np.zeros_like(w)
