"""`algorithm` as an axis of a sweep."""

import importlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from hydra import compose, initialize_config_module
from lab import plan, write
from rrqr.experiments import UserError, run, run_config, runner
from rrqr.experiments.analysis import overview
from rrqr.experiments.analysis.gains import gain_summary, with_variants
from rrqr.experiments.analysis.growth import growth_table
from rrqr.experiments.analysis.results import Results
from rrqr.experiments.replay import rebuild

import rrqr
from rrqr.support import ALGORITHMS

_MINE = {
    "mine/ours.py": """
import numpy as np

def unpivoted(A, norm, rank, scale=1.0):
    Q, R = np.linalg.qr(A)
    return scale * Q[:, :rank], R[:rank] / scale, range(A.shape[1])

def two(A, norm): ...
""",
    "mine/algorithm/scaled.yaml": "_target_: ours.unpivoted\nscale: -4\n",
    "mine/algorithm/misnamed.yaml": "name: classical\n_target_: ours.unpivoted\n",
    "mine/text.yaml": "defaults: [lab, _self_]\nalgorithm: ours.unpivoted\n",
    "mine/bare.yaml": "defaults: [norm: l2, matrix: hilbert, backend: auto, measure: none, _self_]\nsize: 3\n",
}


@pytest.fixture
def mine(cli, tmp_path):
    write(tmp_path, _MINE)
    return tmp_path / "mine"


def test_every_table_and_figure_tells_the_algorithms_apart(cli, mine):
    words = "algorithm=atcheson,elimination,classical,ours.unpivoted,scaled", "algorithm.scale=-4,2", "size=2,3,4,5"
    result = cli("run", "-cd", "mine", *words, "norm=l2", "measure=residual", "out=o")
    labels = {"atcheson", "elimination", "classical", "ours.unpivoted", "scaled (scale=-4)", "scaled (scale=2)"}
    assert result.status == 0
    assert all(label in result.out for label in labels)

    runs = pd.read_parquet("o/runs")
    assert set(runs.algorithm[runs.gain_floor.notna() | runs.below_floor.notna()]) == {"atcheson"}
    summary = gain_summary(runs).query("m == 5").set_index("algorithm")
    assert set(summary.index) == set(growth_table(runs).algorithm) == labels
    assert list(summary.worst[["classical", "scaled (scale=-4)", "scaled (scale=2)"]]) == pytest.approx([1, 4, 2])
    assert with_variants(runs).groupby(["norm", "matrix", "m"]).size().max() == 1
    assert set(with_variants(runs.query("algorithm == 'classical'")).matrix) == {"svd by classical"}

    section = overview.analyse(Results.load("o"))
    assert all(set(table.algorithm) == labels for table, _ in section.tables.values())
    for figure, _ in section.figures.values():
        assert {ax.get_title().partition("\n")[2] for ax in figure.axes} == labels
    axes = section.figures["gain"][0].axes
    assert [ax.get_title() for ax in axes if "proven bound" in ax.get_legend_handles_labels()[1]] == ["ℓ2\natcheson"]

    run_id = runs.query("algorithm == 'ours.unpivoted' and m == 5").run_id.item()
    A, f = rebuild("o", run_id, config_dir="mine")
    assert (np.linalg.qr(A).R == f.R).all()
    assert cli("replay", run_id, "o", "-cd", "mine").status == 0
    write(mine, {"ours.py": _MINE["mine/ours.py"] + "# Edited.\n"})
    assert (
        "12 of them came from another version"
        in cli("run", "-cd", "mine", *words, "norm=l2", "measure=residual", "out=o", "--dry-run").out
    )


