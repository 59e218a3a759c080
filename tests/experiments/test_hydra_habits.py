"""What a Hydra user types, and the lab from Python."""

import logging
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from lab import ROOT, plan, write
from omegaconf import OmegaConf
from rrqr.experiments import UserError, run, run_config, store

EXPERIMENT = """# @package _global_
lr: 10
matrix:
  cond: ${lr}
hydra:
  sweeper:
    params:
      size: 4,5
      norm: l1,linf
"""


def test_an_experiment_brings_its_sweep(cli, tmp_path):
    write(
        tmp_path,
        {
            "m/experiment/e.yaml": EXPERIMENT,
            "m/experiment/s.yaml": "# @package _global_\ndefaults:\n  - override /study: decay\n",
        },
    )

    def planned(*overrides):
        runs = plan(*overrides, config_dir=Path("m")).values()
        return sorted((run.m, run.norm.name, run.matrix.arguments["cond"]) for run in runs)

    assert planned("+experiment=e") == [(4, "l1", 10), (4, "linf", 10), (5, "l1", 10), (5, "linf", 10)]
    assert planned("+experiment=e", "norm=l2", "size=3", "lr=2,3") == [(3, "l2", 2), (3, "l2", 3)]
    assert planned("+experiment=s") == planned("study=decay")
    assert planned("+c=2,3", "matrix.cond=${c}") == [(10, "l1", 2), (10, "l1", 3)]


@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ("out=run-22:59", "run-22:59"),
        ("out=o/${now:%Y}-${now:%f} norm=l1,linf", r"o/\d{4}-\d{6}"),
        ("out=${hydra:job.name}-${hydra:runtime.choices.matrix}", "rrqr-svd"),
        ("out=${hydra:job.override_dirname} size=3", "size=3"),
        ("-m hydra.sweep.dir=swept hydra.run.dir=single", "swept"),
        ("hydra.sweep.dir=swept hydra.run.dir=single", "single"),
        ("hydra.sweep.dir=a/${now:%Y} out=${hydra:sweep.dir}", r"a/\d{4}"),
    ],
)
def test_where_the_results_go(cli, words, folder):
    assert cli("run", *words.split()).status == 0
    (runs,) = Path().rglob("runs")
    assert re.fullmatch(folder, str(runs.parent))
    assert (store.load(runs.parent).status == "ok").all()


def test_cfg_and_info_run_nothing(cli, tmp_path):
    words = ["run", "norm=l1.5", "size=8,9", "out=o/${size}"]
    job = yaml.safe_load(cli(*words, "--cfg", "job").out)
    assert (job["norm"]["name"], job["size"], job["out"]) == ("l${.p}", 8, "o/${size}")
    assert "hydra" not in job
    resolved = yaml.safe_load(cli(*words, "--cfg", "job", "--resolve").out)
    assert (resolved["norm"]["name"], resolved["out"]) == ("l1.5", "o/8")
    assert yaml.safe_load(cli(*words, "-c", "job", "-p", "norm").out)["p"] == 1.5
    assert list(yaml.safe_load(cli(*words, "--cfg", "hydra").out)) == ["hydra"]
    assert "norm/lp" in cli(*words, "--info", "defaults").out
    assert "pkg://rrqr.conf" in cli(*words, "--info").out
    assert not list(tmp_path.iterdir())


CALLBACK = """
from hydra.experimental.callback import Callback

class Log(Callback):
    def on_multirun_start(self, config, **kwargs):
        print("started", config.size)

    def on_multirun_end(self, config, **kwargs):
        import pandas as pd
        print("ended with", len(pd.read_parquet(f"{config.hydra.sweep.dir}/runs")))
"""


