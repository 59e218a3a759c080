import itertools
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from lab import write
from rrqr.experiments import UserError, maximize, refute
from rrqr.experiments.exact import check
from rrqr.experiments.maximization import best_matrix
from rrqr.experiments.maximization.table import rounded_down
from vertices import best_fits

import rrqr

pytestmark = pytest.mark.filterwarnings("ignore")


def best(expression, p, shape, evaluations, options=None, **keys):
    m, n = shape if isinstance(shape, tuple) else (shape, shape)
    keys = {"evaluations": evaluations, "witnesses": False} | keys
    sample = best_matrix(m, n, 0, rrqr.as_norm(p), options or {}, expression, **keys)
    assert sample.maxima[0]["evaluations"] == evaluations
    return sample.A, sample.maxima[0]


def growth_by_vertices(A, l1):
    """For a square matrix whose minimisers are unique."""
    left, Q, entries = [list(map(Fraction, column)) for column in A.T], [], []
    while left:
        fits = [best_fits(Q, a, l1) for a in left]
        pivot = max(range(len(left)), key=lambda i: fits[i][0])
        a, (distance, (c,)) = left.pop(pivot), fits[pivot]
        Q.append([(x - sum(t * q[i] for t, q in zip(c, Q, strict=True))) / distance for i, x in enumerate(a)])
        entries += [distance, *map(abs, c)]
    return max(entries) / entries[0]


@pytest.mark.parametrize("p", [1, np.inf])
def test_growth_nears_its_supremum_with_an_exact_certificate(p):
    A, row = best("growth", p, 4, 30_000)
    assert 0.97 * 8 < row["value"] < 8
    assert rrqr.factorize(A, p).growth == pytest.approx(row["value"], rel=1e-8)
    assert row["unique"]
    assert row["value"] <= growth_by_vertices(A, p == 1) <= row["value"] * (1 + 1e-8)
    assert row["exact"]
    assert "growth is at least 7." in check.conclusions(json.loads(row["certificate"]))[-1]
    assert (A.round() == A).all()


def last_pivot_in_l2(A):
    """In fractions. LAPACK knows the norms only to 1e-8 when it pivots, and the best matrices have ties that close."""
    left = [np.array(list(map(Fraction, column))) for column in A.T]
    while left:
        pivot = left.pop(max(range(len(left)), key=lambda i: left[i] @ left[i]))
        left = [a - (a @ pivot) / (pivot @ pivot) * pivot for a in left]
    return float(pivot @ pivot) ** 0.5


def test_following_the_ridge_finds_kahans_limit():
    A, row = best("diagonal[-1] / sigma[-1]", 2, 8, 40_000)
    attained = last_pivot_in_l2(A) / scipy.linalg.svdvals(A)[-1]
    assert 0.98 * np.sqrt((4**7 + 2) / 3) < row["value"] <= attained * (1 + 1e-6)


def test_a_smooth_norm_reaches_its_sharp_rate():
    _, row = best("growth", 3, 2, 4000)
    assert 0.999 * rrqr.sharp_rate(3) < row["value"] <= rrqr.sharp_rate(3)
    assert not row["of_computed_q"]


def test_greedy_against_the_best_columns():
    A, row = best("error / best_error", 2, 3, 15_000, {"rank": 2})
    errors = {
        chosen: np.linalg.norm(A - A[:, chosen] @ np.linalg.lstsq(A[:, chosen], A)[0], axis=0).max()
        for chosen in itertools.combinations(range(3), 2)
    }
    greedy = tuple(sorted(scipy.linalg.qr(A, pivoting=True)[2][:2]))
    assert 1.95 < row["value"] <= errors[greedy] / min(errors.values()) * (1 + 1e-6)


def test_the_conditioned_basis_in_linf():
    _, row = best("1 / min_gain", np.inf, 4, 10_000, {"basis": "conditioned"})
    assert 1.499 < row["value"] <= 1.5


@pytest.mark.parametrize("expression", ["coefficient", "error / best_error", "sigma[1] / sigma_chosen[1]"])
def test_quantities_at_rank_k_in_l1(expression):
    _, row = best(expression, 1, (3, 4), 3000, {"rank": 2})
    assert row["value"] > 1.5
    assert row["exact"] == ("sigma" not in expression)
    certificate = json.loads(row["certificate"])
    assert ("is at least" in check.conclusions(certificate)[-1]) == row["exact"]


