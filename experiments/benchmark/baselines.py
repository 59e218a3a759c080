"""The paper's loop: one solve for every remaining column at every step, by a solver that is not ours.

Its steps are taken from our own Q, which it would compute too. So any sample of its solves can be timed alone, and
each solve checks that our pivot was the farthest column.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

import rrqr
from rrqr.arrays import Array

Pairs = list[tuple[int, int]]
Peer = Callable[[Array, rrqr.Factorization, Pairs], tuple[float, list[float]]]
"""Seconds for, and distances from, fitting column i of A P on the first j columns of Q, for each (j, i)."""

_SAMPLE = 200
_PATIENCE = 90.0  # Seconds up to which a baseline is run whole.


def time_loop(A: Array, f: rrqr.Factorization, peer: Peer, *, whole: bool) -> tuple[float, bool]:
    """The loop's time, and whether it is an estimate from evenly spaced solves."""
    pairs = [(j, i) for j in range(1, f.rank) for i in range(j, A.shape[1])]
    chosen = [pairs[int(t)] for t in (np.arange(_SAMPLE) + 0.5) * len(pairs) / _SAMPLE]
    seconds, distances = peer(A[:, f.perm], f, chosen)
    if whole or seconds * len(pairs) / len(chosen) < _PATIENCE:
        chosen = pairs
        seconds, distances = peer(A[:, f.perm], f, chosen)
    d, slack = f.diagonal, 1e-6 * f.diagonal[0]  # The peers' tolerances are absolute.
    for (j, i), distance in zip(chosen, distances, strict=True):
        if distance > d[j] + slack or (i == j and distance < d[j] * (1 - 1e-6) - 1e-9 * slack):
            raise AssertionError(f"step {j}, column {i}: the peer finds {distance}, against our pivot's {d[j]}")
    return seconds * len(pairs) / len(chosen), chosen is not pairs


def _in_python(coefficients: Callable[[Array, Array, rrqr.Norm], Array]) -> Peer:
    def peer(AP: Array, f: rrqr.Factorization, pairs: Pairs) -> tuple[float, list[float]]:
        coefficients(f.Q[:, :1], AP[:, 1], f.norm)
        start = time.perf_counter()
        found = [coefficients(f.Q[:, :j], AP[:, i], f.norm) for j, i in pairs]
        seconds = time.perf_counter() - start
        return seconds, [f.norm(AP[:, i] - f.Q[:, :j] @ c) for (j, i), c in zip(pairs, found, strict=True)]

    return peer


def _by_highs(V: Array, b: Array, norm: rrqr.Norm) -> Array:
    (m, j), identity = V.shape, sparse.eye_array(len(b))
    constraints = sparse.block_array([[sparse.csr_array(V), -identity], [sparse.csr_array(-V), -identity]])
    result = optimize.linprog(np.r_[np.zeros(j), np.ones(m)], constraints, np.r_[b, -b], bounds=(None, None))
    return np.asarray(result.x[:j])


def by_cvxpy(V: Array, b: Array, norm: rrqr.Norm) -> Array:
    c = cp.Variable(V.shape[1], complex=np.iscomplexobj(V))
    problem = cp.Problem(cp.Minimize(norm.expression(b - V @ c)))
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve(solver="CLARABEL")
        except cp.SolverError:
            problem.solve(solver="CLARABEL", max_step_fraction=0.7)
    return np.asarray(c.value)


highs_peer, cvxpy_peer = _in_python(_by_highs), _in_python(by_cvxpy)


def has_r() -> bool:
    command = ["Rscript", "-e", "library(quantreg)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def r_peer(AP: Array, f: rrqr.Factorization, pairs: Pairs) -> tuple[float, list[float]]:
    """R reports the time of the solves alone, without its start-up."""
    seconds, *distances = run_r("loop.R", {"A": AP.T, "Q": f.Q.T, "pairs": np.array(pairs, float)}, str(len(AP)))
    return seconds, distances


def run_r(script: str, arrays: dict[str, Array], *arguments: str) -> list[float]:
    """Run one of our scripts on a folder with a file of doubles for each array. Returns those that it writes."""
    with tempfile.TemporaryDirectory() as name, as_file(files(__package__) / script) as path:
        for file, array in arrays.items():
            array.tofile(Path(name) / file)
        subprocess.run(["Rscript", str(path), name, *arguments], check=True)
        return list(np.fromfile(Path(name) / "out").tolist())
