"""`rrqr factor`: one fit of a user's file, printed and saved."""

import json
import re
import sys
import warnings
from dataclasses import asdict, replace

import rrqr
from rrqr.arrays import is_complex
from rrqr.runtime.progress import elapsed_bar

from ..errors import UserError
from ..output import printable, replacing
from ..readers import Table, read
from .fit import TableFit, fit_table
from .printing import as_text
from .request import OUTPUTS, FactorRequest
from .saving import fits_format, lost_digits, save_factors, save_table
from .summary import Summary, summarize

__all__ = ["FactorRequest", "factor"]

_BYTES_A_CELL = 100  # Reading so many takes about as long as fitting one cell.


def factor(request: FactorRequest) -> int:
    size = request.file.stat().st_size if request.file.is_file() else 0
    reading = replace(request.reading, missing=request.method == "robust")
    table = read(request.file, reading, progress=_shows_progress(request, size // _BYTES_A_CELL))
    if is_complex(table.values):
        request.check_for_complex()
    if not all(fits_format(target, table) for target in (request.approximation, request.cleaned) if target):
        raise UserError("the table is too large for a sheet; write it as .csv or .parquet")
    if request.cleaned:
        table.notes.extend(lost_digits(table))
    for note in table.notes:
        _tell(note)

    progress = _shows_progress(request, table.values.size)
    try:
        with warnings.catch_warnings(record=True) as caught:
            for category in (rrqr.GrowthWarning, rrqr.RankWarning, rrqr.FitWarning):
                warnings.simplefilter("always", category)
            fit = fit_table(table, request, progress)
            summary = summarize(table, fit, request, progress)
    except (ValueError, OverflowError, rrqr.SolverError) as error:
        raise UserError(_with_flags(str(error), table)) from error
    raised = sorted({f"warning: {_with_flags(str(warning.message), table)}" for warning in caught})
    for note in raised:
        _tell(note)
    summary = replace(summary, notes=summary.notes + raised)
    print(json.dumps(asdict(summary), allow_nan=False) if request.json else as_text(summary, request))

    outputs = [path for name in OUTPUTS if (path := getattr(request, name))]
    with elapsed_bar(progress and bool(outputs), "writing"):
        _write(request, table, fit, summary)
    for path in outputs:
        print(f"Wrote {path}", file=sys.stderr)
    return 0


def _shows_progress(request: FactorRequest, cells: int) -> bool:
    """A log file gets progress only for work that takes seconds."""
    if request.progress is not None:
        return request.progress
    return cells > (50_000 if sys.stderr.isatty() else 500_000)


def _tell(note: str) -> None:
    print(printable(note if note.startswith("warning") else f"note: {note}"), file=sys.stderr)


def _with_flags(message: str, table: Table) -> str:
    """The library's arguments as this command's options, and its columns by name."""
    message = re.sub(r"\bcolumn (\d+)\b", lambda found: f"column '{table.names[int(found[1])]}'", message)
    message = re.sub(r"\b(basis|pivoting|rtol|method)='?([\w.+-]+)'?", r"--\1 \2", message)
    return message.replace("max_rounds", "--max-rounds")


def _write(request: FactorRequest, table: Table, fit: TableFit, summary: Summary) -> None:
    if request.save:
        save_factors(request.save, table, fit)
    if request.approximation:
        save_table(request.approximation, table, fit.fitted)
    if request.cleaned and fit.low_rank is not None:
        save_table(request.cleaned, table, fit.low_rank.cleaned())
    if request.plot:
        from ..analysis.plots import decay_of
        from .maps import outlier_maps

        if request.method == "robust" and fit.low_rank is not None:
            figure = outlier_maps(table, fit.low_rank, request.file.name)
        else:
            figure = decay_of(fit.factors.diagonal, summary.columns, summary.norm, request.file.name)
        with replacing(request.plot) as path:
            figure.savefig(path, dpi=200)
