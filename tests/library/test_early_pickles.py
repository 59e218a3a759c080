"""The objects in `pickles/`, which releases 0.1 and 0.2 made from the matrix A. Never write those files again."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest

import rrqr

A = np.array([[4.0, 1, 0], [1, 3, 1], [0, 2, 5], [2, 0, 1]])


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_they_load_and_work(release):
    old = pickle.loads((Path(__file__).parent / "pickles" / f"{release}.pickle").read_bytes())
    for each in (*old.values(), *pickle.loads(pickle.dumps(old)).values()):
        assert type(each).__name__ in repr(each)
        properties = [key for key, value in vars(type(each)).items() if isinstance(value, property)]
        for key in (*(field.name for field in dataclasses.fields(each)), *properties):
            getattr(each, key)
    assert old["Weighted"]([1, 1, 1, -1]) == 10
    assert old["Weighted, nested"]([1, 1, 1, -1]) == 20
    f = old["Factorization"]
    assert rrqr.factorize(A, f.norm).diagonal == pytest.approx(f.diagonal)
    assert A[:, [0, 0, 1]][:, old["MinNorm"].columns].tolist() == A[:, :2].tolist()
    assert old["LowRank"].toarray() == pytest.approx(rrqr.low_rank(A, 2, "l1").toarray())
