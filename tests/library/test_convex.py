"""A norm written as `Convex` agrees with its built-in twin, however it is scaled and spelt."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from kinds import NORMS
from oracles import conic_distance

import rrqr
from rrqr import matrices
from rrqr.solvers import cone

WEIGHTS = 10.0 ** np.array([8, 4, 0, 12, 2, 7, 10])


def halves(norm, combine):
    return lambda x: combine(norm(x[:3]), norm(x[3:]))


def scaled(norm):
    return lambda x: norm(cp.multiply(WEIGHTS, x))


def top_two(x):
    return cp.sum_largest(cp.abs(x), 2)


def variation(x):
    return cp.norm1(cp.diff(x)) + cp.norm2(x)


RECOGNISED = [
    (scaled(cp.norm1), 1),
    (lambda x: WEIGHTS @ cp.abs(x), 1),
    (lambda x: cp.sum(cp.abs(x / (1 / WEIGHTS))), 1),
    (lambda x: 4 * cp.norm(np.diag(WEIGHTS / 4) @ x, 2), 2),
    (lambda x: cp.max(cp.multiply(cp.abs(x), WEIGHTS)), np.inf),
    (scaled(lambda x: cp.pnorm(x, 3, approx=False)), 3),
]
DISGUISED = [
    (scaled(halves(cp.norm1, lambda a, b: a + b)), 1),
    (lambda x: sum(w * cp.abs(x[i]) for i, w in enumerate(WEIGHTS)), 1),
    (lambda x: cp.max(cp.hstack([w * cp.abs(x[i]) for i, w in enumerate(WEIGHTS)])), np.inf),
    (scaled(lambda x: cp.norm2(x[::-1])), 2),
    (scaled(lambda x: cp.pnorm(x[::-1], 1.5, approx=False)), 1.5),
    (scaled(top_two), rrqr.Convex(top_two)),
    (scaled(variation), rrqr.Convex(variation)),
]


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize(("function", "base"), RECOGNISED + DISGUISED)
def test_twins_agree(function, base, balanced):
    norm, twin = rrqr.Convex(function), rrqr.Weighted(base, WEIGHTS)
    A = matrices.gaussian(7, 5) / (WEIGHTS[:, None] if balanced else 1)
    f, expected = rrqr.factorize(A, norm), rrqr.factorize(A, twin)
    assert list(f.perm) == list(expected.perm)
    np.testing.assert_allclose(f.diagonal, expected.diagonal, rtol=2e-6, atol=1e-14 * f.diagonal[0])
    assert twin.dual(A[:, 0].copy()) * (1 - 1e-7) <= norm.dual(A[:, 0].copy()) <= twin.dual(A[:, 0].copy()) * (1 + 1e-6)
    for Q in (expected.Q, A[:, :1], matrices.gaussian(7, 7)):
        for gain in (rrqr.min_gain, rrqr.max_gain):
            ours, theirs = gain(Q, norm), gain(Q, twin)
            assert 0 < ours.lower <= theirs.upper
            assert theirs.lower <= ours.upper < np.inf


@pytest.mark.parametrize(("function", "p"), RECOGNISED)
def test_the_usual_spellings_get_the_built_in_solvers(function, p):
    base, weights = rrqr.Convex(function).parts(7)
    assert base == rrqr.Lp(p)
    assert weights == pytest.approx(WEIGHTS)


@pytest.mark.parametrize("spelling", [cp.norm1, halves(cp.norm1, lambda a, b: a + b)])
def test_one_column_has_one_gain(spelling):
    norm = rrqr.Convex(lambda x: spelling(cp.multiply([1e8, 1e4, 1, 1e12], x)))
    Q, truth = [[0.4], [0.8], [0.3], [2]], 0.4 + 0.8e-4 + 0.3e-8 + 2e4
    for gain in (rrqr.min_gain(Q, norm), rrqr.max_gain(Q, norm)):
        assert truth * (1 - 1e-6) <= gain.lower <= truth <= gain.upper <= truth * (1 + 1e-6)


@pytest.mark.parametrize("cond", [1e2, 1e6, 1e9])
def test_bounds_stay_true_where_no_scaling_of_the_rows_helps(cond):
    W, Q = matrices.svd(5, 5, cond=cond), matrices.gaussian(5, 5)
    norm = rrqr.Convex(lambda x: cp.norm1(W @ x))
    M = W @ Q @ np.linalg.inv(W)
    least, most = rrqr.min_gain(Q, norm), rrqr.max_gain(Q, norm)
    assert least.lower <= (1 + 1e-5) / np.linalg.norm(W @ np.linalg.inv(W @ Q), 1) <= least.upper * (1 + 2e-5)
    assert most.lower * (1 - 2e-5) <= (1 - 1e-5) * np.linalg.norm(M, 1) <= most.upper
    assert norm.dual(Q[0]) >= np.abs(np.linalg.solve(W.T, Q[0])).max() * (1 - 1e-15 * cond)


def test_crossed_bounds_are_an_error():
    class Understated(rrqr.Norm):
        of, expression = rrqr.Lp(1).of, rrqr.Lp(1).expression

        def dual(self, y):
            return np.abs(y).max() / 10

        def check(self, m):
            pass

        def symmetric(self, m):
            return False

    with pytest.raises(rrqr.SolverError, match="cross"):
        rrqr.min_gain(matrices.gaussian(3, 3), Understated())


def test_a_breakdown_of_the_cone_solver_is_got_past():
    """With Clarabel's own regularization, the first iteration fails at the 47th column."""
    A, (norm, expression) = rrqr.matrices.svd(50, 50), NORMS["variation"](50)
    f = rrqr.factorize(A, norm)
    chosen = A[:, f.perm]
    assert f.diagonal[46] == pytest.approx(conic_distance(chosen[:, :46], chosen[:, 46], expression), rel=1e-6)


