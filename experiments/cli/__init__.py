"""The `rrqr` command."""

import atexit
import gc
import io
import os
import sys

from ..errors import UserError, brief
from .parser import make_parser

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _collect_less_garbage() -> None:
    """Searching the libraries' objects for garbage, as they load and at the exit, only slows a short command."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(argv: list[str] | None = None) -> int:
    if argv is None:
        _collect_less_garbage()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    parser = make_parser()
    options, rest = parser.parse_known_args(argv)
    if options.command is None:
        parser.print_help()
        return 0
    # Overrides may stand on both sides of a flag.
    if unknown := [
        word for word in rest if word.startswith("-") or options.command not in ("run", "refute", "maximize")
    ]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if rest:
        options.overrides += rest
    try:
        return int(options.action(options))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError as error:
        print(f"rrqr: error: out of memory{f' ({error})' if str(error) else ''}", file=sys.stderr)
        return 2
    except (UserError, OSError) as error:
        print(f"rrqr: error: {str(error) or brief(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("rrqr: interrupted", file=sys.stderr)
        return 130
