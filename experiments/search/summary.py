"""What the summaries of `rrqr refute` and `rrqr maximize` share: grouping their runs, and showing a matrix."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from rrqr.arrays import Array

from ..conjectures.own import is_path
from ..settings.identity import PAPERS_ALGORITHM
from ..store.labels import with_variants
from ..store.schema import SCHEMAS

_USUAL = {"basis": "residual", "pivoting": "greedy", "rank": None, "rtol": None, "first": None}
_FACTORING = _USUAL | {"algorithm": {"name": PAPERS_ALGORITHM}, "backend": {"name": "auto"}}
_LONGEST_DENOMINATOR = 2**40
_WIDEST, _MOST_ROWS = 110, 16  # Of a matrix that is printed, in characters and in lines.


@dataclass(frozen=True)
class Configuration:
    """The runs that differ only in their size, their seed, their budget and their starts.

    `family` has their keys. `norm` is empty where nothing depends on it.
    """

    runs: pd.DataFrame
    family: dict[str, Any]
    norm: str
    algorithm: dict[str, Any]
    setting: str

    def with_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The successful runs, with their rows of another table, by size and seed."""
        runs = self.runs.loc[self.runs.status == "ok", ["run_id", "m", "n", "seed", "code_hash"]]
        return runs.merge(_with_all_columns(rows)).sort_values(["m", "n", "seed"])

    @property
    def own_algorithm(self) -> str | None:
        return str(self.algorithm["name"]) if "_target_" in self.algorithm else None

    def about_versions(self) -> list[str]:
        """A sentence if the user's code may have changed between the runs."""
        paths = [text for text in self.family.values() if isinstance(text, str) and is_path(text)]
        has_own_code = self.own_algorithm or any(not path.startswith("rrqr.") for path in paths)
        if not has_own_code or (count := self.runs.code_hash[self.runs.status == "ok"].nunique()) < 2:
            return []
        return [f"THESE RUNS CAME FROM {count} VERSIONS OF THE CODE. If yours has changed, run their commands again."]


def _with_all_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """A table in an old pickle has not been through the store's migration."""
    names = [*SCHEMAS["findings" if "claim" in rows else "maxima"].names]
    return rows.assign(**dict.fromkeys(set(names).difference(rows.columns)))


def is_of_family(runs: pd.DataFrame, target: str) -> pd.Series:
    return runs.config.str.contains(f'"_target_": "{target}"', regex=False)


def configurations(runs: pd.DataFrame, rows: pd.DataFrame, target: str) -> Iterator[Configuration]:
    """Of the runs of the family with this dotted path, failed ones included. `rows` is its table."""
    runs = runs[is_of_family(runs, target)]
    if runs.empty:
        return
    runs, rows = with_variants(runs), _with_all_columns(rows)
    configs = [_FACTORING | json.loads(text) | dict.fromkeys(("m", "n", "seed")) for text in runs.config]
    subjects = [config["matrix"].get("claim") or config["matrix"].get("expression") for config in configs]
    of_a_alone = runs.run_id.isin(rows.run_id[rows.factored.eq(False)])
    unfactored = {subject for subject, alone in zip(subjects, of_a_alone, strict=True) if alone}
    for config, subject in zip(configs, subjects, strict=True):
        config["matrix"] = {"constraints": None} | config["matrix"] | {"evaluations": None, "start": None}
        if subject in unfactored:
            config |= _FACTORING | ({"norm": None} if config["matrix"]["max_cond"] is None else {})
    runs["configuration"] = [json.dumps(config, sort_keys=True) for config in configs]
    for text, group in runs.groupby("configuration", sort=False):
        config = json.loads(text)
        norm = "" if config["norm"] is None else group.norm.iloc[0]
        algorithm = config["algorithm"]
        if "_target_" in algorithm:
            algorithm = algorithm | {"name": group.algorithm.iloc[0]}
        yield Configuration(group, config["matrix"], norm, algorithm, _setting(config, norm, algorithm["name"]))


def _setting(config: dict[str, Any], norm: str, algorithm: str) -> str:
    family = config["matrix"]
    place = [f"in {norm}"] if norm else []
    if family["domain"] != "any" or not norm:
        place.append(f"on {'all' if family['domain'] == 'any' else family['domain']} matrices")
    words = [" ".join(place)]
    if family["constraints"] is not None:
        words.append(f"under {family['constraints']}")
    if family["max_cond"] is not None:
        words.append(f"cond(A) ≤ {float(family['max_cond']):.15g}")
    if algorithm != PAPERS_ALGORITHM:
        words.append(f"algorithm={algorithm}")
    words += [f"{key}={config[key]}" for key, usual in _USUAL.items() if config[key] != usual]
    if config["backend"]["name"] != "auto":
        words.append(f"backend={config['backend']['name']}")
    if not family["witnesses"]:
        words.append("without the witnesses")
    return ", ".join(words)


def matrix_of(row: dict[str, Any]) -> Array:
    return np.array(row["matrix"], dtype=float).reshape(row["m"], row["n"])


def certificate_in(row: dict[str, Any]) -> dict[str, Any] | None:
    return json.loads(row["certificate"]) if isinstance(row["certificate"], str) else None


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


def is_printable(A: Array) -> bool:
    """Whether the matrix fits on a page. A larger one is left to its file."""
    return max(A.shape) <= _MOST_ROWS and len(matrix_lines(A)[0]) <= _WIDEST
