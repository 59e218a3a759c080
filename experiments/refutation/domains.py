"""The sets of matrices that a claim can be about."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrqr.arrays import Array, as_array

from ..errors import suggestion
from .own import is_path, own_function

_DEFINITE = 1e-9  # Of the largest entry. Rounding moves no eigenvalue as far.


@dataclass(frozen=True)
class Domain:
    """`member` maps any matrix to one of the domain, or to None. A `projection` leaves the domain's own as they are."""

    name: str
    member: Callable[[Array], Array | None]
    projection: bool = True
    square: bool = False


def _symmetric(X: Array) -> Array:
    return np.asarray(np.tril(X) + np.tril(X, -1).T)


def _definite(X: Array) -> Array:
    A = _symmetric(X)
    least, size = np.linalg.eigvalsh(A)[0], np.abs(A).max()
    return A if least > _DEFINITE * size else A + np.eye(len(A)) * (1e-3 * size - 1.1 * least)


def _correlation(X: Array) -> Array:
    A = _definite(X)
    root = np.sqrt(np.maximum(np.diag(A), 1e-300))
    A = _symmetric(A / np.outer(root, root))
    np.fill_diagonal(A, 1)
    return A


DOMAINS = {
    domain.name: domain
    for domain in (
        Domain("any", np.asarray),
        Domain("nonnegative", np.abs),
        Domain("symmetric", _symmetric, square=True),
        Domain("spd", _definite, square=True),
        Domain("correlation", _correlation, square=True),
        Domain("triangular", np.triu),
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

    def member(X: Array) -> Array | None:
        with np.errstate(all="ignore"):
            try:
                made: Any = function(X.copy())
            except np.linalg.LinAlgError:  # The search does try singular matrices.
                return None
        if made is None or isinstance(made, bool | np.bool_):
            return X if made else None
        if np.shape(made) != X.shape:
            raise ValueError(f"{path} must return a flag or a {m}×{n} matrix, not {made!r:.60}")
        return as_array(made, path, 2) if np.isfinite(made).all() else None

    made = (member(X) for X in np.random.default_rng(0).standard_normal((8, m, n)))
    return Domain(path, member, all(A is None or np.array_equal(member(A), A) for A in made))  # type: ignore[arg-type]
