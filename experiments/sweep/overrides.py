"""The words of a command line as axes of a sweep. A range is counted without being expanded."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, QuotedString, RangeSweep
from hydra.errors import HydraException

import rrqr

from ..errors import UserError, suggestion
from ..settings import GROUPS, PAPERS_ALGORITHM
from ..settings.component import Value, algorithm_node, is_dotted_path
from .hydra_adapter import Session

MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Steps:
    """start, start + step, … in exact decimals, so that range(1.1, 1.4, 0.1) has 1.2 in it and not 1.4."""

    start: Fraction
    step: Fraction
    count: int
    whole: bool

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Value]:
        if self.whole:
            return iter(range(int(self.start), int(self.start + self.count * self.step), int(self.step)))
        return (float(self.start + i * self.step) for i in range(self.count))


@dataclass(frozen=True)
class ValueAxis:
    """The values of one key. `added` says that the key need not exist yet."""

    values: list[Value] | Steps
    added: bool
    text: str


@dataclass(frozen=True)
class Pick:
    """An override for Hydra itself, such as a choice of config file. `fixed` has the values that it implies."""

    text: str
    fixed: dict[str, ValueAxis] = field(default_factory=dict)


Axes = dict[str, ValueAxis | list[Pick]]


def require_few(runs: int) -> None:
    if runs > MOST_RUNS:
        raise UserError(f"the sweep has more than {MOST_RUNS:,} runs; split it into several")


def quoted(text: str) -> str:
    """As one value of Hydra's grammar."""
    return "'" + text.replace("'", r"\'") + "'"


def as_overrides(values: Mapping[str, object]) -> list[str]:
    """A list, a tuple or a range is swept. One value of `first` is itself a list."""
    return [f"{key}={_as_lists(value) if key == 'first' else _as_text(value)}" for key, value in values.items()]


def _as_lists(value: object) -> str:
    if not isinstance(value, list | tuple | range | np.ndarray):
        return _as_text(value)
    several = any(np.ndim(entry) or entry is None for entry in value)
    return ",".join(map(_as_lists, value)) if several else f"[{_as_text(list(value))}]"


def _as_text(value: object) -> str:
    if isinstance(value, range):
        return f"range({value.start},{value.stop},{value.step})"
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(map(_as_text, value))
    if isinstance(value, rrqr.Norm) and not isinstance(value, rrqr.Lp):
        raise UserError(
            f"a sweep names its norms, and cannot take the object for the {value} norm; give it a config file"
        )
    if callable(value) and not isinstance(value, rrqr.Norm):
        return dotted_path(value)
    return "null" if value is None else str(value)


def dotted_path(function: object) -> str:
    """The name under which a worker can import the function."""
    module, name = getattr(function, "__module__", None), getattr(function, "__qualname__", repr(function))
    if module in (None, "__main__") or not name.isidentifier():
        raise UserError(f"the runs happen in another process, so {name} must be a plain function in a module file")
    return f"{module}.{name}"


def parse_axes(arguments: list[str], hydra: Session) -> Axes:
    axes: Axes = {}
    for argument in arguments:
        override = _parse(argument, hydra)
        axes[override.key_or_group] = _after(axes.get(override.key_or_group), _axis(override, hydra))
    return axes


def _after(earlier: ValueAxis | list[Pick] | None, later: ValueAxis | list[Pick]) -> ValueAxis | list[Pick]:
    """Of two overrides of one key the later stands, except that its mappings are merged into an earlier mapping."""
    if not (isinstance(earlier, ValueAxis) and isinstance(later, ValueAxis) and isinstance(later.values, list)):
        return later
    base = next(iter(earlier.values))
    if len(earlier.values) > 1 or not isinstance(base, dict):
        return later
    return ValueAxis([_merged(base, value) for value in later.values], earlier.added or later.added, later.text)


def _merged(base: Value, value: Value) -> Value:
    if not (isinstance(base, dict) and isinstance(value, dict)):
        return value
    return base | {key: _merged(base.get(key), entry) for key, entry in value.items()}


def _parse(argument: str, hydra: Session) -> Override:
    key, equals, value = argument.partition("=")
    in_quotes = f"{key}={quoted(value)}"
    # Hydra's grammar rejects claims and many file names unless they are quoted.
    if key in ("out", "claim", "hydra.run.dir", "hydra.sweep.dir") and value[:1] not in ("'", '"'):
        spellings = [in_quotes]
    else:
        spellings = [argument, in_quotes] if key.endswith(".path") else [argument]
    for text in spellings:
        try:
            return _parser(hydra).parse_overrides([text])[0]
        except HydraException as error:
            reason = str(error).splitlines()[0] if equals else "an override has the form key=value"
    raise UserError(f"cannot read '{argument}': {reason}")


