"""The benchmark's checks. Nothing here depends on a time."""

from dataclasses import replace

import pytest
from rrqr.experiments.benchmark import baselines, fits, stress
from rrqr.experiments.benchmark.cases import StressCase
from rrqr.experiments.benchmark.timing import Line, check

import rrqr

A = rrqr.matrices.svd(8, 8, cond=10)


@pytest.mark.parametrize("name", ["highs_peer", "cvxpy_peer", "r_peer"])
def test_the_peers_confirm_our_pivots_and_reject_wrong_ones(name):
    if name == "r_peer" and not baselines.has_r():
        pytest.skip("R with quantreg is absent")
    peer, f = getattr(baselines, name), rrqr.factorize(A)
    assert baselines.time_loop(A, f, peer, whole=True)[1] is False
    with pytest.raises(AssertionError, match="against our pivot"):
        baselines.time_loop(A, replace(f, R=0.99 * f.R), peer, whole=True)


def test_an_l2_factorization_does_not_pass_for_l1():
    check(A, rrqr.factorize(A), 8)
    with pytest.raises(AssertionError, match="norm 1"):
        check(A, replace(rrqr.factorize(A, "l2"), norm=rrqr.Lp(1)), 8)


def test_a_missed_target_is_marked():
    assert [Line("", "", figure, least=2, most=5).missed for figure in (1, 3, 6, None)] == [True, False, True, False]


def test_the_peers_of_a_tall_fit_reach_the_optimum():
    V, b = rrqr.matrices.gaussian(2000, 3), rrqr.matrices.gaussian(2000, 1, seed=1)[:, 0]
    assert fits.by_row_generation(V, b) == pytest.approx(rrqr.min_norm(V, b, "linf").coef, abs=1e-8)
    if baselines.has_r():
        assert fits.by_quantreg(V, b, "fn")[1] == pytest.approx(rrqr.min_norm(V, b, "l1").coef, abs=1e-5)


def test_a_short_stress_run(cli):
    result = cli("stress", "--cases", 60, "--jobs", 1)
    assert result.status == 0
    assert "60 cases" in result.out
    assert ": 0 failed" in result.out


@pytest.mark.parametrize("case", [40885, 501633])
def test_stress_cases_very_near_l1(cli, case):
    assert cli("stress", "--cases", 1, "--seed", case, "--jobs", 1).status == 0


@pytest.mark.parametrize("p", [1, 1.4, float("inf")])
def test_the_stress_check_sees_wrong_distances_and_wrong_pivots(p):
    G = rrqr.matrices.gaussian(12, 8)

    def found(matrix, f):
        case = StressCase(matrix, "", "", p, None, "conditioned", "greedy")
        return " ".join(fault for seed in range(20) for fault in stress.faults(case, f, seed))

    f = rrqr.factorize(G, p)
    assert found(G, f) == ""
    assert "or less" in found(G, replace(f, Q=f.Q / 1.001, R=f.R * 1.001))
    assert "beyond the pivot's" in found(G, replace(f, Q=f.Q * 1.001, R=f.R / 1.001))
    assert "differs from Q R" in found(G + 1e-10, f)
