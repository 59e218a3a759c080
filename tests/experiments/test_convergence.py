"""The barrier method, the restarts, the evidence of convergence, and the laws that are named."""

import json
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from lab import ROOT, write
from rrqr.experiments import UserError, maximize, refute
from rrqr.experiments.analysis.records import RECORDS
from rrqr.experiments.conjectures.conjecture import Conjecture
from rrqr.experiments.conjectures.language import read_expression
from rrqr.experiments.exact import check
from rrqr.experiments.maximization import best_matrix
from rrqr.experiments.maximization.laws import about_the_law, closed_form
from rrqr.experiments.refutation import attack
from rrqr.experiments.search import convergence
from rrqr.experiments.search.barrier import Chart, climb, enter
from rrqr.experiments.search.budget import Budget
from rrqr.experiments.search.engine import Search, Starts
from rrqr.experiments.search.record import Record
from rrqr.experiments.search.smooth import Smooth
from rrqr.experiments.search.starts import random_matrices

import rrqr

ELIMINATION = {"algorithm": "elimination"}


def growth_under_complete_pivoting(A):
    S, pivots = np.vectorize(Fraction, otypes=[object])(A), []
    while S.size:
        i, j = np.unravel_index(abs(S).argmax(), S.shape)
        pivots.append(abs(S[i, j]))
        S = np.delete(np.delete(S - np.outer(S[:, j], S[i]) / S[i, j], i, 0), j, 1)
    return max(pivots) / pivots[0]


def in_a_lens(x):
    """Maximise the height within two unit discs, whose centres are at ±1/2."""

    def values(points):
        return points[:, 1], np.stack([((points - [side, 0]) ** 2).sum(1) - 1 for side in (-0.5, 0.5)], axis=1)

    return Chart(2, lambda z: x + z, values, 1e-7)


def test_the_barrier_method_enters_its_limits_and_reaches_their_corner():
    entering = enter(in_a_lens, np.array([3.0, -2.0]))
    with pytest.raises(StopIteration) as stopped, np.errstate(all="ignore"):
        while True:
            next(entering)
    with np.errstate(all="ignore"):
        end = next(progress for progress in climb(in_a_lens, stopped.value.value, 0.3) if progress.gap < 1e-6)
    assert 0.75**0.5 - 1e-5 < end.X[1] < 0.75**0.5


@pytest.mark.parametrize("algorithm", ["atcheson", "elimination", "classical"])
@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_the_limits_are_negative_just_where_the_pivots_stay(algorithm, p):
    rng, outcomes = np.random.default_rng(0), set()
    conjecture = Conjecture.checked(read_expression("growth"), 4, 3, rrqr.Lp(p), {"algorithm": algorithm})
    for A in rng.standard_normal((5, 4, 3)):
        f, stack = conjecture.factorize(A), A + rng.standard_normal((12, 4, 3)) * np.logspace(-6, 0, 12)[:, None, None]
        factors, limits = conjecture.parts.hold(conjecture.factoring, A)(stack)
        assert (limits[0] < 0).all()
        for B, R, is_inside in zip(stack, factors.R, (limits < 0).all(1), strict=True):
            g = conjecture.factorize(B)
            has_the_pivots = np.array_equal(g.perm, f.perm) and np.array_equal(g.rows, f.rows)
            outcomes.add(bool(is_inside))
            if is_inside:
                assert has_the_pivots
                np.testing.assert_allclose(R, g.R, atol=1e-5)
            elif algorithm != "atcheson" or p == 1.5:  # Otherwise a fit may have changed its basis.
                assert not has_the_pivots
    assert outcomes == {True, False}


@pytest.mark.parametrize(("m", "n", "rank"), [(5, 5, 5), (6, 4, 3), (3, 5, 3)])
def test_the_exact_derivatives_agree_with_differences(m, n, rank):
    rng = np.random.default_rng(1)
    conjecture = Conjecture.checked(read_expression("growth"), m, n, rrqr.Lp(np.inf), ELIMINATION | {"rank": rank})
    A = rng.standard_normal((m, n))
    chart = Smooth(conjecture, A, 1.0).chart_at(A)
    (normals, ascent), units = chart.derivatives(), 1e-6 * np.eye(m * n)
    ahead, behind = (chart.values(chart.points(sign * units)) for sign in (1, -1))
    gradient, J = ((a - b) / 2e-6 for a, b in zip(ahead, behind, strict=True))
    direction, weights = rng.standard_normal(m * n), rng.standard_normal(J.shape[1])
    np.testing.assert_allclose(normals.along(direction), direction @ J, atol=1e-6)
    np.testing.assert_allclose(normals.combined(weights), J @ weights, atol=1e-6)
    np.testing.assert_allclose(normals.scaled(np.arange(len(weights)), weights), (J * weights).T, atol=1e-6)
    np.testing.assert_allclose(ascent / np.linalg.norm(ascent), gradient / np.linalg.norm(gradient), atol=1e-6)


