"""The look that all figures share."""

import math
import re
import textwrap
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from rrqr.arrays import Array
from rrqr.support import ALGORITHMS

from ..output import printable
from ..settings import PAPERS_ALGORITHM
from ..store.labels import label_columns

# Okabe and Ito's palette for the packaged norms, and Tol's muted one for all others.
_COLOURS = {
    "l1": "#0072B2", "l2": "#D55E00", "linf": "#009E73", "l1.5": "#E69F00", "l3": "#CC79A7", "l1.25": "#56B4E9",
    "sum_largest": "#332288", "weighted": "#882255", "l1_plus_l2": "#999933",
}  # fmt: skip
_OTHERS = ("#117733", "#AA4499", "#44AA99", "#CC6677", "#661100", "#6699CC", "#555555")
_NAMES = {"sum_largest": "sum-of-largest", "l1_plus_l2": "ℓ1 + ℓ2"}
_MARKERS = "osv^DP<X>ph"
_DASHES = ("-", "--", "-.", ":")


def colour(norm: str) -> str:
    """It depends on the label alone, so that a norm has one colour in every figure."""
    return _COLOURS.get(norm) or _OTHERS[zlib.crc32(norm.encode()) % len(_OTHERS)]


def nth_colour(i: int) -> str:
    """For the lines of a panel that differ in something else than the norm."""
    palette = (*_COLOURS.values(), *_OTHERS)
    return palette[i % len(palette)]


def exponent(norm: str) -> float | None:
    """The p of a label such as "l1.5"."""
    return float(norm[1:]) if re.fullmatch(r"l(inf|\d+\.?\d*)", norm) else None


def pretty(norm: str) -> str:
    return _NAMES.get(norm, norm) if exponent(norm) is None else "ℓ" + norm[1:].replace("inf", "∞")


def in_order(norms: Iterable[str]) -> list[str]:
    """The ℓp by rising p, then the rest."""
    return sorted(set(norms), key=lambda norm: (exponent(norm) is None, exponent(norm) or 0, norm))


def algorithms_in_order(algorithms: Iterable[str]) -> list[str]:
    """The packaged ones as the library lists them, then the rest."""
    present = set(algorithms)
    return [name for name in ALGORITHMS if name in present] + sorted(present.difference(ALGORITHMS))


def literal(text: str) -> str:
    """Text that Matplotlib draws as it stands."""
    return printable(text).replace("$", r"\$")


def line_style(i: int) -> dict[str, Any]:
    return {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": _DASHES[i % len(_DASHES)]}


def panels(count: int, columns: int = 3, height: float = 2.7, **shared: Any) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of `columns`."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.3 * columns, 5.5), height * rows + 0.6), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.6)
        ax.set_axisbelow(True)
    for ax in axes[count:]:
        ax.remove()
    return figure, axes[:count]


def panels_by_algorithm(
    runs: pd.DataFrame, column: str, values: list[str]
) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    """A panel for each value of the column, with its runs. Several algorithms stand side by side, on one scale."""
    algorithms = algorithms_in_order(runs.algorithm)
    cells = [
        (value, runs[(runs[column] == value) & (runs.algorithm == each)]) for value in values for each in algorithms
    ]
    if len(algorithms) > 1:
        figure, axes = panels(len(cells), len(algorithms), sharey="row")
    else:
        figure, axes = panels(len(cells))
    grid = []
    for ax, (value, group) in zip(axes, cells, strict=True):
        if len(group):
            grid.append((ax, value, group))
        else:
            ax.set_visible(False)
    return figure, grid


def name_algorithm(ax: Axes, drawn: pd.DataFrame, runs: pd.DataFrame) -> None:
    """Add the algorithm of the `drawn` runs to the title, unless all `runs` have the paper's."""
    if "algorithm" in label_columns(runs):
        lines = textwrap.wrap(drawn.algorithm.iloc[0], 36)
        ax.set_title("\n".join([ax.get_title(), *map(literal, lines)]), fontsize=10)


def partly_filled(ax: Axes, x: pd.Series, y: pd.Series, filled: pd.Series, name: str, style: dict[str, Any]) -> None:
    """A line whose markers are hollow, except at the points `filled`. The legend's marker is like most of them."""
    ax.plot(x, y, markerfacecolor="white", **style)
    ax.plot(x[filled], y[filled], **style | {"linestyle": ""})
    ax.plot([], [], markerfacecolor=style["color"] if filled.mean() >= 0.5 else "white", label=literal(name), **style)


def long_title(ax: Axes, text: str) -> None:
    """Title a panel with a user's text, on up to three lines."""
    lines = textwrap.wrap(text, 42, max_lines=3)
    ax.set_title("\n".join(map(literal, lines)), fontsize=9)


def label(ax: Axes, x: str, y: str, title: str = "", *, log_x: bool = False) -> None:
    """After drawing: name the axes, and put y on a log scale that does not magnify rounding errors."""
    ax.set(xlabel=x, ylabel=y, yscale="log")
    ax.set_title(literal(title), fontsize=10)
    ax.set_ylim(auto=True)
    ax.autoscale_view()
    low, high = ax.get_ylim()
    if high < 4 * low:
        ax.set_ylim(math.sqrt(low * high) / 2.1, math.sqrt(low * high) * 2.1)
    narrow = high < 40 * low
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    if narrow:
        ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
    if log_x:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))


