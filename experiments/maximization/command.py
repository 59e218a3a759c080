"""`rrqr maximize`, and `maximize` in Python: a sweep of the family `best_matrix`, summed up in a table."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..output import printable
from ..search import files
from ..search.summary import is_printable, matrix_lines
from ..sweep import command, searching
from ..sweep.execution import Request
from .table import best_by_size, files_of, remarks, shown

_MAXIMIZE = searching.Searcher("maximize", "expression", "maxima")


def maximize(
    expression: Any,
    *overrides: str,
    config_dir: str | Path | None = None,
    config_name: str = "lab",
    recompute: bool = False,
    **values: Any,
) -> pd.DataFrame:
    """Search for the matrix of each size on which an expression is largest, and prove a lower bound there.

    Parameters
    ----------
    expression : str or function
        A formula in the quantities that `refute` knows. Or a function of (A, factorization) or of A alone, which
        returns a number and lives in a module of your own, or its dotted path.
    *overrides, config_dir, config_name, recompute, **values
        As in `refute`.

    Returns
    -------
    pandas.DataFrame
        A row for each configuration and size. `value` is a lower bound on the expression at the matrix `A`, and so on
        its supremum. Unless `proven` is true, it rests on margins for rounding. If `exact` is true, `certificate`
        proves it to `rrqr check`. Of the independent `climbs`, `at_best` ended at the best value, and their median
        fell short of it by the share `spread`. `converged` says that three did, that the value was no longer `rising`,
        and that the matrix is not `at_cap` of the condition number. `falls` marks a bound under that of a smaller size.
        `setting` describes the configuration in words, and `notes` and `cautions` list what a reader must know. Where
        every run of a size failed, `value` is NaN and `failures` says why.

    Raises
    ------
    UserError
        If the expression or the sweep has a mistake. Nothing has then been run.

    See Also
    --------
    refute

    Examples
    --------
    >>> from rrqr.experiments import maximize
    >>> best = maximize("growth", norm="linf", size=[2, 3], out="o")
    2 ok, 0 failed, 0 skipped. Results: o
    >>> best["value"].round(1).tolist(), best["A"][1].shape
    ([2.0, 4.0], (3, 3))
    """
    request = searching.request_of(overrides, config_dir, config_name, recompute, values)
    searched = searching.run(_MAXIMIZE, searching.completed(_MAXIMIZE, expression, request))
    return best_by_size(searched.runs, searched.rows)


def main(expression: str, request: Request, *, dry_run: bool = False) -> int:
    """The exit status is 1 if a run failed, and else 0."""
    request = searching.completed(_MAXIMIZE, expression, request)
    if dry_run:
        return command.run(request, dry_run=True)
    searched = searching.run(_MAXIMIZE, request)
    table = best_by_size(searched.runs, searched.rows)
    for (text, setting), best in table.groupby(["expression", "setting"], sort=False):
        rows = shown(best).assign(run=best.run_id.astype(object).fillna("")).to_string(index=False).splitlines()
        lines = ["", f"LOWER BOUNDS on the supremum of {text}, {setting}", "", *(f"    {row}" for row in rows), ""]
        done = best[best.value.notna()]
        if len(best) == len(done) == 1 and is_printable(done.A.item()):
            lines += [*(f"    {line}" for line in matrix_lines(done.A.item())), ""]
        print(*map(printable, lines + remarks(best) + _saved(done, searched)), sep="\n")
    return int(table.failures.astype(bool).any())


def _saved(best: pd.DataFrame, searched: searching.Searched) -> list[str]:
    """Write each matrix and each certificate to a file, and say where they are."""
    certificates = [path for path in files.save(searched.out, files_of(best)) if path.suffix == ".json"]
    if best.empty:
        return []
    run = best.run_id.item() if len(best) == 1 else "RUN"
    said = [f"{'The' if len(best) == 1 else 'Each'} matrix is in {searched.out / f'matrix-{run}.csv'}."]
    return said + [f"To check the last exact bound: rrqr check {path}" for path in certificates[-1:]]
