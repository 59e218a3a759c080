import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lab import ROOT, write
from rrqr.experiments.analysis import conjecture, outliers, paper, plots, repair, robustness
from rrqr.experiments.analysis.gains import gain_summary
from rrqr.experiments.analysis.growth import fit_growth
from rrqr.experiments.analysis.results import Results

SIZES = np.repeat([4, 8, 16, 24, 32, 40], 10)
LAWS = {"constant": 0 * SIZES + 3.0, "polynomial": 2 * SIZES**1.5, "exponential": 3 * 1.2**SIZES}


def noisy(values, sigma, seed):
    return values * np.exp(sigma * np.random.default_rng(seed).standard_normal(len(values)))


@pytest.mark.parametrize("law", LAWS)
def test_known_growth_is_recognised(law):
    assert {fit_growth(SIZES, noisy(LAWS[law], 0.1, seed)).law for seed in range(20)} == {law}
    assert fit_growth(SIZES[::10], LAWS[law][::10]).law == law


def test_intervals_cover_the_truth():
    fits = [fit_growth(SIZES, noisy(LAWS["exponential"], 0.3, seed), resamples=300) for seed in range(200)]
    assert 0.9 <= np.mean([fit.rate_low <= 1.2 <= fit.rate_high for fit in fits]) < 1
    assert fit_growth(SIZES, LAWS["polynomial"]).exponent == pytest.approx(1.5)


def test_undecided_where_the_data_cannot_tell():
    close = np.repeat([20, 21, 22, 23], 5)
    assert fit_growth([4, 8, 16], [2.0**4, 2.0**8, 2.0**16]).law == "undecided"
    assert {fit_growth(close, noisy(1.3**close, 0.3, seed)).law for seed in range(20)} == {"undecided"}
    assert {fit_growth(SIZES, noisy(LAWS["constant"], 2, seed)).law for seed in range(20)} == {"undecided"}
    assert fit_growth(SIZES, 1 + 0.02 * SIZES).law == "undecided"


def test_variants_are_never_pooled_as_seeds(cli):
    cli("run", "matrix=svd,gaussian", "matrix.cond=10,1e6", "size=5", "trials=3", "out=o")
    runs = pd.read_parquet("o/runs")
    summary = gain_summary(runs).set_index("matrix")
    assert summary.runs.to_dict() == {"gaussian": 3, "svd (cond=10)": 3, "svd (cond=1e+06)": 3}
    gains = runs.min_gain_upper[runs.matrix == "gaussian"]
    assert list(summary.loc["gaussian", ["worst", "typical"]]) == [gains.min(), gains.median()]


def test_the_report_of_a_users_sweep_keeps_text_as_text(cli, tmp_path):
    name = "=<script>$a_b^$&"
    write(tmp_path, {"mine/matrix/odd.yaml": f"name: '{name}'\n_target_: rrqr.matrices.gaussian\n"})
    cli("run", "-cd", "mine", "matrix=odd,hadamard", "size=3,4,5,6", "trials=2", "out=o")
    assert cli("report", "o").status == 0
    page, tables = (tmp_path / "o/report.html").read_text(encoding="utf-8"), tmp_path / "o/tables"
    assert "<script>" not in page
    assert "=&lt;script&gt;$a_b^$&amp;" in page
    assert "power of two" in page
    assert "rrqr run -m --config-dir mine matrix=odd,hadamard" in page
    assert page.count('src="') == page.count('src="data:image/png') == 2
    assert 'href="http' not in page
    assert set(pd.read_csv(tables / "sweep_summary.csv").matrix) == {f"'{name}", "hadamard"}
    assert r"\textgreater{}\$a\_b\textasciicircum{}\$\&" in (tables / "sweep_summary.tex").read_text(encoding="utf-8")
    assert sorted(file.suffix for file in (tmp_path / "o/figures").iterdir()) == [".pdf", ".pdf", ".png", ".png"]


_JUDGED = {
    "mine/study/mine.yaml": "analysis: ours.analyse\nsweeps:\n  main: matrix=frail measure=worst size=3 trials=5\n",
    "mine/matrix/frail.yaml": "_target_: ours.frail\nsound: 5\n",
    "mine/measure/worst.yaml": "_target_: ours.worst\n",
    "mine/ours.py": """
import numpy as np
from rrqr.experiments.analysis.results import Claim, Section, verdict
def frail(m, n, seed, sound):
    assert seed < sound, "too frail"
    return np.eye(m, n) * (1 + seed**2)
def worst(sample):
    return {"corner": sample.A[0, 0], "is_one": sample.A[0, 0] == 1}
def analyse(results):
    return Section("Mine", "", [Claim("All is well.", "It is.", verdict(True))])
""",
}


