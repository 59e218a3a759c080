"""A conjecture as a smooth problem: coordinates around a matrix, an objective, and limits.

The worst cases lie where many pivots tie, and nearly every random change falls off that ridge. But with the pivots
held, the algorithm's rule is a set of smooth limits, and the claim's ratio is smooth too. The domain, the user's
constraints and the caps on the condition number add limits of their own.
"""

import math
from collections.abc import Callable, Generator
from functools import partial

import numpy as np
from scipy.linalg import lapack

from rrqr.arrays import EPS, Array
from rrqr.support import ranks_and_conditions

from ..conjectures.conjecture import Conjecture
from ..conjectures.estimates import Stack, conditions
from ..conjectures.quantities import QUANTITIES
from .barrier import Chart, Normals, enter

_MOST_COORDINATES = 1000
_MOST_CONDITION = 1e12  # Past it, finite differences are mostly rounding.
_MOST_CONDITION_OF_OWN_CODE = 1e6  # Past it, the judge's margin for the user's code takes back what a climb gains.
_FAR = 1e3  # A cap this many times the condition number is left out, which saves computing that at each point.

Points = Callable[[Array], Array]


def is_smooth(conjecture: Conjecture) -> bool:
    """Whether there are limits to climb under, and few enough coordinates."""
    has_limits = conjecture.parts.hold is not None or conjecture.domain.constraints is not None
    is_small = conjecture.m * conjecture.n <= _MOST_COORDINATES
    return has_limits and is_small and not conjecture.domain.is_discrete


class Smooth:
    """The problem around one feasible point, whose pivots it holds."""

    def __init__(self, conjecture: Conjecture, X: Array, ratio: float) -> None:
        self._conjecture, hold = conjecture, conjecture.parts.hold
        A = conjecture.domain.members(X[None])[0]
        self._held = None if hold is None else hold(conjecture.factoring, A)
        holds = [QUANTITIES[name].hold for name in sorted(conjecture.claim.names)]
        self._of_quantities = [each(conjecture.factoring, A) for each in holds if each is not None]
        derivatives = conjecture.parts.derivatives if conjecture.has_derivatives else None
        self._derivatives = None if derivatives is None else derivatives(conjecture.factoring, A)
        self._unit = abs(ratio) / 10 or 1.0
        self._cap = _MOST_CONDITION if conjecture.is_stable else _MOST_CONDITION_OF_OWN_CODE
        self._perm, self._free = conjecture.trials(X[None]).perm[0], _free_entries(conjecture, X)

    def objective(self, ratio: Array) -> Array:
        """Like the logarithm where the ratio is as large as at the start or larger, but for either sign."""
        return np.asarray(np.arcsinh(ratio / self._unit))

    def chart_at(self, X: Array) -> Chart:
        if self._derivatives is not None:
            X = X / np.abs(X).max()  # The growth ignores the scale, and now a coordinate is the change in an entry.
            return Chart(*_entrywise(X, self._free), self._held_values, 1e-7, partial(self._exact_derivatives, X))
        conjecture = self._conjecture
        condition = float(ranks_and_conditions(conjecture.domain.members(X[None]))[1][0])
        if (
            conjecture.parts.is_graded
            and conjecture.domain.scalable
            and not conjecture.domain.limits
            and self._free.all()
        ):
            size, points = _graded(X, self._perm, rotates=not conjecture.is_rotation_invariant)
        else:
            size, points = _entrywise(X, self._free)
        # The step balances the error of the linear term against rounding, which grows with the condition number.
        step = max(1e-7, 0.5 * math.sqrt(EPS * condition))
        return Chart(size, points, partial(self._values, near_the_cap=condition * _FAR > self._cap), step)

    def _exact_derivatives(self, X: Array) -> tuple[Normals, Array]:
        assert self._derivatives is not None
        derivatives = self._derivatives(X)
        return derivatives, derivatives.direction_of_growth()

    def _held_values(self, A: Array) -> tuple[Array, Array]:
        """The objective, and the limits of the pivot rule alone."""
        conjecture, stack, limits = self._conjecture, None, np.zeros((len(A), 0))
        if self._held is not None:
            factors, limits = self._held(A)
            if conjecture.stackable:
                stack = Stack(A, factors.Q, factors.R, factors.perm, factors.error, conjecture.norm, are_held=True)
        return self.objective(conjecture.ratios(A, stack)), limits

    def _values(self, X: Array, *, near_the_cap: bool) -> tuple[Array, Array]:
        conjecture = self._conjecture
        A = np.nan_to_num(conjecture.domain.members(X)) if conjecture.domain.name != "any" else X
        objective, of_the_rule = self._held_values(A)
        condition = ranks_and_conditions(A)[1] if near_the_cap else np.full(len(A), self._cap / _FAR)
        others = _limits_of_the_setting(conjecture, X, A) + [held(A) for held in self._of_quantities]
        return objective, np.hstack([of_the_rule, np.log(condition / self._cap)[:, None], *others])


