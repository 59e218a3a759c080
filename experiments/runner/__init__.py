"""One run: from its settings to its outcome. Importing this loads no solver, since a sweep's jobs only store."""

import time
import warnings

import rrqr

from ..errors import brief, encodable
from ..settings import Sample, Settings
from .entries import Entries, checked_entries
from .outcome import Measurements, Outcome

__all__ = ["Norms", "Outcome", "execute", "shared_norm"]

Norms = dict[tuple[str, int], "rrqr.Norm"]
"""Norms that have been built, by their component's key and m. Building one can take longer than a run."""


def execute(settings: Settings, norms: Norms | None = None, sample: Sample | None = None) -> Outcome:
    """Run, and turn any exception into the outcome's error. A `sample` takes the place of the family's."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            for category in (rrqr.GrowthWarning, rrqr.RankWarning, rrqr.FitWarning):
                warnings.simplefilter("always", category)
            norm = shared_norm(settings, {} if norms is None else norms)
            measurements, seconds, entries = _compute(settings, norm, sample or settings.build_sample(norm))
    except (Exception, SystemExit) as error:
        return Outcome(error=brief(error))
    raised = "\n".join(sorted({encodable(str(warning.message)) for warning in caught}))
    return Outcome(measurements, seconds=seconds, warnings=raised or None, entries=entries)


def shared_norm(settings: Settings, norms: Norms) -> "rrqr.Norm":
    key = settings.norm.key, settings.m
    if key not in norms:
        if len(norms) > 256:
            norms.clear()
        norms[key] = settings.build_norm()
    return norms[key]


def _compute(settings: Settings, norm: "rrqr.Norm", sample: Sample) -> tuple[Measurements, float, dict[str, Entries]]:
    from .measurements import dense, measurements_of

    factoring = settings.factoring()
    start = time.perf_counter()
    f = rrqr.factorize(sample.A, norm, **factoring)
    seconds = time.perf_counter() - start
    measurements = measurements_of(dense(sample.A), f)
    entries = {}
    for table, rows in (("searches", sample.history), ("findings", sample.findings), ("maxima", sample.maxima)):
        if rows:
            entries[table] = checked_entries(rows, table, f"the family '{settings.matrix.name}'")
    if settings.measure.target:
        measured = settings.measure.call(
            sample=sample, factorization=f, norm=norm, rank=settings.rank, factoring=factoring
        )
        entries["approximations"] = checked_entries(
            measured, "approximations", f"the measure '{settings.measure.name}'"
        )
    return measurements, seconds, entries
