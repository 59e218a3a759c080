"""The sweep behind `rrqr refute` and `rrqr maximize`: one family that searches, over sizes, norms and domains."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import store
from ..errors import UserError
from ..output import replacing
from ..search.starts import read_starts
from . import command
from .compose import SEARCHED_SIZES, searching
from .execution import Request, Sweep, carry_out, composed, rows_of
from .overrides import as_overrides, quoted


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

    def save_certificate(self, run_id: str, certificate: Mapping[str, Any]) -> Path:
        with replacing(path := self.out / f"certificate-{run_id}.json") as temporary:
            temporary.write_text(json.dumps(certificate, indent=1))
        return path


def request_of(
    overrides: tuple[str, ...], config_dir: str | Path | None, config_name: str, recompute: bool, values: dict[str, Any]
) -> Request:
    """From the arguments of a call in Python."""
    values = dict(values)
    if "domain" in values:
        given = values["domain"]
        values["domain"] = (
            [dotted_path(each) for each in given] if isinstance(given, list | tuple) else dotted_path(given)
        )
    words = list(overrides)
    if (start := values.pop("start", None)) is not None:
        words.append(f"start={json.dumps([X.tolist() for X in _starts(start)], separators=(',', ':'))}")
    folder = None if config_dir is None else Path(config_dir)
    return Request([*words, *as_overrides(values)], folder, config_name, recompute=recompute)


def dotted_path(given: Any) -> Any:
    """Of a function. Anything else stays as it is."""
    if not callable(given):
        return given
    module, name = getattr(given, "__module__", None), getattr(given, "__qualname__", "<")
    if module in (None, "__main__") or "<" in name or "." in name:
        raise UserError(f"the search runs in another process, so {name} must be a plain function in a module file")
    return f"{module}.{name}"


def _starts(start: Any) -> list[Any]:
    try:
        return read_starts(start)
    except (ValueError, TypeError) as error:
        raise UserError(str(error)) from error


def completed(searcher: Searcher, text: object, request: Request) -> Request:
    """The request, with the overrides that choose the family and, unless it has its own, the sizes."""
    if not isinstance(text, str):
        raise UserError(f"the {searcher.key} must be text or a function, not {text!r}")
    if "${" in text:  # Hydra would resolve it.
        raise UserError("a formula holds only quantities, numbers and arithmetic, and no ${…}")
    words = [_with_quotes(word) for word in request.overrides]
    keys = {word.lstrip("+~").partition("=")[0] for word in words}
    if clash := sorted(keys & {"matrix", searcher.key, "study"}):
        subject = f"one {searcher.key}, on the matrices that domain=… describes"
        raise UserError(f"{searcher.name} takes no {clash[0]}=…: it works on {subject}")
    family = searching(searcher.name, searcher.key, text)
    request = replace(request, overrides=[*family, *words])
    if "size" in keys:
        return request
    sizes = ""
    if "start" in keys:
        with composed(request) as sweep:
            sizes = ",".join(f"{m}x{n}" for m, n in _shapes_of_starts(sweep))
    return replace(request, overrides=[*family, f"size={sizes}" if sizes else SEARCHED_SIZES, *words])


def _with_quotes(word: str) -> str:
    """Hydra's grammar rejects many file names unless they are quoted."""
    key, _, value = word.partition("=")
    is_a_path = key == "start" and value != "null" and value[:1] not in "['\"" and "," not in value
    return f"{key}={quoted(value)}" if is_a_path else word


def _shapes_of_starts(sweep: Sweep) -> list[tuple[int, int]]:
    given = [start for block in sweep.blocks if "start" in block.axes for start in block.axes["start"].values]
    return sorted({X.shape for start in given for X in _starts(start)})


def run(searcher: Searcher, request: Request) -> Searched:
    """Carry out a request that has been `completed`."""
    with composed(request) as sweep:
        plan = sweep.plan()
        searched = {(each.m, each.n) for each in plan.runs.templates}
        if unused := [shape for shape in _shapes_of_starts(sweep) if shape not in searched]:
            m, n = unused[0]
            raise UserError(f"start has a {m}×{n} matrix, but that size is not searched; add {m}x{n} to size")
        todo = command.runs_to_do(plan, request.recompute)
        launched = carry_out(sweep, plan, todo)
    command.report(plan, todo, launched)
    if launched.trouble:
        raise UserError(f"the launcher failed: {launched.trouble}")
    out, asked = plan.controls.out, plan.runs
    order = {f"{number:016x}": int(template) for number, template in zip(asked.ids, asked.template, strict=True)}
    runs = rows_of(asked, out).to_pandas().sort_values("run_id", key=lambda ids: ids.map(order))
    return Searched(runs, store.read(out, searcher.table).to_pandas(), out)
