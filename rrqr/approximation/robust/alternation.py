"""Reweighted alternating least squares at a fixed rank."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Mask
from ...runtime.progress import Tick
from .regression import CAUCHY, cauchy_weights, corrections, regress, row_roughness
from .standard import MAD_TO_SIGMA, Standard, row_medians

PRIOR = 0.25
"""The precision that draws a row's scores, of variance 1, to their mean. It decides only what the cells leave open."""

NEGLIGIBLE = 1e-6
"""A residual under this share of the spread is only the rounding of a table that was saved as text."""

JUNK = 4.0
"""A row whose typical residual is this many times the noise, and not small beside the row itself, fits no model."""

_SMALL = 0.25
_PATIENCE = 25  # Rounds, in which a noise or a loss that is still falling shrinks by at least the next two factors.
_FALLING_NOISE, _FALLING_LOSS = 0.8, 0.995
_CUSP = 0.01  # The width, in units of the noise, to which the corner of |r| is rounded off.
_LEAST_SHARE = 0.5  # No column is trusted to have less than this share of the typical noise.


@dataclass(frozen=True)
class Model:
    """Z ≈ centre + U Vᵀ, with noise sigma[j] · roughness[i] in cell (i, j).

    The centre is fitted if the model is `affine`, and is otherwise the origin of A's own coordinates.
    `width` is that of Cauchy's weights.
    """

    centre: Array
    U: Array
    V: Array
    sigma: Array
    roughness: Array
    junk: Mask
    width: float = CAUCHY
    noise_held: bool = False
    affine: bool = True
    settled: bool = False

    @property
    def rank(self) -> int:
        return int(self.U.shape[1])

    @property
    def exact(self) -> bool:
        """Whether the cells that are no outliers have no noise to speak of."""
        return bool(np.median(self.sigma) < NEGLIGIBLE)

    def residuals(self, data: Standard) -> Array:
        """Z minus the fit, and 0 in the missing cells."""
        R = self.U @ self.V.T
        R += self.centre
        np.subtract(data.Z, R, out=R)
        if not data.seen.all():
            R *= data.seen
        return R

    def trust(self) -> Array:
        """Each row's say in the loadings, beyond what its noise gives it: from 1 down to 0 for junk."""
        return np.where(self.junk, (JUNK / self.roughness) ** 4, 1.0)

    def mean_scores(self) -> Array:
        return np.asarray(np.average(self.U, axis=0, weights=self.trust() + 1e-300))


class Budget:
    """The rounds that are left, shared by all the stages of a fit."""

    def __init__(self, rounds: int, tick: Tick) -> None:
        self.left, self.tick, self.spent = rounds, tick, 0

    def take(self) -> bool:
        if not self.left:
            return False
        self.left -= 1
        self.spent += 1
        self.tick()
        return True

    @contextmanager
    def at_most(self, rounds: int) -> Iterator[None]:
        """Hold back all but so many rounds from the stage inside."""
        held = max(self.left - rounds, 0)
        self.left -= held
        yield
        self.left += held


def first_model(data: Standard, U: Array, V: Array) -> Model:
    m, n = data.Z.shape
    model = Model(np.zeros(n), U, V, np.ones(n), np.ones(m), np.zeros(m, dtype=bool))
    return with_noise(model, data, model.residuals(data))


def with_noise(model: Model, data: Standard, R: Array) -> Model:
    """Estimate the noise from the residuals R, which are smaller than it by what the fit has absorbed."""
    sound = _telling(data.seen, model.junk | data.tied_rows)
    leverage = np.square(np.linalg.qr(model.V / model.sigma[:, None])[0]).sum(1)
    absorbed = np.maximum(1 - leverage, 0.2) * np.maximum(1 - (model.rank + 1) / sound.sum(0), 0.2)
    sigma = MAD_TO_SIGMA * row_medians(np.abs(R.T, order="C"), sound.T) / np.sqrt(absorbed)
    # Otherwise a column that is fitted well gains weight, and ends up with a component of its own.
    typical = _typical_noise(sigma, data, model.rank)
    sigma = np.maximum(sigma, np.maximum(_LEAST_SHARE * typical, data.rounding))
    telling = _telling(data.seen.T, data.tied_columns).T
    roughness = row_roughness(R, sigma, telling)
    junk = roughness > JUNK
    junk[junk] = roughness[junk] > _SMALL * row_roughness(data.Z[junk], sigma, telling[junk])
    return replace(model, sigma=sigma, roughness=roughness, junk=junk)


