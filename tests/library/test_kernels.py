"""Each compiled kernel, against plain NumPy or SciPy."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from oracles import lp_distance

from rrqr import Lp, min_norm
from rrqr.gain import induced
from rrqr.kernels import blas, projections, subspace, vectors
from rrqr.kernels.accurate import accurate_product
from rrqr.linalg import span
from rrqr.solvers import euclid, few_rows, newton, screening, simplex, splitting, tableau

EPS = np.finfo(float).eps


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def orthonormal(rng, j, m):
    """Rows for a random subspace, and for its complement."""
    Q = np.ascontiguousarray(np.linalg.qr(rng.standard_normal((m, m)))[0].T)
    return Q[:j], Q[j:]


def close(found, expected, tolerance=1e-12):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("e", [0, 0.01, 0.3, 0.5, 1, 2, 2.33, 50])
def test_powers(rng, e):
    x = np.r_[0, 1, -1, rng.choice([-1, 1], 5000) * np.exp(rng.uniform(-12, 12, 5000))]
    expected = np.abs(x) ** e
    allowed = 4 * EPS * expected * (1 + np.abs(np.log(expected + 1e-300)))
    assert (np.abs(vectors.powers(x, float(e)) - expected) <= allowed).all()


def test_powers_at_the_ends_of_the_range():
    tiny, under, over = vectors.powers(np.array([1e-310, 1e-200, 1e200]), 1.7)
    assert tiny == under == 0
    assert 1e299 < over < math.inf


@pytest.mark.parametrize("scale", [1, 1e-250, 1e250])
@pytest.mark.parametrize("p", [1, 1.001, 1.3, 2, 7, 300, np.inf])
def test_lp_norm(rng, p, scale):
    x = rng.standard_normal(37)
    assert vectors.lp_norm(scale * x, float(p)) / scale == pytest.approx(np.linalg.norm(x, p), rel=1e-14)


def test_dot_and_largest(rng):
    x, y = rng.standard_normal((2, 37))
    assert vectors.dot(x, y) == pytest.approx(x @ y)
    assert vectors.largest(x) == np.abs(x).max()
    assert math.isnan(vectors.largest(np.array([1, np.nan, np.inf])))


def test_blas_in_place(rng):
    T, F, G = rng.standard_normal((6, 9)), rng.standard_normal((3, 4)), rng.standard_normal((3, 5))
    expected = T - np.pad(F.T @ G, ((0, 2), (0, 4)))
    blas.subtract_product(T, F, G)
    close(T, expected)
    L = np.eye(3)
    blas.add_gram(L, G)
    assert blas.cholesky(L)
    assert not blas.cholesky(-np.eye(3))
    close(np.tril(L), np.linalg.cholesky(np.eye(3) + G @ G.T))


@pytest.mark.parametrize("complement", [False, True])
def test_a_subspace_by_either_basis(rng, complement):
    U, N = orthonormal(rng, 7, 12)
    space, g, weight = subspace.Subspace(N if complement else U, complement), rng.standard_normal(12), rng.random(12)
    close(subspace.inside(space, g), U.T @ U @ g)
    close(subspace.outside(space, g), N.T @ N @ g)
    close(subspace.weighted_fit(space, weight, g), U.T @ np.linalg.solve(U * weight @ U.T, U @ g), 1e-10)


def test_normal_equations_over_several_blocks(rng):
    B, weight, g = rng.standard_normal((40, 4000)), rng.random(4000), rng.standard_normal(4000)
    close(subspace._normal_equations(B, weight, g), B.T @ np.linalg.solve(B * weight @ B.T, B @ g))


def test_a_growing_span_is_that_of_a_qr(rng):
    A, grown = rng.standard_normal((9, 12)), span.Span(12, 9)
    work = A.copy()
    for j, a in enumerate(A, 1):
        grown.add(a)
        grown.deflate(work)
        Q = np.linalg.qr(A[:j].T)[0]
        basis, complement = grown.smaller_basis()
        close(np.abs(grown.U), np.abs(Q.T))
        close(work, A - A @ Q @ Q.T)
        close(basis.T @ basis, np.eye(12) - Q @ Q.T if complement else Q @ Q.T)
    assert complement


def test_a_remainder_is_orthogonal_however_much_cancels(rng):
    U, N = orthonormal(rng, 5, 12)
    w, scale = span.Span.of_rows(U)[0].remainder(U.sum(0) + 1e-12 * N[0])
    close(U @ w, 0, 1e-15)
    close(w * scale, 1e-12 * N[0], 1e-15)


def test_dependent_rows_are_left_out_whatever_their_size(rng):
    a, b, c = rng.standard_normal((3, 8))
    found, kept = span.Span.of_rows(np.array([1e-100 * a, 0 * a, b, a + b, 1e100 * c]))
    assert found.dimension == len(kept) == 3
    assert 4 in kept
    close(found.U.T @ found.U, np.linalg.pinv([a, b, c]) @ [a, b, c])


def test_settle(rng):
    U, N = orthonormal(rng, 5, 12)
    w, r, y = rng.standard_normal((3, 12))
    expected = w + U.T @ U @ (r - w), N.T @ N @ y
    assert projections.settle(U, w, r, y) == pytest.approx(expected[1] @ w)
    close([r, y], expected)


def projector(table):
    """The orthogonal projector on a tableau's subspace."""
    a, m = table.dimension, len(table.pinned)
    basis = np.zeros((a, m))
    basis[:, table.pinned[:a]], basis[:, table.free[: m - a]] = np.eye(a), table.T[:a, : m - a]
    return np.linalg.pinv(basis) @ basis


