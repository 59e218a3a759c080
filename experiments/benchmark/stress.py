"""`rrqr stress`: many awkward factorizations, each checked by means that share no code with the solvers."""

import contextlib
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from scipy import optimize
from threadpoolctl import threadpool_limits

import rrqr
from rrqr.arrays import EPS, Array
from rrqr.runtime.progress import progress_bar

from ..errors import UserError, brief
from .cases import StressCase, make_case

_TOLERANCE = 1e-9
_BATCH = 50


@dataclass(frozen=True)
class StressResult:
    number: int
    size: str
    faults: list[str]
    solves: int = 0
    fallbacks: int = 0
    gap: float = 0.0


def stress(cases: int, seed: int, jobs: int) -> int:
    """Check the cases numbered from `seed` on. The exit status is 1 if any fails."""
    if cases < 1 or seed < 0 or not jobs:
        raise UserError("--cases must be at least 1, --seed at least 0, and --jobs not 0")
    numbers = range(seed, seed + cases)
    batches = (delayed(_judge_all)(numbers[start : start + _BATCH]) for start in range(0, cases, _BATCH))
    verdicts: list[StressResult] = []
    with progress_bar(True, cases, "case", "stress") as tick:
        for batch in Parallel(jobs, return_as="generator")(batches):
            for verdict in batch:
                if verdict.faults:
                    print(f"case {verdict.number} ({make_case(verdict.number)}): {'; '.join(verdict.faults)}")
                verdicts.append(verdict)
                tick()
    failed = sum(bool(verdict.faults) for verdict in verdicts)
    sizes = ", ".join(f"{count:,} {size}" for size, count in Counter(v.size for v in verdicts).most_common())
    print(f"{cases:,} cases ({sizes}): {failed:,} failed.")
    print(
        f"{sum(v.solves for v in verdicts):,} solves, of which {sum(v.fallbacks for v in verdicts):,} needed a "
        f"fallback. The largest duality gap was {max(v.gap for v in verdicts):.1e}."
    )
    if failed:
        print("Repeat one with --cases 1 --seed NUMBER.")
    return int(failed > 0)


def _judge_all(numbers: range) -> list[StressResult]:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return [_judge(number) for number in numbers]


def _judge(number: int) -> StressResult:
    case = make_case(number)
    try:
        f = rrqr.factorize(case.A, case.p, rank=case.rank, basis=case.basis, pivoting=case.pivoting)
    except Exception as error:
        return StressResult(number, case.size, [brief(error)])
    return StressResult(number, case.size, list(faults(case, f, number)), f.solves, f.fallbacks, f.gap)


def faults(case: StressCase, f: rrqr.Factorization, seed: int) -> Iterator[str]:
    """What is wrong with f. One step, drawn at random, is solved again."""
    (m, n), k, d, p = case.A.shape, f.rank, f.diagonal, case.p
    AP = case.A[:, f.perm]
    noise = 10 * max(m, n) * EPS * _sizes(np.abs(f.Q) @ np.abs(f.R) + np.abs(AP), p).max()
    errors = _sizes(AP - f.Q @ f.R, p)
    stopped_early = k < min(m, n, case.rank or n)
    present = {
        "perm is no permutation": sorted(f.perm) != list(range(n)),
        "R is not triangular with a positive diagonal": np.tril(f.R, -1).any() or not (d > 0).all(),
        "the diagonal rises": (d[1:] > d[:-1] * (1 + _TOLERANCE) + noise).any(),
        "A P differs from Q R": not errors[: n if stopped_early else k].max(initial=0) <= noise,
        "a column of Q does not have norm 1": case.basis == "residual" and (abs(_sizes(f.Q, p) - 1) > 1e-11).any(),
        "the conditioned basis has grown": case.basis == "conditioned" and f.growth > 2 * k + 1,
        "a duality gap is too large": f.gap > _TOLERANCE,
    }
    yield from (fault for fault, found in present.items() if found)
    if k < 2:
        return
    rng = np.random.default_rng(seed)
    j = int(rng.integers(1, k))
    # Rounding moves the span of ill-conditioned columns, and with it the distances.
    U, C = np.linalg.qr(AP[:, :j])
    rival = int(rng.integers(j, n if case.pivoting == "greedy" else k))
    for i in {j, rival}:
        slack = noise * (1 + np.abs(np.linalg.solve(C, U.conj().T @ AP[:, i])).sum())
        lower, upper = distance_bounds(U, AP[:, i], p)
        if lower > d[j] * (1 + _TOLERANCE) + slack:
            yield f"at step {j}, column {f.perm[i]} lies at {lower!r} or more, beyond the pivot's {d[j]}"
        if i == j and upper < d[j] * (1 - _TOLERANCE) - slack:
            yield f"at step {j}, the pivot lies at {upper!r} or less, not at {d[j]}"


