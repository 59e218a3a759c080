"""What a study's analysis gets, and what it gives back."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from .. import store
from ..pickles import FillsNewFields
from ..search.summary import is_of_family
from ..settings import PAPERS_ALGORITHM
from ..store.labels import successful, with_variants


@dataclass(frozen=True)
class Results(FillsNewFields):
    """A results folder's tables. `runs` has the successful runs, with the columns that `with_variants` adds."""

    runs: pd.DataFrame
    failed: pd.DataFrame
    searches: pd.DataFrame
    approximations: pd.DataFrame
    sweeps: pd.DataFrame
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)
    maxima: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def load(cls, folder: str | Path) -> "Results":
        names = ("runs", "searches", "approximations", "sweeps", "findings", "maxima")
        runs, *others = (store.load(folder, name) for name in names)
        return cls(with_variants(successful(runs)), runs[runs.status != "ok"], *others)

    def of(self, run_ids: pd.Series) -> "Results":
        """Only these runs, labelled by what varies among them."""
        runs, failed = (rows[rows.run_id.isin(run_ids)] for rows in (self.runs, self.failed))
        return replace(self, runs=with_variants(runs), failed=failed)

    def all_runs(self) -> pd.DataFrame:
        """The successful runs and the failed ones, with the stored columns alone."""
        parts = [rows[self.failed.columns] for rows in (self.runs, self.failed) if len(rows)]
        return pd.concat(parts) if parts else self.failed

    def split(self, target: str) -> "tuple[Results, Results]":
        """The runs of the family with this dotted path, and the others."""
        runs = self.all_runs()
        chosen = is_of_family(runs, target)
        return self.of(runs.run_id[chosen]), self.of(runs.run_id[~chosen])

    def split_by_algorithm(self) -> "tuple[Results, Results]":
        """The runs of the paper's algorithm, and the others."""
        runs = self.all_runs()
        chosen = runs.get("algorithm", pd.Series(PAPERS_ALGORITHM, runs.index)) == PAPERS_ALGORITHM
        return self.of(runs.run_id[chosen]), self.of(runs.run_id[~chosen])

    def study(self, name: str) -> "Results":
        sweeps = self.sweeps[self.sweeps.study == name]
        return replace(self.of(sweeps.run_id), sweeps=sweeps)

    def part(self, *names: str) -> "Results":
        """The runs of the named sweeps of a study."""
        return self.of(self.sweeps.run_id[self.sweeps.part.isin(names)])

    def measured(self) -> pd.DataFrame:
        """The rows of `approximations` beside their runs. The run's own `error` and `seconds` are left out.

        A measure's own column that has the name of one of `runs` gets the suffix `_measured`.
        """
        runs = self.runs.drop(columns=["error", "seconds", "finished_at", "format"])
        return runs.merge(self.approximations, on="run_id", suffixes=("", "_measured"))


@dataclass(frozen=True)
class Claim(FillsNewFields):
    """A statement, what was measured, and a verdict that was computed from it."""

    statement: str
    measurement: str
    verdict: str
    matrix: str = ""
    """A counterexample, laid out as text."""


def verdict(holds: bool) -> str:
    """Of a statement that was tried on the study's runs. A report words it so that nobody takes it for a proof."""
    return "confirmed" if holds else "not confirmed"


@dataclass(frozen=True)
class Section(FillsNewFields):
    """One part of a report. Figures and tables go by file name, each with its caption. `files` are further texts."""

    title: str
    text: str
    claims: list[Claim] = field(default_factory=list)
    figures: dict[str, tuple[Figure, str]] = field(default_factory=dict)
    tables: dict[str, tuple[pd.DataFrame, str]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)


Analysis = Callable[[Results], Section]


def of_the_papers_algorithm(analysis: Analysis) -> Analysis:
    """For an analysis whose claims are about that algorithm alone. A report gives any other runs an overview."""

    @functools.wraps(analysis)
    def restricted(results: Results) -> Section:
        return analysis(results.split_by_algorithm()[0])

    restricted.is_of_the_papers_algorithm = True  # type: ignore[attr-defined]
    return restricted