def test_a_root_config_of_ones_own_with_a_callback(cli, tmp_path):
    root = "defaults:\n  - lab\n  - _self_\nsize: 3\nhydra:\n  callbacks:\n    log:\n      _target_: callback.Log\n"
    write(tmp_path, {"m/callback.py": CALLBACK, "m/mine.yaml": root})
    result = cli("run", "-cd", "m", "--config-name", "mine", "trials=2", "out=o")
    assert result.out.count("started 3") == result.out.count("ended with 2") == 1
    assert "--config-name mine" in store.load("o", "sweeps").command[0]


def test_run_returns_its_own_rows_and_leaves_the_callers_hydra_alone(cli):
    with initialize_config_module("rrqr.conf", version_base="1.3"):
        OmegaConf.register_new_resolver("now", lambda pattern: "the caller's", replace=True)
        before = GlobalHydra.instance().hydra, logging.getLogger("hydra").level, list(logging.getLogger().handlers)
        run("size=3", out="o")
        rows = run("norm=l1,linf", "matrix=svd,hadamard", size=6, seed=range(2), out="o")
        with pytest.raises(UserError, match="unknown option"):
            run("szie=3")
        assert before == (GlobalHydra.instance().hydra, logging.getLogger("hydra").level, logging.getLogger().handlers)
        assert compose("lab", ["out=${now:%Y}"]).out == "the caller's"
        assert not HydraConfig.initialized()
    assert rows.status.value_counts().to_dict() == {"ok": 4, "failed": 4}
    assert len(store.load("o")) == 9


@pytest.mark.parametrize("more", [[], ["time_limit=200"]])
def test_run_config_stores_the_row_that_a_sweep_would(cli, more):
    with initialize_config_module("rrqr.conf", version_base="1.3"):
        cfg = compose("lab", ["norm=lp", "seed=3", "out=a", "+mine=???", *more])
        row, again = run_config(cfg), run_config(cfg)
        with pytest.raises(UserError, match="does one run"):
            run_config(compose("lab", ["trials=2"]))
        with pytest.warns(UserWarning, match="power of two"):
            assert run_config(compose("lab", ["matrix=hadamard", "out=b"])).status == "failed"
    (_, swept), = run("norm=l1.5", "seed=3", out="c").iterrows()  # fmt: skip
    pd.testing.assert_series_equal(row, again)
    varying = ["seconds", "finished_at", "blas"]  # Other tests load further BLAS libraries into this process.
    pd.testing.assert_series_equal(row.drop(varying), swept.drop(varying))


def test_optuna_minimises_the_gain_as_the_manual_shows(tmp_path):
    page = (ROOT / "docs/hydra.md").read_text(encoding="utf-8")
    write(tmp_path, dict(re.findall(r'```\w+ title="(.+?)"\n(.*?)```', page, re.S)))
    (command,) = re.findall(r"^python (tune\.py.*)$", page, re.M)
    subprocess.run([sys.executable, *command.split(), "hydra.job.chdir=true"], cwd=tmp_path, check=True)
    (found,) = tmp_path.rglob("optimization_results.yaml")
    gains = store.load(tmp_path / "tuned").min_gain_upper
    assert len(gains) > 10
    assert yaml.safe_load(found.read_text())["best_value"] == gains.min() < gains.max() / 10


def test_only_the_adapter_uses_hydras_private_modules():
    users = [file.name for file in (ROOT / "experiments").rglob("*.py") if "hydra._internal" in file.read_text()]
    assert users == ["hydra_adapter.py"]


def own_folder(name, value, more=""):
    module = f"def family(m, n{more}):\n    return [[{value}]]\n"
    return {f"{name}/ours.py": module, f"{name}/matrix/ours.yaml": "_target_: ours.family\n"}


def test_each_call_runs_the_modules_of_its_own_folder(cli, tmp_path):
    write(tmp_path, own_folder("mine", 1) | own_folder("other", 2))
    found = [run("matrix=ours", config_dir=name, out=f"o{i}") for i, name in enumerate(("mine", "other", "mine"))]
    assert [rows.diagonal[0][0] for rows in found] == [1, 2, 1]
    assert found[0].code_hash[0] == found[2].code_hash[0] != found[1].code_hash[0]
    sys.path.insert(0, str(tmp_path / "mine"))
    assert run("matrix=ours", config_dir="other", out="p").diagonal[0][0] == 2


