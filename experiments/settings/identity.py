"""A run's id: a hash of the settings that decide its result, in one spelling for each value."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping

from .component import Component, Value, is_whole_float

PAPERS_ALGORITHM = "atcheson"

# A setting that format 1 did not have enters the id only when it departs from what format 1 did. So adding one here
# changes the id of no stored run.
_ADDED_KEYS: dict[str, Value] = {
    "basis": "residual",
    "pivoting": "greedy",
    "first": None,
    "algorithm": {"name": PAPERS_ALGORITHM},
}
_ADDED_ARGUMENTS: dict[str | None, dict[str, Value]] = {
    "rrqr.matrices.kahan": {"p": 2},
    "rrqr.experiments.recipes.from_file": {
        "skip_footer": None,
        "header_rows": None,
        "missing": None,
        "ignore_flags": False,
    },
    "rrqr.experiments.search.search": {"start": "random"},
    "rrqr.experiments.refutation.attack": {"start": None, "constraints": None},
    "rrqr.experiments.maximization.best_matrix": {"constraints": None},
}


def id_by_seed(settings: "Mapping[str, Component | Value]") -> Callable[[int], str]:
    """The function from a seed to the id of these settings with that seed."""
    deciding = {key: _deciding(value) if isinstance(value, Component) else value for key, value in settings.items()}
    text = json.dumps(_without(deciding, _ADDED_KEYS) | {"seed": "\0"}, sort_keys=True)
    before, _, after = text.rpartition('"\\u0000"')
    start = hashlib.sha256(before.encode())

    def run_id(seed: int) -> str:
        digest = start.copy()
        digest.update(f"{seed}{after}".encode())
        return digest.hexdigest()[:16]

    return run_id


def _deciding(component: Component) -> Value:
    """A label does not count, nor does the path of a file whose content does."""
    node = {key: _canonical(value) for key, value in component.to_node().items()}
    if component.target:
        del node["name"]
    if component.sha256:
        node.pop("path", None)
    return _without(node, _ADDED_ARGUMENTS.get(component.target, {}))


def _without(node: Mapping[str, Value], defaults: Mapping[str, Value]) -> dict[str, Value]:
    return {key: value for key, value in node.items() if key not in defaults or value != defaults[key]}


def _canonical(value: Value) -> Value:
    """Whole floats become integers, and infinity the string that YAML gives for `inf`."""
    if isinstance(value, dict):
        return {key: _canonical(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_canonical(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return int(value) if isinstance(value, float) and is_whole_float(value) else value
