"""How 1/gain grows with m, for each norm and family of a sweep."""

import math

import numpy as np
import pandas as pd

from ..laws import Growth, fit_growth
from ..store.labels import label_columns, successful, with_variants

__all__ = ["GROWTH_CAPTION", "Growth", "fit_growth", "growth_table"]

GROWTH_CAPTION = "Fits of 1/gain to m^exponent and rate^m, with 95% intervals. Each holds for its own sizes only."


def growth_table(runs: pd.DataFrame) -> pd.DataFrame:
    """`fit_growth` of 1/gain against m for each norm and family, on its square matrices.

    Parameters
    ----------
    runs : pandas.DataFrame
        The table `runs`.

    Returns
    -------
    pandas.DataFrame
        A row for each norm, family and algorithm, with the fields of `Growth`. The fit holds for m from `least_m` to
        `most_m` only. `last_rate` is the growth for each further row between the two largest sizes. Where it is under
        `rate`, the small sizes have raised the fit.

    Examples
    --------
    >>> from rrqr.experiments import run
    >>> from rrqr.experiments.analysis.growth import growth_table
    >>> runs = run("matrix=worst_case", "size=8,12,16,20", out="o")
    4 ok, 0 failed, 0 skipped. Results: o
    >>> growth_table(runs).law.item()
    'exponential'
    """
    runs = with_variants(successful(runs), algorithm_apart=True)
    keys = label_columns(runs)
    runs = runs[(runs.m == runs.n) & (runs.min_gain_upper > 0)]
    rows = [
        {
            **dict(zip(keys, labels, strict=True)),
            "sizes": group.m.nunique(),
            "least_m": group.m.min(),
            "most_m": group.m.max(),
            **vars(fit_growth(group.m, 1 / group.min_gain_upper)),
            "last_rate": _last_rate(group),
        }
        for labels, group in runs.groupby(keys)
    ]
    return pd.DataFrame(rows, columns=[*keys, "sizes", "least_m", "most_m", *vars(Growth("")), "last_rate"])


def _last_rate(runs: pd.DataFrame) -> float:
    logs = np.log(runs.min_gain_upper).groupby(runs.m).mean().tail(2)
    return math.exp((logs.iloc[0] - logs.iloc[1]) / (logs.index[1] - logs.index[0])) if len(logs) == 2 else math.nan
