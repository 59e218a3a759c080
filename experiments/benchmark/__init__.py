"""`rrqr benchmark`: speed and memory beside peers, as a Markdown table. Every timed result is checked."""

import os
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..errors import UserError
from ..runner.provenance import machine
from . import complex_data, elimination, fits, harm, kinds, reading, robust, scale, search, speed, sweeps


def benchmark(parts: list[str], *, whole: bool, plot: Path | None) -> int:
    """The exit status is 1 if a target is missed."""
    # Generators, which do no work until they are read.
    lines = {
        "kinds": kinds.kinds(),
        "paper": speed.paper(whole),
        "peers": speed.peers(whole),
        "lapack": speed.lapack(),
        "elimination": elimination.elimination(),
        "complex": complex_data.complex_data(whole),
        "fits": fits.fits(),
        "robust": robust.robust(),
        "harm": harm.harm(),
        "reading": reading.reading(),
        "search": search.search(),
        "scale": scale.scale(),
        "small": speed.small(),
        "first": speed.first_calls(),
        "threads": speed.threads(),
        "sweeps": sweeps.sweeps(),
    }
    if unknown := [part for part in parts if part not in lines]:
        raise UserError(f"unknown part '{unknown[0]}'; the parts are {', '.join(lines)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the processes that it starts, R among them.
    missed = False
    with threadpool_limits(1):
        print(", ".join(f"{name.removesuffix('_version')} {value}" for name, value in vars(machine()).items()))
        print("\n| case | measured | result | target |\n|---|---|---|---|")
        for part in parts or lines:
            for line in lines[part]:
                print(line, flush=True)
                missed |= line.missed
        if plot:
            speed.scaling_plot(plot)
    return int(missed)
