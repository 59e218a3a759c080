"""The evidence that the searches at one size have converged, and the advice that follows from it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .record import AGREEMENT, CONFIRMING

COLUMNS = ["climbs", "at_best", "spread", "rising", "at_cap", "converged"]


def evidence(rows: pd.DataFrame, value: str) -> dict[str, Any]:
    """From the rows of one size, whose results are in the column `value`.

    `climbs` counts the independent ones, and `at_best` those that ended at the best value. `spread` is the share by
    which their median fell short of it. Runs from before this was recorded count as one climb each.
    """
    rows = rows.sort_values(value, ascending=False).drop_duplicates("seed")  # One seed gives the same climbs again.
    ends = np.concatenate(
        [each if np.ndim(each) else [result] for each, result in zip(rows.ends, rows[value], strict=True)]
    )
    ends, top = ends.astype(float), rows.iloc[0]
    best = max(top[value], ends.max(initial=-math.inf))
    at_best = int((ends >= best - AGREEMENT * abs(best)).sum())
    # A value that a second trial has reached too was not still rising by chance.
    are_best = rows[value] >= top[value] - AGREEMENT * abs(top[value])
    rising, at_cap = (
        bool(rows.rising[are_best].eq(True).all() and are_best.sum() == 1),
        bool(rows.at_cap.eq(True).iloc[0]),
    )
    return {
        "climbs": len(ends),
        "at_best": at_best,
        "spread": float((best - np.median(ends)) / (abs(best) or 1)) if len(ends) else math.nan,
        "rising": rising,
        "at_cap": at_cap,
        "converged": at_best >= CONFIRMING and not rising and not at_cap,
    }


def shown(sizes: pd.DataFrame) -> dict[str, list[str]]:
    """The columns of a printed table."""
    rows = list(sizes.itertuples())

    def column(text: Callable[[Any], str]) -> list[str]:
        return ["" if pd.isna(row.climbs) else text(row) for row in rows]

    return {
        "climbs at best": column(lambda row: f"{row.at_best:.0f} of {row.climbs:.0f}"),
        "spread": column(lambda row: "" if pd.isna(row.spread) else f"{min(row.spread, 9.99):.1%}"),
        "converged": column(_state),
    }


def _state(row: Any) -> str:
    if row.converged:
        return "yes"
    return "no, at the cap" if row.at_cap else "no, still rising" if row.rising else "no"


def remarks(sizes: pd.DataFrame) -> list[str]:
    """Sentences about the sizes at which the search may have fallen short."""
    is_alone = sizes.at_best.lt(CONFIRMING) & sizes.rising.eq(False) & sizes.at_cap.eq(False)
    clauses = {
        "the best value was still rising when the search ended": sizes.rising.eq(True),
        "fewer than three independent climbs ended at the best value": is_alone,
    }
    said = [f"At {', '.join(sizes['size'][where])}, {clause}." for clause, where in clauses.items() if where.any()]
    if said:
        said.append("To search further, raise evaluations or trials, or go on from the results with start=FOLDER.")
    if (at_cap := sizes.at_cap.eq(True)).any():
        said.append(
            f"At {', '.join(sizes['size'][at_cap])}, the best matrix sits at the cap on the condition number that "
            "rounding sets. Larger values may lie beyond it, where no more searching will find them."
        )
    return said
