"""Looking past the default sizes. Some claims fail only at larger ones, where the known worst cases show it cheaply."""

from dataclasses import replace

import pandas as pd

from ..conjectures.factoring import Weights
from ..conjectures.own import is_path
from ..errors import UserError
from ..runner.source import has_own_code
from ..settings import Settings
from ..sweep import searching
from ..sweep.execution import Request
from .findings import Finding, findings_of

SIZES = (12, 30, 60)
EVALUATIONS = 24
"""A quarter of a budget goes to the known worst cases, which is enough for the first few."""


def with_larger_sizes(searcher: searching.Searcher, request: Request, searched: searching.Searched) -> list[Finding]:
    """The findings of a sweep at the default sizes, with the larger ones tried for the claims that have survived.

    This is only for a formula in a packaged setting. Other code may be slow at these sizes, or not be meant for them.
    """
    findings = findings_of(searched.runs, searched.rows)
    if all(finding.refuted or finding.failures for finding in findings) or not _is_cheap(searched.runs):
        return findings
    words = [word for word in request.overrides if not word.startswith(("size=", "evaluations=", "trials="))]
    print(f"Trying the known worst cases at the sizes {', '.join(map(str, SIZES))}.")
    more = [f"size={','.join(map(str, SIZES))}", f"evaluations={EVALUATIONS}", "trials=1"]
    try:
        larger = searching.run(searcher, replace(request, overrides=[*words, *more]))
    except UserError as error:  # As where `best_error` would have to try too many sets.
        print(f"They are left out: {error}.")
        return findings
    runs = pd.concat([searched.runs, larger.runs[larger.runs.status == "ok"]])
    return findings_of(runs, larger.rows)


def _is_cheap(runs: pd.DataFrame) -> bool:
    settings = [Settings.from_json(text) for text in runs.config]
    return all(
        not has_own_code(each)
        and each.matrix.arguments["witnesses"]
        and not is_path(str(each.matrix.arguments["claim"]))
        and each.backend.name == "auto"
        and Weights.of(each.build_norm(), each.m).p is not None
        for each in settings
    )
