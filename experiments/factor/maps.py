"""A robust fit in two pictures: which cells are wrong, and which rows are outlying."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

import rrqr
from rrqr.arrays import Indices

from ..analysis.plots import literal
from ..readers import Table
from .summary import row_labels

_KINDS = {
    "sound": "#F2F2F2",
    "outlying row": "#F7E3A1",
    "missing": "#8C8C8C",
    "too low": "#0072B2",
    "too high": "#D55E00",
}
_MOST_ROWS = 250  # With more, a row would be thinner than a pixel.
_MOST_LABELS = 50
_NAMED_POINTS = 5


def outlier_maps(table: Table, fit: rrqr.LowRank, title: str) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    cells, rows = figure.subplots(1, 2, width_ratios=[3, 2])
    _cell_map(cells, table, fit)
    _outlier_map(rows, table, fit)
    figure.suptitle(literal(title))
    handles = [Patch(facecolor=colour, edgecolor="0.7", label=kind) for kind, colour in _KINDS.items()]
    figure.legend(handles=handles, loc="outside lower left", ncols=len(handles), frameon=False)
    return figure


def _cell_map(ax: Axes, table: Table, fit: rrqr.LowRank) -> None:
    A, (m, n) = table.values, table.values.shape
    assert fit.outliers is not None
    tests = [fit.outliers & (fit.cleaned() < A), fit.outliers, np.isnan(A), fit.outlying_rows[:, None]]
    kinds = np.select(tests, [4, 3, 2, 1])
    shown = np.sort(np.lexsort((-fit.row_distances, -fit.outliers.sum(1)))[:_MOST_ROWS])
    colours = ListedColormap(list(_KINDS.values()))
    ax.imshow(kinds[shown], cmap=colours, vmin=-0.5, vmax=4.5, aspect="auto", interpolation="nearest")
    rows, columns = _thinned(len(shown)), _thinned(n)
    ax.set_yticks(rows, map(_short, row_labels(table, shown[rows])), fontsize=7)
    names = [_short(table.names[j]) for j in columns]
    ax.set_xticks(columns, names, rotation=60, ha="right", rotation_mode="anchor", fontsize=7)
    ax.set_title("Cell map" if len(shown) == m else f"Cell map of the {len(shown)} worst of {m:,} rows")


def _outlier_map(ax: Axes, table: Table, fit: rrqr.LowRank) -> None:
    """As in ROBPCA: how far each row lies within the fit, and how far off it."""
    assert fit.noise is not None
    outlying = fit.outlying_rows
    fitted = fit.toarray() / fit.noise
    usual = fitted[~outlying | outlying.all()]
    _, sizes, axes = np.linalg.svd((usual - usual.mean(0)) / np.sqrt(len(usual)), full_matrices=False)
    varying = sizes > 1e-9 * sizes[0]
    within = np.linalg.norm((fitted - usual.mean(0)) @ axes[varying].T / sizes[varying], axis=1)
    misses = table.values / fit.noise - fitted
    off = np.sqrt(np.nansum(misses**2, axis=1) / np.maximum(np.isfinite(misses).sum(1), 1))
    assert fit.outliers is not None
    mended = fit.outliers.any(1) & ~outlying
    groups = {"ordinary": (~outlying & ~mended, "0.55", "."), "has a wrong cell": (mended, "#0072B2", "x")}
    for name, (rows, colour, marker) in (groups | {"outlying": (outlying, "#B8860B", "o")}).items():
        ax.plot(within[rows], off[rows], marker, color=colour, markersize=4, label=name)
    named = np.argsort(-np.maximum(off / (np.median(off) or 1), fit.row_distances * outlying))[:_NAMED_POINTS]
    named = named[(outlying | mended)[named]]
    for i, label in zip(named, row_labels(table, named), strict=True):
        ax.annotate(_short(label), (within[i], off[i]), xytext=(4, 2), textcoords="offset points", fontsize=7)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, 2 * max(off.max(), 1))
    ax.set(title="Outlier map", xlabel="distance within the fit, in standard deviations")
    ax.set_ylabel("distance from the fit, in units of the noise")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8)


def _thinned(count: int) -> Indices:
    return np.arange(0, count, -(-count // _MOST_LABELS))


def _short(name: str) -> str:
    return literal(name if len(name) <= 20 else f"{name[:19]}…")
