import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from kinds import awkward
from oracles import conic_coefficients, lp_distance, vertex_distance
from scipy.sparse.linalg import aslinearoperator

import rrqr
from rrqr import matrices
from rrqr.solvers import newton, simplex


@pytest.mark.parametrize("seed", range(20))
def test_l1_finds_the_best_vertex_of_tied_data(seed):
    data = np.random.default_rng(seed).integers(-1, 2, (9, 4)).astype(float)
    fit = rrqr.min_norm(data[:, :3], data[:, 3], "l1")
    assert fit.value == pytest.approx(vertex_distance(data[:, :3], data[:, 3]), abs=1e-12)


def test_median_mean_and_midrange():
    b = [1, 2, 4, 8, 100]
    assert [rrqr.min_norm(np.ones((5, 1)), b, p).coef[0] for p in (1, 2, np.inf)] == pytest.approx([4, 23, 50.5])


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("p", [1, 2, np.inf, 1.3, 5])
def test_dependent_and_badly_scaled_columns(p, backend):
    G, w = matrices.gaussian(15, 4), np.linspace(1, 3, 15)
    V = np.column_stack([1e-150 * G[:, 0], 0 * G[:, 0], 1e150 * G[:, 1], G[:, 2], G[:, 0] + G[:, 2]])
    fit = rrqr.min_norm(V, G[:, 3], rrqr.Weighted(p, w), backend=backend)
    distance = lp_distance(w[:, None] * G[:, :3], w * G[:, 3], p)
    best = conic_coefficients(w[:, None] * G[:, :3], w * G[:, 3], rrqr.Lp(p).expression)
    np.testing.assert_allclose([fit.residual, G[:, 3] - V @ fit.coef], [G[:, 3] - G[:, :3] @ best] * 2, atol=2e-3)
    assert fit.lower_bound <= distance * (1 + 1e-12)
    assert [fit.value, fit.lower_bound] == pytest.approx([distance] * 2, rel=1e-9 if backend == "auto" else 1e-6)


@pytest.mark.parametrize("kind", ["tied", "sparse", "scaled rows", "scaled columns"])
@pytest.mark.parametrize("p", [1, np.inf])
def test_tall_fits(p, kind):
    data = awkward(kind, 3, 2500, 5)
    fit, distance = rrqr.min_norm(data[:, 1:], data[:, 0], p), lp_distance(data[:, 1:], data[:, 0], p)
    assert [fit.value, fit.lower_bound] == pytest.approx([distance] * 2, rel=1e-9)


def test_no_columns_and_too_many():
    assert rrqr.min_norm(np.zeros((2, 0)), [3, -4]).value == 7
    assert rrqr.min_norm(matrices.gaussian(2, 5), [3, -4]).value < 1e-14
    with pytest.raises(ValueError, match="2 rows, but b has 3"):
        rrqr.min_norm(np.eye(2), [1, 2, 3])


def test_the_users_function_solves_in_the_users_norm():
    A, norm, calls = matrices.gaussian(8, 6), rrqr.Weighted("l1", np.arange(1, 9)), []

    def mine(V, b):
        calls.append(V.shape)
        return conic_coefficients(V, b, norm.expression)

    f = rrqr.factorize(A, norm, backend=mine)
    assert len(calls) == f.solves > 0
    np.testing.assert_allclose(f.R, rrqr.factorize(A, norm).R, atol=1e-4)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda V, b: np.full(V.shape[1], np.nan), "NaN"),
        (lambda V, b: None, "no solution"),
        (lambda V, b: np.zeros(9), "9 coefficients"),
        (lambda V, b: np.linalg.lstsq(V, b)[0], "duality gap"),
    ],
)
def test_a_failing_function_is_never_a_result(function, message):
    with pytest.raises(rrqr.SolverError, match=message):
        rrqr.factorize(matrices.gaussian(8, 6), "l1", backend=function)


@pytest.mark.parametrize("lie", [0.0, np.nan, 0.5])
@pytest.mark.parametrize(("p", "solver"), [(1, simplex.Simplex), (np.inf, simplex.Exchange), (3, newton.Newton)])
def test_a_wrong_answer_fails_its_check_and_falls_back(p, solver, lie, monkeypatch):
    A = matrices.gaussian(7, 5)
    expected = rrqr.factorize(A, p)
    monkeypatch.setattr(solver, "attempts", lambda self, w, cutoff: iter([(lie * w, np.sign(w))]))
    monkeypatch.setattr(simplex._OnTableau, "_in_one_call", lambda *_: None)
    f = rrqr.factorize(A, p)
    assert expected.fallbacks == 0
    assert f.fallbacks >= 4
    np.testing.assert_allclose(f.diagonal, expected.diagonal, rtol=1e-7)