def test_complete_pivoting_reaches_its_record_at_order_five():
    sample = best_matrix(5, 5, 0, rrqr.Lp(np.inf), ELIMINATION, "growth", evaluations=60_000, witnesses=False)
    (row,) = sample.maxima
    assert 4.132 < row["value"] <= growth_under_complete_pivoting(sample.A) < 4.1326
    assert "growth is at least 4.132" in check.conclusions(json.loads(row["certificate"]))[-1]


def test_partial_pivoting_reaches_its_supremum():
    options = ELIMINATION | {"pivoting": "none"}
    (row,) = best_matrix(4, 4, 0, rrqr.Lp(np.inf), options, "growth", evaluations=20_000, witnesses=False).maxima
    assert 7.99 < row["value"] <= 8
    assert row["exact"]


def test_the_growth_under_complete_pivoting_can_exceed_the_order():
    sample = attack(13, 13, 0, rrqr.Lp(np.inf), ELIMINATION, "growth <= m", evaluations=60_000, witnesses=False)
    assert sample.findings[0]["verdict"] == "refuted exactly"
    assert growth_under_complete_pivoting(sample.A) > 13


def test_constraints_that_no_random_matrix_meets(cli, tmp_path):
    module = """
import numpy as np
def near_fives(A):
    return np.r_[(A.ravel() - 5) ** 2 - 0.01, 0]
def never(A):
    return [1 + A[0, 0] ** 2]
def flag(A):
    return A > 0
def corner(A):
    return A[0, 0] - A[1, 1]
"""
    write(tmp_path, {"ours.py": module})
    keys = {"size": 2, "evaluations": 4000, "out": "o"}
    best = maximize("ours.corner", constraints=["ours.near_fives", "ours.never", "ours.flag"], **keys)
    assert 0.199 < best.value[0] <= 0.2
    assert "meets the constraints" in best.failures[1]
    assert "a function that returns a flag is a domain" in best.failures[2]


def test_a_default_budget_is_renewed_until_climbs_agree():
    conjecture = Conjecture.checked(read_expression("growth"), 4, 4, rrqr.Lp(1), {})

    def searched(budget):
        record, rng = Record(), np.random.default_rng(0)
        for _ in Search(conjecture, Starts(random_matrices(4, 4, rng)), budget, record, rng):
            pass
        return record

    once, renewed = searched(Budget(1500)), searched(Budget(1500, most=60_000))
    assert once.tried == 1500 < renewed.tried <= 60_000
    assert once.climbs_at_best() < 2
    assert renewed.best_score > once.best_score


def test_a_search_goes_on_from_a_results_folder(cli):
    words = "maximize", "growth", "witnesses=false", "evaluations=300", "out=o"
    cli(*words, "size=4", "trials=2")
    before = pd.read_parquet("o/maxima")
    assert cli(*words, "start=o", "seed=2").status == 0
    (after,) = pd.read_parquet("o/maxima").query("run_id not in @before.run_id").itertuples()
    assert after.value > before.value.max()
    config = json.loads(pd.read_parquet("o/runs").set_index("run_id").config[after.run_id])
    assert np.shape(config["matrix"]["start"]) == (2, 4, 4)
    with pytest.raises(UserError, match="holds no search for '1 / min_gain'"):
        maximize("1 / min_gain", start="o", out="p")


def rows_with(*ends, **columns):
    values = [max(each) for each in ends]
    return pd.DataFrame(
        {"seed": range(len(ends)), "ends": ends, "value": values, "rising": False, "at_cap": False} | columns
    )


def test_the_evidence_counts_independent_climbs_once():
    both = convergence.evidence(rows_with([4, 4, 2, 2], [3.999, 3, 1]), "value")
    assert (both["climbs"], both["at_best"], both["spread"], both["converged"]) == (7, 3, 0.25, True)
    assert not convergence.evidence(rows_with([4, 4], [4, 4], seed=0), "value")["converged"]
    assert not convergence.evidence(rows_with([4, 4, 4], rising=True), "value")["converged"]
    assert not convergence.evidence(rows_with([4, 4, 4], at_cap=True), "value")["converged"]
    assert convergence.evidence(rows_with([3, 3], value=4), "value")["at_best"] == 0  # A witness reached it.


