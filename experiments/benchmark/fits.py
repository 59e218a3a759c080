"""One tall minimum-norm fit, beside the fastest peer in each norm."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import optimize

import rrqr
from rrqr.arrays import Array

from .baselines import has_r, run_r
from .timing import Line, against, best_time

_ROWS, _COLUMNS = 1_000_000, 10
_NEW_ROWS = 100  # In each round of row generation.
_AGREED = 1e-7


def fits() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    V = rng.standard_normal((_ROWS, _COLUMNS))
    b = V.sum(1) + rng.standard_normal(_ROWS)
    if has_r():
        for method, name in (("fn", "Frisch–Newton"), ("pfn", "Frisch–Newton on few rows")):
            yield _line(V, b, 1, f"ℓ1, against quantreg's {name}", *by_quantreg(V, b, method))
    else:
        yield Line("`min_norm` in ℓ1, against quantreg", "skipped: R with the package quantreg is absent")
    yield _line(V, b, math.inf, "ℓ∞, against row generation on HiGHS", *best_time(partial(by_row_generation, V, b)))


def _line(V: Array, b: Array, p: float, case: str, theirs: float, coefficients: Array) -> Line:
    rrqr.min_norm(V[:20_000], b[:20_000], p)
    ours, fit = best_time(partial(rrqr.min_norm, V, b, p))
    value = float(np.linalg.norm(b - V @ coefficients, p))
    if not fit.lower_bound <= value * (1 + 1e-12) or abs(fit.value - value) > _AGREED * value:
        raise AssertionError(f"the peer finds {value}, against our {fit.value}")
    return Line(f"`min_norm`, {_ROWS:,}×{_COLUMNS} in {case}", against(ours, theirs), theirs / ours, "× as fast", 1)


def by_quantreg(V: Array, b: Array, method: str) -> tuple[float, Array]:
    """The least of three times, taken inside R, and the coefficients."""
    seconds, *coefficients = run_r("fit.R", {"V": V.T, "b": b}, str(len(b)), method)
    return seconds, np.array(coefficients)


def by_row_generation(V: Array, b: Array) -> Array:
    """Minimise the largest residual on some rows by a linear program, and add the worst others until none is worse."""
    k, rows, residual = V.shape[1], np.zeros(0, np.intp), np.abs(b)
    while True:
        rows = np.union1d(rows, np.argpartition(residual, -_NEW_ROWS)[-_NEW_ROWS:])
        ones = np.ones((len(rows), 1))
        constraints = np.block([[V[rows], -ones], [-V[rows], -ones]])
        c = optimize.linprog(np.eye(k + 1)[k], constraints, np.r_[b[rows], -b[rows]], bounds=(None, None)).x[:k]
        residual = np.abs(b - V @ c)
        if residual.max() <= residual[rows].max():
            return np.asarray(c)
