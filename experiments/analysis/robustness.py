"""The robustness study: recovery error and time against the share and the size of the outliers."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from . import cleaning, plots
from .results import Claim, Results, Section, of_the_papers_algorithm, verdict

_RECOVERED = 1e-6
_OURS = "robust"
_METHODS: dict[tuple[str, str], tuple[str, str, dict[str, Any]]] = {
    ("l1", "robust"): (_OURS, plots.colour("linf"), {"marker": "o", "lw": 2.4}),
    ("l1", "refine"): ("ℓ1 refine", plots.colour("l1"), {"marker": "P"}),
    ("l1", "refit"): ("ℓ1 refit", plots.colour("l1"), {"marker": "s", "ls": "--", "mfc": "white"}),
    ("l1", "truncate"): ("ℓ1 truncate", plots.colour("l1"), {"marker": "v", "ls": ":", "mfc": "white"}),
    ("l2", "truncate"): ("pivoted QR", plots.colour("l2"), {"marker": "^", "ls": ":", "mfc": "white"}),
    ("l2", "svd"): ("SVD", plots.colour("l2"), {"marker": "D", "ls": "--"}),
    ("l2", "pcp"): ("PCP", "black", {"marker": "x"}),
    ("l2", "pcp_cut"): ("PCP cut", "black", {"marker": "+", "ls": "--"}),
}
_ORDER = [name for name, _, _ in _METHODS.values()]
_PEERS = ["pivoted QR", "SVD", "PCP", "PCP cut"]
_DATA = {"generated": "rank 5", "noisy": "rank 5 with noise", "digits": "digits"}
_KINDS = {
    "offset": "an offset of 100",
    "decay": "components over 3 decades",
    "units": "units over 6 decades",
    "spare_rank": "one rank too many",
    "missing": "30% missing",
    "junk": "10% random rows, with noise",
    "everything": "offset, units, gaps and noise",
    "wine": "wine with 2% typos",
}
_TEXT = (
    "PCP is principal component pursuit by pyrpca. It is not given the rank, and on the digits it keeps a far higher "
    "one; PCP cut is its best approximation of the rank that the others get. Generated data is 100×100. The digits are "
    "300 of the UCI images that scikit-learn ships, at rank 10, and the wine data is from there too. pyrpca stops at "
    "its default tolerance, which is relative to the outliers, so its errors up to about 1e-5 are no failures."
)


@of_the_papers_algorithm
def analyse(results: Results) -> Section:
    rows = _labelled(results, _DATA).rename(columns={"matrix.share": "share", "matrix.magnitude": "magnitude"})
    rows["recovered"] = rows.recovery_error < _RECOVERED
    keys = ["data", "magnitude", "share"]
    groups = rows.groupby([*keys, "method"], sort=False)
    errors, seconds = (_by_method(groups[column].median()) for column in ("recovery_error", "seconds"))
    generated = rows[rows.data == _DATA["generated"]]
    recovered = _by_method(generated.groupby(["magnitude", "share", "method"]).recovered.mean())
    ranks = rows[rows.method == "PCP"].groupby(keys).k.median().rename("PCP's rank")
    kinds = _by_method(_labelled(results, _KINDS).groupby(["data", "method"], sort=False).spread_error.median())
    kinds = kinds.reindex([name for name in _KINDS.values() if name in kinds.index])

    entrywise = "The error is entrywise ℓ1 against the data without outliers and noise, relative to it."
    figures = {
        "recovery": (
            _against_share(rows, "recovery_error", "recovery error"),
            f"Medians, with their range. {entrywise}",
        ),
        "time": (_against_share(rows, "seconds", "seconds"), "Time on one core."),
    }
    in_spreads = "Median root-mean-square error, with each column in units of its own spread."
    tables = {
        "kinds": (kinds.reset_index(), f"Tables with other troubles. {in_spreads}"),
        "recovered": (recovered.reset_index(), f"Share of the generated draws recovered to {_RECOVERED:g}."),
        "recovery": (errors.join(ranks).sort_index().reset_index(), f"Median recovery error. {entrywise}"),
        "time": (seconds.sort_index().reset_index(), "Median seconds."),
    }
    claims = [_recovery_claim(recovered), *_digits_claims(errors)]
    claims += [_peer_claim(f"the {data} data", group) for data, group in errors.groupby("data", sort=False)]
    claims.append(_peer_claim("the tables with other troubles", kinds))
    real, real_claims = cleaning.real_tables(results)
    if len(real):
        tables, claims = {"real": (real, cleaning.CAPTION), **tables}, claims + real_claims
    return Section("Robustness to outliers", _TEXT, claims, figures, tables)


def _labelled(results: Results, parts: dict[str, str]) -> pd.DataFrame:
    """The measured rows of these parts and of their peers' parts, with the names that the figures use."""
    each = [results.part(part, f"{part}_peers").measured().assign(data=name) for part, name in parts.items()]
    rows = pd.concat([_by_magnitude(part) for part in each if len(part)], ignore_index=True)
    return rows.assign(method=[_METHODS[key][0] for key in zip(rows.norm, rows.method, strict=True)])


