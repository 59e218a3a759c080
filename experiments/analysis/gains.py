"""Minimum gain by norm, family and size."""

import json

import pandas as pd

from ..settings import GROUPS

_OTHER_SETTINGS = {"rank": None, "rtol": None, "basis": "residual", "pivoting": "greedy", "first": None}


def with_variants(runs: pd.DataFrame) -> pd.DataFrame:
    """`runs` with a column for each config value, such as `matrix.cond`, and labels that tell variants apart.

    Where one name stands for several settings, `norm` and `matrix` gain those settings, as in "svd (cond=100)".
    Any other setting that varies is added to `matrix`. Only seeds and sizes then share a label.
    """
    runs = runs.copy()
    # Runs that differ only in their seed share the work of parsing.
    texts = runs.config.str.replace(r', "seed": \d+\}$', "}", regex=True)
    codes, distinct = pd.factorize(texts)
    configs = [json.loads(text) for text in distinct]
    flat = pd.DataFrame(
        [
            {
                f"{group}.{key}": json.dumps(value) if isinstance(value, list | dict) else value
                for group in GROUPS
                for key, value in config[group].items()
                if not key.startswith("_")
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
    runs["norm"] = _labels(flat, "norm", []).to_numpy()[codes]
    runs["matrix"] = _labels(flat, "matrix", others).to_numpy()[codes]
    return runs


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
    return runs[runs.status == "ok"]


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
        bound, and `floor` the bound that holds for every matrix.

    Examples
    --------
    >>> from rrqr.experiments import run
    >>> from rrqr.experiments.analysis.gains import gain_summary
    >>> runs = run("norm=l2", "size=4", "trials=3", out="o")
    3 ok, 0 failed, 0 skipped. Results: o
    >>> gain_summary(runs)[["runs", "worst"]].round(9).values.tolist()
    [[3.0, 1.0]]
    """
    runs = with_variants(successful(runs))
    summary = runs.groupby(["norm", "matrix", "m", "n"]).agg(
        runs=("run_id", "size"),
        worst=("min_gain_upper", "min"),
        worst_proven=("min_gain_lower", "min"),
        typical=("min_gain_upper", "median"),
        floor=("gain_floor", "min"),
    )
    return summary.reset_index()


def gain_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The worst gain, with a row for each norm and family and a column for each size."""
    table = gain_summary(runs).pivot(index=["norm", "matrix"], columns=["m", "n"], values="worst").sort_index(axis=1)
    table.columns = [f"{m}×{n}" for m, n in table.columns]
    return table