def spread(ax: Axes, x: pd.Series, y: pd.Series, name: str, color: str, by: Any = None, **style: Any) -> None:
    """The median of y at each x, in a band from its least to its greatest. With `by`, x is a median too."""
    groups = pd.DataFrame({"x": x, "y": y}).groupby(x if by is None else by)
    at, values = groups.x.median().to_numpy(float), groups.y
    low, high = values.min().to_numpy(float), values.max().to_numpy(float)
    ax.plot(at, values.median().to_numpy(float), label=name, color=color, **{"markersize": 3.5, "lw": 1.3, **style})
    if len(at) > 1:
        ax.fill_between(at, low, high, color=color, alpha=0.14, linewidth=0)
    else:
        ax.vlines(at, low, high, color=color, alpha=0.4)


def legend(figure: Figure, columns: int = 6) -> None:
    """One legend under all the panels."""
    lines = {str(line.get_label()): line for ax in figure.axes for line in ax.lines}
    lines = {name: line for name, line in lines.items() if not re.fullmatch(r"_child\d+", name)}
    if not lines:
        return
    columns = max(1, min(columns, int(figure.get_figwidth() * 15 // (max(map(len, lines)) + 7))))
    figure.set_figheight(figure.get_figheight() + 0.2 * (math.ceil(len(lines) / columns) - 1))
    # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
    names = [f" {literal(name)}" for name in lines]
    figure.legend(lines.values(), names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def gain_panels(runs: pd.DataFrame) -> tuple[Figure, dict[str, Axes]]:
    """1/gain against m, with a panel for each norm and algorithm, a line for each family, and any bound for a square Q.

    The data alone set the scale, so a bound may leave its panel. It also returns the panels of the paper's
    algorithm, by norm.
    """
    families = sorted(set(runs.matrix))
    figure, grid = panels_by_algorithm(runs, "norm", in_order(runs.norm))
    for ax, norm, mine in grid:
        for family, group in mine.groupby("matrix"):
            style = line_style(families.index(family) + 1)
            if family.startswith("worst_case"):
                style = {"marker": "o", "lw": 2.4, "markersize": 4.5, "linestyle": ":" if "of=l1" in family else "-"}
            else:
                style |= {"markerfacecolor": "white", "lw": 1}
            spread(ax, group.m, 1 / group.min_gain_upper, family, nth_colour(families.index(family)), **style)
        floor = mine[(mine.numerical_rank == mine.m) & (mine.gain_floor > 1e-200)].groupby("m").gain_floor.min()
        if len(floor):
            # Unlike `plot`, this leaves the limits of the axes alone.
            bound = Line2D(floor.index, 1 / floor.to_numpy(float), color="black", lw=0.9, marker="_")
            bound.set(label="proven bound", in_layout=False)
            ax.add_artist(bound)
        label(ax, "rows m", "1 / minimum gain", pretty(norm))
        name_algorithm(ax, mine, runs)
    return figure, {norm: ax for ax, norm, mine in grid if mine.algorithm.iloc[0] == PAPERS_ALGORITHM}


def decay_of(diagonal: Array, names: list[str], norm: str, title: str) -> Figure:
    """One factorization's diagonal, under the names of its columns where there is room."""
    figure, (ax,) = panels(1, height=3.6)
    steps = np.arange(1, len(diagonal) + 1)
    ax.plot(steps, diagonal, marker="o", markersize=4, color=colour(norm))
    label(ax, "step j", "R[j, j]", f"{title}, {pretty(norm)}")
    if len(names) <= 25:
        short = [literal(name if len(name) <= 24 else f"{name[:23]}…") for name in names]
        ax.set_xticks(steps, short, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_xlabel("column, in the order chosen")
    return figure
