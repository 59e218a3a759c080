"""What each algorithm offers the search and the judge.

Every part is optional. An algorithm that is not listed here, such as one of the user's, is factored one matrix at a
time, and its verdicts take the precautions of a user's function.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import rrqr
from rrqr.arrays import Array
from rrqr.runtime.progress import Tick
from rrqr.support import as_algorithm

from ..exact.check import Matrix
from ..exact.elimination import certificate_of_elimination
from ..exact.factor import Certificate, ExactNorm, certificate_of_best_fits
from . import projections, stacks
from .best_fits import BestFits
from .bounds import Computed, Unexamined
from .complete_pivoting import Derivatives
from .factoring import Factoring
from .margins import ExactMatrix

_LARGEST_STACKED = 10_000  # Entries. Past it, the methods of `factorize` make up for its overhead.


@dataclass(frozen=True)
class Exact:
    """An algorithm in fractions, for ℓ1 and ℓ∞. A search uses it up to the stated size."""

    certificate: Callable[[Factoring, Matrix, ExactNorm, Tick], Certificate]
    most_entries: int
    most_rows: int


@dataclass(frozen=True)
class Parts:
    """Those of an algorithm, in one setting.

    Attributes
    ----------
    bounds
        Encloses the quantities of one factorization.
    stack
        Factors many matrices in one call.
    hold
        States the pivot rule as smooth constraints, around one matrix.
    derivatives
        Gives the exact derivatives of those constraints, and of the growth.
    exact
        Gives certificates.
    is_graded
        Whether its worst cases tend to be graded, so that a climb should follow the grading.
    solves_fits
        Whether its remainders are best fits, which cost far more than projections.
    stack_has_the_factors
        Whether `stack` gives the factors of this setting. If not, it is right about the pivots alone.
    """

    bounds: Callable[[ExactMatrix, Factoring, rrqr.Factorization], Computed] = Unexamined
    stack: stacks.Stacker | None = None
    hold: Callable[[Factoring, Array], stacks.Held] | None = None
    exact: Exact | None = None
    derivatives: Callable[[Factoring, Array], Callable[[Array], Derivatives]] | None = None
    is_graded: bool = False
    solves_fits: bool = False
    stack_has_the_factors: bool = True

    @property
    def is_examined(self) -> bool:
        """Whether its rounding errors are known to be small."""
        return self.bounds is not Unexamined


def _atcheson(factoring: Factoring) -> Parts:
    def certificate(factoring: Factoring, A: Matrix, norm: ExactNorm, tick: Tick) -> Certificate:
        return certificate_of_best_fits(A, norm, factoring.rank, tick)

    exact = Exact(certificate, most_entries=900, most_rows=100)
    parts = Parts(BestFits, stacks.best_fits, stacks.hold_best_fits, exact, is_graded=True, solves_fits=True)
    if factoring.fixed or factoring.is_strong or factoring.is_conditioned:
        parts = replace(parts, exact=None)
    if factoring.is_strong or not factoring.has_default_backend:
        return replace(parts, stack=None, hold=None)
    # A stack has the conditioned basis only where that is the orthogonal one.
    is_square = factoring.rank == factoring.m and not factoring.has_tolerance
    return replace(parts, stack_has_the_factors=not factoring.is_conditioned or factoring.weights.p == 2 or is_square)


def _elimination(factoring: Factoring) -> Parts:
    def certificate(factoring: Factoring, A: Matrix, norm: ExactNorm, tick: Tick) -> Certificate:
        return certificate_of_elimination(A, norm, factoring.rank, tick, factoring.order[: factoring.fixed])

    exact = Exact(certificate, most_entries=2500, most_rows=1000)
    parts = Parts(projections.Elimination, stacks.elimination, stacks.hold_elimination, exact)
    is_complete_pivoting = factoring.norm == rrqr.Lp(math.inf) and not factoring.fixed
    return replace(parts, derivatives=stacks.derivatives_of_complete_pivoting) if is_complete_pivoting else parts


def _classical(factoring: Factoring) -> Parts:
    parts = Parts(projections.Classical, stacks.classical, stacks.hold_classical, is_graded=True)
    return replace(parts, stack_has_the_factors=not factoring.has_tolerance)  # It measures a tolerance in ℓ2.


_PARTS = {"atcheson": _atcheson, "elimination": _elimination, "classical": _classical}


def parts_of(factoring: Factoring) -> Parts:
    """Raises a ValueError if the algorithm cannot honour the options."""
    algorithm = as_algorithm(factoring.options.get("algorithm", "atcheson"))
    algorithm.check(factoring.options)
    if algorithm.is_own or algorithm.name not in _PARTS:
        return Parts()
    parts = _PARTS[algorithm.name](factoring)
    if factoring.has_tolerance:  # No certificate states where a tolerance has stopped.
        parts = replace(parts, exact=None)
    if factoring.weights.p is None or factoring.m * factoring.n > _LARGEST_STACKED:
        parts = replace(parts, stack=None, hold=None)
    return parts
