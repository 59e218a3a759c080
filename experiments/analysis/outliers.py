"""The source paper's fifth experiment: low-rank approximations with and without two large outliers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..errors import counted
from . import plots
from .results import Claim, Results, Section, of_the_papers_algorithm, verdict


@of_the_papers_algorithm
def analyse(results: Results) -> Section:
    rows = results.part("seeds").measured()
    rows["chosen"] = _outlier_columns_chosen(rows)
    table = rows.groupby(["matrix.magnitude", "norm"]).agg(
        draws=("seed", "size"),
        outlier_columns_chosen=("chosen", "mean"),
        least_error=("recovery_error", "min"),
        median_error=("recovery_error", "median"),
        greatest_error=("recovery_error", "max"),
    )
    table = table.reset_index().rename(columns={"matrix.magnitude": "magnitude"})
    claims = []
    for magnitude, group in table.groupby("magnitude"):
        l1, l2 = (group[group.norm == norm].iloc[0] for norm in ("l1", "l2"))
        claims.append(
            Claim(
                f"Classical QR is drawn to the columns of two outliers of ±{magnitude:g}, and ℓ1 much less (taken as: "
                "half as often at most).",
                f"Of the two, ℓ1 chooses {l1.outlier_columns_chosen:.2f} on average and ℓ2 "
                f"{l2.outlier_columns_chosen:.2f}. The median errors against the clean data are "
                f"{l1.median_error:.2g} and {l2.median_error:.2g}.",
                verdict(0 < l2.outlier_columns_chosen >= 2 * l1.outlier_columns_chosen),
            )
        )
    images = results.part("images").measured()
    images = images[(images.seed == images.seed.min()) & (images.m == images.m.max())]
    caption = (
        f"One draw, with outliers of ±{images['matrix.magnitude'].max():g}; the table shows what larger ones do. "
        "All images share one colour scale, which the outliers (circled) exceed. Errors are against the clean data."
    )
    figures = {
        "outliers": (_images(images, ["l2", "l1"]), caption),
        "outliers_other_norms": (_images(images, ["l1.5", "linf"]), "The same data in ℓ1.5 and ℓ∞."),
    }
    text = (
        "The data is a product of Gaussian factors of rank 3. Each approximation is the factorization cut at its rank."
    )
    tables = {"outliers": (table, "Rank 3. The error is entrywise ℓ1 against the clean data, relative to it.")}
    if len(shown := results.part("vandermonde_images").measured()):
        caption = "The example of the author's program: a Vandermonde matrix, and the same with 1 added to one entry."
        figures["outliers_vandermonde"] = _images(shown[shown.seed == shown.seed.min()], ["l2", "l1"]), caption
    if len(drawn := results.part("vandermonde").measured()):
        claims.append(_vandermonde_claim(drawn))
    return Section("Experiment 5: outliers", text, claims, figures, tables)


def _outlier_columns_chosen(rows: pd.DataFrame) -> list[int]:
    return [len(set(row.perm[: int(row.k)]) & set(row.outlier_columns)) for row in rows.itertuples()]


def _vandermonde_claim(rows: pd.DataFrame) -> Claim:
    by_norm = rows.assign(chosen=_outlier_columns_chosen(rows)).groupby("norm")
    chosen, errors = by_norm.chosen.mean(), by_norm.recovery_error.median()
    return Claim(
        "On the Vandermonde example, ℓ1 chooses the outlier's column less often than classical QR does.",
        f"Over {rows.seed.nunique()} places of the outlier, ℓ1 chooses its column among the first {rows.k.max():g} in "
        f"{chosen['l1']:.0%} and ℓ2 in {chosen['l2']:.0%}. The median errors are {errors['l1']:.2g} and "
        f"{errors['l2']:.2g}.",
        verdict(chosen["l1"] < chosen["l2"]),
    )


def _images(rows: pd.DataFrame, norms: list[str]) -> Figure:
    lines = [(count, norm) for count in sorted(set(rows["matrix.count"])) for norm in norms]
    ranks = sorted(set(rows.k.dropna()))
    figure = Figure(figsize=(1.9 * len(ranks) + 3, 1.9 * len(lines)))
    figure.set_layout_engine("compressed", h_pad=0.08)  # Room for a circle on the bottom edge.
    axes = figure.subplots(len(lines), len(ranks) + 1, squeeze=False)
    clean = rows[rows.method == "data"].sort_values("matrix.count").image.iloc[0]
    limit = float(np.quantile(np.abs(clean), 0.99))
    for line, (count, norm) in zip(axes, lines, strict=True):
        mine = rows[(rows["matrix.count"] == count) & (rows.norm == norm)].sort_values("entry")
        for ax, row in zip(line, mine.itertuples(), strict=False):
            image = row.image.reshape(row.m, row.n)
            shown = ax.imshow(image, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
            ax.set(xticks=[], yticks=[])
            if row.method == "data":
                spikes = np.unravel_index(np.argsort(-np.abs(row.image - clean))[: int(count)], image.shape)
                ax.scatter(
                    spikes[1], spikes[0], s=90, facecolors="none", edgecolors="black", linewidths=1.2, clip_on=False
                )
            data = f"data, {counted(int(count), 'outlier')}" if count else "clean data"
            ax.set_title(
                data if row.method == "data" else f"rank {row.k:g}, error {row.recovery_error:.2g}", fontsize=9
            )
        name = "ℓ2 (classical)" if norm == "l2" else plots.pretty(norm)
        line[0].set_ylabel(name, color=plots.colour(norm), fontsize=11, fontweight="bold")
    figure.colorbar(shown, ax=axes, shrink=0.5, extend="both", label="entry")
    return figure
