import json
import sys
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from lab import write
from rrqr.experiments import UserError, refute
from rrqr.experiments.conjectures.domains import DOMAINS
from rrqr.experiments.conjectures.language import ratio, read_claim
from rrqr.experiments.exact import check
from rrqr.experiments.refutation import attack

import rrqr


def attacked(claim, p, shape, evaluations=1500, options=None, **settings):
    m, n = shape if isinstance(shape, tuple) else (shape, shape)
    sample = attack(m, n, 0, rrqr.as_norm(p), options or {}, claim, evaluations=evaluations, **settings)
    return sample.A, sample.findings[0]


def inverse_norm(A, p):
    """From factors that HiGHS computed."""
    return np.linalg.norm(np.linalg.inv(rrqr.factorize(A, p, backend="highs").Q), p)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min_gian >= 1", "did you mean 'min_gain'"),
        ("growth <= 2m", "a product needs its"),
        ("growth = 2", "cannot read"),
        ("growth == 2", "the relation must be"),
        ("growth", "one inequality"),
        ("1 <= growth <= 2", "one inequality"),
        ("diagonal <= 2", "is a list"),
        ("growth[0] <= 2", "have entries"),
        ("diagonal[growth] <= 2", "an index may depend only"),
        ("sqr(m) >= growth", "did you mean 'sqrt'"),
        ("m <= 3", "says nothing about the matrix"),
        ("growth <= True", "only quantities"),
        ("growth <= 0x10", "decimal number"),
        ("growth <= __import__('os').getpid()", "only quantities"),
        ("growth <= 2 # or 3", "no meaning"),
        ("os.abort", "no module 'os' of your own"),
        ("numpy.zeros", "no module 'numpy' of your own"),
    ],
)
def test_mistakes_in_a_claim_are_pointed_out(text, message):
    with pytest.raises(ValueError, match=message):
        read_claim(text)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["diagonal[2] <= 1"], "diagonal[2] does not exist for a 2×2 matrix"),
        (["growth <= 1 / (m - 3)"], "has no value for a 3×3 matrix"),
        (["growth <= 2", "domain=spd", "size=3x2"], "only square matrices"),
        (["growth <= 2", "domain=symetric"], "did you mean 'symmetric'"),
        (["growth <= 2", "max_cond=0.5"], "max_cond must be"),
        (["growth <= 2", "matrix=svd"], "takes no matrix"),
        (["growth <= 2", "evaluation=5"], "did you mean 'evaluations'"),
        (["cond_a >= 1", "norm=weighted", "size=3x2"], "only in a plain ℓp norm"),
        (["growth <= ${oc.env:HOME}"], "no ${"),
    ],
)
def test_a_mistake_stops_the_command_before_anything_runs(cli, tmp_path, words, message):
    result = cli("refute", *words, "out=o")
    assert result.status == 2
    assert message in result.err
    assert not (tmp_path / "o").exists()


def test_the_three_readings_of_a_claim_agree():
    claim = read_claim("max(diagonal) ^ 2 − abs(-growth) / 0.1 ≥ prod(diagonal) * 4**-0.5 + sum(m, diagonal[m - 1])")
    values = {"diagonal": [3.0, 0.5], "growth": 1.5, "m": 2}
    exact = {name: check.Interval.around(Fraction(x)) for name, x in values.items() if name != "diagonal"}
    exact["diagonal"] = [check.Interval.around(Fraction(x)) for x in values["diagonal"]]
    assert claim.estimate(values | {"diagonal": np.array([values["diagonal"]])}) == (3.25, -6)
    assert [check.evaluate(side, exact.get).low for side in (claim.lesser, claim.greater)] == [3.25, -6]
    assert [ratio(*sides) > 1 for sides in ((3, -6), (-7, -6), (1, 0), (-1, 0), (3, 2))] == [1, 0, 1, 0, 1]


def test_intervals_hold_every_value():
    side = read_claim("(growth - 2)**2 * abs(growth - 2.5) / min(growth, 2) - growth**-3 <= 0")
    low, high = check.evaluate(side.lesser, lambda name: check.Interval.around(1, 3))
    assert all(low <= side.estimate({"growth": x})[0] <= high for x in np.linspace(1, 3, 101))


@pytest.mark.parametrize(("p", "m"), [(1, 2), (np.inf, 3)])
def test_a_counterexample_is_small_whole_unique_and_certified(p, m):
    A, row = attacked("min_gain >= 1 / m", p, m, evaluations=4000)
    assert row["verdict"] == "refuted exactly"
    assert row["unique"]
    assert row["untied"]
    assert (A.round() == A).all()
    assert np.abs(A).max() <= 9
    assert inverse_norm(A, p) / m == pytest.approx(row["ratio"])
    assert row["ratio"] > 1
    assert "is false" in check.conclusions(json.loads(row["certificate"]))[-1]


