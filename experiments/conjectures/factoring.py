"""How the matrices of a conjecture are factored: the norm with its weights taken out, and the options."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import EPS, Array


@dataclass(frozen=True)
class Weights:
    """A norm as `base` on the weighted rows. `p` is the exponent of the base, or None if that is no ℓp norm."""

    base: rrqr.Norm
    values: Array
    is_plain: bool
    p: float | None

    @classmethod
    def of(cls, norm: rrqr.Norm, m: int) -> "Weights":
        base, values = norm.parts(m)
        p = base.p if isinstance(base, rrqr.Lp) else None
        return cls(base, np.ones(m) if values is None else values, values is None, p)

    def into(self, A: Array) -> Array:
        """A matrix, or a stack of them, with the weights multiplied into the rows."""
        return A if self.is_plain else self.values[:, None] * A

    def out_of(self, A: Array) -> Array:
        return A if self.is_plain else A / self.values[:, None]

    def as_map(self, M: Array) -> Array:
        """Matrices whose gains in the base are those of M in the weighted norm."""
        return M if self.is_plain else self.into(M) / self.values[: M.shape[-1]]


@dataclass(frozen=True)
class Factoring:
    """For m×n matrices. `options` are those of `factorize`."""

    m: int
    n: int
    norm: rrqr.Norm
    options: Mapping[str, Any]

    @cached_property
    def weights(self) -> Weights:
        return Weights.of(self.norm, self.m)

    @property
    def rank(self) -> int:
        """The most columns that are chosen."""
        limit = self.options.get("rank")
        return min(self.m, self.n) if limit is None else min(self.m, self.n, int(limit))

    @property
    def has_tolerance(self) -> bool:
        return self.options.get("rtol") is not None

    @property
    def rtol(self) -> float:
        return float(self.options["rtol"]) if self.has_tolerance else max(self.m, self.n) * EPS

    @property
    def is_conditioned(self) -> bool:
        return self.options.get("basis") == "conditioned"

    @property
    def is_strong(self) -> bool:
        return self.options.get("pivoting") == "strong"

    @property
    def has_default_backend(self) -> bool:
        return bool(self.options.get("backend", "auto") == "auto")

    @cached_property
    def order(self) -> list[int]:
        """The columns of `first`, and then the others."""
        first = list(self.options.get("first") or ())
        return first + [c for c in range(self.n) if c not in first]

    @property
    def fixed(self) -> int:
        """How many of the first pivots are dictated by `order`."""
        return self.n if self.options.get("pivoting") == "none" else len(self.options.get("first") or ())
