"""Minimum-norm solvers, a file per method, and the choice among them."""

import math

from ..linalg.norm import Lp
from ..linalg.span import Span
from ..linalg.weighting import Weighting
from .base import Solver
from .conic import Conic
from .custom import Custom, Function
from .euclid import Euclid
from .highs import Highs
from .moduli import Moduli
from .newton import Newton
from .screened_conic import ScreenedConic
from .simplex import Exchange, Simplex

Backend = str | Function


def make_solver(weighting: Weighting, backend: Backend, span: Span) -> Solver:
    """The solver for data that has been weighted already."""
    norm = weighting.base
    if callable(backend):
        return Custom(backend, make_solver(weighting, "auto", span), weighting)
    if backend not in ("auto", "cvxpy", "highs"):
        raise ValueError(f"backend must be 'auto', 'cvxpy', 'highs' or a function (V, b), not {backend!r}")
    if backend == "highs":
        if norm not in (Lp(1), Lp(math.inf)):
            raise ValueError(f"the highs back end solves only l1, linf and their weighted forms, not {norm}")
        if span.is_complex:
            raise ValueError(
                "the highs back end solves linear programs, and a complex fit is none; use 'auto' or 'cvxpy'"
            )
        return Highs(norm, span)
    if not isinstance(norm, Lp):
        return ScreenedConic(norm, span)
    if backend == "cvxpy":
        return Conic(norm, span)
    if span.is_complex and norm.p != 2:
        return Moduli(norm, span)
    if norm.p == 1:
        return Simplex(norm, span)
    if norm.p == math.inf:
        return Exchange(norm, span)
    return Euclid(norm, span) if norm.p == 2 else Newton(norm, span)
