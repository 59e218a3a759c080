"""Quick estimates for many matrices at once. They lead a search, and no verdict rests on them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, Indices
from rrqr.support import StackedFactors, estimate_max_gain, factorize_stack

_POWER_STEPS, _INVERSE_STEPS = 10, 2
_LARGEST_STACKED = 10_000  # Entries. Past it, the methods of `factorize` make up for its overhead.


@dataclass(frozen=True)
class Stack:
    """Factorizations of one shape and one rank k. A is (count, m, n), Q is (count, m, k) and R is (count, k, n).

    `error` is the norm of the largest residual that each leaves. `ambiguous` counts its minimisers that may not be
    unique, where that is known.
    """

    A: Array
    Q: Array
    R: Array
    perm: Indices
    error: Array
    norm: rrqr.Norm
    ambiguous: Indices | int = 0

    @classmethod
    def of(cls, A: Array, factorizations: list[rrqr.Factorization]) -> "Stack":
        Q, R, perm = (np.array(parts) for parts in zip(*factorizations, strict=True))
        norm = factorizations[0].norm
        left = np.take_along_axis(A, perm[:, None, R.shape[1] :], 2) - Q @ R[:, :, R.shape[1] :]
        if R.shape[1] == A.shape[1]:  # The chosen columns span everything, and the rest is rounding.
            left[:] = 0
        return cls(A, Q, R, perm, np.array([norm.columns(E).max(initial=0) for E in left]), norm)

    @property
    def rank(self) -> int:
        return int(self.R.shape[1])

    @property
    def diagonal(self) -> Array:
        return self.R.diagonal(axis1=1, axis2=2)

    @property
    def chosen(self) -> Array:
        return np.take_along_axis(self.A, self.perm[:, None, : self.rank], 2)

    def growth(self) -> Array:
        base, weights = self.norm.parts(self.A.shape[1])
        if isinstance(base, rrqr.Lp):
            sizes = _norms(self.A if weights is None else weights[:, None] * self.A, base.p)
        else:
            sizes = np.array([self.norm.columns(A) for A in self.A])
        return np.asarray(np.abs(self.R).max((1, 2)) / sizes.max(1))

    @cached_property
    def max_gain(self) -> Array:
        return greatest_gains(self.Q, self.norm)

    @cached_property
    def min_gain(self) -> Array:
        return least_gains(self.Q, self.norm)

    def coefficient(self) -> Array:
        k = self.rank
        if k == self.A.shape[2]:
            return np.full(len(self.A), math.nan)
        return np.asarray(np.abs(inverses(self.R[:, :, :k]) @ self.R[:, :, k:]).max((1, 2)))

    def best_error(self) -> Array:
        """Each set of k columns is put first, in a factorization of its own."""
        (m, n), k = self.A.shape[1:], self.rank
        sets = [list(chosen) for chosen in itertools.combinations(range(n), k)]
        base, weights = self.norm.parts(m)
        if not isinstance(base, rrqr.Lp):
            return np.array([min(rrqr.min_norm(A[:, S], A, self.norm).value.max() for S in sets) for A in self.A])
        weighted = self.A if weights is None else weights[:, None] * self.A
        least = self.error
        for S in sets:
            order = np.array(S + [c for c in range(n) if c not in S])
            factors = factorize_stack(weighted, base.p, k, max(m, n) * EPS, order, k)
            # A set that ends early is dependent, and no better than an independent one.
            least = np.where(factors.rank == k, np.minimum(least, factors.error), least)
        return least


def is_stackable(norm: rrqr.Norm, options: Mapping[str, Any], m: int, n: int) -> bool:
    """Whether `factorize_stack` gives the factorization that `factorize` gives with these options."""
    base, _ = norm.parts(m)
    if not isinstance(base, rrqr.Lp) or m * n > _LARGEST_STACKED:
        return False
    if options.get("backend", "auto") != "auto" or options.get("pivoting") == "strong":
        return False
    is_square = rank_limit(options, m, n) == m and options.get("rtol") is None
    return options.get("basis", "residual") == "residual" or base.p == 2 or is_square


def rank_limit(options: Mapping[str, Any], m: int, n: int) -> int:
    return min(m, n) if options.get("rank") is None else min(m, n, int(options["rank"]))


def fixed_steps(options: Mapping[str, Any], n: int) -> int:
    """How many of the first pivots the options dictate."""
    return n if options.get("pivoting") == "none" else len(options.get("first") or ())


def stacked_factors(
    A: Array, norm: rrqr.Norm, options: Mapping[str, Any], order: Indices | None = None, *, whole_table: bool = False
) -> StackedFactors:
    """The factors of a stack that `is_stackable`. An `order` of the columns overrules the pivoting."""
    m, n = A.shape[1:]
    base, weights = norm.parts(m)
    assert isinstance(base, rrqr.Lp)
    fixed = n
    if order is None:
        first = list(options.get("first") or ())
        order, fixed = np.array(first + [c for c in range(n) if c not in first]), fixed_steps(options, n)
    factors = factorize_stack(
        A if weights is None else weights[:, None] * A,
        base.p,
        rank_limit(options, m, n),
        max(m, n) * EPS if options.get("rtol") is None else float(options["rtol"]),
        order,
        fixed,
        orthogonal=options.get("basis") == "conditioned",
        whole_table=whole_table,
    )
    return factors if weights is None else factors._replace(Q=factors.Q / weights[:, None])


def by_rank(A: Array, factors: StackedFactors, norm: rrqr.Norm) -> Iterator[tuple[Indices | slice, Stack]]:
    """The factorizations of each positive rank, and their places in the stack."""
    ranks = set(factors.rank.tolist())
    for k in ranks - {0}:
        places = slice(None) if len(ranks) == 1 else np.flatnonzero(factors.rank == k)
        Q, R = factors.Q[places, :, :k], factors.R[places, :k]
        yield (
            places,
            Stack(A[places], Q, R, factors.perm[places], factors.error[places], norm, factors.ambiguous[places]),
        )


def singular_values(M: Array) -> Array:
    return np.asarray(np.linalg.svd(M, compute_uv=False))


def inverses(M: Array) -> Array:
    """The inverse or pseudoinverse of each square or tall matrix, or NaN where it is singular."""
    if M.shape[1] > M.shape[2]:
        U, T = np.linalg.qr(M)
        return np.asarray(inverses(T) @ U.mT)
    try:
        return np.asarray(np.linalg.inv(M))
    except np.linalg.LinAlgError:  # One singular matrix spoils the whole call.
        return np.full(M.shape, math.nan) if len(M) == 1 else np.concatenate([inverses(X[None]) for X in M])


def conditions(A: Array, norm: rrqr.Norm) -> Array:
    inverse = inverses(A) if A.shape[1] >= A.shape[2] else inverses(A.mT).mT
    return greatest_gains(A, norm) * greatest_gains(inverse, norm)


def greatest_gains(M: Array, norm: rrqr.Norm) -> Array:
    """For each matrix, an attained ‖M x‖ / ‖x‖ that is the greatest in ℓ1, ℓ2 and ℓ∞, and else near it."""
    base, M = _without_weights(M, norm)
    if isinstance(base, rrqr.Lp) and base.p in (1, math.inf):
        return np.asarray(np.abs(M).sum(1 if base.p == 1 else 2).max(1))
    finite = np.isfinite(M).all((1, 2))
    gains, M = np.full(len(M), math.inf), M[finite]
    if not isinstance(base, rrqr.Lp):
        gains[finite] = [estimate_max_gain(X, base) for X in M]
    elif base.p == 2:
        gains[finite] = singular_values(M)[:, 0]
    else:
        gains[finite] = _norms(M @ _stretched(M, base.p), base.p).max(1)
    return gains


def least_gains(Q: Array, norm: rrqr.Norm) -> Array:
    """For each Q, an attained ‖Q x‖ / ‖x‖ that is near the least."""
    if Q.shape[1] == Q.shape[2]:
        return 1 / greatest_gains(inverses(Q), norm)
    base, M = _without_weights(Q, norm)
    if not isinstance(base, rrqr.Lp):
        return np.array([rrqr.estimate_min_gain(each, norm) for each in Q])
    if base.p == 2:
        return singular_values(M)[:, -1]
    # The least gain lies near the images of the vectors that the pseudoinverse stretches most.
    X = inverses(M)
    candidates = np.concatenate([X, X @ np.sign(X).mT, X @ X.mT], axis=2)
    gains = np.nan_to_num(_norms(M @ candidates, base.p) / _norms(candidates, base.p), nan=math.inf)
    x, least = candidates[np.arange(len(M)), :, gains.argmin(1)], gains.min(1)
    for _ in range(_INVERSE_STEPS):
        x = (X @ _least_image(M, x, base.p))[:, :, 0]
        least = np.fmin(least, (_norms(M @ x[:, :, None], base.p) / _norms(x[:, :, None], base.p))[:, 0])
    return np.asarray(least)


def _least_image(M: Array, x: Array, p: float) -> Array:
    """A step of inverse iteration: the least M z over the plane that touches the ℓp ball at x, up to its scale."""
    (count, _, k), each = M.shape, np.arange(len(M))
    last = np.abs(x).argmax(1)
    normal = np.eye(k)[last] if p == math.inf else _dual_directions(x[:, :, None], p)[:, :, 0]
    # The plane's image is the column `last`, plus the span of the others with their share of that column removed.
    shares = normal / normal[each, last, None]
    shares[each, last] = 0
    columns = M - M[each, :, last][:, :, None] * shares[:, None]
    order = (last[:, None] + 1 + np.arange(k)) % k
    return factorize_stack(np.nan_to_num(columns), p, k, 0.0, order, k).Q[:, :, -1:].reshape(count, -1, 1)


def _without_weights(M: Array, norm: rrqr.Norm) -> tuple[rrqr.Norm, Array]:
    """The plain norm, and matrices whose gains in it are those of M in the weighted one."""
    base, weights = norm.parts(M.shape[1])
    return base, M if weights is None else weights[:, None] * M / weights[: M.shape[2]]


def _norms(M: Array, p: float) -> Array:
    """The ℓp norm of each column of each matrix."""
    if p in (1, 2, math.inf):
        return np.asarray(np.linalg.norm(M, p, axis=1))
    tops = np.abs(M).max(1) + 1e-300
    return np.asarray(tops * np.linalg.norm(M / tops[:, None], p, axis=1))


def _stretched(M: Array, p: float) -> Array:
    """For each matrix, three unit vectors that it stretches much, by the power method of Boyd and Higham.

    They start from its longest column, its longest row and its first singular vector.
    """
    q, each = p / (p - 1), np.arange(len(M))
    longest_column = np.eye(M.shape[2])[_norms(M, p).argmax(1)]
    longest_row = M[each, _norms(M.mT, q).argmax(1)]
    singular = np.linalg.svd(M, full_matrices=False)[2][:, 0]
    x = np.stack([longest_column, _dual_directions(longest_row[:, :, None], q)[:, :, 0], singular], axis=2)
    for _ in range(_POWER_STEPS):
        x = _dual_directions(M.mT @ _dual_directions(M @ x, p), q)
    return np.asarray(x / _norms(x, p)[:, None])


def _dual_directions(X: Array, p: float) -> Array:
    """sign(x) |x|^(p−1) for each column x, up to its scale."""
    sizes = np.abs(X)
    return np.asarray(np.copysign((sizes / (sizes.max(1, keepdims=True) + 1e-300)) ** (p - 1), X))
