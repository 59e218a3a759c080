import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lab import options, plan, write
from rrqr.experiments import run, runner, store
from rrqr.experiments.replay import rebuild
from rrqr.experiments.replay.compare import verdict
from rrqr.experiments.runner.measurements import gains_of
from rrqr.experiments.runner.source import Source
from rrqr.experiments.sweep.execution import Request, composed

import rrqr


def test_a_row_holds_the_figures_of_its_factorization(cli):
    result = cli("run", "-m", "norm=l1,linf,lp,weighted", "matrix=svd,gaussian", "size=8,14x5", "out=my results (1)")
    runs = pd.read_parquet("my results (1)/runs")
    assert result.status == 0
    assert "16 ok" in result.out
    assert "14×5" in result.out
    assert len(runs) == runs.run_id.nunique() == 16
    assert set(runs.norm) == {"l1", "linf", "l1.5", "weighted"}
    assert (runs.status == "ok").all()
    assert not runs.below_floor.any()
    assert runs[["numpy_version", "cpu", "blas", "threads", "code_hash"]].notna().all().all()

    row = runs.query("norm == 'l1' and matrix == 'svd' and m == 8").iloc[0]
    A = rrqr.matrices.svd(8, 8)
    Q, R, _ = rrqr.factorize(A)
    np.testing.assert_array_equal(row.diagonal, np.diag(R))
    expected = [np.linalg.cond(A, 1), np.linalg.cond(Q, 1), 1 / np.linalg.norm(np.linalg.inv(Q), 1), 1 / 255]
    assert [row.cond_a, row.cond_q, row.min_gain_lower, row.gain_floor] == pytest.approx(expected, rel=1e-8)
    assert json.loads(row.config)["matrix"]["cond"] == 1e6
    assert row.factorization_error < 1e-15

    tall = runs.query("norm == 'linf' and matrix == 'gaussian' and n == 5").iloc[0]
    B = rrqr.matrices.gaussian(14, 5)
    assert tall.cond_a == pytest.approx(np.linalg.norm(B, np.inf) * np.linalg.norm(np.linalg.pinv(B), np.inf))


@pytest.mark.parametrize("family", sorted(set(options("matrix")) - {"file", "maximize", "refute", "search"}))
def test_every_packaged_family(family):
    (settings,) = plan(f"matrix={family}", "size=64x8" if family == "digits" else "size=8").values()
    outcome = runner.execute(settings)
    assert outcome.error is None
    assert outcome.measurements.factorization_error < 1e-13


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("norm", options("norm"))
def test_every_packaged_norm(norm, backend):
    (settings,) = plan(f"norm={norm}", f"backend={backend}", "size=4").values()
    g = runner.execute(settings).measurements.gains
    assert g.gain_floor * (1 - 1e-6) <= g.min_gain_lower <= g.min_gain_upper <= g.max_gain_upper * (1 + 1e-12)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("norm=lp norm.p=3 size=8", "size=8x8 norm.p=3.0 norm=lp out=elsewhere hydra/launcher=joblib time_limit=5"),
        ("norm=inf,2,l1.5", "norm=linf,l2,lp"),
        ("matrix.cond=1000000", "matrix.cond=1e6 matrix.name=mine"),
        ("seed=range(3,6)", "seed=3 trials=3"),
        ("m=9 n=4", "size=9x4"),
        ("~size m=9 n=4 ~threads", "size=9x4"),
        ("norm=lp norm.p=range(1.1,1.4,0.1)", "norm=l1.1,l1.2,l1.3"),
        ("norm=range(1.1,1.4,0.1)", "norm=l1.1,l1.2,l1.3"),
        ("matrix=low_rank matrix.rank=2.0 size=4.0 trials=2.0", "matrix=low_rank matrix.rank=2 size=4 seed=0,1"),
        ("norm=l1,lp norm.p=1.5,3", "norm=l1,l1.5,l3"),
    ],
)
def test_ids_come_from_what_decides_the_result(one, other):
    assert plan(*one.split()).keys() == plan(*other.split()).keys()


def test_each_deciding_setting_changes_the_id():
    changes = ["seed=0", "seed=1", "size=9", "rank=3", "rtol=0", "backend=highs", "matrix.cond=10", "measure=errors"]
    changes += ["basis=conditioned", "pivoting=strong", "matrix=kahan"]
    assert len({next(iter(plan(change))) for change in changes}) == len(changes)


def test_a_files_content_decides_and_not_its_path(tmp_path):
    write(tmp_path, {"a.csv": "1,2\n3,4\n", "b (copy).csv": "1,2\n3,4\n", "c.csv": "1,2\n3,5\n"})
    a, b, c = (plan("matrix=file", f"matrix.path={tmp_path / name}") for name in ("a.csv", "b (copy).csv", "c.csv"))
    assert a.keys() == b.keys() != c.keys()
    (settings,) = a.values()
    assert runner.execute(settings).measurements.diagonal == pytest.approx([6, 0.5])
    write(tmp_path, {"a.csv": "1,2\n3,6\n"})
    assert "has changed" in runner.execute(settings).error


