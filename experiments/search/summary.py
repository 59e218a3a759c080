"""What the summaries of `rrqr refute` and `rrqr maximize` share: grouping their runs, and some words."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from rrqr.arrays import Array

from ..store.labels import with_variants

_USUAL = {"basis": "residual", "pivoting": "greedy", "rank": None, "rtol": None, "first": None}
_LONGEST_DENOMINATOR = 2**40
_MANY_UNDEFINED = 0.01  # The share of the matrices tried.


@dataclass(frozen=True)
class Configuration:
    """The runs that differ only in their size, their seed, their budget and their starts. `family` has their keys."""

    runs: pd.DataFrame
    family: dict[str, Any]
    norm: str
    setting: str

    def with_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The successful runs, with their rows of another table, by size and seed."""
        runs = self.runs.loc[self.runs.status == "ok", ["run_id", "m", "n", "seed"]]
        return runs.merge(rows).sort_values(["m", "n", "seed"])


def is_of_family(runs: pd.DataFrame, target: str) -> pd.Series:
    return runs.config.str.contains(f'"_target_": "{target}"', regex=False)


def configurations(runs: pd.DataFrame, target: str) -> Iterator[Configuration]:
    """Of the runs of the family with this dotted path, failed ones included."""
    runs = runs[is_of_family(runs, target)]
    if runs.empty:
        return
    runs = with_variants(runs)
    configs = [json.loads(text) | dict.fromkeys(("m", "n", "seed")) for text in runs.config]
    for config in configs:
        config["matrix"] |= {"evaluations": None, "start": None}
    runs["configuration"] = [json.dumps(_USUAL | config, sort_keys=True) for config in configs]
    for text, group in runs.groupby("configuration", sort=False):
        config, norm = json.loads(text), group.norm.iloc[0]
        yield Configuration(group, config["matrix"], norm, _setting(config, norm))


def _setting(config: dict[str, Any], norm: str) -> str:
    family = config["matrix"]
    words = [f"in {norm}" + ("" if family["domain"] == "any" else f" on {family['domain']} matrices")]
    words += [f"cond(A) ≤ {float(family['max_cond']):.15g}"] if family["max_cond"] is not None else []
    words += [f"{key}={config[key]}" for key, usual in _USUAL.items() if config[key] != usual]
    words += [f"backend={config['backend']['name']}"] if config["backend"]["name"] != "auto" else []
    words += [] if family["witnesses"] else ["without the witnesses"]
    return ", ".join(words)


def matrix_of(row: dict[str, Any]) -> Array:
    return np.array(row["matrix"], dtype=float).reshape(row["m"], row["n"])


def flag_of(value: object) -> bool | None:
    """A stored flag, which may be null."""
    return None if pd.isna(value) else bool(value)


def matrix_lines(A: Array) -> list[str]:
    """Exact fractions if those are short, and else the decimals that read back as the same doubles."""
    exact = [[Fraction(x) for x in row] for row in A.tolist()]
    is_short = max(max(x.denominator, abs(x.numerator) >> 13) for row in exact for x in row) <= _LONGEST_DENOMINATOR
    cells = [list(map(str, row)) for row in (exact if is_short else A.tolist())]
    width = max(len(cell) for row in cells for cell in row)
    return ["  ".join(cell.rjust(width) for cell in row) for row in cells]


def about_undefined(undefined: int, tried: int, subject: str) -> list[str]:
    """A sentence if the claim or the expression had no value on many of the matrices."""
    if undefined < _MANY_UNDEFINED * tried:
        return []
    return [f"The {subject} had no value (NaN) on {undefined:,} of the {tried:,} matrices tried."]
