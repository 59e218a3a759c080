"""Estimators for scikit-learn. They need rrqr's `sklearn` extra.

An estimator that was pickled by release 0.3 or later loads, and gives the results that it gave then.
"""

import inspect
import warnings
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.exceptions import NotFittedError
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("rrqr.sklearn needs scikit-learn 1.6 or later: install rrqr with its `sklearn` extra") from error

from .approximation.robust import ROUNDS, fit_robustly
from .approximation.robust.cleaner import Verdict
from .approximation.robust.frames import with_replacements
from .approximation.robust.naming import exempt_columns, with_names
from .arrays import Array, Mask, as_count, column_names
from .errors import FitWarning, RankWarning
from .lowrank import low_rank
from .norms import NormLike, as_norm
from .pivoting.rank_check import input_precision
from .runtime.threads import own_threads

__all__ = ["ColumnSelector", "RobustPCA"]

_SPARE_COMPONENTS = 10  # Cells are judged by more components than are asked for.


def _unmasked(X: Any) -> Any:
    """scikit-learn would drop a NumPy mask, and use the values under it. They are missing.

    Its own refusal of complex data would print all of X.
    """
    kinds = X.dtypes if hasattr(X, "columns") and hasattr(X, "dtypes") else [getattr(X, "dtype", None)]
    if any(getattr(kind, "kind", None) == "c" for kind in kinds):
        raise ValueError("Complex data not supported by the estimators; rrqr.factorize and rrqr.low_rank take it")
    if not isinstance(X, np.ma.MaskedArray):
        return X
    return np.where(X.mask, np.nan, X.data) if np.ma.is_masked(X) else X.data


def _like(X: Any, values: Any) -> Any:
    """With X's labels, if it is a pandas DataFrame."""
    if not hasattr(X, "iloc"):
        return values
    import pandas as pd

    return pd.DataFrame(values, X.index, X.columns) if values.ndim == 2 else pd.Series(values, X.index)


