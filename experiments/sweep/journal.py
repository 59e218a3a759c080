"""A job's record of the runs that it has stored: a line for each. It is all that a sweep learns of its jobs."""

import contextlib
import json
from pathlib import Path
from typing import NamedTuple


class Entry(NamedTuple):
    """`position` is the run's place in its job. `error` is None for a success."""

    position: int
    error: str | None


def append(path: Path, entries: list[Entry]) -> None:
    with open(path, "a") as journal:
        # The first line feed ends a line that a crash has torn.
        journal.write("\n" + "".join(json.dumps(entry) + "\n" for entry in entries))


def read(path: Path, offset: int = 0) -> tuple[list[Entry], int]:
    """The whole lines after `offset`, and the offset after them."""
    try:
        with open(path, "rb") as file:
            file.seek(offset)
            text = file.read()
    except FileNotFoundError:
        return [], offset
    text = text[: text.rfind(b"\n") + 1]
    entries = []
    for line in filter(None, text.splitlines()):
        with contextlib.suppress(ValueError):  # A torn line: its run is simply done again.
            entries.append(Entry(*json.loads(line)))
    return entries, offset + len(text)
