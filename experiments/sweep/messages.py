"""What a job and its worker say to each other, pickled, over a pair of pipes."""

from dataclasses import dataclass

from ..runner import Outcome
from ..runner.provenance import Machine
from .runs import Runs


@dataclass(frozen=True)
class Orders:
    """To the worker, first: do these runs in order. `timed` asks it to keep all compilation out of them."""

    runs: Runs
    timed: bool


STORED = b"."
"""To the worker, later: the run that it waits for is on disk."""


@dataclass(frozen=True)
class Ready:
    """From the worker, first. `code_hashes` has one for each template of its runs."""

    machine: Machine
    code_hashes: list[str]


@dataclass(frozen=True)
class Finished:
    """From the worker, for each run. If it is `waiting`, it goes on at STORED. It ends after its `last`.

    `stale` says that its code was edited while it loaded.
    """

    outcome: Outcome
    waiting: bool
    stale: bool
    last: bool


@dataclass(frozen=True)
class Closed:
    """The worker's stream has ended."""


Answer = Ready | Finished | Closed