def free_share(data: Standard, rank: int) -> float:
    """The share of the cells that a model of this rank can fit exactly, whatever they hold."""
    by_rows, by_columns = np.minimum(data.seen.sum(1), rank).sum(), np.minimum(data.seen.sum(0), rank + 1).sum()
    return float(np.clip((by_rows + by_columns - rank * (rank + 1)) / data.seen.sum(), 0, 1))


def _typical_noise(sigma: Array, data: Standard, rank: int) -> float:
    """The median noise of the cells that are left once the model has spent its parameters on the best-fitting ones.

    A plain median would collapse where the rank is half the columns, or most columns have hardly any cells.
    """
    cells = data.seen.sum(0) * (~data.tied_columns | data.tied_columns.all())
    return float(np.quantile(sigma, (1 + free_share(data, rank)) / 2, weights=cells + 1e-9, method="inverted_cdf"))


def _telling(seen: Mask, mute_rows: Mask) -> Mask:
    """The cells outside the mute rows. A column that would be left with few keeps all of its own."""
    if not mute_rows.any():
        return seen
    cells = seen & ~mute_rows[:, None]
    return np.asarray(np.where(5 * cells.sum(0) >= seen.sum(0), cells, seen))


def principal_axes(model: Model) -> Model:
    """The same fit, with uncorrelated scores of variance 1, and loadings that are orthogonal and fall in size."""
    centre, U = model.centre, model.U
    if model.affine:
        mean = model.mean_scores()
        centre, U = centre + model.V @ mean, U - mean
    trust = model.trust() + 1e-300
    _, sizes, axes = np.linalg.svd(U * np.sqrt(trust / trust.sum())[:, None], full_matrices=False)
    sizes = np.maximum(sizes, 1e-14 * sizes.max(initial=0) + 1e-150)
    U, V = U @ axes.T / sizes, model.V @ axes.T * sizes
    rotation = np.linalg.svd(V / model.sigma[:, None], full_matrices=False)[2].T
    return replace(model, centre=centre, U=U @ rotation, V=V @ rotation)


def settle(model: Model, data: Standard, budget: Budget, tolerance: float, most: int = 10**9) -> Model:
    """Alternate until a round moves the fit by less than `tolerance` times the noise, or for `most` rounds.

    Where no rank is the true one, the fit can drift without end and without getting better. So the noise is held once
    it has stopped falling, and the fit counts as settled once its loss has stopped falling too.
    """
    R = model.residuals(data)
    held, earlier_noise, earlier_loss = model.noise_held, np.inf, np.inf
    for done in range(most):
        if done % _PATIENCE == 0:
            noise = float(np.median(model.sigma))
            held, earlier_noise = held or noise > _FALLING_NOISE * earlier_noise, noise
            if held and done:
                loss = float(np.log1p(np.square(R / (model.width * np.outer(model.roughness, model.sigma)))).sum())
                if loss > _FALLING_LOSS * earlier_loss:
                    return principal_axes(replace(model, settled=True))
                earlier_loss = loss
        if not budget.take():
            break
        model, before = principal_axes(model), R
        model = _fit_scores(model, data, R)
        model = _fit_loadings(model, data, model.residuals(data))
        R = model.residuals(data)
        if not held:
            model = with_noise(model, data, R)
        before -= R
        before /= model.sigma
        moved = np.einsum("ij,ij->i", before, before) / model.roughness**2 @ model.trust()
        if moved < tolerance**2 * data.seen.sum():
            return principal_axes(replace(model, settled=True))
    return principal_axes(replace(model, settled=False))