def _limits_of_the_setting(conjecture: Conjecture, X: Array, A: Array) -> list[Array]:
    domain, limits = conjecture.domain, []
    if domain.limits is not None:
        limits.append(domain.limits(X))
    if domain.constraints is not None:
        values = domain.constraints(A)
        limits.append(np.where(values == 0, -1.0, values))  # One that is 0 throughout the domain has no barrier.
    if conjecture.max_cond < math.inf:
        limits.append(np.log(conditions(A, conjecture.norm) / conjecture.max_cond)[:, None] + 2e-6)
    return limits


def _free_entries(conjecture: Conjecture, X: Array) -> Array:
    """A mask of the entries that the domain's map does not overwrite."""
    if conjecture.domain.name == "any" or not conjecture.domain.projection:
        return np.ones(X.shape, bool)
    moved = conjecture.domain.members(X + 1e-9 * np.abs(X).max() * np.eye(X.size).reshape(-1, *X.shape))
    return np.asarray((moved != conjecture.domain.members(X[None])).any((1, 2)).reshape(X.shape))


def _entrywise(X: Array, free: Array) -> tuple[int, Points]:
    """Change each entry by a multiple of the largest."""
    places, unit = np.flatnonzero(free), np.abs(X).max()

    def points(z: Array) -> Array:
        if len(places) == X.size:
            return np.asarray(X + unit * z.reshape(-1, *X.shape))
        changed = np.tile(X.ravel(), (len(z), 1))
        changed[:, places] += unit * z
        return changed.reshape(-1, *X.shape)

    return len(places), points


def _graded(A: Array, perm: Array, *, rotates: bool) -> tuple[int, Points]:
    """With A P = U T, change each entry of the triangle T by a multiple of its row's size, and then turn U.

    That suits a graded matrix, whose small distances a change of one entry would swamp.
    """
    m = len(A)
    U, T = np.linalg.qr(A[:, perm], mode="complete")
    rows, columns = np.triu_indices_from(T)
    row_sizes, back = np.abs(T).max(1), np.argsort(perm)
    above, below = np.triu_indices(min(A.shape) if rotates else 0, 1, m)

    def points(z: Array) -> Array:
        changed, turn = np.repeat(T[None], len(z), axis=0), np.zeros((len(z), m, m))
        changed[:, rows, columns] += z[:, : len(rows)] * row_sizes[rows]
        turn[:, above, below] = z[:, len(rows) :] / math.sqrt(m)
        return np.asarray(U @ (np.eye(m) + turn - turn.mT) @ changed)[:, :, back]

    return len(rows) + len(above), points


def feasible(conjecture: Conjecture, X: Array) -> Generator[int, None, Array | None]:
    """Return a point like X that meets the constraints and the cap, or None. It yields its counts of evaluations."""
    domain = conjecture.domain
    if domain.projection:
        X = domain.members(X[None])[0]
    if not np.isfinite(X).all():
        return None
    if domain.constraints is None and conjecture.max_cond == math.inf:
        return X

    def values(X: Array) -> tuple[Array, Array]:
        return np.zeros(len(X)), np.hstack(_limits_of_the_setting(conjecture, X, np.nan_to_num(domain.members(X))))

    # Many constraints are about the size or the order of the entries, so other scales and orders are tried first.
    orders = [X, _in_pivot_order(X)] if domain.name == "any" else [X]
    scales = [1.0, *(np.array([0.99, 0.3, 0.01, 3, 100]) / np.abs(X).max())]
    forms = np.array([scale * Y for Y in orders for scale in scales])
    misses = np.nan_to_num(np.arcsinh(values(forms)[1]).clip(0).sum(1), nan=math.inf)
    yield len(forms)
    if not misses.min():
        return np.asarray(forms[misses.argmin()])
    free = _free_entries(conjecture, X)
    X = forms[np.argmax(misses <= 1.001 * misses.min())]
    return (yield from enter(lambda X: Chart(*_entrywise(X, free), values, 1e-7), X))


def _in_pivot_order(X: Array) -> Array:
    """With its rows and columns in the order of complete pivoting."""
    (m, n), size = X.shape, max(X.shape)
    _, row_swaps, column_swaps, _ = lapack.dgetc2(np.pad(X, ((0, size - m), (0, size - n))))
    rows, columns = np.arange(size), np.arange(size)
    for order, swaps in ((rows, row_swaps), (columns, column_swaps)):
        for i, j in enumerate(swaps):
            order[[i, j]] = order[[j, i]]
    return X[np.ix_(rows[rows < m], columns[columns < n])]
