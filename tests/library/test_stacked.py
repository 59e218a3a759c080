import numpy as np
import pytest

import rrqr
from rrqr.pivoting.stacked import factorize_stack, ranks_and_conditions


@pytest.mark.parametrize("p", [1, 1.5, 2, 4, np.inf])
@pytest.mark.parametrize(("m", "n", "k", "first"), [(5, 5, 5, []), (6, 3, 3, []), (3, 5, 3, [4]), (5, 5, 2, [3, 1])])
def test_it_is_the_factorization_of_factorize(p, m, n, k, first):
    stack = np.random.default_rng(0).standard_normal((6, m, n)) * 10.0 ** np.arange(-60, 61, 24)[:, None, None]
    order = np.array(first + [c for c in range(n) if c not in first])
    found = factorize_stack(stack, p, k, 1e-14, order, len(first), whole_table=True)
    for A, Q, R, perm, rank, error, ambiguous, distances, duals in zip(stack, *found, strict=True):
        f, size = rrqr.factorize(A, p, rank=k, first=first), np.abs(A).max()
        assert (rank, perm.tolist(), ambiguous) == (f.rank, f.perm.tolist(), 0)
        np.testing.assert_allclose(Q, f.Q, atol=1e-5)
        np.testing.assert_allclose(R, f.R, atol=1e-5 * size)
        assert error == pytest.approx(f.norm.columns(A[:, perm] - f.Q @ f.R).max(), abs=1e-9 * size)
        for j in range(k):
            np.testing.assert_allclose(distances[j, j:], rrqr.min_norm(A[:, perm[:j]], A[:, perm[j:]], p).value)
        if p in (1, np.inf):  # Each dual vector has the product 1 with its column of Q, and 0 with those before.
            np.testing.assert_allclose(np.tril(duals @ Q), np.eye(k), atol=1e-9)
            np.testing.assert_allclose(np.linalg.norm(duals, f.norm.q, axis=1), 1)


@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_ties_dependent_columns_and_the_conditioned_basis(p):
    A = np.array([[0.0, 1, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    found = factorize_stack(A[None], p, 3, 1e-14, np.arange(4))
    assert (found.rank.item(), found.perm[0].tolist()) == (2, [1, 3, 0, 2])
    B = rrqr.matrices.gaussian(4, 4)
    Q = factorize_stack(B[None], p, 4, 1e-14, np.arange(4), orthogonal=True).Q[0]
    np.testing.assert_allclose(Q, rrqr.factorize(B, p, basis="conditioned").Q, atol=1e-12)


@pytest.mark.parametrize(("p", "A"), [(1, [[2.0, 1], [2, 0]]), (np.inf, [[2.0, 0], [0, 1]])])
def test_a_minimiser_that_is_not_unique_is_counted(p, A):
    assert factorize_stack(np.array([A]), p, 2, 1e-14, np.arange(2)).ambiguous.item() == 1


def test_ranks_and_conditions():
    stack = np.array([rrqr.matrices.svd(5, 5, cond=1e9), np.ones((5, 5)), np.zeros((5, 5))])
    ranks, conditions = ranks_and_conditions(stack)
    assert ranks.tolist() == [5, 1, 0]
    assert conditions[0] == pytest.approx(np.linalg.cond(stack[0], "fro"), rel=1e-5)
