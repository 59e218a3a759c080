"""The robustness study on real tables: what each method leaves wrong."""

import pandas as pd

from .results import Claim, Results, verdict

_ERRORS = ["wrong_cells", "gaps", "sound_cells", "spread_error"]
CAPTION = (
    "Real tables: the mean error that is left in the wrong cells and in the gaps, the damage to the sound cells, and "
    "the root mean square over all cells. They are medians over the seeds, in standard deviations of each column."
)


def real_tables(results: Results) -> tuple[pd.DataFrame, list[Claim]]:
    """A row for each table, kind of fault and method. It is empty if those parts of the study were not run."""
    rows = results.part("real_tables", "real_gaps").measured()
    if rows.empty:
        return rows, []
    rows = rows.assign(
        table=rows["matrix.table"], fault=rows["matrix.fault"].where(rows["matrix.share"] > 0, "gaps only")
    )
    figures = rows.reindex(columns=["fault", "table", "method", *_ERRORS, "seconds"])
    table = figures.astype(dict.fromkeys(_ERRORS, float)).groupby(["fault", "table", "method"]).median().reset_index()
    return table, [_no_peer_is_better(str(fault), group) for fault, group in table.groupby("fault")]


def _no_peer_is_better(fault: str, rows: pd.DataFrame) -> Claim:
    errors = rows.pivot(index="table", columns="method", values="spread_error")
    peers = errors.drop(columns="robust")
    ratios = errors.robust / peers.min(axis=1)
    lost = [f"{peers.loc[table].idxmin()} is better on {table}" for table in ratios.index[ratios > 1]]
    measurement = f"Its error is {ratios.min():.2f} to {ratios.max():.2f} times the best of {', '.join(peers.columns)}"
    where = fault if fault == "gaps only" else f"{fault}s and gaps"
    outcome = verdict(not lost) if lost or ratios.notna().all() else "undecided"
    return Claim(f"On real tables with {where}, no peer beats robust.", "; ".join([measurement, *lost]) + ".", outcome)
