"""What decides a run's result, and the objects that those settings describe."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import rrqr
from rrqr.arrays import Array, Mask

from ..pickles import FillsNewFields
from .component import Component, file_hash
from .identity import PAPERS_ALGORITHM, id_by_seed

__all__ = ["GROUPS", "PAPERS_ALGORITHM", "Component", "Sample", "Settings"]

GROUPS = ("norm", "matrix", "backend", "measure", "algorithm")


@dataclass(frozen=True)
class Sample(FillsNewFields):
    """What a matrix family may return in place of an array.

    `clean` is the data without its corruption, and `history` the rows that it logs in the table `searches`. The
    `missing` cells of A hold stand-ins, for the methods that need every cell. `junk_rows` have no clean version.
    `findings` and `maxima` are its rows of the tables of those names. `held_out` has further columns like those of A,
    which are not factored.
    """

    A: Any
    clean: Array | None = None
    outlier_columns: list[int] | None = None
    history: list[Mapping[str, object]] = field(default_factory=list)
    missing: Mask | None = None
    junk_rows: Mask | None = None
    findings: list[Mapping[str, object]] = field(default_factory=list)
    maxima: list[Mapping[str, object]] = field(default_factory=list)
    held_out: Array | None = None


@dataclass(frozen=True)
class Settings(FillsNewFields):
    """One run."""

    norm: Component
    matrix: Component
    backend: Component
    measure: Component
    m: int
    n: int
    seed: int
    rank: int | None
    rtol: float | None
    basis: str = "residual"
    pivoting: str = "greedy"
    first: list[int] | None = None
    algorithm: Component = field(default_factory=lambda: Component(PAPERS_ALGORITHM))

    @classmethod
    def from_json(cls, text: str) -> Self:
        """From the column `config` of a stored row, in any format."""
        stored = json.loads(text)
        return cls(**stored | {group: Component.from_node(stored[group]) for group in GROUPS if group in stored})

    def to_json(self) -> str:
        return json.dumps(vars(self), sort_keys=True, default=Component.to_node)

    def components(self) -> tuple[Component, ...]:
        return self.norm, self.matrix, self.backend, self.measure, self.algorithm

    def run_id(self) -> str:
        return self.id_by_seed()(self.seed)

    def id_by_seed(self) -> Callable[[int], str]:
        return id_by_seed(vars(self))

    def __str__(self) -> str:
        words = f"norm={self.norm.name} matrix={self.matrix.name} size={self.m}x{self.n} seed={self.seed}"
        if self.backend.name != "auto":
            words += f" backend={self.backend.name}"
        return words if self.algorithm.name == PAPERS_ALGORITHM else f"algorithm={self.algorithm.name} {words}"

    def build_norm(self) -> "rrqr.Norm":
        return rrqr.as_norm(self.norm.call(m=self.m))

    def build_sample(self, norm: "rrqr.Norm") -> Sample:
        path = str(self.matrix.arguments.get("path"))
        if self.matrix.sha256 and file_hash(path) != self.matrix.sha256:
            raise ValueError(f"{path} has changed since this run was set up")
        made = self.matrix.call(m=self.m, n=self.n, seed=self.seed, norm=norm, factoring=self.factoring())
        return made if isinstance(made, Sample) else Sample(made)

    def factoring(self) -> dict[str, Any]:
        """The options of `factorize`."""
        options = {"rank": self.rank, "rtol": self.rtol, "basis": self.basis, "pivoting": self.pivoting}
        methods = {"algorithm": self.algorithm.name_or_function(), "backend": self.backend.name_or_function()}
        return options | {"first": self.first} | methods

    def factorize(self, A: Any, norm: "rrqr.Norm") -> "rrqr.Factorization":
        return rrqr.factorize(A, norm, **self.factoring())
