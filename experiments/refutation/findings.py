"""The runs of a refutation, summed up: one finding for each configuration, over all its sizes and seeds."""

import json
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from rrqr.arrays import Array

from ..analysis.gains import with_variants
from ..analysis.results import WITHHELD, name_failures
from ..exact import check
from ..settings import ATTACK
from .judge import EXACTLY, NOT_REFUTED
from .shrink import complexity

_USUAL = {"basis": "residual", "pivoting": "greedy", "rank": None, "rtol": None, "first": None}


@dataclass(frozen=True, eq=False)
class Finding:
    """What came of attacking one claim in one norm and domain.

    Attributes
    ----------
    claim, norm, setting : str
        The claim, the norm's name, and the norm, the domain and any other settings in words.
    verdict : str
        "refuted exactly", "refuted numerically" or "not refuted". The last is "withheld" if a run failed.
    matrix : array or None
        The counterexample, or the nearest miss. None if every run failed.
    lesser, greater, ratio : float
        For that matrix: the side that should be less, the other, and the first over the second.
    unique, untied : bool or None
        Whether each of a counterexample's minimisers, and each pivot, is the only one. None if not examined.
    certificate : dict or None
        Of a counterexample in ℓ1 or ℓ∞, for `rrqr check`.
    sizes : pandas.DataFrame
        For each size: the runs, the matrices tried, the best ratio, and whether the claim was refuted there.
    failures : str
        The runs that failed, in words. Empty if none did.
    """

    claim: str
    norm: str
    setting: str
    verdict: str
    matrix: Array | None = None
    lesser: float = np.nan
    greater: float = np.nan
    ratio: float = np.nan
    unique: bool | None = None
    untied: bool | None = None
    certificate: dict[str, Any] | None = field(default=None, repr=False)
    sizes: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    failures: str = ""
    run_id: str | None = None
    unproven: bool = field(default=False, repr=False)

    @property
    def refuted(self) -> bool:
        return self.verdict.startswith("refuted")

    def __str__(self) -> str:
        lines = [f"{self.verdict.upper()}: {self.claim}, {self.setting}", *self.remarks()]
        if self.refuted:
            lines[1:1] = ["", *(f"    {line}" for line in self.matrix_lines()), ""]
        elif len(self.sizes):
            table = self.sizes[["size", "evaluations", "best_ratio"]].set_axis(["size", "tried", "nearest"], axis=1)
            lines += ["", *(f"    {line}" for line in table.to_string(index=False, float_format="%.4f").splitlines())]
        return "\n".join(lines)

    def matrix_lines(self) -> list[str]:
        assert self.matrix is not None
        places = complexity(self.matrix)[0]
        cells = [[str(Fraction(x)) if places <= 12 else repr(x) for x in row] for row in self.matrix.tolist()]
        width = max(len(cell) for row in cells for cell in row)
        return ["  ".join(cell.rjust(width) for cell in row) for row in cells]

    def remarks(self) -> list[str]:
        """All that is known, in sentences."""
        said = self._of_a_counterexample() if self.refuted else self._of_a_miss() if len(self.sizes) else []
        return said + [self.failures] * bool(self.failures)

    def _of_a_counterexample(self) -> list[str]:
        values = f"{self.lesser:.7g}", f"{self.greater:.7g}"
        verbs = "is at least", "is at most"
        if self.verdict == EXACTLY and self.certificate is not None:
            sys.set_int_max_str_digits(0)
            lesser, greater, _ = check.sides(check.verify(self.certificate), self.claim)
            values = check.shown(lesser.low), check.shown(greater.high)
            verbs = ("is", "is") if lesser.low == lesser.high and greater.low == greater.high else verbs
        sides = zip(_side_texts(self.claim), verbs, values, strict=True)
        stated = [f"{text} {verb} {value}" for text, verb, value in sides if not _is_number(text)]
        said = [f"Here {', and '.join(stated)}: a ratio of {self.ratio:.4g}."]
        if self.unique is False:
            said.append("A minimiser is not unique, so another back end may give a factorization on which it holds.")
        if self.untied is False:
            said.append("Two columns tie for a pivot, and the lower one is taken.")
        if self.unique and self.untied:
            said.append("Every pivot and every minimiser is unique.")
        assert self.matrix is not None
        smaller = self.sizes[(self.sizes.m * self.sizes.n < self.matrix.size) & ~self.sizes.refuted]
        if len(smaller):
            said.append(f"None was found at {', '.join(smaller['size'])}, in {smaller.evaluations.sum():,} tries.")
        return said

    def _of_a_miss(self) -> list[str]:
        said = [
            f"No counterexample among {self.sizes.evaluations.sum():,} matrices, which proves nothing. The nearest has "
            f"a ratio of {self.ratio:.4f}, where the claim fails above 1."
        ]
        if self.unproven:
            said.append(f"Its sides seem to be {self.lesser:.7g} and {self.greater:.7g}, but no bounds confirm that.")
        return said


