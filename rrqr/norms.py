"""The norms that users name: ℓp, weighted norms, and the base class for their own."""

import math
import numbers
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array, Indices, as_array, eps_of, exponents, times_power
from .labels import matching_order, row_labels
from .linalg.linear import LinearMap
from .linalg.norm import Lp, Norm
from .solvers.fits import fit_quietly

__all__ = ["Lp", "Norm", "NormLike", "Weighted", "as_norm"]

_LEAST_POWER = -(10**6)  # Under that of any product of nested weights.


@dataclass(frozen=True, eq=False, init=False)
class Weighted(Norm):
    """The norm ‖w ∘ x‖, or ‖W x‖. It is solved as the inner norm on the weighted columns, and so is as fast as that.

    Parameters
    ----------
    norm : Norm, str or number
        The inner norm.
    weights : (m,) array_like, or (rows, m) array_like or sparse matrix
        A positive weight for each entry, or a matrix W with independent columns. If the data is a pandas object, a
        Series of weights, or the columns of a data frame W, are matched to its rows by label. A FitWarning says if the
        labels do not match.

    Raises
    ------
    ValueError
        If a weight is not positive and finite, or W's columns are dependent.

    Notes
    -----
    The matrices of nested norms are multiplied out, in twice the precision if their product cancels, and the proven
    bounds allow for what rounding is left.

    Examples
    --------
    >>> import rrqr
    >>> rrqr.Weighted("l1", [1, 10])([3, -4])
    43.0
    >>> rrqr.Weighted("l1", [[1, 0], [-1, 1]])([3, -4])  # The first entry, and the total variation.
    10.0
    """

    norm: Norm
    weights: Any
    _map: LinearMap | None = field(default=None, repr=False)  # The defaults serve pickles that lack these fields.
    _labels: Any = field(default=None, repr=False)

    def __init__(self, norm: "NormLike", weights: Any) -> None:
        is_sparse = hasattr(weights, "tocsr") and weights.ndim == 2
        w = weights.copy() if is_sparse else as_array(weights, "weights", 1, 2)
        if w.ndim == 1 and (w <= 0).any():
            i = int(np.argmax(w <= 0))
            raise ValueError(f"weights[{i}] is {w[i]:g}; every weight must be positive")
        if not is_sparse:
            w.flags.writeable = False
        labels = row_labels(weights)
        object.__setattr__(self, "norm", as_norm(norm)._for_rows(weights))
        object.__setattr__(self, "_labels", labels if labels is None or w.ndim == 1 else weights.columns)
        object.__setattr__(self, "weights", w)
        object.__setattr__(self, "_map", LinearMap(w) if w.ndim == 2 else None)

    def __str__(self) -> str:
        return f"weighted {self.norm}"

    def of(self, x: Array) -> float:
        return self.norm.of(self.weights * x) if self._is_one_product else float(self.of_rows(x[None])[0])

    def of_rows(self, X: Array) -> Array:
        return self.norm.of_rows(self.weights * X) if self._is_one_product else self._of_scaled(X, 0)

    @property
    def _is_one_product(self) -> bool:
        return self._map is None and not isinstance(self.norm, Weighted)

    def _of_scaled(self, X: Array, powers: Any) -> Array:
        """The norm of each row of X ∘ 2^powers.

        The powers are kept apart, since a step may leave the range of doubles though the next one comes back into it.
        """
        if self._map is None:
            own, (mantissas, of_weights) = exponents(X), np.frexp(self.weights)
            inner, X, powers = self.norm, times_power(X, -own) * mantissas, powers + own + of_weights
        else:
            (inner, W), (X, tops) = self._merged, _near_one(X, powers)
            X, powers = W.apply(X), tops[:, None] + W.power
        if isinstance(inner, Weighted):
            return inner._of_scaled(X, powers)
        X, tops = _near_one(X, powers)
        return np.ldexp(inner.of_rows(X), tops)

    def dual(self, y: Array) -> float:
        if self._map is None:
            return self.norm.dual(y / self.weights)
        inner, W = self._merged
        # Any z with Wᵀ z = y bounds it. For a square W there is no other, and in ℓ2 the shortest is the best.
        bound = inner.dual(np.ascontiguousarray(W.undo_transposed(y))) * (1 + 8 * W.rows * eps_of(y) * W.condition)
        if W.rows > W.columns and inner != Lp(2) and y.any():
            bound = min(bound, _dual_by_a_fit(W.dense(), y.conj(), inner))
        # A computed W may stretch a vector by this share more than the true one does.
        excess = 8 * W.rows * W.doubt
        return math.ldexp(bound * (1 + excess), -W.power)

    def expression(self, x: Any) -> Any:
        import cvxpy as cp

        return self.norm.expression(cp.multiply(self.weights, x) if self._map is None else self.weights @ x)

    def check(self, m: int) -> None:
        if self._map is None and len(self.weights) != m:
            raise ValueError(f"there are {len(self.weights)} weights for {m} rows; give one weight a row")
        if self._map is not None and self._map.columns != m:
            raise ValueError(f"W has {self._map.columns} columns, so it cannot measure vectors of length {m}")
        self.norm.check(self.weights.shape[0])

    def _in_order_of(self, labels: Any) -> Norm:
        # An inner norm sees the same rows, unless a matrix stands between.
        inner = self.norm._in_order_of(labels) if self._map is None else self.norm
        order = None
        if self._labels is not None and len(self._labels) == len(labels):  # `check` refuses any other length.
            order = matching_order(self._labels, labels, "weights")
        if order is None or (np.diff(order) == 1).all():
            if inner is self.norm:
                return self
            order = np.arange(self.weights.shape[-1])
        ordered = Weighted(inner, self.weights[..., order])
        object.__setattr__(ordered, "_labels", None if self._labels is None else self._labels[order])
        return ordered

    def _check_complex(self, m: int) -> None:
        self.norm._check_complex(self.weights.shape[0])

    def _with_matrix(self, m: int) -> tuple[Norm, LinearMap] | None:
        return self._merged if any(layer._map for layer in self._layers()) else None

    def _layers(self) -> "list[Weighted]":
        """This norm and the weighted ones inside it, from the outside in."""
        return [self, *self.norm._layers()] if isinstance(self.norm, Weighted) else [self]

    @cached_property
    def _merged(self) -> tuple[Norm, LinearMap]:
        """(inner, W) for the layers down to the last matrix. One by one, they would lose the digits that cancel."""
        layers = self._layers()
        while layers[-1]._map is None:
            layers.pop()
        return layers[-1].norm, LinearMap.of_steps([layer._map or layer.weights for layer in layers])

    @classmethod
    def _of_computed(cls, norm: "NormLike", W: Any, error: Any) -> "Weighted":
        """The norm of a matrix that is only known to lie within `error` of W, entry by entry."""
        weighted = cls(norm, W)
        object.__setattr__(weighted, "_map", LinearMap(W, error=error))
        return weighted

    def parts(self, m: int) -> tuple[Norm, Array | None]:
        if self._map is not None:
            return self, None
        base, inner = self.norm.parts(m)
        with np.errstate(over="ignore"):
            weights = self.weights if inner is None else self.weights * inner
        if not (weights.min(initial=1) > 0 and weights.max(initial=1) < math.inf):
            raise ValueError("the product of the nested weights does not fit in double precision")
        return base, weights


