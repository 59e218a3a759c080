"""The largest growth under complete pivoting: our lower bounds beside the published ones."""

import pandas as pd
from matplotlib.figure import Figure

from ..maximization.table import best_by_size, rounded_down
from . import plots
from .results import Claim, Results, Section, verdict

SETTING = "in linf, algorithm=elimination"
SOURCE = "A. Edelman and J. Urschel (arXiv:2303.04892)"

# Their lower bounds from order 2 on, each cut after four decimals.
_PUBLISHED = (
    2, 2.25, 4, 4.1325, 5, 6.0569, 8, 8.6953, 9.9669, 11.0504, 12.5513, 13.7697, 15.2571, 16.9219, 18.4627, 19.8694,
    21.2524, 22.8551, 24.7190, 26.2178, 28.0127, 29.7281, 31.6365,
)  # fmt: skip
RECORDS = dict(enumerate(_PUBLISHED, start=2))
_LAST_PLACE = 1e-4

_TEXT = (
    "In ℓ∞, elimination is Gaussian elimination with complete pivoting. Its growth was long conjectured to be at most "
    f"the order, until Gould found 13.02 at order 13 in 1991. The records are those of {SOURCE}, and later work may "
    "have raised them. Each of our bounds has an exact certificate."
)


def analyse(results: Results) -> Section:
    best = best_by_size(results.all_runs(), results.maxima)
    is_growth = (best.expression == "growth") & best.setting.isin([SETTING, f"{SETTING}, without the witnesses"])
    best = best[is_growth & (best.m == best.n) & best.m.isin(RECORDS) & best.exact.eq(True)]
    best = best.sort_values("value").drop_duplicates("m", keep="last").sort_values("m")
    best = best.assign(record=best.m.map(RECORDS), share=best.value / best.m.map(RECORDS))
    if best.empty:
        return Section("Records of complete pivoting", f"{_TEXT} This folder has none.")
    table = best[["m", "record"]].assign(ours=best.value.map(rounded_down), per_cent=100 * best.share)
    table = table.join(best[["climbs", "at_best", "converged", "run_id"]])
    return Section(
        "Records of complete pivoting",
        _TEXT,
        _claims(best),
        {"growth": (_growth(best), "The growth over the order. Above 1, the old conjecture fails.")},
        {"growth": (table, "Our lower bound at each order, and its share of the published one.")},
    )


def _claims(best: pd.DataFrame) -> list[Claim]:
    def orders(rows: pd.DataFrame) -> str:
        return ", ".join(map(str, rows.m))

    over, beaten = best[best.value > best.m], best[best.value > best.record + _LAST_PLACE]
    reached, worst = best[best.share > 1 - _LAST_PLACE], best.loc[best.share.idxmin()]
    shares = f"The least share of a record is {100 * worst.share:.2f}%, at order {worst.m}."
    if len(reached):
        shares = f"It reaches the record at the orders {orders(reached)}. {shares}"
    if len(beaten):
        shares += f" It exceeds the published figure at the orders {orders(beaten)}."
    claims = [Claim("The search comes within 3% of every record.", shares, verdict(bool(worst.share >= 0.97)))]
    if len(over):
        measured = f"Certificates show a larger growth at the orders {orders(over)}."
        claims.insert(0, Claim("The growth is at most the order.", measured, "refuted exactly"))
    return claims


def _growth(best: pd.DataFrame) -> Figure:
    figure, (ax,) = plots.panels(1)
    ax.plot(best.m, best.record / best.m, "s", color="0.4", markerfacecolor="white", label="Edelman and Urschel")
    ax.plot(best.m, best.value / best.m, ".", color=plots.colour("linf"), label="rrqr")
    ax.axhline(1, color="black", lw=0.9)
    ax.set(xlabel="order m", ylabel="growth / m", xticks=best.m[:: 1 + len(best) // 10])
    ax.legend(frameon=False)
    return figure
