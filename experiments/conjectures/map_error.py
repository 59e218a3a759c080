"""How far a matrix from a domain of the user's may be from a true member.

We cannot see inside the domain's map, but we can perturb its input. Rounding errors change erratically with the input,
so they show in a second difference, where the smooth part of the map cancels. docs/refute.md states the limits of this.
"""

from functools import lru_cache

import numpy as np

from rrqr.arrays import EPS, Array

from .domains import Domain

SAFETY = 10
"""A measured error is multiplied by this."""

_STEPS = 2.0**-36, 2.0**-30, 2.0**-24  # Relative. Each is far above rounding, and its square is not.
_COARSE = 2.0**-12  # For an entry so coarsely rounded that those do not move it.
_LAST_PLACES = 2.0**-48  # As small as rounding. So all that it changes is error, whether that is smooth or not.
_NEARBY = 2.0**-33  # A test that holds this far around a matrix does not hold by rounding.
_FLAT = 2.0**-20  # A discrete map is constant this far, which is beyond the last place of single precision.
_PAIRS = 4
_SHORT = 20  # Bits. A number with more may be a rounded one.


def member_error(domain: Domain, X: Array, A: Array) -> Array | None:
    """A bound on the error in each entry of A, which the domain made out of X. None if there is no error at all."""
    error = _error_of_the_map(domain, X, A) if domain.is_own else None
    if domain.constraints is not None and domain.violations(_pairs(A, _NEARBY)).any():
        return np.asarray(np.maximum(EPS * np.abs(A), 0 if error is None else error))
    return error


def rank_beyond(A: Array, error: Array) -> int:
    """The rank that A has whatever its error is. The rows and the columns are brought to one size first."""
    if not np.isfinite(error).all():
        return 0
    for axis in (1, 0):
        tops = (np.abs(A) + error).max(axis, keepdims=True) + 1e-300
        A, error = A / tops, error / tops
    noise = np.linalg.norm(error) + max(A.shape) * EPS
    return int((np.linalg.svd(A, compute_uv=False) > noise).sum())


def quick_errors(domain: Domain, X: Array, A: Array) -> Array:
    """For a stack, rough errors of the map relative to each largest entry. They keep a search where it has digits."""
    if not domain.is_own or domain.is_discrete:
        return np.zeros(len(A))
    change = X * _STEPS[1] * _directions(X[0].shape)[0]
    bends = np.abs(domain.members(X + change) + domain.members(X - change) - 2 * A).max((1, 2))
    errors = np.maximum(bends, _usual_error(domain, X.shape[1:])[0].max()) / np.abs(A).max((1, 2))
    return np.where(np.isnan(errors), np.where((A == X).all((1, 2)), 0, np.inf), errors)


def _error_of_the_map(domain: Domain, X: Array, A: Array) -> Array | None:
    nearby = _pairs(X, _NEARBY)
    if np.array_equal(A, X) and np.array_equal(domain.members(nearby), nearby):
        return None  # The function only passes these matrices on.
    if domain.is_discrete and _is_flat_on_one_side(domain, X, A):
        mantissas = np.ldexp(np.frexp(A)[0], _SHORT)
        return None if (np.rint(mantissas) == mantissas).all() else SAFETY * EPS * np.abs(A)
    # At a special input, rounding can swallow every perturbation. So no error is taken to be under the usual one.
    usual, size = _usual_error(domain, A.shape)
    return np.asarray(SAFETY * np.maximum(_noise(domain, X, A), usual * max(1, np.abs(A).max() / size)))


@lru_cache(maxsize=8)
def _usual_error(domain: Domain, shape: tuple[int, ...]) -> tuple[Array, float]:
    """The median noise in each entry on Gaussian inputs, and the size of the members that those give."""
    inputs = np.random.default_rng(0).standard_normal((5, *shape))
    pairs = [(X, A) for X, A in zip(inputs, domain.members(inputs), strict=True) if np.isfinite(A).all() and A.any()]
    if domain.is_discrete or not pairs:
        return np.zeros(shape), 1.0
    noise = np.median([_noise(domain, X, A) for X, A in pairs], axis=0)
    return noise, float(np.median([np.abs(A).max() for _, A in pairs]))


def _noise(domain: Domain, X: Array, A: Array) -> Array:
    """The largest erratic change in each entry of A that perturbing X brings about."""

    def changes(step: float) -> Array:
        return np.asarray(domain.members(_pairs(X, step)) - A).reshape(2, _PAIRS, *A.shape)

    least, larger, coarse = changes(_LAST_PLACES), [changes(step) for step in _STEPS], changes(_COARSE)
    if np.isnan(least).any() and not np.array_equal(A, X):
        return np.full(A.shape, np.inf)  # The map is about to break down here. A test may well be on its edge.
    # A coarsely rounded entry stays put at first, and then moves both ways. A clipped one moves only one way.
    is_coarse = ((larger[-1] == 0).all(0).sum(0) > 1) & (coarse != 0).all(0)
    noise = np.concatenate([*least, *(pairs.sum(0) for pairs in larger), coarse.sum(0) * is_coarse])
    return np.asarray(np.maximum(EPS * np.abs(A), np.nan_to_num(np.abs(noise)).max(0)))


def _is_flat_on_one_side(domain: Domain, X: Array, A: Array) -> bool:
    """One side is enough, since a whole number lies at the edge of those that are rounded down to it."""
    sizes = _FLAT * (1 + np.abs(_directions(X.shape)[0]))
    sides = X + sizes * np.array([X, -X, np.abs(X), -np.abs(X)])
    return bool((domain.members(sides) == A).all((1, 2)).any())


def _directions(shape: tuple[int, ...]) -> Array:
    rng = np.random.default_rng(0)
    return np.asarray(rng.uniform(0.5, 1.5, (_PAIRS, *shape)) * rng.choice([-1, 1], (_PAIRS, *shape)))


def _pairs(X: Array, step: float) -> Array:
    """Copies of X with each entry changed by about this share, and then those with the opposite changes.

    They keep the zeros and the symmetry of X, which a test may ask for.
    """
    directions = _directions(X.shape)
    if np.array_equal(X, X.T):
        directions = np.triu(directions) + np.triu(directions, 1).mT
    return np.asarray(X * (1 + step * np.concatenate([directions, -directions])))
