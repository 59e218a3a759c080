"""Where the user's own modules are found, in a process that may run several sweeps from several folders."""

import contextlib
import importlib
import os
import pkgutil
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from importlib.metadata import PathDistribution
from itertools import islice
from pathlib import Path

_added: dict[str, str] = {}  # The entries of sys.path that are ours, by their role.
_projects: dict[str, Path] = {}  # The current folder and the config folder, whoever put them on the path.


def allow_user_modules(config_dir: Path | None) -> None:
    """Let `_target_` name modules in the current folder and in the config folder, and no longer in earlier ones."""
    folders = {"current": str(Path.cwd()), **({} if config_dir is None else {"config": str(config_dir.resolve())})}
    for role, folder in folders.items():
        _projects[role] = Path(folder)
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
    """Whether it belongs to Python or to an installed package, however that package came to be on the path."""
    place = Path(place).absolute()
    if any(place.is_relative_to(folder) for folder in _library_folders()):
        return True
    return any(_is_installed_in(folder, place.relative_to(folder).parts[0]) for folder in _import_folders(place))


def _import_folders(place: Path) -> set[Path]:
    """The nearest folder above it that is on the path, and the nearest that is no package. The path may change."""
    entries = {Path(entry).absolute() for entry in sys.path}
    on_path = (folder for folder in place.parents if folder in entries)
    no_package = (folder for folder in place.parents if not os.path.isfile(folder / "__init__.py"))
    return {*islice(on_path, 1), *islice(no_package, 1)}


def _is_installed_in(folder: Path, name: str) -> bool:
    """Whether an installer put this file or package there. An *.egg-info is no sign, as projects hold their own."""
    if folder.name in ("site-packages", "dist-packages") or folder.suffix == ".egg":
        return True
    distributions = list(folder.glob("*.dist-info"))
    if distributions and folder.resolve() in (Path.cwd(), *_projects.values()):
        # Packages may have been installed beside the user's own modules, so their lists of files decide.
        records = (PathDistribution(each).read_text("RECORD") or "" for each in distributions)
        return any(line.startswith((f"{name}/", f"{name},")) for record in records for line in record.splitlines())
    return bool(distributions)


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
    return name not in ("rrqr", "__main__", "__mp_main__") and bool(places) and not any(map(in_a_library, places))


def _hide(tops: set[str]) -> dict[str, object]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}
