"""From the axes of a sweep to blocks of configurations, through Hydra.

Composing takes Hydra a tenth of a second. So each choice of config files is composed once, into a block, and the
values of the other axes are set on the result.
"""

import itertools
import math
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..errors import UserError, note, suggestion
from ..settings import GROUPS
from .hydra_adapter import Session
from .overrides import Axes, Pick, ValueAxis, as_overrides, parse_axes, quoted, require_few
from .reading import DEFAULTS, KEYS, group_node, refuse_hidden_algorithm

SEARCHED_SIZES = "size=2,3,4,5,6"
"""The sizes of a search, unless a later override replaces them."""


@dataclass(frozen=True)
class Block:
    """One choice of config files, and the axes of values that apply to it.

    `master` is what Hydra composed from the overrides `picks`. `job` is its part outside `hydra`, not yet resolved.
    """

    master: DictConfig
    picks: list[str]
    job: dict[str, Any]
    axes: dict[str, ValueAxis]
    study: str
    part: str

    def size(self) -> int:
        """The number of runs. A number of trials that is an interpolation counts as 1."""
        trials = self.axes["trials"].values if "trials" in self.axes else [self.job.get("trials")]
        each = sum(int(t) if isinstance(t, int | float) and 1 <= t < math.inf else 1 for t in trials)
        return each * math.prod(len(axis.values) for key, axis in self.axes.items() if key != "trials")

    def interpolations(self) -> str:
        """The text of every value that holds one."""
        values = [self.job, *(axis.values for axis in self.axes.values() if isinstance(axis.values, list))]
        return " ".join(_interpolations(values))


@dataclass(frozen=True)
class _Within:
    """Where an expansion stands: in which studies, and in which part of the innermost. None is before its parts."""

    studies: tuple[str, ...] = ()
    part: str | None = None


class Composer:
    def __init__(self, hydra: Session) -> None:
        self.hydra = hydra
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._applied: dict[str, bool] = {}

    def compose(self, overrides: list[str]) -> DictConfig:
        key = tuple(overrides)
        if key not in self._composed:
            try:
                self._composed[key] = self.hydra.compose(overrides)
            except MissingConfigException as error:
                hint = "; Slurm needs rrqr's `slurm` extra" if "submitit" in str(error) else ""
                raise UserError(str(error).splitlines()[0].rstrip(".") + hint) from error
            except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
                text = str(error) or str(error.__cause__ or type(error).__name__)
                raise UserError(" ".join(text.splitlines()[:4])) from error
        return self._composed[key]

    def blocks(self, arguments: list[str]) -> list[Block]:
        """The whole sweep. The command line replaces a study's values, and those replace hydra.sweeper.params."""
        given = parse_axes(arguments, self.hydra)
        blocks, runs = [], 0
        for block in self._expand(given, _Within()):
            blocks.append(block)
            require_few(runs := runs + block.size())
        if not blocks:
            raise UserError("the sweep has no runs")
        for key, applied in self._applied.items():
            replaced = key not in given and key.partition(".")[0] in given  # A study's value for another option.
            if not applied and not replaced:
                if key == "norm.p" and any(key in block.axes for block in blocks):
                    raise UserError("a norm such as l1.5 has its exponent in its name, so use norm=lp with norm.p")
                known = {name for block in blocks for name in _keys(block.job)}
                raise UserError(f"unknown option '{key}'{suggestion(key, known)}")
        _refuse_unread(blocks)
        return blocks

    def _expand(self, axes: Axes, within: _Within) -> Iterator[Block]:
        """A composed config may bring further axes, which may in turn choose config files."""
        files = {key: axis for key, axis in axes.items() if isinstance(axis, list)}
        for picks in itertools.product(*files.values()):
            fixed: Axes = axes | {key: [pick] for key, pick in zip(files, picks, strict=True)}
            master = self.compose([pick.text for pick in picks])
            params: Any = OmegaConf.to_container(master.hydra.sweeper).get("params") or {}  # type: ignore[union-attr]
            more = parse_axes([f"{key}={_as_override(value)}" for key, value in params.items()], self.hydra)
            if within.part is None and (name := master.hydra.runtime.choices.get("study")):
                yield from self._expand_study(name, master, fixed, within)
            elif more.keys() - axes.keys():
                yield from self._expand(more | fixed, within)
            else:
                yield self._block(master, picks, fixed, within)

    def _expand_study(self, name: str, master: DictConfig, axes: Axes, within: _Within) -> Iterator[Block]:
        if name in within.studies:
            raise UserError(f"the study '{name}' includes itself")
        within = _Within((*within.studies, name))
        study: Any = OmegaConf.to_container(master).get("study") or {}  # type: ignore[union-attr]
        for included in study.get("include", []):
            yield from self._expand(axes | parse_axes([f"study={included}"], self.hydra), within)
        parts = study.get("sweeps") or ({} if study.keys() & {"include", "claims"} else {"": ""})
        for part, line in (parts | _claims_as_parts(name, study.get("claims") or [])).items():
            own = parse_axes(shlex.split(line, posix=False) if isinstance(line, str) else list(line), self.hydra)
            yield from self._expand(own | axes, replace(within, part=str(part)))

    def _block(self, master: DictConfig, picks: tuple[Pick, ...], axes: Axes, within: _Within) -> Block:
        job: Any = OmegaConf.to_container(master)
        choices = job.pop("hydra")["runtime"]["choices"]
        job.pop("study", None)
        refuse_hidden_algorithm(job, (pick.text for pick in picks))
        job |= {key: value for key, value in DEFAULTS.items() if key not in job}
        for group in GROUPS:
            node = group_node(job, group)
            node.setdefault("name", choices.get(group) or str(node.get("_target_", group)).rpartition(".")[2])
        known, values = _keys(job), {}
        fixed = {key: axis for pick in picks for key, axis in pick.fixed.items()}
        for key, axis in axes.items():
            if isinstance(axis, ValueAxis):
                # A key that only some of the swept options have applies to those, as in norm=l1,lp norm.p=3.
                applies = axis.values == fixed[key].values if key in fixed else axis.added or key in known
                self._applied[key] = self._applied.get(key, False) or applies
                if applies:
                    _refuse_new_keys(key, axis, known)
                    values[key] = axis
        study = within.studies[-1] if within.studies else ""
        return Block(master, [pick.text for pick in picks], job, fixed | values, study, within.part or "")


