"""A researcher's own families, norms and measures: what is stored must be what was computed."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab import plan, write

FAMILIES = """
import numpy as np

def drawn(m, n, random_state):
    return np.random.default_rng(random_state).standard_normal((m, n))

def filled(m, n, value, cap, count: int):
    assert type(value) is float and cap == np.inf and type(count) is int
    A = np.full((m, n), value)
    A[0, 0] += 0.5
    return A

def popping(m, n, scales):
    return scales.pop() * np.eye(m, n)
"""


@pytest.mark.parametrize("reference", ["${seed}", "${..seed}", "${oc.select:seed,0}"])
def test_a_family_that_refers_to_the_seed_gets_each_trial(cli, tmp_path, reference):
    write(tmp_path, {"m/own.py": FAMILIES, "m/matrix/d.yaml": f"_target_: own.drawn\nrandom_state: {reference}\n"})
    result = cli("run", "-cd", "m", "matrix=d", "seed=2", "trials=4", "out=o")
    runs = pd.read_parquet("o/runs").sort_values("seed")
    assert [json.loads(config)["matrix"]["random_state"] for config in runs.config] == [2, 3, 4, 5]
    assert runs.cond_a.nunique() == 4
    assert "random_state" not in result.out
    assert "no seed" not in result.err


def test_seeds_that_change_nothing_are_pointed_out(cli):
    assert "'hilbert' is given no seed" in cli("run", "matrix=hilbert", "trials=2", "--dry-run").err
    assert "repeats 1 run" in cli("run", "matrix.name=a,b", "--dry-run").err


def test_values_arrive_as_they_were_written(cli, tmp_path):
    config = "_target_: own.filled\nvalue: 1.0\ncap: .inf\ncount: 1.0e+3\n"
    write(tmp_path, {"m/own.py": FAMILIES, "m/matrix/f.yaml": config})
    assert cli("run", "-cd", "m", "matrix=f", "size=2", "out=o").status == 0
    (row,) = pd.read_parquet("o/runs").itertuples()
    assert row.diagonal[0] == 2.5
    assert cli("replay", row.run_id, "o", "-cd", "m").status == 0
    assert list(plan("matrix=f", "size=2", "matrix.value=1", "matrix.cap=inf", config_dir=Path("m"))) == [row.run_id]


def test_no_run_sees_what_another_did_to_its_arguments(cli, tmp_path):
    write(tmp_path, {"m/own.py": FAMILIES, "m/matrix/p.yaml": "_target_: own.popping\nscales: [1, 2]\n"})
    cli("run", "-cd", "m", "matrix=p", "size=2,3,4", "out=o")
    assert [diagonal[0] for diagonal in pd.read_parquet("o/runs").diagonal] == [2, 2, 2]


PACKAGE = {
    "m/pack/__init__.py": "from .inner import Maker, make\n",
    "m/pack/inner.py": (
        "import numpy as np\nfrom helper import SCALE\n\n"
        "def make(m, n):\n    import lazy\n    return SCALE * lazy.FACTOR * np.eye(m, n)\n\n"
        "class Maker:\n    @staticmethod\n    def make(m, n):\n        return np.eye(m, n)\n"
    ),
    "m/helper.py": "SCALE = 1\n",
    "m/lazy.py": "FACTOR = 1\n",
    "m/unrelated.py": "",
    "m/norms.py": "import numpy as np, rrqr\n\ndef weights(path):\n    return rrqr.Weighted(1, np.loadtxt(path))\n",
    "m/w.txt": "1 2\n",
    "m/norm/w.yaml": "_target_: norms.weights\npath: m/w.txt\n",
    "m/matrix/function.yaml": "_target_: pack.make\n",
    "m/matrix/method.yaml": "_target_: pack.Maker.make\n",
}


@pytest.mark.parametrize("family", ["function", "method"])
def test_an_edit_to_anything_that_a_run_uses_is_pointed_out(cli, tmp_path, family):
    write(tmp_path, PACKAGE)
    sweep = ["run", "-cd", "m", f"matrix={family}", "norm=w", "size=2", "out=o"]
    assert cli(*sweep).status == 0
    for name in ("pack/__init__.py", "pack/inner.py", "helper.py", "lazy.py", "norms.py", "w.txt", "unrelated.py"):
        write(tmp_path, {f"m/{name}": PACKAGE[f"m/{name}"] + "# edited\n"})
        assert ("another version of the code" in cli(*sweep, "--dry-run").out) == (name != "unrelated.py")
        write(tmp_path, PACKAGE)


EDITING = """
import pathlib
import numpy as np
import early

