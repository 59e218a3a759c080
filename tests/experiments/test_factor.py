import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from lab import ROOT
from rrqr.experiments.factor.maps import outlier_maps
from rrqr.experiments.readers import Table

import rrqr

NAMES = ["=1+1", "<b>", "$a^$", "_c"]
A = rrqr.matrices.low_rank(9, 4, rank=2, noise=0)


@pytest.fixture
def data(cli):
    pd.DataFrame(A, columns=NAMES).assign(who=list("abcdefghi")).to_csv("data.csv")
    return "data.csv"


def test_json_and_text(cli, data):
    result, f = cli("factor", data, "--norm", "linf", "--json"), rrqr.factorize(A, "linf")
    summary = json.loads(result.out)
    assert (summary["rank"], summary["perm"], summary["diagonal"]) == (2, f.perm.tolist(), f.diagonal.tolist())
    assert summary["columns"] == [NAMES[i] for i in f.perm[:2]]
    assert "unnamed index" in result.err
    assert "'who' holds text labels" in result.err
    assert "Numerical rank: 2\n" in cli("factor", data).out
    assert "Numerical rank: at least 1" in cli("factor", data, "--rank", 1).out


def test_saved_factors(cli, data):
    cli("factor", data, "--save", "f.npz")
    cli("factor", data, "--save", "f.mat")
    for saved, first in ((np.load("f.npz"), 0), (scipy.io.loadmat("f.mat"), 1)):
        np.testing.assert_allclose(saved["Q"] @ saved["R"], A[:, saved["perm"].ravel().astype(int) - first], atol=1e-14)


def test_names_stay_text_in_all_that_is_written(cli, data):
    for suffix in ("csv", "xlsx", "parquet"):
        assert cli("factor", data, "--approximation", f"b.{suffix}", "--plot", "d.svg", "--rtol", 0).status == 0
    assert list(pd.read_csv("b.csv", index_col=0).columns) == ["'=1+1", *NAMES[1:], "who"]
    header = list(openpyxl.load_workbook("b.xlsx").active[1])[1:]
    assert [(cell.value, cell.data_type) for cell in header] == [(name, "s") for name in (*NAMES, "who")]
    pd.testing.assert_frame_equal(pd.read_parquet("b.parquet"), pd.read_csv(data, index_col=0))


def test_a_zero_matrix(cli):
    Path("z.txt").write_text("0 0\n0 0\n")
    assert json.loads(cli("factor", "z.txt", "--json", "--plot", "z.png").out)["rank"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--norm l0.5", "at least 1"),
        ("--rank -1", "rank must be"),
        ("--drop nobody", "no column 'nobody'"),
        ("--columns who", "column 'who' is 'a'"),
        ("--save f.txt", "writes .npz, .mat"),
        ("--approximation data.csv", "overwrite the input"),
        ("--method robust --rtol 1e-3", "takes no --rtol"),
        ("--max-rounds 3", "goes with --method"),
    ],
)
def test_mistakes(cli, data, options, message):
    result = cli("factor", data, *options.split())
    assert result.status == 2
    assert message in result.err


def test_a_missing_file(cli):
    assert "No such file" in cli("factor", "absent.csv").err