class _Estimator(BaseEstimator):  # type: ignore[misc]
    def __setstate__(self, state: dict[str, Any]) -> None:
        """A parameter that an earlier release did not have takes its default."""
        parameters = inspect.signature(type(self)).parameters.values()
        super().__setstate__({each.name: each.default for each in parameters if each.default is not each.empty} | state)


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Estimator):  # type: ignore[misc]
    """Principal components that wrong cells, outlying rows and missing values do not disturb.

    Parameters
    ----------
    n_components : int, optional
        The number of components, beside the mean. By default the data decides. One along which the cleaned rows do
        not vary at all is a row of zeros, so that the output always has the width asked for.
    max_rounds : int
        A cap on the rounds of the fit.
    exempt : feature or list of features, optional
        The features whose values are never overwritten, by position or by name.

    Attributes
    ----------
    mean_ : (n_features,) array
        The centre of the fit.
    components_ : (n_components, n_features) array
        Orthonormal, in the features' own units, by falling variance.
    explained_variance_, explained_variance_ratio_ : (n_components,) arrays
        The variance of the ordinary rows along each component, and its share of their whole variance.
    n_components_, rank_ : int
        The width of the output, and how many components stand out from the noise.
    noise_ : (n_features,) array
        Each feature's standard deviation about the fit.
    outliers_ : (n_samples, n_features) array of bool
        The outlying cells of the training data.
    outlying_rows_, row_distances_ : (n_samples,) arrays
        As in `rrqr.LowRank`.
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

    def __init__(self, n_components: int | None = None, *, max_rounds: int = ROUNDS, exempt: Any = None) -> None:
        self.n_components = n_components
        self.max_rounds = max_rounds
        self.exempt = exempt

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.3 had another name for the cleaner."""
        super().__setstate__({"_cleaner" if name == "_learnt" else name: value for name, value in state.items()})

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the components to the rows of X, in which NaN is a missing value."""
        asked = None if self.n_components is None else as_count(self.n_components, "n_components", 1)
        names = column_names(X)
        X = validate_data(self, _unmasked(X), dtype=np.float64, order="C", ensure_all_finite="allow-nan")
        exempt = exempt_columns(self.exempt, names, X.shape[1])
        if asked is not None and asked > X.shape[1]:
            raise ValueError(f"n_components={asked} is more than n_features={X.shape[1]}")
        most = None if asked is None else 2 * asked + _SPARE_COMPONENTS
        with own_threads(X.size):
            fit = fit_robustly(X, most, as_count(self.max_rounds, "max_rounds", 1), False, exempt)
        self._cleaner, verdict = fit.cleaner, fit.verdict
        self.rank_ = fit.cleaner.rank
        self.n_components_ = asked or max(self.rank_, 1)
        # Where the model has just these components, and few, it knows them better than the noisy cells do.
        self._denoised = self.n_components_ == self.rank_ and (asked is None or 3 * asked <= X.shape[1])
        ordinary = ~verdict.outlying_rows | verdict.outlying_rows.all()
        self._find_axes(self._rows(verdict)[ordinary], verdict.cleaned[ordinary].var(0).sum())
        self.noise_ = fit.cleaner.noise
        self.outliers_, self.converged_ = verdict.outliers, fit.settled
        self.outlying_rows_, self.row_distances_ = verdict.outlying_rows, verdict.distances
        doubts = fit.doubts
        if asked is not None and (varying := int((self.explained_variance_ > 0).sum())) < asked:
            doubts = [*doubts, f"the data supports {varying} of the {asked} components; the others are 0"]
        for doubt in doubts:
            warnings.warn(with_names(doubt, names), FitWarning, stacklevel=2)
        return self

    def _rows(self, verdict: Verdict) -> Array:
        """The rows that the components are of."""
        if not self._denoised:
            return verdict.cleaned
        return self._cleaner.denoised(verdict)

    def _find_axes(self, rows: Array, total_variance: float) -> None:
        self.mean_ = rows.mean(0)
        _, sizes, axes = np.linalg.svd((rows - self.mean_) / np.sqrt(len(rows)), full_matrices=False)
        rounding = 1e-9 * np.linalg.norm(axes * self._cleaner.spread, axis=1) + 1e-15 * sizes[0]
        count = self.rank_ if self._denoised else int(np.cumprod(sizes > rounding).sum())
        axes, sizes = axes[: min(count, self.n_components_)], sizes[: min(count, self.n_components_)]
        signs = np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(1)])
        spare = self.n_components_ - len(axes)
        self.components_ = np.pad(axes * signs[:, None], ((0, spare), (0, 0)))
        self.explained_variance_ = np.pad(sizes**2, (0, spare))
        self.explained_variance_ratio_ = self.explained_variance_ / (max(total_variance, sizes @ sizes) or 1.0)

    def _verdict(self, X: Any) -> Verdict:
        check_is_fitted(self)
        if not hasattr(self, "_cleaner"):
            raise NotFittedError("this RobustPCA was fitted before rrqr 0.3, and must be fitted again to judge rows")
        X = validate_data(self, _unmasked(X), dtype=np.float64, order="C", ensure_all_finite="allow-nan", reset=False)
        with own_threads(X.size):
            return self._cleaner.judge(X)

    def transform(self, X: Any) -> Array:
        """The scores of each row, once its wrong and missing cells are mended by the rule that `fit` uses."""
        return np.asarray((self._rows(self._verdict(X)) - self.mean_) @ self.components_.T)

    def cleaned(self, X: Any) -> Any:
        """X with only its wrong and missing cells replaced. A data frame's columns keep their types where they can."""
        verdict = self._verdict(X)
        return with_replacements(X, verdict.cleaned, verdict.replaced) if hasattr(X, "iloc") else verdict.cleaned

    def outliers(self, X: Any) -> Any:
        """Which cells of these rows are wrong."""
        return _like(X, self._verdict(X).outliers)

    def row_distances(self, X: Any) -> Any:
        """How far each row's sound cells are from the rows of the fit. It is outlying above 1."""
        return _like(X, self._verdict(X).distances)

    def outlying_rows(self, X: Any) -> Any:
        """Which of these rows are outlying."""
        return self.row_distances(X) > 1

    def score_samples(self, X: Any) -> Array:
        """The log-likelihood of each row's likeliest explanation. Wrong cells and a long distance both lower it."""
        return self._verdict(X).log_likelihood

    def score(self, X: Any, y: Any = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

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


class ColumnSelector(SelectorMixin, _Estimator):  # type: ignore[misc]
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
    coefficients_ : (n_columns, n_features) array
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
        norm = as_norm(self.norm)._for_rows(X) if given is checked else self.norm
        fit = low_rank(given, asked or checked.shape[1], norm, pivoting=self.pivoting)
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
