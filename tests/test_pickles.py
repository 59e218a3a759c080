"""The objects that earlier releases pickled. `pickles/write.py` made the files."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import rrqr

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
A = rrqr.matrices.gaussian(5, 4)


@pytest.fixture(params=["0.3.0", "0.4.0", "0.5.0"])
def stored(request):
    return pickle.loads((Path(__file__).parent / "pickles" / f"{request.param}.pickle").read_bytes())


def load(stored, name):
    if b"pandas" in stored["pickles"][name] and pd.__version__[0] < stored["pandas"][0]:
        pytest.skip("pandas does not read the pickles of its later versions")
    return pickle.loads(stored["pickles"][name])


def test_every_object_has_all_of_todays_attributes(stored):
    for name in stored["pickles"]:
        old = load(stored, name)
        assert type(old).__name__ == name.partition(",")[0]
        for each in (old, pickle.loads(pickle.dumps(old))):
            assert repr(each)
            assert str(each)
        if dataclasses.is_dataclass(old):
            properties = [key for key, value in vars(type(old)).items() if isinstance(value, property)]
            for key in (*(each.name for each in dataclasses.fields(old)), *properties):
                getattr(old, key)


def test_the_librarys_objects_work(stored):
    f, weighted = load(stored, "Factorization"), load(stored, "Factorization, weighted")
    Q, R, perm = f
    assert np.allclose(Q @ R, A[:, perm])
    assert weighted.norm.columns(weighted.Q) == pytest.approx(1)
    assert load(stored, "Gain").upper == pytest.approx(rrqr.min_gain(f.Q, f.norm).upper)
    assert load(stored, "LowRank").toarray() == pytest.approx(rrqr.low_rank(A, 2, "l1").toarray())
    assert np.isfinite(load(stored, "LowRank, robust").cleaned()).all()
    norms = {
        "Lp": 1.5,
        "Weighted": rrqr.Weighted("l1", np.arange(1.0, 6)),
        "Weighted, by a matrix": rrqr.Weighted("l2", np.triu(np.ones((5, 5)))),
        "Convex": "l1",
    }
    for name, new in norms.items():
        assert rrqr.factorize(A, load(stored, name)).diagonal == pytest.approx(rrqr.factorize(A, new).diagonal)


def test_estimators_give_the_answers_that_they_gave(stored):
    assert any(answers["outliers"].any() for _, answers in stored["answers"].values())
    for name, (X, answers) in stored["answers"].items():
        for method, answer in answers.items():
            np.testing.assert_allclose(getattr(load(stored, name), method)(X), answer, rtol=1e-8, atol=1e-10)
    selector = load(stored, "ColumnSelector")
    assert (selector.transform(A) == load(stored, "ColumnSelector, unfitted").fit_transform(A)).all()
    for name in ("RobustPCA, unfitted", "RobustPCA, wide"):
        assert clone(load(stored, name)).get_params() == {"n_components": 2, "max_rounds": 1000, "exempt": None}


def test_the_laboratorys_objects_work(stored):
    assert load(stored, "Sample").maxima == []
    assert str(load(stored, "Finding, refuted")).startswith("REFUTED EXACTLY: min_gain >= 0.9")
    assert "No counterexample among" in str(load(stored, "Finding, not refuted"))
    results = load(stored, "Results")
    assert results.maxima.empty
    assert set(results.of(results.runs.run_id).measured().method) == {"truncate", "refit", "svd"}


def test_an_estimator_without_a_cleaner_asks_for_a_new_fit_only_where_it_needs_one(stored):
    pca = load(stored, "RobustPCA, wide")
    del pca._cleaner  # As in a pickle of release 0.2.
    (row,) = pca.inverse_transform([[0, 0]])
    assert (row == pca.mean_).all()
    with pytest.raises(ValueError, match="fitted again"):
        pca.transform([row])
