"""The adversarial search: a matrix family whose member is the A of least minimum gain that CMA-ES can find.

It varies the entries of A, from random starts that know nothing of the witnesses, or from the norm's witness.
"""

import math
import warnings

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..runner.figures import square_condition
from ..settings import Sample
from ..store.schema import Row
from .objective import USELESS, log_gain

_FIRST_STEPS = {"random": 0.5, "witness": 0.03}  # In units of A's entries.


def search(
    m: int,
    n: int,
    seed: int,
    norm: rrqr.Norm,
    max_cond: float | None = None,
    evaluations: int = 8000,
    population: int = 16,
    start: str = "random",
) -> Sample:
    """The best matrix within a budget of factorizations, restarting on convergence, and a log of each generation."""
    if m != n or m < 2:
        raise rrqr.SizeError(f"the search is over square matrices of order 2 or more, not {m}×{n}")
    if not (isinstance(evaluations, int) and isinstance(population, int) and 4 <= population <= evaluations):
        raise ValueError("the search needs whole numbers with 4 ≤ population ≤ evaluations")
    cap = math.inf if max_cond is None else float(max_cond)
    if not cap > 1:
        raise ValueError(f"max_cond must exceed 1, not {max_cond!r}")
    if start not in _FIRST_STEPS:
        raise ValueError(f"start must be random or witness, not {start!r}")
    witness = rrqr.worst_case(m, norm) if start == "witness" else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Growth is what the search is after.
        return _search(m, np.random.default_rng(seed), norm, cap, evaluations // population, population, witness)


def _search(
    m: int, rng: np.random.Generator, norm: rrqr.Norm, cap: float, generations: int, size: int, witness: Array | None
) -> Sample:
    import cma

    options: dict[str, object] = {"popsize": size, "verbose": -9, "tolfun": 1e-2, "tolfunhist": 3e-3}
    options |= {"seed": math.nan, "randn": lambda *shape: rng.standard_normal(shape)}
    options["signals_filename"] = ""  # Or cma would obey a file in the current folder.
    step = _FIRST_STEPS["random" if witness is None else "witness"]
    history: list[Row] = []
    strategy, best, record, restarts = None, None, math.inf, -1
    for generation in range(1, generations + 1):
        if strategy is None or strategy.stop():
            centre = rng.standard_normal(m * m) if witness is None else witness.ravel()
            strategy = cma.CMAEvolutionStrategy(centre, step, options)
            restarts += 1
            if witness is not None:
                strategy.inject([centre], force=True)  # The search then ends no worse than it starts.
        points = strategy.ask()
        values = [log_gain(x.reshape(m, m), norm, cap) for x in points]
        strategy.tell(points, values)
        A = points[int(np.argmin(values))].reshape(m, m)
        improved = min(values) < min(record, USELESS / 2) and (cap == math.inf or square_condition(A, norm) <= cap)
        if improved:
            best, record = A / np.abs(A).max(), min(values)
        if best is not None:
            matrix = best.ravel() if improved or generation == generations else None
            history.append(
                {"evaluations": generation * size, "restarts": restarts, "gain": math.exp(record), "matrix": matrix}
            )
    if best is None:
        raise ValueError(f"the search met no matrix of condition under {cap:g}; raise max_cond or evaluations")
    return Sample(best, history=history)
