"""A sweep from start to end: plan it, skip what is stored, launch the rest, and merge."""

import contextlib
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from omegaconf import DictConfig, flag_override

from rrqr.arrays import Mask

from .. import store
from ..errors import encodable, note
from ..runner.source import Source, has_own_code
from ..settings.modules import modules_as_on_disk
from ..store.schema import SCHEMAS
from .compose import Block, Composer
from .hydra_adapter import Session, session
from .hydra_settings import refuse_unsupported, whole_config, with_hydras_folder
from .launch import Launched, launch
from .plan import Plan, is_cluster, make_plan
from .runs import Ids, Runs, ids_as_text, ids_from_text

_CHUNK = 200_000


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    overrides: list[str] = field(default_factory=list)
    config_dir: Path | None = None
    config_name: str = "lab"
    multirun: bool = True
    recompute: bool = False

    def command(self) -> str:
        """The command line that asks for the same."""
        words = ["rrqr", "run"]
        if self.multirun or not any(word.startswith("hydra.run.dir") for word in self.overrides):
            words.append("-m")
        if self.config_dir:
            words += ["--config-dir", str(self.config_dir)]
        if self.config_name != "lab":
            words += ["--config-name", self.config_name]
        return encodable(shlex.join([*words, *self.overrides]))


@dataclass(frozen=True)
class Sweep:
    """A request, composed into blocks."""

    request: Request
    hydra: Session
    blocks: list[Block]

    def first_config(self) -> DictConfig:
        return whole_config(self.blocks[0], self.request.overrides, self.hydra)

    def plan(self) -> Plan:
        local = not is_cluster(self.blocks[0].master)
        with modules_as_on_disk():
            return make_plan(self.blocks, self.request.overrides, self.hydra, local=local)


@contextlib.contextmanager
def composed(request: Request) -> Iterator[Sweep]:
    with session(request.config_dir, request.config_name) as hydra:
        blocks = Composer(hydra).blocks(request.overrides)
        refuse_unsupported(blocks)
        yield Sweep(request, hydra, with_hydras_folder(blocks, request.overrides, hydra, multirun=request.multirun))


@dataclass(frozen=True)
class Stored:
    """Which of some runs are stored as a success, and which of those came from other code than today's.

    A search's verdict on the user's own functions `is_outdated` then. It would speak of functions that may be gone.
    """

    mask: Mask
    is_from_other_code: Mask
    is_outdated: Mask

    @property
    def from_other_code(self) -> int:
        return int(self.is_from_other_code.sum())


def find_stored(runs: Runs, out: Path) -> Stored:
    rows = store.read(out, "runs", ["run_id", "status", "code_hash"], pc.field("status") == "ok")
    _, ours, theirs = np.intersect1d(runs.ids, ids_from_text(rows["run_id"]), return_indices=True)
    mask, differs = np.zeros((2, len(runs)), dtype=bool)
    mask[ours] = True
    if len(ours):
        source = Source()
        hashes = np.array([source.hash(template) for template in runs.templates], dtype=object)
        differs[ours] = hashes[runs.template[ours]] != rows["code_hash"].take(theirs).to_numpy()
    if not differs.any():
        return Stored(mask, differs, differs)
    judges_own_code = np.array([each.matrix.own_check() is not None and has_own_code(each) for each in runs.templates])
    return Stored(mask, differs, differs & judges_own_code[runs.template])


def carry_out(sweep: Sweep, plan: Plan, todo: Runs) -> Launched:
    out = plan.controls.out
    config = sweep.first_config()
    with flag_override(config.hydra, "readonly", False):
        # Callbacks look there for the results.
        config.out = config.hydra.sweep.dir = str(out).replace("${", r"\${")
    record_members(out, plan.members, sweep.request.command())
    with sweep.hydra.multirun(config) as make_launcher:
        launched = Launched(0, {})
        if len(todo):
            launched = launch(make_launcher, config, sweep.blocks[0].picks, todo, plan.controls)
        merge(out)
    return launched


def merge(out: Path, most_files: int = 1) -> None:
    try:
        store.compact(out, most_files)
    except store.StoreError as error:
        note(f"the results were not merged into one file: {error}")


def record_members(out: Path, members: dict[tuple[str, str], Ids], command: str) -> None:
    """Note which command and which study each run belongs to, since a run may belong to several."""
    known = store.read(out, "sweeps", ["run_id", "study", "part", "command"], pc.field("command") == command)
    new = {}
    for (study, part), ids in members.items():
        recorded = known.filter((pc.field("study") == study) & (pc.field("part") == part))
        new[study, part] = ids[~_among(ids, ids_from_text(recorded["run_id"]))]
    if any(map(len, new.values())):
        store.append_tables(out, "sweeps", SCHEMAS["sweeps"], _member_rows(new, command))


def _member_rows(members: dict[tuple[str, str], Ids], command: str) -> Iterator[pa.Table]:
    now = datetime.now(UTC)
    for (study, part), ids in members.items():
        for start in range(0, len(ids), _CHUNK):
            run_ids = ids_as_text(ids[start : start + _CHUNK])
            same = {"study": study, "part": part, "command": command, "finished_at": now}
            yield pa.table(
                {"run_id": run_ids, **{name: pa.repeat(value, len(run_ids)) for name, value in same.items()}}
            )


def rows_of(runs: Runs, out: Path, columns: list[str] | None = None) -> pa.Table:
    """The stored rows of these runs."""
    rows = store.read(out, "runs", columns)
    return rows.filter(pa.array(_among(ids_from_text(rows["run_id"]), runs.ids)))


def _among(ids: Ids, others: Ids) -> Mask:
    # NumPy 2.0's other method, a lookup table, overflows on an id of 2^63 or more.
    return np.isin(ids, others, kind="sort")
