import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.datasets import load_iris, load_wine
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import rrqr
from rrqr import matrices
from rrqr.sklearn import ColumnSelector, RobustPCA

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.FitWarning", "ignore::rrqr.RankWarning")
ESTIMATORS = [RobustPCA(), RobustPCA(2), ColumnSelector(), ColumnSelector(2, norm="linf", pivoting="strong")]
CLEAN = (matrices.low_rank(300, 30, rank=3, noise=0) + 50) * np.geomspace(1, 1e4, 30)
DIRTY = CLEAN + matrices.spikes(300, 30, share=0.05, magnitude=100) * np.geomspace(1, 1e4, 30)


@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform_pandas",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
    ],
)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")  # One check mixes frames and arrays.
def test_scikit_learns_checks_of_data_frames(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_new_rows_are_cleaned_and_filled():
    pca = RobustPCA().fit(DIRTY[:200])
    new = np.where(np.random.default_rng(0).random((100, 30)) < 0.1, np.nan, DIRTY[200:])
    assert pca.n_components_ == 3
    assert (pca.outliers_ == (DIRTY != CLEAN)[:200]).all()
    np.testing.assert_allclose(pca.inverse_transform(pca.transform(new)), CLEAN[200:], rtol=1e-7)


def test_it_agrees_with_plain_pca_of_the_clean_data():
    ours, plain = RobustPCA(3).fit(DIRTY), PCA(3).fit(CLEAN)
    np.testing.assert_allclose(ours.components_, plain.components_, atol=1e-7)
    np.testing.assert_allclose(ours.transform(DIRTY), plain.transform(CLEAN), atol=1e-2)
    np.testing.assert_allclose(ours.explained_variance_, plain.explained_variance_ * 299 / 300, rtol=1e-6)


def test_more_is_asked_than_the_data_has():
    with pytest.warns(rrqr.FitWarning, match="supports 3 of the 5"):
        assert not RobustPCA(5).fit_transform(DIRTY)[:, 3:].any()
    with pytest.warns(rrqr.RankWarning, match="only 4 columns"):
        assert ColumnSelector(6).fit_transform(CLEAN).shape == (300, 4)


def test_a_pipeline_with_names():
    frame = pd.DataFrame(DIRTY, columns=[f"x{j}" for j in range(30)], index=np.arange(300) * 2)
    steps = make_pipeline(ColumnSelector(20, norm=1.5), RobustPCA(3), LinearRegression()).set_output(transform="pandas")
    assert steps.fit(frame, CLEAN[:, 0]).score(frame, CLEAN[:, 0]) > 0.999
    chosen = rrqr.factorize(frame, 1.5, rank=20).names[:20]
    assert set(steps[0].transform(frame).columns) == set(chosen)
    scores = steps[:2].transform(frame)
    assert list(scores.columns) == ["robustpca0", "robustpca1", "robustpca2"]
    assert scores.index.equals(frame.index)


@pytest.mark.parametrize(
    "fit",
    [
        lambda A, k: rrqr.low_rank(A, k, "linf"),
        lambda A, k: rrqr.low_rank(A, k, "linf", "truncate", basis="conditioned"),
        lambda A, k: rrqr.low_rank_errors(A, "linf"),
        lambda A, k: ColumnSelector(k, "linf").fit(A),
    ],
)
def test_every_choice_of_columns_warns_of_a_doubtful_rank(fit):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(rrqr.matrices.kahan(60, 60, p=np.inf), 60)
        fit(rrqr.matrices.low_rank(30, 8, noise=0).astype(np.float32), 5)
    messages = [str(warning.message) for warning in caught if warning.category is rrqr.RankWarning]
    assert len(messages) == 2
    assert "strong" in messages[0]
    assert "float32" in messages[1]


def test_a_numpy_mask_marks_missing_cells():
    X = 10 + np.outer(np.arange(20.0), [1, 2, 3, 4, 5])
    masked = np.ma.masked_equal(np.where(np.eye(20, 5), 1e6, X), 1e6)
    for use in (ColumnSelector(1).fit, ColumnSelector(1).fit(X).transform):
        with pytest.raises(ValueError, match="NaN"):
            use(masked)
    pca = RobustPCA().fit(masked)
    assert not pca.outliers_.any()
    np.testing.assert_allclose(pca.inverse_transform(pca.transform(masked)), X, rtol=1e-6)


def test_iris_gets_the_components_of_plain_pca():
    X = load_iris().data
    ours, plain = RobustPCA(3).fit(X), PCA(3).fit(X)
    np.testing.assert_allclose(ours.explained_variance_ratio_, plain.explained_variance_ratio_, rtol=0.1)
    assert (np.abs(np.diag(ours.components_ @ plain.components_.T)) > 0.99).all()


def test_new_rows_are_judged_as_the_rows_of_the_fit_were():
    wine = load_wine(as_frame=True).data
    pca = RobustPCA().fit(wine)
    assert (pca.outliers(wine).to_numpy() == pca.outliers_).all()
    assert list(pca.outlying_rows(wine)) == list(pca.outlying_rows_)
    spoilt = wine.assign(alcohol=wine.alcohol / 10)
    assert pca.outliers(spoilt).alcohol.all()
    assert (pca.score_samples(spoilt) < pca.score_samples(wine)).all()
    assert (pca.cleaned(spoilt).alcohol - wine.alcohol).abs().max() < 2
    assert np.abs(pca.inverse_transform(pca.transform(spoilt))[:, 0] - wine.alcohol).max() < 2


def test_the_score_of_an_ordinary_row_is_its_gaussian_log_likelihood():
    X = matrices.low_rank(2000, 6, rank=2, noise=0.3) * np.geomspace(1, 100, 6)
    expected = multivariate_normal(X.mean(0), np.cov(X.T)).logpdf(X).mean()
    assert RobustPCA().fit(X).score(X) == pytest.approx(expected, abs=0.05)
