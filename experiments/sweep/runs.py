"""Many runs in little memory: a few templates, and twenty bytes for each run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..settings import Settings

Ids = NDArray[np.uint64]
"""Run ids as the numbers that their hexadecimal digits write."""


@dataclass(frozen=True)
class Runs:
    """Run i is templates[template[i]] with the seed seeds[i]."""

    templates: list[Settings]
    template: NDArray[np.int32]
    seeds: NDArray[np.int64]
    ids: Ids

    @classmethod
    def only(cls, settings: Settings) -> "Runs":
        ids = np.array([int(settings.run_id(), 16)], np.uint64)
        return cls([settings], np.zeros(1, np.int32), np.array([settings.seed]), ids)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, i: int) -> Settings:
        return replace(self.templates[int(self.template[i])], seed=int(self.seeds[i]))

    def __iter__(self) -> Iterator[Settings]:
        return (self[i] for i in range(len(self)))

    def take(self, chosen: NDArray[Any]) -> "Runs":
        """The runs at these positions, or under this mask, with only the templates that they need."""
        used, template = np.unique(self.template[chosen], return_inverse=True)
        templates = [self.templates[i] for i in used]
        return Runs(templates, template.astype(np.int32), self.seeds[chosen], self.ids[chosen])


def ids_as_text(ids: Ids) -> pa.Array:
    digits = ids.astype(">u8").tobytes().hex().encode()
    return pa.array(np.frombuffer(digits, "S16"), pa.binary()).cast(pa.string())


def ids_from_text(column: pa.ChunkedArray) -> Ids:
    """An id that is not one of ours becomes 0, which no planned run has."""
    chunks = (chunk.to_pylist() for chunk in column.chunks)
    return np.fromiter((_number(text) for chunk in chunks for text in chunk), np.uint64, len(column))


def _number(text: str) -> int:
    try:
        return int(text, 16) % 2**64
    except ValueError:
        return 0
