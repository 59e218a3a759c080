"""The report's tables and figures, as they go into a paper."""

import re

import numpy as np
import pandas as pd
import pytest
from rrqr.experiments.analysis import plots
from rrqr.experiments.output import latex_text
from rrqr.experiments.report import tables
from rrqr.experiments.report.latex import tabulars


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("ℓ1 + ℓ∞, ℓ1.5", r"$\ell_{1}$ + $\ell_{\infty}$, $\ell_{1.5}$"),
        ("Q⁻¹ ≤ √σ", r"Q$^{-1}$ $\le$ $\surd$$\sigma$"),
        (r"\input{a}", r"\textbackslash{}input\{a\}"),
    ],
)
def test_latex_text(text, latex):
    assert latex_text(text) == latex


def test_an_estimate_shares_a_cell_with_its_interval_and_the_csv_keeps_all(tmp_path):
    table = pd.DataFrame(
        {"least_m": 4, "most_m": 40, "rate": [1.000410, 9.4605, np.nan]}
        | {"rate_low": [1.000398, 9.427, np.nan], "rate_high": [1.000424, 9.493, np.nan]}
    )
    header, rows, _ = tables.shown(table)
    assert header == ["m", "rate"]
    assert rows == [["4–40", "1.00041 [1.00040,\xa01.00042]"], ["4–40", "9.46 [9.43,\xa09.49]"], ["4–40", ""]]
    tables.save(table, tmp_path / "t")
    assert r"4--40 & 9.46 {[}9.43,~9.49{]} \\" in (tmp_path / "t.tex").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "t.csv"), table)


def test_a_number_near_one_is_told_from_one():
    table = pd.DataFrame({"ratio": [0.99999998, 1.00037, 1 - 1e-15, 2.5e-16], "share": [0.05, 0.3, 9.0, 0.0]})
    header, rows, numeric = tables.shown(table)
    assert rows == [["0.99999998", "0.05"], ["1.0004", "0.3"], ["1.00", "9"], ["2.50e-16", "0"]]
    assert r"$2.50{\cdot}10^{-16}$ & 0 \\" in tabulars(header, rows, numeric)


def test_a_large_table_is_cut_and_every_value_stays_beside_its_name():
    rows = [[f"row{i}", *(f"{10_000 + 100 * i + j}" for j in range(30))] for i in range(60)]
    latex = tabulars(["name", *["x"] * 30], rows, [False, *[True] * 30])
    lines = [line.removesuffix(r" \\").split(" & ") for line in latex.splitlines() if line.startswith("row")]
    assert max(map(len, lines)) <= 12
    assert max(block.count("row") for block in re.split(r"\\toprule", latex)) <= 57
    assert [[row[0], *(cell for line in lines if line[0] == row[0] for cell in line[1:])] for row in rows] == rows


def test_the_data_set_the_scale_of_the_gain_and_families_differ_in_colour():
    runs = pd.DataFrame({"matrix": ["a", "a", "b", "b"], "m": [4, 24] * 2, "min_gain_upper": [0.5, 0.1, 0.9, 0.05]})
    runs = runs.assign(norm="l1", algorithm="atcheson", numerical_rank=runs.m, gain_floor=2.0**-runs.m)
    _, axes = plots.gain_panels(runs)
    assert 20 < axes["l1"].get_ylim()[1] < 40
    assert len({line.get_color() for line in axes["l1"].lines}) == 3