def _by_magnitude(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("matrix.magnitude") if "matrix.magnitude" in rows else rows


def _by_method(values: pd.Series) -> pd.DataFrame:
    table = values.unstack()
    return table[[name for name in _ORDER if name in table]]


def _recovery_claim(recovered: pd.DataFrame) -> Claim:
    ours = recovered[_OURS].reset_index(name="rate")
    promised, failing = ours[ours.share <= 0.2], ours[ours.rate < 0.95]
    breakdown = ", ".join(f"{g.share.min():.0%} of ±{size:g}" for size, g in failing.groupby("magnitude"))
    return Claim(
        f"With up to 20% outliers of any size, robust recovers the data to {_RECOVERED:g} in 19 draws of 20.",
        f"Its lowest success rate there is {promised.rate.min():.0%}. "
        + (f"It first falls under 95% at {breakdown}." if breakdown else "It falls under 95% nowhere."),
        verdict(len(promised) > 0 and promised.rate.min() >= 0.95),
    )


def _digits_claims(errors: pd.DataFrame) -> list[Claim]:
    if _DATA["digits"] not in errors.index:
        return []
    digits = errors.loc[_DATA["digits"]]
    ratios = digits[_OURS] / digits["PCP cut"]
    measurement = f"Its median error is {ratios.min():.2f} to {ratios.max():.2f} times that of PCP cut."
    statement = "On the digits, robust is no worse than the pursuit cut to the same rank."
    return [Claim(statement, measurement, verdict(ratios.max() <= 1))]


def _peer_claim(where: str, errors: pd.DataFrame) -> Claim:
    errors = errors.clip(lower=_RECOVERED)
    peers = errors[[name for name in _PEERS if name in errors]]
    lost = peers[peers.min(axis=1) < 0.99 * errors[_OURS]]
    winners = ", ".join(f"{name} in {count}" for name, count in lost.idxmin(axis=1).value_counts().items())
    measurement = f"A peer has a smaller median error in {len(lost)} of {len(errors)} settings"
    measurement += f" ({winners})." if winners else "."
    return Claim(f"On {where}, no peer beats robust.", measurement, verdict(lost.empty))


def _against_share(rows: pd.DataFrame, column: str, name: str) -> Figure:
    groups = list(rows.groupby(["data", "magnitude"], sort=False))
    figure, axes = plots.panels(len(groups))
    for ax, ((data, magnitude), group) in zip(axes, groups, strict=True):
        for method, color, style in _METHODS.values():
            mine = group[group.method == method]
            plots.spread(ax, 100 * mine.share, mine[column], method, color, **style)
        plots.label(ax, "outliers, % of the entries", name, f"{data}, outliers of ±{magnitude:g}")
    plots.legend(figure)
    return figure
