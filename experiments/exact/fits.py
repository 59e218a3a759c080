"""Minimum-norm fits in ℓ1 and ℓ∞, exactly."""

import math
from dataclasses import dataclass
from fractions import Fraction

from .check import Matrix, Vector, dot, minus, norm, transpose
from .simplex import Whole, least_sum


@dataclass(frozen=True)
class ExactFit:
    """b − V coefficients = residual, whose norm is `distance`. `dual` proves that none is less."""

    coefficients: Vector
    residual: Vector
    distance: Fraction
    dual: Vector


def best_fit(V: Matrix, b: Vector, l1: bool) -> ExactFit:
    """For independent columns V."""
    columns, scales = zip(*map(_whole, (*V, b)), strict=True)
    if l1:
        optimum = least_sum([list(row) for row in zip(*columns, strict=True)], [[0] * len(V) + [1]])
        assert optimum is not None
        combination, dual = optimum.v, optimum.duals
    elif (optimum := least_sum(_units(len(b)), list(columns))) is not None:
        # 1/distance is the least ‖y‖₁ with y ⟂ V and y · b = 1.
        size = optimum.multipliers[-1]
        combination, dual = [x / size for x in optimum.multipliers], [x / size for x in optimum.v]
    else:
        return best_fit(V, b, True)  # b lies in the span, in any norm.
    coefficients = [-x * scale / scales[-1] for x, scale in zip(combination[:-1], scales, strict=False)]
    residual = minus(b, V, coefficients)
    return ExactFit(coefficients, residual, norm(residual, l1), dual)


def inner_dual(V: Matrix, fit: ExactFit, l1: bool) -> Vector:
    """A dual vector that proves the minimiser unique, if it is. One from a degenerate vertex may not."""
    r = fit.residual
    signs = [Fraction((x > 0) - (x < 0)) for x in r]
    if l1:  # y is the sign where r is not 0, and as small as can be elsewhere.
        rows, start = [i for i, x in enumerate(r) if not x], signs
    else:  # y has the sign of r in all its largest entries, and lies as near to those signs as it can.
        rows = [i for i, x in enumerate(r) if abs(x) == fit.distance]
        start = [sign if i in rows else Fraction(0) for i, sign in enumerate(signs)]
    if all(abs(fit.dual[i]) < 1 if l1 else fit.dual[i] for i in rows):
        return fit.dual
    change = _least_solution([[v[i] for i in rows] for v in V], [-dot(v, start) for v in V], len(rows))
    if not norm(change, False) < 1:
        return fit.dual
    y = list(start)
    for i, x in zip(rows, change, strict=True):
        y[i] += x
    size = norm(y, not l1)
    return [x / size for x in y]


def _least_solution(B: Matrix, g: Vector, length: int) -> Vector:
    """The z of least ℓ∞ norm with B[j] · z = g[j], which must exist. It is the dual of an ℓ1 problem."""
    if not any(g):
        return [Fraction(0)] * length
    *forms, constraint = transpose([_whole([*row, x])[0] for row, x in zip(B, g, strict=True)])  # type: ignore[misc]
    optimum = least_sum(forms, [constraint])  # type: ignore[arg-type, list-item]
    assert optimum is not None
    return [y / optimum.multipliers[0] for y in optimum.duals]


def _whole(x: Vector) -> tuple[list[int], int]:
    """x times the least number that makes it whole, and that number."""
    scale = math.lcm(*(entry.denominator for entry in x))
    return [int(entry * scale) for entry in x], scale


def _units(m: int) -> Whole:
    return [[int(i == j) for i in range(m)] for j in range(m)]
