"""`rrqr refute`, and `refute` in Python: a sweep of the family `attack`, summed up in findings."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import store
from ..errors import UserError
from ..output import printable, replacing
from ..sweep import command
from ..sweep.compose import attacking
from ..sweep.conduct import Request, carry_out, composed, rows_of
from ..sweep.overrides import as_overrides
from .findings import Finding, findings_of


def refute(
    claim: Any,
    *overrides: str,
    config_dir: str | Path | None = None,
    config_name: str = "lab",
    recompute: bool = False,
    **values: Any,
) -> list[Finding]:
    """Search for a counterexample to a claim about the factorization, and shrink it.

    Parameters
    ----------
    claim : str or function
        An inequality in m, n, rank, min_gain, max_gain, cond_a, cond_q, growth, diagonal[i] and sigma[i]. Or a
        function of (A, factorization) in a module of your own, or its dotted path.
    *overrides, config_dir, config_name, recompute, **values
        As in `run`. The further keys are `domain`, `max_cond`, `evaluations` and `witnesses`. The sizes are 2 to 6
        unless you give others.

    Returns
    -------
    list of Finding
        One for each configuration, over all its sizes and seeds. Printing one gives its counterexample.

    Raises
    ------
    UserError
        If the claim or the sweep has a mistake. Nothing has then been run.

    Examples
    --------
    >>> from rrqr.experiments import refute
    >>> (finding,) = refute("min_gain >= 1 / m", norm="l1", size=2, out="o")
    1 ok, 0 failed, 0 skipped. Results: o
    >>> finding.verdict, finding.matrix.shape, finding.ratio > 1
    ('refuted exactly', (2, 2), True)
    """
    if callable(values.get("domain")):
        values["domain"] = _path(values["domain"])
    words = [*overrides, *as_overrides(values)]
    request = Request(words, None if config_dir is None else Path(config_dir), config_name, recompute=recompute)
    return _attack(_path(claim) if callable(claim) else claim, request)[0]


def _path(function: Any) -> str:
    module, name = getattr(function, "__module__", None), getattr(function, "__qualname__", "<")
    if module in (None, "__main__") or "<" in name or "." in name:
        raise UserError(f"the search runs in another process, so {name} must be a plain function in a module file")
    return f"{module}.{name}"


def _with_claim(claim: object, request: Request) -> Request:
    if not isinstance(claim, str):
        raise UserError(f"a claim is text, such as 'growth <= 2', or a function, not {claim!r}")
    keys = {word.lstrip("+~").partition("=")[0] for word in request.overrides}
    if clash := sorted(keys & {"matrix", "claim", "study"}):
        raise UserError(f"refute takes no {clash[0]}=…: it attacks one claim, on the matrices that domain=… describes")
    if "${" in claim:  # Hydra would resolve it.
        raise UserError("a claim holds only figures, numbers and arithmetic, and no ${…}")
    first = [word for word in attacking(claim) if word.partition("=")[0] not in keys]
    return replace(request, overrides=[*first, *request.overrides])


def _attack(claim: object, request: Request) -> tuple[list[Finding], Path]:
    with composed(_with_claim(claim, request)) as sweep:
        plan = sweep.plan()
        todo = command.runs_to_do(plan, request.recompute)
        launched = carry_out(sweep, plan, todo)
    command.report(plan, todo, launched)
    if launched.trouble:
        raise UserError(f"the launcher failed: {launched.trouble}")
    out = plan.controls.out
    order = {
        f"{number:016x}": int(template) for number, template in zip(plan.runs.ids, plan.runs.template, strict=True)
    }
    runs = rows_of(plan.runs, out).to_pandas().sort_values("run_id", key=lambda ids: ids.map(order))
    return findings_of(runs, store.read(out, "findings").to_pandas()), out


def main(claim: str, request: Request, *, dry_run: bool = False) -> int:
    """The exit status is 1 if a run failed, and else 0, whatever the verdict."""
    if dry_run:
        return command.run(_with_claim(claim, request), dry_run=True)
    findings, out = _attack(claim, request)
    for finding in findings:
        print("", *map(printable, str(finding).splitlines()), sep="\n")
        if finding.certificate is not None and "refutes" in finding.certificate:
            with replacing(path := out / f"certificate-{finding.run_id}.json") as temporary:
                temporary.write_text(json.dumps(finding.certificate, indent=1))
            print(f"To check it: rrqr check {path}")
    return int(any(finding.failures for finding in findings))
