"""`matrix=search`: the family whose member is the A of least minimum gain that a search can find."""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..conjectures.conjecture import Conjecture, Trials
from ..conjectures.language import read_expression
from ..runner.measurements import square_condition
from ..settings import Sample
from ..store.schema import Row
from .engine import Search
from .starts import samples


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
    """The best matrix within a budget of factorizations, and a log of the progress.

    `population` climbs begin, and the log has a row for each generation of that many trials. They start from matrices
    that know nothing of the witnesses or, with `start="witness"`, from the norm's witness.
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

    conjecture = Conjecture.checked(
        read_expression("1 / min_gain"), m, n, norm, {}, max_cond=None if cap == math.inf else cap
    )
    rng = np.random.default_rng(seed)
    if start == "witness":
        witness = rrqr.worst_case(m, norm)
        favourites, others = [witness], _shaken(witness, rng)
    else:
        favourites, others = [], samples(m, n, rng)
    with warnings.catch_warnings(action="ignore"):  # Growth is what the search is after.
        engine = Search(conjecture, favourites, others, evaluations - evaluations % population, rng, climbs=population)
        best, history = _logged(engine, conjecture, population)
    if best is None:
        raise ValueError(f"the search met no matrix of condition under {cap:g}; raise max_cond or evaluations")
    return Sample(best, history=history)


def _shaken(A: Array, rng: np.random.Generator) -> Iterator[Array]:
    return (A + 0.03 * rng.standard_normal(A.shape) for _ in itertools.count())


def _logged(engine: Search, conjecture: Conjecture, population: int) -> tuple[Array | None, list[Row]]:
    history: list[dict[str, object]] = []
    best, record = None, 0.0
    for generation, trials in enumerate(_generations(engine, population), 1):
        i = int(trials.score.argmax())
        A = trials.X[i] / np.abs(trials.X[i]).max(initial=1e-300)
        # The estimate of cond(A) can fall short of the one that the run will store.
        improved = trials.ratio[i] > record and (
            conjecture.max_cond == math.inf or square_condition(A, conjecture.norm) <= conjecture.max_cond
        )
        if improved:
            best, record = A, float(trials.ratio[i])
        if best is not None:
            row = {"evaluations": generation * population, "restarts": engine.restarts, "gain": 1 / record}
            history.append(row | {"matrix": best.ravel() if improved else None})
    if best is not None:
        history[-1]["matrix"] = best.ravel()
    return best, list(history)


def _generations(engine: Search, size: int) -> Iterator[Trials]:
    """The search's trials, in batches of this size."""
    waiting: list[Trials] = []
    for trials in engine:
        joined = Trials.joined([*waiting, trials])
        whole = len(joined) - len(joined) % size
        yield from (joined[start : start + size] for start in range(0, whole, size))
        waiting = [joined[whole:]]
