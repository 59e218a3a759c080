"""What the sweep machinery and the store cost."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import rrqr

from .. import store
from ..runner.measurements import measurements_of
from .timing import Line, against, best_time


def sweeps() -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield _many_small(folder / "small")
        yield _loading(folder / "small", folder / "large")
        work = ["norm=l1,linf", "size=100", "trials=500"]
        serial, one = _sweep(folder / "serial", *work)
        parallel, two = _sweep(folder / "parallel", *work, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
        if not np.array_equal(np.stack(one.diagonal), np.stack(two.diagonal)):
            raise AssertionError("the serial and the parallel sweep differ")
        measured = against(parallel, serial)
        yield Line(
            "1,000 runs at m = 100, joblib on two cores against serial", measured, serial / parallel, "× as fast"
        )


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
