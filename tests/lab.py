"""Running the command line in tests."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
RRQR = [sys.executable, "-m", "rrqr"]


def rrqr_process(*arguments, cwd, **options):
    return subprocess.run([*RRQR, *arguments], cwd=cwd, capture_output=True, text=True, timeout=600, **options)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def options(group):
    return sorted(file.stem for file in (ROOT / "conf" / group).glob("*.yaml"))


def plan(*overrides, config_dir=None):
    """The runs of a sweep, by id."""
    from rrqr.experiments.sweep.execution import Request, composed

    with composed(Request(list(overrides), config_dir)) as sweep:
        runs = sweep.plan().runs
    assert [f"{number:016x}" for number in runs.ids] == [run.run_id() for run in runs]
    return {run.run_id(): run for run in runs}
