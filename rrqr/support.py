"""What the library offers its laboratory beyond the public names. None of it is promised to other programs.

The laboratory may import this module, `rrqr.arrays` and `rrqr.runtime`, and no other of the library's internals.
"""

import math

import numpy as np

from . import matrices
from .algorithms import ALGORITHMS, Algorithm, as_algorithm
from .approximation.robust.standard import column_medians
from .arrays import Array
from .factorization import factorize
from .gain.induced import maximizer
from .gain.least import attained_condition
from .gain.ratio import ratios
from .gain.setting import stretched_directions
from .kernels.vectors import lp_norm
from .linalg.weighting import Weighting
from .norms import Lp, Norm
from .pivoting.stacked import StackedFactors, factorize_stack, ranks_and_conditions
from .pivoting.strong import SLACK
from .solvers.few_rows import is_tall

__all__ = [
    "ALGORITHMS",
    "SLACK",
    "Algorithm",
    "StackedFactors",
    "as_algorithm",
    "attained_condition",
    "attained_norm",
    "column_medians",
    "compile_solvers",
    "estimate_max_gain",
    "factorize_stack",
    "lp_norm",
    "ranks_and_conditions",
    "solved_norm",
]


def solved_norm(norm: Norm, m: int) -> Norm:
    """The norm that the solvers work in: this one, without its weights and its matrices."""
    return Weighting.of(norm, m).base


def estimate_max_gain(M: Array, norm: Norm) -> float:
    """A value of ‖M x‖ / ‖x‖ that is attained and near the greatest, in any norm and without a solve."""
    return float(ratios(M, np.eye(*M.shape), stretched_directions(M), norm).max())


def attained_norm(M: Array, p: float) -> float:
    """The value that `max_gain` attains in ℓp, up to rounding, without the work of its proven bound."""
    x = maximizer(M, p)
    return Lp(p).of(M @ x) / Lp(p).of(x)


def compile_solvers(norm: Norm, m: int) -> None:
    """Load or compile the default back end's kernels for an unweighted norm, and matrices of up to m rows."""
    shapes = [(24, 3)]
    if m >= 40:
        shapes.append((64, 64))  # The cheap bounds, and the complement's basis.
    if m > 100:
        shapes.append((110, 60))  # Guided starts.
    if m >= 300:
        shapes.append((400, 30))  # The cheap bounds for a small span.
    if is_tall(m, 1):
        shapes.append((3000, 12))
    # Other norms get their bounds from the solvers of ℓ1 and ℓ∞.
    for lp in [norm] if isinstance(norm, Lp) else [Lp(1), Lp(math.inf)]:
        for shape in shapes:
            factorize(matrices.gaussian(*shape), lp)
