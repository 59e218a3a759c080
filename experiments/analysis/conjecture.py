"""The conjecture study: random families, witnesses and searches beside the proven floor."""

import math

import pandas as pd
from matplotlib.figure import Figure

import rrqr

from . import plots
from .gains import gain_summary, with_variants
from .growth import GROWTH_CAPTION, growth_table
from .results import Claim, Results, Section, of_the_papers_algorithm, verdict

_DRAWN_UP_TO = 40
_TEXT = (
    "The minimum gain is the least ‖Qx‖ for ‖x‖ = 1. The source paper fixes one norm on R^m, and conjectures that the "
    "gain is at least a positive constant that depends only on that norm. That is true. It follows from the "
    "bound on cond(Q) that the author announces in arXiv:2101.09830, and rrqr's manual proves the sharp constants. "
    "Outside ℓ2 that constant decays exponentially with m, which the paper does not rule out."
)


@of_the_papers_algorithm
def analyse(results: Results) -> Section:
    runs = results.runs
    searched = runs[runs["matrix.name"] == "search"]
    leaning = runs[runs["matrix.name"] == "leaning_blocks"]
    square = runs[runs.m == runs.n].drop(leaning.index)
    drawn = with_variants(square[(square["matrix.name"] != "search") & (square.backend == square.backend.mode()[0])])
    drawn["matrix"] = drawn.matrix.where(drawn["matrix.name"] != "worst_case", _witness_names(drawn))
    witnesses = square[square["matrix.name"] == "worst_case"]

    figure, axes = plots.gain_panels(drawn[drawn.m <= max(_DRAWN_UP_TO, drawn.m.min())])
    for norm, group in searched[searched.norm.isin(axes)].groupby("norm"):
        best = 1 / group.groupby("m").min_gain_upper.min()
        axes[norm].plot(best.index, best, "x", color="black", markersize=5, label="search")
    plots.legend(figure, 4)
    caption = "1/gain against size. Families show the median over seeds, in a band from the least to the greatest."
    figures = {"gain": (figure, caption)}

    growth = growth_table(drawn)
    tables = {
        "growth": (growth, GROWTH_CAPTION),
        "gains": (gain_summary(runs), "Worst and typical gain over the seeds, and the proven floor."),
    }
    claims = [_floor_claim(runs), *_witness_claims(witnesses, growth)]
    claims += _tall_claims(runs[(runs["matrix.name"] == "worst_case") & (runs.m > runs.n)])
    claims += _leaning_claims(leaning)
    if len(searched):
        table = search_table(searched, witnesses)
        tables = {"search": (table, "‖Q⁻¹‖ of the best matrix found, beside the witness's."), **tables}
        figures["search"] = _progress(results, searched), "The best matrix so far of each search at the largest size."
        claims += _search_claims(table)
    return Section("Conjecture 1", _TEXT, claims, figures, tables)


def _witness_names(runs: pd.DataFrame) -> pd.Series:
    of = runs.get("matrix.of", pd.Series(None, index=runs.index))
    return ("worst_case (of=" + of.astype(str) + ")").where(of.notna(), "worst_case")


def _floor_claim(runs: pd.DataFrame) -> Claim:
    under = int(runs.below_floor.eq(True).sum())
    return Claim(
        "Conjecture 1, as the paper states it: for each norm on R^m, the gain has a positive floor.",
        f"{under} of {len(runs)} runs are under the proven floor; the nearest is "
        f"{(runs.min_gain_upper / runs.gain_floor).min():.4f} times it.",
        verdict(under == 0),
    )


def _witness_claims(witnesses: pd.DataFrame, growth: pd.DataFrame) -> list[Claim]:
    claims = []
    for norm in plots.in_order(witnesses.norm):
        fits = growth[(growth.norm == norm) & growth.matrix.str.startswith("worst_case")].dropna()
        if fits.empty:
            continue
        fit, mine = fits.loc[fits.rate.idxmax()], witnesses[witnesses.norm == norm]
        run = mine.loc[mine.min_gain_upper.idxmin()]
        measurement = (
            f"At m = {run.m}, a matrix of condition {run.cond_a:.3g} has gain {run.min_gain_upper:.3g}. "
            f"For m from {fit.least_m} to {fit.most_m} the growth of 1/gain is {fit.law}, and between the two largest "
            f"sizes it is {fit.last_rate:.3f} a row"
        )
        if (p := plots.exponent(norm)) is not None:
            measurement += f"; the proven rate of this witness is {rrqr.witness_rate(p):.3f}"
        outcome = "confirmed" if fit.law == "exponential" else "undecided"
        statement = f"Beyond the paper: in {plots.pretty(norm)}, the least gain decays exponentially with m."
        claims.append(Claim(statement, measurement + ".", outcome))
    return claims


