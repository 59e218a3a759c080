"""The algorithms study: is a best fit in the norm worth its cost?

A *case* is one family in one norm. Each comparison is a table with a row for each case and a column for each algorithm,
in which less is better.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import counted
from ..measures.ranks import BEST_FIT, OWN_FIT, ROUNDING
from ..settings import PAPERS_ALGORITHM
from ..store.labels import with_variants
from . import algorithm_figures, plots
from .results import Claim, Results, Section, verdict

_CASE = ["matrix", "norm"]
_TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8)
_TIE = 0.02  # Figures this close count as equal.
_MOST_NAMED = 5  # Losses in one sentence.


@dataclass(frozen=True)
class _Comparison:
    """`name` is the figure that is compared, and `merit` says what an algorithm does that wins."""

    name: str
    merit: str
    values: pd.DataFrame

    def ratios(self) -> pd.DataFrame:
        """Each rival's figure over the paper's."""
        rivals = plots.algorithms_in_order(self.values.columns.drop(PAPERS_ALGORITHM))
        return self.values[rivals].div(self.values[PAPERS_ALGORITHM], axis=0).dropna(axis=1, how="all")

    def claim(self) -> Claim:
        ratios = self.ratios()
        spans = [f"{each.min():.3g} to {each.max():.3g} for {rival}" for rival, each in ratios.items()]
        measurement = f"Divided by the paper's, the {self.name} is {', and '.join(spans)}."
        by_rival = ratios.stack().dropna().sort_values()
        wins, losses = by_rival[by_rival > 1 + _TIE], by_rival[by_rival < 1 - _TIE]
        ties = len(by_rival) - len(wins) - len(losses)
        won = counted(len(wins), "comparison")
        measurement += f" The paper's algorithm wins {won}, ties {ties} and loses {len(losses)}."
        if len(losses):
            named = [f"to {key[-1]} on {_case(*key[:-1])} ({x:.3g})" for key, x in losses.head(_MOST_NAMED).items()]
            measurement += f" It loses {'most clearly ' if len(losses) > _MOST_NAMED else ''}{'; '.join(named)}."
        return Claim(f"No rival of the paper's algorithm {self.merit}.", measurement, verdict(losses.empty))


def _case(matrix: str, norm: str, tolerance: float | None = None) -> str:
    return f"{matrix} in {plots.pretty(norm)}" + ("" if tolerance is None else f" at {tolerance:.0e}")


def analyse(results: Results) -> Section:
    runs = _with_shapes(with_variants(results.runs, algorithm_apart=True))
    if PAPERS_ALGORITHM not in set(runs.algorithm) or runs.algorithm.nunique() < 2:
        raise ValueError("the study compares the paper's algorithm with at least one other")
    rows = replace(results, runs=runs).measured()
    rows = rows.reindex(columns=[*_CASE, "algorithm", "seed", "method", "k", "worst_column", "held_out", "seconds"])
    own, best = rows[rows.method == OWN_FIT], rows[rows.method == BEST_FIT]
    needed = _needed(own)
    comparisons = {
        "error": _Comparison("error", "leaves less error, on average over the ranks", _typical(own, "worst_column")),
        "rank": _Comparison("rank", "needs fewer columns for a tolerance, in the median", _ranks(needed)),
        "held_out": _Comparison(
            "held-out error", "leaves less error on held-out snapshots, on average", _typical(own, "held_out")
        ),
        "best_fit": _Comparison(
            "error after a best fit", "chooses better columns for a best fit", _typical(best, "worst_column")
        ),
        "inverse_gain": _Comparison("inverse of the attained gain", "gives Q a higher gain", _inverse_gains(runs)),
        "time": _Comparison("time", "reaches a tolerance sooner", _times(needed)),
    }
    comparisons = {key: each for key, each in comparisons.items() if each.values.count(axis=1).gt(1).any()}
    ratios = {key: each.ratios().stack() for key, each in comparisons.items() if key != "rank"}
    tables = {
        "ratios": (
            pd.DataFrame(ratios).reset_index(),
            "Each rival's figure over that of the paper's algorithm, which wins above 1.",
        ),
        "needed": (
            _needed_table(needed),
            "The least rank that meets each tolerance, and its time: medians over the seeds. "
            "A cell is empty where the ranks that were tried are too low.",
        ),
        "gain": (
            _gain_table(runs),
            "The minimum gain at the run's rank: medians of the attained and the proven value.",
        ),
    }
    claims = [each.claim() for each in comparisons.values()]
    text = f"{_answer(comparisons)} {_at_single_ranks(own)}"
    return Section("The algorithms compared", text, claims, algorithm_figures.draw(rows, runs), tables)


def _with_shapes(runs: pd.DataFrame) -> pd.DataFrame:
    """A family that was run at several sizes is several cases."""
    shapes = runs.m.astype(str) + "×" + runs.n.astype(str)
    is_one = shapes.groupby(runs.matrix).transform("nunique") == 1
    return runs.assign(matrix=runs.matrix.where(is_one, runs.matrix + ", " + shapes))


def _answer(comparisons: dict[str, _Comparison]) -> str:
    """The question of the study, answered with the medians over the cases."""
    shown = [comparisons[key] for key in ("error", "rank", "time", "best_fit") if key in comparisons]
    medians = pd.DataFrame({each.name: each.ratios().median() for each in shown})
    sentences = ["Is a best fit in the norm worth its cost?"]
    for rival, figures in medians.iterrows():
        parts = [f"{ratio:.3g} for the {name}" for name, ratio in figures.dropna().items()]
        sentences.append(f"The median ratio of {rival} to the paper's algorithm is {', '.join(parts)}.")
    sentences.append(
        "An error is that of the worst column, as a geometric mean over the ranks and seeds. "
        f"Times are compared at the least tolerance that all meet. Figures within {_TIE:.0%} count as a tie."
    )
    return " ".join(sentences)


def _at_single_ranks(own: pd.DataFrame) -> str:
    errors = _errors(own, "worst_column")
    rivals = plots.algorithms_in_order(errors.columns.drop(PAPERS_ALGORITHM))
    shares = errors[rivals].lt((1 - _TIE) * errors[PAPERS_ALGORITHM], axis=0).mean()
    listed = " and ".join(f"{rival} in {share:.1%}" for rival, share in shares.items())
    return f"At single ranks and seeds, the paper's error is beaten by {listed} of {len(errors):,} comparisons."


def _errors(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """By case, seed and rank, wherever every algorithm's error is above rounding."""
    errors = rows.pivot_table(column, [*_CASE, "seed", "k"], "algorithm")
    return errors[(errors > ROUNDING).all(axis=1)]


