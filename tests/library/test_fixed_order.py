"""first= and pivoting="none"."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import eval_chebyt, eval_chebyu

import rrqr
from rrqr import matrices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("p", "polynomial"), [(np.inf, eval_chebyt), (1, eval_chebyu)])
def test_the_monomials_give_the_chebyshev_polynomials(p, polynomial):
    x = np.linspace(-1, 1, 40_001)
    f = rrqr.factorize(np.vander(x, 9, increasing=True), p, pivoting="none")
    # Both kinds have the leading coefficient 1 in these units, and R's diagonal is their norm.
    monic = np.column_stack([polynomial(j, x) / 2 ** (j if p == 1 else max(j - 1, 0)) for j in range(9)])
    assert list(f.perm) == list(range(9))
    assert (np.abs(f.Q * f.diagonal - monic).max(0) < 2e-3 * np.abs(monic).max(0)).all()


@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_first_comes_first_and_the_rest_is_greedy(p):
    A = matrices.gaussian(40, 9) * np.geomspace(1, 1e-7, 9)
    f = rrqr.factorize(A, p, first=[8, 3])
    assert list(f.perm[:2]) == [8, 3]
    assert f.growth < 1e3
    np.testing.assert_allclose(f.Q @ f.R, A[:, f.perm], atol=1e-13)
    for j in range(1, 9):
        distances = rrqr.min_norm(A[:, f.perm[:j]], A[:, f.perm[j:]], p).value
        assert f.diagonal[j] == pytest.approx(distances[0] if j < 2 else distances.max())
    assert list(rrqr.low_rank(A, 3, p, first=[8, 3]).columns) == list(f.perm[:3])
    assert list(rrqr.low_rank(A, 3, p, "truncate", first=[8, 3]).columns) == list(f.perm[:3])
    assert list(rrqr.factorize(A, p, first=[8], rtol=0.01).perm[:2]) == [8, 0]


def test_without_pivoting_l2_is_plain_qr():
    A = matrices.gaussian(7, 5)
    R = np.linalg.qr(A)[1]
    np.testing.assert_allclose(rrqr.factorize(A, 2, pivoting="none").R, R * np.sign(np.diag(R))[:, None], atol=1e-13)


def test_dependent_columns_are_passed_over_and_announced():
    A = matrices.gaussian(8, 3) @ np.array([[0, 1, 2, 0, 0, 1], [0, 0, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1.0]])
    with pytest.warns(rrqr.RankWarning, match="column 0, column 2$"):
        f = rrqr.factorize(A, pivoting="none")
    assert list(f.perm) == [1, 3, 4, 0, 2, 5]
    assert np.allclose(f.Q @ f.R, A[:, f.perm])
    with pytest.warns(rrqr.RankWarning, match="column 1$"):
        assert rrqr.factorize(A, first=[2, 1]).rank == 3
    assert rrqr.factorize(A[:, [1, 3, 2]], pivoting="none").rank == 2


def test_names_and_mistakes():
    frame = pd.DataFrame(matrices.gaussian(5, 3), columns=list("abc"))
    assert rrqr.factorize(frame, first=["c", 0]).names == ("c", "a", "b")
    mistakes = [{"first": [3]}, {"first": [-1]}, {"first": ["d"]}, {"first": [0, 0]}, {"first": [0.5]}]
    for options in (*mistakes, {"first": [0, 1], "rank": 1}, {"first": [0], "pivoting": "strong"}):
        with pytest.raises(ValueError, match="first"):
            rrqr.factorize(frame, **options)