def make(m, n, seed, victim):
    if seed == 1:
        pathlib.Path(f"m/{victim}.py").write_text("SCALE = 20\\n")
    if victim == "late" and seed:
        import late
        return late.SCALE * np.eye(m, n)
    return early.SCALE * np.eye(m, n)
"""


@pytest.mark.parametrize(("victim", "scales"), [("early", [1, 1, 1]), ("late", [1, 20, 20])])
def test_an_edit_during_a_sweep_never_gets_the_old_hash(cli, tmp_path, victim, scales):
    modules = {"m/editing.py": EDITING, "m/early.py": "SCALE = 1\n", "m/late.py": "SCALE = 1\n"}
    write(tmp_path, modules | {"m/matrix/e.yaml": f"_target_: editing.make\nvictim: {victim}\n"})
    result = cli("run", "-cd", "m", "matrix=e", "trials=3", "out=o")
    runs = pd.read_parquet("o/runs").sort_values("seed")
    assert [diagonal[0] for diagonal in runs.diagonal] == scales
    assert "edited during the sweep" in result.err
    assert list(runs.code_hash == runs.code_hash.iloc[0]) == [scale == 1 for scale in scales]


MEASURE = """
import numpy as np

ROWS = {
    "own": {"method": "m", "k": np.int64(2), "score": np.float32(0.5), "tags": ["a"], "flag": np.True_, "eror": 1},
    "wider": {"score": 3, "eror": 1.5, "k": 2.0, "curve": np.arange(3.0), "m": 7},
    "text in a number": {"error": "large"},
    "fraction in a count": {"k": 2.5},
    "matrix": {"curve": np.eye(2)},
    "object": {"thing": object()},
    "reserved": {"run_id": "x"},
    "clash": {"score": "high"},
    "no row": 4,
}

def measure(case):
    yield ROWS[case]
"""


def test_a_measures_own_columns_are_stored_and_bad_values_fail_their_run(cli, tmp_path):
    write(tmp_path, {"m/measuring.py": MEASURE, "m/measure/own.yaml": "_target_: measuring.measure\ncase: own\n"})
    sweep = ["run", "-cd", "m", "measure=own", "size=3", "out=o"]
    assert cli(*sweep).status == 0
    assert "was 'error' meant?" in pd.read_parquet("o/runs").warnings.item()
    bad = {
        "text in a number": "'large' in the column 'error'",
        "fraction in a count": "2.5 in the column 'k'",
        "matrix": "column 'curve'",
        "object": "column 'thing'",
        "reserved": "column 'run_id'",
        "clash": "column 'score' of approximations holds double",
        "no row": "must give rows",
    }
    assert "1 ok, 7 failed" in cli(*sweep, "measure.case=" + ",".join(map(repr, ["wider", *bad]))).out
    runs = pd.read_parquet("o/runs")
    errors = {
        json.loads(config)["measure"]["case"]: error for config, error in zip(runs.config, runs.error, strict=True)
    }
    assert [case for case, message in bad.items() if message not in errors[case]] == []
    rows = pd.read_parquet("o/approximations")
    assert rows[["k", "score", "eror"]].values.tolist() == [[2, 0.5, 1], [2, 3, 1.5]]
    assert list(rows.tags[0]) == ["a"]
    assert rows.flag[0]
    assert list(rows.curve[1]) == [0, 1, 2]
    assert cli("report", "o").status == 0
    assert "score" in pd.read_csv("o/tables/sweep_measure_own.csv").to_string()


def test_a_signals_file_does_not_steer_the_search(cli):
    from rrqr.experiments.search import search

    import rrqr

    before = search(3, 3, 0, rrqr.Lp(1), evaluations=160).A
    Path("cma_signals.in").write_text('{"maxiter": 1}')
    np.testing.assert_array_equal(search(3, 3, 0, rrqr.Lp(1), evaluations=160).A, before)


def test_the_repair_sweeps_like_any_key(cli):
    sweep = [
        "norm=linf",
        "matrix=kahan",
        "matrix.p=inf",
        "size=60",
        "basis=residual,conditioned",
        "pivoting=greedy,strong",
    ]
    assert cli("run", *sweep, "out=o").status == 0
    runs = pd.read_parquet("o/runs").set_index(["basis", "pivoting"])
    assert runs.numerical_rank["residual", "greedy"] == 60
    assert runs.numerical_rank["conditioned", "strong"] == 59
    assert runs.min_gain_lower["conditioned", "greedy"] >= runs.gain_floor["conditioned", "greedy"] > 0.12
    assert "pivoting='strong'" in runs.warnings["conditioned", "greedy"]
