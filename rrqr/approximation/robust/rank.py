"""Finding the rank: the least at which the residuals look like independent noise."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from .alternation import Budget, Model, first_model, principal_axes, restart_stragglers, settle, with_noise
from .pursuit import leading_triplets, pursue
from .regression import CAUCHY, best_width
from .standard import Standard

FINE = 0.01
"""A fit has converged when a round moves it by less than this share of the noise."""

_ROUGH = 0.04  # Close enough to judge the residuals.
_ROUGH_ROUNDS = 40
_MARGIN = 1.1  # Over the largest singular value that noise is expected to have.
_MOST_FREEDOM = 2 / 3  # Parameters for each cell. Past it, outliers cannot be told from the fit.
_CLEAR = 2.5  # A component this many times the noise's largest stands clear of it.
_CELLS_PER_SCORE = 4  # With fewer, the fit itself makes a peak in its residuals.
_MODERATE, _CROWD = (0.75, 6.0), 0.09  # Residuals in spreads, and a share of the cells.
_SPIKY = 0.9  # A line with this leverage has a component nearly to itself.
_CLIP, _DROP = 1.0, 6.0  # In units of the noise.


def identifiable_rank(data: Standard) -> int:
    """The most components, beside the centre, that the cells of the non-constant columns can support."""
    varying = data.Z.any(0)
    m, n, cells = len(data.Z), int(varying.sum()), data.seen[:, varying].sum()
    ranks = np.arange(min(m, n))
    return int(ranks[ranks * (m + n - ranks - 1) + n <= _MOST_FREEDOM * cells].max(initial=0))


def find_model(data: Standard, most: int, asked: bool, budget: Budget) -> tuple[Model, bool]:
    """The affine model of at most `most` components, and whether its residuals still show structure.

    Where the components fade into the noise without a gap, no rank is the true one. Then a rank that was `asked` for
    is used in full.
    """
    U, V, guess = pursue(data.Z, data.seen, most)
    model, structured = _least_white(first_model(data, U[:, :guess], V[:, :guess]), data, most, budget)
    if asked and 0 < model.rank < U.shape[1] and _strengths(model)[-1] < _CLEAR * noise_edge(*data.Z.shape):
        model = first_model(data, U, V)
    if model.exact or not 0 < model.rank <= min(U.shape[1], min(data.Z.shape) / _CELLS_PER_SCORE - 3):
        return settle(model, data, budget, FINE), structured
    standardised = model.residuals(data) / np.outer(model.roughness, model.sigma)
    width = best_width(standardised[data.seen])
    if width == CAUCHY:
        return settle(model, data, budget, FINE), structured
    start = first_model(data, U[:, : model.rank], V[:, : model.rank])
    return _by_narrow_weights(replace(start, width=width), data, budget), structured


def _by_narrow_weights(start: Model, data: Standard, budget: Budget) -> Model:
    """An MM-estimate (Yohai, 1987), for residuals so sharply peaked that the usual weights let moderate outliers in.

    Narrow weights find the fit and its noise. With that noise held, the usual ones then make use of all sound cells,
    unless there is such a crowd of moderate outliers that they would draw the fit away again.
    """
    narrow = settle(start, data, budget, _ROUGH, _ROUGH_ROUNDS)
    misses = np.abs(narrow.residuals(data))[data.seen]
    if np.mean((misses > _MODERATE[0]) & (misses < _MODERATE[1])) > _CROWD:
        return settle(narrow, data, budget, FINE)
    return settle(replace(narrow, width=CAUCHY, noise_held=True), data, budget, FINE)


def _strengths(model: Model) -> Array:
    """The singular values of the fit, in units of the noise."""
    return np.asarray(np.linalg.norm(model.V / model.sigma[:, None], axis=0) * math.sqrt(len(model.U)))


def _least_white(model: Model, data: Standard, most: int, budget: Budget) -> tuple[Model, bool]:
    """Add components while the residuals show structure, then drop those without which they show none."""
    model, only_rounding_left = _roughly(model, data, budget), False
    while True:
        U, V = _structure(model, data)
        room = most - model.rank
        if not (U.size and room and budget.left):
            break
        # Sparse counts always show more structure, in their few cells that are not 0. The search stops one step
        # after it has explained most columns down to their rounding.
        if only_rounding_left:
            return model, False
        only_rounding_left = not model.exact and (model.sigma <= data.rounding).mean() > 0.5
        model = replace(model, U=np.hstack([model.U, U[:, :room]]), V=np.hstack([model.V, V[:, :room]]))
        model = _roughly(model, data, budget)
    structured = bool(U.size)
    while budget.left and (smaller := _without_doubtful(model, data)) is not None:
        smaller = _roughly(smaller, data, budget)
        if _structure(smaller, data)[0].size or np.median(smaller.sigma / model.sigma) > 2:
            break
        model, structured = smaller, False
    return model, structured


def _roughly(model: Model, data: Standard, budget: Budget) -> Model:
    model = settle(model, data, budget, _ROUGH, _ROUGH_ROUNDS)
    for _ in range(3):
        restarted = restart_stragglers(model, data)
        if restarted is None:
            break
        model = settle(restarted, data, budget, _ROUGH, _ROUGH_ROUNDS)
    return model


def noise_edge(m: int, n: int) -> float:
    """A singular value that an m×n matrix of independent noise of size 1 is unlikely to exceed."""
    return _MARGIN * (math.sqrt(m) + math.sqrt(n))


def _structure(model: Model, data: Standard) -> tuple[Array, Array]:
    """Factors of the strongest components of the residuals, outliers apart, that noise does not explain."""
    X = model.residuals(data) / np.outer(model.roughness, model.sigma)
    X[np.abs(X) > _DROP] = 0
    np.clip(X, -_CLIP, _CLIP, out=X)
    (m, n), r = X.shape, model.rank
    if np.abs(X).mean() < 0.1 and (model.sigma <= data.rounding).mean() > 0.5:  # The fit is exact.
        return np.zeros((m, 0)), np.zeros((n, 0))
    # Noise has no singular value far over its longest row plus its longest column. The fit has shortened both.
    column = np.quantile(np.linalg.norm(X, axis=0), 0.9) / math.sqrt(1 - r / n)
    row = np.quantile(np.linalg.norm(X, axis=1), 0.9) / math.sqrt(1 - r / m)
    U, s, V = leading_triplets(X, _MARGIN * (column + row))
    strong = s > 0.5 * s.max(initial=0)  # Clipping a strong component leaves weak false ones.
    return U[:, strong] * model.roughness[:, None], V[:, strong] * s[strong] * model.sigma[:, None]


def _without_doubtful(model: Model, data: Standard) -> Model | None:
    """The model without a component that serves a single row or column, or else without those under the noise."""
    if not model.rank:
        return None
    m, n = data.Z.shape
    whitened = model.V / model.sigma[:, None]
    strengths = np.linalg.norm(whitened, axis=0)
    columns, rows = whitened / np.maximum(strengths, 1e-300), model.U * np.sqrt(model.trust() / m)[:, None]
    j, i = (int(np.square(lines).sum(1).argmax()) for lines in (columns, rows))
    strong = _strengths(model) > 1.5 * noise_edge(m, n)
    if columns[j] @ columns[j] > _SPIKY:
        kept = _complement(columns[j] / np.maximum(strengths, 1e-300))
    elif rows[i] @ rows[i] > _SPIKY:
        kept = _complement(rows[i])
    elif not strong.all():
        kept = np.eye(model.rank)[:, :-1]
    else:
        return None
    smaller = replace(model, U=model.U @ kept, V=model.V @ kept)
    return with_noise(smaller, data, smaller.residuals(data))


def _complement(direction: Array) -> Array:
    """Orthonormal columns that are orthogonal to `direction`."""
    return np.asarray(np.linalg.qr(direction[:, None], mode="complete")[0][:, 1:])


def through_origin(model: Model, data: Standard, most: int, budget: Budget) -> Model:
    """The affine model if its centre deserves a rank of its own and there is room, or else a fit without a centre."""
    m, n = data.Z.shape
    U = np.column_stack([np.ones(m), model.U])
    V = np.column_stack([model.centre - data.origin, model.V])
    linear = principal_axes(replace(model, centre=data.origin, U=U, V=V, affine=False))
    weakest = _strengths(linear)[-1]
    if model.rank < most and weakest > noise_edge(m, n):
        return model
    linear = replace(linear, U=linear.U[:, : model.rank], V=linear.V[:, : model.rank])
    return settle(linear if linear.noise_held else with_noise(linear, data, linear.residuals(data)), data, budget, FINE)
