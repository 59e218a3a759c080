"""`study=algorithms`, its families and its measure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from lab import plan, write
from rrqr.experiments import recipes, runner
from rrqr.experiments.analysis import algorithms
from rrqr.experiments.analysis.results import Results

import rrqr

_OURS = """
import numpy as np

def plain(A, norm, rank):
    Q, R = np.linalg.qr(A)
    return Q[:, :rank], R[:rank], range(A.shape[1])
"""


def chebyshev_distance(V, b):
    ones = np.ones((len(b), 1))
    cost = np.append(np.zeros(V.shape[1]), 1)
    return scipy.optimize.linprog(cost, np.block([[V, -ones], [-V, -ones]]), np.append(b, -b), bounds=(None, None)).fun


@pytest.mark.parametrize("algorithm", ["atcheson", "elimination", "classical"])
def test_the_curves_are_the_errors_of_each_algorithms_fit(algorithm):
    words = "matrix=pulse", "matrix.held_out=5", "size=20x8", "rank=3", "norm=linf", "measure=curves"
    (settings,) = plan(f"algorithm={algorithm}", *words).values()
    rows = pd.DataFrame(runner.execute(settings).entries["approximations"].rows).set_index(["method", "k"])
    sample = recipes.pulse(20, 8, 0, 5)
    assert (recipes.pulse(20, 8, 0, 0).A == sample.A).all()
    f = rrqr.factorize(sample.A, "linf", rank=3, algorithm=algorithm)
    V, size = sample.A[:, f.perm[:3]], np.abs(sample.A).max()
    for column, B in (("worst_column", sample.A), ("held_out", sample.held_out)):
        best = own = max(chebyshev_distance(V, b) for b in B.T)
        if algorithm == "elimination":
            own = np.abs(B - V @ np.linalg.solve(V[f.rows], B[f.rows])).max()
        elif algorithm == "classical":
            own = np.abs(B - V @ np.linalg.lstsq(V, B)[0]).max()
        assert list(rows[column].loc[[("own fit", 3), ("best fit", 3)]]) == pytest.approx([own / size, best / size])


def test_the_verdicts_follow_the_results_and_name_the_losses(cli, tmp_path):
    write(tmp_path, {"ours.py": _OURS})
    words = "algorithm=atcheson,elimination,ours.plain", "norm=linf", "matrix=potential", "size=16x10", "rank=6"
    assert cli("run", "study=algorithms_short", *words, "matrix.held_out=5", "trials=1", "out=o").status == 0
    results = Results.load("o").study("algorithms_short")
    rows = results.approximations
    is_rival = rows.run_id.map(results.runs.set_index("run_id").algorithm) != "atcheson"

    def with_errors(factor):
        """The paper's error is 10^−k, just under the tolerances, and its rivals' is `factor` times that."""
        errors = 0.9 * 10.0**-rows.k * np.where(is_rival, factor, 1)
        seconds = np.where(is_rival, factor, 1.0)
        changed = rows.assign(worst_column=errors, held_out=errors.where(rows.held_out.notna()), seconds=seconds)
        runs = results.runs.assign(min_gain_upper=np.where(results.runs.algorithm == "atcheson", 1, 1 / factor))
        return algorithms.analyse(replace(results, runs=runs, approximations=changed))

    won, lost = with_errors(10), with_errors(0.1)
    assert [claim.verdict for claim in won.claims] == ["confirmed"] * 6
    assert [claim.verdict for claim in lost.claims] == ["not confirmed"] * 6
    assert "It loses to elimination on potential in ℓ∞ (0.1)." in lost.claims[2].measurement
    assert "elimination in 100.0% and ours.plain in 100.0% of 6 comparisons" in lost.text
    needed = won.tables["needed"][0].set_index("tolerance")
    assert list(needed["atcheson, rank"]) == [1, 2, 3, 4, 6]
    assert list(needed["elimination, rank"].fillna(0)) == [2, 3, 4, 5, 0]
    assert set(algorithms.analyse(results).figures) == {"error", "ratio", "held_out", "gain", "time"}