@pytest.mark.parametrize(
    ("claim", "p", "shape", "options"),
    [
        ("min_gain >= 1 / (2**m - 1)", 1, 3, {}),
        ("max_gain <= m", np.inf, 3, {}),
        ("max_gain <= 1", 1, (4, 2), {}),
        ("growth >= 1", np.inf, 2, {}),
        ("max_gain <= 1", 1, 3, {"pivoting": "strong"}),
        ("min_gain >= 1", 2, 3, {}),
        ("cond_q <= 1", 2, 3, {}),
        ("prod(diagonal) <= prod(sigma)", 2, 3, {}),
        ("prod(diagonal) >= prod(sigma)", 2, 3, {}),
        ("cond_a <= sigma[0] / sigma[-1]", 2, (2, 3), {}),
        ("sigma[0] >= diagonal[0]", np.inf, 2, {}),
        ("max_gain >= 1", 1.5, 2, {}),
        ("diagonal[1] <= diagonal[0]", 3, 2, {}),
    ],
)
def test_a_claim_that_holds_with_equality_is_reached_and_never_refuted(claim, p, shape, options):
    _, row = attacked(claim, p, shape, options=options)
    assert row["verdict"] == "not refuted"
    assert 0.97 < row["ratio"] <= 1
    assert row["evaluations"] == 1500


def test_equality_refutes_a_strict_claim_only_exactly():
    assert attacked("max_gain < 1", 1, 2, 300)[1]["verdict"] == "refuted exactly"
    assert attacked("max_gain < 1", 2, 2, 300)[1]["verdict"] == "not refuted"


def test_a_minimiser_need_not_be_unique_where_the_claim_does_not_depend_on_it():
    A, row = attacked("diagonal[-1] * cond_a <= m**2 * diagonal[0]", np.inf, 3, 20_000)
    diagonal = rrqr.factorize(A, np.inf, backend="highs").diagonal
    assert diagonal[-1] * np.linalg.cond(A, np.inf) > 9 * diagonal[0]
    assert np.abs(A).max() < 20
    assert not row["of_computed_q"]


def test_a_blind_search_nears_the_sharp_bound():
    A, _ = attacked("min_gain >= 1 / (2**m - 1)", 1, 5, 10_000, witnesses=False)
    assert inverse_norm(A, 1) > 0.9 * 31


@pytest.mark.parametrize(
    ("claim", "p"), [("growth <= 1.1", 1.25), ("min_gain >= 1 / sqrt(m)", 1), ("sigma[0] <= 2", 1)]
)
def test_other_norms_and_irrational_figures_are_refuted_numerically(claim, p):
    A, row = attacked(claim, p, 3)
    f = rrqr.factorize(A, p, backend="cvxpy")
    figures = {"growth": f.growth, "min_gain": rrqr.min_gain(f.Q, p).upper, "sigma": np.linalg.svd(A)[1], "m": 3}
    assert row["verdict"] == "refuted numerically"
    assert not eval(claim, {"sqrt": np.sqrt}, figures)


IN_DOMAIN = {
    "any": lambda A: True,
    "nonnegative": lambda A: A.min() >= 0,
    "symmetric": lambda A: (A == A.T).all(),
    "spd": lambda A: (A == A.T).all() and np.linalg.eigvalsh(A)[0] > 0,
    "correlation": lambda A: IN_DOMAIN["spd"](A) and (A.diagonal() == 1).all(),
    "triangular": lambda A: not np.tril(A, -1).any(),
}


@pytest.mark.parametrize("domain", DOMAINS)
def test_counterexamples_stay_in_the_domain_and_under_the_cap(domain):
    A, row = attacked("min_gain >= 0.6", 1, 3, domain=domain, max_cond=8)
    assert row["verdict"] == "refuted exactly"
    assert IN_DOMAIN[domain](A)
    assert np.linalg.cond(A, 1) <= 8 * (1 + 1e-12)
    assert inverse_norm(A, 1) > 1 / 0.6


@pytest.mark.parametrize(("shape", "options"), [((4, 2), {}), ((2, 4), {}), ((3, 3), {"rank": 2})])
def test_rectangular_weighted_and_truncated(shape, options):
    norm = rrqr.Weighted("linf", np.arange(1.0, shape[0] + 1))
    A, row = attacked("cond_q <= 1.5", norm, shape, options=options)
    Q = rrqr.factorize(A, norm, **options).Q
    assert A.shape == shape
    assert row["verdict"] == "refuted exactly"
    assert rrqr.max_gain(Q, norm).lower / rrqr.min_gain(Q, norm).upper == pytest.approx(row["lesser"])