def test_a_negative_value_and_a_cap():
    A, row = best("-min_gain", 1, 3, 3000, domain="spd", max_cond=4)
    assert row["value"] == pytest.approx(-rrqr.min_gain(rrqr.factorize(A).Q).upper)
    assert np.linalg.cond(A, 1) <= 4
    assert {"domain", "max_cond"} <= json.loads(row["certificate"]).keys()


@pytest.mark.parametrize(("value", "shown"), [(2.0, "2"), (1.99999999, "1.999999"), (-0.12345671, "-0.1234568")])
def test_what_is_printed_is_a_lower_bound_too(value, shown):
    assert rounded_down(value) == shown


def test_the_command_prints_the_table_and_leaves_its_proofs(cli):
    words = "maximize", "growth", "norm=linf", "size=2,3,4,5", "evaluations=6000", "out=o"
    printed = cli(*words).out
    assert "LOWER BOUNDS on the supremum of growth, in linf" in printed
    assert "climbs at best" in printed
    assert "growth is at least 1" in cli("check", printed.split()[-1]).out
    assert "4 skipped" in cli(*words).out

    table = maximize("growth", norm="linf", size=[2, 3, 4, 5], evaluations=6000, out="o")
    assert list(table.m) == [2, 3, 4, 5]
    for row in table.itertuples():
        assert 0.9 < row.value / 2 ** (row.m - 1) < 1
        np.testing.assert_array_equal(np.loadtxt(f"o/matrix-{row.run_id}.csv", delimiter=","), row.A)
    assert cli("replay", table.run_id[0], "o").status == 0
    assert "LOWER BOUNDS: The supremum of growth, in linf" in cli("report", "o").out
    assert Path("o/figures/maximize_bounds.png").exists()


def test_starts_from_a_file_and_from_arrays(cli):
    witness = rrqr.worst_case(7, "l1")
    np.savetxt("my start.csv", witness, delimiter=",")
    keys = {"evaluations": 5, "witnesses": False, "out": "o"}
    from_array = maximize("1 / min_gain", start=witness, **keys)
    assert from_array.value.item() >= (1 - 1e-9) / rrqr.min_gain(rrqr.factorize(witness).Q).upper
    result = cli("maximize", "1 / min_gain", "start=my start.csv", "evaluations=5", "witnesses=false", "out=o")
    assert "1 skipped" in result.out  # The matrix is in the run's id, and not its file.
    Path("my start.csv").unlink()
    assert cli("replay", from_array.run_id.item(), "o").status == 0

    (finding,) = refute("min_gain >= 1 / m**2", start=[np.eye(2), witness], **keys)
    assert finding.verdict == "refuted exactly"
    assert list(finding.sizes.m) == [2, 7]


def test_a_start_that_is_not_used_is_announced(cli):
    Path("a.csv").write_text("1,2\n2,4\n")
    common = "maximize", "growth", "start=a.csv", "--dry-run"
    assert "does not have full rank, and is left out" in cli(*common).err
    assert "changed by the map into the domain" in cli(*common, "domain=triangular").err
    assert "start has no 3×3 matrix" in cli(*common, "size=2,3").err
    with pytest.raises(UserError, match="add 2x2 to size"):
        maximize("growth", start="a.csv", size=3, out="o")
    with pytest.raises(UserError, match=r"start\[0, 1\]"):
        maximize("growth", start=[[1, np.nan], [0, 1]], out="o")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["growth <= 2"], "this is a claim"),
        (["error"], "error is 0 for every 2×2 matrix"),
        (["coefficient", "size=4x3"], "needs a column that is not chosen"),
        (["best_error", "size=14", "rank=7"], "would try 3,432 sets"),
        (["sigma_chosen[2]", "size=4", "rank=2"], "does not exist"),
        (["growth", "start=absent.csv"], "absent.csv"),
    ],
)
def test_a_mistake_stops_the_command_before_anything_runs(cli, words, message):
    result = cli("maximize", *words, "out=o")
    assert result.status == 2
    assert message in result.err
    assert not Path("o").exists()


def test_a_function_and_a_failed_size(cli, tmp_path):
    write(tmp_path, {"ours.py": "def trace(A, f):\n    assert len(A) < 3, 'too large'\n    return f.Q.trace()\n"})
    result = cli("maximize", "ours.trace", "norm=l2", "size=2,3", "evaluations=600", "out=o")
    assert result.status == 1
    assert "too large" in result.out
    assert 1.99 < pd.read_parquet("o/maxima").value.item() <= 2
