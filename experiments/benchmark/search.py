"""The search for worst cases: what a matrix costs, and how near it comes to suprema and records that are known."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

import rrqr

from ..analysis.plots import pretty
from ..analysis.records import RECORDS
from ..conjectures.conjecture import Conjecture
from ..conjectures.language import read_claim
from ..maximization import best_matrix
from ..search.budget import Budget, default_evaluations
from ..search.engine import Search, Starts
from ..search.record import Record
from ..search.starts import random_matrices
from .timing import Line, against, best_time, duration


def _kahans_limit(n: int) -> float:
    """The limit of r_nn / σ_n on Kahan's matrices of order n."""
    return math.sqrt((4 ** (n - 1) + 2) / 3)


def search() -> Iterator[Line]:
    for norm in ("l1", "linf", "l2"):
        yield _cost_of_a_matrix(norm)
    yield _share("growth", "l1", 8, 2**7, least=0.8)
    yield _share("growth", "linf", 8, 2**7, least=0.8)
    yield _share("growth", "l3", 2, rrqr.sharp_rate(3), least=0.999)
    yield _share("1 / min_gain", "l1", 12, 2**12 - 1, least=0.9)
    yield _share("diagonal[-1] / sigma[-1]", "l2", 8, _kahans_limit(8), least=0.98)
    yield _share("diagonal[-1] / sigma[-1]", "l2", 12, _kahans_limit(12), least=0.8)
    yield _share("diagonal[-1] / sigma[-1]", "l2", 20, _kahans_limit(20), least=None)
    yield _share("coefficient", "l2", 6, 2**4, least=0.95, rank=5)
    yield _share("error / best_error", "l2", 4, 2**2, least=0.95, rank=3)
    yield _share("growth", "linf", 8, 2**7, least=0.99, algorithm="elimination", pivoting="none")
    for m, least in ((5, 0.9999), (7, 0.9999), (11, 0.975), (13, 0.97)):
        yield _share("growth", "linf", m, RECORDS[m], least, algorithm="elimination")


def _cost_of_a_matrix(norm: str) -> Line:
    """A whole search for a counterexample to a true claim, over the matrices that it tries."""
    conjecture = Conjecture.checked(read_claim("min_gain >= 2**-m"), 5, 5, rrqr.as_norm(norm), {})

    def run(budget: int) -> int:
        rng, record = np.random.default_rng(0), Record()
        for _ in Search(conjecture, Starts(random_matrices(5, 5, rng)), Budget(budget), record, rng):
            pass
        return record.tried

    run(2000)
    seconds, tried = best_time(lambda: run(default_evaluations(conjecture)), budget=0)
    A = rrqr.matrices.gaussian(5, 5)
    theirs = best_time(lambda: scipy.linalg.qr(A, pivoting=True), budget=0.5)[0]
    case = f"a matrix tried at order 5 in {pretty(norm)}, against a call of SciPy's pivoted QR"
    return Line(case, against(seconds / tried, theirs), seconds / tried / theirs, "× its time", most=1)


def _share(expression: str, norm: str, m: int, supremum: float, least: float | None, **options: Any) -> Line:
    """By `rrqr maximize` at its default budget, without the witnesses."""
    start = time.perf_counter()
    (row,) = best_matrix(m, m, 0, rrqr.as_norm(norm), options, expression, witnesses=False).maxima
    seconds, value = time.perf_counter() - start, row["value"]
    assert isinstance(value, float)
    case = f"`{expression}` in {pretty(norm)}, order {m}" + "".join(f", {key} {k}" for key, k in options.items())
    measured = f"{value:,.6g} of {supremum:,.6g}, in {duration(seconds)}"
    return Line(case, measured, 100 * value / supremum, "%", least=least and 100 * least)