def extended(U):
    table = tableau.Tableau(U.shape[1], len(U), full=False)
    for u in U:
        table.extend(u)
    return table


def test_a_tableau_grows_and_shrinks(rng):
    U, N = orthonormal(rng, 5, 12)
    close(projector(extended(U)), U.T @ U)
    table = tableau.Tableau(12, 5, full=True)
    for u in U:
        before = projector(table)
        y = table.restrict(u)
        close([y @ u - 1, *(before @ y - y)], 0)
    close(projector(table), N.T @ N)


@pytest.mark.parametrize(("j", "m"), [(12, 25), (70, 150)])  # The second needs several blocks of delayed exchanges.
def test_new_pins_leave_the_subspace_as_it_is(rng, j, m):
    U, order = orthonormal(rng, j, m)[0], rng.permutation(m)
    table = extended(U)
    table.pin_first(order)
    close(projector(table), U.T @ U, 1e-10)
    assert len(set(table.pinned[:j]) - set(order[:j])) <= 2


def test_the_simplex_method_ends_with_a_certificate(rng):
    U, b = orthonormal(rng, 12, 30)[0], rng.standard_normal(30)
    x, y = extended(U).minimize(b)
    close([np.abs(x).sum(), y @ b], lp_distance(U.T, b, 1), 1e-9)
    close([np.abs(y).max() - 1, *(U @ y)], 0, 1e-11)


@pytest.mark.parametrize("share", [0.01, 0.3, 0.9])
def test_weighted_median(rng, share):
    t, weight = rng.integers(0, 20, 60).astype(float), rng.random(60)
    order, need = t.argsort(), share * weight.sum()
    found = tableau._weighted_median(t.copy(), weight.copy(), np.arange(60), 60, need)
    assert t[found] == t[order[np.searchsorted(weight[order].cumsum(), need)]]
    assert weight[found] == weight[t == t[found]].max()


def test_eliminate(rng):
    T, (row, sign), (h, length) = rng.standard_normal((4, 7)), rng.standard_normal((2, 7)), np.empty((2, 4))
    expected = T - np.outer(T[:, 2], row)
    tableau._eliminate(T, 4, 2, row, sign, h, length)
    close(T, expected)
    close([h, length], [expected @ sign, 1 + (expected**2).sum(1)])


