"""`matrix=search`: the family whose member is the A of least minimum gain that a search can find."""

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array
from rrqr.support import attained_condition

from ..conjectures.conjecture import Conjecture
from ..conjectures.language import read_expression
from ..conjectures.trials import Trials
from ..settings import Sample
from ..store.schema import Row
from .budget import Budget
from .engine import Search, Starts
from .record import Record
from .starts import plain_matrices, random_matrices


def search(
    m: int,
    n: int,
    seed: int,
    norm: rrqr.Norm,
    max_cond: float | None = None,
    evaluations: int = 8000,
    population: int = 16,
    start: str = "random",
    factoring: Mapping[str, Any] | None = None,
) -> Sample:
    """The best matrix within a budget of factorizations, and a log of the progress.

    `population` climbs begin, and the log has a row for each generation of that many trials. They start from matrices
    that know nothing of the witnesses or, with `start="witness"`, from the norm's witness. Of the run's options, the
    search follows only the algorithm.
    """
    if m != n or m < 2:
        raise rrqr.SizeError(f"the search is over square matrices of order 2 or more, not {m}×{n}")
    if not (isinstance(evaluations, int) and isinstance(population, int) and 4 <= population <= evaluations):
        raise ValueError("the search needs whole numbers with 4 ≤ population ≤ evaluations")
    cap = math.inf if max_cond is None else float(max_cond)
    if not cap > 1:
        raise ValueError(f"max_cond must exceed 1, not {max_cond!r}")
    if start not in ("random", "witness"):
        raise ValueError(f"start must be random or witness, not {start!r}")

    options = {"algorithm": (factoring or {}).get("algorithm", "atcheson")}
    conjecture = Conjecture.checked(
        read_expression("1 / min_gain"), m, n, norm, options, max_cond=None if cap == math.inf else cap
    )
    rng = np.random.default_rng(seed)
    if start == "witness":
        witness = rrqr.worst_case(m, norm)
        starts = Starts(_shaken(witness, rng), favourites=[witness])
    else:
        starts = Starts(random_matrices(m, n, rng), known=plain_matrices(m, n))
    budget, record = Budget(evaluations - evaluations % population), Record()
    with warnings.catch_warnings(action="ignore"):  # Growth is what the search is after.
        engine = Search(conjecture, starts, budget, record, rng, climbs=population)
        best, history = _logged(engine, _generations(engine, record, population), conjecture, population)
    if best is None:
        raise ValueError(f"the search met no matrix of condition under {cap:g}; raise max_cond or evaluations")
    return Sample(best, history=history)


def _shaken(A: Array, rng: np.random.Generator) -> Iterator[Array]:
    return (A + 0.03 * rng.standard_normal(A.shape) for _ in itertools.count())


def _logged(
    engine: Search, generations: Iterator[Trials], conjecture: Conjecture, population: int
) -> tuple[Array | None, list[Row]]:
    history: list[dict[str, object]] = []
    best, record = None, 0.0
    for generation, trials in enumerate(generations, 1):
        i = int(trials.score.argmax())
        A = trials.X[i] / np.abs(trials.X[i]).max(initial=1e-300)
        # The estimate of cond(A) can fall short of the one that the run will store.
        improved = trials.ratio[i] > record and (
            conjecture.max_cond == math.inf or attained_condition(A, conjecture.norm) <= conjecture.max_cond
        )
        if improved:
            best, record = A, float(trials.ratio[i])
        if best is not None:
            row = {"evaluations": generation * population, "restarts": engine.restarts, "gain": 1 / record}
            history.append(row | {"matrix": best.ravel() if improved else None})
    if best is not None:
        history[-1]["matrix"] = best.ravel()
    return best, list(history)


def _generations(engine: Search, record: Record, size: int) -> Iterator[Trials]:
    """The trials among each `size` matrices that the search has tried. Where there are none, the last one again."""
    waiting: list[Trials] = []
    end = size
    for trials in engine:
        while end <= record.tried:
            within = max(end - (record.tried - len(trials)), 0)
            yield Trials.joined([*waiting, trials[:within]])
            waiting, trials = [trials[within - 1 : within] if within else waiting[-1]], trials[within:]
            end += size
        if len(trials):
            waiting.append(trials)
    for _ in range(end, record.tried + 1, size):
        yield Trials.joined(waiting)
