"""The greedy factorization of any rational matrix in ℓ1 or ℓ∞, with all that the checker needs to confirm it."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.runtime.progress import Tick, no_tick

from .check import Matrix, Vector, dot, identity, inverse, minus, norm, read_matrix, times, transpose
from .check import rank as rank_of
from .fits import ExactFit, best_fit, inner_dual

Certificate = dict[str, Any]


@dataclass(frozen=True)
class ExactNorm:
    """ℓ1 or ℓ∞, with a weight for each row or with none."""

    l1: bool
    weights: Vector | None = None

    @classmethod
    def of(cls, norm: rrqr.Norm, m: int) -> "ExactNorm | None":
        """None for a norm whose minimisers need not be rational."""
        base, weights = norm.parts(m)
        if base not in (rrqr.Lp(1), rrqr.Lp(np.inf)):
            return None
        return cls(base == rrqr.Lp(1), None if weights is None else fractions(weights[:, None])[0])

    def weighted(self, A: Matrix) -> Matrix:
        w = self.weights
        return A if w is None else [[x * weight for x, weight in zip(column, w, strict=True)] for column in A]


def fractions(A: Array) -> Matrix:
    """A's columns, as exactly the doubles that they are."""
    return [[Fraction(x) for x in column] for column in A.T.tolist()]


def certificate_of(A: Matrix, exact: ExactNorm, rank: int | None = None, column_done: Tick = no_tick) -> Certificate:
    """Of the paper's algorithm, with the evidence for its minimum gain."""
    return with_min_gain(certificate_of_best_fits(A, exact, rank, column_done))


def certificate_of_best_fits(
    A: Matrix, exact: ExactNorm, rank: int | None = None, column_done: Tick = no_tick
) -> Certificate:
    """Ties go to the lowest column, and a column that is already a minimiser is left as it is, as in `factorize`."""
    l1, columns, limit = exact.l1, exact.weighted(A), rank_limit(A, rank)
    chosen, fits, rivals = _choose(columns, l1, limit, column_done)
    k, others = len(chosen), [i for i in range(len(A)) if i not in chosen]
    V = [columns[i] for i in chosen]
    fits += [_fit(V, columns[i], l1) for i in others]
    Q = [[x / fit.distance for x in fit.residual] for fit in fits[:k]]
    R: Matrix = []
    for j, fit in enumerate(fits):  # The chosen columns are Q R already, so their combination is one of R's columns.
        R.append(minus([fit.distance if i == j else Fraction(0) for i in range(k)], R, [-c for c in fit.coefficients]))
    duals = [inner_dual(V[:j], fit, l1) if fit.distance else fit.residual for j, fit in enumerate(fits)]
    evidence = {"duals": _texts(duals), "rivals": [_texts(rivals[i]) for i in chosen + others]}
    return stated_factors(A, exact, limit, chosen + others, Q, R) | evidence


def rank_limit(A: Matrix, rank: int | None) -> int:
    return min(len(A[0]), len(A), len(A) if rank is None else rank)


def stated_factors(A: Matrix, exact: ExactNorm, limit: int, perm: list[int], Q: Matrix, R: Matrix) -> Certificate:
    """What the certificates of all algorithms share. Q has the weights in its rows."""
    m = len(A[0])
    w = exact.weights or [Fraction(1)] * m
    return {
        "norm": "l1" if exact.l1 else "linf",
        **({} if exact.weights is None else {"weights": _texts([w])[0]}),
        **({"rank": limit} if limit < min(m, len(A)) else {}),
        "A": _texts(A),
        "perm": perm,
        "Q": _texts([[x / weight for x, weight in zip(q, w, strict=True)] for q in Q]),
        "R": _texts(R),
    }


def _choose(columns: Matrix, l1: bool, limit: int, done: Tick) -> tuple[list[int], list[ExactFit], list[Matrix]]:
    """The chosen columns, their fits, and for each column the coefficients of the fits with which it lost."""
    bounds = {i: norm(column, l1) for i, column in enumerate(columns)}  # Distances only fall.
    chosen: list[int] = []
    fits: list[ExactFit] = []
    rivals: list[Matrix] = [[] for _ in columns]
    while len(chosen) < limit:
        V, fresh, farthest = [columns[i] for i in chosen], dict[int, ExactFit](), Fraction(0)
        for i in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if bounds[i] >= farthest and bounds[i]:
                fresh[i] = _fit(V, columns[i], l1)
                bounds[i], farthest = fresh[i].distance, max(farthest, fresh[i].distance)
        if not farthest:
            break
        chosen.append(min(i for i, fit in fresh.items() if fit.distance == farthest))
        fits.append(fresh.pop(chosen[-1]))
        del bounds[chosen[-1]]
        for i, fit in fresh.items():
            rivals[i] += [fit.coefficients] if any(fit.coefficients) else []
        done()
    return chosen, fits, rivals


