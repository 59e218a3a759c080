"""From parsed options to the work of each command. Each imports its code when it runs, so that help answers at once."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UserError

if TYPE_CHECKING:
    from ..readers import Options
    from ..sweep.execution import Request


def _request(options: Namespace) -> "Request":
    from ..sweep.execution import Request

    return Request(options.overrides, options.config_dir, options.config_name, options.multirun, options.recompute)


def run(options: Namespace) -> int:
    from ..sweep import command

    request = _request(options)
    if options.cfg:
        return command.show_config(request, options.cfg, options.resolve, options.package)
    if options.resolve or options.package:
        raise UserError("--resolve and --package go with --cfg")
    if options.info:
        return command.show_info(request, options.info)
    return command.run(request, dry_run=options.dry_run)


def refute(options: Namespace) -> int:
    from ..refutation.command import main

    request = _request(options)
    return main(options.claim, request, dry_run=options.dry_run)


def maximize(options: Namespace) -> int:
    from ..maximization.command import main

    request = _request(options)
    return main(options.expression, request, dry_run=options.dry_run)


def _reading(options: Namespace) -> "Options":
    from ..readers import Options

    names = [field.name for field in fields(Options) if field.name not in ("missing", "exact")]
    return Options(**{name: getattr(options, name) for name in names})


def factor(options: Namespace) -> int:
    from ..factor import FactorRequest, factor

    reading = _reading(options)
    given = {field.name: getattr(options, field.name) for field in fields(FactorRequest) if field.name != "reading"}
    return factor(FactorRequest(reading=reading, **given))


def report(options: Namespace) -> int:
    from ..report import report

    return report(options.folder, options.config_dir)


def replay(options: Namespace) -> int:
    from ..replay import replay
    from ..settings.modules import allow_user_modules

    allow_user_modules(options.config_dir)
    return replay(options.folder, options.run_id)


def certify(options: Namespace) -> int:
    from ..exact.construct import write
    from ..readers import Options
    from ..refutation.certify import certify
    from ..settings.modules import allow_user_modules

    out = options.out or Path(f"certificate-{options.norm}-{Path(options.matrix).stem}.json")
    if not options.matrix.lstrip("-").isdecimal():
        allow_user_modules(options.config_dir)
        factoring = {"algorithm": options.algorithm, "pivoting": options.pivoting, "rank": options.rank}
        given = options.norm, options.weights, factoring, options.claim
        return certify(Path(options.matrix), _reading(options), *given, out)
    is_other = (options.algorithm, options.pivoting, options.rank) != ("atcheson", "greedy", None)
    if options.claim or options.weights or is_other or _reading(options) != Options():
        raise UserError("a worst case of order M takes only --norm and --out; the other options go with a file")
    write(out, int(options.matrix), options.norm)
    print(f"Wrote {out}")
    return check(Namespace(file=out))


def check(options: Namespace) -> int:
    from ..exact.check import main
    from ..exact.factor import with_rivals

    return main(str(options.file), with_rivals)


def benchmark(options: Namespace) -> int:
    from ..benchmark import benchmark

    return benchmark(options.parts, whole=options.whole, plot=options.plot)


def stress(options: Namespace) -> int:
    from ..benchmark.stress import stress

    return stress(options.cases, options.seed, options.jobs)