def test_a_module_that_the_notebook_has_loaded_is_read_anew_and_stays_the_notebooks(cli, tmp_path):
    write(tmp_path, own_folder("mine", 1))
    run("matrix=ours", config_dir="mine", out="o")
    import ours

    write(tmp_path, own_folder("mine", "added", ", added"))
    assert run("matrix=ours", "+matrix.added=5", config_dir="mine", out="o").diagonal[0][0] == 5
    assert sys.modules["ours"] is ours


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("sort(range(2,7,3),reverse=true)", [5, 2]),
        ("sort(range(7,2,-3))", [4, 7]),
        ("sort(range(2,7,3))", [2, 5]),
        ("sort(sweep=range(2,3,5),reverse=true)", [2]),
        ("sort(sort(range(2,9,3),reverse=true))", [2, 5, 8]),
        ("sort(range(1.1,1.75,0.2),reverse=true)", [1.7, 1.5, 1.3, 1.1]),
        ("sort(range(1.1,1.4,0.1),reverse=true)", [1.3, 1.2, 1.1]),
        ("int(sort(range(2,7,3),reverse=true))", [5, 2]),
        ("sort(3,9,4,reverse=true)", [9, 4, 3]),
    ],
)
def test_sorting_a_range_keeps_its_values(sweep, values):
    planned = [run.matrix.arguments["cond"] for run in plan(f"matrix.cond={sweep}").values()]
    assert sorted(planned) == sorted(values)


def test_sorting_does_not_hide_a_bad_range():
    with pytest.raises(UserError, match="no values"):
        plan("size=sort(range(7,2,3))")
    with pytest.raises(UserError, match="step that is not 0"):
        plan("size=sort(range(2,7,0),reverse=true)")


def test_a_mapping_is_merged_as_hydra_merges_it(cli, tmp_path):
    family = "_target_: ours.scaled\nopts: {scale: 1, gain: 10, more: {a: 1, b: 2}}"
    write(tmp_path, {"mine/ours.py": "def scaled(m, n, opts): ...", "mine/matrix/scaled.yaml": family})

    def opts(*words):
        runs = plan("matrix=scaled", *words, config_dir=tmp_path / "mine").values()
        return sorted((run.matrix.arguments["opts"] for run in runs), key=str)

    base = {"scale": 1, "gain": 10, "more": {"a": 1, "b": 2}}
    assert opts("matrix.opts={scale:2},{gain:3}") == [base | {"gain": 3}, base | {"scale": 2}]
    assert opts("matrix.opts={scale:2}", "matrix.opts={more:{a:5}}") == [base | {"scale": 2, "more": {"a": 5, "b": 2}}]
    assert opts("+matrix.opts={new:1}") == [base | {"new": 1}]
    assert opts("matrix.opts=null,{scale:2}") == [None, base | {"scale": 2}]
    mine = "run", "--config-dir", "mine", "matrix=scaled"
    assert "gain: 10" in cli(*mine, "matrix.opts={scale:2}", "--cfg", "job").out
    assert "did you mean 'matrix.opts.scale'" in cli(*mine, "matrix.opts={scal:2}").err


def test_an_exponent_that_would_be_passed_over_is_refused(cli):
    assert "use norm=lp with norm.p" in cli("run", "norm=l1.5", "norm.p=3,4").err
    assert sorted(run.norm.name for run in plan("norm=l1.5,lp", "norm.p=3,4").values()) == ["l1.5", "l3", "l4"]


def test_a_seed_that_is_too_large_is_told_its_limit(cli):
    assert "less than 2^62" in cli("run", f"seed={2**62 + 5}").err
    assert "in digits" in cli("run", "seed=1e18").err
    assert [run.seed for run in plan(f"seed={2**62 - 1}").values()] == [2**62 - 1]