def test_a_verdict_is_of_the_sample_and_failed_runs_withhold_it(cli, tmp_path):
    write(tmp_path, _JUDGED)
    cli("run", "-cd", "mine", "study=mine", "out=o")
    assert "HELD IN THESE RUNS: All is well." in cli("report", "o", "-cd", "mine").out
    cli("run", "-cd", "mine", "study=mine", "matrix.sound=1", "out=p")
    printed = " ".join(cli("report", "p", "-cd", "mine").out.split())
    assert "WITHHELD: All is well. It is. 4 of 5 runs failed: " in printed
    assert "too frail" in printed
    assert any(run_id in printed for run_id in pd.read_parquet("p/runs").query("status == 'failed'").run_id)


def test_a_users_measure_has_its_own_name_and_its_worst_case(cli, tmp_path):
    write(tmp_path, _JUDGED)
    cli("run", "-cd", "mine", "matrix=frail", "measure=worst", "size=3", "trials=5", "out=o")
    cli("report", "o")
    table = pd.read_csv("o/tables/sweep_measure_worst.csv", index_col="figure")
    assert table[["min", "median", "max"]].T.to_dict("list") == {"corner": [1, 5, 17], "is_one": [0, 0, 1]}


def test_reports_without_figures(cli):
    assert "no runs/ folder" in cli("report", "nowhere").err
    cli("run", "matrix=hadamard", "out=o")
    assert cli("report", "o").status == 0


@pytest.mark.parametrize(
    ("overrides", "first"),
    [
        ("study=paper size=12", "The diagonal of R never rises"),
        ("study=conjecture norm=l1,l3 matrix.evaluations=320 size=3,4,5,6", "Conjecture 1, as the paper states it"),
        ("study=repair_short size=6,12", "The conditioned Q keeps its proven gain"),
        (
            "study=robustness size=64x13 matrix.table=iris rank=2 matrix.rank=2 matrix.share=0.01 matrix.magnitude=30",
            "With up to 20%",
        ),
    ],
)
def test_the_studies_run_at_small_sizes(cli, overrides, first):
    assert cli("run", *overrides.split(), "trials=1", "out=o").status == 0
    report = cli("report", "o")
    assert report.status == 0
    assert "failed" not in report.err
    assert re.search(r"^  ([A-Z ]+: .*)", report.out, re.M)[1].startswith(f"HELD IN THESE RUNS: {first}")


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return Results.load(shutil.copytree(ROOT / "results/published", tmp_path_factory.mktemp("results") / "copy"))


def spoilt_robust(table):
    return table.recovery_error.fillna(table.spread_error).mask(table.method == "robust", 10)


# A study's verdicts as published, and on data that is spoilt: + is confirmed, - not confirmed, and ? undecided.
VERDICTS = {
    "decay": (paper.decay, "++", "--", {"diagonal": lambda runs: [d[::-1] for d in runs.diagonal]}, {}),
    "conditioning": (paper.conditioning, "+", "-", {"cond_q": lambda runs: runs.cond_a}, {}),
    "accuracy": (paper.accuracy, "+", "-", {}, {"error": 1e-9}),
    "truncation": (paper.truncation, "++", "--", {}, {"error": lambda t: np.exp(20 * np.sin(t.index))}),
    "outliers": (outliers.analyse, "++--+", "-----", {"perm": lambda runs: [np.arange(60)] * len(runs)}, {}),
    "theorems": (paper.theorems, "++", "--", {}, {"error": 1e-3}),
    "conjecture": (
        conjecture.analyse, "+" * 12 + "?++", "-??????---???-?",
        {"below_floor": True, "min_gain_upper": 1.0, "min_gain_lower": 0.5}, {},
    ),
    "repair": (
        repair.analyse, "++++", "----",
        {"min_gain_upper": 1e-3, "factorization_error": 1e-9}, {"worst_column": lambda t: 100 + np.sin(t.index)},
    ),
    "robustness": (
        robustness.analyse, "+++--+---", "-" * 9,
        {}, {"recovery_error": spoilt_robust, "spread_error": spoilt_robust},
    ),
}  # fmt: skip


@pytest.mark.parametrize("study", VERDICTS)
def test_every_verdict_follows_the_data(published, study):
    analyse, as_published, when_spoilt, runs, approximations = VERDICTS[study]

    def signs(results):
        sign = {"confirmed": "+", "not confirmed": "-", "undecided": "?"}
        return "".join(sign[claim.verdict] for claim in analyse(results).claims)

    results = published.study(study)
    assert signs(results) == as_published
    runs, approximations = results.runs.assign(**runs), results.approximations.assign(**approximations)
    assert signs(replace(results, runs=runs, approximations=approximations)) == when_spoilt


def test_a_long_title_is_wrapped_and_stays_text():
    _, (ax,) = plots.panels(1)
    plots.long_title(ax, "The cost in $ is under the bound in $, for every matrix of every size")
    assert ax.get_title() == "The cost in \\$ is under the bound in \\$, for\nevery matrix of every size"