@pytest.mark.parametrize("count", [1, 3, 5, 30])
@pytest.mark.parametrize("d", [1, 4, 7])
def test_projected(rng, d, count):
    B, S = rng.standard_normal((d, 21), np.float32), rng.standard_normal((count, 21), np.float32)
    close(screening.projected(B, S), S @ B.T @ B, 1e-4)


@pytest.mark.parametrize("guess", [0, 1, 100])
def test_level(rng, guess):
    v = rng.standard_normal(200, np.float32)
    level = splitting._level(v, 3.0, np.float32(guess))
    assert np.maximum(np.abs(v) - level, 0).sum() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("p", [1, 1.5, np.inf])
def test_measure(rng, p):
    x, s, y = rng.standard_normal((3, 50), np.float32)
    y = x + y / 4
    expected = np.linalg.norm(x, p), y @ x / np.linalg.norm(y, Lp(p).q), np.sqrt(1 + s @ s)
    assert splitting._measure(x, s, y, float(p), None) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("j", [15, 45])
@pytest.mark.parametrize("p", [1, 1.3, 4, np.inf])
def test_splitting_bounds_are_true_and_tight_and_guide_the_solve(rng, p, j):
    U, N = orthonormal(rng, j, 60)
    work = rng.standard_normal((8, 60 - j)) @ N * np.geomspace(1e-20, 1, 8)[:, None]
    fits, bounds = min_norm(U.T, work.T, p), np.full(8, np.inf)
    cheap = splitting.Splitting(span.Span.of_rows(U)[0], work, bounds, float(p))
    assert cheap.favourite() == 7
    cheap.tighten(0.0, 12.0)
    assert (fits.value <= bounds).all()
    assert (bounds < 1.05 * fits.value).all()
    close(N @ (cheap.residual(7, work[7]) - work[7]), 0)
    if p in (1, np.inf):
        fit = (simplex.Simplex if p == 1 else simplex.Exchange)(Lp(p), cheap.span).solve(work[7])
        pins = j if p == 1 else 59 - j
        vanishing = np.abs(fit.residual if p == 1 else fit.dual).argsort()[:pins]
        assert len(set(cheap.activity(7).argsort()[:pins]) & set(vanishing)) > 0.75 * pins


@pytest.mark.parametrize("j", [20, 100, 250, 380])
def test_linf_bounds_get_under_a_level_that_is_near_the_distances(rng, j):
    """By conjugate gradients for the small spans, and by splitting with the true rounding error for the others."""
    U, N = orthonormal(rng, j, 400)
    work = rng.standard_normal((6, 400 - j)) @ N
    work /= min_norm(U.T, work.T, np.inf).value[:, None]
    work[0] *= 1.02
    bounds = np.full(6, np.inf)
    cheap = splitting.Splitting(span.Span.of_rows(U)[0], work, bounds, np.inf)
    cheap.favourite()
    cheap.tighten(1.005, 300.0)
    assert bounds[0] >= 1.02
    assert ((bounds[1:] >= 1) & (bounds[1:] <= 1.005)).all()


@pytest.mark.parametrize("complement", [False, True])
@pytest.mark.parametrize("p", [1.05, 1.3, 3, 20])
def test_newton_ends_with_a_certificate(rng, p, complement):
    U, N = orthonormal(rng, 12, 20)
    w, space = rng.standard_normal(8) @ N, subspace.Subspace(N if complement else U, complement)
    r, y = newton.newton_fit(space, w, w.copy(), float(p), 0.0, *newton.BOLD)
    close([*(N @ (r - w)), *(U @ y / np.abs(y).max())], 0, 1e-9)
    assert np.linalg.norm(r, p) == pytest.approx(y @ w / np.linalg.norm(y, p / (p - 1)), rel=1e-9)


