"""A data frame as the cells that a reader sees, and as files."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.plots import pretty
from ..output import write_csv
from .latex import tabulars

_MOST_DECIMALS = 6  # Of an estimate with its interval.
_MOST_DIGITS = 9  # Of a number near 1. What is nearer is taken for rounding.

# The CSV files keep the columns' own names. Any that is not listed here only loses its underscores.
_WORDS = {
    "beats_witness": "beats the witness",
    "cond": "condition",
    "cond_a": "cond(A)",
    "last_rate": "rate at the largest m",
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


def shown(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the rows as text, and whether each column holds numbers.

    The columns x, x_low and x_high become one, and so do least_m and most_m.
    """
    table = table.rename(columns=str)
    estimates = [name for name in table if f"{name}_low" in table and f"{name}_high" in table]
    merged = {f"{name}_{end}" for name in estimates for end in ("low", "high")}
    has_range = "least_m" in table and "most_m" in table
    if has_range:
        merged |= {"most_m", "sizes"}
    header, columns, numeric = [], [], []
    for name, values in table.items():
        if name in merged:
            continue
        if name in estimates:
            texts = list(map(_with_interval, values, table[f"{name}_low"], table[f"{name}_high"]))
        elif name == "least_m" and has_range:
            name, texts = "m", [f"{least}–{most}" for least, most in zip(values, table.most_m, strict=True)]
        else:
            texts = _column(name, values)
        header.append(_WORDS.get(name, name.replace("_", " ")))
        columns.append(texts)
        numeric.append(pd.api.types.is_numeric_dtype(values))
    return header, [list(row) for row in zip(*columns, strict=True)], numeric


def _column(name: str, values: pd.Series) -> list[str]:
    if name == "norm":
        return [pretty(str(value)) for value in values]
    if name == "setting":
        return [str(value).replace("_", " ") for value in values]
    floats = [value for value in values if isinstance(value, float) and math.isfinite(value)]
    is_exact = all(float(f"{value:.3g}") == value or value.is_integer() for value in floats)
    return [_cell(value, is_exact) for value in values]


def _cell(value: Any, is_exact: bool) -> str:
    """A number has three digits, or as many as tell it from 1. Exact ones, such as settings, lose trailing zeros."""
    if pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0 or 99.95 <= abs(value) < 1e5:
        return f"{value:.0f}"
    if is_exact:
        return f"{value:.3g}"
    digits = next((count for count in range(3, _MOST_DIGITS + 1) if float(f"{value:.{count}g}") != 1), 3)
    return f"{value:#.{digits}g}"


def _with_interval(estimate: float, low: float, high: float) -> str:
    """With decimals down to the first digit of the interval's radius, so that its ends differ."""
    if pd.isna(estimate) or pd.isna(low) or pd.isna(high):
        return _cell(estimate, is_exact=False)
    radius = (high - low) / 2
    if 0.5 * 10**-_MOST_DECIMALS < radius < math.inf and abs(estimate) < 1e5:
        decimals = min(max(2, -math.floor(math.log10(radius))), _MOST_DECIMALS)
        texts = [f"{value:z.{decimals}f}" for value in (estimate, low, high)]
    else:
        texts = [_cell(float(value), is_exact=False) for value in (estimate, low, high)]
    return "{} [{},\N{NO-BREAK SPACE}{}]".format(*texts)


def save(table: pd.DataFrame, stem: Path) -> None:
    """The CSV has every column and every digit. The LaTeX has what the page shows."""
    rows = ([None if pd.isna(value) else value for value in row] for row in table.itertuples(index=False))
    write_csv(stem.with_name(f"{stem.name}.csv"), [map(str, table.columns), *rows])
    stem.with_name(f"{stem.name}.tex").write_text(tabulars(*shown(table)), encoding="utf-8")
