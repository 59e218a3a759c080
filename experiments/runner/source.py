"""The hash of the code that computes a run: rrqr's, and all of the user's that the run's targets can import."""

import ast
import contextlib
import hashlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Iterator
from pathlib import Path

import rrqr

from ..settings import Settings
from ..settings.component import file_hash
from ..settings.modules import in_a_library

CHANGED = "changed"
"""Stands for the hash of a run whose code was edited while it loaded. It equals no real hash."""

_COMPUTING = (
    "conjectures",
    "exact",
    "maximization",
    "measures",
    "readers",
    "recipes",
    "refutation",
    "runner",
    "search",
    "settings",
)


class Source:
    """Each file as it was when first asked about. Python loads a module once, so that is the code which runs."""

    def __init__(self) -> None:
        self._code: dict[Path, bytes] = {}
        self._data: dict[Path, tuple[tuple[int, int], str]] = {}
        self._closures: dict[str, list[Path]] = {}
        self._own = hashlib.sha256(b"".join(map(self._read, _own_files())))
        self._loaded = set(sys.modules)

    def prepare(self, settings: Settings) -> None:
        """Read the targets' files, and only then load them, so that an edit in between is seen as one."""
        targets = [t for part in settings.components() for t in part.targets() if t not in self._closures]
        if not targets:
            return
        self.hash(settings)
        for component in settings.components():
            with contextlib.suppress(Exception):  # The run itself will report it.
                component.function()
        for target in targets:
            del self._closures[target]  # Loading may have widened the search path.
        self.hash(settings)

    def hash(self, settings: Settings) -> str:
        """It also covers the files that a key `path` names, except a family's, which is in the run's id."""
        digest = self._own.copy()
        for component in settings.components():
            for target in component.targets():
                if target not in self._closures:
                    self._closures[target] = self._closure(target)
                digest.update(b"".join(map(self._read, self._closures[target])))
            for path in component.named("path"):
                if not (component.sha256 and path == component.arguments.get("path")):
                    digest.update(self._data_hash(Path(path).expanduser()).encode())
        return digest.hexdigest()[:12]

    def forget_data(self) -> None:
        """Data files, unlike modules, are read anew by a run that builds its norm anew."""
        self._data.clear()

    def is_stale(self) -> bool:
        """Whether this process may have used a file that is not as it was hashed."""
        for path, (state, digest) in self._data.items():
            if _state(path) != state and _content_hash(path) != digest:
                return True
        if len(sys.modules) == len(self._loaded):
            return False
        new, self._loaded = set(sys.modules) - self._loaded, set(sys.modules)
        files = (Path(getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or "") for name in new)
        return any(file in self._code and _digest(file) != self._code[file] for file in files)

    def _read(self, file: Path) -> bytes:
        if file not in self._code:
            self._code[file] = _digest(file)
        return self._code[file]

    def _data_hash(self, path: Path) -> str:
        if path not in self._data:
            self._data[path] = _state(path), _content_hash(path)
        return self._data[path][1]

    def _closure(self, target: str) -> list[Path]:
        """The files of the target's module and of all that it imports, as far as they are the user's own."""
        top = target.partition(".")[0]
        spec = None if top == "rrqr" else _find(top)
        if spec is None:
            return []
        if _is_installed(spec):  # Following a large library's imports would take seconds, so take it whole.
            folders = spec.submodule_search_locations
            return sorted(f for d in folders for f in Path(d).rglob("*.py")) if folders else list(_file(spec))
        found: dict[str, Path] = {}
        waiting, seen = [target], set[str]()
        while waiting:
            name = waiting.pop()
            if not name or name in seen or name.partition(".")[0] == "rrqr":
                continue
            seen.add(name)
            waiting.append(name.rpartition(".")[0])
            root = _find(name.partition(".")[0])
            spec = None if root is None or _is_installed(root) else _find(name)
            for file in () if spec is None else _file(spec):
                found[name] = file
                self._read(file)
                waiting += _imports(file, name if file.stem == "__init__" else name.rpartition(".")[0])
        return [found[name] for name in sorted(found)]


def is_users_own(module: str) -> bool:
    """Whether the module exists, and belongs neither to Python, nor to an installed package, nor to rrqr."""
    top = module.partition(".")[0]
    spec = None if top in ("rrqr", "__main__") else _find(top)
    return spec is not None and not _is_installed(spec)


def has_own_code(settings: Settings) -> bool:
    """Whether a run calls any function of the user's."""
    return any(is_users_own(target) for component in settings.components() for target in component.targets())


def _own_files() -> list[Path]:
    library, lab = Path(rrqr.__file__).parent, Path(__file__).parent.parent
    files = [file for file in sorted(library.rglob("*.py")) if lab not in file.parents and file.parent.name != "conf"]
    return files + [file for room in _COMPUTING for file in sorted((lab / room).glob("*.py"))]


def _digest(file: Path) -> bytes:
    try:
        return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest()
    except OSError:
        return b""


def _state(path: Path) -> tuple[int, int]:
    with contextlib.suppress(OSError, ValueError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return 0, 0


def _content_hash(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        return file_hash(path) if path.is_file() else ""
    return ""


def _find(name: str) -> importlib.machinery.ModuleSpec | None:
    """A module's spec, without running it or its packages."""
    parent, _, _ = name.rpartition(".")
    if name == "__main__" and (script := getattr(sys.modules[name], "__file__", None)):
        return importlib.util.spec_from_file_location(name, script)
    with contextlib.suppress(ImportError, ValueError, KeyError, AttributeError):
        if not parent:
            return importlib.util.find_spec(name)
        package = _find(parent)
        folders = None if package is None else package.submodule_search_locations
        for folder in folders or ():
            finder = importlib.machinery.FileFinder(folder, *_LOADERS)
            if spec := finder.find_spec(name):
                return spec
    return None


_LOADERS = (
    (importlib.machinery.ExtensionFileLoader, importlib.machinery.EXTENSION_SUFFIXES),
    (importlib.machinery.SourceFileLoader, importlib.machinery.SOURCE_SUFFIXES),
)


def _file(spec: importlib.machinery.ModuleSpec) -> Iterator[Path]:
    if spec.has_location and spec.origin:
        yield Path(spec.origin)


def _is_installed(spec: importlib.machinery.ModuleSpec) -> bool:
    places = [*map(str, _file(spec)), *(spec.submodule_search_locations or ())]
    return all(map(in_a_library, places))


def _imports(file: Path, package: str) -> Iterator[str]:
    """Every name that the file may import, inside its functions too. Some are no modules, and will not be found."""
    try:
        tree = ast.parse(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            names = [argument.value for argument in node.args[:1] if isinstance(argument, ast.Constant)]
            with contextlib.suppress(ImportError):
                yield from (importlib.util.resolve_name(name, package) for name in names if isinstance(name, str))