def _tall_claims(tall: pd.DataFrame) -> list[Claim]:
    if tall.empty:
        return []
    rates = tall.norm.map(lambda norm: rrqr.sharp_rate(plots.exponent(norm) or 1))
    over = 1 / (tall.min_gain_upper * rates ** (tall.n - 1))
    measurement = (
        f"With up to {tall.n.max()} columns, 1/gain is {over.min():.2f} to {over.max():.2f} times C_p^(k−1), and at "
        f"least {(tall.gain_floor / tall.min_gain_upper).min():.0%} of the proven bound."
    )
    return [Claim("The tall witness attains Franchetti's rate C_p.", measurement, verdict(over.min() > 1 - 1e-6))]


def _leaning_claims(leaning: pd.DataFrame) -> list[Claim]:
    if leaning.empty:
        return []
    run = leaning.loc[leaning.min_gain_upper.idxmin()]
    p, block = run["matrix.p"], int(run["matrix.block"])
    # The stored condition number is an attained value. This claim needs a bound from above.
    A = rrqr.matrices.leaning_blocks(run.m, run.n, p=p, block=block)
    condition = math.ceil(1000 * rrqr.max_gain(A, p).upper / rrqr.min_gain(A, p).lower) / 1000
    measurement = (
        f"In {plots.pretty(run.norm)}, the {run.m}×{run.n} matrix of leaning blocks has a condition number under "
        f"{condition:g}, and its Q has a gain of at most {run.min_gain_upper:.2g}."
    )
    statement = "Beyond the paper: even a matrix near the identity can have a very ill-conditioned Q in a smooth norm."
    holds = plots.exponent(run.norm) == p and condition < 1.1 and run.min_gain_upper < 1e-3
    return [Claim(statement, measurement, verdict(holds))]


def search_table(searched: pd.DataFrame, witnesses: pd.DataFrame) -> pd.DataFrame:
    """The best search of each norm, size, cap and start. It beats the witness only if their proven bounds say so."""
    rows = []
    caps = searched["matrix.max_cond"].astype(float).fillna(float("inf"))
    for (norm, m, cap, start), group in searched.groupby(["norm", "m", caps, _starts(searched)]):
        best = group.loc[group.min_gain_upper.idxmin()]
        rival = witnesses[(witnesses.norm == norm) & (witnesses.m == m)]
        lower, upper = rival.min_gain_lower.min(), rival.min_gain_upper.min()
        beats = "yes" if best.min_gain_upper < lower else "no" if best.min_gain_lower >= upper else "undecided"
        rows.append(
            {
                "norm": norm, "m": m, "max_cond": cap, "start": start,
                "searches": len(group), "found": 1 / best.min_gain_upper,
                "cond_a": best.cond_a, "witness": 1 / upper, "proven_bound": 1 / best.gain_floor,
                "beats_witness": beats,
            }
        )  # fmt: skip
    return pd.DataFrame(rows)


def _starts(searched: pd.DataFrame) -> pd.Series:
    return searched.get("matrix.start", pd.Series(None, index=searched.index)).fillna("random")


def _search_claims(table: pd.DataFrame) -> list[Claim]:
    claims = []
    for norm in plots.in_order(table.norm):
        mine, name = table[table.norm == norm], plots.pretty(norm)
        best = mine.loc[mine.groupby("m").found.idxmax()]
        sharp = norm in ("l1", "linf")
        rivals = best.proven_bound if sharp else best.witness
        cases = "; ".join(
            f"m = {m}: {x:.4g} against {y:.4g}" for m, x, y in zip(best.m, best.found, rivals, strict=True)
        )
        if sharp:
            statement = f"In {name}, a blind search finds 80% of the sharp ‖Q⁻¹‖."
            outcome = verdict((mine.found >= 0.8 * mine.proven_bound).all())
        else:
            statement = f"In {name}, a search finds a larger ‖Q⁻¹‖ than our square witness has."
            outcome = "confirmed" if (mine.beats_witness == "yes").any() else "undecided"
        claims.append(Claim(statement, f"It found, at {cases}.", outcome))
    return claims


def _progress(results: Results, searched: pd.DataFrame) -> Figure:
    norms = plots.in_order(searched.norm)
    figure, axes = plots.panels(len(norms))
    for ax, norm in zip(axes, norms, strict=True):
        mine = searched[searched.norm == norm]
        mine = mine[mine.m == mine.m.max()]
        for run_id, cap, start in zip(mine.run_id, mine["matrix.max_cond"], _starts(mine), strict=True):
            log = results.searches[results.searches.run_id == run_id].sort_values("entry")
            name, dashes = ("no cap", "-") if pd.isna(cap) else (f"cond(A) ≤ {cap:g}", "--")
            color = plots.nth_colour(2 * (start != "random") + pd.notna(cap))
            ax.plot(log.evaluations, 1 / log.gain, dashes, color=color, lw=1.2, label=f"{start} start, {name}")
        plots.label(ax, "factorizations", "1 / minimum gain", f"{plots.pretty(norm)}, m = {mine.m.max()}", log_x=True)
        ax.set_yscale("linear")
        ax.autoscale(axis="y")
    plots.legend(figure)
    return figure
