"""Real processes that die, hang, race and run out of disk."""

import contextlib
import os
import re
import resource
import shlex
import signal
import subprocess
from functools import partial

import pandas as pd
import psutil
import pytest
from lab import RRQR, rrqr_process, wait_for, write

FAMILY = """
import os, pathlib, signal, time
import numpy as np

def make(m, n, seed, fate):
    marker = pathlib.Path("reached")
    if seed == 3 and not marker.exists():
        marker.write_text(f"{os.getpid()} {os.getppid()}")
        print("noise on standard output")
        if fate == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(500)
    return np.random.default_rng(seed).standard_normal((m, n))
"""


@pytest.fixture
def sweep(tmp_path):
    """Six runs, of which the fourth hangs or dies the first time."""
    write(tmp_path, {"mine/troubled.py": FAMILY, "mine/matrix/troubled.yaml": "_target_: troubled.make\nfate: hang\n"})
    return ["run", "--config-dir", "mine", "matrix=troubled", "trials=6", "out=o"]


def stored(folder):
    """Each row's seed and status."""
    if not list(folder.glob("o/runs/*.parquet")):
        return []
    return sorted(pd.read_parquet(folder / "o/runs")[["seed", "status"]].itertuples(index=False, name=None))


@contextlib.contextmanager
def hanging(arguments, folder):
    """A sweep that has stored three runs and hangs in the fourth; its worker; and that worker's supervisor."""
    # A shell that starts the tests in the background has them ignore Ctrl-C, and the sweep would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(
        [*RRQR, *arguments], cwd=folder, start_new_session=True, stderr=subprocess.DEVNULL, preexec_fn=heed_ctrl_c
    )
    try:
        marker = folder / "reached"
        wait_for(lambda: marker.exists() and marker.read_text() and len(stored(folder)) == 3)
        yield process, *(psutil.Process(int(pid)) for pid in marker.read_text().split())
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


ALL_OK = [(seed, "ok") for seed in range(6)]
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "jobs=1"]


@pytest.mark.parametrize(("launcher", "signal_"), [([], signal.SIGKILL), (JOBLIB, signal.SIGKILL), ([], signal.SIGINT)])
def test_a_killed_sweep_keeps_its_runs_and_resumes(sweep, tmp_path, launcher, signal_):
    with hanging([*sweep, *launcher], tmp_path) as (process, worker, _):
        process.send_signal(signal_)
        wait_for(lambda: gone(worker))
    assert stored(tmp_path) == ALL_OK[:3]
    assert "3 ok, 0 failed, 3 skipped" in rrqr_process(*sweep, cwd=tmp_path).stdout
    assert stored(tmp_path) == ALL_OK


def test_the_death_of_a_joblib_process_is_made_good(sweep, tmp_path):
    with hanging([*sweep, *JOBLIB], tmp_path) as (process, _, supervisor):
        supervisor.kill()
        assert process.wait(300) == 0
    assert stored(tmp_path) == ALL_OK


@pytest.mark.parametrize(
    ("options", "message"),
    [(["matrix.fate=die", *JOBLIB], "ended with signal 9"), (["time_limit=5"], "time limit of 5 s")],
)
def test_a_run_that_dies_or_hangs_is_a_failed_row(sweep, tmp_path, options, message):
    result = rrqr_process(*sweep, *options, cwd=tmp_path)
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr
    assert stored(tmp_path) == [(seed, "failed" if seed == 3 else "ok") for seed in range(6)]
    assert rrqr_process(*sweep, *options, cwd=tmp_path).returncode == 0
    assert stored(tmp_path) == ALL_OK


def test_a_sweep_outlives_its_shell(sweep, tmp_path):
    script = f"{shlex.join([*RRQR, *sweep])} > log 2>&1 & until [ -s reached ]; do sleep 0.1; done"
    subprocess.run(["sh", "-c", script], cwd=tmp_path, check=True, timeout=300)
    os.kill(int((tmp_path / "reached").read_text().split()[0]), signal.SIGKILL)
    wait_for(lambda: "5 ok, 1 failed" in (tmp_path / "log").read_text())
    assert len(stored(tmp_path)) == 6


def test_two_sweeps_share_a_folder(tmp_path):
    commands = ([*RRQR, "run", f"seed={first}", "trials=400", "out=o"] for first in (0, 200))
    processes = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    assert [process.wait(300) for process in processes] == [0, 0]
    assert stored(tmp_path) == [(seed, "ok") for seed in range(600)]


