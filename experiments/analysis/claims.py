"""The section on claims that were attacked: each verdict and counterexample, and how near the search came."""

import pandas as pd
from matplotlib.figure import Figure

from ..refutation.findings import Finding, findings_of
from ..search import convergence
from . import plots
from .results import Claim, Results, Section

_MOST_PANELS = 24
_TEXT = (
    "A search tried to refute each claim. For a claim a ≤ b, the ratio is a / b, so the claim fails where that exceeds "
    "1. A claim that is not refuted is not thereby proven. A study may attack any statement, so one that falls need "
    "not be a statement of the paper or of the manual."
)


def analyse(results: Results) -> Section:
    runs = results.all_runs()
    found = sorted(findings_of(runs, results.findings), key=lambda each: (not each.refuted, each.claim, each.setting))
    claims = [
        Claim(
            f"{finding.statement}, {finding.setting}.",
            " ".join(finding.remarks()),
            finding.verdict,
            "\n".join(finding.matrix_lines()) if finding.refuted else "",
        )
        for finding in found
    ]
    found = [finding for finding in found if len(finding.sizes)]
    if not found:
        return Section("Claims", _TEXT, claims)
    sizes = pd.concat(finding.sizes.assign(claim=finding.statement, where=finding.setting) for finding in found)
    table = sizes[["claim", "where", "size", "runs", "evaluations", "best_ratio", "refuted", *convergence.COLUMNS]]
    caption = (
        "The best ratio at each size. A filled mark is a counterexample as it was found, before it was shrunk to small "
        "numbers. Its search stopped soon after."
    )
    tables = {"ratios": (table, "How hard each claim was tried at each size, and how near the search came.")}
    files = {name: text for finding in found for name, text in finding.files().items()}
    return Section("Claims", _TEXT, claims, {"ratios": (_ratios(found), caption)}, tables, files)


def _ratios(found: list[Finding]) -> Figure:
    texts = list(dict.fromkeys(finding.claim for finding in found))[:_MOST_PANELS]
    figure, axes = plots.panels(len(texts))
    for ax, text in zip(axes, texts, strict=True):
        mine = [finding for finding in found if finding.claim == text]
        shapes = pd.concat(finding.sizes for finding in mine).sort_values(["m", "n"])["size"].unique().tolist()
        for i, finding in enumerate(mine):
            sizes, style = finding.sizes, plots.line_style(i) | {"color": plots.colour(finding.norm), "markersize": 5}
            places = sizes["size"].map(shapes.index)
            plots.partly_filled(ax, places, sizes.best_ratio, sizes.refuted, finding.setting, style)
        ax.axhline(1, color="black", lw=0.9)
        ratios = pd.concat(finding.sizes.best_ratio for finding in mine)
        if ratios.min() > 0 and ratios.max() > 20:
            ax.set_yscale("log")
        else:
            ax.set_ylim(min(0, 1.1 * ratios.min()), 1.1 * max(1, ratios.max()))
        ax.set_xticks(range(len(shapes)), shapes, rotation=45 if len(shapes) > 6 else 0)
        plots.long_title(ax, mine[0].statement)
        ax.set(xlabel="size", ylabel="best ratio")
        ax.legend(fontsize=7, frameon=False)
    return figure