def test_out_of_memory_is_said(cli, data, monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(rrqr, "factorize", exhausted)
    assert cli("factor", data).err.endswith("rrqr: error: out of memory\n")


def test_the_repair_and_its_bracket(cli):
    np.save("k.npy", rrqr.matrices.kahan(60, 60, p=np.inf))
    greedy = cli("factor", "k.npy", "--norm", "linf")
    assert "Numerical rank: 60" in greedy.out
    assert "use --pivoting strong" in greedy.err
    np.save("w.npy", rrqr.worst_case(30))
    assert "--basis conditioned avoids that" in cli("factor", "w.npy").err
    mended = cli("factor", "k.npy", "--norm", "linf", "--pivoting", "strong", "--basis", "conditioned", "--json")
    summary = json.loads(mended.out)
    assert summary["rank"] == 59
    assert summary["error"] < 1e-14
    assert not mended.err

    cut = json.loads(cli("factor", "k.npy", "--rank", 20, "--json").out)
    bounds = rrqr.error_bounds(np.load("k.npy"), 20)
    assert (cut["error_bounds"]["lower"], cut["error_bounds"]["upper"]) == (bounds.lower, bounds.upper)
    assert f"from {bounds.lower:.4g} (proven) to {bounds.upper:.4g}" in cli("factor", "k.npy", "--rank", 20).out


def test_single_precision_is_pointed_out(cli):
    np.save("a.npy", rrqr.matrices.low_rank(30, 10, noise=0).astype(np.float32))
    assert "only 3 columns stand above the precision of the float32 input; use --rtol" in cli("factor", "a.npy").err


@pytest.mark.parametrize("norm", ["l1", "l1.5", "l2", "linf"])
def test_the_quick_bounds_enclose_the_tight_ones(cli, norm):
    np.save("a.npy", rrqr.matrices.gaussian(1500, 5))
    quick, tight = (
        json.loads(cli("factor", "a.npy", "--norm", norm, "--json", *more).out) for more in ([], ["--tight"])
    )
    assert tight["tight"]
    assert not quick["tight"]
    assert 0 < quick["min_gain_lower"] <= tight["min_gain_upper"]
    assert tight["min_gain_lower"] <= quick["min_gain_upper"]


@pytest.fixture
def survey(cli):
    """A labelled table of rank 3 with its offset, with two typos and a gap. Returns it as it should be."""
    clean = pd.DataFrame(20 + rrqr.matrices.low_rank(40, 12, rank=2, noise=0), columns=list("abcdefghijkl"))
    clean.insert(3, "site", [f"={i}st" for i in range(40)])
    clean.insert(0, "year", range(1980, 2020))
    dirty = clean.copy()
    dirty.loc[5, "b"] *= 100
    dirty.loc[30, "k"] *= 10
    dirty.to_csv("typos.csv", index=False)
    dirty.loc[7, "e"] = np.nan
    dirty.to_csv("gaps.csv", index=False)
    return clean


def test_a_table_is_cleaned_in_place(cli, survey):
    assert "--method robust" in cli("factor", "gaps.csv").err
    result = cli("factor", "gaps.csv", "--method", "robust", "--drop", "year", "--approximation", "clean.xlsx")
    pd.testing.assert_frame_equal(pd.read_excel("clean.xlsx", engine="openpyxl"), survey)
    listed = [line.split()[:3] for line in result.out.splitlines()[-2:]]
    assert listed == [["1985", "=5st", "b"], ["2010", "=30st", "k"]]
    assert "Rank of the fit by 'robust': 3" in result.out
    assert "Filled: 1 missing cell" in result.out


@pytest.mark.parametrize("method", ["refit", "truncate", "refine", "robust"])
def test_all_that_is_printed_and_saved_describes_one_fit(cli, survey, method):
    outputs = ["--json", "--save", "f.npz", "--approximation", "b.npy"]
    summary = json.loads(cli("factor", "typos.csv", "--method", method, "--rank", 3, "--drop", "year", *outputs).out)
    saved, B = np.load("f.npz"), np.load("b.npy")
    data = pd.read_csv("typos.csv").drop(columns=["year", "site"]).to_numpy()
    np.testing.assert_allclose(saved["Q"] @ saved["R"], B[:, saved["perm"]], rtol=1e-9)
    np.testing.assert_allclose(B, rrqr.low_rank(data, 3, method=method).toarray(), rtol=1e-9)
    assert summary["diagonal"] == np.diag(saved["R"]).tolist()
    assert summary["approximation_error"] == pytest.approx(np.abs(data - B).sum() / np.abs(data).sum())
    assert method != "robust" or (summary["error"] < 1e-9 and summary["outlier_count"] == 2)


def test_a_parquet_index_comes_back(cli):
    frame = pd.DataFrame(A, columns=list("abcd"), index=pd.Index([3, 1, 4, 15, 9, 2, 6, 5, 35], name="key"))
    frame.assign(day=pd.date_range("2020-01-01", periods=9)).to_parquet("a.parquet")
    assert "9 rows, 4 columns" in cli("factor", "a.parquet", "--approximation", "b.parquet").out
    pd.testing.assert_frame_equal(pd.read_parquet("b.parquet"), pd.read_parquet("a.parquet"))


def test_each_phase_shows_progress(cli, data):
    shown = cli("factor", data, "--progress", "--approximation", "b.csv").err
    assert all(phase in shown for phase in ("l1: 100%", "bounding the gain", "error bounds", "writing"))


def test_cleaned_changes_only_the_outliers_and_the_gaps(cli, tmp_path):
    stations = pd.read_csv(ROOT / "docs/stations.csv", index_col=0)
    stations.iloc[7] += 2 * np.sin(np.arange(12))
    stations.round(1).to_csv("s.csv")
    result = cli("factor", "s.csv", "--method", "robust", "--cleaned", "c.csv", "--plot", "p.png", "--json")
    before, after, summary = (
        pd.read_csv("s.csv", index_col=0),
        pd.read_csv("c.csv", index_col=0),
        json.loads(result.out),
    )
    assert (before != after).to_numpy().sum() == summary["outlier_count"] + summary["missing"]
    assert summary["outlying_rows"] == [stations.index[7]]
    assert (tmp_path / "p.png").stat().st_size > 20_000
    assert "goes with --method robust" in cli("factor", "s.csv", "--cleaned", "c.csv").err


def test_a_robust_fit_leads_with_what_changed(cli, survey):
    dirty = pd.read_csv("gaps.csv")
    arguments = ["factor", "gaps.csv", "--method", "robust", "--drop", "year"]
    changes = json.loads(cli(*arguments, "--json").out)["changes"]
    counts = [(each["column"], each["overwritten"], each["filled"]) for each in changes]
    assert counts == [("b", 1, 0), ("e", 0, 1), ("k", 1, 0)]
    assert [each["mean_before"] for each in changes] == pytest.approx(dirty[["b", "e", "k"]].mean().tolist())
    assert [each["mean_after"] for each in changes] == pytest.approx(survey[["b", "e", "k"]].mean().tolist())
    printed = cli(*arguments).out
    assert printed.splitlines()[4].split() == ["b", "1", "0", f"{dirty.b.mean():.6g}", f"{survey.b.mean():.6g}"]
    assert "diagonal of R" not in printed
    survey.to_csv("true.csv", index=False)
    assert "Cleaning changes no cell." in cli("factor", "true.csv", *arguments[2:]).out


@pytest.mark.parametrize("shape", [(48, 12), (400, 8), (60, 200)])
@pytest.mark.filterwarnings("ignore:too many values of column:rrqr.FitWarning")
def test_no_labels_of_the_maps_overlap(shape):
    values = 20 + rrqr.matrices.low_rank(*shape, rank=2, noise=0.01) + rrqr.matrices.spikes(*shape, share=0.02)
    names = [f"the concentration in $ of compound {j}" for j in range(shape[1])]
    table = Table(values, names, [], rows=range(shape[0]), unit="a weather station with the long number")
    figure = outlier_maps(table, rrqr.low_rank(values, method="robust"), "title")
    figure.draw_without_rendering()
    of_cells, of_rows = figure.axes
    for labels in (of_cells.get_xticklabels(), of_cells.get_yticklabels(), of_rows.texts):
        boxes = [label.get_window_extent() for label in labels]
        assert boxes
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_an_exempt_column_is_not_overwritten(cli, survey):
    arguments = ["factor", "gaps.csv", "--method", "robust", "--drop", "year", "--json", "--exempt"]
    assert [change["column"] for change in json.loads(cli(*arguments, "b,e").out)["changes"]] == ["e", "k"]
    assert "--exempt: there is no data column 'z'" in cli(*arguments, "z").err
    assert "goes with --method robust" in cli("factor", "typos.csv", "--exempt", "b").err


def test_cleaning_warns_of_digits_that_it_cannot_keep(cli):
    keys = 2**60 + 3 * np.arange(9) + 1
    pd.DataFrame(A, columns=list("abcd")).assign(key=keys, atoms=6.02e23).to_csv("long.csv", index=False)
    command = ("factor", "long.csv", "--method", "robust", "--cleaned", "out.csv")
    told = cli(*command).err
    assert "column 'key' has numbers so long" in told
    assert told.count("so long") == 1
    assert "so long" not in cli(*command, "--drop", "key").err
    assert pd.read_csv("out.csv").key.tolist() == keys.tolist()
