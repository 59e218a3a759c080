"""The source paper's first four experiments, on A = U Σ Vᵀ with singular values that fall geometrically or linearly."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rrqr

from . import plots
from .overview import diagonal_entries
from .results import Claim, Results, Section, of_the_papers_algorithm, verdict

_BAND = "Lines are medians over the seeds, in bands from the least to the greatest."
_CLASSICAL = "ℓ2 cut (pivoted QR)"
_EPS = np.finfo(float).eps


@of_the_papers_algorithm
def decay(results: Results) -> Section:
    groups = list(results.runs.groupby(["matrix.spectrum", "m", "matrix.cond"]))
    figure, axes = plots.panels(len(groups))
    rows = []
    for ax, ((spectrum, m, cond), group) in zip(axes, groups, strict=True):
        entries = diagonal_entries(group)
        k = min(m, group.n.max())
        sigma = np.linalg.svd(rrqr.matrices.svd(k, k, cond=cond, spectrum=spectrum), compute_uv=False)
        entries["over_sigma"] = entries.relative / sigma[entries.j - 1]
        entries["rise"] = entries.groupby("run_id").relative.pct_change()
        for norm in plots.in_order(entries.norm):
            mine, i = entries[entries.norm == norm], plots.in_order(results.runs.norm).index(norm)
            style = plots.line_style(i) | {"markevery": (0.05 * i, 0.2)}
            plots.spread(ax, mine.j, mine.relative, plots.pretty(norm), plots.colour(norm), **style)
            row = {"least_over_sigma": mine.over_sigma.min(), "most_over_sigma": mine.over_sigma.max()}
            rises = int((mine.rise > 1e-9).sum())
            rows.append({"norm": norm, "spectrum": spectrum, "m": m, "cond": float(cond), **row, "rises": rises})
        ax.plot(np.arange(1, k + 1), sigma, color="black", lw=0.9, label="singular values")
        plots.label(ax, "step j", "R[j, j] / R[1, 1]", f"{spectrum}, m = {m}, condition {cond:.0e}")
    plots.legend(figure)
    table = pd.DataFrame(rows)
    rises, off = table.rises.sum(), np.maximum(table.most_over_sigma, 1 / table.least_over_sigma)
    claims = [
        Claim(
            "The diagonal of R never rises.", f"It rises {rises} times in {len(results.runs)} runs.", verdict(not rises)
        ),
        Claim(
            "The diagonal reveals the rank: it follows the singular values (taken as: within a factor 10 m).",
            f"R[j, j] / R[1, 1] stays within a factor {off.max():.3g} of σ_j / σ_1, for conditions up to "
            f"{table.cond.max():.0e}.",
            verdict((off <= 10 * table.m).all()),
        ),
    ]
    tables = {"decay": (table, "The extremes of (R[j, j] / R[1, 1]) / (σ_j / σ_1) over all steps and seeds.")}
    return Section("Experiment 1: decay of the diagonal", "", claims, {"decay": (figure, _BAND)}, tables)


@of_the_papers_algorithm
def conditioning(results: Results) -> Section:
    runs = results.runs
    table = _by_condition(runs, "cond_q")
    medians = table.groupby(["norm", "spectrum", "m"])["median"]
    change = (medians.max() / medians.min()).max()
    worst = runs.loc[runs.cond_q.idxmax()]
    claim = Claim(
        "On these matrices cond(Q) does not grow with cond(A) (taken as: its median varies by less than a factor 2).",
        f"As cond(A) goes from {runs.cond_a.min():.0e} to {runs.cond_a.max():.0e}, the median varies by a factor "
        f"{change:.2f} at most. The largest cond(Q) is {worst.cond_q:.0f}, "
        f"in {plots.pretty(worst.norm)} at m = {worst.m}.",
        verdict(change < 2),
    )
    text = "Both condition numbers are in the norm of the factorization. In ℓ1.5 they are attained lower bounds."
    figures = {"conditioning": (_against_condition(runs, "cond_q", "cond(Q)"), _BAND)}
    return Section("Experiment 2: conditioning of Q", text, [claim], figures, {"conditioning": (table, "cond(Q).")})


@of_the_papers_algorithm
def accuracy(results: Results) -> Section:
    rows = results.measured()
    claim = Claim(
        "On these matrices A P = Q R holds to rounding, whatever cond(A) (taken as: within 10 m eps).",
        f"The largest ‖AP − QR‖₁ / ‖A‖₁ in {len(rows)} runs is {rows.error.max():.2g}.",
        verdict((rows.error <= 10 * rows.m * _EPS).all()),
    )
    figures = {"accuracy": (_against_condition(rows, "error", "‖AP − QR‖₁ / ‖A‖₁"), _BAND)}
    tables = {"accuracy": (_by_condition(rows, "error"), "‖AP − QR‖₁ / ‖A‖₁.")}
    return Section("Experiment 3: accuracy", "", [claim], figures, tables)


def _by_condition(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    groups = runs.groupby(
        ["norm", runs["matrix.spectrum"].rename("spectrum"), "m", runs["matrix.cond"].astype(float).rename("cond")]
    )
    return groups[column].agg(["min", "median", "max"]).reset_index()


def _against_condition(runs: pd.DataFrame, column: str, name: str) -> Figure:
    sizes = list(runs.groupby(["matrix.spectrum", "m"]))
    figure, axes = plots.panels(len(sizes), 2, sharey=True)
    for ax, ((spectrum, m), group) in zip(axes, sizes, strict=True):
        for norm in plots.in_order(group.norm):
            mine, style = group[group.norm == norm], plots.line_style(plots.in_order(runs.norm).index(norm))
            by = mine["matrix.cond"]
            plots.spread(ax, mine.cond_a, mine[column], plots.pretty(norm), plots.colour(norm), by=by, **style)
        plots.label(ax, "cond(A)", name, f"{spectrum} spectrum, m = {m}", log_x=True)
    plots.legend(figure)
    return figure


@of_the_papers_algorithm
def truncation(results: Results) -> Section:
    rows = results.measured()
    rows = rows[rows.m == rows.m.max()]
    names = {"truncate": "{} cut", "refit": "{} refit", "svd": "SVD"}
    rows["line"] = [names[method].format(plots.pretty(n)) for method, n in zip(rows.method, rows.norm, strict=True)]
    rows["line"] = rows.line.replace("ℓ2 cut", _CLASSICAL)
    spectra = list(rows.groupby("matrix.spectrum"))
    figure, axes = plots.panels(2 * len(spectra), 2, height=3)
    claims, tables = [], []
    for i, (spectrum, group) in enumerate(spectra):
        _draw_truncation(axes[2 * i], axes[2 * i + 1], group, sorted(set(rows.line)), f"{spectrum} spectrum")
        medians = group.groupby(["k", "line"]).error.median().unstack()
        ratio = medians["ℓ1 cut"] / medians[_CLASSICAL]
        claims.append(
            Claim(
                f"With a {spectrum} spectrum, ℓ1 and classical pivoted QR differ little when cut at rank k (taken as: "
                "by less than a factor 2).",
                f"For k = 1 to {medians.index.max():g}, the median ℓ1 error is {ratio.min():.2f} to {ratio.max():.2f} "
                f"times the classical one. At the last rank the two are {medians['ℓ1 cut'].iloc[-1]:.2g} and "
                f"{medians[_CLASSICAL].iloc[-1]:.2g} of ‖A‖₁, where the zero matrix would leave 1.",
                verdict(ratio.min() > 0.5 and ratio.max() < 2),
            )
        )
        shown = medians[(medians.index % 10 == 0) | (medians.index == 1)].reset_index()
        shown.insert(0, "spectrum", spectrum)
        tables.append(shown)
    plots.legend(figure, 3)
    table = pd.concat(tables, ignore_index=True), "Median induced 1-norm error over ‖A‖₁."
    return Section("Experiment 4: low-rank error", "", claims, {"truncation": (figure, _BAND)}, {"truncation": table})


def _draw_truncation(absolute: Axes, relative: Axes, rows: pd.DataFrame, lines: list[str], title: str) -> None:
    """`lines` are those of all panels, so that each keeps one style."""
    classical = rows[rows.line == _CLASSICAL].set_index(["seed", "k"]).error.rename("classical")
    for line, mine in rows.join(classical, on=["seed", "k"]).groupby("line"):
        i = lines.index(line)
        color = "black" if line == "SVD" else plots.colour(mine.norm.iloc[0])
        style = plots.line_style(i) | {"markevery": (0.04 * i, 0.2)}
        plots.spread(absolute, mine.k, mine.error, line, color, **style)
        plots.spread(relative, mine.k, mine.error / mine.classical, line, color, **style)
    plots.label(absolute, "rank k", "induced 1-norm error / ‖A‖₁", title)
    plots.label(relative, "rank k", "error / that of pivoted QR", title)


@of_the_papers_algorithm
def theorems(results: Results) -> Section:
    """What the paper proves about Q: a bound on its maximum gain, and that ℓ2 gives classical pivoted QR."""
    runs, rows = results.runs, results.measured()
    bounds = runs.numerical_rank ** (1 - 1 / runs.norm.map(plots.exponent))
    runs = runs.assign(share_of_bound=runs.max_gain_lower / bounds)
    worst = rows.groupby("method").error.max()
    claims = [
        Claim(
            "‖Qx‖ ≤ ‖x‖₁, so in ℓp the maximum gain is at most m^(1−1/p), whatever A is.",
            f"In {len(runs)} runs no column of Q is longer than 1 by more than {max(worst['longest column'], 0):.1e}, "
            f"and the maximum gain reaches {runs.share_of_bound.max():.4f} of the bound.",
            verdict(worst["longest column"] < 1e-12 and runs.share_of_bound.max() < 1 + 1e-12),
        )
    ]
    if "orthogonality" in worst:
        claims.append(
            Claim(
                "In ℓ2, Q is orthogonal, and the factorization is classical pivoted QR.",
                f"With every step solved as a general cone program, QᵀQ − I is at most {worst['orthogonality']:.1e}, "
                f"and R is within {worst['classical R']:.1e} of LAPACK's.",
                verdict(max(worst["orthogonality"], worst["classical R"]) < 1e-6),
            )
        )
    table = runs.groupby(["norm", "matrix.name", "m"]).share_of_bound.max().reset_index()
    table = table.rename(columns={"matrix.name": "matrix"})
    tables = {"theorems": (table, "The greatest attained gain over m^(1−1/p).")}
    return Section("The paper's two theorems", "", claims, tables=tables)