def test_dual_bounds_do_not_rest_on_the_solvers_accuracy(monkeypatch):
    def dual(y):
        return max(np.abs(y).max(), np.abs(y).sum() / 2)

    form = cone.ConeForm(lambda x: cp.sum_largest(cp.abs(x), 2), 6)
    assert np.isfinite(form.radius)
    exact = form._maximize
    # Half of a dual point is still in the dual cone, but claims half the value.
    monkeypatch.setattr(form, "_maximize", lambda y: (replace(answer, z=answer.z / 2) for answer in exact(y)))
    for w in matrices.gaussian(5, 6):
        _, z = next(form.minimizer(np.eye(6)[:2]).solves(w))
        y = form.functional(z)
        assert form.dual_bound(y, z) == pytest.approx(dual(y), rel=1e-6)
        assert form.dual_bound(2 * y, z) >= dual(2 * y)
        assert form.dual(w) >= dual(w)


@pytest.mark.parametrize("kind", ["parameter", "array"])
@pytest.mark.parametrize("extra", [0, 0.1])
def test_a_changed_parameter_or_array_takes_effect(kind, extra):
    w = cp.Parameter(2, pos=True, value=[1.0, 1]) if kind == "parameter" else np.ones(2)
    norm = rrqr.Convex(
        lambda x: cp.norm1(cp.multiply(w, x)) + extra * cp.norm2(x) if extra else cp.norm1(cp.multiply(w, x))
    )
    A = np.diag([2.0, 1])
    assert rrqr.factorize(A, norm).perm.tolist() == [0, 1]
    if kind == "parameter":
        w.value = np.array([1.0, 5])
    else:
        w[1] = 5
    assert norm.dual(np.array([0.0, 1])) == pytest.approx(1 / (5 + extra), rel=1e-6)
    f = rrqr.factorize(A, norm)
    assert f.perm.tolist() == [1, 0]
    assert f.diagonal == pytest.approx([5 + extra, 2 + 2 * extra], rel=1e-6)


FOURIER = np.fft.fft(np.eye(6))


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize(
    ("function", "F", "p"),
    [
        (lambda x: cp.norm1(FOURIER @ x), FOURIER, 1),
        (lambda x: cp.max(cp.abs(FOURIER @ x)), FOURIER, np.inf),
        (lambda x: cp.norm2(FOURIER @ x), FOURIER, 2),
        (lambda x: cp.norm1(cp.multiply(FOURIER[1] + 2, x)), np.diag(FOURIER[1] + 2), 1),
        (lambda x: cp.norm1(np.diag(FOURIER[1]) @ x), np.diag(FOURIER[1]), 1),
    ],
)
def test_complex_constants_give_the_norm_that_they_write(function, F, p):
    a, b = rrqr.matrices.gaussian(2, 6)
    best = scipy.optimize.minimize_scalar(lambda c: np.linalg.norm(F @ (b - c * a), p), tol=1e-12).fun
    f = rrqr.factorize(np.column_stack([a, b]), rrqr.Convex(function), pivoting="none")
    assert list(f.diagonal) == pytest.approx([np.linalg.norm(F @ a, p), best], rel=1e-6)


@pytest.mark.parametrize("recogniser", ["as_lp_of_matrix", "as_weighted_lp", "is_symmetric"])
def test_a_failure_to_recognise_a_norm_costs_only_time(recogniser, monkeypatch):
    def fail(*arguments):
        raise NotImplementedError

    monkeypatch.setattr(f"rrqr.convex.model.{recogniser}", fail)
    W, A = rrqr.matrices.svd(5, 5, cond=4), rrqr.matrices.gaussian(5, 3)
    f = rrqr.factorize(A, rrqr.Convex(lambda x: cp.norm1(W @ x)))
    np.testing.assert_allclose(f.diagonal, rrqr.factorize(W @ A).diagonal, rtol=1e-6)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_norm_may_be_written_in_real_and_imaginary_parts(imaginary):
    A = matrices.gaussian(4, 3) + imaginary * matrices.gaussian(4, 3)[::-1]
    l2 = rrqr.Convex(lambda x: cp.norm2(cp.hstack([cp.real(cp.conj(x)), cp.imag(x)])))
    np.testing.assert_allclose(rrqr.factorize(A, l2).diagonal, rrqr.factorize(A, 2).diagonal, rtol=1e-6)
    parts = rrqr.Convex(lambda x: cp.norm1(cp.real(x)) + cp.norm1(cp.imag(x)))
    if not imaginary:
        np.testing.assert_allclose(rrqr.factorize(A, parts).diagonal, rrqr.factorize(A, 1).diagonal, rtol=1e-6)
        return
    for call in (rrqr.factorize, rrqr.min_gain, lambda A, norm: rrqr.min_norm(A[:, :2], A[:, 2], norm)):
        with pytest.raises(ValueError, match="changes with the phase"):
            call(A, parts)