def _fit_scores(model: Model, data: Standard, R: Array) -> Model:
    W = _weights(R, (model.roughness, model.sigma), data.seen, data.tied_rows, model.width)
    pull = model.mean_scores() - model.U
    # The prior has heavy tails, so that it lets go of a sound row with large scores.
    remoteness = np.where(model.junk, 0.0, np.square(pull).sum(1) / (4 * max(model.rank, 1)))
    return replace(model, U=model.U + corrections(model.V, W, R, PRIOR / (1 + remoteness[:, None]), pull))


def _weights(R: Array, noise: tuple[Array, Array], seen: Mask, tied: Mask, width: float) -> Array:
    """Cauchy's weights. A tied row's also have the corner of ℓ1, which lets its equal cells be fitted exactly."""
    W = cauchy_weights(R, noise, seen, width)
    W[tied] *= (_CUSP + 0.5) / (_CUSP + np.minimum(np.abs(R[tied]) / np.outer(noise[0][tied], noise[1]), 1))
    return W


def _fit_loadings(model: Model, data: Standard, R: Array) -> Model:
    W = _weights(R.T, (model.sigma, model.roughness), data.seen.T, data.tied_columns, model.width)
    W *= model.trust()
    design, coefficients, precision = _column_problem(model)
    return _with_columns(model, coefficients + corrections(design, W, R.T, precision, -coefficients))


def _column_problem(model: Model) -> tuple[Array, Array, Array]:
    """The design on which each column is regressed, the present coefficients, and the precision of their prior."""
    precision = PRIOR / np.maximum(np.square(model.V).mean(0), 1.0)
    if not model.affine:
        return model.U, model.V, precision
    ones = np.ones(len(model.U))
    return np.column_stack([ones, model.U]), np.column_stack([model.centre, model.V]), np.append(1e-6, precision)


def _with_columns(model: Model, coefficients: Array) -> Model:
    if model.affine:
        return replace(model, centre=coefficients[:, 0], V=coefficients[:, 1:])
    return replace(model, V=coefficients)


def restart_stragglers(model: Model, data: Standard) -> Model | None:
    """Fit afresh the rows and columns that fit far worse than the rest. None if that helps none of them.

    The weights are not convex, so a line with many outliers, or with very large scores, can be stuck.
    """
    R, Y = model.residuals(data), data.Z - model.centre
    rows = np.flatnonzero(model.roughness > JUNK)
    scores = regress(model.V, Y[rows], data.seen[rows], model.sigma, np.full(model.rank, 1e-9), model.mean_scores())
    better_rows = _clearly_better(Y[rows] - scores @ model.V.T, R[rows], data.seen[rows], model.sigma)
    U = model.U.copy()
    U[rows[better_rows]] = scores[better_rows]

    typical = np.median(model.sigma)
    columns = np.flatnonzero((model.sigma > JUNK * typical) | (data.tied_columns & data.Z.any(0)))
    design, coefficients, precision = _column_problem(model)
    Y = (data.Z if model.affine else Y).T[columns]
    seen = data.seen.T[columns] & ~model.junk
    sigma = np.full(len(U), typical)
    fresh = regress(design, Y, seen, sigma, precision, np.zeros(len(precision)))
    better_columns = _clearly_better(Y - fresh @ design.T, R.T[columns], seen, sigma)
    coefficients = coefficients.copy()
    coefficients[columns[better_columns]] = fresh[better_columns]

    if not (better_rows.any() or better_columns.any()):
        return None
    model = _with_columns(replace(model, U=U), coefficients)
    return with_noise(model, data, model.residuals(data))


def _clearly_better(new: Array, old: Array, seen: Mask, sigma: Array) -> Mask:
    """The rows that are no junk under the `new` residuals, and whose Cauchy loss has fallen by a tenth."""
    before, after = ((np.log1p(np.square(R / (CAUCHY * sigma))) * seen).sum(1) for R in (old, new))
    return np.asarray((after < 0.9 * before - 1) & (row_roughness(new, sigma, seen) < JUNK))