def test_the_command_line_replaces_a_studys_values():
    runs = plan("study=decay", "matrix=gaussian", "norm=l3", "trials=1").values()
    assert sorted((run.norm.name, run.matrix.name, run.m) for run in runs) == [
        ("l3", "gaussian", 10),
        ("l3", "gaussian", 100),
    ]


def test_interpolations_follow_the_sweep():
    runs = plan("matrix=low_rank", "matrix.rank=${seed}", "seed=1,2").values()
    assert sorted((run.seed, run.matrix.arguments["rank"]) for run in runs) == [(1, 1), (2, 2)]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("szie=8", "did you mean 'size'"),
        ("cond=8", "did you mean 'matrix.cond'"),
        ("matrix=gausian", "did you mean 'gaussian'"),
        ("study=none", "unknown study"),
        ("norm=l0.5", "at least 1"),
        ("size=big", "size must be"),
        ("size=0", "size must be"),
        ("seed=-1", "seed must be"),
        ("rank=1.5", "rank must be"),
        ("size=1000000", "too large"),
        ("trials=1e9", "split it"),
        ("matrix.cond=0.1", "cond must be"),
        ("matrix.spectrum=flat", "spectrum must be"),
        ("+matrix.colour=1", "colour"),
        ("matrix=file", "give a value for matrix.path"),
        ("time_limit=1,2", "one value"),
        ("hydra.launcher.nonsense=2", "nonsense"),
        ("norm", "key=value"),
        ("size=(", "cannot read"),
        ("~size", "has no size"),
        ("~norm", "has no norm"),
        ("basis=best", "basis must be"),
        ("seed=range(1000000000)", "split it"),
        ("matrix.cond=range(1,1e18,0.5)", "split it"),
        ("size=range(1,4,0)", "step that is not 0"),
        ("+lr=1,2,3", "nothing reads 'lr'"),
        ("+backend.tolerance=1", "nothing reads its key"),
        ("hydra/sweeper=optuna", "run_config"),
        ("hydra.sweep.dir=elsewhere", "different folders"),
        ("hydra.sweep.subdir=x", "cannot honour"),
        ("hydra.job.chdir=true", "cannot honour"),
        ("--resolve", "with --cfg"),
    ],
)
def test_mistakes_get_a_short_message_and_leave_nothing(cli, tmp_path, override, message):
    result = cli("run", override, "out=o")
    assert result.status == 2
    assert message in result.err
    assert result.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_resume_recompute_and_other_versions(cli, monkeypatch):
    assert cli("run", "matrix=svd,hadamard", "size=6", "trials=2", "out=o").status == 1
    first = pd.read_parquet("o/runs").set_index("run_id")
    assert "power of two" in first.error.dropna().iloc[0]

    again = cli("run", "matrix=svd,hadamard", "size=6", "trials=3", "out=o")
    second = pd.read_parquet("o/runs").set_index("run_id")
    assert "1 ok, 3 failed, 2 skipped" in again.out
    assert "3 runs failed with SizeError" in again.err
    assert len(second) == 6
    assert ((second.finished_at[first.index] == first.finished_at) == (first.status == "ok")).all()

    with monkeypatch.context() as patch:
        patch.setattr(Source, "hash", lambda self, settings: "other")
        assert "3 of them came from another version" in cli("run", "size=6", "trials=3", "out=o").out
    assert "3 ok" in cli("run", "size=6", "--recompute", "trials=3", "out=o").out
    third = pd.read_parquet("o/runs").set_index("run_id")
    assert len(third) == 6
    assert (third.finished_at[second.index] > second.finished_at).sum() == 3


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_give_the_serial_numbers(cli, launcher):
    sweep = ["run", "norm=l1,l3", "size=30", "trials=3"]
    assert cli(*sweep, "out=a").status == cli(*sweep, "out=b", f"hydra/launcher={launcher}", "jobs=2").status == 0
    a, b = (pd.read_parquet(f"{out}/runs").sort_values("run_id", ignore_index=True) for out in "ab")
    pd.testing.assert_frame_equal(*(runs.drop(columns=["seconds", "finished_at"]) for runs in (a, b)), check_exact=True)


@pytest.mark.slurm
def test_a_real_slurm(cli):
    result = cli("run", "norm=l1,linf", "matrix=svd,hadamard", "trials=3", "out=o", "hydra/launcher=slurm", "jobs=2",
                 "hydra.launcher.mem_gb=1")  # fmt: skip
    assert result.status == 1
    assert pd.read_parquet("o/runs").status.value_counts().to_dict() == {"ok": 6, "failed": 6}


