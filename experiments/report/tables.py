"""A data frame as cells for the page, as CSV and as LaTeX."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.plots import pretty
from ..output import latex_text, write_csv

# The CSV files keep the columns' own names. Any that is not listed here only loses its underscores.
_WORDS = {
    "beats_witness": "beats the witness",
    "cond": "condition",
    "cond_a": "cond(A)",
    "least_m": "from m",
    "most_m": "to m",
    "last_rate": "rate at the largest m",
    "exponent_low": "exponent, low",
    "exponent_high": "exponent, high",
    "rate_low": "rate, low",
    "rate_high": "rate, high",
    "least_over_sigma": "least ratio to σ",
    "most_over_sigma": "greatest ratio to σ",
    "max_cond": "cap on cond(A)",
    "median_cond_a": "median cond(A)",
    "median_cond_q": "median cond(Q)",
    "min": "least",
    "max": "greatest",
    "worst_proven": "worst, proven",
    "spread_error": "error in spreads",
}


def header(table: pd.DataFrame) -> list[str]:
    return [_WORDS.get(name, name.replace("_", " ")) for name in map(str, table.columns)]


def cells(table: pd.DataFrame) -> list[list[str]]:
    """Numbers to three digits, and norms as the figures name them."""
    if "norm" in table:
        table = table.assign(norm=table["norm"].astype(str).map(pretty))
    if "setting" in table:
        table = table.assign(setting=table["setting"].astype(str).str.replace("_", " "))
    return [[_short(value) for value in row] for row in table.itertuples(index=False)]


def _short(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return "∞" if value == math.inf else f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:.3g}"
    return str(value)


def numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]


def save(table: pd.DataFrame, stem: Path) -> None:
    """The CSV has every digit. The LaTeX is a `tabular` that needs the package booktabs."""
    rows = ([None if pd.isna(value) else value for value in row] for row in table.itertuples(index=False))
    write_csv(stem.with_name(f"{stem.name}.csv"), [map(str, table.columns), *rows])
    first, *rest = (" & ".join(map(latex_text, row)) + r" \\" for row in (header(table), *cells(table)))
    columns = "".join("r" if right else "l" for right in numeric(table))
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        first,
        r"\midrule",
        *rest,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    stem.with_name(f"{stem.name}.tex").write_text("\n".join(lines) + "\n", encoding="utf-8")