def test_singular_matrices_count_where_the_claim_names_the_rank():
    A, row = attacked("rank >= n", 1, 2, 400)
    assert row["verdict"] == "refuted exactly"
    assert np.linalg.matrix_rank(A) == 1


OURS = """
import numpy as np
def trace(A, f):
    return abs(np.trace(f.Q)), 1.5
def reconstructs(A, f):
    return np.abs(A[:, f.perm] - f.Q @ f.R).max(), 0
def frail(A, f):
    assert len(A) < 3, "too large"
    return True
def positive(A):
    return (A > 0).all()
def gram(X):
    return X @ X.T
"""


def test_functions_and_domains_of_the_users_own(cli, tmp_path):
    write(tmp_path, {"mine/ours.py": OURS})
    common = {"config_dir": "mine", "size": 2, "evaluations": 800, "out": "o"}
    positive, gram = refute("ours.trace", domain=["ours.positive", "ours.gram"], **common)
    assert positive.matrix.min() > 0
    assert IN_DOMAIN["spd"](gram.matrix)
    for finding in (positive, gram):
        assert finding.verdict == "refuted numerically"
        assert abs(np.trace(rrqr.factorize(finding.matrix).Q)) > 1.5
    assert refute(sys.modules["ours"].reconstructs, **common)[0].verdict == "not refuted"
    with pytest.raises(UserError, match="plain function in a module"):
        refute(lambda A, f: True, **common)
    write(tmp_path, {"mine/ours.py": OURS.replace("1.5", "1.6")})
    assert (
        "another version"
        in cli("refute", "ours.trace", "-cd=mine", "domain=ours.gram", "size=2", "evaluations=800", "out=o").out
    )


def test_failed_runs_withhold_the_verdict(cli, tmp_path):
    write(tmp_path, {"ours.py": OURS})
    result = cli("refute", "ours.frail", "size=2,3", "evaluations=50", "out=o")
    assert result.status == 1
    assert "WITHHELD: ours.frail" in result.out
    assert "1 of 2 runs failed" in result.out
    assert "too large" in result.out


def test_the_command_stores_resumes_repeats_and_leaves_a_certificate(cli):
    words = "refute", "growth <= 2", "size=2,3", "evaluations=1500"
    first, again, elsewhere = cli(*words, "out=o"), cli(*words, "out=o"), cli(*words, "hydra/launcher=joblib", "out=p")
    assert "2 skipped" in again.out
    assert "None was found at 2×2, in 1,500 tries" in first.out
    assert (
        len({result.out.split("REFUTED EXACTLY")[1].split("To check")[0] for result in (first, again, elsewhere)}) == 1
    )
    assert cli("check", first.out.split()[-1]).status == 0
    assert cli("replay", pd.read_parquet("o/runs").run_id[0], "o").status == 0
    (only_larger,) = refute("growth <= 1.2", size=3, evaluations=500, out="o")
    assert only_larger.matrix.shape == (3, 3)


def test_a_study_lists_claims_without_any_code(cli, tmp_path):
    study = """
claims:
  - max_gain <= 1
  - {claim: growth <= 1.2, norm: [l1, linf]}
  - {claim: rrqr.experiments.refutation.guarantees.narrow_bounds}
sweeps:
  main: size=4
"""
    write(tmp_path, {"mine/study/guess.yaml": study})
    assert cli("run", "-cd", "mine", "study=guess", "size=3", "out=o").status == 0
    printed = " ".join(cli("report", "o", "-cd", "mine").out.split())
    assert "NOT REFUTED: max_gain <= 1, in l1. No counterexample among 54,000 matrices, which proves nothing" in printed
    assert "REFUTED EXACTLY: growth <= 1.2, in linf" in printed
    assert "REFUTED NUMERICALLY: A false bound, as a test" in printed
    page = (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert page.count('<code class="matrix">') == 3
    assert "growth &lt;= 1.2" in page
    assert (tmp_path / "o/figures/guess_claims_ratios.png").exists()
    assert "Study guess" in page
    rows = pd.read_parquet("o/findings").query("claim.str.endswith('narrow_bounds')")
    bounds = rrqr.error_bounds(rows.matrix.iloc[0].reshape(3, 3), 1)
    assert bounds.upper > 2.2 * bounds.lower
