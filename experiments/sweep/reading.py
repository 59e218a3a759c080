"""From a resolved configuration to typed values: a run's settings, and the controls of its sweep."""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from ..errors import UserError
from ..settings import GROUPS, PAPERS_ALGORITHM, Component, Settings
from ..settings.component import Value, algorithm_node, is_whole_float

Config = Mapping[str, Value]

DEFAULTS: Config = {
    "algorithm": PAPERS_ALGORITHM,
    "m": None,
    "n": None,
    "seed": 0,
    "trials": 1,
    "rank": None,
    "rtol": None,
    "basis": "residual",
    "pivoting": "greedy",
    "first": None,
    "out": "results/local",
    "time_limit": None,
    "recompute": False,
    "jobs": None,
    "threads": 1,
}
"""What conf/lab.yaml says, for a root config of the user's own that leaves a key out."""

KEYS = frozenset({*GROUPS, *DEFAULTS, "size"})


@dataclass(frozen=True)
class Controls:
    """How a sweep is run. None of it decides a result."""

    out: Path
    time_limit: float | None
    recompute: bool
    jobs: int | None
    threads: int


def resolve(config: DictConfig, values: Config) -> dict[str, Value]:
    """Set the values in `config`, and return it with its interpolations resolved."""
    with config_errors():
        override(config, values)
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]


def override(config: DictConfig, values: Config) -> None:
    """As in Hydra, a mapping is merged into the mapping that is there, and any other value replaces what is there."""
    for key, value in values.items():
        there = isinstance(value, dict) and OmegaConf.select(config, key, throw_on_resolution_failure=False)
        OmegaConf.update(config, key, value, merge=isinstance(there, DictConfig))


@contextlib.contextmanager
def config_errors() -> Iterator[None]:
    """Report OmegaConf's errors in one line."""
    try:
        yield
    except MissingMandatoryValue as error:
        raise UserError(f"give a value for {error.full_key}") from error
    except OmegaConfBaseException as error:
        raise UserError(str(error).splitlines()[0]) from error


def read_controls(config: Config) -> Controls:
    recompute = config["recompute"]
    if not isinstance(recompute, bool):
        raise UserError(f"recompute must be true or false, not {recompute!r}")
    if config["out"] in (None, ""):
        raise UserError("out must name a folder")
    if config["time_limit"] == 0:
        raise UserError("time_limit must be positive, or null for none")
    return Controls(
        out=Path(str(config["out"])).expanduser(),
        time_limit=_real(config["time_limit"], "time_limit"),
        recompute=recompute,
        jobs=None if config["jobs"] is None else whole(config["jobs"], "jobs", 1),
        threads=whole(config["threads"], "threads", 1),
    )


def read_settings(config: Config) -> Settings:
    m, n = _shape(config)
    norm, matrix, backend, measure, algorithm = (_component(config, group) for group in GROUPS)
    return Settings(
        algorithm=algorithm,
        norm=norm,
        matrix=matrix,
        backend=backend,
        measure=measure,
        m=m,
        n=n,
        seed=whole(config["seed"], "seed", 0),
        rank=None if config["rank"] is None else whole(config["rank"], "rank", 0),
        rtol=_real(config["rtol"], "rtol"),
        basis=_option(config["basis"], "basis", ("residual", "conditioned")),
        pivoting=_option(config["pivoting"], "pivoting", ("greedy", "strong", "none")),
        first=_first(config["first"]),
    )


def _component(config: Config, group: str) -> Component:
    return Component.from_node(group_node(config, group))


def group_node(config: Config, group: str) -> dict[str, Value]:
    """The config's option for a group. An algorithm may also be given as text: its name, or its dotted path."""
    node = config.get(group)
    if group == "algorithm" and isinstance(node, str):
        return algorithm_node(node)
    if not isinstance(node, dict):
        raise UserError(f"the configuration has no {group}; choose one with {group}=…")
    return node


def refuse_hidden_algorithm(config: Config, overrides: Iterable[str]) -> None:
    """Hydra lets a config's own text replace the option that an override has chosen."""
    if isinstance(text := config.get("algorithm"), str) and any(word.startswith("algorithm=") for word in overrides):
        raise UserError(f"the config says `algorithm: {text}`, which would hide algorithm=…; give only one of them")


def _shape(config: Config) -> tuple[int, int]:
    if config["m"] is not None and config["n"] is not None:
        return whole(config["m"], "m", 1), whole(config["n"], "n", 1)
    if "size" not in config:
        raise UserError("the configuration has no size; give one, or both m and n")
    size = re.fullmatch(r"(\d+)(?:\.0|[x×](\d+))?", str(config["size"]))
    if not size:
        raise UserError(f"size must be a whole number or a shape such as 30x10, not {config['size']!r}")
    m = whole(int(size[1]), "size", 1) if config["m"] is None else whole(config["m"], "m", 1)
    n = whole(int(size[2] or size[1]), "size", 1) if config["n"] is None else whole(config["n"], "n", 1)
    return m, n


def whole(value: Value, name: str, least: int) -> int:
    if isinstance(value, float) and is_whole_float(value):
        value = int(value)
    if isinstance(value, int | float) and value >= 2**62:
        raise UserError(f"{name} must be less than 2^62 = {2**62}, not {value!r}")
    if isinstance(value, float) and value >= 2**53:
        raise UserError(f"{name} must be written out in digits from 2^53 on, since {value!r} may have been rounded")
    if type(value) is not int or value < least:
        raise UserError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return value


def _first(value: Value) -> list[int] | None:
    columns = [] if value is None else value if isinstance(value, list) else [value]
    return [whole(column, "each column of first", 0) for column in columns] or None


def _real(value: Value, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise UserError(f"{name} must be a number of at least 0, not {value!r}")
    return float(value)


def _option(value: Value, name: str, options: tuple[str, ...]) -> str:
    if value not in options:
        raise UserError(f"{name} must be {', '.join(options[:-1])} or {options[-1]}, not {value!r}")
    return str(value)
