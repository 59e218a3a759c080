"""The one fit that everything printed and saved describes."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import rrqr
from rrqr.arrays import Array, Mask

from ..errors import UserError, suggestion
from ..readers import Table
from .request import FactorRequest

_OUTLYING = 6.7  # Median residuals: 4.5 standard deviations of Gaussian noise.


@dataclass(frozen=True)
class TableFit:
    """`factors` multiply to the fitted table. For "refine" and "robust" they are the factorization of `low_rank`."""

    factors: rrqr.Factorization
    low_rank: rrqr.LowRank | None = None

    @cached_property
    def fitted(self) -> Array:
        if self.low_rank is not None:
            return self.low_rank.toarray()
        return self.factors.Q @ self.factors.R[:, np.argsort(self.factors.perm)]

    @property
    def outliers(self) -> Mask | None:
        return None if self.low_rank is None else self.low_rank.outliers


def fit_table(table: Table, request: FactorRequest, progress: bool) -> TableFit:
    A = table.values
    common: dict[str, Any] = {"basis": request.basis, "pivoting": request.pivoting, "progress": progress}
    norm = rrqr.as_norm(request.norm)
    if request.method == "robust":
        exempt = _positions("--exempt", request.exempt, table.names) if request.exempt else None
        fit = rrqr.low_rank(
            A, request.rank, method="robust", max_rounds=request.max_rounds, exempt=exempt, progress=progress
        )
        return TableFit(rrqr.factorize(fit.toarray(), norm, rank=fit.rank, rtol=0, **common), fit)

    if request.first:
        common["first"] = _positions("--first", request.first, table.names)
    f = rrqr.factorize(table.as_stored(), norm, rank=request.rank, rtol=request.rtol, **common)
    if request.method == "refit":
        return TableFit(f, _accurate_refit(A, f) if request.approximation else None)
    fit = rrqr.low_rank(A, f.rank, f.norm, request.method, max_rounds=request.max_rounds, **common)
    if request.method == "truncate":
        perm = np.concatenate([fit.columns, np.setdiff1d(np.arange(A.shape[1]), fit.columns)])
        return TableFit(replace(f, Q=fit.left, R=fit.right[:, perm], perm=perm))
    return TableFit(
        rrqr.factorize(fit.toarray(), norm, rank=fit.rank, rtol=0, **common), _with_outliers(A, fit, f.norm)
    )


def _positions(option: str, listed: str, names: list[str]) -> list[int]:
    return [_position(option, word.strip(), names) for word in listed.split(",")]


def _position(option: str, word: str, names: list[str]) -> int:
    if word not in names and not (word.isdecimal() and int(word) < len(names)):
        raise UserError(f"{option}: there is no data column '{word}'{suggestion(word, names)}")
    return names.index(word) if word in names else int(word)


def _accurate_refit(A: Array, f: rrqr.Factorization) -> rrqr.LowRank | None:
    """The same fit by a way that does not pass through Q, if Q @ R has lost digits."""
    if f.growth < 1e3:
        return None
    with warnings.catch_warnings(action="ignore"):
        return rrqr.low_rank(A, f.rank, f.norm, pivoting=f.pivoting, first=f.perm[: f.rank] if f.first else None)


def _with_outliers(A: Array, fit: rrqr.LowRank, norm: rrqr.Norm) -> rrqr.LowRank:
    """A refinement in a norm near ℓ1 leaves outliers in its residuals, where they would hide how well the rest fits."""
    if not (isinstance(norm, rrqr.Lp) and norm.p < 2 and 0 < 3 * fit.rank <= min(A.shape)):
        return fit
    misses = np.abs(A - fit.toarray())
    typical = np.maximum(np.median(misses, axis=0), 1e-7 * np.abs(fit.toarray()).mean(0))
    typical[typical == 0] = np.inf
    return replace(fit, outliers=misses > _OUTLYING * typical, noise=1.4826 * typical)