def _claims_as_parts(study: str, claims: object) -> dict[str, list[str]]:
    """Each claim is its text, or a mapping with the key `claim` and any overrides."""
    parts = {}
    for i, entry in enumerate(claims if isinstance(claims, list) else [None], 1):
        values = dict(entry) if isinstance(entry, dict) else {"claim": entry}
        if not isinstance(claim := values.pop("claim", None), str):
            raise UserError(f"the claims of the study '{study}' must be a list of texts, or of mappings with a `claim`")
        parts[f"claim {i}"] = [*searching("refute", "claim", claim), SEARCHED_SIZES, *as_overrides(values)]
    return parts


def searching(family: str, key: str, text: str) -> list[str]:
    """The overrides that choose a family that searches, and give it its claim or its expression."""
    return [f"matrix={family}", f"{key}={quoted(text)}"]


def _as_override(value: object) -> str:
    return "null" if value is None else str(value)


def _refuse_new_keys(key: str, axis: ValueAxis, known: set[str]) -> None:
    """A mapping that is merged into another may bring new keys only with a `+`, so that a misspelt one is noticed."""
    if axis.added or not isinstance(axis.values, list):
        return
    mappings = {name.rpartition(".")[0] for name in known}
    for name in sorted({name for value in axis.values for name in _keys(value, f"{key}.")} - known):
        if name.rpartition(".")[0] in mappings:
            raise UserError(f"unknown option '{name}'{suggestion(name, known)} (+{key}=… adds keys)")


def _refuse_unread(blocks: list[Block]) -> None:
    """A key that is not rrqr's can change a run only through an interpolation."""
    references = " ".join(block.interpolations() for block in blocks)
    foreign = {key: axis for block in blocks for key, axis in block.axes.items() if key.partition(".")[0] not in KEYS}
    for key, axis in foreign.items():
        if re.search(rf"\b{re.escape(key.partition('.')[0])}\b", references):
            continue
        problem = f"nothing reads '{key}'"
        if len(axis.values) > 1:
            raise UserError(f"{problem}, so its values would all be one run; refer to it as ${{{key}}} in a config")
        note(f"{problem}, so it changes no run")


def _interpolations(value: object) -> Iterator[str]:
    if isinstance(value, str) and "${" in value:
        yield value
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _interpolations(child)


def _keys(tree: object, prefix: str = "") -> set[str]:
    if not isinstance(tree, Mapping):
        return set()
    children = {prefix + str(key): value for key, value in tree.items()}
    return {name for key, value in children.items() for name in (key, *_keys(value, f"{key}."))}
