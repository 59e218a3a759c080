"""Climbing under smooth constraints, by a primal–dual barrier method. It knows nothing of matrices.

The climb maximises φ + μ Σ ln(−g) for an objective φ and limits g < 0, and lowers μ whenever that has stopped rising.
A large μ at first smooths away most of the poor local maxima. Every point lies strictly inside the limits.

Each step is damped Gauss–Newton. All derivatives are finite differences, from one stacked call.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rrqr.arrays import Array

LENGTHS = np.array([2, 1, 0.5, 0.25, 0.1, 0.02])
"""The multiples of a step that are tried."""

_MOST_STEPS = 15  # For one value of μ.
_STALLED = 2  # A step that gains less than this times μ ends the work on that value.
_NEAR = 2  # For each coordinate, this many of the nearest limits enter the matrix of a step. The rest weigh little.
_FIRST_DAMPING, _RETRIES = 0.1, 6
_MOST_ENTRY_STEPS, _DEPTH = 25, 0.02  # In finding a feasible point: the steps, and how far inside they aim.


@dataclass(frozen=True)
class Chart:
    """Coordinates around a point, in which a unit is a large change.

    `points` takes a row of coordinates for each point. `values` takes the points to their objectives, and to a row of
    limits for each. `step` is the one for finite differences.
    """

    size: int
    points: Callable[[Array], Array]
    values: Callable[[Array], tuple[Array, Array]]
    step: float


class Progress(NamedTuple):
    """After a step that `evaluated` so many points. `gap` is about what the barrier still costs of the objective."""

    X: Array
    evaluated: int
    gap: float
    is_centred: bool


class _Model(NamedTuple):
    """The values at a chart's centre, the objective's gradient, and the limits' gradients as columns."""

    objective: float
    limits: Array
    gradient: Array
    normals: Array


def _linearised(chart: Chart) -> _Model | None:
    objectives, limits = chart.values(chart.points(chart.step * np.eye(chart.size + 1, chart.size, -1)))
    gradient, normals = (objectives[1:] - objectives[0]) / chart.step, limits[1:]
    normals -= limits[0]
    normals *= 1 / chart.step
    if not (math.isfinite(objectives[0]) and np.isfinite(limits[0]).all()):
        return None
    unusable = ~np.isfinite(gradient + normals.sum(1))  # A coordinate that leaves the domain is not used.
    gradient[unusable], normals[unusable] = 0, 0
    return _Model(float(objectives[0]), limits[0], gradient, normals)


def climb(chart_at: Callable[[Array], Chart], X: Array, gap: float) -> Iterator[Progress]:
    """From a feasible point, without end unless the point has no value. `gap` is the first μ times the coordinates."""
    multipliers, damping, steps = None, _FIRST_DAMPING, 0
    while True:
        chart = chart_at(X)
        model = _linearised(chart)
        if model is None or (model.limits >= 0).any():
            yield Progress(X, chart.size + 1, 0.0, is_centred=True)
            return
        mu = gap / chart.size
        # On the central path each multiplier is μ over its slack. It may lag behind that, which softens a fall of μ.
        central = mu / -model.limits
        multipliers = central if multipliers is None else np.clip(multipliers, central / 10, central * 10)
        step = _step(chart, model, mu, multipliers, damping)
        X, multipliers, damping, steps = step.X, step.multipliers, step.damping, steps + 1
        is_centred = step.gain < _STALLED * mu or steps == _MOST_STEPS
        yield Progress(X, chart.size + 1 + step.evaluated, gap, is_centred)
        if is_centred:
            gap, steps = gap / 2, 0


class _Step(NamedTuple):
    X: Array
    gain: float
    multipliers: Array
    damping: float
    evaluated: int


def _step(chart: Chart, model: _Model, mu: float, multipliers: Array, damping: float) -> _Step:
    slacks, J = -model.limits, model.normals
    curvatures = multipliers / slacks
    near = np.sort(np.argsort(slacks)[: _NEAR * chart.size])
    weighted = J.take(near, axis=1)
    weighted *= np.sqrt(curvatures[near])
    hessian, gradient = weighted @ weighted.T, model.gradient - J @ (mu / slacks)
    merit, count = model.objective + mu * np.log(slacks).sum(), 0

    for _ in range(_RETRIES):
        damped = hessian.copy()
        damped.flat[:: chart.size + 1] += damping / chart.size
        factor, direction, failed = lapack.dposv(damped.T, gradient, overwrite_a=True)
        if not failed:
            direction /= max(1, np.abs(direction).max())
            changes, straight = direction @ J, np.outer(LENGTHS, direction)
            # A second-order correction bends the step, to make up for the curvature of the limits along it.
            reached = chart.values(chart.points(direction[None]))[1][0]
            bends = np.nan_to_num(reached - model.limits - changes).clip(-1, 1)
            correction = lapack.dpotrs(factor, J @ (curvatures * bends))[0]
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
        yield chart.size + 1
        if model is None:
            return None
        lengths = np.linalg.norm(model.normals, axis=0) + 1e-300
        misses = model.limits / lengths + _DEPTH
        missed = misses > 0
        direction = np.linalg.lstsq((model.normals[:, missed] / lengths[missed]).T, -misses[missed], rcond=1e-3)[0]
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