def test_a_write_that_fails_half_way_loses_nothing(tmp_path):
    rrqr_process("run", "trials=3", "out=o", cwd=tmp_path)

    def no_room():  # Every results file is larger, so its write stops part-way, as on a full disk.
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    result = rrqr_process("run", "trials=6", "out=o", cwd=tmp_path, preexec_fn=no_room)
    assert result.returncode == 2
    assert "cannot write" in result.stderr
    assert "Traceback" not in result.stderr
    assert stored(tmp_path) == ALL_OK[:3]
    assert not list(tmp_path.glob("o/runs/.*"))
    assert rrqr_process("run", "trials=6", "out=o", cwd=tmp_path).returncode == 0
    assert stored(tmp_path) == ALL_OK


@pytest.mark.parametrize("signal_", [signal.SIGTERM, signal.SIGUSR2])
def test_a_run_cut_off_by_a_schedulers_signal_is_done_again(sweep, tmp_path, signal_):
    with hanging(sweep, tmp_path) as (process, worker, _):
        worker.send_signal(signal_)
        assert process.wait(300) == 0
    assert stored(tmp_path) == ALL_OK


def test_a_requeued_job_does_again_the_run_that_was_killed_with_it(tmp_path):
    from rrqr.experiments.sweep import journal
    from rrqr.experiments.sweep.execution import Request, composed
    from rrqr.experiments.sweep.job import run_job
    from rrqr.experiments.sweep.launch import make_jobs

    with composed(Request(["trials=4", f"out={tmp_path}/o"])) as composition:
        plan = composition.plan()
    (job,) = make_jobs(tmp_path, plan.runs, plan.controls, 1)
    before = [None, "ValueError: its own fault", "WorkerDied: the process running it ended with signal 9"]
    journal.append(job.journal, [journal.Entry(*entry) for entry in enumerate(before)])
    run_job(job)
    assert stored(tmp_path) == ALL_OK[2:4]


UNRULY = """
import multiprocessing, os, pathlib, subprocess, sys, time
import numpy as np

def make(m, n, seed, fate):
    if seed == 1:
        globals()[fate]()
    with open(__file__):
        return np.eye(m, n)

def leave(*pids):
    pathlib.Path("children").write_text(" ".join(map(str, pids)))

def dies_with_a_pool():
    pool = multiprocessing.get_context("fork").Pool(2)
    leave(*(child.pid for child in multiprocessing.active_children()))
    os._exit(3)

def hangs_with_children():
    sleeper = [sys.executable, "-c", "import time; time.sleep(500)"]
    leave(subprocess.Popen(sleeper, start_new_session=True).pid, subprocess.Popen(sleeper, env={}).pid)
    time.sleep(500)

def reads():
    assert subprocess.run(["cat"], capture_output=True).stdout == b"" and sys.stdin.read() == ""

def stops():
    breakpoint()
    time.sleep(0)

def leaks():
    while True:
        os.open(os.devnull, os.O_RDONLY)

def moves():
    os.chdir("/")

def exits():
    sys.exit(0)

def names_a_file():
    raise ValueError("no " + os.fsdecode(b"caf\\xe9.csv"))
"""


@pytest.mark.parametrize(
    ("fate", "error"),
    [
        ("dies_with_a_pool", "exit code 3"),
        ("hangs_with_children", "time limit"),
        ("reads", None),
        ("stops", "BdbQuit|SystemExit"),
        ("leaks", "Too many open files"),
        ("moves", None),
        ("exits", "SystemExit"),
        ("names_a_file", r"no caf\\udce9.csv"),
    ],
)
def test_an_unruly_run_harms_no_other_and_leaves_no_process(tmp_path, fate, error):
    write(tmp_path, {"unruly.py": UNRULY})
    words = "matrix=gaussian", "matrix._target_=unruly.make", f"+matrix.fate={fate}", "size=2", "trials=4", "out=o"
    limit = ["time_limit=10"] * (fate == "hangs_with_children")
    few_files = partial(resource.setrlimit, resource.RLIMIT_NOFILE, (512, 512))
    rrqr_process("run", *words, *limit, cwd=tmp_path, preexec_fn=few_files)
    runs = pd.read_parquet(tmp_path / "o/runs").set_index("seed").sort_index()
    assert list(runs.status) == ["ok", "failed" if error else "ok", "ok", "ok"]
    assert not error or re.search(error, runs.error[1])
    for pid in (tmp_path / "children").read_text().split() if (tmp_path / "children").exists() else ():
        with contextlib.suppress(psutil.NoSuchProcess):
            wait_for(partial(gone, psutil.Process(int(pid))))
