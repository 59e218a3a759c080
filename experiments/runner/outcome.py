"""What a run leaves. A process that only stores it need not load the solvers."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from .entries import Entries


@dataclass(frozen=True)
class Gains:
    """Q's gains, its condition number and its algorithm's floor, if any. The fields are columns of `runs`."""

    cond_q: float
    min_gain_lower: float
    min_gain_upper: float
    min_gain_exact: bool
    max_gain_lower: float
    max_gain_upper: float
    gain_floor: float | None
    below_floor: bool | None


@dataclass(frozen=True)
class Measurements:
    """The other fields are columns of `runs`. An empty Q has no `gains`."""

    m: int
    n: int
    numerical_rank: int
    diagonal: list[float]
    perm: list[int]
    growth: float
    solver: str
    solves: int
    abandoned: int
    fallbacks: int
    gap: float
    factorization_error: float
    cond_a: float | None
    gains: Gains | None

    def columns(self) -> dict[str, object]:
        own = {name: value for name, value in vars(self).items() if name != "gains"}
        return own if self.gains is None else own | vars(self.gains)


@dataclass(frozen=True)
class Outcome:
    """A run has either `measurements` or an `error`. `entries` holds its rows of the other tables, by table."""

    measurements: Measurements | None = None
    error: str | None = None
    seconds: float | None = None
    warnings: str | None = None
    entries: dict[str, Entries] = field(default_factory=dict)
    finished_at: datetime = field(default_factory=lambda: datetime.now(UTC))
