"""`rrqr maximize`, and `maximize` in Python: a sweep of the family `best_matrix`, summed up in a table."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from ..output import printable, replacing
from ..search.summary import matrix_lines
from ..sweep import command, searching
from ..sweep.execution import Request
from .table import best_by_size, remarks, shown

_MAXIMIZE = searching.Searcher("maximize", "expression", "maxima")
_WIDEST_MATRIX = 110  # Characters. A wider one is left to its file.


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
        A formula in the quantities that `refute` knows. Or a function of (A, factorization) that returns a number and
        lives in a module of your own, or its dotted path.
    *overrides, config_dir, config_name, recompute, **values
        As in `refute`.

    Returns
    -------
    pandas.DataFrame
        A row for each configuration and size. `value` is a proven lower bound on the expression at the matrix `A`, and
        so on its supremum. If `exact` is true, `certificate` proves it to `rrqr check`. `setting` describes the
        configuration in words. Where every run of a size failed, `value` is NaN and `failures` says why.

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
    searched = searching.run(_MAXIMIZE, searching.completed(_MAXIMIZE, searching.dotted_path(expression), request))
    return best_by_size(searched.runs, searched.rows)


def main(expression: str, request: Request, *, dry_run: bool = False) -> int:
    """The exit status is 1 if a run failed, and else 0."""
    request = searching.completed(_MAXIMIZE, expression, request)
    if dry_run:
        return command.run(request, dry_run=True)
    searched = searching.run(_MAXIMIZE, request)
    table = best_by_size(searched.runs, searched.rows)
    for (text, setting), best in table.groupby(["expression", "setting"], sort=False):
        rows = shown(best).assign(run=best.run_id.fillna("")).to_string(index=False).splitlines()
        lines = ["", f"LOWER BOUNDS on the supremum of {text}, {setting}", "", *(f"    {row}" for row in rows), ""]
        done = best[best.value.notna()]
        if len(best) == len(done) == 1 and len((matrix := matrix_lines(done.A.item()))[0]) <= _WIDEST_MATRIX:
            lines += [*(f"    {line}" for line in matrix), ""]
        print(*map(printable, lines + remarks(best) + _saved(done, searched)), sep="\n")
    return int(table.failures.astype(bool).any())


def _saved(best: pd.DataFrame, searched: searching.Searched) -> list[str]:
    """Write each matrix and each certificate to a file, and say where they are."""
    certificates = []
    for row in best.itertuples():
        # Every digit of each double, so that `rrqr certify` reads the very matrix that was judged.
        text = "".join(",".join(format(Decimal(x), "f") for x in line) + "\n" for line in row.A.tolist())
        with replacing(searched.out / f"matrix-{row.run_id}.csv") as temporary:
            temporary.write_text(text)
        if row.certificate is not None and "expression" in row.certificate:
            certificates.append(searched.save_certificate(row.run_id, row.certificate))
    if best.empty:
        return []
    run = best.run_id.item() if len(best) == 1 else "RUN"
    said = [f"{'The' if len(best) == 1 else 'Each'} matrix is in {searched.out / f'matrix-{run}.csv'}."]
    return said + [f"To check the last exact bound: rrqr check {path}" for path in certificates[-1:]]
