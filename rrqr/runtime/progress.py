"""Progress bars, which cost nothing when they are off."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

Tick = Callable[[], object]


def no_tick() -> None:
    """The tick of a bar that is not shown."""


@contextlib.contextmanager
def progress_bar(shown: bool, total: int | None, unit: str, label: str) -> Iterator[Tick]:
    """A function that moves a bar on standard error by one step."""
    if not shown:
        yield no_tick
        return
    with _bar(total=total, unit=unit, desc=label) as bar:
        yield bar.update


@contextlib.contextmanager
def elapsed_bar(shown: bool, label: str) -> Iterator[None]:
    """A running clock on standard error, for work that has no steps to count."""
    if not shown:
        yield
        return
    done = threading.Event()
    with _bar(desc=label, bar_format="{desc}: {elapsed}") as bar:

        def keep_time() -> None:
            while not done.wait(bar.mininterval):
                bar.refresh()

        clock = threading.Thread(target=keep_time, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()


def _bar(**options: Any) -> Any:
    from tqdm.auto import tqdm

    in_a_log = not sys.stderr.isatty() and "ipykernel" not in sys.modules
    return tqdm(mininterval=5 if in_a_log else 0.2, **options)
