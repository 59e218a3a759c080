"""Words for stored runs: labels that tell their settings apart, and a sentence on those that failed."""

import json
from typing import Any

import pandas as pd

from ..settings import GROUPS, PAPERS_ALGORITHM

WITHHELD = "withheld"
"""The verdict where the runs at hand cannot support one."""

_OTHER_SETTINGS = {"rank": None, "rtol": None, "basis": "residual", "pivoting": "greedy", "first": None}


def with_variants(runs: pd.DataFrame, *, algorithm_apart: bool = False) -> pd.DataFrame:
    """`runs` with a column for each config value, such as `matrix.cond`, and labels that tell variants apart.

    Where one name stands for several settings, `algorithm`, `norm` and `matrix` gain those settings, as in
    "svd (cond=100)". Any other setting that varies is added to `matrix`. So is the algorithm, unless every run has the
    paper's. Only seeds and sizes then share a norm and a family. With `algorithm_apart` the algorithm is not added, and
    the runs must be grouped by `label_columns`.
    """
    runs = runs.copy()
    # Runs that differ only in their seed share the work of parsing.
    texts = runs.config.str.replace(r', "seed": \d+\}$', "}", regex=True)
    codes, distinct = pd.factorize(texts)
    configs = [{"algorithm": {"name": PAPERS_ALGORITHM}} | json.loads(text) for text in distinct]
    flat = pd.DataFrame(
        [
            {
                f"{group}.{key}": json.dumps(value) if isinstance(value, list | dict) else value
                for group in GROUPS
                for key, value in config[group].items()
                if not key.startswith("_") or group == "algorithm"
            }
            | {key: config.get(key, default) for key, default in _OTHER_SETTINGS.items()}
            | {"first": config.get("first") and json.dumps(config["first"])}
            for config in configs
        ],
        dtype=object,
    )
    if flat.empty:
        return runs
    for column in flat.columns.difference(list(_OTHER_SETTINGS)):
        runs[column] = flat[column].infer_objects().to_numpy()[codes]
    flat = flat.drop(columns=_copies_of_the_seed(runs, flat))
    others = ["backend.", "measure.", *_OTHER_SETTINGS]
    algorithms, families = _labels(flat, "algorithm", []), _labels(flat, "matrix", others)
    if not algorithm_apart and (algorithms != PAPERS_ALGORITHM).any():
        families = families + " by " + algorithms
    runs["algorithm"] = algorithms.to_numpy()[codes]
    runs["norm"] = _labels(flat, "norm", []).to_numpy()[codes]
    runs["matrix"] = families.to_numpy()[codes]
    return runs


def label_columns(runs: pd.DataFrame) -> list[str]:
    """The columns that name a setting in a table. The algorithm is left out where every run has the paper's."""
    has_others = "algorithm" in runs and (runs.algorithm != PAPERS_ALGORITHM).any()
    return ["norm", "matrix", "algorithm"] if has_others else ["norm", "matrix"]


def _copies_of_the_seed(runs: pd.DataFrame, flat: pd.DataFrame) -> list[str]:
    """Arguments such as `random_state: ${seed}`, which make no variants."""
    copies = []
    for column in flat.columns.difference(list(_OTHER_SETTINGS)) if "seed" in runs else ():
        given = runs[runs[column].notna()]
        if given.seed.nunique() > 1 and (given[column] == given.seed).all():
            copies.append(column)
    return copies


def _labels(flat: pd.DataFrame, group: str, others: list[str]) -> pd.Series:
    labels = flat[f"{group}.name"].copy()
    columns = [column for column in flat.columns if column.startswith((f"{group}.", *others))]
    for name, same in flat.groupby(f"{group}.name"):
        varying = [column for column in columns if same[column].astype(str).nunique(dropna=False) > 1]
        if "matrix.path" in varying:
            varying = [column for column in varying if column != "matrix.sha256"]
        for i, row in same.iterrows():
            parts = [
                f"{column.removeprefix(f'{group}.').removesuffix('.name')}={_shown(row[column])}"
                for column in varying
                if pd.notna(row[column])
            ]
            labels[i] = f"{name} ({', '.join(parts)})" if parts else name
    return labels


def _shown(value: object) -> str:
    short = f"{value:g}" if isinstance(value, int | float) else None
    return short if short is not None and float(short) == value else str(value)


def successful(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of the runs that did not fail."""
    return runs[runs.status == "ok"]


def name_failures(failed: pd.DataFrame, total: int) -> str:
    """A sentence on the failed runs among `total`, by their messages. It is empty if there are none."""
    causes = []
    for error, runs in sorted(failed.groupby("error"), key=lambda group: -len(group[1])):
        named = ", ".join(map(_named, runs.head(3).itertuples()))
        causes.append(f"{named}{f' and {len(runs) - 3} more' if len(runs) > 3 else ''} with {error}")
    others = ["others with other errors"] if len(causes) > 3 else []
    return f"{len(failed)} of {total} runs failed: {'; '.join(causes[:3] + others)}." if causes else ""


def _named(run: Any) -> str:
    algorithm = getattr(run, "algorithm", PAPERS_ALGORITHM)
    setting = run.norm if algorithm == PAPERS_ALGORITHM else f"{algorithm}, {run.norm}"
    return f"{run.run_id} ({setting}, {run.m}×{run.n})"
