"""The paper's algorithm: a column's remainder is its minimum-norm residual, and the largest remainder is the pivot."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..arrays import Array, Indices
from ..linalg.span import coefficients
from ..norms import Lp, Norm
from ..pivoting.conditioning import conditioned_basis
from ..pivoting.problem import Problem
from ..pivoting.rank_check import doubts_about_rank
from ..pivoting.selection import PIVOTINGS, Selection, passed_over, select
from ..solvers.euclid import Euclid, pivoted_qr
from .base import Algorithm, Factors, Request, completed, growth_of, unscaled, warnings_for

_L2 = Lp(2)
_LEAST_SAMPLE = 24  # Columns.


@dataclass(frozen=True)
class ScaledFactors:
    """Q, R and perm of a `Problem`, and the chosen columns' triangular coordinates C in the orthonormal rows of U."""

    Q: Array
    R: Array
    perm: Indices
    U: Array
    C: Array
    largest: float
    """The norm of the largest column."""
    solver: str
    doubts: tuple[str, ...] = ()


def factor(request: Request) -> Factors:
    """Choose the columns greedily, or as the request says, and build Q and R from their residuals."""
    found = scaled_factors(request)
    Q, R = unscaled(request.problem, found.Q, found.R)
    growth = growth_of(found.R, found.largest)
    return Factors(Q, R, found.perm, growth, found.solver, warnings_for(growth, rank_warnings(request, found, len(R))))


def scaled_factors(request: Request) -> ScaledFactors:
    """The factorization of the request's weighted and scaled columns."""
    problem, k, rtol = request.problem, request.most, request.tolerance
    found = _by_householder(problem, k, rtol) if request.is_greedy else None
    if found is not None:
        return found
    return assemble(problem, select(problem, k, rtol, request.pivoting, request.order, request.progress), request.basis)


def rank_warnings(request: Request, found: ScaledFactors, k: int) -> list[str]:
    """What the user must know about the first k columns that were chosen."""
    problem, chosen, diagonal = request.problem, found.perm[:k], found.R.diagonal()[:k].real
    columns, U, C = problem.columns[chosen], found.U[:k], found.C[:k, :k]
    messages = doubts_about_rank(
        request.given, columns, U, diagonal, problem.base, request.tolerance, request.is_greedy, C
    )
    return [*messages, *passed_over(request.order, chosen.tolist()), *found.doubts]


def _by_householder(problem: Problem, k: int, rtol: float) -> ScaledFactors | None:
    """The ℓ2 factorization, in which both bases are the same. None where the greedy loop must do it."""
    # LAPACK cannot stop early, so it pays only when many columns are wanted.
    pays = 0 < min(problem.columns.shape) <= 4 * k
    if not (pays and problem.base == _L2 and problem.backend == "auto") or _ends_early(problem.columns, rtol):
        return None
    found = pivoted_qr(problem.columns, k, rtol)
    if found is None:
        return None
    Q, R, perm = found
    if R.size and R.diagonal()[-1].real <= problem.default_rtol * R[0, 0].real:
        return None  # The last pivots may be only rounding, which the loop can tell.
    return ScaledFactors(Q, R, perm, Q.T, R[:, : len(R)], R[0, 0].real if R.size else 0.0, Euclid.name)


def _ends_early(columns: Array, rtol: float) -> bool:
    """Whether the tolerance seems to be met after a few steps, to judge by the same steps on some rows and columns."""
    n, m = columns.shape
    if (size := min(n, m) // 4) < _LEAST_SAMPLE:
        return False
    rng = np.random.default_rng(0)
    sample = columns[np.ix_(rng.permutation(n)[:size], rng.permutation(m)[: 2 * size])]
    diagonal = np.abs(scipy.linalg.qr(sample.T, mode="r", pivoting=True, check_finite=False)[0].diagonal())
    return bool(diagonal[size // 2] <= rtol * diagonal[0])


def assemble(problem: Problem, selection: Selection, basis: str) -> ScaledFactors:
    """Q and R for the selected columns. The selection's residuals are overwritten."""
    residuals, U = selection.residuals, selection.solver.span.U
    perm = completed(selection.chosen, len(problem.columns))
    chosen = perm[: len(U)]
    diagonal = selection.distances[chosen]
    Qt = residuals[chosen] / diagonal[:, None]
    if basis == "conditioned" and len(chosen):
        # q_j is a multiple of U[j] plus a vector of the span before it, and lies at distance 1 from that span.
        distances = 1 / np.einsum("ij,ij->i", U.conj(), Qt).real
        Qt = conditioned_basis(U, distances, problem.base, problem.solver)
        residuals[chosen] = Qt * diagonal[:, None]
    fitted = np.subtract(problem.columns, residuals, out=residuals)[perm]
    R = coefficients(U, Qt, fitted, staircase=True)
    R[(steps := np.arange(len(R))), steps] = diagonal
    C = U.conj() @ problem.columns[chosen].T
    return ScaledFactors(Qt.T, R, perm, U, C, selection.largest, selection.solver.name, selection.doubts)


def _in_every_norm(norm: Norm) -> bool:
    return True


ALGORITHM = Algorithm(
    "atcheson",
    factor,
    options=frozenset({"rtol", "first", "basis", "backend"}),
    pivotings=PIVOTINGS,
    has_floor=True,
    falls_in=_in_every_norm,
)