def _near_one(X: Array, powers: Any) -> tuple[Array, Indices]:
    """Each row of X ∘ 2^powers over the 2^e that brings its largest entry near 1, and each e."""
    tops = (exponents(X) + powers).max(1, where=X != 0, initial=_LEAST_POWER)
    return np.ascontiguousarray(times_power(X, powers - tops[:, None])), tops


def _dual_by_a_fit(W: Array, y: Array, norm: Norm) -> float:
    """1 over the least ‖W x‖ with y · x = 1."""
    i = int(np.abs(y).argmax())
    fit = fit_quietly(np.delete(W - np.outer(W[:, i], y / y[i]), i, axis=1), W[:, i], norm, "auto")
    rounding = 4 * eps_of(y) * norm.of((np.abs(np.delete(W, i, axis=1)) + np.abs(W[:, [i]])) @ np.abs(fit.coef))
    proven = len(fit.columns) == len(y) - 1 and fit.lower_bound > rounding
    return float(abs(y[i]) / (fit.lower_bound - rounding)) if proven else math.inf


NormLike = Norm | str | float


def as_norm(norm: NormLike) -> Norm:
    """The norm object for anything that the other functions take as a norm.

    Parameters
    ----------
    norm : Norm, str or number
        A name such as "l1", "linf" or "l1.5", or an exponent p.

    Returns
    -------
    Norm

    Raises
    ------
    ValueError
        If the name is unknown, or p is under 1.
    TypeError
        If it is none of the three.

    Examples
    --------
    >>> import rrqr
    >>> rrqr.as_norm("l1.5")
    Lp(p=1.5)
    """
    if isinstance(norm, Norm):
        return norm
    if isinstance(norm, str):
        try:
            p = float(norm.strip().lower().removeprefix("l"))
        except ValueError:
            raise ValueError(f"unknown norm {norm!r}; names are 'l1', 'l2', 'linf', 'l1.5' and so on") from None
        return Lp(p)
    if isinstance(norm, numbers.Real):
        return Lp(norm)
    hint = "; wrap a cvxpy function in rrqr.Convex" if callable(norm) else ""
    raise TypeError(f"norm must be a norm object, a name such as 'l1' or a number, not {norm!r}{hint}")
