"""Finding the laboratory when rrqr is imported from its checkout.

An install puts the folders `experiments/` and `conf/` inside the package. In the checkout they lie beside it, and
Python started there imports the checkout's `rrqr/` ahead of any installed one.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).parent
_BESIDE = ("rrqr.experiments", "rrqr.conf")


class _Finder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if name in _BESIDE else None


def find_the_laboratory() -> None:
    """Does nothing in an installed package."""
    if not (_PACKAGE / "experiments" / "__init__.py").exists() and (_PACKAGE.parent / "pyproject.toml").exists():
        sys.meta_path.insert(0, _Finder)
