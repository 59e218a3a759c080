"""Any norm, with cheap bounds that save most of its cone programs.

The bounds are the norms of the best residuals in ℓ2, ℓ1 and ℓ∞.
"""

import math

import numpy as np

from ..arrays import Array
from ..linalg.norm import Lp, Norm
from ..linalg.span import Span
from .conic import Conic
from .moduli import Moduli
from .simplex import Exchange, Simplex


class ScreenedConic(Conic):
    """Any residual bounds a column's distance from above.

    The best residuals in ℓ2, ℓ1 and ℓ∞ cost little beside a cone program, and one of them is often nearly the best in
    this norm too. They are tried in that order, and only while the column can still win.
    """

    def __init__(self, norm: Norm, span: Span) -> None:
        super().__init__(norm, span)
        in_l1, in_linf = (Moduli, Moduli) if span.is_complex else (Simplex, Exchange)
        self._cheap_solvers = (None, in_l1(Lp(1), span), in_linf(Lp(math.inf), span))

    def favourite(self, work: Array, bounds: Array) -> int:
        self._work, self._bounds = work, bounds
        self._tried = np.zeros(len(work), np.intp)
        while self._try_next(int(bounds.argmax())):
            pass
        return int(bounds.argmax())

    def tighten(self, level: float) -> None:
        for i in np.flatnonzero(self._bounds > level).tolist():
            while self._bounds[i] > level and self._try_next(i):
                pass

    def _try_next(self, i: int) -> bool:
        """Try column i's next residual. False if there is none left to try."""
        if not self.span.dimension or self._bounds[i] <= 0 or self._tried[i] == len(self._cheap_solvers):
            return False
        solver = self._cheap_solvers[self._tried[i]]
        residual = self._work[i] if solver is None else solver.solve(self._work[i]).residual
        self._bounds[i] = min(self._bounds[i], self.norm.of(residual))
        self._tried[i] += 1
        return True
