"""A robust fit in two pictures: which cells were overwritten, and which rows are outlying."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import rrqr
from rrqr.arrays import Array, Indices

from ..analysis.plots import literal
from ..readers import Table
from .labels import FONT_SIZE, label_points, short, spaced
from .summary import row_labels

_KINDS = {
    "kept": "#F2F2F2",
    "outlying row": "#F7E3A1",
    "missing": "#8C8C8C",
    "too low": "#0072B2",
    "too high": "#D55E00",
}
_MOST_SHOWN = 150  # Rows, and columns. With more, a single cell would be too small to see.
_NAMED_POINTS = 12


def outlier_maps(table: Table, fit: rrqr.LowRank, title: str) -> Figure:
    assert fit.outliers is not None
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    of_cells, of_rows = figure.subplots(1, 2, width_ratios=[3, 2])
    figure.suptitle(literal(title))
    worst_rows = np.lexsort((-fit.row_distances, -fit.outliers.sum(1)))[:_MOST_SHOWN]
    worst_columns = np.lexsort((-np.isnan(table.values).sum(0), -fit.outliers.sum(0)))[:_MOST_SHOWN]
    rows, columns = np.sort(worst_rows), np.sort(worst_columns)
    _cell_map(of_cells, table, fit, rows, columns)
    within, off = _distances(table, fit)
    _outlier_map(of_rows, fit, within, off)

    # The layout is made with every tick label in place. It is then held, and the labels are thinned to fit it.
    row_names, column_names = row_labels(table, rows), [table.names[j] for j in columns]
    _set_ticks(of_cells, dict(enumerate(row_names)), dict(enumerate(column_names)))
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    width, height = of_cells.get_window_extent().size * 72 / figure.dpi
    named_rows = spaced(np.searchsorted(rows, worst_rows).tolist(), height)
    named_columns = spaced(np.searchsorted(columns, worst_columns).tolist(), width)
    _set_ticks(of_cells, {i: row_names[i] for i in named_rows}, {j: column_names[j] for j in named_columns})

    farthest = np.argsort(-np.maximum(off / (np.median(off) or 1), fit.row_distances * fit.outlying_rows))
    named = farthest[(fit.outlying_rows | fit.outliers.any(1))[farthest]][:_NAMED_POINTS]
    label_points(of_rows, list(zip(within[named], off[named], strict=True)), row_labels(table, named))
    return figure


def _cell_map(ax: Axes, table: Table, fit: rrqr.LowRank, rows: Indices, columns: Indices) -> None:
    A, (m, n) = table.values, table.values.shape
    assert fit.outliers is not None
    tests = [fit.outliers & (fit.cleaned() < A), fit.outliers, np.isnan(A), fit.outlying_rows[:, None]]
    kinds = np.select(tests, [4, 3, 2, 1])[np.ix_(rows, columns)]
    colours = ListedColormap(list(_KINDS.values()))
    ax.imshow(kinds, cmap=colours, vmin=-0.5, vmax=4.5, aspect="auto", interpolation="nearest")
    sides = (len(rows), m, "rows"), (len(columns), n, "columns")
    cut = " and ".join(f"{shown} of {total:,} {name}" for shown, total, name in sides if shown < total)
    ax.set_title(f"Cell map of the worst {cut}" if cut else "Cell map", fontsize=10)
    handles = [Patch(facecolor=colour, edgecolor="0.7", label=kind) for kind, colour in _KINDS.items()]
    ax.figure.legend(handles=handles, loc="outside lower left", ncols=len(handles), frameon=False, fontsize=9)


def _set_ticks(ax: Axes, rows: dict[int, str], columns: dict[int, str]) -> None:
    ax.set_yticks(list(rows), map(short, rows.values()), fontsize=FONT_SIZE)
    ax.set_xticks(list(columns), map(short, columns.values()), rotation=90, fontsize=FONT_SIZE)


def _distances(table: Table, fit: rrqr.LowRank) -> tuple[Array, Array]:
    """As in ROBPCA: how far each row lies within the fit, and how far off it."""
    assert fit.noise is not None
    fitted = fit.toarray() / fit.noise
    usual = fitted[~fit.outlying_rows | fit.outlying_rows.all()]
    _, sizes, axes = np.linalg.svd((usual - usual.mean(0)) / np.sqrt(len(usual)), full_matrices=False)
    varying = sizes > 1e-9 * sizes[0]
    within = np.linalg.norm((fitted - usual.mean(0)) @ axes[varying].T / sizes[varying], axis=1)
    misses = table.values / fit.noise - fitted
    return within, np.sqrt(np.nansum(misses**2, axis=1) / np.maximum(np.isfinite(misses).sum(1), 1))


def _outlier_map(ax: Axes, fit: rrqr.LowRank, within: Array, off: Array) -> None:
    assert fit.outliers is not None
    outlying = fit.outlying_rows
    mended = fit.outliers.any(1) & ~outlying
    groups = {
        "ordinary": (~outlying & ~mended, "0.55", "."),
        "has a wrong cell": (mended, "#0072B2", "x"),
        "outlying": (outlying, "#B8860B", "o"),
    }
    for name, (rows, colour, marker) in groups.items():
        ax.plot(within[rows], off[rows], marker, color=colour, markersize=4, label=name)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, 2 * max(off.max(), 1))
    ax.set_title("Outlier map", fontsize=10)
    ax.set_xlabel("distance within the fit, in standard deviations")
    ax.set_ylabel("distance from the fit, in units of the noise")
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.legend(handles=ax.lines, loc="outside lower right", ncols=len(groups), frameon=False, fontsize=9)