def _side_texts(claim: str) -> tuple[str, str]:
    for relation in ("<=", "<", ">=", ">"):
        left, found, right = (part.strip() for part in claim.partition(relation))
        if found:
            return (left, right) if "<" in relation else (right, left)
    return "the side that should be less", "the other"


def _is_number(text: str) -> bool:
    return text.replace(".", "", 1).isdigit()


def is_attack(runs: pd.DataFrame) -> pd.Series:
    return runs.config.str.contains(f'"_target_": "{ATTACK}"', regex=False)


def findings_of(runs: pd.DataFrame, rows: pd.DataFrame) -> list[Finding]:
    """From `runs`, failed ones included, and the table `findings`. Runs of other families are passed over."""
    runs = runs[is_attack(runs)]
    if runs.empty:
        return []
    runs = with_variants(runs)
    configs = [json.loads(text) | dict.fromkeys(("m", "n", "seed")) for text in runs.config]
    runs["configuration"] = [
        json.dumps(config | {"matrix": config["matrix"] | {"evaluations": 0}}) for config in configs
    ]
    return [_finding(group, rows) for _, group in runs.groupby("configuration", sort=False)]


def _finding(runs: pd.DataFrame, rows: pd.DataFrame) -> Finding:
    config, norm = json.loads(runs.config.iloc[0]), runs.norm.iloc[0]
    setting, failures = _setting(config, norm), name_failures(runs[runs.status != "ok"], len(runs))
    rows = runs.loc[runs.status == "ok", ["run_id", "m", "n", "seed"]].merge(rows).sort_values(["m", "n", "seed"])
    if rows.empty:
        return Finding(str(config["matrix"]["claim"]), norm, setting, WITHHELD, failures=failures)
    best = min(rows.to_dict("records"), key=_preference)
    return Finding(
        claim=best["claim"],
        norm=norm,
        setting=setting,
        verdict=WITHHELD if failures and best["verdict"] == NOT_REFUTED else best["verdict"],
        matrix=_matrix(best),
        lesser=best["lesser"],
        greater=best["greater"],
        ratio=best["ratio"],
        unique=_flag(best["unique"]),
        untied=_flag(best["untied"]),
        certificate=json.loads(best["certificate"]) if isinstance(best["certificate"], str) else None,
        sizes=_by_size(rows),
        failures=failures,
        run_id=best["run_id"],
        unproven=bool(_flag(best["unproven"])),
    )


def _preference(row: dict[str, Any]) -> tuple[Any, ...]:
    if row["verdict"] == NOT_REFUTED:
        return True, not _flag(row["unproven"]), -row["ratio"]
    A = _matrix(row)
    return False, _flag(row["unique"]) is False, A.size, row["verdict"] != EXACTLY, complexity(A)


def _matrix(row: dict[str, Any]) -> Array:
    return np.array(row["matrix"], dtype=float).reshape(row["m"], row["n"])


def _flag(value: object) -> bool | None:
    return None if pd.isna(value) else bool(value)


def _by_size(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.assign(refuted=rows.verdict != NOT_REFUTED).groupby(["m", "n"], as_index=False)
    sizes = groups.agg(
        runs=("run_id", "size"),
        evaluations=("evaluations", "sum"),
        best_ratio=("best_ratio", "max"),
        refuted=("refuted", "any"),
    )
    sizes.insert(0, "size", sizes.m.astype(str) + "×" + sizes.n.astype(str))
    return sizes


def _setting(config: dict[str, Any], norm: str) -> str:
    family = config["matrix"]
    words = [f"in {norm}" + ("" if family["domain"] == "any" else f" on {family['domain']} matrices")]
    words += [f"cond(A) ≤ {family['max_cond']:g}"] if family["max_cond"] is not None else []
    words += [f"{key}={config[key]}" for key, usual in _USUAL.items() if config.get(key, usual) != usual]
    words += [f"backend={config['backend']['name']}"] * (config["backend"]["name"] != "auto")
    return ", ".join(words + ["without the witnesses"] * (not family["witnesses"]))
