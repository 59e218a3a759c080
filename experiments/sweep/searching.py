"""The sweep behind `rrqr refute` and `rrqr maximize`: one family that searches, over sizes, norms and domains."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import store
from ..conjectures.language import tidied
from ..errors import UserError
from ..search.given import given_starts, sources, stored_matrices
from . import command
from .compose import SEARCHED_SIZES, searching
from .execution import Request, Sweep, composed
from .overrides import as_overrides, dotted_path, quoted


@dataclass(frozen=True)
class Searcher:
    """A command. Its `name` is also its family's, `key` holds its claim or expression, and `table` gets its rows."""

    name: str
    key: str
    table: str


@dataclass(frozen=True)
class Searched:
    """A sweep's runs in the order asked for, failed ones included, and the searcher's table."""

    runs: pd.DataFrame
    rows: pd.DataFrame
    out: Path


def request_of(
    overrides: tuple[str, ...], config_dir: str | Path | None, config_name: str, recompute: bool, values: dict[str, Any]
) -> Request:
    """From the arguments of a call in Python."""
    values, words = dict(values), list(overrides)
    if (start := values.pop("start", None)) is not None:
        with _as_user_error():
            parts = [
                quoted(str(each)) if isinstance(each, Path) else json.dumps(each.tolist()) for each in sources(start)
            ]
        words.append(f"start=[{','.join(parts)}]")
    folder = None if config_dir is None else Path(config_dir)
    return Request([*words, *as_overrides(values)], folder, config_name, recompute=recompute)


@contextlib.contextmanager
def _as_user_error() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise UserError(str(error)) from error


def completed(searcher: Searcher, subject: object, request: Request) -> Request:
    """The request, with the overrides that choose the family and, unless it has its own, the sizes."""
    text = dotted_path(subject) if callable(subject) else subject
    if not isinstance(text, str):
        raise UserError(f"the {searcher.key} must be text or a function, not {text!r}")
    if "${" in text:  # Hydra would resolve it.
        raise UserError("a formula holds only quantities, numbers and arithmetic, and no ${…}")
    words, keys = [_with_quotes(word) for word in request.overrides], keys_in(request)
    if clash := sorted(keys & {"matrix", searcher.key, "study"}):
        about = f"one {searcher.key}, on the matrices that domain=… describes"
        raise UserError(f"{searcher.name} takes no {clash[0]}=…: it works on {about}")
    family = searching(searcher.name, searcher.key, text)
    request = replace(request, overrides=[*family, *words])
    if "size" in keys:
        return request
    sizes = ""
    if "start" in keys:
        with composed(request) as sweep, _as_user_error():
            starts = [X for each in _starts(sweep) for X in (*given_starts(each), *stored_matrices(each, tidied(text)))]
        sizes = ",".join(f"{m}x{n}" for m, n in sorted({X.shape for X in starts}))
    return replace(request, overrides=[*family, f"size={sizes}" if sizes else SEARCHED_SIZES, *words])


def keys_in(request: Request) -> set[str]:
    return {word.lstrip("+~").partition("=")[0] for word in request.overrides}


def _with_quotes(word: str) -> str:
    """Hydra's grammar rejects many file names unless they are quoted."""
    key, _, value = word.partition("=")
    is_a_path = key == "start" and value != "null" and value[:1] not in "['\"" and "," not in value
    return f"{key}={quoted(value)}" if is_a_path else word


def _starts(sweep: Sweep) -> list[Any]:
    return [start for block in sweep.blocks if "start" in block.axes for start in block.axes["start"].values]


def run(searcher: Searcher, request: Request) -> Searched:
    """Carry out a request that has been `completed`."""
    with composed(request) as sweep:
        plan = sweep.plan()
        with _as_user_error():
            given = {X.shape for start in _starts(sweep) for X in given_starts(start)}
        if unused := sorted(given - {(each.m, each.n) for each in plan.runs.templates}):
            m, n = unused[0]
            raise UserError(f"start has a {m}×{n} matrix, but that size is not searched; add {m}x{n} to size")
        runs = command.rows_after(sweep, plan)
    out, asked = plan.controls.out, plan.runs
    order = {f"{number:016x}": int(template) for number, template in zip(asked.ids, asked.template, strict=True)}
    runs = runs.sort_values("run_id", key=lambda ids: ids.map(order))
    return Searched(runs, store.read(out, searcher.table).to_pandas(), out)
