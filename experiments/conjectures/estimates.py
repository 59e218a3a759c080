"""Quick estimates for many matrices at once. They lead a search, and no verdict rests on them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array, Indices
from rrqr.support import StackedFactors, estimate_max_gain, factorize_stack

from .factoring import Weights

_POWER_STEPS, _INVERSE_STEPS = 10, 2


@dataclass(frozen=True)
class Stack:
    """Factorizations of one shape and one rank k. A is (count, m, n), Q is (count, m, k) and R is (count, k, n).

    `error` is the norm of the largest residual that each leaves. `ambiguous` counts its minimisers that may not be
    unique, where that is known. If the pivots `are_held` for a climb, an estimate may leave out a flat part.
    """

    A: Array
    Q: Array
    R: Array
    perm: Indices
    error: Array
    norm: rrqr.Norm
    ambiguous: Indices | int = 0
    are_held: bool = False

    @classmethod
    def of(cls, A: Array, factorizations: list[rrqr.Factorization]) -> "Stack":
        Q, R, perm = (np.array(parts) for parts in zip(*factorizations, strict=True))
        norm = factorizations[0].norm
        left = np.take_along_axis(A, perm[:, None, R.shape[1] :], 2) - Q @ R[:, :, R.shape[1] :]
        if R.shape[1] == A.shape[1]:  # The chosen columns span everything, and the rest is rounding.
            left[:] = 0
        return cls(A, Q, R, perm, np.array([norm.columns(E).max(initial=0) for E in left]), norm)

    @classmethod
    def unfactored(cls, A: Array, norm: rrqr.Norm, k: int) -> "Stack":
        """For a function of A alone. Each column is its own remainder."""
        count, _, n = A.shape
        R, perm = np.broadcast_to(np.eye(k, n), (count, k, n)), np.broadcast_to(np.arange(n), (count, n))
        return cls(A, A[:, :, :k], R, perm, np.zeros(count), norm)

    @cached_property
    def weights(self) -> Weights:
        return Weights.of(self.norm, self.A.shape[1])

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
        if self.weights.p is not None:
            sizes = norms(self.weights.into(self.A), self.weights.p)
        else:
            sizes = np.array([self.norm.columns(A) for A in self.A])
        entries = np.abs(self.R)
        if self.are_held:  # The first pivots are often the largest entries, and the pivot rule keeps them from rising.
            steps = np.arange(self.rank - 1)
            entries[:, steps, steps] = 0
        return np.asarray(entries.max((1, 2)) / sizes.max(1))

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
        if (p := self.weights.p) is None:
            return np.array([min(rrqr.min_norm(A[:, S], A, self.norm).value.max() for S in sets) for A in self.A])
        weighted, least = self.weights.into(self.A), self.error
        for S in sets:
            order = np.array(S + [c for c in range(n) if c not in S])
            factors = factorize_stack(weighted, p, k, max(m, n) * EPS, order, k)
            # A set that ends early is dependent, and no better than an independent one.
            least = np.where(factors.rank == k, np.minimum(least, factors.error), least)
        return least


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
    weights = Weights.of(norm, M.shape[1])
    base, M = weights.base, weights.as_map(M)
    if isinstance(base, rrqr.Lp) and base.p in (1, math.inf):
        return np.asarray(np.abs(M).sum(1 if base.p == 1 else 2).max(1))
    finite = np.isfinite(M).all((1, 2))
    gains, M = np.full(len(M), math.inf), M[finite]
    if not isinstance(base, rrqr.Lp):
        gains[finite] = [estimate_max_gain(X, base) for X in M]
    elif base.p == 2:
        gains[finite] = singular_values(M)[:, 0]
    else:
        gains[finite] = norms(M @ _stretched(M, base.p), base.p).max(1)
    return gains


def least_gains(Q: Array, norm: rrqr.Norm) -> Array:
    """For each Q, an attained ‖Q x‖ / ‖x‖ that is near the least."""
    if Q.shape[1] == Q.shape[2]:
        return 1 / greatest_gains(inverses(Q), norm)
    weights = Weights.of(norm, Q.shape[1])
    base, M = weights.base, weights.as_map(Q)
    if not isinstance(base, rrqr.Lp):
        return np.array([rrqr.estimate_min_gain(each, norm) for each in Q])
    if base.p == 2:
        return singular_values(M)[:, -1]
    # The least gain lies near the images of the vectors that the pseudoinverse stretches most.
    X = inverses(M)
    candidates = np.concatenate([X, X @ np.sign(X).mT, X @ X.mT], axis=2)
    gains = np.nan_to_num(norms(M @ candidates, base.p) / norms(candidates, base.p), nan=math.inf)
    x, least = candidates[np.arange(len(M)), :, gains.argmin(1)], gains.min(1)
    for _ in range(_INVERSE_STEPS):
        x = (X @ _least_image(M, x, base.p))[:, :, 0]
        least = np.fmin(least, (norms(M @ x[:, :, None], base.p) / norms(x[:, :, None], base.p))[:, 0])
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


def norms(M: Array, p: float) -> Array:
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
    longest_column = np.eye(M.shape[2])[norms(M, p).argmax(1)]
    longest_row = M[each, norms(M.mT, q).argmax(1)]
    singular = np.linalg.svd(M, full_matrices=False)[2][:, 0]
    x = np.stack([longest_column, _dual_directions(longest_row[:, :, None], q)[:, :, 0], singular], axis=2)
    for _ in range(_POWER_STEPS):
        x = _dual_directions(M.mT @ _dual_directions(M @ x, p), q)
    return np.asarray(x / norms(x, p)[:, None])


def _dual_directions(X: Array, p: float) -> Array:
    """sign(x) |x|^(p−1) for each column x, up to its scale."""
    sizes = np.abs(X)
    return np.asarray(np.copysign((sizes / (sizes.max(1, keepdims=True) + 1e-300)) ** (p - 1), X))
