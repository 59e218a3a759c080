"""Climbing under smooth constraints, by a primal–dual barrier method. It knows nothing of matrices.

The climb maximises φ + μ Σ ln(−g) for an objective φ and limits g < 0, and lowers μ whenever that has stopped rising.
A large μ at first smooths away most of the poor local maxima. Every point lies strictly inside the limits.

Each step is damped Gauss–Newton. Unless the problem knows its derivatives, they are finite differences from one stacked
call.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from rrqr.arrays import Array, Indices

LENGTHS = np.array([2, 1, 0.5, 0.25, 0.1, 0.02])
"""The multiples of a step that are tried."""

_MOST_STEPS = 15  # For one value of μ.
_STALLED = 2  # A step that gains less than this times μ ends the work on that value.
_NEAR = 1.5  # For each coordinate, this many of the nearest limits enter the matrix of a step. The rest weigh little.
_FIRST_DAMPING, _RETRIES = 0.1, 6
_MOST_ENTRY_STEPS, _DEPTH = 25, 0.02  # In finding a feasible point: the steps, and how far inside they aim.


class Normals(Protocol):
    """The gradients of the limits."""

    def along(self, direction: Array) -> Array:
        """Each one's product with a direction."""

    def combined(self, weights: Array) -> Array:
        """Their weighted sum."""

    def scaled(self, which: Indices, scales: Array) -> Array:
        """Multiples of some of them, as rows."""


@dataclass(frozen=True)
class _Differences:
    """`Normals`, as the columns of J."""

    J: Array

    def along(self, direction: Array) -> Array:
        return direction @ self.J

    def combined(self, weights: Array) -> Array:
        return self.J @ weights

    def scaled(self, which: Indices, scales: Array) -> Array:
        return np.asarray((self.J.take(which, axis=1) * scales).T)


@dataclass(frozen=True)
class Chart:
    """Coordinates around a point, in which a unit is a large change.

    `points` takes a row of coordinates for each point. `values` takes the points to their objectives, and to a row of
    limits for each. `step` is the one for finite differences. `derivatives` saves those, by giving the normals and a
    vector that is parallel to the objective's gradient.
    """

    size: int
    points: Callable[[Array], Array]
    values: Callable[[Array], tuple[Array, Array]]
    step: float
    derivatives: Callable[[], tuple[Normals, Array]] | None = None

    @property
    def probes(self) -> int:
        """The points that it takes to linearise it."""
        return 2 if self.derivatives else self.size + 1


class Progress(NamedTuple):
    """After a step that `evaluated` so many points. `gap` is about what the barrier still costs of the objective."""

    X: Array
    evaluated: int
    gap: float
    is_centred: bool


class _Model(NamedTuple):
    """The values at a chart's centre, and the gradients of the objective and of the limits."""

    objective: float
    limits: Array
    gradient: Array
    normals: Normals


def _linearised(chart: Chart) -> _Model | None:
    exact = None if chart.derivatives is None else chart.derivatives()
    directions = np.eye(chart.size) if exact is None else exact[1][None] / np.linalg.norm(exact[1])
    objectives, limits = chart.values(chart.points(np.vstack([np.zeros(chart.size), chart.step * directions])))
    if not (math.isfinite(objectives[0]) and np.isfinite(limits[0]).all()):
        return None
    slopes = (objectives[1:] - objectives[0]) / chart.step
    if exact is not None:
        return _Model(float(objectives[0]), limits[0], np.nan_to_num(slopes @ directions), exact[0])
    J = limits[1:]  # It is large, so the difference quotients take its place.
    J -= limits[0]
    J *= 1 / chart.step
    unusable = ~np.isfinite(slopes + J.sum(1))  # A coordinate that leaves the domain is not used.
    slopes[unusable], J[unusable] = 0, 0
    return _Model(float(objectives[0]), limits[0], slopes, _Differences(J))


