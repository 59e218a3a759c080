"""Minimum gain by norm, family and size."""

import pandas as pd

from .labels import label_columns, successful, with_variants


def gain_summary(runs: pd.DataFrame) -> pd.DataFrame:
    """Worst and typical minimum gain over the seeds, by norm, family and size.

    Parameters
    ----------
    runs : pandas.DataFrame
        The table `runs`.

    Returns
    -------
    pandas.DataFrame
        `worst` and `typical` are the least and the median attained gain, `worst_proven` is the least proven lower
        bound, and `floor` the bound that holds for every matrix, if the algorithm has one. There is a column
        `algorithm` unless every run has the paper's.

    Examples
    --------
    >>> from rrqr.experiments import run
    >>> from rrqr.experiments.analysis.gains import gain_summary
    >>> runs = run("norm=l2", "size=4", "trials=3", out="o")
    3 ok, 0 failed, 0 skipped. Results: o
    >>> gain_summary(runs)[["runs", "worst"]].round(9).values.tolist()
    [[3.0, 1.0]]
    """
    runs = with_variants(successful(runs), algorithm_apart=True)
    summary = runs.groupby([*label_columns(runs), "m", "n"]).agg(
        runs=("run_id", "size"),
        worst=("min_gain_upper", "min"),
        worst_proven=("min_gain_lower", "min"),
        typical=("min_gain_upper", "median"),
        floor=("gain_floor", "min"),
    )
    return summary.reset_index()


def gain_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The worst gain, with a row for each norm, family and algorithm, and a column for each size."""
    summary = gain_summary(runs)
    table = summary.pivot(index=label_columns(summary), columns=["m", "n"], values="worst").sort_index(axis=1)
    table.columns = [f"{m}×{n}" for m, n in table.columns]
    return table
