"""Progress bars, which cost nothing when they are off."""

import contextlib
from collections.abc import Callable, Iterator

Tick = Callable[[], object]


def no_tick() -> None:
    """The tick of a bar that is not shown."""


@contextlib.contextmanager
def progress_bar(shown: bool, total: int | None, unit: str, label: str) -> Iterator[Tick]:
    """A function that moves a bar on standard error by one step."""
    if not shown:
        yield no_tick
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit, desc=label) as bar:
        yield bar.update
