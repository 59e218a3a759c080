import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import rrqr


@pytest.mark.parametrize(
    ("given", "p"), [("l1", 1), ("L2", 2), ("linf", np.inf), ("l1.5", 1.5), (np.inf, np.inf), (3, 3)]
)
def test_names_and_numbers(given, p):
    x = np.array([3.0, -4, 0, 1])
    for scale in (1, 1e-200, 1e200):
        assert rrqr.as_norm(given)(scale * x) == pytest.approx(scale * np.linalg.norm(x, p), rel=1e-14, abs=0)


def test_weights_nest():
    assert rrqr.Weighted(rrqr.Weighted("l1", [1, 2]), [3, 5])([1, -1]) == 13


@pytest.mark.parametrize(
    ("weights", "message"), [([1, 0], r"weights\[1\] is 0"), ([-1, 1], r"weights\[0\] is -1"), ([1, np.nan], "NaN")]
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        rrqr.Weighted("l1", weights)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: -cp.norm1(x), "not convex"),
        (cp.sum_squares, "not homogeneous"),
        (lambda x: cp.norm1(x) + 1, "not homogeneous"),
        (lambda x: cp.norm1(x) + cp.sum(cp.pos(x)), "not homogeneous"),
        (lambda x: cp.norm1(x[1:]), "zero on"),
        (lambda x: cp.norm1(cp.diff(x)), "zero on"),
        (lambda x: cp.norm2(np.array([[1, 2, 3, 4], [2, 1, 1, 5], [1, 3, 1, 1]]) @ x), "zero on"),
        (cp.abs, "scalar"),
        (lambda x: np.ones((2, 9)) @ x, "length 4"),
    ],
)
def test_what_is_no_norm_is_refused(function, reason):
    with pytest.raises(ValueError, match=reason):
        rrqr.factorize(np.eye(4), rrqr.Convex(function))


def test_dual_of_the_sum_of_largest():
    y = np.array([1.0, -2, 0.5, 2])
    dual = rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), 2)).dual(y)
    assert 2.75 <= dual <= 2.75 * (1 + 1e-6)  # max(‖y‖∞, ‖y‖₁ / 2)


@pytest.mark.parametrize(
    ("function", "symmetric"),
    [
        (lambda x: cp.maximum(cp.norm1(x), 2 * cp.norm_inf(x)) + cp.norm2(x), True),
        (lambda x: cp.sum_largest(cp.abs(x), 2), True),
        (lambda x: cp.norm1(x) + cp.abs(x[0]), False),
        (lambda x: cp.norm1(x) + cp.abs(cp.sum(x)), False),
        (lambda x: cp.norm1(cp.multiply([1, 2, 3], x)), False),
    ],
)
def test_symmetry_is_read_from_the_expression(function, symmetric):
    assert rrqr.Convex(function).symmetric(3) == symmetric


class Number:
    """Like mpmath's complex numbers, it has no `__float__`."""

    def __complex__(self):
        return 3 + 4j


class Matrix:
    """Like mpmath's, it converts itself to real numbers by default."""

    def __array__(self, dtype=None, copy=None):
        return np.array([[Number()], [12]], dtype=dtype or float)


def test_complex_numbers_of_other_libraries():
    assert rrqr.Lp(2)([Number(), 12]) == rrqr.Lp(2).columns(Matrix())[0] == pytest.approx(13)
    with pytest.raises(ValueError, match=r"weights\[0, 0\] is complex"):
        rrqr.Weighted(2, Matrix())


@pytest.mark.parametrize("entry", [2j, np.nan, np.inf])
def test_a_bad_entry_of_a_sparse_matrix_is_named_by_its_place(entry):
    with pytest.raises(ValueError, match=r"W\[2, 1\] is .*; every entry must be real and finite"):
        rrqr.Weighted(2, sparse.csr_array([[1, 0], [0, 1], [0, entry]]))