def _fit(V: Matrix, b: Vector, l1: bool) -> ExactFit:
    fit = best_fit(V, b, l1)
    return ExactFit([Fraction(0)] * len(V), b, fit.distance, fit.dual) if norm(b, l1) == fit.distance else fit


def with_min_gain(certificate: Certificate) -> Certificate:
    """The certificate, with the evidence for the minimum gain. A square Q needs none."""
    Q, m = read_matrix(certificate["Q"]), len(certificate["A"][0])
    if not 0 < len(Q) < m or "left_inverse" in certificate:
        return certificate
    (w,) = read_matrix([certificate.get("weights", [1] * m)])
    as_map = [[x * w[i] / w[j] for i, x in enumerate(q)] for j, q in enumerate(Q)]
    return certificate | _tall_gain(as_map, certificate["norm"] == "l1")


def _tall_gain(M: Matrix, l1: bool) -> Certificate:
    """A left inverse, which bounds the minimum gain from below, and a vector, from above. In ℓ∞ the two meet."""
    fits = [best_fit(M[:j] + M[j + 1 :], column, l1) for j, column in enumerate(M)]
    inverses = [transpose([[y / dot(fit.dual, M[j]) for y in fit.dual] for j, fit in enumerate(fits)])]
    xs = [
        [*(-c for c in f.coefficients[:j]), Fraction(1), *(-c for c in f.coefficients[j:])] for j, f in enumerate(fits)
    ]
    if l1:
        T = transpose(M)
        inverses.append(times(inverse(times(T, M)), T))
        xs += [x for X in inverses for x in X if any(x)] + identity(len(M))
        xs += fractions(rrqr.min_gain(np.array(M, dtype=float).T, 1).x[:, None])
    best = min(inverses, key=lambda X: max(norm(column, True) for column in X))
    x = min(xs, key=lambda x: norm(times(M, [x])[0], l1) / norm(x, l1))
    return {"left_inverse": _texts(best), "least_gain_at": _texts([x])[0]}


def with_best_error(certificate: Certificate) -> Certificate:
    """The certificate, with the evidence for `best_error`: the best k columns, and a dual vector for each set."""
    l1, k = certificate["norm"] == "l1", len(certificate["Q"])
    (w,) = read_matrix([certificate.get("weights", [1] * len(certificate["A"][0]))])
    A = [[x * weight for x, weight in zip(column, w, strict=True)] for column in read_matrix(certificate["A"])]
    best, best_fits, least, duals = [], [], None, []
    for chosen in itertools.combinations(range(len(A)), k):
        basis: Matrix = []
        for i in chosen:
            if rank_of([*basis, A[i]]) > len(basis):
                basis.append(A[i])
        fits = [best_fit(basis, column, l1) for column in A]
        worst = max(fits, key=lambda fit: fit.distance)
        duals.append(worst.dual if worst.distance else worst.residual)
        # A dependent set is no better than an independent one that has it in its span.
        if len(basis) == k and (least is None or worst.distance < least):
            best, best_fits, least = list(chosen), [fit.coefficients for fit in fits], worst.distance
    return certificate | {"best_columns": best, "best_fits": _texts(best_fits), "set_duals": _texts(duals)}


def with_rivals(certificate: Certificate) -> Certificate:
    """The certificate, with the evidence for its pivots that it lacks: each column's best fit at each step."""
    if certificate.keys() & {"rivals", "weights", "rows"}:
        return certificate
    l1, R = certificate["norm"] == "l1", certificate["R"]
    try:
        AP = read_matrix([certificate["A"][i] for i in certificate["perm"]])
        (pivots,) = read_matrix([[R[j][j] for j in range(len(certificate["Q"]))]])
        rivals = [
            [best_fit(AP[:j], a, l1).coefficients for j, pivot in enumerate(pivots[:later]) if norm(a, l1) >= pivot]
            for later, a in enumerate(AP)
        ]
    except (ValueError, LookupError, AssertionError):
        return certificate  # The checker says what is wrong with it.
    return certificate | {"rivals": list(map(_texts, rivals))}


def _texts(X: Matrix) -> list[list[str]]:
    return [[str(x) for x in column] for column in X]