def test_users_files_come_first_and_a_study_may_choose_the_launcher(tmp_path):
    study = "# @package _global_\ndefaults:\n  - override /hydra/launcher: joblib\n"
    study += "hydra:\n  sweeper:\n    params:\n      size: 4,5\n"
    write(tmp_path, {"norm/l1.yaml": "_target_: rrqr.Lp\np: 7\n", "study/mine.yaml": study})
    with composed(Request(["study=mine"], tmp_path)) as sweep:
        assert sorted((run.m, run.norm.arguments["p"]) for run in sweep.plan().runs) == [(4, 7), (5, 7)]
        assert "Joblib" in sweep.first_config().hydra.launcher._target_


def test_recovery_in_a_weighted_norm():
    overrides = ["norm=weighted", "matrix=outliers", "matrix.share=0", "size=30", "rank=3", "measure=recovery"]
    (settings,) = plan(*overrides, "measure.method=refit").values()
    assert runner.execute(settings).entries["approximations"].rows[0]["recovery_error"] < 1e-13


def test_a_run_under_the_floor_is_flagged():
    f = rrqr.factorize(np.eye(3))
    assert not gains_of(f).below_floor
    assert gains_of(replace(f, Q=np.diag([1, 1, 0.14]))).below_floor


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("min_gain_lower", 0.55, 0.56, "tighter"),
        ("min_gain_lower", 0.55, 0.54, "DIFFERENT"),
        ("min_gain_lower", 0.55, 0.61, "DIFFERENT"),
        ("min_gain_upper", 0.6, 0.59, "DIFFERENT"),
        ("min_gain_upper", 5.68e-14, 5.69e-14, "within rounding"),
        ("cond_a", 3.8e16, 4.7e16, "within rounding"),
        ("cond_a", 3.8e16, np.inf, "within rounding"),
        ("cond_a", 3.8e12, 4.7e12, "DIFFERENT"),
        ("factorization_error", 3e-10, 2e-10, "within rounding"),
        ("factorization_error", 3e-10, 1e-8, "DIFFERENT"),
        ("cond_a", 1e6, 1.001e6, "DIFFERENT"),
    ],
)
def test_a_replay_allows_a_tighter_proof_and_rounding_but_nothing_else(name, old, new, expected):
    assert verdict(name, {"min_gain_upper": 0.6, "cond_a": 1e6, "growth": 1e6, name: old}, new) == expected


def test_a_replay_allows_for_the_rounding_that_an_ill_conditioned_matrix_magnifies():
    stored = {"min_gain_upper": 0.057237, "cond_a": 1.5e14}
    assert verdict("min_gain_upper", stored, 0.057236) == "within rounding"
    assert verdict("min_gain_upper", stored | {"cond_a": 1e6}, 0.057236) == "DIFFERENT"
    assert verdict("min_gain_upper", stored | {"cond_a": np.inf}, 0.06) == "DIFFERENT"


def test_replay_and_rebuild(cli, tmp_path):
    cli("run", "norm=linf", "seed=4", "out=o")
    (row,) = store.read(tmp_path / "o", "runs").to_pylist()
    A, f = rebuild("o", row["run_id"][:6])
    assert (rrqr.matrices.svd(10, 10, seed=4) == A).all()
    assert f.diagonal.tolist() == row["diagonal"]
    assert cli("replay", row["run_id"], "o").status == 0
    assert cli("replay", "zz", "o").status == 2

    store.append(tmp_path / "p", {"runs": [row | {"diagonal": [1.001 * d for d in row["diagonal"]]}]})
    result = cli("replay", row["run_id"], "p")
    assert result.status == 1
    assert result.out.count("DIFFERENT") == 1
    with pytest.warns(UserWarning, match="no longer gives"):
        rebuild("p", row["run_id"])


def test_first_and_no_pivoting_in_sweeps_and_in_the_command(cli):
    assert cli("run", "first=[3,0],null", "pivoting=greedy,none", "size=4", "out=o").status == 0
    rows = run(first=[3, 0], pivoting="none", size=4, out="o")
    assert [list(rows.perm[0]), list(rows["first"][0])] == [[3, 0, 1, 2], [3, 0]]
    assert len(pd.read_parquet("o/runs")) == 4
    assert cli("replay", rows.run_id[0], "o").status == cli("report", "o").status == 0
    assert cli("run", "first=[1]", "pivoting=strong", "out=o").status == 2
    pd.DataFrame(rrqr.matrices.gaussian(5, 3), columns=list("abc")).to_csv("a.csv", index=False)
    printed = cli("factor", "a.csv", "--first", "c", "--pivoting", "none", "--json").out
    assert json.loads(printed)["columns"] == ["c", "a", "b"]


def test_a_launchers_process_loads_no_solver():
    program = "import sys, rrqr.experiments.sweep.job; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "rrqr.experiments.runner.recorder" in loaded
    assert not {"numba", "scipy"} & set(loaded)
