"""pandas objects are paired by label, or a warning says that they were not."""

import numpy as np
import pandas as pd
import pytest

import rrqr
from rrqr.sklearn import ColumnSelector

pytestmark = pytest.mark.filterwarnings("error")
A = pd.DataFrame([[4.0, 1, 0], [1, 3, 1], [0, 2, 5], [2, 0, 1]], index=list("abcd"))
WEIGHTS = pd.Series([100.0, 2, 3, 1], index=A.index)
ORDER = [2, 3, 1, 0]


@pytest.mark.parametrize("names", [["i", "j"], ["i", None]])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3], ORDER])
def test_levels_are_matched_by_name(names, order):
    V = pd.DataFrame({"one": 1.0, "x": [0.0, 1, 2, 5]}, pd.MultiIndex.from_product([[0, 1], [0, 1]], names=names))
    assert rrqr.min_norm(V, (2 + 3 * V.x).swaplevel().iloc[order], "l2").coef == pytest.approx([2, 3])


@pytest.mark.parametrize(
    "result",
    [
        lambda norm: norm(A[0]),
        lambda norm: norm.columns(A),
        lambda norm: rrqr.factorize(A, norm).R,
        lambda norm: rrqr.factorize(A, norm).norm.columns(A.to_numpy()),
        lambda norm: rrqr.min_norm(A[[0, 1]], A[2][::-1], norm).coef,
        lambda norm: rrqr.min_norm(A[[0, 1]].to_numpy(), A[2], norm).coef,
        lambda norm: rrqr.low_rank(A, 2, norm).toarray(),
        lambda norm: rrqr.low_rank_errors(A, norm, algorithm="classical"),
        lambda norm: rrqr.error_bounds(A, 1, norm).upper,
        lambda norm: ColumnSelector(1, norm).fit(A).coefficients_,
    ],
)
def test_weights_follow_their_labels(result):
    expected = result(rrqr.Weighted("l2", WEIGHTS.to_numpy()))
    shuffled, root = WEIGHTS.iloc[ORDER], np.sqrt(WEIGHTS)
    for norm in (
        rrqr.Weighted("l2", shuffled),
        rrqr.Weighted("l2", pd.DataFrame(np.diag(shuffled), columns=shuffled.index)),
        rrqr.Weighted(rrqr.Weighted("l2", root[::-1]), root.iloc[ORDER]),
        rrqr.Weighted(rrqr.Weighted("l2", root[::-1]), root.to_numpy()),
    ):
        np.testing.assert_allclose(result(norm), expected, atol=1e-12)


def test_weights_with_other_labels_are_announced_once_at_the_callers_line():
    with pytest.warns(rrqr.FitWarning, match="labels of weights .* paired by position") as caught:
        f = rrqr.factorize(A, rrqr.Weighted("l2", WEIGHTS.reset_index(drop=True)))
    assert [each.filename for each in caught] == [__file__]
    assert f.diagonal[0] == pytest.approx(np.linalg.norm(WEIGHTS * A[0]))
    with pytest.raises(ValueError, match="3 weights for 4 rows"):
        rrqr.factorize(A, rrqr.Weighted("l2", WEIGHTS[:3]))
