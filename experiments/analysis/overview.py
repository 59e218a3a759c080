"""The analysis of any sweep."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rrqr.arrays import Array

from ..store.labels import label_columns, with_variants
from . import plots
from .growth import GROWTH_CAPTION, growth_table
from .results import Results, Section

_MOST_PANELS = 12
_MOST_ALGORITHMS = 6


def analyse(results: Results) -> Section:
    runs = with_variants(results.runs, algorithm_apart=True)
    keys = [*label_columns(runs), "m", "n"]
    summary = runs.groupby(keys).agg(
        runs=("run_id", "size"),
        median_rank=("numerical_rank", "median"),
        worst_gain=("min_gain_upper", "min"),
        worst_proven=("min_gain_lower", "min"),
        median_gain=("min_gain_upper", "median"),
        median_cond_a=("cond_a", "median"),
        median_cond_q=("cond_q", "median"),
        worst_error=("factorization_error", "max"),
        median_seconds=("seconds", "median"),
    )
    tables = {"summary": (summary.reset_index(), "Over the seeds of each setting.")}
    if len(growth := growth_table(runs).query("sizes >= 4")):
        tables["growth"] = growth, GROWTH_CAPTION
    for measure, rows in replace(results, runs=runs).measured().groupby("measure"):
        caption = f"The measure '{measure}': the least, the median and the greatest of each figure over the seeds."
        tables[f"measure_{measure}"] = _measured(rows, keys, results.approximations), caption

    drawn = runs[runs.min_gain_upper > 0]
    norms, families = plots.in_order(drawn.norm), sorted(set(drawn.matrix))
    drawn = drawn[drawn.norm.isin(norms[:_MOST_PANELS]) & drawn.matrix.isin(families[:_MOST_PANELS])]
    text = f"{len(runs)} successful runs."
    if max(len(norms), len(families)) > _MOST_PANELS:
        text += f" The figures show the first {_MOST_PANELS} norms and families; the tables have all."
    algorithms = plots.algorithms_in_order(drawn.algorithm)
    if len(algorithms) > _MOST_ALGORITHMS:
        drawn = drawn[drawn.algorithm.isin(algorithms[:_MOST_ALGORITHMS])]
        text += f" The figures show the first {_MOST_ALGORITHMS} algorithms; the tables have all."
    figures = {}
    if len(drawn):
        # Shapes with the same rows and other columns are not seeds of one setting.
        shapes = drawn.matrix.where(drawn.m == drawn.n, drawn.matrix + ", n=" + drawn.n.astype(str))
        figure, _ = plots.gain_panels(drawn.assign(matrix=shapes))
        plots.legend(figure)
        figures["gain"] = (
            figure,
            "The attained gain: the median over seeds, in a band from the least to the greatest. "
            "The proven bound shows only where it is in the range of the data.",
        )
        figures["diagonal"] = (
            _diagonals(drawn),
            "The diagonal of R at each family's largest size, in magnitude and over its first entry that is not 0.",
        )
    return Section("Sweep", text, figures=figures, tables=tables)


def _measured(rows: pd.DataFrame, keys: list[str], approximations: pd.DataFrame) -> pd.DataFrame:
    """A row for each setting and figure. Either end may be the worst case. A flag counts as 0 or 1."""
    keys = [*keys, *(key for key in ("method", "k") if rows[key].notna().any())]
    figures = {}
    for name in approximations.columns.difference(["run_id", "entry", "k", "format"], sort=False):
        values = rows[f"{name}_measured" if f"{name}_measured" in rows else name]
        if pd.api.types.infer_dtype(values) in ("floating", "integer", "boolean") and values.notna().any():
            figures[name] = values.astype(float)
    if not figures:
        return rows.groupby(keys, dropna=False).size().reset_index(name="rows")
    long = pd.concat(rows[keys].assign(figure=name, value=values) for name, values in figures.items())
    groups = long.dropna(subset="value").groupby([*keys, "figure"], dropna=False).value
    return groups.agg(rows="size", min="min", median="median", max="max").reset_index()


def diagonal_entries(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each entry of each run's diagonal: the step `j`, from 1, and its `relative` magnitude."""
    runs = runs[runs.numerical_rank > 0].reset_index(drop=True)
    entries = runs[["norm", "matrix", "run_id"]].loc[runs.index.repeat(runs.numerical_rank.astype(int))]
    return entries.reset_index(drop=True).assign(
        j=np.concatenate([np.arange(1, len(d) + 1) for d in runs.diagonal]),
        relative=np.concatenate([_relative(np.abs(d)) for d in runs.diagonal]),
    )


def _relative(diagonal: Array) -> Array:
    """Over the first entry that is not 0. A user's algorithm may give any diagonal."""
    return np.asarray(diagonal / next(iter(diagonal[diagonal > 0]), 1.0))


def _diagonals(runs: pd.DataFrame) -> Figure:
    figure, grid = plots.panels_by_algorithm(runs, "matrix", sorted(set(runs.matrix)))
    for ax, family, group in grid:
        m, n = max(zip(group.m, group.n, strict=True))
        entries = diagonal_entries(group[(group.m == m) & (group.n == n)])
        for norm in plots.in_order(entries.norm):
            mine, style = entries[entries.norm == norm], plots.line_style(plots.in_order(runs.norm).index(norm))
            plots.spread(ax, mine.j, mine.relative, plots.pretty(norm), plots.colour(norm), markevery=0.15, **style)
        title = f"{family if len(family) < 30 else family[:28] + '…'}, {m}×{n}"
        plots.label(ax, "step j", "R[j, j] / R[1, 1]", title)
        plots.name_algorithm(ax, group, runs)
    plots.legend(figure)
    return figure