def test_a_search_that_falls_short_says_so(cli):
    printed = cli("maximize", "growth", "size=3,6", "evaluations=4", "witnesses=false", "out=o").out
    assert "raise evaluations or trials" in printed
    (finding,) = refute("growth <= 100", size=6, evaluations=200, witnesses=False, out="o")
    assert not finding.sizes.converged.item()
    assert "raise evaluations or trials" in str(finding)
    kahan = maximize("diagonal[-1] / sigma[-1]", norm="l2", size=24, evaluations=400, out="o")
    assert kahan.at_cap.item()
    assert not kahan.notes.item() or "finite" not in " ".join(kahan.notes.item())
    assert "no finite supremum" in " ".join(maximize("diagonal[0]", size=2, evaluations=3000, out="o").notes.item())
    assert list(maximize("min_gain / m", size=[2, 3], evaluations=50, out="o").falls) == [False, True]


@pytest.mark.parametrize(
    ("bounds", "form"),
    [
        ([2.99998, 6.9993, 14.988, 30.98], "2^m - 1"),
        ([1.9999, 3.9999, 7.999, 15.99], "2^(m - 1)"),
        ([1.4142, 2.4494, 4.69, 9.273], "sqrt(4^m / 12 + 2/3)"),
        ([1.5, 1.6666, 1.75, 1.8], "2 - m^-1"),
        ([2, 2.25, 4, 4.1325], None),
        ([3.001, 7, 15, 31], None),
    ],
)
def test_closed_forms(bounds, form):
    assert closed_form(np.arange(2, 6), np.array(bounds)) == form


def test_chance_gives_no_closed_form():
    sequences = 1 + np.random.default_rng(0).exponential(1, (100, 4)).cumsum(1)
    assert not any(closed_form(np.arange(2, 6), bounds) for bounds in sequences)


def law(sizes, bounds, converged=True):
    columns = {"m": sizes, "n": sizes, "size": list(map(str, sizes)), "value": bounds, "converged": converged}
    return " ".join(about_the_law(pd.DataFrame(columns | {"falls": False, "at_cap": False})))


def test_a_law_is_named_only_where_the_numbers_bear_it():
    sizes = np.arange(8, 41, 4)
    flattening = np.minimum(1.9**sizes, 1e5 * sizes**1.5)
    assert "No law is fitted" in law(sizes, flattening, converged=sizes < 16)
    assert "exponentially, like 1.9^m" in law(sizes, flattening, converged=sizes < 28)
    assert "From m = 3 on, the bounds stay on a plateau of 3" in law([2, 3, 4, 5], [2, 3, 2.9999, 3])


def test_the_witnesses_are_tried_past_the_default_sizes(cli):
    (finding,) = refute("1 / min_gain <= m", norm="l3", evaluations=40, out="o")
    assert finding.verdict == "refuted numerically"
    assert len(finding.matrix) * rrqr.min_gain(rrqr.factorize(finding.matrix, 3).Q, 3).upper < 1
    name = f"matrix-{finding.run_id}.csv"
    assert name in str(finding)
    np.testing.assert_array_equal(np.loadtxt(f"o/{name}", delimiter=","), finding.matrix)


def test_the_study_of_records(cli, tmp_path):
    assert cli("run", "study=records", "size=2,3", "evaluations=6000", "out=o").status == 0
    assert "It reaches the record at the orders 2, 3." in " ".join(cli("report", "o").out.split())
    for run_id in pd.read_csv("o/tables/records_growth.csv").run_id:
        assert cli("check", f"o/certificate-{run_id}.json").status == 0


def test_the_published_records_are_certified_and_quoted():
    folder, manual = ROOT / "results/records", (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    best = pd.read_parquet(folder / "maxima").assign(m=lambda rows: rows.matrix.map(len) ** 0.5)
    best = best.sort_values("value").drop_duplicates("m", keep="last")
    assert sorted(best.m) == list(RECORDS)
    for row in best.query("m > 8").itertuples():
        assert f"{math.floor(1e4 * row.value) / 1e4:.4f}" in manual
        if row.value > RECORDS[row.m] + 1e-4:
            certificate = json.loads((folder / f"certificate-{row.run_id}.json").read_text())
            assert f"growth is at least {certificate['lower_bound']}" in check.conclusions(certificate)[-1]
            exact = growth_under_complete_pivoting(np.array(certificate["A"]).T)
            assert exact >= Fraction(certificate["lower_bound"]) >= row.value
