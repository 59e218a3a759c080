"""Reference computations that share no code with rrqr."""

import itertools
import warnings
from fractions import Fraction

import cvxpy as cp
import numpy as np
import scipy.optimize


def lp_distance(V, b, p):
    """The ℓp distance from b to the span of V's columns, by the dual linear program, or by Clarabel and BFGS."""
    U = np.linalg.qr(V)[0]
    for _ in range(2):
        b = b - U @ (U.T @ b)
    scale = np.abs(b).max()
    if scale == 0 or not V.shape[1] or p == 2:
        return scale and scale * np.linalg.norm(b / scale, p)
    b, m = b / scale, len(b)
    if p in (1, np.inf):  # Maximise y·b over the dual ball, with y split into its positive and negative parts.
        ball = {"bounds": (0, 1)} if p == 1 else {"A_ub": np.ones((1, 2 * m)), "b_ub": [1]}
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        orthogonal = {"A_eq": 1e3 * np.hstack([U.T, -U.T]), "b_eq": np.zeros(U.shape[1])}
        return -scale * scipy.optimize.linprog(np.r_[-b, b], **orthogonal, **ball, options=options).fun
    start = conic_coefficients(U, b, lambda x: cp.pnorm(x, p, approx=False))
    polished = scipy.optimize.minimize(lambda c: np.linalg.norm(b - U @ c, p), start, method="BFGS", tol=1e-12)
    return scale * polished.fun


def conic_coefficients(V, b, expression):
    c = cp.Variable(V.shape[1])
    problem = cp.Problem(cp.Minimize(expression(b - V @ c)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver="CLARABEL", max_step_fraction=0.8)
        except cp.SolverError:
            problem.solve(solver="SCS", eps=1e-9)
    return c.value


def vertex_distance(V, b):
    """The ℓ1 distance by trying every vertex."""
    m, k = V.shape
    fits = (np.linalg.lstsq(V[list(rows)], b[list(rows)])[0] for rows in itertools.combinations(range(m), k))
    return min(np.abs(b - V @ c).sum() for c in fits)


def exact_inverse_norm(Q, p):
    """‖Q⁻¹‖ in ℓ1 or ℓ∞, in rational arithmetic."""
    m = len(Q)
    rows = [[Fraction(x) for x in (*row, *unit)] for row, unit in zip(Q, np.eye(m), strict=True)]
    for j in range(m):
        pivot = next(i for i in range(j, m) if rows[i][j])
        rows[j], rows[pivot] = rows[pivot], rows[j]
        rows[j] = [x / rows[j][j] for x in rows[j]]
        for i in range(m):
            if i != j and rows[i][j]:
                rows[i] = [x - rows[i][j] * y for x, y in zip(rows[i], rows[j], strict=True)]
    inverse = np.array([row[m:] for row in rows])
    return np.abs(inverse).sum(0 if p == 1 else 1).max()


def sphere(k, points):
    """Directions in 2 or 3 dimensions, as columns: a grid on half of the cube's surface, corners included."""
    line = np.linspace(-1, 1, points)
    face = np.array(list(itertools.product(line, repeat=k - 1))).T
    return np.hstack([np.insert(face, i, 1.0, axis=0) for i in range(k)])


def value(expression, x):
    """A norm given as a cvxpy function, at a vector of any size."""
    scale = np.abs(x).max(initial=0)
    return float(scale * expression(cp.Constant(x / scale)).value) if scale else 0.0


def conic_distance(V, b, expression):
    """The distance from b to the span of V's columns, by a plain cvxpy problem."""
    U = np.linalg.qr(V)[0]
    b = b - U @ (U.T @ b)
    size = value(expression, b)
    if not size or not V.shape[1]:
        return size
    return value(expression, b - size * U @ conic_coefficients(U, b / size, expression))