def _sizes(X: Array, p: float) -> Array:
    scale = np.abs(X).max(0, initial=1e-300)
    return np.asarray(scale * np.linalg.norm(X / scale, p, axis=0))


def distance_bounds(U: Array, b: Array, p: float) -> tuple[float, float]:
    """Bounds on the ℓp distance from b to the span of U's orthonormal columns, by SciPy's solvers or cvxpy."""
    for _ in range(2):
        b = b - U @ (U.conj().T @ b)
    scale = float(np.abs(b).max())
    if not scale:
        return 0.0, 0.0
    polyhedral = _cone_program if np.iscomplexobj(U) else _linear_program
    c, y = (polyhedral if p in (1, math.inf) else _quasi_newton)(U, b / scale, p)
    for _ in range(2):
        y = y - U @ (U.conj().T @ y)
    dual_size = _sizes(y[:, None], rrqr.Lp(p).q).item()
    return float(abs(np.vdot(y, b)) / dual_size) if dual_size else 0.0, _sizes((b - scale * U @ c)[:, None], p).item()


def _linear_program(U: Array, b: Array, p: float) -> tuple[Array, Array]:
    """Maximise y · b over the dual ball, subject to Uᵀy = 0. The multipliers are the best coefficients."""
    m, j = U.shape
    rows = 1e3 * U.T  # HiGHS drops tiny coefficients.
    options = {"presolve": False, "dual_feasibility_tolerance": 1e-10}
    if p == 1:
        result = optimize.linprog(-b, A_eq=rows, b_eq=np.zeros(j), bounds=(-1, 1), options=options)
    else:  # y is the difference of two positive vectors.
        ball = {"A_ub": np.ones((1, 2 * m)), "b_ub": [1]}
        result = optimize.linprog(
            np.r_[-b, b], A_eq=np.hstack([rows, -rows]), b_eq=np.zeros(j), **ball, options=options
        )
    if not result.success:
        return np.zeros(j), b
    return -1e3 * result.eqlin.marginals, result.x if p == 1 else result.x[:m] - result.x[m:]


def _cone_program(U: Array, b: Array, p: float) -> tuple[Array, Array]:
    """The same for complex data. Each constraint is on the real or the imaginary parts, to get their multipliers."""
    import cvxpy as cp

    c, r = cp.Variable((2, U.shape[1])), cp.Variable((2, len(b)))
    parts = [r[0] + U.real @ c[0] - U.imag @ c[1] == b.real, r[1] + U.imag @ c[0] + U.real @ c[1] == b.imag]
    total = cp.sum if p == 1 else cp.max
    with contextlib.suppress(cp.SolverError):
        cp.Problem(cp.Minimize(total(cp.norm(r, 2, axis=0))), parts).solve(cp.CLARABEL)
    if c.value is None:
        return np.zeros(U.shape[1]), b
    return c.value[0] + 1j * c.value[1], parts[0].dual_value + 1j * parts[1].dual_value


def _quasi_newton(U: Array, b: Array, p: float) -> tuple[Array, Array]:
    """The coefficients that L-BFGS ends with, and the norm's gradient there."""

    def size_and_gradient(c: Array) -> tuple[float, Array]:
        r = b - U @ c
        size = _sizes(r[:, None], p).item()
        return size, np.sign(r) * (np.abs(r) / size) ** (p - 1)

    def objective(c: Array) -> tuple[float, Array]:
        size, gradient = size_and_gradient(c.view(U.dtype))
        return size, (-U.conj().T @ gradient).view(float)

    options = {"maxiter": 100, "ftol": 1e-14, "gtol": 1e-10}
    start = np.zeros(U.shape[1], U.dtype).view(float)
    c = optimize.minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x.view(U.dtype)
    return c, size_and_gradient(c)[1]
