"""The section on expressions that were maximised: the lower bound at each size, and the law that it follows."""

import pandas as pd
from matplotlib.figure import Figure

from ..maximization.laws import axis_of
from ..maximization.table import best_by_size, files_of, remarks, rounded_down
from ..search import convergence
from . import plots
from .results import Claim, Results, Section

_MOST_PANELS = 24
_TEXT = (
    "A search looked for the matrix of each size on which an expression is largest. Each value is a lower bound "
    "on the supremum at that size, which may itself be larger. A search counts as converged if three independent "
    "climbs ended within 0.1% of its best value, that value was no longer rising, and rounding did not hold it back."
)


def analyse(results: Results) -> Section:
    table = best_by_size(results.all_runs(), results.maxima)
    claims = []
    for (_, setting), best in table.groupby(["expression", "setting"], sort=False):
        done = best[best.value.notna()]
        values = [f"{rounded_down(value)} at {size}" for value, size in zip(done.value, done["size"], strict=True)]
        measured = (
            [f"It is at least {', '.join(values)}.", *remarks(best)[int(done.proven.all()) :]]
            if values
            else remarks(best)
        )
        verdict = "lower bounds" if values else "withheld"
        expression = (done if len(done) else best).statement.iloc[0]
        claims.append(Claim(f"The supremum of {expression}, {setting}.", " ".join(measured), verdict))
    done = table[table.value.notna()]
    if done.empty:
        return Section("Worst cases", _TEXT, claims)
    listed = done[["expression", "setting", "size"]].assign(at_least=done.value.map(rounded_down))
    listed = listed.join(done[["exact", "proven", "runs", "evaluations", *convergence.COLUMNS, "run_id"]])
    figures = {"bounds": (_bounds(done), "The lower bound at each size. A filled mark has an exact certificate.")}
    tables = {"bounds": (listed, "The lower bounds, rounded down. Their certificates are in the folder.")}
    return Section("Worst cases", _TEXT, claims, figures, tables, files_of(done))


def _bounds(table: pd.DataFrame) -> Figure:
    expressions = table.expression.unique()[:_MOST_PANELS]
    figure, axes = plots.panels(len(expressions))
    for ax, expression in zip(axes, expressions, strict=True):
        mine = table[table.expression == expression]
        shapes = mine.drop_duplicates("size").sort_values(["m", "n"])
        axis = axis_of(shapes)
        places = dict(zip(shapes["size"], shapes[axis] if axis else range(len(shapes)), strict=True))
        for i, (setting, best) in enumerate(mine.groupby("setting", sort=False)):
            style = plots.line_style(i) | {"color": plots.colour(best.norm.iloc[0]), "markersize": 5}
            plots.partly_filled(ax, best["size"].map(places), best.value, best.exact.eq(True), setting, style)
        if mine.value.min() > 0:
            plots.label(ax, "", "")
        ax.set_xticks(list(places.values()), list(places), rotation=45 if len(places) > 6 else 0)
        plots.long_title(ax, mine.statement.iloc[0])
        ax.set(xlabel="size", ylabel="lower bound")
        ax.legend(fontsize=7, frameon=False)
    return figure
