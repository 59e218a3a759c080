"""The warnings of a robust fit. They name a column as "column 3", by its place in the caller's table."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Indices, Mask
from .candidates import Candidate
from .cleaner import Cleaner, Verdict
from .rows import MOST_OUTLYING

_MOST_NAMED = 10


def failure_of(candidate: Candidate, rounds: int) -> str | None:
    """Why the model cannot be trusted to overwrite any cell, if it cannot."""
    seen, suspect = candidate.data.seen, candidate.explanation.suspect
    rows = 2 * suspect.sum(1) <= seen.sum(1)  # A row that is mostly suspect counts among the outlying rows.
    share = suspect[rows].sum() / max(seen[rows].sum(), 1)
    # A row with half of its cells wrong is lost, and that is common once it lies within two standard deviations.
    most = np.clip(0.5 - 1 / np.sqrt(max(seen.sum(1).mean(), 1)), 0.2, 1 / 3)
    if not candidate.settled:
        return not_converged(rounds)
    if candidate.unstructured:
        return "the data shows no low-rank structure"
    if share > most:
        return f"the data shows no low-rank structure that holds for most cells: {share:.0%} of them are suspect"
    return None


def not_converged(rounds: int) -> str:
    return f"the robust fit did not converge in {rounds} rounds (raise max_rounds)"


def doubts_about(A: Array, cleaner: Cleaner, verdict: Verdict, rank: int, failure: str | None) -> Iterator[str]:
    """A and the verdict have their columns in the cleaner's order."""
    order = cleaner.order
    if failure is not None:
        suspects = np.asarray(verdict.suspects.any(0))
        where = f", not even the suspect ones in {_named(order, suspects)}" if suspects.any() else ""
        yield f"{failure}, so no value was overwritten{where}"
    else:
        if (outlying := verdict.outlying_rows.mean()) > MOST_OUTLYING:
            yield f"{outlying:.0%} of the rows are outlying, which is more than the robust fit can vouch for"
        if (distrusted := cleaner.cells.limits.distrusted & ~cleaner.exempt).any():
            yield f"too many values of {_named(order, distrusted)} lie far from the fit to be errors, so they were kept"
        yield from _about_codes(A, cleaner)
    seen = ~np.isnan(A)
    thin = int((seen.sum(1) < max(rank - 1, 1)).sum() + (seen.sum(0) < rank).sum())
    if thin:
        yield f"{thin} rows or columns have too few entries to decide their fit; they were filled with typical values"


def _about_codes(A: Array, cleaner: Cleaner) -> Iterator[str]:
    """One message for each code that was replaced, and one for each that was kept."""
    columns: dict[tuple[float, bool], Mask] = defaultdict(lambda: np.zeros(A.shape[1], dtype=bool))
    for j in np.flatnonzero(~cleaner.exempt):
        for code in cleaner.repeats[j].codes:
            columns[code, code in cleaner.repeats[j].levels][j] = True
    for (code, kept), where in sorted(columns.items()):
        found = (
            f"in {_named(cleaner.order, where)} the far-off value {code:g} fills {(A[:, where] == code).sum()} cells"
        )
        if kept:
            yield f"{found}, which were kept; if it is a code that means missing, mark them as missing"
        else:
            yield f"{found}, which were replaced as a code that means missing; if they are true, exempt the column"


def _named(order: Indices, columns: Mask) -> str:
    places = np.sort(order[columns])
    named = ", ".join(f"column {place}" for place in places[:_MOST_NAMED])
    return named if len(places) <= _MOST_NAMED else f"{named} and {len(places) - _MOST_NAMED} more"
