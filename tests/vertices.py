"""Exact ℓ1 and ℓ∞ fits of tiny problems, by listing the vertices. It shares no code with rrqr."""

import itertools
from fractions import Fraction


def size(x, l1):
    magnitudes = [abs(entry) for entry in x]
    return sum(magnitudes) if l1 else max(magnitudes)


def determinant(rows):
    """By expansion along the first row."""
    if not rows:
        return Fraction(1)
    minors = ([[*row[:j], *row[j + 1 :]] for row in rows[1:]] for j in range(len(rows)))
    return sum((-1) ** j * rows[0][j] * determinant(minor) for j, minor in enumerate(minors))


def solve(rows, b):
    """By Cramer's rule. None if the matrix is singular."""
    if not (whole := determinant(rows)):
        return None
    replaced = ([[*row[:j], x, *row[j + 1 :]] for row, x in zip(rows, b, strict=True)] for j in range(len(rows)))
    return tuple(determinant(matrix) / whole for matrix in replaced)


def independent(columns):
    """The columns that do not depend on those before them, by the Gram determinant."""
    kept = []
    for column in columns:
        both = [*kept, column]
        if determinant([[sum(x * y for x, y in zip(u, v, strict=True)) for u in both] for v in both]):
            kept.append(column)
    return kept


def best_fits(V, b, l1):
    """The distance of b from the independent columns V, and the set of the vertices' coefficients that attain it."""
    k, rows = len(V), [[v[i] for v in V] for i in range(len(b))]
    if l1 or k == len(b):  # At a vertex, k residuals vanish.
        equations = [(row, x) for row, x in zip(rows, b, strict=True)]
        systems = itertools.combinations(equations, k)
    else:  # At a vertex, k + 1 of the bounds ±residual ≤ level are equalities.
        equations = [([*row, sign], x) for row, x in zip(rows, b, strict=True) for sign in (1, -1)]
        systems = itertools.combinations(equations, k + 1)
    solutions = (solve([row for row, _ in system], [x for _, x in system]) for system in systems)
    sizes = {}
    for c in (solution[:k] for solution in solutions if solution is not None):
        residual = [x - sum(a * y for a, y in zip(row, c, strict=True)) for row, x in zip(rows, b, strict=True)]
        sizes[c] = size(residual, l1)
    least = min(sizes.values())
    return least, {c for c, value in sizes.items() if value == least}
