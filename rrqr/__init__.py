"""Rank-revealing QR factorization, A P = Q R, in any norm."""

import concurrent.futures.thread  # noqa: F401  # SciPy needs it, and it refuses to load once the main thread has ended.
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .checkout import find_the_laboratory

__version__ = "0.5.0"

find_the_laboratory()

if TYPE_CHECKING:
    from . import matrices as matrices
    from .bracket import ErrorBounds as ErrorBounds
    from .bracket import error_bounds as error_bounds
    from .convex import Convex as Convex
    from .errors import FitWarning as FitWarning
    from .errors import GrowthWarning as GrowthWarning
    from .errors import RankWarning as RankWarning
    from .errors import SizeError as SizeError
    from .errors import SolverError as SolverError
    from .factorization import Factorization as Factorization
    from .factorization import factorize as factorize
    from .fitting import MinNorm as MinNorm
    from .fitting import min_norm as min_norm
    from .floors import gain_floor as gain_floor
    from .floors import sharp_rate as sharp_rate
    from .gain import Gain as Gain
    from .gain import estimate_min_gain as estimate_min_gain
    from .gain import max_gain as max_gain
    from .gain import min_gain as min_gain
    from .lowrank import LowRank as LowRank
    from .lowrank import low_rank as low_rank
    from .lowrank import low_rank_errors as low_rank_errors
    from .norms import Lp as Lp
    from .norms import Norm as Norm
    from .norms import Weighted as Weighted
    from .norms import as_norm as as_norm
    from .witnesses import witness_rate as witness_rate
    from .witnesses import worst_case as worst_case

# Names load on first use, so that the command line answers without importing SciPy or Numba.
_MODULES = {
    "bracket": ["ErrorBounds", "error_bounds"],
    "convex": ["Convex"],
    "errors": ["FitWarning", "GrowthWarning", "RankWarning", "SizeError", "SolverError"],
    "factorization": ["Factorization", "factorize"],
    "fitting": ["MinNorm", "min_norm"],
    "floors": ["gain_floor", "sharp_rate"],
    "gain": ["Gain", "estimate_min_gain", "max_gain", "min_gain"],
    "lowrank": ["LowRank", "low_rank", "low_rank_errors"],
    "matrices": ["matrices"],
    "norms": ["Lp", "Norm", "Weighted", "as_norm"],
    "witnesses": ["witness_rate", "worst_case"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> Any:
        if name not in _HOME:
            raise AttributeError(f"module 'rrqr' has no attribute {name!r}")
        module = import_module(f".{_HOME[name]}", __name__)
        globals()[name] = module if name == _HOME[name] else getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
