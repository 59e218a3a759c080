"""The section on expressions that were maximised: the lower bound at each size, and the law that it follows."""

import pandas as pd
from matplotlib.figure import Figure

from ..maximization.table import axis_of, best_by_size, remarks, rounded_down
from . import plots
from .results import Claim, Results, Section

_MOST_PANELS = 24
_TEXT = (
    "A search looked for the matrix of each size on which an expression is largest. Each value is a proven lower bound "
    "on the supremum at that size, which may itself be larger."
)


def analyse(results: Results) -> Section:
    table = best_by_size(results.all_runs(), results.maxima)
    claims = []
    for (_, setting), best in table.groupby(["expression", "setting"], sort=False):
        done = best[best.value.notna()]
        values = [f"{rounded_down(value)} at {size}" for value, size in zip(done.value, done["size"], strict=True)]
        measured = [f"It is at least {', '.join(values)}.", *remarks(best)[1:]] if values else remarks(best)
        verdict = "lower bounds" if values else "withheld"
        expression = (done if len(done) else best).statement.iloc[0]
        claims.append(Claim(f"The supremum of {expression}, {setting}.", " ".join(measured), verdict))
    done = table[table.value.notna()]
    if done.empty:
        return Section("Worst cases", _TEXT, claims)
    listed = done[["expression", "setting", "size"]].assign(at_least=done.value.map(rounded_down))
    listed = listed.join(done[["exact", "runs", "evaluations", "run_id"]])
    figures = {
        "bounds": (_bounds(done), "The proven lower bound at each size. A filled mark has an exact certificate.")
    }
    return Section("Worst cases", _TEXT, claims, figures, {"bounds": (listed, "The lower bounds, rounded down.")})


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
            x, exact = best["size"].map(places), best.exact.eq(True)
            ax.plot(x, best.value, markerfacecolor="white", label=plots.literal(setting), **style)
            ax.plot(x[exact], best.value[exact], **style | {"linestyle": ""})
        if mine.value.min() > 0:
            plots.label(ax, "", "")
        ax.set_xticks(list(places.values()), list(places), rotation=45 if len(places) > 6 else 0)
        plots.long_title(ax, mine.statement.iloc[0])
        ax.set(xlabel="size", ylabel="lower bound")
        ax.legend(fontsize=7, frameon=False)
    return figure
