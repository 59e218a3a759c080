"""Refusing, before anything runs, the settings that can be seen to be wrong."""

import inspect
import math
import sys
from dataclasses import replace
from pathlib import Path

import psutil

import rrqr
from rrqr.support import ALGORITHMS, as_algorithm

from ..errors import UserError, brief
from ..settings import GROUPS, Component, Settings
from ..settings.component import file_hash

_WORKING_COPIES = 15  # Of A, in a factorization and its measurements.
_COPIES_IN_A_SEARCH = 100
_SEARCH = "rrqr.experiments.search.search"
_FROM_FILE = "rrqr.experiments.recipes.from_file"


def _by_its_own_check(settings: Settings) -> Settings:
    """The settings, once the family has checked its arguments against the others."""
    if (check := settings.matrix.own_check()) is None:
        return settings
    arguments = settings.matrix.arguments
    try:
        stored = check(settings.m, settings.n, settings.build_norm(), settings.factoring(), **arguments)
    except UserError:
        raise
    except Exception as error:
        raise UserError(str(error) if isinstance(error, ValueError) else brief(error)) from error
    return replace(settings, matrix=replace(settings.matrix, arguments={**arguments, **stored}))


def _require_honoured(settings: Settings) -> None:
    options = settings.factoring()
    try:
        as_algorithm(options["algorithm"]).check(
            options | {"backend": settings.backend.target or settings.backend.name}
        )
    except ValueError as error:
        raise UserError(str(error)) from error


def _check_own_algorithm(algorithm: Component) -> None:
    if algorithm.name in ALGORITHMS:
        raise ValueError("that is the name of a packaged algorithm, so give yours another")
    try:
        inspect.signature(algorithm.function()).bind("A", "norm", "rank")
    except TypeError as error:
        raise ValueError(f"{algorithm.target} cannot be called with (A, norm, rank): {error}") from None


def _memory() -> float:
    """The machine's, or what `ulimit -v` leaves a worker, which begins about as large as this process."""
    total = float(psutil.virtual_memory().total)
    if not hasattr(psutil, "RLIMIT_AS"):
        return total
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    return total if limit == psutil.RLIM_INFINITY else min(total, max(limit - process.memory_info().vms, 0))


class Checker:
    """Loads each distinct component once, and builds a small member of each packaged norm and family."""

    def __init__(self, *, local: bool) -> None:
        self.memory = _memory() if local else math.inf
        self._checked: dict[tuple[str, str, str], Component] = {}
        self._file_shapes: dict[str, tuple[int, int]] = {}

    def checked(self, settings: Settings) -> Settings:
        """The settings, with the hash and the shape of an input file filled in."""
        components = dict(zip(GROUPS, map(self._component, GROUPS, settings.components()), strict=True))
        m, n = self._file_shapes.get(components["matrix"].key, (settings.m, settings.n))
        is_search = components["matrix"].own_check() is not None or components["matrix"].target == _SEARCH
        needed = 8 * (_COPIES_IN_A_SEARCH if is_search else _WORKING_COPIES) * m * n
        if needed > self.memory:
            raise UserError(
                f"a {m}×{n} matrix is too large: its run may take {needed / 1e9:,.1f} GB of memory, and "
                f"{self.memory / 1e9:.1f} GB are to be had here"
            )
        settings = replace(settings, **components, m=m, n=n)  # type: ignore[arg-type]
        _require_honoured(settings)
        first, most = settings.first or [], min(m, n, m if settings.rank is None else settings.rank)
        if first and (settings.pivoting == "strong" or len(set(first)) < len(first) or len(first) > most):
            raise UserError(f"first={first} needs distinct columns, at most {most} of them, and no strong pivoting")
        return _by_its_own_check(settings)

    def _component(self, group: str, component: Component) -> Component:
        try:
            key = group, component.name, component.key
            if key not in self._checked:
                self._checked[key] = self._check(group, component)
        except (UserError, MemoryError):
            raise
        except Exception as error:
            reason = error if isinstance(error, ValueError | OSError) else brief(error)
            raise UserError(f"{group} '{component.name}': {reason}") from error
        return self._checked[key]

    def _check(self, group: str, component: Component) -> Component:
        if component.target is None and group in ("algorithm", "backend", "measure"):
            if component.arguments:
                raise ValueError(f"it has no _target_, so nothing reads its key '{next(iter(component.arguments))}'")
            if group == "backend" and component.name not in ("auto", "cvxpy", "highs"):
                raise ValueError("a back end other than auto, cvxpy and highs needs a _target_")
            return component
        component.function()
        if group == "algorithm":
            _check_own_algorithm(component)
        if group == "norm" and component.packaged:
            rrqr.as_norm(component.call(m=4)).check(4)
        return self._family(component) if group == "matrix" else component

    def _family(self, family: Component) -> Component:
        if family.arguments.get("path") is not None:
            path = Path(str(family.arguments["path"])).expanduser().resolve()
            family = replace(family, arguments=family.arguments | {"path": str(path)}, sha256=file_hash(path))
        if family.target == _FROM_FILE:
            from ..recipes.families import read_table

            table = read_table(**family.arguments)  # type: ignore[arg-type]
            for note in table.notes:
                print(f"{path.name}: {note}", file=sys.stderr)
            self._file_shapes[family.key] = table.values.shape
        elif family.packaged and not family.takes("norm"):
            try:
                family.call(m=4, n=4, seed=0)
            except rrqr.SizeError:
                return family  # Whether a size fits is for each run to find out.
        return family
