"""The sets of matrices that a claim can be about.

A packaged domain has a map here, and a test of membership in the checker.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrqr.arrays import Array, as_array

from ..errors import suggestion
from ..exact import check
from ..exact.factor import fractions
from .own import call, is_path, own_function

_DEFINITE = 1e-13  # Of the largest entry. Rounding moves no eigenvalue of a small matrix as far.
_MOST_EXACT_ORDER = 40  # Of a test for definiteness in fractions.


@dataclass(frozen=True)
class Domain:
    """A set of matrices, as a map into it.

    Attributes
    ----------
    members
        Takes a stack of any matrices to a stack of the domain's, with NaN in place of one that has no member.
    projection
        Whether the map leaves the domain's own matrices as they are.
    is_symmetric
        Whether it has only symmetric matrices.
    scalable
        Whether it holds every matrix that differs from one of its own by positive factors on the columns.
    is_own
        Whether the map is a function of the user's, whose results may be members only up to rounding.
    is_discrete
        Whether that function takes nearby matrices to the same one, as signs and whole numbers do.
    limits
        Takes a stack to a row of smooth functions for each matrix, which are negative inside the domain.
    constraints
        The same for the user's constraints. A matrix counts only if none of them is positive.
    """

    name: str
    members: Callable[[Array], Array]
    projection: bool = True
    is_symmetric: bool = False
    scalable: bool = False
    is_own: bool = False
    is_discrete: bool = False
    limits: Callable[[Array], Array] | None = None
    constraints: Callable[[Array], Array] | None = None

    @property
    def has_own_code(self) -> bool:
        return self.is_own or self.constraints is not None

    def violations(self, stack: Array) -> Array:
        """How far each matrix is outside the constraints: 0 inside them, and large where they have no value."""
        if self.constraints is None or not len(stack):
            return np.zeros(len(stack))
        return np.asarray(np.nan_to_num(self.constraints(stack), nan=1e100).clip(0, 1e100).sum(1))

    def member(self, X: Array) -> Array | None:
        A = self.members(X[None])[0]
        return A if np.isfinite(A).all() else None

    def exact_member(self, X: Array) -> Array | None:
        """`member`, but a matrix that lies in a packaged domain stays as it is, however near its edge."""
        A = X if not self.is_own and np.isfinite(X).all() and self.has_exactly(X) else self.member(X)
        return None if A is None or self.violations(A[None])[0] else A

    def has_exactly(self, A: Array) -> bool:
        """Whether A lies in this packaged domain. In a large one, it must lie clear of the edge."""
        if max(A.shape) > _MOST_EXACT_ORDER:
            return np.array_equal(self.members(A[None])[0], A)
        return self.name == "any" or check.DOMAINS[self.name](fractions(A))


def _symmetric(X: Array) -> Array:
    return np.where(np.tri(X.shape[1], dtype=bool), X, X.mT)


def _definite(X: Array) -> Array:
    """A matrix that is not safely definite is shifted until it is."""
    A = _symmetric(X)
    least, size = np.linalg.eigvalsh(A)[:, 0], np.abs(A).max((1, 2))
    shift = np.where(least > _DEFINITE * max(1, A.shape[1] / 20) ** 2 * size, 0, 1e-3 * size - 1.1 * least)
    return np.asarray(A + shift[:, None, None] * np.eye(A.shape[1]))


def _correlation(X: Array) -> Array:
    A = _definite(X)
    roots = np.sqrt(np.maximum(A.diagonal(axis1=1, axis2=2), 1e-300))
    return np.where(np.eye(A.shape[1], dtype=bool), 1.0, A / (roots[:, :, None] * roots[:, None, :]))


def _limits_of_signs(X: Array) -> Array:
    return np.asarray(-X.reshape(len(X), -1) / np.abs(X).max((1, 2))[:, None])


def _limits_of_eigenvalues(X: Array) -> Array:
    eigenvalues = np.linalg.eigvalsh(np.nan_to_num(X))
    return np.asarray(-eigenvalues / np.abs(eigenvalues).sum(1, keepdims=True))


DOMAINS = {
    domain.name: domain
    for domain in (
        Domain("any", np.asarray, scalable=True),
        Domain("nonnegative", np.abs, scalable=True, limits=_limits_of_signs),
        Domain("symmetric", _symmetric, is_symmetric=True),
        Domain("spd", _definite, is_symmetric=True, limits=_limits_of_eigenvalues),
        Domain("correlation", _correlation, is_symmetric=True, limits=_limits_of_eigenvalues),
        Domain("triangular", np.triu, scalable=True),
    )
}


def read_domain(name: object, m: int, n: int, constraints: object = None) -> Domain:
    """A packaged domain, or a function of the user's, for m×n matrices. `constraints` is a function's dotted path."""
    if constraints is not None:
        return replace(read_domain(name, m, n), scalable=False, constraints=_own_constraints(constraints))
    if isinstance(name, str) and is_path(name):
        return _own_domain(name, m, n)
    if not isinstance(name, str) or name not in DOMAINS:
        known = f"known: {', '.join(DOMAINS)}, or the dotted path of a function"
        raise ValueError(f"unknown domain '{name}'{suggestion(str(name), DOMAINS)} ({known})")
    if DOMAINS[name].is_symmetric and m != n:
        raise ValueError(f"the domain '{name}' has only square matrices, and none that is {m}×{n}")
    return DOMAINS[name]


def _own_domain(path: str, m: int, n: int) -> Domain:
    """The function tests a matrix, or else makes a member out of it."""
    function, nothing = own_function(path), np.full((m, n), np.nan)

    def member(X: Array) -> Array:
        made = call(path, function, X.copy(), otherwise=None)
        if made is None or isinstance(made, bool | np.bool_):
            return X if made else nothing
        if np.shape(made) != X.shape:
            raise ValueError(f"{path} must return a flag or a {m}×{n} matrix, not {made!r:.60}")
        return _real(made, path, nothing)

    def members(stack: Array) -> Array:
        return np.array([member(X) for X in stack]).reshape(stack.shape)

    X = np.random.default_rng(0).standard_normal((8, m, n))
    made, nearby = members(X), members(X * (1 + 2.0**-20))
    is_discrete = bool((made == nearby).all((1, 2)).mean() > 0.5)
    made = made[np.isfinite(made).all((1, 2))]
    return Domain(path, members, np.array_equal(members(made), made), is_own=True, is_discrete=is_discrete)


def _real(made: Any, path: str, nothing: Array) -> Array:
    if np.iscomplexobj(made):
        raise ValueError(f"{path} returned a complex matrix, and the search is for real matrices only")
    return as_array(made, path, 2) if np.isfinite(made).all() else nothing


def _own_constraints(path: object) -> Callable[[Array], Array]:
    if not (isinstance(path, str) and is_path(path)):
        raise ValueError(f"constraints must be the dotted path of a function of A, not {path!r}")
    function = own_function(path)

    def values(A: Array) -> Array | None:
        returned = call(path, function, A.copy(), otherwise=np.nan)
        array = np.asarray(returned)
        if array.dtype.kind not in "iuf":
            hint = "; a function that returns a flag is a domain" if array.dtype.kind == "b" else ""
            raise ValueError(
                f"{path} must return real numbers, none positive where A counts, not {returned!r:.60}{hint}"
            )
        return None if array.ndim == 0 and np.isnan(array) else array.ravel()

    def constraints(stack: Array) -> Array:
        rows = [values(A) for A in stack]
        if len(lengths := {len(row) for row in rows if row is not None}) > 1:
            raise ValueError(f"{path} must return the same number of values for every matrix, not {sorted(lengths)}")
        nothing = np.full(max(lengths, default=1), np.nan)
        return np.array([nothing if row is None else row for row in rows], dtype=float)

    return constraints
