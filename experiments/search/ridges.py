"""Following a ridge in a smooth norm, by sequential linear programming in a trust region.

The worst cases lie where many pivots tie, and nearly every random change falls off that ridge. With the order of the
columns held, the pivot rule is a set of smooth constraints (see `ties.py`), and the claim's ratio is smooth too. Each
step linearises them by finite differences, and solves a linear program for the best change within a box.

In ℓ1 and ℓ∞ the same steps stall at the kinks of the norm.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

import rrqr
from rrqr.arrays import EPS, Array, Indices

from ..conjectures.conjecture import Conjecture, Trials
from ..conjectures.estimates import conditions, fixed_steps
from .ties import can_scale, distances, has_distances, scaled_to_ties

_FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 0.25, 0.7, 1e-5
_LENGTHS = np.array([1, 0.5, 0.15])  # The shares of a step that are tried.
_MOST_CONDITION = 3e11  # Past it, finite differences are mostly rounding.
_PATIENCE, _LEAST_GAIN = 6, 1e-4  # A climb ends when this many steps together gain less than this share.
_MOST_COORDINATES = 1000


@dataclass(frozen=True)
class _Chart:
    """Coordinates around a point. `points` takes a row of them for each point, and a unit is a large change."""

    size: int
    points: Callable[[Array], Array]


def has_ridges(conjecture: Conjecture) -> bool:
    base, _ = conjecture.norm.parts(conjecture.m)
    is_smooth = isinstance(base, rrqr.Lp) and 1 < base.p < math.inf
    return (
        is_smooth and has_distances(conjecture) and conjecture.m * max(conjecture.m, conjecture.n) <= _MOST_COORDINATES
    )


def follow_ridge(conjecture: Conjecture, here: Trials) -> Iterator[Trials]:
    """Climb from one trial until the steps stall. Each step yields its finite differences, and then its trials.

    The differences hold the order of the columns, so they are no trials of the claim, and have the score −∞.
    """
    radius, scores = _FIRST_RADIUS, [float(here.score[0])]
    while radius > _LEAST_RADIUS and not _has_stalled(scores):
        chart = _chart(conjecture, here)
        model, probes = _linearised(conjecture, here, chart)
        yield replace(probes, ratio=np.full(len(probes), -math.inf), score=np.full(len(probes), -math.inf))
        while model is not None and radius > _LEAST_RADIUS:
            trials = conjecture.trials(_candidates(conjecture, here, chart, model, radius))
            yield trials
            best = int(trials.score.argmax())
            if trials.score[best] > here.score[0]:
                here = trials[[best]]
                radius = min(1.6 * radius * _LENGTHS[best % len(_LENGTHS)] ** 0.7, _MOST_RADIUS)
                break
            radius /= 8
        else:
            return
        scores.append(float(here.score[0]))


def _has_stalled(scores: list[float]) -> bool:
    return len(scores) > _PATIENCE and scores[-1] - scores[-1 - _PATIENCE] < _LEAST_GAIN * abs(scores[-1])


def _chart(conjecture: Conjecture, here: Trials) -> _Chart:
    if conjecture.domain.name == "any":
        return _graded_chart(here.X[0], here.perm[0], rotates=conjecture.norm != rrqr.Lp(2) or not conjecture.stackable)
    return _entrywise_chart(here.X[0])


def _graded_chart(A: Array, perm: Indices, *, rotates: bool) -> _Chart:
    """With A P = U T, change each entry of the triangle T by a multiple of its row's size, and then turn U.

    That suits a graded matrix, whose small distances a change of one entry would swamp.
    """
    m = len(A)
    U, T = np.linalg.qr(A[:, perm], mode="complete")
    rows, columns = np.triu_indices_from(T)
    row_sizes = np.abs(T).max(1)
    above, below = np.triu_indices(m if rotates else 0, 1)

    def points(z: Array) -> Array:
        changed, turn = np.repeat(T[None], len(z), axis=0), np.zeros((len(z), m, m))
        changed[:, rows, columns] += z[:, : len(rows)] * row_sizes[rows]
        turn[:, above, below] = z[:, len(rows) :] / math.sqrt(m)
        return np.asarray(U @ (np.eye(m) + turn - turn.mT) @ changed)[:, :, np.argsort(perm)]

    return _Chart(len(rows) + len(above), points)


def _entrywise_chart(X: Array) -> _Chart:
    """Change each entry by a multiple of its own size, or of a small share of its row's or column's."""
    sizes = np.abs(X)
    units = sizes + 0.1 * np.minimum(sizes.max(1, keepdims=True), sizes.max(0))
    return _Chart(X.size, lambda z: X + z.reshape(-1, *X.shape) * units)


@dataclass(frozen=True)
class _Model:
    """Maximise gradient · z subject to normals @ z ≤ rooms."""

    gradient: Array
    normals: Array
    rooms: Array


def _constraints(conjecture: Conjecture, X: Array, perm: Indices) -> Array:
    """For each point, the logarithms of the ratios that must not exceed 1: a rival's distance over the pivot's."""
    D = distances(conjecture, X, perm)
    steps, rivals = np.triu_indices_from(D[0], 1)
    free = steps >= fixed_steps(conjecture.options, conjecture.n)
    steps, rivals = steps[free], rivals[free]
    return np.asarray(np.log(D[:, steps, rivals] / D[:, steps, steps] + 1e-3) - math.log1p(1e-3))


def _linearised(conjecture: Conjecture, here: Trials, chart: _Chart) -> tuple[_Model | None, Trials]:
    """The model is None if the point has no value with its order held."""
    # The step balances the error of the linear term against rounding, which grows with the condition number.
    step = max(1e-7, 0.5 * math.sqrt(EPS * here.condition[0]))
    X, perm = chart.points(step * np.eye(chart.size + 1, chart.size, -1)), here.perm[0]
    probes = replace(conjecture, max_cond=math.inf).trials(X, perm)
    limits = [np.log(probes.condition / _MOST_CONDITION)]
    if conjecture.max_cond < math.inf:
        limits.append(
            np.log(conditions(np.nan_to_num(conjecture.domain.members(X)), conjecture.norm) / conjecture.max_cond)
        )
    values = np.column_stack([probes.score / (abs(probes.score[0]) or 1), _constraints(conjecture, X, perm), *limits])
    if not np.isfinite(values[0]).all():
        return None, probes
    slopes = (values[1:] - values[0]) / step
    slopes[~np.isfinite(slopes).all(1)] = 0  # A coordinate that leaves the domain is not used.
    rooms = np.maximum(-values[0, 1:], 0)
    # A step may use only part of the room under a cap, or the climb would run into it before it has found the ridge.
    rooms[-len(limits) :] *= 0.3
    return _Model(slopes[:, 0], slopes[:, 1:].T, rooms), probes


def _best_step(model: _Model, radius: float) -> Array:
    """The solution of the linear program, which always has the feasible point 0 if the rooms are not negative."""
    near = np.abs(model.normals).sum(1) * radius > model.rooms
    used = (model.gradient != 0) | model.normals[near].any(0)
    bounds = np.outer(used, [-1.0, 1.0])
    objective = -model.gradient / (np.abs(model.gradient).max() or 1)
    solved = scipy.optimize.linprog(objective, model.normals[near], model.rooms[near] / radius, bounds=bounds)
    return np.asarray(radius * solved.x) if solved.success else np.zeros(len(used))


def _candidates(conjecture: Conjecture, here: Trials, chart: _Chart, model: _Model, radius: float) -> Array:
    """Points along the best step, in groups of `_LENGTHS`, each brought back under the pivot rule in some way."""
    z, perm = _best_step(model, radius), here.perm[0]
    X = chart.points(np.outer(_LENGTHS, z))
    if can_scale(conjecture):
        return np.concatenate([scaled_to_ties(conjecture, X, perm, only_down=down) for down in (False, True)])
    # A second-order correction: solve again, leaving the room that the curvature of the constraints has taken.
    reached = _constraints(conjecture, X[:1], perm)[0]
    count = len(reached)
    curvature = reached - (model.normals[:count] @ z - model.rooms[:count])
    rooms = model.rooms.copy()
    rooms[:count] -= 1.5 * np.maximum(np.nan_to_num(curvature), 0)
    corrected = _best_step(replace(model, rooms=rooms), radius)
    return np.concatenate([X, chart.points(np.outer(_LENGTHS, corrected))])
