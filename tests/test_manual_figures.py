"""The numbers that the manual quotes are those of the published results.

Each quotation lists numbers that must stand, in that order, in one paragraph or one row of a table. The words around
them are free, and in the quotations they only help the reader of this file.
"""

import re
from functools import cache

import pandas as pd
import pytest
from lab import ROOT
from rrqr.experiments.analysis.plots import pretty

import rrqr

PUBLISHED = ROOT / "results/published"


@cache
def table(name, *keys):
    return pd.read_csv(PUBLISHED / f"tables/{name}.csv", index_col=list(keys)).sort_index()


def numbers(passage):
    """The numbers of a passage, and the names of laws that stand in for numbers."""
    return re.findall(r"\d+(?:[.,]\d+)*(?:e-?\d+)?|constant|undecided", passage)


def is_quoted(quotation, page):
    for passage in re.split(r"\n(?=[\n|])", (ROOT / page).read_text(encoding="utf-8")):
        remaining = iter(numbers(passage))
        if all(number in remaining for number in numbers(quotation)):  # Each test uses the iterator up to its match.
            return True
    return False


def row(*cells):
    return f"| {' | '.join(cells)} |"


def short(x, digits=2):
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{x:#.{digits}g}").removesuffix(".")


def growth_rows():
    for norm in ("l1", "l1.25", "l1.5", "l3", "linf"):
        cells = []
        for family in ("svd", "near_identity", "worst_case"):
            fit = table("conjecture_growth", "norm", "matrix").loc[norm, family]
            rate = fit.last_rate if family == "worst_case" else fit.rate
            law = {"polynomial": f"m^{fit.exponent:.2f}", "exponential": f"{rate:.3f}^m"}.get(fit.law, fit.law)
            cells.append(law if fit.most_m == 40 else f"{law}, to m = {fit.most_m}")
        yield row(pretty(norm), *cells)


def search_rows():
    for norm in ("l1", "linf", "l1.25", "l1.5", "l3", "sum_largest"):
        searches = table("conjecture_search", "norm").loc[norm]
        best = searches[searches.max_cond > 10].groupby("m")[["found", "witness", "proven_bound"]].max()
        capped = searches[searches.max_cond == 10].groupby("m").found.max()
        columns = (best.found, capped, best.witness, best.proven_bound)
        cells = [", ".join(short(x, 3) for x in column) or "not run" for column in columns]
        yield row(pretty(norm), ", ".join(map(str, best.index)), *cells)


def repair_rows():
    bases, ranks = table("repair_basis", "norm", "family", "m"), table("repair_rank", "norm", "family", "m")
    for norm, family, m in (("l1", "witness", 40), ("linf", "near identity", 60), ("l1", "svd", 100)):
        both = bases.loc[norm, family, m].set_index("basis").loc[["residual", "conditioned"]]
        yield row(f"{family}, m = {m}, in {pretty(norm)}", "1/gain", *(short(x, 3) for x in both.inverse_gain))
        yield row("the same", "error of A P = Q R", *(short(x, 1) for x in both.error)).replace(".e", "e")
    for norm in ("l1", "linf"):
        both = ranks.loc[norm, "Kahan", 40].set_index("pivoting").loc[["greedy", "strong"]]
        yield row(f"Kahan, m = 40, in {pretty(norm)}", "error / lower bound", *(short(x, 3) for x in both.over_floor))


def algorithm_rows():
    ratios = table("algorithms_ratios", "algorithm")
    styles = {"error": short, "held_out": short, "best_fit": "{:.2f}".format, "inverse_gain": short}
    for column, shown in (styles | {"time": "{:.2f}".format}).items():
        each = (ratios.loc[rival, column] for rival in ("elimination", "classical"))
        yield row(column, *(f"{shown(some.min())} to {shown(some.max())}" for some in each))


def recovery_rows():
    errors = table("robustness_recovery", "data", "magnitude", "share")
    settings = [
        ("rank 5", 30, 0.05), ("rank 5", 1000, 0.05), ("rank 5", 30, 0.3), ("rank 5", 30, 0.4),
        ("rank 5 with noise", 30, 0), ("rank 5 with noise", 30, 0.05), ("digits", 200, 0), ("digits", 200, 0.05),
    ]  # fmt: skip
    for data, magnitude, share in settings:
        found = errors.loc[data, magnitude, share][["robust", "ℓ1 refine", "ℓ1 refit", "SVD", "PCP", "PCP cut"]]
        yield row(f"{data}, {share:.0%} of ±{magnitude}" if share else f"{data}, no outliers", *map(short, found))


def kinds_rows():
    for name, found in pd.read_csv(PUBLISHED / "tables/robustness_kinds.csv", index_col=0).iterrows():
        yield row(name, *map(short, found))


def rate_rows():
    for rate in (rrqr.witness_rate, rrqr.sharp_rate):
        yield row(*(f"{rate(p):.5f}" for p in (1.1, 1.25, 1.5, 1.75)))


def conjecture_numbers():
    gains = table("conjecture_gains", "norm", "matrix", "m")
    small, large = (1 / gains.typical[[("l1", "near_identity", m)]].item() for m in (40, 400))
    yield f"from {small:.2f} at m = 40 to {large:.2f} at m = 400"
    yield f"None of its {gains.runs.sum():,} runs"


def paper_numbers():
    decay, outliers = table("decay", "norm"), table("outliers", "norm", "magnitude")
    medians = table("conditioning", "norm", "spectrum", "m")["median"].groupby(level=[0, 1, 2])
    chosen = outliers.outlier_columns_chosen
    yield f"within a factor {max(decay.most_over_sigma.max(), 1 / decay.least_over_sigma.min()):.0f} of them"
    yield f"varies by a factor {(medians.max() / medians.min()).max():.2f} at most"
    yield f"error is at most {short(table('accuracy', 'norm')['max'].max())}"
    yield f"ℓ2 chooses {chosen['l2', 30]:.2f} on average"
    yield f"{chosen['l1', 30]:.2f} at ±30, {chosen['l1', 60]:.2f} at ±60 and {chosen['l1', 200]:.2f} at ±200"
    yield f"median error is already {outliers.median_error['l1', 60]:.2f}"
    # These two stand only in the report's claims.
    report = " ".join((PUBLISHED / "report.html").read_text(encoding="utf-8").split())
    geometric, linear = re.findall(r"the median ℓ1 error is (\S+ to \S+) times", report)
    yield f"{geometric} for the geometric spectrum, and {linear} for the linear one"
    yield "in {} of the draws, and ℓ2 in {}".format(*re.search(r"first 3 in (\d+%) and ℓ2 in (\d+%)", report).groups())


def robust_numbers():
    errors, seconds = (table(f"robustness_{name}", "data", "magnitude", "share") for name in ("recovery", "time"))
    recovered = table("robustness_recovered", "share").robust
    always, failing = recovered[recovered == 1].index.max(), recovered[recovered < 1].index.min()
    yield f"in every draw with up to {always:.0%} outliers, and in {recovered[failing].mean():.0%} with {failing:.0%}"
    yield f"a rank of about {errors.loc['digits'].iloc[:, -1].median():.0f}"
    yield f"about {(seconds.robust / seconds.PCP)['digits'].median():.0f} times as fast there"


def real_rows():
    errors = table("robustness_real", "fault", "method").spread_error
    for fault in ("typo", "swap", "gaps only"):
        each = (errors.loc[fault, method] for method in ("robust", "DDC", "ROBPCA", "IterativeImputer"))
        yield row(fault, *(f"{short(some.min())} to {short(some.max())}" for some in each))


def headline():
    """The README repeats these from the benchmark's table."""
    figures = dict(
        re.findall(r"^\| (.*?) \| .*? \| ([\d,.]+)×", (ROOT / "docs/performance.md").read_text("utf-8"), re.M)
    )
    faster = float(figures["ℓ1, m = 100, against the paper's loop on HiGHS"].replace(",", ""))
    yield f"{round(faster, -2):,.0f} times as fast, and {float(figures['all kinds, against LAPACK']):.0f} times as long"


QUOTED = {
    "docs/conjecture.md": [growth_rows, search_rows, rate_rows, conjecture_numbers],
    "docs/studies.md": [repair_rows, paper_numbers, algorithm_rows],
    "docs/low-rank.md": [recovery_rows, kinds_rows, real_rows, robust_numbers],
    "README.md": [headline],
}


@pytest.mark.parametrize(("page", "quotes"), [(page, quotes) for page, each in QUOTED.items() for quotes in each])
def test_the_manual_quotes_the_published_numbers(page, quotes):
    expected = list(quotes())
    assert expected
    assert [quotation for quotation in expected if not is_quoted(quotation, page)] == []


def test_the_published_results_are_of_this_version():
    assert set(pd.read_parquet(PUBLISHED / "runs", columns=["rrqr_version"]).rrqr_version) == {rrqr.__version__}