def climb(chart_at: Callable[[Array], Chart], X: Array, gap: float) -> Iterator[Progress]:
    """From a feasible point, without end unless the point has no value. `gap` is the first μ times the coordinates."""
    multipliers, damping, steps = None, _FIRST_DAMPING, 0
    while True:
        chart = chart_at(X)
        model = _linearised(chart)
        if model is None or (model.limits >= 0).any():
            yield Progress(X, chart.probes, 0.0, is_centred=True)
            return
        mu = gap / chart.size
        # On the central path each multiplier is μ over its slack. It may lag behind that, which softens a fall of μ.
        central = mu / -model.limits
        multipliers = central if multipliers is None else np.clip(multipliers, central / 10, central * 10)
        step = _step(chart, model, mu, multipliers, damping)
        X, multipliers, damping, steps = step.X, step.multipliers, step.damping, steps + 1
        is_centred = step.gain < _STALLED * mu or steps == _MOST_STEPS
        yield Progress(X, chart.probes + step.evaluated, gap, is_centred)
        if is_centred:
            gap, steps = gap / 2, 0


class _Step(NamedTuple):
    X: Array
    gain: float
    multipliers: Array
    damping: float
    evaluated: int


def _step(chart: Chart, model: _Model, mu: float, multipliers: Array, damping: float) -> _Step:
    slacks, normals = -model.limits, model.normals
    curvatures = multipliers / slacks
    near = np.sort(np.argsort(slacks)[: math.ceil(_NEAR * chart.size)])
    weighted = normals.scaled(near, np.sqrt(curvatures[near]))
    hessian, gradient = weighted.T @ weighted, model.gradient - normals.combined(mu / slacks)
    merit, count = model.objective + mu * np.log(slacks).sum(), 0

    for _ in range(_RETRIES):
        damped = hessian.copy()
        damped.flat[:: chart.size + 1] += damping / chart.size
        factor, direction, failed = lapack.dposv(damped.T, gradient, overwrite_a=True)
        if not failed:
            direction /= max(1, np.abs(direction).max())
            changes, straight = normals.along(direction), np.outer(LENGTHS, direction)
            # A second-order correction bends the step, to make up for the curvature of the limits along it.
            reached = chart.values(chart.points(direction[None]))[1][0]
            bends = np.nan_to_num(reached - model.limits - changes).clip(-1, 1)
            correction = lapack.dpotrs(factor, normals.combined(curvatures * bends))[0]
            points = chart.points(np.vstack([straight, straight - np.outer(LENGTHS**2, correction)]))
            objectives, limits = chart.values(points)
            merits = objectives + mu * np.log(-limits).sum(1)
            merits[~np.isfinite(merits)] = -math.inf
            best, count = int(merits.argmax()), count + 1 + len(points)
            if merits[best] > merit:
                length = LENGTHS[best % len(LENGTHS)]
                moved = multipliers + min(length, 1) * (mu / slacks - multipliers + curvatures * changes)
                factor_of_damping = 0.5 if length >= 1 else 1.5 if length >= 0.5 else 3
                return _Step(points[best], merits[best] - merit, moved, damping * factor_of_damping, count)
        damping *= 10
    return _Step(chart.points(np.zeros((1, chart.size)))[0], 0.0, multipliers, _FIRST_DAMPING, count)


def enter(chart_at: Callable[[Array], Chart], X: Array) -> Generator[int, None, Array | None]:
    """Return a point near X that is strictly inside the limits, or None. It yields the counts of its evaluations.

    Each step is Gauss–Newton on the distances by which the limits are missed.
    """
    for _ in range(_MOST_ENTRY_STEPS):
        chart = chart_at(X)
        model = _linearised(chart)
        yield chart.probes
        if model is None:
            return None
        normals = model.normals.scaled(np.arange(len(model.limits)), np.ones(len(model.limits)))
        lengths = np.linalg.norm(normals, axis=1) + 1e-300
        misses = model.limits / lengths + _DEPTH
        missed = misses > 0
        direction = np.linalg.lstsq(normals[missed] / lengths[missed, None], -misses[missed], rcond=1e-3)[0]
        points = chart.points(np.outer(LENGTHS, direction))
        limits = chart.values(points)[1]
        yield len(points)
        if (inside := (limits < 0).all(1)).any():
            return np.asarray(points[inside][-1])
        totals = np.nan_to_num((np.maximum(limits / lengths + _DEPTH, 0) ** 2).sum(1), nan=math.inf)
        if not totals.min() < (misses[missed] ** 2).sum():
            return None
        X = points[totals.argmin()]
    return None
