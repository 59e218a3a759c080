"""Compiling the solvers ahead of work that is timed."""

import math

import rrqr
from rrqr.solvers.few_rows import is_tall


def compile_solvers(norm: rrqr.Norm, m: int) -> None:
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
    for lp in [norm] if isinstance(norm, rrqr.Lp) else [rrqr.Lp(1), rrqr.Lp(math.inf)]:
        for shape in shapes:
            rrqr.factorize(rrqr.matrices.gaussian(*shape), lp)
