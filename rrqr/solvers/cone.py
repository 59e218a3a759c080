"""A norm as a cone program, compiled once by cvxpy and solved many times by Clarabel.

The program is ‖x‖ / unit = min t subject to b − A v ∈ K, where v holds x, t and cvxpy's auxiliary variables.
docs/rounding.md derives the bound on the dual norm that any z in the dual cone gives.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from ..arrays import EPS, Array

# (step fraction, regularization). Clarabel now and then stalls, on power cones above all, and another step length gets
# past that. Its factorization does not pivot and can break down, which more regularization prevents.
_TRIES = ((0.95, 1e-8), (0.9, 1e-7), (0.8, 1e-8), (0.7, 1e-6), (0.7, 1e-8), (0.6, 1e-7), (0.5, 1e-8), (0.3, 1e-8))
_TOLERANCE = 1e-10
_TIGHT = 1e-7  # A dual norm is known well enough once its bounds are this close.

# A Gaussian vector has a product under 1/10 with a given unit vector 8% of the time: eight in a row, 2e-9 of the time.
_PROBES = 8
_PROBE_SAFETY = 10.0
_UNBOUNDED = 1e12  # A ball that is this many times as long as it is wide counts as a seminorm's.


@dataclass(frozen=True)
class _Answer:
    """Clarabel's last iterate. `z` lies in the dual cone, as every iterate of an interior-point method does."""

    v: Array
    z: Array
    unbounded: bool


class ConeForm:
    """The cone program of `function`, which maps a cvxpy vector of length m to its norm."""

    def __init__(self, function: Callable[[Any], Any], m: int) -> None:
        x, t = cp.Variable(m), cp.Variable()
        expression = _without_parts_of_reals(function(x))
        probe = np.random.default_rng(0).uniform(0.5, 1.5, m) * np.resize([1.0, -1.0], m)
        x.save_value(probe)
        self.m = m
        # The norm of a vector of ones is then near m, so that primal and dual entries are both near 1.
        self.unit = float(dense(expression.value).item()) / m
        expression = _balanced(expression)
        x.save_value(None)
        problem = cp.Problem(cp.Minimize(t), [expression / self.unit <= t])
        data = problem.get_problem_data(cp.CLARABEL, solver_opts={"use_quad_obj": False})[0]
        first = data[cp.settings.PARAM_PROB].var_id_to_col[x.id]
        self.x = slice(first, first + m)
        self.A, self.b, self.cost = sparse.csc_array(data["A"]), data["b"], data["c"]
        self.cones = dims_to_solver_cones(data["dims"])
        self._transpose = sparse.csr_array(self.A.T)
        self._magnitudes = abs(self._transpose)

    def minimizer(self, U: Array) -> "Minimizer":
        """The program min ‖w − Uᵀc‖ over c, for any w."""
        return Minimizer(self, U)

    @cached_property
    def with_x_fixed(self) -> Any:
        """A, with m more rows that pick x out of v."""
        return sparse.vstack([self.A, sparse.eye_array(self.m, self.A.shape[1], k=self.x.start)], format="csc")

    def functional(self, z: Array) -> Array:
        """The y that z would prove to have dual norm 1 at most, were z exactly feasible."""
        return np.asarray((self._transpose @ z)[self.x] * self.unit)

    def dual_bound(self, y: Array, z: Array) -> float:
        """An upper bound on the dual norm of y, which is tight if y is near `functional(z)`."""
        value, defect = self._certificate(y / self.unit, z, 1.0)
        return value + defect * self.radius if defect else value

    def dual(self, y: Array) -> float:
        """An upper bound on the dual norm of y ≠ 0. It is infinite where none can be proved."""
        size, best = float(np.abs(y).max()), math.inf
        for value, defect, answer in self._supports(y / size):
            charge = defect * self.radius if defect else 0.0
            best = min(best, value + charge)
            if best <= (1 + _TIGHT) * (y @ answer.v[self.x]) / size and charge <= _TIGHT * value:
                break
        return best * size / self.unit

    def is_bounded(self) -> bool:
        """A seminorm's unit ball holds a line, along which almost every linear function is unbounded."""
        direction = np.random.default_rng(1).standard_normal(self.m)
        answer = next(self._maximize(direction))
        return not (answer.unbounded or direction @ answer.v[self.x] > _UNBOUNDED)

    @cached_property
    def radius(self) -> float:
        """A bound on the length of v over the unit ball, from its extent in random directions (Dixon, 1983)."""
        radius = 0.0
        for direction in np.random.default_rng(2).standard_normal((_PROBES, self.m)):
            for value, defect, answer in self._supports(direction):
                # The probe's own value is uncertain by defect · radius.
                if _PROBE_SAFETY * defect < 0.01:
                    radius = max(radius, 1.02 * _PROBE_SAFETY * max(value, float(np.linalg.norm(answer.v))))
                    break
            else:
                return math.inf
        return radius

    def _supports(self, y: Array) -> Iterator[tuple[float, float, _Answer]]:
        for answer in self._maximize(y):
            if not answer.unbounded:
                yield *self._certificate(y, answer.z[:-1], answer.z[-1]), answer

    def _maximize(self, y: Array) -> Iterator[_Answer]:
        """Maximise y · x subject to t ≤ 1."""
        objective = np.zeros(self.A.shape[1])
        objective[self.x] = -y
        A, cones = self._ball
        return _solves(objective, A, np.append(self.b, 1.0), cones)

    @cached_property
    def _ball(self) -> tuple[Any, list[Any]]:
        A = sparse.vstack([self.A, sparse.csc_array(self.cost[None])], format="csc")
        return A, [*self.cones, clarabel.NonnegativeConeT(1)]

    def _certificate(self, y: Array, z: Array, multiplier: float) -> tuple[float, float]:
        """(value, defect) such that y · x ≤ value + defect · ‖v‖₂ wherever t ≤ 1."""
        residual = self._transpose @ z + multiplier * self.cost
        residual[self.x] -= y
        rounding = 4 * EPS * (self._magnitudes @ np.abs(z))
        return float(multiplier + z @ self.b), float(np.linalg.norm(np.abs(residual) + rounding))


