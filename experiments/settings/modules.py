"""Where the user's own modules are found, in a process that may run several sweeps from several folders."""

import contextlib
import importlib
import pkgutil
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from pathlib import Path

_added: dict[str, str] = {}  # The entries of sys.path that are ours, by their role.


def allow_user_modules(config_dir: Path | None) -> None:
    """Let `_target_` name modules in the current folder and in the config folder, and no longer in earlier ones."""
    folders = {"current": str(Path.cwd()), **({} if config_dir is None else {"config": str(config_dir.resolve())})}
    for role, folder in folders.items():
        if (before := _added.pop(role, None)) in sys.path:
            sys.path.remove(before)
        # The end of the path is safe for a folder with a `random.py`, unless another folder has the same modules.
        if role == "config" and any(_found_elsewhere(name, folder) for name in _modules_in(folder)):
            sys.path.insert(0, folder)
        elif folder not in sys.path:
            sys.path.append(folder)
        else:
            continue
        _added[role] = folder
    importlib.invalidate_caches()
    for name in {name for folder in folders.values() for name in _modules_in(folder)}:
        loaded, spec = _file_of(name), PathFinder.find_spec(name)
        if loaded and spec and spec.origin and not _same(loaded, spec.origin) and _is_own(name):
            _hide({name})


@contextlib.contextmanager
def modules_as_on_disk() -> Iterator[None]:
    """Within, the user's modules load anew, as they will in a worker. Afterwards the caller has its own again."""
    tops = {name for name in list(sys.modules) if "." not in name and _is_own(name)}
    compiled = {name for name in list(sys.modules) if (_file_of(name) or "").endswith(tuple(EXTENSION_SUFFIXES))}
    tops -= {name.partition(".")[0] for name in compiled}  # Machine code cannot be loaded twice.
    hidden = _hide(tops)
    try:
        yield
    finally:
        _hide(tops)
        sys.modules.update(hidden)  # type: ignore[arg-type]


def in_a_library(place: str | Path) -> bool:
    """Whether it belongs to Python or to an installed package."""
    return any(Path(place).is_relative_to(folder) for folder in _library_folders())


@cache
def _library_folders() -> list[str]:
    standard = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [*standard, *site.getsitepackages(), site.getusersitepackages()]


def _modules_in(folder: str) -> list[str]:
    return [module.name for module in pkgutil.iter_modules([folder])]


def _found_elsewhere(name: str, folder: str) -> bool:
    first, here = PathFinder.find_spec(name), PathFinder.find_spec(name, [folder])
    return bool(first and here and first.origin and not in_a_library(first.origin) and first.origin != here.origin)


def _file_of(name: str) -> str | None:
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


def _same(one: str, other: str) -> bool:
    return Path(one).resolve() == Path(other).resolve()


def _is_own(name: str) -> bool:
    """Of a top-level module that is loaded. A folder without an `__init__.py` has only a path."""
    module = getattr(sys.modules.get(name), "__dict__", {})
    places = [file] if (file := _file_of(name)) else list(module.get("__path__") or ())
    if name in ("rrqr", "__main__", "__mp_main__") or not places or any(map(in_a_library, places)):
        return False
    # Packages may also have been installed into a folder that is merely on the path.
    folder = Path(places[0]).parents[Path(places[0]).stem == "__init__"]
    return not any(folder.glob("*.dist-info"))


def _hide(tops: set[str]) -> dict[str, object]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}
