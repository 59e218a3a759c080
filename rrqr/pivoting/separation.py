"""How far each of a set of vectors lies from the span of the others."""

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array, is_complex
from ..solvers.base import Fit, Solver


def separation(vectors: Array, i: int, solver: Solver) -> Fit:
    """The minimum-norm residual of row i against the other rows, which must be independent. `solver` starts empty."""
    for other in np.delete(vectors, i, axis=0):
        solver.add(other)
    return solver.solve(vectors[i])


def triangular_inverse(C: Array) -> Array:
    """The inverse of C's upper triangle. It is not finite where C is singular to working precision.

    If C holds vectors' coordinates in an orthonormal basis, as columns, then row i of the inverse is orthogonal to all
    but vector i, and its length is 1 over that vector's ℓ2 distance from the others.
    """
    inverse, singular = (lapack.ztrtri if is_complex(C) else lapack.dtrtri)(np.triu(C))
    return np.full(C.shape, np.inf, C.dtype) if singular else np.asarray(inverse)
