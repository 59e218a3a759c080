"""The runs of `rrqr maximize`, summed up: the best bound for each configuration and size, and what it means."""

import json
import math
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..conjectures.own import is_path
from ..laws import fit_growth
from ..search.summary import Configuration, about_undefined, configurations, flag_of, matrix_of
from ..store.labels import name_failures

FAMILY = "rrqr.experiments.maximization.best_matrix"
COLUMNS = [
    "expression", "statement", "norm", "domain", "setting", "size", "m", "n", "value", "A", "exact", "unique", "untied",
    "of_computed_q", "estimate", "runs", "evaluations", "undefined", "certificate", "run_id", "failures",
]  # fmt: skip

_LEAST_FOR_A_LAW = 4  # Sizes.


def best_by_size(runs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """From `runs`, failed ones included, and the table `maxima`. Runs of other families are passed over."""
    found = [
        _best(configuration, rows, m, n)
        for configuration in configurations(runs, FAMILY)
        for m, n in sorted(set(zip(configuration.runs.m, configuration.runs.n, strict=True)))
    ]
    return pd.DataFrame(found, columns=COLUMNS)


def _best(configuration: Configuration, rows: pd.DataFrame, m: int, n: int) -> dict[str, Any]:
    """If every run of this size failed, the value is NaN and there is no matrix."""
    runs = configuration.runs.query("m == @m and n == @n")
    rows = configuration.with_rows(rows).query("m == @m and n == @n")
    summary = {
        "expression": str(configuration.family["expression"]),
        "statement": rows.statement.iloc[0] if len(rows) else str(configuration.family["expression"]),
        "norm": configuration.norm,
        "domain": configuration.family["domain"],
        "setting": configuration.setting,
        "size": f"{m}×{n}",
        "m": m,
        "n": n,
        "runs": len(rows),
        "evaluations": int(rows.evaluations.sum()),
        "undefined": int(rows.undefined.sum()),
        "failures": name_failures(runs[runs.status != "ok"], len(runs)),
    }
    if rows.empty:
        return summary | {"value": math.nan, "A": None, "exact": False, "certificate": None}
    best = max(rows.to_dict("records"), key=lambda row: row["value"])
    return summary | {
        "value": best["value"],
        "A": matrix_of(best),
        "estimate": rows.estimate.max(),
        "certificate": json.loads(best["certificate"]) if isinstance(best["certificate"], str) else None,
        "run_id": best["run_id"],
        **{name: flag_of(best[name]) for name in ("exact", "unique", "untied", "of_computed_q")},
    }


def rounded_down(value: float, digits: int = 7) -> str:
    """So that what is printed is still a lower bound."""
    if math.isnan(value):
        return "none"
    # The stored value lies within one double of a short decimal, which is the bound that was proven.
    decimal = Context(prec=digits, rounding=ROUND_FLOOR).plus(
        Decimal(repr(math.nextafter(value, math.inf))) if value else 0
    )
    return f"{float(decimal):.{digits}g}"


def shown(best: pd.DataFrame) -> pd.DataFrame:
    """One configuration's rows, for reading."""
    proofs = np.where(best.value.isna(), "", np.where(best.exact.eq(True), "exact", "numerical"))
    columns = {"size": best["size"], "at least": best.value.map(rounded_down), "proof": proofs}
    return pd.DataFrame(columns | {"tried": best.evaluations.map("{:,}".format)})


def remarks(best: pd.DataFrame) -> list[str]:
    """What a reader of one configuration's rows must know, in sentences."""
    done = best[best.value.notna()]
    said = []
    if len(done):
        said.append(
            "Each value is a proven lower bound on the supremum at its size. The supremum itself may be larger."
        )
        said += _about_the_law(done)

    def at(rows: pd.DataFrame, sentence: str) -> None:
        if len(rows):
            said.append(f"At {', '.join(rows['size'])}, {sentence}")

    at(
        done[done.of_computed_q.eq(True)],
        "the bound speaks of the computed Q, since the true one may not be unique or has no error bound.",
    )
    at(done[done.untied.eq(False)], "two columns may tie for a pivot, and the lower one is taken.")
    at(
        done[done.estimate > done.value + 0.01 * done.value.abs()],
        "the search saw an estimate that is over 1% higher, but could not prove it.",
    )
    at(
        done[[not 1e-50 < np.abs(A).max() < 1e50 for A in done.A]] if len(done) else done,
        "the search drove the scale of A to its limit, so the expression may have no finite supremum.",
    )
    if len(done) and is_path(done.expression.iloc[0]):
        said.append(
            f"rrqr cannot see the rounding inside {done.expression.iloc[0]}, so confirm the values with more digits."
        )
    said += about_undefined(int(done.undefined.sum()), max(1, int(done.evaluations.sum())), "expression")
    return said + [failures for failures in best.failures if failures]


def axis_of(best: pd.DataFrame) -> str | None:
    """The dimension that tells the sizes apart, if one does."""
    return next((name for name in ("m", "n") if best[name].is_unique), None)


def _about_the_law(best: pd.DataFrame) -> list[str]:
    if len(best) < 2:
        return []
    axis = axis_of(best)
    if axis is None or len(best) < _LEAST_FOR_A_LAW or not (best.value > 0).all():
        return ["A growth law is fitted only to four or more positive bounds, whose sizes all differ in m or in n."]
    growth = fit_growth(best[axis], best.value)
    power, exponential = f"{axis}^{growth.exponent:.3g}", f"{growth.rate:.4g}^{axis}"
    if growth.law == "undecided":
        return [
            f"The bounds are too few or too uneven to establish a law. The best fits are {power} and {exponential}."
        ]
    law = {
        "constant": "are nearly constant",
        "polynomial": f"grow polynomially, like {power}",
        "exponential": f"grow exponentially, like {exponential}",
    }[growth.law]
    return [f"Over these sizes, the bounds {law}. That is a fit, and says nothing of other sizes."]
