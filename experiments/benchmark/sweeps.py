"""What the sweep machinery and the store cost."""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.linalg

import rrqr

from .. import store
from ..analysis.plots import pretty
from ..runner.measurements import measurements_of
from .timing import Line, against, best_time

_CASES = ("l1", 10, 8000, 45), ("l1.5", 10, 3000, 100), ("l1.5", 40, 600, 200), ("linf", 40, 1500, 95)
"""The norm, the order, the runs that are timed, and the target."""


def sweeps() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _single_runs(folder)
        yield _many_small(folder / "small")
        yield _loading(folder / "small", folder / "large")
        work = ["size=100", "trials=1500"]
        serial, one = _sweep(folder / "serial", *work)
        parallel, two = _sweep(folder / "parallel", *work, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
        if not np.array_equal(np.stack(one.diagonal), np.stack(two.diagonal)):
            raise AssertionError("the serial and the parallel sweep differ")
        measured = against(parallel, serial)
        case = "1,500 runs at m = 100, joblib on two cores against serial"
        yield Line(case, measured, 100 * parallel / serial, "% of its time", most=60)


def _single_runs(folder: Path) -> Iterator[Line]:
    """What starting a sweep costs, and then each further run."""
    libraries = [sys.executable, "-c", "import hydra, numba, pandas, scipy.linalg"]
    importing = best_time(lambda: subprocess.run(libraries, check=True))[0]
    for number, (norm, m, trials, most) in enumerate(_CASES):
        words = f"norm={norm}", f"size={m}"
        start_up = min(_sweep(folder / f"one-{number}-{again}", *words)[0] for again in range(3))
        if not number:
            case = "a sweep of one run, against importing its libraries"
            yield Line(case, against(start_up, importing), start_up / importing, "× its time", most=2.5)
        each = (_sweep(folder / f"many-{number}", *words, f"trials={trials + 1}")[0] - start_up) / trials
        call = partial(scipy.linalg.qr, rrqr.matrices.gaussian(m, m), pivoting=True)
        theirs = float(np.median(timeit.repeat(call, number=1, repeat=2000)))
        case = f"one more run in {pretty(norm)} at m = {m}, against SciPy's pivoted QR"
        yield Line(case, against(each, theirs), each / theirs, "× its time", most=most)


def _sweep(out: Path, *overrides: str) -> tuple[float, pd.DataFrame]:
    """The time of the whole command, start-up included."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "rrqr.experiments", "run", *overrides, f"out={out}"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, store.load(out).sort_values(["norm", "seed"])


def _many_small(out: Path) -> Line:
    def gain(seed: int) -> float:
        A = rrqr.matrices.svd(10, 10, seed=seed)
        gains = measurements_of(A, rrqr.factorize(A, "l1")).gains
        return gains.min_gain_upper if gains else 0.0

    gain(0)
    plain, gains = best_time(lambda: [gain(seed) for seed in range(10_000)], budget=0)
    swept, runs = _sweep(out, "size=10", "trials=10000")
    if runs.min_gain_upper.tolist() != gains:
        raise AssertionError("the sweep and the plain loop differ")
    measured = against(swept, plain)
    return Line("10,000 runs at m = 10, against a plain loop", measured, swept / plain, "× its time", most=2)


def _loading(source: Path, out: Path) -> Line:
    """Ten copies of the real rows under new ids, written in small files and compacted as a sweep does."""
    rows = store.read(source, "runs").to_pylist()
    for copy in range(10):
        for start in range(0, len(rows), 200):
            batch = [row | {"run_id": f"{copy}{row['run_id'][1:]}"} for row in rows[start : start + 200]]
            store.append(out, {"runs": batch})
    store.compact(out)
    ours, runs = best_time(lambda: pd.read_parquet(out / "runs"))
    runs.to_parquet(out / "one.parquet")
    single, same = best_time(lambda: pd.read_parquet(out / "one.parquet"))
    if not len(runs) == len(same) == 100_000:
        raise AssertionError(f"{len(runs)} rows were loaded")
    measured = against(ours, single)
    return Line("loading 100,000 rows, against one Parquet file", measured, ours / single, "× its time", most=5)
