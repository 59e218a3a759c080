"""From parsed options to the work of each command. Each imports its code when it runs, so that help answers at once."""

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from ..errors import UserError


def run(options: Namespace) -> int:
    from ..sweep import command
    from ..sweep.conduct import Request

    request = Request(options.overrides, options.config_dir, options.config_name, options.multirun, options.recompute)
    if options.cfg:
        return command.show_config(request, options.cfg, options.resolve, options.package)
    if options.resolve or options.package:
        raise UserError("--resolve and --package go with --cfg")
    if options.info:
        return command.show_info(request, options.info)
    return command.run(request, dry_run=options.dry_run)


def factor(options: Namespace) -> int:
    from ..factor import Request, factor
    from ..readers import Options

    reading = Options(
        **{field.name: getattr(options, field.name) for field in fields(Options) if field.name != "missing"}
    )
    given = {field.name: getattr(options, field.name) for field in fields(Request) if field.name != "reading"}
    return factor(Request(reading=reading, **given))


def report(options: Namespace) -> int:
    from ..report import report

    return report(options.folder, options.config_dir)


def replay(options: Namespace) -> int:
    from ..replay import replay
    from ..settings.component import allow_user_modules

    allow_user_modules(options.config_dir)
    return replay(options.folder, options.run_id)


def certify(options: Namespace) -> int:
    from ..exact.construct import write

    options.file = options.out or Path(f"certificate-{options.norm}-{options.m}.json")
    write(options.file, options.m, options.norm)
    print(f"Wrote {options.file}")
    return check(options)


def check(options: Namespace) -> int:
    from ..exact.check import main

    return main(str(options.file))


def benchmark(options: Namespace) -> int:
    from ..benchmark import benchmark

    return benchmark(options.parts, whole=options.whole, plot=options.plot)


def stress(options: Namespace) -> int:
    from ..benchmark.stress import stress

    return stress(options.cases, options.seed, options.jobs)
