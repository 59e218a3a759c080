"""`rrqr benchmark`: speed and memory beside peers, as a Markdown table. Every timed result is checked."""

import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..errors import UserError
from ..runner.provenance import machine
from .scale import scale
from .speed import paper, peers, scaling_plot, small, threads
from .sweeps import sweeps

_PARTS = {part.__name__: part for part in (paper, peers, scale, small, threads, sweeps)}


def benchmark(parts: list[str], *, whole: bool, plot: Path | None) -> int:
    """The exit status is 1 if a target is missed."""
    if unknown := [part for part in parts if part not in _PARTS]:
        raise UserError(f"unknown part '{unknown[0]}'; the parts are {', '.join(_PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the processes that it starts, R among them.
    missed = False
    with threadpool_limits(1):
        print(", ".join(f"{name.removesuffix('_version')} {value}" for name, value in vars(machine()).items()))
        print("\n| case | measured | figure | target |\n|---|---|---|---|")
        for part in parts or _PARTS:
            for line in _PARTS[part](whole):
                print(line, flush=True)
                missed |= line.missed
        if plot:
            scaling_plot(plot)
    return int(missed)
