"""One chosen algorithm, norm, family, back end or measure: the function that a config names, and its arguments."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar

Value: TypeAlias = "bool | int | float | str | list[Value] | dict[str, Value] | None"
"""What a config can hold."""

F = TypeVar("F", bound=Callable[..., Any])

_PATH = re.compile(r"[\w.]+\.\w+")
_WHOLE_ANNOTATIONS = (int, int | None, "int", "int | None")


@dataclass(frozen=True)
class Component:
    """`name` is a label. `arguments` are as the user wrote them. `sha256` is that of the file that a family reads."""

    name: str
    target: str | None = None
    arguments: dict[str, Value] = field(default_factory=dict)
    sha256: str | None = None

    @classmethod
    def from_node(cls, node: Mapping[str, Value]) -> Self:
        """From a config group, or from its stored form."""
        arguments = {key: value for key, value in node.items() if key not in ("name", "_target_", "sha256")}
        target, sha256 = (None if node.get(key) is None else str(node[key]) for key in ("_target_", "sha256"))
        return cls(str(node["name"]).removesuffix(".0"), target, arguments, sha256)

    def to_node(self) -> dict[str, Value]:
        optional = {"_target_": self.target, "sha256": self.sha256}
        return {"name": self.name, **self.arguments, **{key: value for key, value in optional.items() if value}}

    @cached_property
    def key(self) -> str:
        """Equal for components that make the same call."""
        return json.dumps([self.target or self.name, self.arguments, self.sha256])

    @property
    def packaged(self) -> bool:
        return (self.target or "").startswith("rrqr.")

    def function(self) -> Callable[..., Any]:
        """The target, with the arguments bound."""
        # A list or a nested object could be changed by one run and then seen by the next, so those are made anew.
        changeable = any(isinstance(value, list | dict) for key, value in self.arguments.items() if key != "_args_")
        return self._instantiate() if changeable else self._bound

    def name_or_function(self) -> str | Callable[..., Any]:
        """An algorithm or a back end as `factorize` takes it. Those of the library have a name and no target."""
        return self.function() if self.target else self.name

    def own_check(self) -> Callable[..., Mapping[str, Value]] | None:
        """The check that `checks_arguments` has given to the target."""
        from hydra.utils import get_object

        return getattr(get_object(self.target), "check_arguments", None) if self.target else None

    def takes(self, name: str) -> bool:
        """Whether the target has a parameter `name` that the arguments leave open."""
        return name in self._open_parameters

    def call(self, **offered: object) -> Any:
        """Call the target with its own arguments, and with those of `offered` that it has parameters for."""
        return self.function()(**{name: value for name, value in offered.items() if self.takes(name)})

    def named(self, key: str) -> Iterator[str]:
        """The text of each `key` in the node, however deeply it is nested."""
        return _named(self.to_node(), key)

    def targets(self) -> list[str]:
        """The dotted paths of the functions that it may call. The keys of a search can each be one."""
        keys = "_target_", "claim", "expression", "domain", "constraints"
        return [path for key in keys for path in self.named(key) if is_dotted_path(path)]

    @cached_property
    def _bound(self) -> Callable[..., Any]:
        return self._instantiate()

    @cached_property
    def _open_parameters(self) -> frozenset[str]:
        return frozenset(inspect.signature(self._bound).parameters).difference(self.arguments)

    def _instantiate(self) -> Callable[..., Any]:
        from hydra.errors import InstantiationException
        from hydra.utils import instantiate

        if self.target is None:
            raise ValueError("it needs a _target_: the function that builds it")
        try:
            bound = instantiate({"_target_": self.target, **self.arguments}, _partial_=True, _convert_="all")
        except InstantiationException as error:
            raise ValueError(f"cannot load {self.target}: {_first_cause(error)}") from error
        signature = inspect.signature(bound.func)
        try:
            signature.bind_partial(*bound.args, **bound.keywords)
        except TypeError as error:
            raise ValueError(f"{self.target} {error}") from None
        # A shell user writes a count as 1e4, which a parameter that is declared an int should still take.
        counts = {name for name, p in signature.parameters.items() if p.annotation in _WHOLE_ANNOTATIONS}
        whole = {name: int(x) for name, x in bound.keywords.items() if name in counts and is_whole_float(x)}
        if self.packaged and str(getattr(bound.func, "__module__", "")).startswith("rrqr."):
            # Hydra has accepted the target. Its wrapper vets it again at each call, which can take as long as the call.
            return partial(bound.func, *bound.args, **bound.keywords | whole)
        return partial(bound, **whole)

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, so that another process loads the target for itself."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _first_cause(error: BaseException) -> str:
    """Hydra wraps the error of an import in two of its own."""
    while error.__cause__ is not None:
        error = error.__cause__
    hint = "; --config-dir names the folder of your own modules" if isinstance(error, ModuleNotFoundError) else ""
    return str(error).partition("\n")[0] + hint


def checks_arguments(check: Callable[..., Mapping[str, Value]]) -> Callable[[F], F]:
    """Give a family a check that a sweep calls for each configuration, before anything runs.

    The check takes m, n, norm, factoring and the family's keys. It raises a ValueError for a mistake, and returns the
    keys that the runs should store in another form.
    """

    def decorate(family: F) -> F:
        family.check_arguments = check  # type: ignore[attr-defined]
        return family

    return decorate


def is_dotted_path(text: str) -> bool:
    return _PATH.fullmatch(text) is not None


def algorithm_node(name: str) -> dict[str, Value]:
    """The config that an algorithm's name or dotted path stands for."""
    return {"name": name, "_target_": name} if is_dotted_path(name) else {"name": name}


def is_whole_float(value: object) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


def _named(value: Value, key: str) -> Iterator[str]:
    if isinstance(value, dict) and isinstance(text := value.get(key), str):
        yield text
    if isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _named(child, key)


def file_hash(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