def test_newtons_pieces(rng):
    x, d = rng.standard_normal((2, 30))
    close(newton._slope(x, 3.3), np.sign(x) * np.abs(x) ** 2.3)
    close(vectors.combined(x, 3.0, d, 2.0), 3 * x + 2 * d)
    close(newton._unit(x)[0], x / np.abs(x).max())
    close(newton._chords(x, x**3, d**3, d, 4.0, 1e9), x * x + x * d + d * d)
    close(newton._chords(x, x**3, x**3, x, 4.0, 1e9), 3 * x * x)
    way = -(x + d)
    assert abs(newton._line_search(x, way, 4.0, x**3 @ way) ** 3 @ way) <= -0.3 * x**3 @ way


def test_pieces_of_the_tall_solves(rng):
    x, d = rng.standard_normal((2, 5000))
    assert list(few_rows.worst_rows(x, 2.0, 5000)) == list(np.flatnonzero(np.abs(x) > 2))
    sample = few_rows.worst_rows(x, 1.0, 50)
    assert len(sample) == 51
    assert np.abs(x[sample]).min() > 1
    assert np.abs(x).argmax() in sample
    close(few_rows._signs(x, 0.5), np.sign(x) * (np.abs(x) > 0.5))
    assert few_rows._slope(x, d, 0.3) == pytest.approx(np.sign(x + 0.3 * d) @ d)
    least = min(np.abs(x + t * (d - x)).sum() for t in np.linspace(0, 1, 200))
    assert np.abs(few_rows._line_search(x, d - x)).sum() < 1.01 * least


def tall(rng, kind):
    x = rng.permutation(np.linspace(-1, 1, 3000))[:, None]
    A = {
        "heavy tails": rng.standard_t(0.8, (3000, 7)),
        "smooth": np.tanh((x - np.linspace(-0.8, 0.8, 7)) / 0.2),
        "sparse": rng.random((3000, 7)) * (rng.random((3000, 7)) < 0.05),
        "ratings": rng.integers(1, 6, (3000, 7)) * 1.0,
    }[kind]
    U = np.ascontiguousarray(np.linalg.qr(A[:, :6])[0].T)
    return U, A[:, 6], A[:, 6] - A[:, 6] @ U.T @ U


@pytest.mark.parametrize("kind", ["heavy tails", "smooth", "sparse", "ratings"])
def test_few_rows_reach_the_optimum_on_all_rows(rng, kind):
    (U, b, w), known, none = tall(rng, kind), few_rows.Rows(3000), np.zeros(0, np.intp)
    known.follow(U)
    for p, attempts in (
        (1, few_rows.by_rows_near_zero(U, known, w, none, 0.0)),
        (np.inf, few_rows.by_worst_rows(U, known, w, w, none, none, 0.0)),
    ):
        found = next(attempts)
        bound = abs(found.dual @ w) / np.linalg.norm(found.dual, Lp(p).q)
        assert [np.linalg.norm(found.residual, p), bound] == pytest.approx([lp_distance(U.T, b, p)] * 2, rel=1e-9)


@pytest.mark.parametrize("kind", ["heavy tails", "smooth", "sparse", "ratings"])
def test_one_relaxation_bounds_the_distance(rng, kind):
    (U, b, w), known = tall(rng, kind), few_rows.Rows(3000)
    known.follow(U)
    distance = lp_distance(U.T, b, np.inf)
    first, second = few_rows.bounds_by_worst_rows(U, known, np.array([w, -3 * w]))
    assert min(first, second / 3) >= distance * (1 - 1e-9)
    assert kind != "ratings" or first < 1.01 * distance


def test_a_sparse_column_is_proven_least_only_if_it_is(rng):
    U, b, _ = tall(rng, "sparse")
    y = few_rows.dual_on_zeros(U, b)
    close([*(U @ y), np.abs(y).max() - 1, y @ b - np.abs(b).sum()], 0, 1e-10)
    assert few_rows.dual_on_zeros(U, b + 50 * U[0]) is None


