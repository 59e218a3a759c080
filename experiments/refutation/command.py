"""`rrqr refute`, and `refute` in Python: a sweep of the family `attack`, summed up in findings."""

from pathlib import Path
from typing import Any

from ..output import printable
from ..sweep import command, searching
from ..sweep.execution import Request
from .findings import Finding, findings_of

_REFUTE = searching.Searcher("refute", "claim", "findings")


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
        An inequality in m, n, rank, min_gain, max_gain, cond_a, cond_q, growth, error, best_error, coefficient,
        diagonal[i], sigma[i] and sigma_chosen[i]. Or a function of (A, factorization) in a module of your own, or its
        dotted path.
    *overrides, config_dir, config_name, recompute, **values
        As in `run`. The further keys are `domain`, `max_cond`, `evaluations`, `witnesses` and `start`. `start` is a
        matrix, a file, or a list of them. Unless you give others, the sizes are those of the starts, or else 2 to 6.

    Returns
    -------
    list of Finding
        One for each configuration, over all its sizes and seeds. Printing one gives its counterexample.

    Raises
    ------
    UserError
        If the claim or the sweep has a mistake. Nothing has then been run.

    See Also
    --------
    maximize

    Examples
    --------
    >>> from rrqr.experiments import refute
    >>> (finding,) = refute("min_gain >= 1 / m", norm="l1", size=2, out="o")
    1 ok, 0 failed, 0 skipped. Results: o
    >>> finding.verdict, finding.matrix.shape, finding.ratio > 1
    ('refuted exactly', (2, 2), True)
    """
    request = searching.request_of(overrides, config_dir, config_name, recompute, values)
    searched = searching.run(_REFUTE, searching.completed(_REFUTE, searching.dotted_path(claim), request))
    return findings_of(searched.runs, searched.rows)


def main(claim: str, request: Request, *, dry_run: bool = False) -> int:
    """The exit status is 1 if a run failed, and else 0, whatever the verdict."""
    request = searching.completed(_REFUTE, claim, request)
    if dry_run:
        return command.run(request, dry_run=True)
    searched = searching.run(_REFUTE, request)
    findings = findings_of(searched.runs, searched.rows)
    for finding in findings:
        print("", *map(printable, str(finding).splitlines()), sep="\n")
        if finding.run_id and finding.certificate is not None and "refutes" in finding.certificate:
            print(f"To check it: rrqr check {searched.save_certificate(finding.run_id, finding.certificate)}")
    return int(any(finding.failures for finding in findings))
