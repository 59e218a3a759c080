"""Points of a search, with the estimates that lead it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrqr.arrays import Array, Indices, Mask

OVER_THE_CAP = -1e150
"""A matrix over `max_cond`, or outside the constraints, has a score under this. Every other finite score is higher."""

OUTSIDE_THE_CONSTRAINTS = -1e260
"""The highest score of a matrix that is outside them. Any over the cap is higher."""


@dataclass(frozen=True)
class Trials:
    """Each attribute has a row for each point.

    Attributes
    ----------
    X
        The points. They are the matrices themselves unless the domain's map is no projection.
    ratio
        The claim's ratio, or −∞ if the point is outside the domain or the claim has no value there.
    score
        What the search maximises: the ratio, less what rounding or a lucky choice of minimisers may have added.
    condition
        A rough condition number in ℓ2.
    rounding
        The share of the ratio that rounding may have added.
    undefined
        Whether the matrix was fit to be tried, but the claim had no value on it.
    ambiguous
        Whether the ratio rests on minimisers that may not be unique, so that the judge may find another.
    member
        A hash of the matrix if it lies in a domain of the user's, and else 0.
    perm, residuals
        The pivots, and the matrix with each chosen column replaced by its remainder.
    """

    X: Array
    ratio: Array
    score: Array
    condition: Array
    rounding: Array
    undefined: Mask
    ambiguous: Mask
    member: Indices
    perm: Indices
    residuals: Array

    @classmethod
    def untried(cls, X: Array, condition: Array) -> "Trials":
        count, _, n = X.shape
        return cls(
            X=X,
            ratio=np.full(count, -math.inf),
            score=np.full(count, -math.inf),
            condition=condition,
            rounding=np.zeros(count),
            undefined=np.zeros(count, bool),
            ambiguous=np.zeros(count, bool),
            member=np.zeros(count, np.intp),
            perm=np.tile(np.arange(n), (count, 1)),
            residuals=X.copy(),
        )

    @property
    def meets_the_domain(self) -> Mask:
        return self.score > OUTSIDE_THE_CONSTRAINTS

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, places: Any) -> "Trials":
        return Trials(*(column[places] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: "list[Trials]") -> "Trials":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass
class Failures:
    """How often an algorithm of the user's has failed, and the first message."""

    count: int = 0
    first: str = ""

    def note(self, message: str) -> None:
        self.count += 1
        self.first = self.first or message
