"""`rrqr run`: a sweep, and what is printed before and after it."""

import sys
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from ..errors import UserError, counted, note
from ..store.gains import gain_table
from .execution import Request, Sweep, carry_out, composed, find_stored, rows_of
from .hydra_settings import first_values
from .launch import Launched
from .plan import Plan
from .reading import resolve
from .runs import Runs, ids_as_text

_MOST_MESSAGES = 10
_SUMMED_UP = [
    "run_id", "status", "norm", "matrix", "m", "n", "seed", "config", "min_gain_lower", "min_gain_upper", "gain_floor",
]  # fmt: skip


def run(request: Request, *, dry_run: bool = False) -> int:
    """The exit status: 0 if every run is stored as "ok" and none is under the proven floor."""
    with composed(request) as sweep:
        plan = sweep.plan()
        if dry_run:
            todo = runs_to_do(plan, request.recompute)
            print(f"{counted(len(todo), 'run')} to do. The first configuration:\n\n{_yaml(sweep, 'job', True, None)}")
            return 0
        try:
            launched = drive(sweep, plan, print_gains=True)
        except KeyboardInterrupt:
            out = plan.controls.out
            print(f"Interrupted. Finished runs are in {out}; the same command does the rest.", file=sys.stderr)
            return 130
    floors = rows_of(plan.runs, plan.controls.out, ["run_id", "below_floor"])
    under_floor = floors["run_id"].filter(floors["below_floor"]).to_pylist()
    if under_floor:
        print(f"BUG: the gain is under its proven floor in these runs: {' '.join(under_floor[:10])}", file=sys.stderr)
    return int(bool(launched.failures or launched.trouble or under_floor))


def drive(sweep: Sweep, plan: Plan, *, print_gains: bool = False) -> Launched:
    """Skip the runs that are stored, do the others, and say how they went."""
    todo = runs_to_do(plan, sweep.request.recompute)
    launched = carry_out(sweep, plan, todo)
    if print_gains:
        _print_gains(plan)
    report(plan, todo, launched)
    return launched


def rows_after(sweep: Sweep, plan: Plan) -> pd.DataFrame:
    """`drive` for a caller that goes on with the sweep's rows of `runs`, and so needs every one of them."""
    launched = drive(sweep, plan)
    if launched.trouble:
        raise UserError(f"the launcher failed: {launched.trouble}")
    rows = rows_of(plan.runs, plan.controls.out).to_pandas()
    if launched.failures:  # In the store a failure never replaces a success, even an outdated one.
        outdated = plan.runs.ids[find_stored(plan.runs, plan.controls.out).is_outdated]
        rows.loc[rows.run_id.isin(ids_as_text(outdated).to_pylist()), ["status", "error"]] = (
            "failed",
            next(iter(launched.failures)),
        )
    return rows


def runs_to_do(plan: Plan, recompute: bool) -> Runs:
    if recompute or plan.controls.recompute:
        return plan.runs
    stored = find_stored(plan.runs, plan.controls.out)
    skipped = stored.mask & ~stored.is_outdated
    if count := int(skipped.sum()):
        print(f"Skipped {count:,} of {counted(len(plan.runs), 'run')}: already in {plan.controls.out}.")
    if old := int((skipped & stored.is_from_other_code).sum()):
        print(f"Note: {old:,} of them came from another version of the code; --recompute runs them again.")
    if outdated := int(stored.is_outdated.sum()):
        print(
            f"Note: {counted(outdated, 'stored run')} judged another version of your code or ours, and will run again."
        )
    return plan.runs.take(~skipped)


def _print_gains(plan: Plan) -> None:
    runs = rows_of(plan.runs, plan.controls.out, _SUMMED_UP).to_pandas()
    runs = runs[runs.status == "ok"]
    if runs.min_gain_upper.notna().any() and not any(study for study, _ in plan.members):
        print("\nMinimum gain, the least ‖Qx‖ found for ‖x‖ = 1 over all runs, by size:\n")
        print(gain_table(runs).to_string(float_format="{:.3g}".format, na_rep=""), end="\n\n")


def report(plan: Plan, todo: Runs, launched: Launched) -> None:
    failures = sorted(launched.failures.items(), key=lambda item: -item[1].count)
    failed, skipped = sum(failure.count for _, failure in failures), len(plan.runs) - len(todo)
    print(f"{launched.stored - failed} ok, {failed} failed, {skipped} skipped. Results: {plan.controls.out}")
    for message, failure in failures[:_MOST_MESSAGES]:
        example = f"{failure.example.run_id()}: {failure.example}"
        print(f"  {counted(failure.count, 'run')} failed with {message}\n    such as {example}", file=sys.stderr)
    if len(failures) > _MOST_MESSAGES:
        print(f"  and {len(failures) - _MOST_MESSAGES} other messages, in the column `error`", file=sys.stderr)
    if launched.trouble:
        undone = counted(len(todo) - launched.stored, "run")
        print(f"{undone} not done, because the launcher failed: {launched.trouble}", file=sys.stderr)
    if len(todo) and (edited := find_stored(todo, plan.controls.out).from_other_code):
        note(f"the code was edited during the sweep, and {counted(edited, 'run')} came from another version of it")


def show_config(request: Request, part: str, resolved: bool, package: str | None) -> int:
    """Hydra's --cfg, for the sweep's first configuration."""
    with composed(request) as sweep:
        print(_yaml(sweep, part, resolved, package), end="")
    return 0


def _yaml(sweep: Sweep, part: str, resolved: bool, package: str | None) -> str:
    block, whole = sweep.blocks[0], sweep.first_config()
    shown: Any = OmegaConf.to_container(whole)
    if resolved and part != "hydra":
        shown |= resolve(OmegaConf.create(block.job), first_values(block))
    if resolved and part != "job":
        shown["hydra"] = OmegaConf.to_container(whole.hydra, resolve=True)
    if part == "hydra":
        shown = {"hydra": shown["hydra"]}
    elif part == "job":
        del shown["hydra"]
    for key in package.split(".") if package else ():
        if not isinstance(shown, dict) or key not in shown:
            raise UserError(f"the configuration has no '{package}'")
        shown = shown[key]
    return OmegaConf.to_yaml(shown) if isinstance(shown, dict | list) else f"{shown}\n"


def show_info(request: Request, topic: str) -> int:
    """Hydra's --info, for the sweep's first choice of config files."""
    with composed(request) as sweep:
        block = sweep.blocks[0]
        values = [axis.text for axis in block.axes.values() if len(axis.values) == 1]
        sweep.hydra.show_info(topic, [*block.picks, *values])
    return 0
