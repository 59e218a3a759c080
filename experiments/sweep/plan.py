"""From blocks of configurations to a checked list of distinct runs."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from omegaconf import DictConfig, OmegaConf
from tqdm import tqdm

from ..errors import UserError, counted, note
from ..settings import Settings
from .checks import Checker
from .compose import Block
from .hydra_adapter import Session
from .hydra_settings import whole_config
from .overrides import require_few
from .reading import Config, Controls, read_controls, read_settings, resolve, whole
from .runs import Ids, Runs

Seeds = NDArray[np.int64]
_CHUNK = 100_000

# An interpolation may reach the seed by its name, or through a resolver that we do not know.
_MAY_USE_SEED = re.compile(r"seed|\$\{(?!(now|hydra|oc\.env):)[\w.]+:")


@dataclass(frozen=True)
class Plan:
    """The distinct runs in the order to do them, and the ids that each (study, part) asks for."""

    runs: Runs
    members: dict[tuple[str, str], Ids]
    controls: Controls


def make_plan(blocks: list[Block], arguments: list[str], hydra: Session, *, local: bool) -> Plan:
    """Refuse whatever can be seen to be wrong before anything runs. Memory is checked only for `local` runs."""
    builder = _Builder(Checker(local=local))
    with tqdm(total=sum(block.size() for block in blocks), unit="run", desc="planning", delay=2, leave=False) as bar:
        for block in blocks:
            if "hydra:" in block.interpolations():
                whole_config(block, arguments, hydra)
            builder.add_block(block, bar)
    return builder.plan()


def _points(block: Block) -> Iterator[tuple[Config, Seeds]]:
    """Each resolved configuration of the block, and the seeds to run it with."""
    config = OmegaConf.create(block.job)
    axes = {key: axis.values for key, axis in block.axes.items()}
    firsts = axes.pop("seed", [block.job["seed"]])
    each_its_own = _MAY_USE_SEED.search(block.interpolations()) or any(isinstance(first, str) for first in firsts)
    shared = None if each_its_own else np.fromiter((whole(first, "seed", 0) for first in firsts), np.int64)
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        if any(isinstance(value, dict) for value in combination):
            config = OmegaConf.create(block.job)  # A mapping must not be merged into the one of the point before.
        if shared is not None:
            resolved = resolve(config, values | {"seed": int(shared[0])})
            yield resolved, _consecutive(shared, resolved)
            continue
        for first in firsts:
            resolved = resolve(config, values | {"seed": first})
            for seed in _consecutive(np.array([whole(resolved["seed"], "seed", 0)]), resolved):
                yield resolve(config, {"seed": int(seed)}), np.array([seed])


def _consecutive(firsts: Seeds, config: Config) -> Seeds:
    trials = whole(config["trials"], "trials", 1)
    require_few(len(firsts) * trials)
    return _distinct((firsts[:, None] + np.arange(trials)).ravel())


def _distinct(numbers: NDArray[Any]) -> NDArray[Any]:
    """`np.unique` by sorting. NumPy's own hashes them, which takes many times as long for millions."""
    ordered = np.sort(numbers)
    return np.compress(np.append(True, ordered[1:] != ordered[:-1]), ordered)


class _Builder:
    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        self.controls: Controls | None = None
        self.templates: list[Settings] = []
        self.seeds: list[Seeds] = []
        self.ids: list[Ids] = []
        self.members: dict[tuple[str, str], list[Ids]] = {}
        self.unseeded: set[str] = set()
        self.repeats = self.total = 0

    def add_block(self, block: Block, bar: tqdm) -> None:
        first = len(self.ids)
        for config, seeds in _points(block):
            self._require_same(read_controls(config))
            template = self.checker.checked(read_settings(config))
            require_few(self.total + len(seeds))
            self.total += len(seeds)
            self.templates.append(template)
            self.seeds.append(seeds)
            self.ids.append(_ids(template, seeds, bar))
            if len(seeds) > 1 and not template.matrix.takes("seed"):
                self.unseeded.add(template.matrix.name)
        asked = np.concatenate(self.ids[first:])
        distinct = _distinct(asked)
        self.repeats += len(asked) - len(distinct)
        self.members.setdefault((block.study, block.part), []).append(distinct)

    def _require_same(self, controls: Controls) -> None:
        self.controls = self.controls or controls
        for key, value in vars(controls).items():
            if value != getattr(self.controls, key):
                raise UserError(f"'{key}' must have one value for the whole sweep")

    def plan(self) -> Plan:
        assert self.controls is not None
        for name in sorted(self.unseeded):
            note(f"the family '{name}' is given no seed, so its seeds all make the same call")
        if self.repeats:
            note(f"the sweep repeats {counted(self.repeats, 'run')} under another spelling, and does each once")
        counts = [len(seeds) for seeds in self.seeds]
        template = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        runs = Runs(self.templates, template, np.concatenate(self.seeds), np.concatenate(self.ids))
        # Each configuration's seeds are spread over the whole sweep, so that its pace predicts the time left.
        offsets = np.random.default_rng(0).random(len(counts))
        turns = np.concatenate(
            [(np.arange(count) + offset) / count for count, offset in zip(counts, offsets, strict=True)]
        )
        distinct = np.unique(runs.ids, return_index=True)[1]
        members = {member: _distinct(np.concatenate(ids)) for member, ids in self.members.items()}
        return Plan(runs.take(distinct[turns[distinct].argsort()]), members, self.controls)


def _ids(template: Settings, seeds: Seeds, bar: tqdm) -> Ids:
    run_id, ids = template.id_by_seed(), np.empty(len(seeds), np.uint64)
    for start in range(0, len(seeds), _CHUNK):
        chunk = seeds[start : start + _CHUNK].tolist()
        ids[start : start + _CHUNK] = np.frombuffer(bytes.fromhex("".join(map(run_id, chunk))), ">u8")
        bar.update(len(chunk))
    return ids


def is_cluster(master: DictConfig) -> bool:
    return "slurm" in master.hydra.launcher._target_.lower()
