"""Matrix Market files."""

import io
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from .arrays import AS_SPARSE_ARRAY, array_source
from .numbers import flaw
from .table import RawTable, ReadError, check_size


def read_matrix_market(lines: list[str], *, sum_repeats: bool = True) -> RawTable:
    try:
        return _read(lines, sum_repeats)
    except (ValueError, OverflowError) as error:  # SciPy's own checks of the banner, the sizes and the indices.
        raise ReadError(f"it is not valid Matrix Market: {re.sub(r'^Line [0-9]+: ', '', str(error))}") from None


def _read(lines: list[str], sum_repeats: bool) -> RawTable:
    """SciPy's reader stops at the first character that is not part of a number, so each line is checked first."""
    banner = ["%%MatrixMarket", *next(filter(str.strip, lines)).lower().split()[1:]]
    body = [(n, line.strip()) for n, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("%")]
    head = f"{' '.join(banner)}\n{body[0][1] if body else ''}\n"
    m, n, entries, layout, kind, symmetry = scipy.io.mminfo(io.BytesIO(head.encode()))
    check_size(m, n)
    if layout == "array" and symmetry != "general":
        entries = m * (m + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    value = r"[-+]?\d+" if "integer" in kind else r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?"
    indices = [] if layout == "array" else [r"\d+", r"\d+"]
    values = [value] * {"pattern": 0, "complex": 2}.get(kind, 1)
    entry = re.compile(r"\s+".join(indices + values), re.ASCII)
    for number, line in body[1:]:
        if not entry.fullmatch(line):
            last = line.split()[-1]
            reason = flaw(last) if last[-1].isalpha() else f"is not a {layout} {kind} entry: {line[:40]!r}"
            raise ReadError(f"line {number} {reason}")
    if len(body) - 1 != entries:
        raise ReadError(f"line {body[0][0]} declares {entries} entries, but {len(body) - 1} follow")
    if layout != "array" and symmetry != "general":
        _refuse_both_triangles([line for _, line in body[1:]])
    clean = "\n".join(line for _, line in body[1:]).lower().replace("d", "e").replace("+", "")
    M = scipy.io.mmread(io.BytesIO(f"{head}{clean}\n".encode()), **AS_SPARSE_ARRAY)
    if symmetry == "hermitian" and (rows := np.flatnonzero(M.diagonal().imag)).size:
        raise ReadError(f"line 1 declares a Hermitian matrix, but entry ({rows[0] + 1}, {rows[0] + 1}) is not real")
    notes = _about_repeats(M) if scipy.sparse.issparse(M) else []
    if notes and not sum_repeats:
        raise ReadError("an entry is given more than once, and adding those up would round them")
    return array_source(M, notes, first=1)


def _about_repeats(M: Any) -> list[str]:
    """Repeated entries add up, as in SciPy and MATLAB."""
    places, counts = np.unique(M.row.astype(np.int64) * M.shape[1] + M.col, return_counts=True)
    if not (counts > 1).any():
        return []
    i, j = divmod(int(places[counts.argmax()]), M.shape[1])
    return [f"entry ({i + 1}, {j + 1}) is given more than once; repeated entries were added up"]


def _refuse_both_triangles(entries: list[str]) -> None:
    places = {tuple(map(int, line.split()[:2])) for line in entries}
    for i, j in sorted(places):
        if i < j and (j, i) in places:
            raise ReadError(f"entry ({i}, {j}) is given twice; a symmetric file must hold one triangle only")
