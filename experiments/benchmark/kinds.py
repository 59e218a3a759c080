"""The benchmark's main table: matrices of the kinds that people factor, against LAPACK's pivoted QR."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import rrqr
from rrqr.arrays import Array
from rrqr.matrices import gaussian
from rrqr.support import compile_solvers

from ..analysis import plots
from .timing import Line, best_time, check, duration, lapack_time

_NORMS = ("l1", "linf", "l1.3")
_MOST_IN_THE_MEAN, _MOST_OF_ALL = 30, 250


@dataclass(frozen=True)
class Specimen:
    name: str
    A: Array
    rtol: float | None = None


def _smooth_kinds() -> Iterator[Specimen]:
    """Snapshots of a parametrised function, which are factored to a tolerance."""
    x, frequency = np.meshgrid(np.linspace(0, 1, 5000), np.linspace(1, np.pi, 500), indexing="ij")
    phase = frequency * x
    yield Specimen("damped waves", np.exp(-2 * phase) * np.cos(6 * np.pi * phase) * (1 - x), 1e-8)
    x, place = np.meshgrid(np.linspace(0, 1, 5000), np.linspace(0.1, 0.9, 200), indexing="ij")
    yield Specimen("a moving front", np.tanh(20 * (x - place)), 1e-6)
    rng = np.random.default_rng(0)
    targets, sources = rng.random((2000, 2)), rng.random((400, 2)) + np.array([1.5, 0])
    yield Specimen("1/r between two squares", 1 / cdist(targets, sources), 1e-8)
    yield Specimen("monomials", np.linspace(-1, 1, 20_000)[:, None] ** np.arange(20))


def _rough_kinds() -> Iterator[Specimen]:
    rng = np.random.default_rng(0)
    yield Specimen("2% sparse", rng.binomial(1, 0.02, (20_000, 50)) * rng.uniform(size=(20_000, 50)))
    yield Specimen("10% ones", rng.binomial(1, 0.1, (2000, 100)).astype(float))
    yield Specimen("Cauchy", rng.standard_cauchy((20_000, 50)))
    for m, n in ((2000, 200), (400, 400), (100, 100), (30, 30)):
        yield Specimen("Gaussian", gaussian(m, n))


def kinds() -> Iterator[Line]:
    everything: list[float] = []
    for kind in (*_smooth_kinds(), *_rough_kinds()):
        before = lapack_time(kind.A)
        seconds = [_checked_time(kind, norm) for norm in _NORMS]
        lapack = min(before, lapack_time(kind.A))
        ratios = [ours / lapack for ours in seconds]
        everything += ratios
        each = ", ".join(f"{plots.pretty(norm)} {ratio:.0f}" for norm, ratio in zip(_NORMS, ratios, strict=True))
        case = "{}, {:,}×{:,}".format(kind.name, *kind.A.shape) + (f", to {kind.rtol:.0e}" if kind.rtol else "")
        yield Line(case, f"{each} × {duration(lapack)}", max(ratios), "× at worst", most=_MOST_OF_ALL)
    mean = statistics.geometric_mean(everything)
    yield Line("all kinds, against LAPACK", "the geometric mean", mean, "× its time", most=_MOST_IN_THE_MEAN)


def _checked_time(kind: Specimen, norm: str) -> float:
    compile_solvers(rrqr.as_norm(norm), len(kind.A))
    seconds, f = best_time(partial(rrqr.factorize, kind.A, norm, rtol=kind.rtol), budget=1)
    check(kind.A, f, f.rank if kind.rtol else min(kind.A.shape))
    return seconds