class Minimizer:
    """min t subject to the cone constraints and x + Uᵀc = w, for a U with orthonormal rows."""

    def __init__(self, form: ConeForm, U: Array) -> None:
        j, m = U.shape
        self.form, self.j = form, j
        # The columns of c are appended to those of v as they are stored, which is far quicker than `block_array`.
        left = form.with_x_fixed
        entries = np.concatenate([left.data, U.ravel()])
        rows = np.concatenate([left.indices, np.tile(len(form.b) + np.arange(m), j)])
        starts = np.concatenate([left.indptr, left.nnz + m * np.arange(1, j + 1)])
        self.A = sparse.csc_array((entries, rows, starts), shape=(left.shape[0], left.shape[1] + j))
        self.A.eliminate_zeros()
        self.cones = [*form.cones, clarabel.ZeroConeT(m)]
        self.objective = np.append(form.cost, np.zeros(j))

    def solves(self, w: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the coefficients c and the dual point z that each of several solves ends with."""
        for answer in _solves(self.objective, self.A, np.append(self.form.b, w), self.cones):
            yield answer.v[-self.j :], answer.z[: len(self.form.b)]


def _solves(objective: Array, A: Any, b: Array, cones: list[Any]) -> Iterator[_Answer]:
    """Minimise objective · v subject to b − A v ∈ cones, under one setting after another."""
    no_quadratic = sparse.csc_array((len(objective), len(objective)))
    for fraction, regularization in _TRIES:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.max_step_fraction = fraction
        settings.static_regularization_constant = regularization
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
        solution = clarabel.DefaultSolver(no_quadratic, objective, A, b, cones, settings).solve()
        yield _Answer(np.array(solution.x), np.array(solution.z), "DualInfeasible" in str(solution.status))


def _without_parts_of_reals(node: Any) -> Any:
    """The same function, with Re a and conj a written a, and Im a written 0, wherever a is real.

    cvxpy removes these atoms only from a problem that has complex data, and cannot compile them in any other.
    """
    if not isinstance(node, Atom):
        return node
    arguments = [_without_parts_of_reals(argument) for argument in node.args]
    if isinstance(node, cp.real | cp.conj | cp.imag) and arguments[0].is_real():
        return cp.Constant(np.zeros(node.shape)) if isinstance(node, cp.imag) else arguments[0]
    return node if all(new is old for new, old in zip(arguments, node.args, strict=True)) else node.copy(arguments)


def _balanced(node: Any) -> Any:
    """The same function, with each homogeneous atom f(a) written s · f(a / s) for an s of a's present size.

    cvxpy gives each such atom variables of its own. This keeps them near 1, whatever constants stand around the atom.
    """
    if not isinstance(node, Atom) or not node.variables():
        return node
    arguments = [_balanced(argument) for argument in node.args]
    if isinstance(node, AffAtom):
        return node.copy(arguments)
    sizes = [np.abs(dense(argument.value)) for argument in node.args]
    if isinstance(node, Elementwise) and all(size.shape == node.shape for size in sizes):
        size = np.max(sizes, axis=0)
    else:
        size = max(size.max() for size in sizes)
    scale = np.ldexp(1.0, np.frexp(size)[1])
    scaled = cp.multiply(scale, node.copy([cp.multiply(1 / scale, argument) for argument in arguments]))
    homogeneous = np.allclose(dense(scaled.value), dense(node.value), rtol=1e-12, atol=0)
    return scaled if homogeneous else node.copy(arguments)


def dense(value: Any) -> Array:
    """A cvxpy value as an array of doubles. A complex one stays complex."""
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    return array if np.iscomplexobj(array) else array.astype(float)
