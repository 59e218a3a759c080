"""From outcomes to stored rows."""

from collections import defaultdict
from pathlib import Path

import pyarrow as pa

from .. import store
from ..settings import Settings
from ..store.schema import SCHEMAS, Row, common_type, union
from . import Outcome
from .provenance import Origin


def run_row(settings: Settings, outcome: Outcome) -> dict[str, object]:
    """The row of `runs`, without its origin."""
    return {
        "run_id": settings.run_id(),
        "status": "ok" if outcome.error is None else "failed",
        "error": outcome.error,
        "algorithm": settings.algorithm.name,
        "norm": settings.norm.name,
        "matrix": settings.matrix.name,
        "backend": settings.backend.name,
        "measure": settings.measure.name,
        "basis": settings.basis,
        "pivoting": settings.pivoting,
        "first": settings.first,
        "m": settings.m,
        "n": settings.n,
        "seed": settings.seed,
        "rank": settings.rank,
        "rtol": settings.rtol,
        "config": settings.to_json(),
        **({} if outcome.measurements is None else outcome.measurements.columns()),
        "seconds": outcome.seconds,
        "warnings": outcome.warnings,
        "finished_at": outcome.finished_at,
    }


class Recorder:
    """Gathers runs, and stores those that have come since the last flush in one file for each table."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.schemas = dict(SCHEMAS)
        self._consulted: set[str] = set()
        self._pending: defaultdict[str, list[Row]] = defaultdict(list)

    def add(self, settings: Settings, outcome: Outcome, origin: Origin) -> str | None:
        """Returns the error that the run's row has, if any."""
        if clash := self._clash(outcome):
            outcome = Outcome(error=clash)
        row = run_row(settings, outcome) | origin.columns()
        self._pending["runs"].append(row)
        stamp = {"run_id": row["run_id"], "finished_at": outcome.finished_at}
        for table, entries in outcome.entries.items():
            if entries.own_columns:
                self.schemas[table] = union(self.schemas[table], pa.schema(entries.own_columns))
            for i, entry in enumerate(entries.rows):
                self._pending[table].append({**entry, **stamp, "entry": i})
        return outcome.error

    def flush(self) -> None:
        pending, self._pending = self._pending, defaultdict(list)
        store.append(self.folder, pending, self.schemas)

    def _clash(self, outcome: Outcome) -> str | None:
        """A user's column must keep the type that it has in the folder."""
        for table, entries in outcome.entries.items():
            if entries.own_columns and table not in self._consulted:
                self.schemas[table] = store.stored_schema(self.folder, table)
                self._consulted.add(table)
            for name, kind in entries.own_columns.items():
                known = self.schemas[table].field(name).type if name in self.schemas[table].names else kind
                if common_type(known, kind) is None:
                    return f"ValueError: the column '{name}' of {table} holds {known}, but this run gives it {kind}"
        return None
