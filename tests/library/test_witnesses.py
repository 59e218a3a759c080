import cvxpy as cp
import numpy as np
import pytest
from oracles import lp_distance

import rrqr

pytestmark = pytest.mark.filterwarnings("ignore::rrqr.GrowthWarning")


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("m", [1, 2, 5, 20, 40])
@pytest.mark.parametrize("p", [1, np.inf])
def test_well_conditioned_matrices_come_near_the_floor(p, m, backend):
    A, sharp = rrqr.worst_case(m, p), 2**m - 1 if p == 1 else 2 ** (m - 1)
    Q = rrqr.factorize(A, p, backend=backend).Q
    assert np.linalg.cond(A, p) < 10
    assert 0.8 * sharp <= np.linalg.norm(np.linalg.inv(Q), p) <= sharp


def test_l1_value_is_that_of_the_formula():
    Q = rrqr.factorize(rrqr.worst_case(10)).Q
    assert 1 / rrqr.min_gain(Q).lower == pytest.approx(2 * (2 - 1 / 40) ** 9 - 1, rel=1e-11)


@pytest.mark.parametrize("backend", ["auto", "cvxpy"])
@pytest.mark.parametrize("p", [1.01, 1.25, 1.5, 3, 8])
def test_lp_reaches_its_rate(p, backend):
    f = rrqr.factorize(rrqr.worst_case(20, p), p, backend=backend)
    assert list(f.perm) == list(range(20))
    assert 1 / rrqr.min_gain(f.Q, p).upper >= rrqr.witness_rate(p) ** 19 * (1 - 1e-6)


@pytest.mark.parametrize("p", [1.001, 1.1, 1.5, 1.75, 1.9, 1.95])
def test_rate_against_a_grid(p):
    t = np.geomspace(1e-9, 0.999, 200_000)
    best = ((1 - t) ** p + t ** (p - 1) * (1 - t)).max() ** (1 / p)
    assert best > 1
    assert [rrqr.witness_rate(p), rrqr.witness_rate(p / (p - 1))] == pytest.approx([best] * 2, rel=1e-8)


def test_norms_without_a_witness():
    with pytest.raises(ValueError, match="orthogonal"):
        rrqr.worst_case(5, "l2")
    with pytest.raises(ValueError, match="only for the ℓp"):
        rrqr.worst_case(2, rrqr.Weighted(1, [1, 2]))


@pytest.mark.parametrize(("p", "constant"), [(1.1, 1.57826), (1.25, 1.30266), (1.5, 1.09573), (1.75, 1.01786)])
def test_the_sharp_rate_is_the_norm_of_the_worst_step(p, constant):
    """The step f ↦ f − E f on two atoms, over a grid of their masses and of f."""
    t, angle = np.geomspace(1e-4, 0.5, 1500)[:, None], np.linspace(0, np.pi, 3000)
    a, b = np.cos(angle), np.sin(angle)
    mean = t * a + (1 - t) * b
    stretch = (t * abs(a - mean) ** p + (1 - t) * abs(b - mean) ** p) / (t * abs(a) ** p + (1 - t) * abs(b) ** p)
    assert rrqr.sharp_rate(p) * (1 - 1e-5) <= stretch.max() ** (1 / p) <= rrqr.sharp_rate(p)
    assert [rrqr.sharp_rate(p), rrqr.sharp_rate(p / (p - 1))] == pytest.approx([constant] * 2, abs=1e-5)


@pytest.mark.parametrize("p", [1.1, 1.5, 1.9, 3, 8])
def test_the_tall_witness_attains_the_sharp_rate(p):
    f = rrqr.factorize(rrqr.worst_case(130, p, columns=8), p)
    assert list(f.perm) == list(range(8))
    # The first coordinate of x, over ‖Q x‖, is at most 1 over column 0's distance from the others.
    assert 1 / lp_distance(f.Q[:, 1:], f.Q[:, 0], p) == pytest.approx(rrqr.sharp_rate(p) ** 7, rel=1e-6)
    assert rrqr.gain_floor(130, p, rank=8) <= rrqr.min_gain(f.Q, p).upper


def test_a_tall_witness_needs_its_rows():
    with pytest.raises(rrqr.SizeError, match=r"2\^7 rows"):
        rrqr.worst_case(100, 1.5, columns=8)


@pytest.mark.parametrize(("m", "r", "least"), [(24, 2, 1.25e7), (13, 2, 1400), (18, 3, 5000), (8, 1, 127), (3, 3, 0.9)])
def test_sums_of_the_largest_magnitudes(m, r, least):
    norm = rrqr.Convex(lambda x: cp.sum_largest(cp.abs(x), r))
    gain = rrqr.min_gain(rrqr.factorize(rrqr.worst_case(m, norm), norm).Q, norm)
    assert least <= 1 / gain.upper <= 1 / rrqr.gain_floor(m, norm) * (1 + 1e-9)


@pytest.mark.parametrize("p", [1 + 1e-9, 1.01, 1.5, 2 - 1e-9, 2, 2.5, 1e9])
def test_the_floor_lies_under_every_gain(p):
    floor = rrqr.gain_floor(12, p)
    assert 2**-12 < floor <= 1
    for A in (rrqr.matrices.gaussian(12, 12), rrqr.worst_case(12, 1.5 if p == 2 else p)):
        assert rrqr.min_gain(rrqr.factorize(A, p).Q, p).upper >= floor


def test_known_floors():
    assert rrqr.gain_floor(50, "l2") == 1
    assert 1 / rrqr.gain_floor(40, 1.5) == pytest.approx(139, abs=0.5)
