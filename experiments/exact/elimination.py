"""Elimination on any rational matrix in ℓ1 or ℓ∞, as a certificate for the checker."""

from collections.abc import Sequence
from fractions import Fraction

from rrqr.runtime.progress import Tick, no_tick

from .check import Matrix, Undefined, minus, norm
from .factor import Certificate, ExactNorm, rank_limit, stated_factors


def certificate_of_elimination(
    A: Matrix, exact: ExactNorm, rank: int | None = None, column_done: Tick = no_tick, first: Sequence[int] = ()
) -> Certificate:
    """Ties go to the lowest column, and then to the lowest row. The columns `first` are taken without pivoting."""
    remainders, limit = dict(enumerate(exact.weighted(A))), rank_limit(A, rank)
    chosen: list[int] = []
    rows: list[int] = []
    Q: Matrix = []
    R: Matrix = [[] for _ in A]
    while len(chosen) < limit:
        sizes = {c: norm(remainder, exact.l1) for c, remainder in remainders.items()}
        if not any(sizes.values()):
            break
        pivot = first[len(chosen)] if len(chosen) < len(first) else max(sizes, key=sizes.__getitem__)
        if not sizes[pivot]:
            raise Undefined(f"column {pivot} depends on those before it, so elimination passes it over")
        q = [x / sizes[pivot] for x in remainders[pivot]]
        row = max(range(len(q)), key=lambda i: abs(q[i]))
        for c, remainder in remainders.items():
            R[c].append(remainder[row] / q[row])
            remainders[c] = minus(remainder, [q], R[c][-1:])
        del remainders[pivot]
        chosen.append(pivot)
        rows.append(row)
        Q.append(q)
        column_done()
    perm = [*chosen, *remainders]
    triangle = [R[c] + [Fraction(0)] * (len(Q) - len(R[c])) for c in perm]
    order = {"rows": rows} | ({"first": chosen[: len(first)]} if first else {})
    return {"algorithm": "elimination"} | stated_factors(A, exact, limit, perm, Q, triangle) | order
