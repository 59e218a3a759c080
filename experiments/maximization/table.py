"""The runs of `rrqr maximize`, summed up: the best bound for each configuration and size, and what it means."""

import math
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..conjectures.own import is_path
from ..search import caveats, convergence, files
from ..search.record import AGREEMENT
from ..search.summary import Configuration, certificate_in, configurations, flag_of, matrix_of
from ..store.labels import name_failures
from .laws import about_the_law

FAMILY = "rrqr.experiments.maximization.best_matrix"
COLUMNS = [
    "expression", "statement", "norm", "algorithm", "domain", "constraints", "setting", "size", "m", "n", "value", "A",
    "exact", "proven", "unique", "untied", "of_computed_q", "estimate", *convergence.COLUMNS, "falls", "runs",
    "evaluations", "undefined", "members", "certificate", "run_id", "failures", "notes", "cautions",
]  # fmt: skip


def best_by_size(runs: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """From `runs`, failed ones included, and the table `maxima`. Runs of other families are passed over."""
    found = []
    for configuration in configurations(runs, rows, FAMILY):
        sizes = sorted(set(zip(configuration.runs.m, configuration.runs.n, strict=True)))
        bests = [_best(configuration, rows, m, n) for m, n in sizes]
        for best in bests:
            best["falls"] = any(_is_under(best, smaller) for smaller in bests)
        found += bests
    return pd.DataFrame(found, columns=COLUMNS)


def _is_under(best: dict[str, Any], other: dict[str, Any]) -> bool:
    is_larger = other["m"] <= best["m"] and other["n"] <= best["n"]
    return bool(is_larger and best["value"] < other["value"] - AGREEMENT * abs(other["value"]))


def _best(configuration: Configuration, rows: pd.DataFrame, m: int, n: int) -> dict[str, Any]:
    """If every run of this size failed, the value is NaN and there is no matrix."""
    runs, family = configuration.runs.query("m == @m and n == @n"), configuration.family
    rows = configuration.with_rows(rows).query("m == @m and n == @n")
    summary = {
        "expression": str(family["expression"]),
        "statement": rows.statement.iloc[0] if len(rows) else str(family["expression"]),
        "norm": configuration.norm,
        "algorithm": "" if rows.factored.eq(False).any() else configuration.algorithm["name"],
        "domain": family["domain"],
        "constraints": family["constraints"],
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
        return summary | {
            "value": math.nan,
            "A": None,
            "exact": False,
            "certificate": None,
            "notes": [],
            "cautions": [],
        }
    best = max(rows.to_dict("records"), key=lambda row: row["value"])
    flags = {name: flag_of(best[name]) for name in ("exact", "unique", "untied", "of_computed_q")}
    proven, certificate = flag_of(best["proven"]), certificate_in(best)
    if proven is None:  # Format 4 did not store it.
        is_own = is_path(best["expression"]) or is_path(best["domain"])
        proven = bool(flags["exact"] or (flags["untied"] and not is_own and not flags["of_computed_q"]))
    notes = caveats.about_the_factors(flags["unique"], flags["untied"], bool(flags["of_computed_q"]), bool(certificate))
    if (estimate := rows.estimate.max()) > best["value"] + 0.01 * abs(best["value"]):
        notes.append("the search saw an estimate that is over 1% higher, but could not prove it")
    cautions = caveats.about_own_code(
        best["expression"],
        configuration.own_algorithm,
        family["domain"],
        family["constraints"],
        is_proven=proven,
        is_certified="expression" in (certificate or {}),
    )
    return {
        **summary,
        **flags,
        **convergence.evidence(rows, "estimate"),
        "value": best["value"],
        "A": matrix_of(best),
        "proven": proven,
        "estimate": estimate,
        "members": caveats.members_in(rows),
        "certificate": certificate,
        "run_id": best["run_id"],
        "notes": notes + caveats.notes_in(best["notes"]),
        "cautions": cautions + configuration.about_versions(),
    }


def files_of(best: pd.DataFrame) -> dict[str, str]:
    """The text of each matrix and each certificate, by the names of their files."""
    texts: dict[str, str] = {}
    for row in best.itertuples():
        texts |= files.matrix_file(row.run_id, row.A) | files.certificate_file(row.run_id, row.certificate)
    return texts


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
    proofs = np.select(
        [best.value.isna(), best.exact.eq(True), best.proven.eq(True)], ["", "exact", "numerical"], "none"
    )
    columns = {"size": best["size"], "at least": best.value.map(rounded_down), "proof": proofs}
    return pd.DataFrame(columns | {"tried": best.evaluations.map("{:,}".format)} | convergence.shown(best))


def remarks(best: pd.DataFrame) -> list[str]:
    """What a reader of one configuration's rows must know, in sentences. The first says what the values are."""
    done, failures = best[best.value.notna()], [failures for failures in best.failures if failures]
    if done.empty:
        return failures
    if done.proven.all():
        said = ["Each value is a proven lower bound on the supremum at its size. The supremum itself may be larger."]
    else:
        said = [
            "Each value is attained at its size, and the supremum may be larger. One without a proof has only been "
            "lowered by a margin for rounding."
        ]
    said += about_the_law(done) + convergence.remarks(done)
    if (falls := done.falls.eq(True)).any():
        said.append(
            f"At {', '.join(done['size'][falls])}, the bound is under that of a smaller size. Unless the supremum "
            "itself falls, the search has fallen short there."
        )
    notes = done[["size", "notes"]].explode("notes").dropna()
    said += [f"At {', '.join(sizes)}, {clause}." for clause, sizes in notes.groupby("notes", sort=False)["size"]]
    said += done.cautions.explode().dropna().unique().tolist()
    members = None if done.members.isna().any() else int(done.members.sum())
    said += caveats.about_the_counts(int(done.evaluations.sum()), int(done.undefined.sum()), members, "expression")
    return said + failures