def _parser(hydra: Session) -> OverridesParser:
    """Hydra's parser, with its `sort` mended.

    Hydra reverses a range by swapping its limits, which gives other values unless the step divides their distance.
    """
    parser = OverridesParser.create(hydra.loader)
    hydras_sort = parser.functions.functions["sort"]

    def sort(*arguments: Any, **options: Any) -> Any:
        result = hydras_sort(*arguments, **options)
        if not isinstance(result, RangeSweep):
            return result
        return _sorted_range(options.get("sweep") or arguments[0], options.get("reverse", False))

    parser.functions.functions["sort"] = sort
    return parser


def _sorted_range(sweep: RangeSweep, reverse: bool) -> RangeSweep:
    """A range with the same values, rising or falling. One that is invalid or empty stays so."""
    steps = _steps(sweep)
    if steps is None or not steps.count or (steps.step < 0) == reverse:
        return sweep
    last = steps.start + (steps.count - 1) * steps.step
    if steps.whole:
        return replace(sweep, start=int(last), stop=int(steps.start - steps.step), step=-sweep.step)
    # The limit lies halfway between two values, so that rounding it cannot change their count.
    return replace(sweep, start=float(last), stop=float(steps.start - steps.step / 2), step=-sweep.step)


def _axis(override: Override, hydra: Session) -> ValueAxis | list[Pick]:
    key, text = override.key_or_group, str(override.input_line)
    if override.is_delete() or key.startswith(("hydra.", "hydra/")):
        if override.is_sweep_override():
            raise UserError(f"'{key}' cannot be swept")
        return [Pick(text)]
    values = _values(override)
    if not len(values):
        raise UserError(f"the sweep over '{key}' has no values")
    added = override.is_add() or override.is_force_add()
    options = hydra.options_of(key) if "." not in key else []
    if not options:
        return ValueAxis(values, added, text)
    place = override.get_key_element().lstrip("+")  # With its @package, if it has one.
    prefix = "+" if added and place not in (*GROUPS, "study") else ""
    return [_pick(key, f"{prefix}{place}", value, options) for value in values]


def _values(override: Override) -> list[Value] | Steps:
    if not override.is_sweep_override():
        return [_plain(override.value())]
    if not override.is_discrete_sweep():
        raise UserError(f"'{override.input_line}' is not a list of values; use a,b,c or range(…)")
    sweep = override.value()
    if not isinstance(sweep, RangeSweep):
        return [_plain(value) for value in override.sweep_iterator()]
    steps = _steps(sweep)
    if steps is None:
        raise UserError(f"'{override.input_line}' needs finite limits and a step that is not 0")
    require_few(steps.count)
    return steps


def _steps(sweep: RangeSweep) -> Steps | None:
    """The values of a range, or None if it has no end."""
    limits: Any = sweep.start, sweep.stop, sweep.step
    if not (all(map(math.isfinite, limits)) and sweep.step):
        return None
    start, stop, step = (Fraction(str(limit)) for limit in limits)
    count = max(0, math.ceil((stop - start) / step))
    return Steps(start, step, count, whole=all(isinstance(limit, int) for limit in limits))


def _plain(value: Any) -> Value:
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    plain: Value = value.text if isinstance(value, QuotedString) else value
    return plain


def _pick(group: str, place: str, value: Value, options: list[str]) -> Pick:
    if str(value) in options:
        return Pick(f"{place}={value}")
    if value is None and group == "study":
        return Pick("study=null")
    if group == "algorithm" and isinstance(value, str) and is_dotted_path(value):
        return Pick(
            f"{place}={PAPERS_ALGORITHM}",
            {group: ValueAxis([algorithm_node(value)], False, f"algorithm._target_={value}")},
        )
    exponent = re.fullmatch(r"l?(inf|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?)", str(value)) if group == "norm" else None
    if exponent is None:
        known = ", ".join([*options, "or your own module.function"] if group == "algorithm" else options)
        raise UserError(f"unknown {group} '{value}'{suggestion(str(value), options)} (known: {known})")
    if f"l{exponent[1]}" in options:
        return Pick(f"norm=l{exponent[1]}")
    p = int(exponent[1]) if exponent[1].isdigit() else float(exponent[1])
    return Pick("norm=lp", {"norm.p": ValueAxis([p], False, f"norm.p={p}")})
