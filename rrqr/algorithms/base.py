"""What an algorithm is asked, what it returns, and what it promises."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import (
    Array,
    Indices,
    as_count,
    as_number,
    column_names,
    larger_parts,
    largest_modulus,
    require_option,
    times_power,
)
from ..errors import GrowthWarning, RankWarning
from ..norms import Norm, NormLike, as_norm
from ..pivoting.greedy import Order
from ..pivoting.problem import Problem
from ..pivoting.selection import PIVOTINGS, fixed_order

BASES = ("residual", "conditioned")
_TOLERABLE_GROWTH = 1e6
_NEAR_UNDERFLOW = 1e-295


@dataclass(frozen=True)
class Request:
    """The checked options of one factorization. `given` is A as the user passed it, with its labels and precision."""

    given: Any
    problem: Problem
    rank: int | None
    rtol: float | None
    basis: str
    pivoting: str
    order: Order
    progress: bool

    @classmethod
    def of(
        cls, A: Any, problem: Problem, rank: Any, rtol: Any, basis: str, pivoting: str, first: Any, progress: bool
    ) -> "Request":
        most = min(problem.A.shape)
        rank = None if rank is None else min(most, as_count(rank, "rank"))
        rtol = None if rtol is None else as_number(rtol, "rtol")
        order = fixed_order(problem, first, column_names(A), most if rank is None else rank, pivoting)
        return cls(A, problem, rank, rtol, basis, pivoting, order, progress)

    @property
    def most(self) -> int:
        """The most columns that may be chosen."""
        return min(self.problem.A.shape) if self.rank is None else self.rank

    @property
    def tolerance(self) -> float:
        """`rtol`, or its default."""
        return self.problem.default_rtol if self.rtol is None else self.rtol

    @property
    def is_greedy(self) -> bool:
        """Whether each pivot is the largest remainder."""
        return self.pivoting == "greedy" and not self.order.first


@dataclass(frozen=True)
class Factors:
    """Q, R and perm of the user's matrix, and the warnings that go with them. See `Factorization`."""

    Q: Array
    R: Array
    perm: Indices
    growth: float
    solver: str
    warnings: tuple[Warning, ...] = ()
    rows: Indices | None = None


def in_no_norm(norm: Norm) -> bool:
    """For a guarantee that an algorithm does not have."""
    return False


@dataclass(frozen=True)
class Algorithm:
    """A way to A P = Q R. By default it honours no option but `rank`, and guarantees nothing."""

    name: str
    factor: Callable[[Request], Factors] = field(repr=False)
    options: frozenset[str] = frozenset()
    """Those of "rtol", "first", "basis" and "backend" that it honours."""
    pivotings: tuple[str, ...] = ("greedy",)
    is_own: bool = False
    """Whether it is a function of the user's."""
    is_nested: bool = False
    """Whether its factorization at a rank is the full one, cut at that rank."""
    has_floor: bool = False
    """Whether `gain_floor` bounds the minimum gain of its Q."""
    falls_in: Callable[[Norm], bool] = field(default=in_no_norm, repr=False)

    def falling_diagonal(self, norm: NormLike) -> bool:
        """Whether R's diagonal never rises in this norm, unless the order is fixed."""
        return self.falls_in(as_norm(norm))

    def check(self, options: Mapping[str, Any]) -> None:
        """Raise ValueError unless these keyword options of `factorize` can be honoured. Defaults always can."""
        basis, pivoting = options.get("basis", "residual"), options.get("pivoting", "greedy")
        require_option(basis, "basis", BASES)
        require_option(pivoting, "pivoting", PIVOTINGS)
        is_set = {
            "rtol": options.get("rtol") is not None,
            "first": options.get("first") is not None and not _is_empty(options["first"]),
            "basis": basis != "residual",
            "backend": options.get("backend", "auto") != "auto",
        }
        refused = [name for name in is_set if is_set[name] and name not in self.options]
        if pivoting not in self.pivotings:
            refused.append("pivoting")
        if refused:
            listed = " or ".join(f"{name}={options[name]!r}" for name in refused)
            raise ValueError(
                f"the algorithm {self.name} cannot honour {listed}; leave that out, or use algorithm='atcheson'"
            )

    def with_advice(self, warning: Warning) -> Warning:
        """The warning, with a note if it advises an option that this algorithm refuses."""
        text = str(warning)
        advises_pivoting = "pivoting='strong'" in text and "strong" not in self.pivotings
        advises_basis = "basis='conditioned'" in text and "basis" not in self.options
        return type(warning)(f"{text}, with algorithm='atcheson'") if advises_pivoting or advises_basis else warning


def _is_empty(first: Any) -> bool:
    return hasattr(first, "__len__") and not isinstance(first, str) and len(first) == 0


def unscaled(problem: Problem, Q: Array, R: Array) -> tuple[Array, Array]:
    """Q and R of the user's matrix, from those of `problem.columns`."""
    largest = largest_modulus(R)
    if not math.isfinite(largest) or math.frexp(largest)[1] + problem.exponent > 1024:
        raise OverflowError("R does not fit in double precision; scale A down, or ask for a lower rank")
    if not problem.weighting.is_plain:
        Q = problem.weighting.undo(Q.T).T
    return Q, times_power(R, problem.exponent)


def growth_of(R: Array, largest: float) -> float:
    """max |R| over the norm of the largest column."""
    return float(largest_modulus(R) / largest) if R.size and largest else 1.0


def warnings_for(growth: float, about_rank: list[str]) -> tuple[Warning, ...]:
    """A GrowthWarning if the growth is large, and a RankWarning for each message."""
    found: list[Warning] = []
    if growth > _TOLERABLE_GROWTH:
        message = (
            f"R has entries {growth:.1e} times A's largest column: Q @ R loses {np.log10(growth):.0f} digits; "
            "basis='conditioned' avoids that"
        )
        found.append(GrowthWarning(message))
    return (*found, *map(RankWarning, about_rank))


def underflow_warnings(request: Request, rank: int) -> tuple[Warning, ...]:
    """A RankWarning if the tolerance asks for distances so small that they may have underflowed."""
    if request.tolerance >= _NEAR_UNDERFLOW or rank == request.most:
        return ()
    sizes = larger_parts(request.problem.A)
    if not ((sizes > 0) & (sizes < _NEAR_UNDERFLOW * sizes.max())).any():
        return ()
    message = (
        f"the rank may be over {rank}: a distance under about 1e-300 times A's largest entry counts as 0, and A has "
        "entries that small; scale its columns first"
    )
    return (RankWarning(message),)


def completed(chosen: list[int], n: int) -> Indices:
    """The permutation that has the chosen columns first, and then the others in their own order."""
    return np.array(chosen + sorted(set(range(n)).difference(chosen)), dtype=np.intp)
