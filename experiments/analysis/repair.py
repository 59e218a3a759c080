"""The repair study: the source paper's algorithm beside the conditioned basis and strong pivoting."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import plots
from .results import Claim, Results, Section, of_the_papers_algorithm, verdict

_EPS = np.finfo(float).eps
_FAMILIES = {"worst_case": "witness", "kahan": "Kahan", "near_identity": "near identity", "svd": "svd"}
_MARKERS = dict(zip(_FAMILIES.values(), "o^sD", strict=True))
_PAPER, _MENDED = "#D55E00", "#0072B2"
_TEXT = (
    "The paper's Q can be so ill conditioned that Q R loses every digit, and its greedy choice can miss a near "
    "dependence. The conditioned basis mends the first, and strong pivoting the second. Each norm has its own Kahan "
    "matrix and its own witness."
)


@of_the_papers_algorithm
def analyse(results: Results) -> Section:
    parts = results.sweeps.part.unique()
    bases = _named(results.part(*(part for part in parts if part.startswith("basis"))).runs)
    ranks = _named(results.part(*(part for part in parts if part.startswith("rank"))).measured())
    bases = bases.assign(inverse_gain=1 / bases.min_gain_upper.clip(lower=1e-18), bound=1 / bases.gain_floor)
    bases["error"] = bases.factorization_error.clip(lower=_EPS / 10)
    ranks = ranks[ranks.floor > 0]  # Under that, the best error is lost in rounding.
    ranks = ranks.assign(over_floor=ranks.worst_column / ranks.floor, bound=1 + 2 * ranks.k * (ranks.k + 1) ** 0.5)

    figures = {
        "gain": (
            _side_by_side(bases, "basis", "residual", "inverse_gain", "1 / minimum gain"),
            "Medians over the seeds. The bound is that of the conditioned basis. Rounding hides growth past 1e14.",
        ),
        "error": (
            _side_by_side(bases.drop(columns="bound"), "basis", "residual", "error", "error of A P = Q R"),
            "The largest column of AP − QR over the largest of A.",
        ),
        "rank": (
            _side_by_side(ranks, "pivoting", "greedy", "over_floor", "error / lower bound"),
            "The worst column error at rank m − 1, divided by a lower bound for any matrix of that rank.",
        ),
    }
    by_basis = bases.groupby(["norm", "family", "m", "basis"]).agg(
        inverse_gain=("inverse_gain", "max"), proven_bound=("bound", "max"), error=("factorization_error", "max")
    )
    by_rank = ranks.groupby(["norm", "family", "m", "k", "pivoting"])[["worst_column", "floor", "over_floor"]].median()
    tables = {
        "basis": (by_basis.reset_index(), "The worst over the seeds."),
        "rank": (by_rank.reset_index(), "Medians over the seeds, relative to A's largest column."),
    }
    return Section("The repair", _TEXT, [*_basis_claims(bases), *_rank_claims(ranks)], figures, tables)


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(family=rows["matrix.name"].replace(_FAMILIES))


def _basis_claims(runs: pd.DataFrame) -> list[Claim]:
    paper, mended = runs[runs.basis == "residual"], runs[runs.basis == "conditioned"]
    return [
        Claim(
            "The conditioned Q keeps its proven gain, about 1/m in ℓ1 and 1/√m in ℓ∞, on every matrix.",
            f"Its 1/gain is at most {mended.inverse_gain.max():.3g}, and at most "
            f"{(mended.inverse_gain / mended.bound).max():.0%} of the bound. The paper's reaches "
            f"{paper.inverse_gain.max():.1e}.",
            verdict((mended.inverse_gain <= mended.bound).all()),
        ),
        Claim(
            "With the conditioned Q, A P = Q R holds to rounding (taken as: within 10 m eps).",
            f"Its largest error is {mended.error.max():.1e}, and the paper's {paper.error.max():.1e}.",
            verdict((mended.error <= 10 * mended.m * _EPS).all()),
        ),
    ]


def _rank_claims(rows: pd.DataFrame) -> list[Claim]:
    errors = rows.pivot_table("worst_column", ["norm", "family", "m", "seed", "k"], "pivoting")
    greedy, strong = rows[rows.pivoting == "greedy"], rows[rows.pivoting == "strong"]
    return [
        Claim(
            "Strong pivoting stays within its proven factor, 1 + 2 k √(k + 1), of the least error at rank k.",
            f"It is at most {strong.over_floor.max():.3g} times a lower bound on that error, and greedy pivoting up to "
            f"{greedy.over_floor.max():.1e} times.",
            verdict((strong.over_floor <= strong.bound).all()),
        ),
        Claim(
            "Strong pivoting is never worse than greedy at the same rank.",
            f"Its error is {(errors.strong / errors.greedy).min():.1e} to {(errors.strong / errors.greedy).max():.3g} "
            f"times greedy's, over {len(errors)} matrices.",
            verdict((errors.strong <= errors.greedy * (1 + 1e-9) + 100 * _EPS).all()),
        ),
    ]


def _side_by_side(rows: pd.DataFrame, option: str, papers: str, column: str, name: str) -> Figure:
    """A panel for each norm, with a line for each family under each value of the option."""
    norms = plots.in_order(rows.norm)
    figure, axes = plots.panels(len(norms), height=3)
    for ax, norm in zip(axes, norms, strict=True):
        mine = rows[rows.norm == norm]
        for (family, value), group in mine.groupby(["family", option]):
            is_papers = value == papers
            style = {"marker": _MARKERS.get(family, "x"), "ls": "--" if is_papers else "-"}
            color = _PAPER if is_papers else _MENDED
            plots.spread(
                ax, group.m, group[column], f"{family}, {value}", color, mfc="white" if is_papers else color, **style
            )
        if "bound" in mine:
            mended = mine[mine[option] != papers]
            bound, whose = mended.groupby("m").bound.max(), ", ".join(mended[option].unique())
            ax.plot(bound.index, bound, color="black", lw=0.9, label=f"proven bound, {whose}")
        plots.label(ax, "order m", name, plots.pretty(norm))
    plots.legend(figure, 5)
    return figure