def test_decompose(rng):
    (U, complement), a = orthonormal(rng, 3, 7), rng.standard_normal(7)
    coordinates, remainder = projections.decompose(U, a)
    close(coordinates, U @ a)
    close(remainder, complement.T @ complement @ a)


def test_pivots_hold(rng):
    A = rng.standard_normal((9, 7))
    R, perm = scipy.linalg.qr(A, mode="economic", pivoting=True)[1:]
    assert euclid._pivots_hold(np.ascontiguousarray(R), perm.astype(np.intp), 7, 1e-13)
    assert not euclid._pivots_hold(np.ascontiguousarray(np.linalg.qr(A[:, perm[::-1]])[1]), np.arange(7), 7, 1e-13)
    assert not euclid._pivots_hold(np.eye(2), np.array([1, 0]), 2, 1e-13)


def tied(kind):
    return {
        "tridiagonal": 2 * np.eye(30) - np.eye(30, k=1) - np.eye(30, k=-1),
        "repeated": np.repeat(np.random.default_rng(0).integers(-9, 10, (20, 8)), 3, axis=1) * 1.0,
        "Hadamard": scipy.linalg.hadamard(16) * 1.0,
        "wide": np.hstack([np.eye(6), np.eye(6)[::-1], np.zeros((6, 2))]),
        "later": np.array([[5.0, 0, 1, 2], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]),
    }[kind]


@pytest.mark.parametrize("kind", ["tridiagonal", "repeated", "Hadamard", "wide", "later"])
def test_l2_ties_go_to_the_lowest_column_as_in_exact_arithmetic(kind):
    A = tied(kind)
    work, pivots = np.vectorize(Fraction)(A.T), []
    while (squares := (work * work).sum(1)).max():
        pivots.append(int(squares.argmax()))
        work = work - np.outer(work @ work[pivots[-1]] / squares.max(), work[pivots[-1]])
    Q, R, perm = euclid.pivoted_qr(np.array(A.T, order="C"), min(A.shape), 1e-14)
    assert perm[: len(R)].tolist() == pivots
    close(Q @ R, A[:, perm])
    close(Q.T @ Q, np.eye(len(R)))
    assert (R.diagonal() > 0).all()


def test_the_accurate_product_survives_cancellation():
    A = scipy.linalg.hilbert(9)
    B, exactly = np.linalg.inv(A), np.vectorize(Fraction)
    expected = (exactly(A) @ exactly(B) - np.eye(9, dtype=int)).astype(float)
    close(accurate_product(A, B, -np.eye(9)), expected, 1e-18)
    assert np.abs(A @ B - np.eye(9) - expected).max() > 1e-9


def test_the_power_method_finds_the_largest_singular_vector(rng):
    M = rng.standard_normal((9, 5))
    v = induced._power_method(M, rng.standard_normal((3, 5)), 2.0, 500, None)
    assert np.linalg.norm(M @ v) / np.linalg.norm(v) == pytest.approx(np.linalg.norm(M, 2), rel=1e-10)
    top, total = induced._dual_direction(direction := v.copy(), 3.0, None)
    close([*direction, top * total ** (1 / 3)], [*(v * np.abs(v) / (v * v).max()), np.linalg.norm(v, 3)])


def test_sizes_suit_a_blas_of_either_width():
    narrow, wide = "void (char *, int *, double *)", "void (char *, int64_t *, double *)"
    size = np.array([77], blas.integer_type("little", narrow)).astype("<i8", casting="equiv")
    assert size.view("<i4")[0] == size.view("<i8")[0] == 77
    assert blas.integer_type("big", narrow) is np.int32
    with pytest.raises(ImportError, match="32-bit"):
        blas.integer_type("big", wide)
