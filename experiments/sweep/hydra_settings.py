"""Hydra's own settings, under the key `hydra`. Each is honoured or refused, and none is passed over."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, flag_override

from ..errors import UserError
from .compose import Block
from .hydra_adapter import BASIC_SWEEPER, Session
from .reading import DEFAULTS, override, resolve

_OWN_MAIN = "for that, call rrqr.experiments.run_config from a @hydra.main script of your own"
_NO_JOB_FOLDERS = "runs have rows in `out`, and no folders of their own"
_QUIET = ("default", "none", "disabled")
_ALLOWED: dict[str, tuple[tuple[object, ...], str]] = {
    "runtime.choices.hydra/sweeper": (("basic",), _OWN_MAIN),
    "sweeper._target_": ((BASIC_SWEEPER,), _OWN_MAIN),
    "sweeper.max_batch_size": ((None,), "`jobs` sets how many jobs share the runs"),
    "sweep.subdir": (("${hydra.job.num}",), _NO_JOB_FOLDERS),
    "job.chdir": ((None, False), _NO_JOB_FOLDERS),
    "output_subdir": ((None, ".hydra"), "each row holds its own config"),
    "verbose": ((False,), "rrqr writes no log"),
    "runtime.choices.hydra/job_logging": (_QUIET, "rrqr writes no log"),
    "runtime.choices.hydra/hydra_logging": (_QUIET, "rrqr writes no log"),
}
_DEFAULT_FOLDERS = {
    "sweep.dir": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}",
    "run.dir": "outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}",
}


def _raw(master: DictConfig, path: str) -> object:
    node: Any = OmegaConf.to_container(master.hydra)
    for key in path.split("."):
        node = node.get(key) if isinstance(node, dict) else None
    return node


def refuse_unsupported(blocks: list[Block]) -> None:
    for master in {id(block.master): block.master for block in blocks}.values():
        for path, (allowed, reason) in _ALLOWED.items():
            if (value := _raw(master, path)) not in allowed:
                name = path.rpartition(".")[2] if "/" in path else f"hydra.{path}"
                raise UserError(f"rrqr run cannot honour {name}={value}: {reason}")
        if any(
            _raw(master, key) != _raw(blocks[0].master, key) for key in ("launcher", "callbacks", *_DEFAULT_FOLDERS)
        ):
            raise UserError("the swept configs differ in Hydra's launcher, callbacks or folder; choose one for all")


def first_values(block: Block) -> dict[str, Any]:
    return {key: next(iter(axis.values)) for key, axis in block.axes.items()}


def whole_config(block: Block, arguments: list[str], hydra: Session) -> DictConfig:
    """The block's first configuration with Hydra's part, filled in as for a job. ${hydra:…} then refers to it."""
    config = copy.deepcopy(block.master)
    with flag_override(config, ["readonly", "struct"], False), flag_override(config.hydra, "readonly", False):
        for key, value in block.job.items():
            OmegaConf.update(config, key, value, merge=False)
        override(config, first_values(block))
        naming = config.hydra.job.config.override_dirname
        named = [word.replace("=", naming.kv_sep, 1) for word in sorted(arguments) if _names_a_folder(word, naming)]
        config.hydra.job.override_dirname = naming.item_sep.join(named)
        config.hydra.overrides.task = [word for word in arguments if not word.lstrip("+~").startswith("hydra")]
        config.hydra.runtime.output_dir = "${hydra.sweep.dir}"
    hydra.make_current(config)
    return config


def _names_a_folder(word: str, naming: DictConfig) -> bool:
    key = word.partition("=")[0].lstrip("+~")
    return key not in ("out", *naming.exclude_keys) and not key.startswith(("hydra.", "hydra/"))


def with_hydras_folder(blocks: list[Block], arguments: list[str], hydra: Session, *, multirun: bool) -> list[Block]:
    """hydra.sweep.dir and hydra.run.dir are other names for `out`. Where both are set, -m chooses as in Hydra."""
    first = blocks[0]
    chosen = [key for key, default in _DEFAULT_FOLDERS.items() if _raw(first.master, key) != default]
    if not chosen:
        return blocks
    key = chosen[0] if multirun else chosen[-1]
    config = whole_config(first, arguments, hydra)
    folder = str(resolve(OmegaConf.create(), {"folder": f"${{hydra:{key}}}"})["folder"])
    if "out" not in first.axes and first.job["out"] == DEFAULTS["out"]:
        return [replace(block, job=block.job | {"out": folder.replace("${", r"\${")}) for block in blocks]
    if Path(str(config.out)).resolve() != Path(folder).resolve():
        raise UserError(f"hydra.{key} and out name different folders; give only one, or set out=${{hydra:{key}}}")
    return blocks
