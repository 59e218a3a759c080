"""Classical QR with column pivoting. It works in ℓ2, and the norm only scales Q's columns and measures the error."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, times_power
from ..norms import Lp, Norm
from ..pivoting.problem import Problem, prepare
from . import atcheson
from .base import Algorithm, Factors, Request, completed, growth_of, unscaled, warnings_for

_L2 = Lp(2)


def factor(request: Request) -> Factors:
    """Factor in ℓ2, stop where the remainders meet the tolerance in the norm, and give Q's columns the norm 1."""
    problem = request.problem
    if problem.norm == _L2:
        return atcheson.factor(request)
    in_l2 = replace(request, problem=prepare(problem.A, _L2, "auto"), rtol=_tolerance_in_l2(request))
    found = atcheson.scaled_factors(in_l2)

    # Bring the factors to the weights and the scale of `problem.columns`.
    Qt, powers = problem.weighting.apply_each(np.array(found.Q.T, order="C"))
    sizes = problem.base.of_rows(Qt)
    Qt /= sizes[:, None]
    R = times_power(found.R * sizes[:, None], powers[:, None] + in_l2.problem.exponent - problem.exponent)
    R = R[:, np.argsort(found.perm)]

    largest = problem.base.of_rows(problem.columns).max(initial=0)
    k = len(R)
    if request.rtol:
        least = len(set(request.order.first).intersection(found.perm[:k]))
        k = _steps_needed(problem, Qt, R, least, request.rtol * largest)
    perm = completed(found.perm[:k].tolist(), len(found.perm))
    growth = growth_of(R[:k], largest)
    # What the ℓ2 loop says of its last columns does not bear on a factorization that ends before them.
    about_rank = atcheson.rank_warnings(in_l2, found if k == len(R) else replace(found, doubts=()), k)
    return Factors(
        *unscaled(problem, Qt[:k].T, R[:k, perm]), perm, growth, found.solver, warnings_for(growth, about_rank)
    )


def _tolerance_in_l2(request: Request) -> float | None:
    """Remainders that meet this tolerance in ℓ2 meet the one asked for in the norm, or are only rounding."""
    if request.rtol is None:
        return None
    problem, weights = request.problem, request.problem.weighting.weights
    lowest = min(request.rtol, problem.default_rtol)
    if not isinstance(problem.base, Lp) or problem.weighting.inside is not None or not problem.A.size:
        return lowest
    evenness = 1.0 if weights is None else weights.min() / weights.max()
    return max(lowest, float(request.rtol * evenness / len(problem.A) ** abs(0.5 - 1 / problem.base.p)))


def _steps_needed(problem: Problem, Qt: Array, R: Array, least: int, negligible: float) -> int:
    """The first number of steps, from `least`, after which every remainder is negligible in the norm."""
    remainders = problem.columns - R[:least].T @ Qt[:least]
    for k in range(least, len(R)):
        if problem.base.of_rows(remainders).max() <= negligible:
            return k
        remainders -= np.outer(R[k], Qt[k])
    return len(R)


def _is_l2(norm: Norm) -> bool:
    return norm == _L2


ALGORITHM = Algorithm(
    "classical",
    factor,
    options=frozenset({"rtol", "first"}),
    pivotings=("greedy", "none"),
    is_nested=True,
    falls_in=_is_l2,
)