def test_ids(mine):
    assert plan().keys() == plan("algorithm=atcheson").keys()
    assert len(plan("algorithm=glob(*)")) == len(ALGORITHMS)
    by_path = plan("algorithm=ours.unpivoted", "+algorithm.scale=-4", config_dir=mine)
    assert by_path.keys() == plan("algorithm=scaled", config_dir=mine).keys()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("algorithm=elimnation", "did you mean 'elimination'"),
        ("algorithm=atcheson,elimination basis=conditioned", "elimination cannot honour basis='conditioned'"),
        ("algorithm=classical backend=highs", "classical cannot honour backend='highs'"),
        ("algorithm=scaled rtol=0.1", "cannot honour rtol=0.1"),
        ("algorithm=ours.absent", "cannot load ours.absent"),
        ("algorithm=absent.mine", "No module named 'absent'; --config-dir"),
        ("algorithm=ours.two", "cannot be called with (A, norm, rank)"),
        ("-cn text algorithm=classical", "would hide algorithm="),
        ("algorithm=misnamed", "the name of a packaged algorithm"),
        ("algorithm=classical +algorithm.scale=2", "nothing reads its key 'scale'"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(cli, mine, words, message):
    result = cli("run", "-cd", "mine", *words.split(), "out=o")
    assert result.status == 2
    assert message in result.err
    assert not Path("o").exists()


def test_from_python_and_from_other_root_configs(cli, mine, monkeypatch):
    monkeypatch.syspath_prepend(mine)
    rows = run(algorithm=["classical", importlib.import_module("ours").unpivoted], norm="l2", size=3, out="o")
    assert list(rows.algorithm) == ["classical", "ours.unpivoted"]
    with pytest.raises(UserError, match="plain function in a module file"):
        run(algorithm=lambda A, norm, rank: None)
    assert "algorithm: atcheson" in cli("run", "-cd", "mine", "-cn", "bare", "--dry-run").out
    with initialize_config_module("rrqr.conf", version_base="1.3"):
        config = compose("lab", ["algorithm=elimination", "size=3", "out=o"])
    assert run_config(config).algorithm == "elimination"
    config.algorithm = "ours.unpivoted"
    assert json.loads(run_config(config).config)["algorithm"]["_target_"] == "ours.unpivoted"


def measured(*words, config_dir=None):
    (settings,) = plan(*words, "size=6", config_dir=config_dir).values()
    outcome = runner.execute(settings)
    assert outcome.error is None
    return pd.DataFrame(outcome.entries["approximations"].rows, columns=["method", "k", "error", "worst_column"])


def test_measures_factor_again_with_the_runs_algorithm(mine):
    A = rrqr.matrices.svd(6, 6)
    Q = np.linalg.qr(A).Q[:, :2]
    left = A - Q @ Q.T @ A
    own = "algorithm=scaled", "norm=l2"
    bracket = measured(*own, "measure=bracket", "measure.k=2", config_dir=mine)
    assert bracket.worst_column.item() == pytest.approx(
        np.linalg.norm(left, axis=0).max() / np.linalg.norm(A, axis=0).max()
    )
    for words in (["measure=recovery", "measure.method=truncate", "rank=2"], ["measure=images"]):
        error = measured(*own, *words, config_dir=mine).query("k == 2").error.item()
        assert error == pytest.approx(np.linalg.norm(left, 1) / np.linalg.norm(A, 1))
    R = scipy.linalg.qr(A, pivoting=True)[1]
    assert np.linalg.norm(left, axis=0).max() != pytest.approx(abs(R[2, 2]))


@pytest.mark.filterwarnings("always:measure=theorems has no rows")
def test_measures_give_a_guarantee_only_where_it_holds(mine):
    def methods(*words):
        return set(measured(*words, config_dir=mine).method)

    assert "refit" in methods("measure=errors")
    assert "refit" not in methods("measure=errors", "algorithm=elimination") | methods("measure=errors", "first=[2]")
    assert len(methods("measure=theorems", "norm=l2", "algorithm=classical")) == 3
    assert methods("measure=theorems", "norm=l2", "algorithm=elimination") == {"longest column"}
    assert not methods("measure=theorems", "norm=l2", "algorithm=scaled")
    (settings,) = plan("measure=theorems", "norm=l2", "algorithm=scaled", "size=6", config_dir=mine).values()
    assert "nothing is proven of an algorithm of your own" in runner.execute(settings).warnings


def test_a_study_of_the_papers_algorithm_claims_nothing_of_another(cli):
    words = "study=decay", "algorithm=atcheson,elimination", "size=4", "norm=linf", "matrix.cond=100", "trials=1"
    assert cli("run", *words, "out=o").status == 0
    assert "It rises 0 times in 2 runs" in cli("report", "o").out
    assert set(pd.read_csv("o/tables/decay_others_summary.csv").algorithm) == {"elimination"}
