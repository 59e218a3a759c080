"""Large matrices: time and peak memory."""

from collections.abc import Iterator

import rrqr
from rrqr.arrays import Array
from rrqr.matrices import svd
from rrqr.support import compile_solvers

from ..analysis.plots import pretty
from .memory import Usage, isolated, watched
from .timing import Line, check, duration


def scale() -> Iterator[Line]:
    yield _memory("ℓ1", "l1", 1000, 1000, 1000)
    for norm in ("l1", "linf", "l1.5"):
        yield _memory(f"{pretty(norm)}, rank 20", norm, 20_000, 500, 20)
    for norm in ("l1", "linf"):
        yield _memory(pretty(norm), norm, 100_000, 50, 50)


def _memory(case: str, norm: str, m: int, n: int, rank: int) -> Line:
    A = svd(m, n)
    usage = isolated(_measure, A, norm, rank)
    megabytes = (usage.peak + A.nbytes) / 1e6
    most = 200 + 15 * A.nbytes / 1e6
    return Line(f"{case}, {m:,}×{n:,}: memory", duration(usage.seconds), megabytes, " MB", most=most)


def _measure(A: Array, norm: str, rank: int) -> Usage:
    compile_solvers(rrqr.as_norm(norm), len(A))
    usage, f = watched(lambda: rrqr.factorize(A, norm, rank=rank))
    check(A, f, rank)
    return usage
