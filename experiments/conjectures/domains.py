"""The sets of matrices that a claim can be about.

A packaged domain has a map here, and a test of membership in the checker.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrqr.arrays import Array, as_array

from ..errors import suggestion
from ..exact import check
from ..exact.factor import fractions
from .own import is_path, own_function

_DEFINITE = 1e-13  # Of the largest entry. Rounding moves no eigenvalue as far.


@dataclass(frozen=True)
class Domain:
    """A set of matrices, as a map into it.

    Attributes
    ----------
    members
        Takes a stack of any matrices to a stack of the domain's, with NaN in place of one that has no member.
    projection
        Whether the map leaves the domain's own matrices as they are.
    square
        Whether it has only square matrices.
    scalable
        Whether it holds every matrix that differs from one of its own by positive factors on the columns.
    is_own
        Whether the map is a function of the user's, whose results are members only up to rounding.
    """

    name: str
    members: Callable[[Array], Array]
    projection: bool = True
    square: bool = False
    scalable: bool = False
    is_own: bool = False

    def member(self, X: Array) -> Array | None:
        A = self.members(X[None])[0]
        return A if np.isfinite(A).all() else None

    def exact_member(self, X: Array) -> Array | None:
        """`member`, but a matrix that lies in a packaged domain stays as it is, however near its edge."""
        if not self.is_own and np.isfinite(X).all() and check.DOMAINS[self.name](fractions(X)):
            return X
        return self.member(X)


def _symmetric(X: Array) -> Array:
    return np.where(np.tri(X.shape[1], dtype=bool), X, X.mT)


def _definite(X: Array) -> Array:
    """A matrix that is not safely definite is shifted until it is."""
    A = _symmetric(X)
    least, size = np.linalg.eigvalsh(A)[:, 0], np.abs(A).max((1, 2))
    shift = np.where(least > _DEFINITE * size, 0, 1e-3 * size - 1.1 * least)
    return np.asarray(A + shift[:, None, None] * np.eye(A.shape[1]))


def _correlation(X: Array) -> Array:
    A = _definite(X)
    roots = np.sqrt(np.maximum(A.diagonal(axis1=1, axis2=2), 1e-300))
    return np.where(np.eye(A.shape[1], dtype=bool), 1.0, A / (roots[:, :, None] * roots[:, None, :]))


DOMAINS = {
    domain.name: domain
    for domain in (
        Domain("any", np.asarray, scalable=True),
        Domain("nonnegative", np.abs, scalable=True),
        Domain("symmetric", _symmetric, square=True),
        Domain("spd", _definite, square=True),
        Domain("correlation", _correlation, square=True),
        Domain("triangular", np.triu, scalable=True),
    )
}


def read_domain(name: object, m: int, n: int) -> Domain:
    """A packaged domain, or a function of the user's, for m×n matrices."""
    if isinstance(name, str) and is_path(name):
        return _own_domain(name, m, n)
    if not isinstance(name, str) or name not in DOMAINS:
        known = f"known: {', '.join(DOMAINS)}, or the dotted path of a function"
        raise ValueError(f"unknown domain '{name}'{suggestion(str(name), DOMAINS)} ({known})")
    if DOMAINS[name].square and m != n:
        raise ValueError(f"the domain '{name}' has only square matrices, and none that is {m}×{n}")
    return DOMAINS[name]


def _own_domain(path: str, m: int, n: int) -> Domain:
    """The function tests a matrix, or else makes a member out of it."""
    function = own_function(path)

    nothing = np.full((m, n), np.nan)

    def member(X: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                made: Any = function(X.copy())
            except np.linalg.LinAlgError:  # The search does try singular matrices.
                return nothing
        if made is None or isinstance(made, bool | np.bool_):
            return X if made else nothing
        if np.shape(made) != X.shape:
            raise ValueError(f"{path} must return a flag or a {m}×{n} matrix, not {made!r:.60}")
        return as_array(made, path, 2) if np.isfinite(made).all() else nothing

    def members(stack: Array) -> Array:
        return np.array([member(X) for X in stack]).reshape(stack.shape)

    made = members(np.random.default_rng(0).standard_normal((8, m, n)))
    made = made[np.isfinite(made).all((1, 2))]
    return Domain(path, members, projection=np.array_equal(members(made), made), is_own=True)
