"""The laboratory: command line, sweeps, result store, file readers, analysis and benchmark."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import UserError as UserError
    from .maximization.command import maximize as maximize
    from .refutation.command import refute as refute
    from .settings import Sample as Sample
    from .sweep.api import run as run
    from .sweep.api import run_config as run_config

# Names load on first use, so that the command line answers without importing Hydra or pandas.
_HOME = {
    "Sample": "settings",
    "UserError": "errors",
    "maximize": "maximization.command",
    "refute": "refutation.command",
    "run": "sweep.api",
    "run_config": "sweep.api",
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> Any:
        if name not in _HOME:
            raise AttributeError(f"module 'rrqr.experiments' has no attribute {name!r}")
        return getattr(import_module(f".{_HOME[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
