"""Any norm, as a cone program."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

from ..arrays import Array, as_pairs, is_complex
from ..linalg.norm import Lp, Norm, OnPairs
from .base import Attempts, Solver

if TYPE_CHECKING:
    from .cone import ConeForm, Minimizer

# Power cones collapse at extreme p, where the nearest polyhedral norm passes the same duality check.
_EXTREME = 1e6
_HOPELESS = 1e12


def _form(norm: Norm, m: int) -> "ConeForm":
    from .cone import ConeForm

    own: ConeForm | None = norm._cone_form(m)
    if own is not None:
        return own
    is_lp = isinstance(norm.norm if isinstance(norm, OnPairs) else norm, Lp)
    return _lp_form(norm, m) if is_lp else ConeForm(norm.expression, m)


@lru_cache(maxsize=16)
def _lp_form(norm: Norm, m: int) -> "ConeForm":
    from .cone import ConeForm

    return ConeForm(norm.expression, m)


def conic_attempts(norm: Lp, U: Array, w: Array) -> Attempts:
    """Attempts at a single ℓp problem. U is the span's basis over the reals."""
    polyhedral = Lp(1 if norm.p < 2 else math.inf)
    norms = [polyhedral] if max(norm.p, norm.q) >= _HOPELESS else [norm, polyhedral]
    for form in (_form(_over_reals(each, w), U.shape[1]) for each in norms):
        for c, z in form.minimizer(U).solves(as_pairs(w)):
            yield w - (c @ U).view(w.dtype), form.functional(z).view(w.dtype)


def _over_reals(norm: Norm, w: Array) -> Norm:
    return norm._on_pairs() if is_complex(w) else norm


class Conic(Solver):
    """The norm is compiled once, and each step adds only the span's constraints."""

    name = "cvxpy"
    goal = enough = 3e-7
    tie = 1e-7
    _form: "ConeForm | None" = None
    _minimizer: "Minimizer | None" = None
    _is_the_norms_own = False
    _dual_point: Array

    def add(self, b: Array) -> None:
        super().add(b)
        self._minimizer = None

    def attempts(self, w: Array, cutoff: float) -> Attempts:
        U = self.span.real.U
        if isinstance(self.norm, Lp) and _EXTREME < max(self.norm.p, self.norm.q) < math.inf:
            yield from conic_attempts(self.norm, U, w)
            return
        if self._form is None:
            norm = _over_reals(self.norm, w)
            self._form = _form(norm, U.shape[1])
            self._is_the_norms_own = norm._cone_form(U.shape[1]) is not None
        if self._minimizer is None:
            self._minimizer = self._form.minimizer(U)
        for c, z in self._minimizer.solves(as_pairs(w)):
            self._dual_point = z
            yield w - (c @ U).view(w.dtype), self._form.functional(z).view(w.dtype)

    def dual_norm(self, y: Array) -> float:
        """For a `Convex` norm the solve's own dual point bounds it, which saves a second solve."""
        if not self._is_the_norms_own or self._form is None:
            return self.norm.dual(y)
        bound = self._form.dual_bound(as_pairs(y), self._dual_point)
        return bound if bound <= 1 + self.goal / 2 else min(bound, self.norm.dual(y))