@pytest.mark.parametrize("damage", [0.5, np.nan])
@pytest.mark.parametrize("p", [1, np.inf])
def test_a_solve_in_one_call_is_checked_too(p, damage, monkeypatch):
    A = matrices.gaussian(12, 9)
    expected = rrqr.factorize(A, p, backend="highs")
    in_one_call, fits = simplex._OnTableau._in_one_call, []

    def on_a_spoilt_tableau(self, b, cutoff):
        self._current_tableau().T[:] = damage
        fits.append(in_one_call(self, b, cutoff))
        self._tableau = None
        return fits[-1]

    monkeypatch.setattr(simplex._OnTableau, "_in_one_call", on_a_spoilt_tableau)
    np.testing.assert_allclose(rrqr.factorize(A, p).diagonal, expected.diagonal, rtol=1e-7)
    assert None in fits


@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_rounding_is_never_taken_for_a_lower_bound(p):
    """b is exactly the difference of two nearly equal columns."""
    for seed in range(10):
        column, b = np.random.default_rng(seed).integers(-99, 100, (2, 8))
        assert rrqr.min_norm(np.column_stack([10**9 * column, 10**9 * column + b]), b, p).lower_bound == 0


@pytest.mark.parametrize("norm", [1, 1.4, 2, 5, np.inf, rrqr.Weighted(1, np.arange(1.0, 61))], ids=str)
def test_many_right_hand_sides_are_fitted_as_each_alone(norm):
    V, B = rrqr.matrices.gaussian(60, 5), rrqr.matrices.gaussian(60, 500, seed=1) * np.geomspace(1e-100, 1e100, 500)
    B[:, 3], B[:, 4] = 0, V[:, 0]
    fits = rrqr.min_norm(V, B, norm)
    assert fits.coef.shape == (5, 500)
    assert fits.residual.shape == B.shape
    assert (fits.lower_bound <= fits.value).all()
    assert (fits.lower_bound[5:] >= fits.value[5:] * (1 - 1e-9)).all()
    for j in (0, 3, 4, 250, 499):
        one = rrqr.min_norm(V, B[:, j], norm)
        np.testing.assert_allclose(fits.coef[:, j], one.coef, atol=1e-6 * np.abs(B[:, j]).max())
    assert rrqr.min_norm(V, B[:, :0], norm).coef.shape == (5, 0)
    assert rrqr.min_norm(V, B[:, :1], norm).value.shape == (1,)


