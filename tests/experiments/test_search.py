import numpy as np
import pandas as pd
import pytest
from rrqr.experiments.recipes import sum_largest
from rrqr.experiments.search import search

import rrqr


@pytest.mark.parametrize("m", [3, 4])
def test_it_finds_most_of_the_sharp_value_in_l1(m):
    A = search(m, m, 0, rrqr.Lp(1)).A
    assert np.linalg.norm(np.linalg.inv(rrqr.factorize(A).Q), 1) >= 0.8 * (2**m - 1)


def test_the_cap_holds():
    assert np.linalg.cond(search(3, 3, 0, rrqr.Lp(np.inf), max_cond=2.5, evaluations=1500).A, np.inf) <= 2.5
    with pytest.raises(ValueError, match="met no matrix"):
        search(4, 4, 0, rrqr.Lp(1), max_cond=1.01, evaluations=32, start="witness")


def test_a_convex_norm_and_the_seed():
    first, second = (search(3, 3, 1, sum_largest(2), evaluations=16, population=8) for _ in range(2))
    np.testing.assert_array_equal(first.A, second.A)
    assert len(first.history) == 2


def test_progress_and_the_best_matrix_are_stored(cli):
    assert cli("run", "matrix=search", "matrix.evaluations=320", "size=3", "out=o").status == 0
    log, (gain,) = pd.read_parquet("o/searches"), pd.read_parquet("o/runs").min_gain_upper
    assert list(log.evaluations) == list(range(16, 321, 16))
    assert log.gain.is_monotonic_decreasing
    Q = rrqr.factorize(log.matrix.iloc[-1].reshape(3, 3)).Q
    assert [rrqr.min_gain(Q).upper, log.gain.iloc[-1]] == pytest.approx([gain, gain])
