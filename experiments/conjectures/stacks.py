"""The packaged algorithms on a stack of matrices: their factors, and their pivot rules as smooth constraints.

Hold the order of the columns, and let D[j, l] be the size of column l's remainder at step j. The pivot rule gives that
order just when D[j, l] ≤ D[j, j] for all l > j. A *limit* is a smooth function that is negative where such a condition
holds strictly.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rrqr.arrays import Array, Indices
from rrqr.support import StackedFactors, factorize_stack

from .complete_pivoting import Derivatives
from .eliminating import eliminate_stack
from .estimates import norms
from .factoring import Factoring

Stacker = Callable[[Factoring, Array, Indices | None], StackedFactors]
"""Factors a stack. An order of the columns overrules the pivoting, and asks for the whole table D."""

Held = Callable[[Array], tuple[StackedFactors, Array]]
"""From a stack to its factors with one matrix's pivots held, and a row of limits for each matrix."""


def _rule(factoring: Factoring, order: Indices | None) -> tuple[int, float, Indices, int]:
    if order is None:
        return factoring.rank, factoring.rtol, np.array(factoring.order), factoring.fixed
    return factoring.rank, factoring.rtol, order, factoring.n


def _exponent(factoring: Factoring) -> float:
    assert factoring.weights.p is not None
    return factoring.weights.p


def _unweighted(factoring: Factoring, factors: StackedFactors) -> StackedFactors:
    return factors._replace(Q=factoring.weights.out_of(factors.Q))


def best_fits(factoring: Factoring, A: Array, order: Indices | None = None) -> StackedFactors:
    factors = factorize_stack(
        factoring.weights.into(A),
        _exponent(factoring),
        *_rule(factoring, order),
        orthogonal=factoring.is_conditioned,
        whole_table=order is not None,
    )
    return _unweighted(factoring, factors)


def classical(factoring: Factoring, A: Array, order: Indices | None = None) -> StackedFactors:
    factors = factorize_stack(A, 2, *_rule(factoring, order), whole_table=order is not None)
    p, weights = _exponent(factoring), factoring.weights
    left = np.take_along_axis(A, factors.perm[:, None], 2) - factors.Q @ factors.R
    is_left = (np.arange(factoring.n) >= factors.rank[:, None]) & (factors.rank[:, None] < factoring.m)
    error = (norms(weights.into(left), p) * is_left).max(1)
    sizes = norms(weights.into(factors.Q), p) + 1e-300
    return factors._replace(Q=factors.Q / sizes[:, None], R=factors.R * sizes[:, :, None], error=error)


def elimination(factoring: Factoring, A: Array, order: Indices | None = None) -> StackedFactors:
    factors, _, _ = eliminate_stack(factoring.weights.into(A), _exponent(factoring), *_rule(factoring, order))
    return _unweighted(factoring, factors)


def hold_columns(stacker: Stacker, factoring: Factoring, A: Array) -> Held:
    """For an algorithm whose only choices are its columns."""
    perm = stacker(factoring, A[None], None).perm[0]
    steps, rivals = np.triu_indices(factoring.rank, 1, factoring.n)
    steps, rivals = steps[steps >= factoring.fixed], rivals[steps >= factoring.fixed]

    def held(stack: Array) -> tuple[StackedFactors, Array]:
        factors = stacker(factoring, stack, perm)
        D = factors.distances
        return factors, (D[:, steps, rivals] / D[:, steps, steps]) ** 2 - 1

    return held


hold_classical = partial(hold_columns, classical)


def hold_best_fits(factoring: Factoring, A: Array) -> Held:
    """In ℓ1 and ℓ∞ a minimiser jumps where its fit changes its basis, so the bases are held too.

    In ℓ1 the basis is the rows where the residual vanishes. It stays optimal while the dual vector is inside (−1, 1) on
    those rows, and the residual keeps its signs on the others. In ℓ∞ the two vectors change roles.
    """
    with_columns, p = hold_columns(best_fits, factoring, A), _exponent(factoring)
    if 1 < p < math.inf or factoring.is_conditioned:
        return with_columns

    def pair(factors: StackedFactors) -> tuple[Array, Array]:
        """The vectors of ℓ1 norm 1, and those of ℓ∞ norm 1, as rows."""
        assert factors.duals is not None
        residuals = factoring.weights.into(factors.Q).mT
        return (residuals, factors.duals) if p == 1 else (factors.duals, residuals)

    _, flat = pair(with_columns(A[None])[0])
    is_free, signs = np.abs(flat[0]) < 1 - 1e-9, np.sign(flat[0])

    def held(stack: Array) -> tuple[StackedFactors, Array]:
        factors, limits = with_columns(stack)
        sparse, flat = pair(factors)
        of_bases = np.where(is_free, flat**2 - 1 + 1e-12, 1e-12 - signs * sparse)
        return factors, np.hstack([limits, of_bases.reshape(len(stack), -1)])

    return held


def hold_elimination(factoring: Factoring, A: Array) -> Held:
    p, weights, rule = _exponent(factoring), factoring.weights, _rule(factoring, None)
    start, rows, _ = eliminate_stack(weights.into(A)[None], p, *rule)
    k, rtol, _, fixed = rule

    def held(stack: Array) -> tuple[StackedFactors, Array]:
        factors, _, limits = eliminate_stack(weights.into(stack), p, k, rtol, start.perm[0], fixed, rows[0])
        return _unweighted(factoring, factors), limits

    return held


def derivatives_of_complete_pivoting(factoring: Factoring, A: Array) -> Callable[[Array], Derivatives]:
    """At any matrix, those of the limits of `hold_elimination` around A."""
    start, rows, _ = eliminate_stack(A[None], math.inf, *_rule(factoring, None))
    return partial(Derivatives, rows=rows[0], perm=start.perm[0], rank=factoring.rank)


def hold_largest_column(factoring: Factoring, A: Array) -> Callable[[Array], Array]:
    """Limits that keep A's largest column the largest, or in ℓ∞ its largest entry. A free first pivot does that too."""
    p = factoring.weights.p
    if p is None or not factoring.fixed:
        return lambda stack: np.zeros((len(stack), 0))

    def sizes(stack: Array) -> Array:
        weighted = factoring.weights.into(stack)
        return weighted.reshape(len(stack), -1) if p == math.inf else norms(weighted, p)

    largest = int(np.abs(sizes(A[None])).argmax())

    def limits(stack: Array) -> Array:
        found = sizes(stack)
        return np.asarray((np.delete(found, largest, 1) / found[:, [largest]]) ** 2 - 1)

    return limits