@pytest.mark.parametrize("kind", ["tied", "sparse", "scaled rows"])
@pytest.mark.parametrize("p", [1, 1.3, 2, np.inf])
def test_a_batch_of_right_hand_sides_gives_what_single_fits_give(p, kind):
    data = awkward(kind, 5, 30, 134)
    V, B = data[:, :4], data[:, 4:] + 1e-3 * ~data[:, 4:].any(0)
    fit = rrqr.min_norm(V, B, p)
    singly = [rrqr.min_norm(V, b, p).value for b in B.T]
    np.testing.assert_allclose([fit.value, fit.lower_bound], [singly] * 2, rtol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weights", [np.arange(1.0, 7), matrices.svd(6, 6, cond=10)], ids=["vector", "matrix"])
@pytest.mark.parametrize("p", [1, 2, np.inf])
def test_columns_of_very_different_sizes_do_not_disturb_each_other_under_weights(p, weights):
    G, W, sizes = matrices.gaussian(6, 4), np.diag(weights) if weights.ndim == 1 else weights, np.array([1e170, 1e-170])
    distances = [lp_distance(W @ G[:, :2], W @ b, p) for b in G[:, 2:].T]
    for V, B, scales in ((G[:, :2], G[:, 2:] * sizes, sizes), (G[:, :2] * sizes, G[:, 2:], 1)):
        fit = rrqr.min_norm(V, B, rrqr.Weighted(p, weights))
        np.testing.assert_allclose([fit.value / scales, fit.lower_bound / scales], [distances] * 2, rtol=1e-8)


@pytest.mark.parametrize("p", [1, 2, np.inf])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_timestamps_get_a_warning_whose_advice_works(p, offset):
    seconds = np.linspace(0, 60, 40)
    V = np.column_stack([np.ones(40), 1.7e9 + seconds])
    b = offset + 3.7 * (V[:, 1] - 1.7e9) + 1e-6 * matrices.gaussian(40, 1)[:, 0]
    with pytest.warns(rrqr.FitWarning, match="centre column 1"):
        fit = rrqr.min_norm(V, b, p)
    exact = [
        float(Fraction(y) - Fraction(fit.coef[0]) - Fraction(fit.coef[1]) * Fraction(t))
        for (_, t), y in zip(V, b, strict=True)
    ]
    assert fit.value == pytest.approx(np.linalg.norm(exact, p), rel=1e-9)
    with warnings.catch_warnings(action="error"):
        centred = rrqr.min_norm(V - [0, V[:, 1].mean()], b - b.mean(), p)
    assert fit.lower_bound <= centred.value <= centred.lower_bound * (1 + 1e-6)


def test_timestamps_get_the_warning_even_if_the_fit_is_nearly_exact():
    V = np.column_stack([np.ones(40), 1.7e9 + np.linspace(0, 1e6, 40)])
    with pytest.warns(rrqr.FitWarning, match="centre column 1"):
        rrqr.min_norm(V, 0.37 * (V[:, 1] - 1.7e9) + 1e-9 * matrices.gaussian(40, 1)[:, 0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_an_exact_fit_gets_no_warning(p):
    for seed in range(20):
        V = matrices.svd(3 + seed, 3, seed=seed, cond=1e4)
        assert rrqr.min_norm(V, V @ matrices.gaussian(3, 4, seed=seed), p).value.max() < 1e-12


@pytest.mark.filterwarnings("ignore::rrqr.FitWarning")
@pytest.mark.parametrize("units", range(1, 12))
def test_bounds_stay_true_under_underflow(units):
    size = units * 5e-324
    assert rrqr.min_norm([[1], [2]], [size, 0], "linf").lower_bound <= Fraction(size) * 2 / 3
    assert Fraction(rrqr.min_norm(np.zeros((3, 1)), [size] * 3, "l2").lower_bound) ** 2 <= 3 * Fraction(size) ** 2
    assert rrqr.error_bounds(size * np.eye(2), 1, "linf").lower <= Fraction(size) / 2
    for quick in (False, True):
        for gain in (rrqr.min_gain, rrqr.max_gain):
            found = gain([[size], [size]], "l2", quick=quick)
            assert Fraction(found.lower) ** 2 <= 2 * Fraction(size) ** 2 <= Fraction(found.upper) ** 2


@pytest.mark.parametrize(
    "beyond_doubles",
    [
        lambda A: rrqr.min_norm(A[:, :1], A[:, 1], "l1"),
        lambda A: rrqr.max_gain(A, "l1"),
        lambda A: rrqr.min_gain(A, "l1"),
        lambda A: rrqr.error_bounds(A, 1, "l1"),
    ],
)
def test_a_result_beyond_double_precision_is_an_error_that_names_the_cause(beyond_doubles):
    A = 1.5e308 * np.array([[1.0, 1], [1, -1], [1, 1], [1, -1]])
    with pytest.raises(OverflowError, match="not fit in double precision; scale"):
        beyond_doubles(A)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("points", "degree", "best"), [(2001, 9, 1.38e-14), (2001, 11, 2.5e-16), (20_001, 9, 1.38e-14)]
)
def test_a_fit_near_the_rounding_in_b_is_refined(points, degree, best):
    """Exp's minimax error is about 2 (h/2)^(d+1) / (d+1)! on ±h, which is 1.35e-14 for d = 9. Its rounding is added."""
    x = np.linspace(-1, 1, points) * np.log(2) / 2
    V, b = np.vander(x, degree + 1), np.exp(x)
    fit = rrqr.min_norm(V, b, "linf")
    worst = np.abs(fit.residual).argmax()
    exact = Fraction(b[worst]) - sum(Fraction(v) * Fraction(c) for v, c in zip(V[worst], fit.coef, strict=True))
    assert fit.value == pytest.approx(abs(float(exact)), rel=1e-9, abs=0)
    assert fit.value - 2.5e-16 < fit.lower_bound <= fit.value < best


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_a_gap_under_the_last_digit_of_b_is_not_warned_of(p):
    x = np.linspace(0, 1, 50)
    assert rrqr.min_norm(np.vander(x, 9), np.exp(x), p).value < 1e-8


def test_pandas_rows_are_matched_by_label():
    V = pd.DataFrame({"one": 1.0, "x": [0.0, 1, 2, 5]}, index=list("abcd"))
    b = 3 + 2 * V["x"]
    np.testing.assert_allclose(rrqr.min_norm(V, b[::-1]).coef, [3, 2])
    with pytest.warns(rrqr.FitWarning, match="paired by position"):
        np.testing.assert_allclose(rrqr.min_norm(V, b.reset_index(drop=True)).coef, [3, 2])


def test_an_operator_is_refused_by_name():
    with pytest.raises(ValueError, match="V is a linear operator"):
        rrqr.min_norm(aslinearoperator(np.eye(2)), [1, 2])
