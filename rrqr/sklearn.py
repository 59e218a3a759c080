"""Estimators for scikit-learn. They need rrqr's `sklearn` extra."""

import warnings
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("rrqr.sklearn needs scikit-learn 1.6 or later: install rrqr with its `sklearn` extra") from error

from .arrays import Array, Mask, as_count
from .errors import FitWarning, RankWarning
from .lowrank import low_rank
from .norms import NormLike
from .rank_check import input_precision
from .robust import ROUNDS, fit_robustly
from .robust.alternation import PRIOR
from .robust.regression import regress
from .robust.standard import to_standard

__all__ = ["ColumnSelector", "RobustPCA"]


def _unmasked(X: Any) -> Any:
    """scikit-learn would drop a NumPy mask, and use the values under it. They are missing."""
    if not isinstance(X, np.ma.MaskedArray):
        return X
    return np.where(X.mask, np.nan, X.data) if np.ma.is_masked(X) else X.data


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Principal components that outlying cells, junk rows and missing values do not disturb.

    Parameters
    ----------
    n_components : int, optional
        The number of components, beside the mean. By default the data decides. Any that the data does not support
        are kept as rows of zeros, so that the output always has the width asked for.
    max_rounds : int
        A cap on the rounds of the fit.

    Attributes
    ----------
    mean_ : (n_features,) array
        The centre of the fit.
    components_ : (n_components_, n_features) array
        Orthonormal, in the features' own units, by falling variance.
    explained_variance_ : (n_components_,) array
        The variance of the sound rows along each component.
    n_components_, rank_ : int
        The width of the output, and how many of the components the data supports.
    noise_ : (n_features,) array
        Each feature's standard deviation about the fit.
    outliers_ : (n_samples, n_features) array of bool
        The outlying cells of the training data.
    converged_ : bool
        False if the rounds ran out.

    Examples
    --------
    >>> import numpy as np
    >>> from rrqr.sklearn import RobustPCA
    >>> X = 10 + np.outer(np.arange(20.0), [1, 2, 3, 4, 5])
    >>> pca = RobustPCA().fit(X)
    >>> pca.inverse_transform(pca.transform([[11, 12, 999, np.nan, 15]])).round(6)
    array([[11., 12., 13., 14., 15.]])
    """

    def __init__(self, n_components: int | None = None, *, max_rounds: int = ROUNDS) -> None:
        self.n_components = n_components
        self.max_rounds = max_rounds

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the components to the rows of X, in which NaN is a missing value."""
        asked = None if self.n_components is None else as_count(self.n_components, "n_components", 1)
        X = validate_data(self, _unmasked(X), dtype=np.float64, order="C", ensure_all_finite="allow-nan")
        if asked is not None and asked > X.shape[1]:
            raise ValueError(f"n_components={asked} is more than n_features={X.shape[1]}")
        fit = fit_robustly(X, asked, as_count(self.max_rounds, "max_rounds", 1), False, centred=True)
        model, data = fit.model, fit.data
        for doubt in fit.doubts:
            warnings.warn(doubt, FitWarning, stacklevel=2)
        self.rank_ = model.rank
        self.n_components_ = asked or max(model.rank, 1)
        if asked is not None and model.rank < asked:
            message = f"the data supports {model.rank} of the {asked} components; the others are 0"
            warnings.warn(message, FitWarning, stacklevel=2)

        # The model's scores are uncorrelated with variance 1, so an SVD of its loadings gives the principal axes.
        axes, sizes, rotation = np.linalg.svd(model.V * data.spread[:, None], full_matrices=False)
        signs = np.sign(axes[np.abs(axes).argmax(0), np.arange(model.rank)])
        spare = self.n_components_ - model.rank
        self.components_ = np.pad((axes * signs).T, ((0, spare), (0, 0)))
        self.explained_variance_ = np.pad(sizes**2, (0, spare))
        self.mean_ = data.median + model.centre * data.spread
        self.noise_ = model.sigma * data.spread
        self.outliers_, self.converged_ = fit.outliers, model.settled
        self._spread, self._loadings = data.spread, model.V
        self._to_components = np.pad(rotation.T * sizes * signs, ((0, 0), (0, spare)))
        return self

    def transform(self, X: Any) -> Array:
        """The scores of each row, by a robust regression on the components that passes over outliers and NaN."""
        check_is_fitted(self)
        X = validate_data(self, _unmasked(X), dtype=np.float64, order="C", ensure_all_finite="allow-nan", reset=False)
        seen = ~np.isnan(X)
        Y = to_standard(np.where(seen, X - self.mean_, 0.0), self._spread)
        sigma = self.noise_ / self._spread
        scores = regress(self._loadings, Y, seen, sigma, np.full(self.rank_, PRIOR), np.zeros(self.rank_))
        return np.asarray(scores @ self._to_components)

    def inverse_transform(self, X: Any) -> Array:
        """The rows that have these scores."""
        check_is_fitted(self)
        scores = check_array(X, dtype=np.float64)
        if scores.shape[1] != self.n_components_:
            raise ValueError(f"X has {scores.shape[1]} columns, but there are {self.n_components_} components")
        return np.asarray(scores @ self.components_ + self.mean_)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class ColumnSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keep the features that a rank-revealing factorization chooses. They are compared in their own units.

    Parameters
    ----------
    n_columns : int, optional
        How many to keep; by default as many as are independent. If fewer are independent, only those are kept, with
        a warning.
    norm : Norm, str or number
        Measures a feature over the samples.
    pivoting : {"greedy", "strong"}
        As in `rrqr.factorize`.

    Attributes
    ----------
    columns_ : array of int
        The features kept, in the order in which they were chosen.
    coefficients_ : (len(columns_), n_features) array
        The minimum-norm fit of every feature on those kept.

    Examples
    --------
    >>> from rrqr.sklearn import ColumnSelector
    >>> ColumnSelector(2).fit([[1, 2, 0], [2, 4, 1], [3, 6, 0]]).get_support().tolist()
    [False, True, True]
    """

    def __init__(self, n_columns: int | None = None, norm: NormLike = "l1", *, pivoting: str = "greedy") -> None:
        self.n_columns = n_columns
        self.norm = norm
        self.pivoting = pivoting

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose among the columns of X."""
        asked = None if self.n_columns is None else as_count(self.n_columns, "n_columns", 1)
        checked = validate_data(self, _unmasked(X), accept_sparse=["csr", "csc"], dtype=np.float64)
        # The input's own precision decides how many columns stand above rounding.
        given = checked if input_precision(X) is None else X
        fit = low_rank(given, asked or checked.shape[1], self.norm, pivoting=self.pivoting)
        if asked is not None and fit.rank < asked:
            message = f"only {fit.rank} columns are independent, so {fit.rank} are kept and not {asked}"
            warnings.warn(message, RankWarning, stacklevel=2)
        self.columns_, self.coefficients_ = fit.columns, fit.right
        return self

    def transform(self, X: Any) -> Any:
        """The features that were kept."""
        return super().transform(_unmasked(X))

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.columns_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
