"""Snapshot families, as a reduced basis is built from: each column is one function of x, at its own random parameter.

Each sample also has `held_out` snapshots at further parameters. They are not in A, and so test a basis on new data.
"""

from collections.abc import Callable

import numpy as np

from rrqr.arrays import Array, as_count

from ..settings import Sample

_GOLDEN = (5**0.5 - 1) / 2


def potential(m: int, n: int, seed: int, held_out: int) -> Sample:
    """1 / |x − μ| on the unit square, with the source μ in [−1, −0.1]². It is analytic, and steep in one corner."""
    steps = np.arange(m)[:, None]
    x, y = steps / m, steps * _GOLDEN % 1  # A lattice that covers the square evenly for any m.
    return _sample(lambda a, b: 1 / np.hypot(x + 0.1 + 0.9 * a, y + 0.1 + 0.9 * b), n, seed, held_out)


def pulse(m: int, n: int, seed: int, held_out: int) -> Sample:
    """A Gaussian on [0, 1], with any centre and a width from 0.05 to 0.2. The error falls slowly at first."""
    x = np.linspace(0, 1, m)[:, None]
    return _sample(lambda a, b: np.exp(-(((x - a) / (0.05 + 0.15 * b)) ** 2)), n, seed, held_out)


def kink(m: int, n: int, seed: int, held_out: int) -> Sample:
    """|x − μ|^s on [0, 1], with any μ and s from 1 to 2. Its error falls only as a power of the rank."""
    x = np.linspace(0, 1, m)[:, None]
    return _sample(lambda a, b: np.abs(x - a) ** (1 + b), n, seed, held_out)


def _sample(snapshots: Callable[[Array, Array], Array], n: int, seed: int, held_out: int) -> Sample:
    """`snapshots` takes two parameters from [0, 1] for each column. The number held out does not change A."""
    a, b = np.random.default_rng(seed).random((n + as_count(held_out, "held_out"), 2)).T
    columns = snapshots(a, b)
    return Sample(columns[:, :n], held_out=columns[:, n:] if held_out else None)
