"""How well a table's wrong cells are found and mended, and its gaps filled: by the robust fit and by its peers."""

import time
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np

import rrqr
from rrqr.arrays import Array, Mask

from ..errors import brief
from ..runner.measurements import dense
from ..settings import Sample
from ..store.schema import Row


def cleaning(sample: Sample) -> Iterator[Row]:
    """Errors are mean distances from the clean table, in standard deviations of each column."""
    if sample.clean is None:
        raise ValueError("measure=cleaning needs a family with a clean version, such as matrix=real_table")
    clean, filled = sample.clean, dense(sample.A)
    gaps = np.zeros(clean.shape, dtype=bool) if sample.missing is None else sample.missing
    A, hit = np.where(gaps, np.nan, filled), (filled != clean) & ~gaps
    spreads = np.where(clean.std(0) > 0, clean.std(0), 1.0)
    for name, (package, method) in _METHODS.items():
        if find_spec(package) is None:
            warnings.warn(f"{name} is left out, since {package} is not installed", stacklevel=2)
            continue
        start = time.perf_counter()
        try:
            with warnings.catch_warnings(action="ignore"):
                cleaned = method(A)
        except Exception as error:
            if package == "rrqr":
                raise
            warnings.warn(f"{name} is left out, since it failed with {brief(error)}", stacklevel=2)
            continue
        seconds, misses = time.perf_counter() - start, np.abs(cleaned - clean) / spreads
        errors = {
            "wrong_cells": _mean(misses, hit),
            "gaps": _mean(misses, gaps),
            "sound_cells": _mean(misses, ~hit & ~gaps),
        }
        yield {"method": name, "seconds": seconds, "spread_error": float(np.sqrt(np.mean(misses**2))), **errors}


def _mean(misses: Array, cells: Mask) -> float | None:
    return float(misses[cells].mean()) if cells.any() else None


def _robust(A: Array) -> Array:
    return np.asarray(rrqr.low_rank(A, method="robust").cleaned())


def _imputer(A: Array) -> Array:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return np.asarray(IterativeImputer(random_state=0).fit_transform(A))


def _on_varied_columns(method: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """robpy refuses columns of few values. They keep their cells, and get their median in a gap."""

    def clean(A: Array) -> Array:
        varied = np.array([len(np.unique(column[~np.isnan(column)])) > 3 for column in A.T])
        cleaned = np.where(np.isnan(A), np.nanmedian(A, 0), A)
        cleaned[:, varied] = method(A[:, varied])
        return cleaned

    return clean


def _ddc(A: Array) -> Array:
    import pandas as pd
    from robpy.outliers.ddc import DDC

    frame = pd.DataFrame(A)
    return np.asarray(DDC().fit(frame).impute(frame, impute_outliers=True), dtype=float)


def _robpca(A: Array) -> Array:
    """It takes no gaps and flags no cells. So gaps start at the median, and whole rows are projected."""
    from robpy.pca import ROBPCA

    median = np.nanmedian(A, 0)
    spread = np.nanmedian(np.where(median == A, np.nan, np.abs(A - median)), 0)
    Z = np.nan_to_num((A - median) / spread)
    pca = ROBPCA(random_seed=0).fit(Z)
    return np.asarray(median + spread * (pca.location_ + (Z - pca.location_) @ pca.components_ @ pca.components_.T))


_METHODS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "robust": ("rrqr", _robust),
    "DDC": ("robpy", _on_varied_columns(_ddc)),
    "ROBPCA": ("robpy", _on_varied_columns(_robpca)),
    "IterativeImputer": ("sklearn", _imputer),
}