def _typical(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The geometric mean of the errors over the seeds and the ranks."""
    return np.exp(np.log(_errors(rows, column)).groupby(_CASE).mean())


def _needed(own: pd.DataFrame) -> pd.DataFrame:
    """For each run and tolerance: whether it is `met`, and if so the least rank `k` that meets it, with its time.

    Where it is not met, `k` is one more than the highest rank tried, and so a lower bound.
    """
    run = [*_CASE, "algorithm", "seed"]
    beyond = own.groupby(run).k.max() + 1
    parts = []
    for tolerance in _TOLERANCES:
        first = own[own.worst_column <= tolerance].sort_values("k").groupby(run)[["k", "seconds"]].first()
        first = first.reindex(beyond.index)
        parts.append(first.assign(tolerance=tolerance, met=first.k.notna(), k=first.k.fillna(beyond)))
    return pd.concat(parts).reset_index()


def _ranks(needed: pd.DataFrame) -> pd.DataFrame:
    """The median rank, at each tolerance that some algorithm meets with most seeds."""
    groups = needed.groupby([*_CASE, "tolerance", "algorithm"])
    return groups.k.median().unstack()[(groups.met.mean().unstack() > 0.5).any(axis=1)]


def _times(needed: pd.DataFrame) -> pd.DataFrame:
    """The median time to the least tolerance that every run of the case meets."""
    met = needed[needed.groupby([*_CASE, "tolerance"]).met.transform("all")]
    least = met[met.tolerance == met.groupby(_CASE).tolerance.transform("min")]
    return least.pivot_table("seconds", _CASE, "algorithm", "median")


def _inverse_gains(runs: pd.DataFrame) -> pd.DataFrame:
    return 1 / runs.pivot_table("min_gain_upper", _CASE, "algorithm", "median")


def _needed_table(needed: pd.DataFrame) -> pd.DataFrame:
    """A median is known if more than half of the seeds meet the tolerance."""
    unbounded = needed.assign(rank=needed.k.where(needed.met, np.inf), ms=1000 * needed.seconds.fillna(np.inf))
    medians = unbounded.groupby([*_CASE, "tolerance", "algorithm"])[["rank", "ms"]].median().replace(np.inf, np.nan)
    table = medians.unstack().dropna(how="all").sort_index(ascending=[True, True, False])
    columns = [(figure, name) for figure in ("rank", "ms") for name in plots.algorithms_in_order(needed.algorithm)]
    return table[columns].set_axis([f"{name}, {figure}" for figure, name in columns], axis=1).reset_index()


def _gain_table(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs.groupby([*_CASE, "algorithm"]).agg(
        rank=("numerical_rank", "median"), attained=("min_gain_upper", "median"), proven=("min_gain_lower", "median")
    )
    return table.reset_index()
