"""The awkward problems of the stress test. A case is decided by its number alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import rrqr
from rrqr.arrays import Array

Generator = np.random.Generator
Dimensions = tuple[int, int]


def _tied(rng: Generator, shape: Dimensions) -> Array:
    low, high = [(0, 1), (-1, 1), (1, 5)][rng.integers(3)]
    return rng.integers(low, high + 1, shape).astype(float)


def _repeated(rng: Generator, shape: Dimensions) -> Array:
    """Tied entries, with whole rows and columns that come more than once."""
    rows, columns = (rng.integers(size, size=size) for size in shape)
    return _tied(rng, shape)[rows][:, columns]


def _sparse(rng: Generator, shape: Dimensions) -> Array:
    entries = _tied(rng, shape) if rng.random() < 0.5 else rng.standard_normal(shape)
    return np.asarray(entries * (rng.random(shape) < rng.uniform(0.02, 0.4)))


def _graded(rng: Generator, shape: Dimensions) -> Array:
    """Rows and columns each spread over up to ten decades."""
    rows, columns = (10 ** (-rng.uniform(0, 10) * rng.random(size)) for size in shape)
    return np.asarray(rng.standard_normal(shape) * rows[:, None] * columns)


def _heavy_tailed(rng: Generator, shape: Dimensions) -> Array:
    return np.asarray(rng.standard_t(rng.uniform(0.5, 2), shape))


def _ill_conditioned(rng: Generator, shape: Dimensions) -> Array:
    return rrqr.matrices.svd(*shape, seed=int(rng.integers(2**32)), cond=10 ** rng.uniform(2, 16))


def _smooth(rng: Generator, shape: Dimensions) -> Array:
    """Fronts, waves or random walks along the rows, which may be shuffled."""
    x, mu = np.linspace(0, 1, shape[0])[:, None], rng.random(shape[1])
    forms = (
        np.tanh((x - mu) / 10 ** rng.uniform(-2, 0)),
        np.cos(rng.uniform(2, 40) * mu * x) * np.exp(-2 * mu * x),
        rng.standard_normal(shape).cumsum(0),
    )
    A = forms[rng.integers(3)]
    return np.asarray(rng.permutation(A) if rng.random() < 0.5 else A)


KINDS: dict[str, Callable[[Generator, Dimensions], Array]] = {
    "smooth": _smooth,
    "tied": _tied,
    "repeated": _repeated,
    "sparse": _sparse,
    "graded": _graded,
    "heavy-tailed": _heavy_tailed,
    "ill-conditioned": _ill_conditioned,
}


def _with_imaginary_part(rng: Generator, shape: Dimensions) -> Array:
    """Both parts are of one real kind. The tied kinds give Gaussian integers."""
    kind = KINDS[str(rng.choice(list(KINDS)))]
    return np.asarray(kind(rng, shape) + 1j * kind(rng, shape))


def _turned(rng: Generator, shape: Dimensions) -> Array:
    """A real kind, stored as complex or with a phase on each row and column. Its fits are degenerate cone programs."""
    A = KINDS[str(rng.choice(list(KINDS)))](rng, shape)
    spread = rng.choice([0, 2 * math.pi])
    rows, columns = (np.exp(1j * spread * rng.random(size)) for size in shape)
    return np.asarray(rows[:, None] * A * columns)


def _fourier(rng: Generator, shape: Dimensions) -> Array:
    """Columns of a Fourier matrix, or of a larger one whose later rows are cut off."""
    order = max(shape) * int(rng.integers(1, 4))
    products = np.outer(np.arange(shape[0]), rng.permutation(order)[: shape[1]])
    return np.asarray(np.exp(2j * math.pi * (products % order) / order))


def _waves(rng: Generator, shape: Dimensions) -> Array:
    return rrqr.matrices.waves(*shape, frequency=rng.uniform(2, 60))


COMPLEX_KINDS: dict[str, Callable[[Generator, Dimensions], Array]] = {
    "complex": _with_imaginary_part,
    "turned": _turned,
    "Fourier": _fourier,
    "waves": _waves,
}
_EVERY_COMPLEX = 10  # Cases.

# The share of the cases, and the ranges of m and of n.
SIZES = {
    "small": (0.58, (1, 40), (1, 24)),  # Plain solves.
    "medium": (0.22, (40, 64), (12, 64)),  # The complement's basis.
    "screened": (0.08, (60, 76), (60, 76)),  # Cheap bounds.
    "large": (0.01, (100, 180), (100, 180)),  # Guided starts, delayed exchanges and BLAS products.
    "middling": (0.02, (500, 900), (10, 70)),  # From few rows to all of them as the span grows.
    "tall": (0.085, (600, 4000), (2, 12)),  # Solves on few rows.
    "broad": (0.004, (1500, 2200), (30, 45)),
    "wide": (0.001, (210, 260), (520, 620)),  # Two threads.
}


@dataclass(frozen=True)
class StressCase:
    A: Array = field(repr=False)
    kind: str
    size: str
    p: float
    rank: int | None
    basis: str
    pivoting: str

    def __str__(self) -> str:
        m, n = self.A.shape
        return f"{self.kind} {m}×{n}, p={self.p:.6g}, rank={self.rank}, {self.basis}, {self.pivoting}"


def make_case(number: int) -> StressCase:
    rng = np.random.default_rng(number)
    kinds = COMPLEX_KINDS if (number + 1) % _EVERY_COMPLEX == 0 else KINDS
    kind = str(rng.choice(list(kinds)))
    size = str(rng.choice(list(SIZES), p=[share for share, _, _ in SIZES.values()]))
    m, n = (int(rng.integers(*limits)) for limits in SIZES[size][1:])
    exponents = [1.0, math.inf, 1 + 10 ** rng.uniform(-2, 0), 2 + 10 ** rng.uniform(-1, 1.5)]
    p = float(rng.choice(exponents, p=[0.38, 0.38, 0.12, 0.12]))
    rank = int(rng.integers(1, min(m, n) + 1)) if rng.random() < 0.3 else None
    basis = "conditioned" if rng.random() < 0.25 else "residual"
    pivoting = "strong" if size in ("small", "tall") and rng.random() < 0.15 else "greedy"
    return StressCase(kinds[kind](rng, (m, n)), kind, size, p, rank, basis, pivoting)
