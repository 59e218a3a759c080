"""Complex matrices, against cvxpy, exact arithmetic, and real matrices that have been given phases."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import rrqr
from rrqr import matrices
from rrqr.kernels.accurate import accurate_product
from rrqr.linalg.span import Span
from rrqr.sklearn import ColumnSelector
from rrqr.solvers.moduli import Moduli

pytestmark = pytest.mark.filterwarnings("error")
gaussian = matrices.complex_gaussian
EXPONENTS = [1, 1.4, 2, 5, np.inf]
DIFFERENCES = np.eye(9) - np.eye(9, k=1)


class TwoLargest(rrqr.Norm):
    def of(self, x):
        return float(np.sort(np.abs(x))[-2:].sum())

    def dual(self, y):
        return float(max(np.abs(y).max(), np.abs(y).sum() / 2))

    def expression(self, x):
        return cp.sum_largest(cp.abs(x), 2)


NORMS = {
    **{f"l{p}": rrqr.Lp(p) for p in EXPONENTS},
    "weights": rrqr.Weighted("linf", np.geomspace(1, 30, 9)),
    "matrix": rrqr.Weighted("l1", np.vstack([DIFFERENCES, np.eye(9)])),
    "nested": rrqr.Weighted(rrqr.Weighted(3, np.arange(1, 10)), scipy.sparse.csr_array(DIFFERENCES)),
    "convex": rrqr.Convex(lambda x: cp.norm1(x) + cp.norm_inf(gaussian(9, 9) @ x)),
    "spelt": rrqr.Convex(lambda x: cp.norm1(DIFFERENCES @ x)),
    "own": TwoLargest(),
}


def distance(V, b, norm):
    c = cp.Variable(V.shape[1], complex=True)
    cp.Problem(cp.Minimize(norm.expression(b - V @ c))).solve(cp.CLARABEL)
    return norm(b - V @ c.value)


def with_phases(A):
    return np.exp(1j * np.arange(len(A)) ** 2)[:, None] * A * np.exp(2j * np.arange(A.shape[1]))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", NORMS)
def test_the_pivot_is_the_farthest_column(name):
    A, norm = gaussian(9, 5), NORMS[name]
    f = rrqr.factorize(A, norm, rank=3)
    AP = A[:, f.perm]
    assert f.diagonal.dtype == float
    assert not np.tril(f.R, -1).any()
    np.testing.assert_allclose(norm.columns(f.Q), 1, rtol=1e-12)
    distances = [distance(AP[:, :2], b, norm) for b in AP[:, 2:].T]
    np.testing.assert_allclose([distances[0], max(distances)], f.diagonal[2], rtol=2e-6)
    fit = rrqr.min_norm(AP[:, :3], AP[:, 3:], norm)
    np.testing.assert_allclose(norm.columns(AP - f.Q @ f.R), [0, 0, 0, *fit.value], rtol=2e-6, atol=1e-13)
    np.testing.assert_allclose(fit.lower_bound, fit.value, rtol=1e-6)
    assert fit.lower_bound[0] <= distance(AP[:, :3], AP[:, 3], norm) < fit.value[0] * (1 + 1e-6)


@pytest.mark.parametrize("p", EXPONENTS)
@pytest.mark.parametrize("shape", [(7, 9), (64, 64), (900, 16)])
def test_phases_leave_the_real_factorization(p, shape):
    A = matrices.gaussian(*shape)
    real, turned = rrqr.factorize(A, p), rrqr.factorize(with_phases(A), p)
    assert (turned.fallbacks, list(turned.perm)) == (0, list(real.perm))
    np.testing.assert_allclose(turned.diagonal, real.diagonal, rtol=1e-9)


@pytest.mark.parametrize("p", [1, 3, np.inf])
@pytest.mark.parametrize(("j", "m"), [(5, 64), (50, 64), (5, 200)])
def test_screening_never_understates_a_distance(p, j, m):
    work = gaussian(70, m)
    solver = Moduli(rrqr.Lp(p), Span.like(work, 64))
    for row in work[:j]:
        solver.add(row)
        solver.span.deflate(work)
    bounds = np.r_[-np.ones(j), np.full(70 - j, np.inf)]
    solver.favourite(work, bounds)
    for level in (bounds.max(), np.median(bounds[j:]), 1e-3):
        solver.splitting.tighten(level, 30)
    ratios = bounds[j : j + 8] / [solver.solve(row).lower for row in work[j : j + 8]]
    assert 1 <= ratios.min() <= ratios.max() < (1.1 if m == 64 else 1.4)


@pytest.mark.parametrize("p", EXPONENTS)
def test_ties_go_to_the_lowest_column_of_a_fourier_matrix(p):
    f = rrqr.factorize(scipy.linalg.dft(12), p)
    assert list(f.perm) == list(range(12))
    np.testing.assert_allclose(f.diagonal, 12 ** (1 / p), rtol=1e-9)


def test_l2_settles_ties_as_the_loop_does():
    A = with_phases(2 * np.eye(9) - np.eye(9, k=1) - np.eye(9, k=-1))
    f, loop = rrqr.factorize(A, 2), rrqr.factorize(A, 2, pivoting="strong")
    assert (f.solves, list(f.perm)) == (0, list(loop.perm))
    np.testing.assert_allclose(np.vstack([f.Q, f.R]), np.vstack([loop.Q, loop.R]), atol=1e-13)


def test_a_nearly_degenerate_fit_is_certified_without_a_fallback():
    """Many rows of a saturated front tie to ten digits and more, which the normal equations cannot resolve."""
    A = np.tanh((np.linspace(0, 1, 40)[:, None] - np.linspace(0.03, 0.97, 20)) / 0.02)
    f = rrqr.factorize(with_phases(A), "linf")
    assert (f.fallbacks, f.rank) == (0, 20)
    assert f.gap < 5e-10


@pytest.mark.parametrize("scale", [1e-300, 1e300])
@pytest.mark.parametrize("algorithm", ["atcheson", "elimination", "classical"])
@pytest.mark.parametrize("options", [{}, {"pivoting": "none"}, {"first": [4]}])
@pytest.mark.parametrize("name", ["l1", "l2", "weights", "nested"])
def test_the_rank_is_that_over_the_complex_numbers(scale, algorithm, options, name):
    A = gaussian(9, 3) @ gaussian(3, 7, seed=1) * scale
    f = rrqr.factorize(A, NORMS[name], algorithm=algorithm, **options)
    assert f.rank == 3
    assert f.diagonal.dtype == float
    assert (f.diagonal > 0).all()
    np.testing.assert_allclose(f.norm.columns(f.Q), 1)
    np.testing.assert_allclose(f.Q @ f.R, A[:, f.perm], atol=1e-13 * scale)


def test_the_rivals_are_lapacks():
    A = gaussian(12, 12)
    complete = scipy.linalg.lapack.zgetc2(A)[0].diagonal()
    np.testing.assert_allclose(rrqr.factorize(A, "linf", algorithm="elimination").diagonal, abs(complete))
    Q, R, perm = scipy.linalg.qr(A, pivoting=True)
    f = rrqr.factorize(A, "l1", algorithm="classical")
    assert list(f.perm) == list(perm)
    np.testing.assert_allclose(f.diagonal, abs(Q).sum(0) * abs(R.diagonal()))


@pytest.mark.parametrize("name", ["l1", "l5", "linf", "own"])
def test_both_bases_keep_their_floors(name):
    A, norm = gaussian(9, 4), NORMS[name]
    factors = {basis: rrqr.factorize(A, norm, basis=basis) for basis in ("residual", "conditioned")}
    for basis, f in factors.items():
        np.testing.assert_allclose(f.Q @ f.R, A[:, f.perm], atol=1e-13)
        assert rrqr.min_norm(f.Q[:, :3], f.Q[:, 3], norm).value == pytest.approx(1)
        assert rrqr.estimate_min_gain(f.Q, norm) >= rrqr.gain_floor(9, norm, rank=4, basis=basis)


@pytest.mark.parametrize("p", [1, 3, np.inf])
def test_the_conditioned_basis_and_the_error_bounds_ignore_phases(p):
    A = matrices.kahan(12, 12, p=p)[:, :9] + 1e-3 * matrices.gaussian(12, 9)
    real, turned = (rrqr.factorize(X, p, basis="conditioned") for X in (A, with_phases(A)))
    np.testing.assert_allclose(abs(turned.Q), abs(real.Q), atol=1e-8)
    real, turned = (rrqr.error_bounds(X, 8, p) for X in (A, with_phases(A)))
    assert (turned.lower, turned.upper) == pytest.approx((real.lower, real.upper), rel=1e-8)


def test_strong_pivoting_reveals_the_rank():
    A = with_phases(matrices.kahan(60, 60, p=np.inf))
    with pytest.warns(rrqr.RankWarning, match="pivoting='strong'"):
        rrqr.factorize(A, "linf")
    assert rrqr.factorize(A, "linf", pivoting="strong").rank == 59


@pytest.mark.parametrize("name", [name for name in NORMS if name != "convex"])
@pytest.mark.parametrize(("k", "quick"), [(3, False), (9, False), (3, True), (9, True)])
def test_the_gains_hold_every_ratio_and_are_attained(name, k, quick):
    Q, norm = gaussian(9, k), NORMS[name]
    least, greatest = rrqr.min_gain(Q, norm, quick=quick), rrqr.max_gain(Q, norm, quick=quick)
    X = np.column_stack([least.x, greatest.x, gaussian(k, 200)])
    ratios = norm.columns(Q @ X) / norm.columns(np.eye(9, k) @ X)
    assert 0 < least.lower <= ratios.min() <= ratios.max() <= greatest.upper < np.inf
    assert ratios[:2] == pytest.approx([least.upper, greatest.lower], rel=1e-9)
    if not quick:
        assert least.upper <= ratios.min() * (1 + 1e-9)
        assert least.exact or not (name in ("l2", "linf", "weights") or (name, k) == ("l1", 9))
        assert greatest.exact or name not in ("l1", "l2", "linf", "weights")


def test_the_accurate_product_survives_cancellation():
    A, B = gaussian(1, 6), gaussian(6, 1, seed=1)
    start = -(A @ B)
    found = accurate_product(A, B, start).item()
    terms = [
        (Fraction(a.real), Fraction(a.imag), Fraction(b.real), Fraction(b.imag))
        for a, b in zip(A[0], B[:, 0], strict=True)
    ]
    real = Fraction(start.item().real) + sum(a * c - b * d for a, b, c, d in terms)
    imaginary = Fraction(start.item().imag) + sum(a * d + b * c for a, b, c, d in terms)
    assert abs(found - complex(real, imaginary)) < 1e-29 < abs(found)


def test_a_tall_fit_on_the_circle():
    """z^5 is at distance 1 from the polynomials of lower degree."""
    z = np.exp(2j * np.pi * np.arange(12_000) / 12_000)
    fit = rrqr.min_norm(np.vander(z, 5), z**5 + 3j * z, "linf")
    assert 1 - 1e-9 < fit.lower_bound <= 1 + 1e-15
    assert fit.value == pytest.approx(1, rel=1e-9)
    assert rrqr.min_norm([[1], [1]], [1j, 3j], "linf").coef == pytest.approx([2j])


@pytest.mark.parametrize("method", ["refit", "truncate"])
@pytest.mark.parametrize("algorithm", ["atcheson", "elimination"])
def test_low_rank_meets_its_tolerance(method, algorithm):
    A = matrices.waves(80, 14, frequency=5)
    fit = rrqr.low_rank(A, None, "linf", method, algorithm=algorithm, rtol=1e-4)
    errors = rrqr.low_rank_errors(A, "linf", method, algorithm=algorithm)
    assert errors[fit.rank - 1] > 1e-4 >= abs(A - fit.toarray()).max() == pytest.approx(errors[fit.rank], rel=1e-4)


def test_users_functions_get_complex_arrays():
    A = gaussian(6, 4)
    own = rrqr.factorize(A, 2, backend=lambda V, b: np.linalg.lstsq(V, b)[0])
    np.testing.assert_allclose(own.R, rrqr.factorize(A, 2).R, atol=1e-13)
    np.testing.assert_allclose(rrqr.factorize(A, backend="cvxpy").diagonal, rrqr.factorize(A).diagonal, rtol=1e-6)
    assert rrqr.factorize(A, algorithm=lambda A, norm, rank: (*np.linalg.qr(A), range(4))).rank == 4
    with pytest.raises(ValueError, match="product"):
        rrqr.factorize(A, algorithm=lambda A, norm, rank: (*np.linalg.qr(A.real), range(4)))


def test_single_precision_is_announced():
    A = (gaussian(8, 2) @ gaussian(2, 6)).astype(np.complex64)
    with pytest.warns(rrqr.RankWarning, match="only 2 columns .* complex64"):
        assert rrqr.factorize(A).Q.dtype == np.complex128


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda A: rrqr.low_rank(A, 1, method="robust"), "real data only"),
        (lambda A: rrqr.low_rank(A, 1, method="refine"), "real data only"),
        (lambda A: ColumnSelector().fit(A), "not supported by the estimators"),
        (lambda A: rrqr.Weighted(1, A[0]), "must be real"),
        (lambda A: rrqr.factorize(A, rrqr.Convex(lambda x: cp.max(cp.hstack([x, -x])))), "fails on a complex vector"),
        (lambda A: rrqr.factorize(A, rrqr.Convex(lambda x: cp.norm1(x) + cp.norm1(x + cp.conj(x)))), "phase"),
        (lambda A: rrqr.factorize(A.real, backend=lambda V, b: 1j * np.ones(V.shape[1])), "must be real"),
    ],
)
def test_what_stays_real_is_refused(call, words):
    with pytest.raises((ValueError, rrqr.SolverError), match=words):
        call(gaussian(3, 3))
