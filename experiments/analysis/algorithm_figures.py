"""The figures of the algorithms study. Colour stands for the algorithm."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..measures.ranks import BEST_FIT, OWN_FIT, ROUNDING
from ..settings import PAPERS_ALGORITHM
from . import plots

_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvP"
_BAND = "Lines are medians over the seeds, in bands from the least to the greatest."


def draw(rows: pd.DataFrame, runs: pd.DataFrame) -> dict[str, tuple[Figure, str]]:
    """From the rows of measure=curves and their runs."""
    algorithms = plots.algorithms_in_order(runs.algorithm)
    styles = {
        name: {"color": _COLOURS[i % len(_COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, name in enumerate(algorithms)
    }
    own = rows[rows.method == OWN_FIT]
    figures = {
        "error": (
            _by_rank(own, "worst_column", "error", styles),
            f"The worst column of A P − Q R at each rank, over the largest column of A. {_BAND}",
        ),
        "ratio": (
            _by_rank(_over_the_papers(rows, "worst_column"), "worst_column", "error / the paper's", styles),
            "The same errors over that of the paper's algorithm, which wins above 1. "
            "A dashed line is the best fit in the norm on a rival's columns.",
        ),
    }
    if rows.held_out.notna().any():
        figures["held_out"] = (
            _by_rank(_over_the_papers(rows, "held_out"), "held_out", "held-out error / the paper's", styles),
            "The worst error on the held-out snapshots, over that of the paper's algorithm.",
        )
    return figures | {
        "gain": (_gains(runs, styles), "1/gain for each seed, as attained at the run's rank. Lower is better."),
        "time": (_by_rank(own, "seconds", "seconds", styles), "The processor time of the factorization at each rank."),
    }


def _over_the_papers(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """With the column divided by the paper's at the same seed and rank. Its own fit is the best, so it has one line."""
    keys = ["matrix", "norm", "seed", "k"]
    rows = rows[(rows[column] > ROUNDING) & ((rows.algorithm != PAPERS_ALGORITHM) | (rows.method == OWN_FIT))]
    papers = rows[rows.algorithm == PAPERS_ALGORITHM].set_index(keys)[column].rename("papers")
    rows = rows.join(papers, on=keys, how="inner")
    return rows.assign(**{column: rows[column] / rows.papers})


def _by_rank(rows: pd.DataFrame, column: str, name: str, styles: dict[str, dict[str, Any]]) -> Figure:
    """A panel for each norm and family."""
    norms, families = plots.in_order(rows.norm), sorted(set(rows.matrix))
    cases = [(norm, family) for norm in norms for family in families]
    if len(families) > 3:  # A row for each norm would be too wide.
        cases = [(norm, family) for family in families for norm in norms]
    figure, axes = plots.panels(len(cases), len(families) if len(families) <= 3 else 4)
    for ax, (norm, family) in zip(axes, cases, strict=True):
        case = rows[(rows.norm == norm) & (rows.matrix == family)]
        for i, (algorithm, style) in enumerate(styles.items()):
            mine = case[case.algorithm == algorithm]
            if len(own := mine[mine.method == OWN_FIT]):
                plots.spread(ax, own.k, own[column], algorithm, markevery=(0.05 * i, 0.2), **style)
            if len(best := mine[mine.method == BEST_FIT].groupby("k")[column].median()):
                ax.plot(best.index, best, "--", color=style["color"], lw=1, label=f"{algorithm}, best fit")
        plots.label(ax, "rank k", name, f"{family}, {plots.pretty(norm)}")
    plots.legend(figure)
    return figure


def _gains(runs: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> Figure:
    runs = runs[runs.min_gain_upper > 0]
    norms, families = plots.in_order(runs.norm), sorted(set(runs.matrix))
    figure, axes = plots.panels(len(norms), height=3.8)
    for ax, norm in zip(axes, norms, strict=True):
        for i, (algorithm, style) in enumerate(styles.items()):
            mine = runs[(runs.norm == norm) & (runs.algorithm == algorithm)]
            places = mine.matrix.map(families.index) + 0.6 * ((i + 0.5) / len(styles) - 0.5)
            ax.plot(places, 1 / mine.min_gain_upper, ls="", markersize=4, mfc="none", label=algorithm, **style)
        plots.label(ax, "", "1 / minimum gain", plots.pretty(norm))
        ax.set_xticks(
            range(len(families)), map(plots.literal, families), rotation=40, ha="right", rotation_mode="anchor"
        )
    plots.legend(figure)
    return figure
