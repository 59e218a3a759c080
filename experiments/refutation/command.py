"""`rrqr refute`, and `refute` in Python: a sweep of the family `attack`, summed up in findings."""

from pathlib import Path
from typing import Any

from ..output import printable
from ..search import files
from ..sweep import command, searching
from ..sweep.execution import Request
from .findings import Finding, findings_of
from .larger import with_larger_sizes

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
        An inequality in m, n, rank, min_gain, max_gain, cond_a, cond_q, growth, error, best_error, coefficient, the
        lists diagonal, sigma and sigma_chosen, and the entries A[i, j], Q[i, j] and R[i, j]. Or a function of
        (A, factorization) or of A alone, in a module of your own, or its dotted path.
    *overrides, config_dir, config_name, recompute, **values
        As in `run`. The further keys are `domain`, `constraints`, `max_cond`, `evaluations`, `witnesses` and `start`.
        `start` is a matrix, a file, a results folder, or a list of them. Unless you give others, the sizes are those of
        the starts. Or else they are 2 to 6, and the known worst cases are tried at a few larger ones.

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
    return _attacked(claim, request)[0]


def _attacked(claim: Any, request: Request) -> tuple[list[Finding], Path]:
    """The findings, and the results folder, into which each counterexample is written."""
    completed = searching.completed(_REFUTE, claim, request)
    searched = searching.run(_REFUTE, completed)
    if searching.keys_in(request) & {"size", "m", "n", "start"}:
        findings = findings_of(searched.runs, searched.rows)
    else:
        findings = with_larger_sizes(_REFUTE, completed, searched)
    for finding in findings:
        files.save(searched.out, finding.files())
    return findings, searched.out


def main(claim: str, request: Request, *, dry_run: bool = False) -> int:
    """The exit status is 1 if a run failed, and else 0, whatever the verdict."""
    if dry_run:
        return command.run(searching.completed(_REFUTE, claim, request), dry_run=True)
    findings, out = _attacked(claim, request)
    for finding in findings:
        print("", *map(printable, str(finding).splitlines()), sep="\n")
        for name in files.certificate_file(str(finding.run_id), finding.certificate):
            print(f"To check it: rrqr check {out / name}")
    return int(any(finding.failures for finding in findings))
