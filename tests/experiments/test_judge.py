"""No true statement is refuted, and the judge's intervals hold the true values."""

import itertools
import json
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
from lab import write
from rrqr.experiments import refute
from rrqr.experiments.conjectures.conjecture import Conjecture
from rrqr.experiments.conjectures.domains import DOMAINS
from rrqr.experiments.conjectures.judge import judge
from rrqr.experiments.conjectures.language import ClaimFunction, read_claim, read_expression
from rrqr.experiments.conjectures.minimisers import residual_error
from rrqr.experiments.exact import check
from rrqr.experiments.refutation import attack

import rrqr

pytestmark = pytest.mark.filterwarnings("ignore")

EXPONENTS = [1, 1.05, 1.3, 2, 2.5, 3, 5, 10, 20, np.inf]


def both_ways(left, right):
    return [f"{left} <= {right}", f"{left} >= {right}"]


def largest_column(A, f):
    return f.norm.columns(A).max()


def function(name, sides):
    return ClaimFunction(name, sides)


def equalities(p, m, n, domain, options):
    """Statements that hold with equality on every matrix of this setting."""
    k, greedy = min(m, n, options.get("rank", m)), options.get("pivoting", "greedy") == "greedy"
    residual = options.get("basis", "residual") == "residual"
    claims = ["growth * m >= m * diagonal[0] / max(diagonal)"] if greedy else []
    claims += both_ways("cond_q * min_gain", "max_gain")
    if greedy:
        claims += [*both_ways("max(diagonal)", "diagonal[0]"), *both_ways("min(diagonal)", "diagonal[-1]")]
        claims += [function("first", lambda A, f: (f.diagonal[0], largest_column(A, f)))]
        claims += [function("first flag", lambda A, f: bool(f.diagonal[0] >= largest_column(A, f)))]
    if p == 2:
        claims += [*both_ways("min_gain", "1"), *both_ways("prod(diagonal)", "prod(sigma_chosen)")]
        claims += both_ways("cond_a", "sigma[0] / sigma[-1]")
        claims += [function("orthogonal", lambda A, f: (np.abs(f.Q.T @ f.Q - np.eye(k)).max(), 0))]
    if p == 2 and m == n == k:
        claims += [function("volume", lambda A, f: bool(abs(np.linalg.det(A)) <= np.prod(f.diagonal)))]
    if domain == "triangular" and not greedy and m == n and p < np.inf:  # The true Q is a diagonal of signs.
        claims += [*both_ways("min_gain", "1"), "min_gain >= 0.999", "max_gain <= 1.001"]
        claims += [function("diagonal Q", lambda A, f: (np.abs(np.triu(f.Q, 1)).max(), 1e-3))]
        claims += [function("diagonal Q flag", lambda A, f: bool(np.abs(np.triu(f.Q, 1)).max() < 1e-3))]
    if residual:
        claims += [function("unit", lambda A, f: (f.norm.columns(f.Q).max(), 1.0))]
    if k == min(m, n):
        claims += [function("product", lambda A, f: (np.abs(A[:, f.perm] - f.Q @ f.R).max(), 0))]
    else:
        claims += ["best_error <= error"]
    return claims


@pytest.mark.parametrize("p", EXPONENTS)
def test_a_statement_that_holds_with_equality_is_never_refuted(p):
    rng, rulings = np.random.default_rng(EXPONENTS.index(p)), 0
    settings = [{}, {"basis": "conditioned"}, {"pivoting": "none"}, {"rank": 2}]
    for domain, options in itertools.product(DOMAINS.values(), settings):
        m = int(rng.integers(2, 5))
        n = m if domain.is_symmetric or options == {"pivoting": "none"} else int(rng.integers(2, 5))
        graded = rng.standard_normal((m, n)) * rng.choice([1, 0.3, 0.01]) ** np.arange(m)[:, None]
        A = domain.member(graded * 10.0 ** rng.choice([-60, -5, 0, 3, 60]))
        for claim in equalities(p, m, n, domain.name, options):
            statement = read_claim(claim) if isinstance(claim, str) else claim
            try:
                ruling = judge(Conjecture.checked(statement, m, n, rrqr.Lp(p), options, domain.name), A)
            except check.Undefined:
                continue
            assert not ruling.refutes, (statement.text, domain.name, options, A)
            rulings += 1
    assert rulings > 150


def true_residual(V, b, p):
    """By bisection on the slope, nested for two columns. That is accurate however flat the norm is."""

    def slope(r, v):
        return np.sign(r) * np.abs(r / np.abs(r).max()) ** (p - 1) @ v

    def least(b, columns):
        if not columns:
            return b
        *inner, v = columns
        reach = 1e3 * np.abs(b).max() / np.abs(v).max()
        c = scipy.optimize.brentq(lambda c: slope(least(b - c * v, inner), v), -reach, reach, xtol=1e-15, maxiter=500)
        return least(b - c * v, inner)

    return least(b, list(V.T))


@pytest.mark.parametrize("p", [1.05, 1.5, 2, 2.5, 3, 10, 20])
def test_the_intervals_hold_the_values_that_bisection_finds(p):
    rng = np.random.default_rng(0)
    for weights in (np.ones(4), np.array([1, 5, 0.2, 2])):
        A = rng.standard_normal((4, 3))
        norm = rrqr.Weighted(p, weights)
        perm = rrqr.factorize(A, norm, rank=2).perm
        B = weights[:, None] * A[:, perm]
        residuals = np.array([true_residual(B[:, :j], B[:, j], p) for j in range(3)]).T
        distances = np.linalg.norm(residuals, p, axis=0)
        R = np.linalg.lstsq(residuals[:, :2] / distances[:2], B - residuals * [0, 0, 1])[0]
        others = [true_residual(np.delete(B, j, 1), B[:, j], p) for j in range(3)]
        expected = {
            "diagonal[1]": distances[1],
            "error": distances[2],
            "best_error": np.linalg.norm(others, p, axis=1).min(),
            "growth": np.abs(R).max() / distances[0],
            "coefficient": np.abs(np.linalg.solve(R[:, :2], R[:, 2])).max(),
            "sigma_chosen[-1]": np.linalg.svd(A[:, perm[:2]])[1][-1],
        }
        for name, value in expected.items():
            conjecture = Conjecture.checked(read_expression(name), 4, 3, norm, {"rank": 2})
            low, high = judge(conjecture, A).lesser
            assert low <= value <= high, name
            assert high < low * Fraction(1.001 if p <= 3 else 20), name
            assert conjecture.trials(A[None]).ratio[0] == pytest.approx(value, rel=1e-4), name


@pytest.mark.parametrize("p", [1.05, 1.5, 2, 2.2, 3, 6, 20])
def test_the_error_bound_of_a_residual_holds_where_the_norm_is_flat(p):
    rng = np.random.default_rng(1)
    for _ in range(200):
        # The minimiser is known, since its dual vector is orthogonal to the span by construction.
        best = rng.standard_normal(5) * rng.choice([0, 1e-3, 1, 1], 5) + np.eye(5)[0]
        dual = np.sign(best) * np.abs(best) ** (p - 1)
        U = np.linalg.qr(np.column_stack([dual, rng.standard_normal((5, 2)) * (rng.random((5, 1)) < 0.7)]))[0].T[1:3]
        r = best + 10 ** rng.uniform(-12, -1) * rng.standard_normal(2) @ U
        size = np.linalg.norm(r, p)
        gap = max(1 - np.linalg.norm(best, p) / size, 0)
        assert np.linalg.norm(r - best, p) / size <= residual_error(U, r, gap, p)


def test_the_small_singular_values_of_an_ill_conditioned_matrix_are_bounded_closely():
    A = np.array([[1, 1], [1, 1 + 2.0**-40]])
    sigma = judge(Conjecture.checked(read_expression("sigma[0] * sigma[1]"), 2, 2, rrqr.Lp(2), {}), A).lesser
    assert 2.0**-40 * (1 - 1e-8) < sigma.low < 2.0**-40 < sigma.high < 2.0**-40 * (1 + 1e-8)


def attacked(claim, p, m, evaluations=1500, options=None, **keys):
    return attack(m, m, 0, rrqr.as_norm(p), options or {}, claim, evaluations=evaluations, **keys).findings[0]


@pytest.mark.parametrize("p", [3, 5, 10])
def test_a_flat_norm_does_not_refute_a_claim_about_the_true_q(p):
    row = attacked("min_gain >= 0.999", p, 2, options={"pivoting": "none"}, domain="triangular")
    assert row["verdict"] == "not refuted"


def test_a_search_falls_back_on_a_matrix_that_it_can_judge():
    """The highest ratios are at condition numbers where the function's margin is larger than its sides."""
    claim = "diagonal[-1] <= 20 * sigma[-1]"
    assert attacked(claim, 2, 7, 30_000, witnesses=False)["verdict"] == "refuted numerically"


def test_a_cap_that_is_only_bounded_loosely_is_still_proven():
    row = attacked("min_gain >= 0.85", 1.5, 3, 6000, max_cond=2.0)
    A = row["matrix"].reshape(3, 3)
    assert row["verdict"] == "refuted numerically"
    assert rrqr.max_gain(A, 1.5).upper / rrqr.min_gain(A, 1.5).lower <= 2.001


OURS = """
import numpy as np
def stochastic(X):
    return np.abs(X) / np.abs(X).sum(0)
def orthogonal(X):
    return np.linalg.qr(X)[0]
def shifted(X):
    return X @ X.T + np.eye(len(X))
def rank_one(X):
    return np.outer(X[:, 0], X[0])
def volume(A, f):
    return abs(np.linalg.det(A)) <= np.prod(f.diagonal)
def same_volume(A, f):
    return abs(np.linalg.det(A)) == np.prod(f.diagonal)
def small_growth(A, f):
    return f.growth <= 1.2
def first_wins(A, f):
    return f.perm[0], 0.5
def unitary(A, f):
    return np.abs(f.Q.T @ f.Q - np.eye(len(A))).max(), 0
def cosine(A, f):
    x = f.diagonal[-1] / f.diagonal[0]
    return 1 - np.cos(x), x * x / 2
def cosine_ratio(A, f):
    return np.divide(*cosine(A, f))
def cosine_flag(A, f):
    return np.less_equal(*cosine(A, f))
def sine(A, f):
    x = f.diagonal[-1] / f.diagonal[0]
    return x - np.sin(x), x**3 / 6
def patchy(A, f):
    return (np.nan if A[0, 0] > 0 else f.growth), 100
"""


@pytest.fixture
def ours(cli, tmp_path):
    """Attack a claim in this process, with the module above at hand."""
    write(tmp_path, {"ours.py": OURS})
    assert cli("refute", "ours.volume", "--dry-run").status == 0
    return attacked


@pytest.mark.parametrize(
    ("claim", "p", "domain"),
    [
        ("diagonal[0] <= 1", 1, "stochastic"),
        ("diagonal[0] >= 1", 1, "stochastic"),
        ("ours.first_wins", 2, "orthogonal"),
        ("cond_a <= 1", 2, "orthogonal"),
        ("diagonal[0] <= 1", np.inf, "orthogonal"),
        ("rank >= n", 1, "shifted"),
        ("sigma[-1] >= 1", 1, "shifted"),
        ("rank <= 1", np.inf, "rank_one"),
    ],
)
def test_rounding_in_a_domain_of_the_users_refutes_nothing(ours, claim, p, domain):
    assert ours(claim, p, 2, domain=f"ours.{domain}")["verdict"] == "not refuted"


def test_a_counterexample_from_a_domain_of_the_users_is_not_called_exact(ours):
    row = ours("min_gain >= 0.6", 1, 2, domain="ours.stochastic")
    assert row["verdict"] == "refuted numerically"
    assert "domain" not in json.loads(row["certificate"])


def test_rounding_in_a_function_refutes_nothing(ours):
    assert ours("ours.unitary", 2, 3, 600, start=1e-60 * rrqr.matrices.gaussian(3, 3))["verdict"] == "not refuted"
    assert ours("ours.same_volume", 2, 3, 300)["verdict"] == "withheld"


@pytest.mark.parametrize("claim", ["cosine", "cosine_ratio", "cosine_flag", "sine"])
def test_cancellation_inside_a_function_refutes_nothing(ours, claim):
    assert ours(f"ours.{claim}", 2, 2, 1000)["verdict"] in ("not refuted", "withheld")


@pytest.mark.parametrize("gap", [1e-10, 1e-15])
def test_a_start_at_the_edge_of_its_domain_is_judged_as_it_is(gap):
    start = np.array([[1, 1 - gap], [1 - gap, 1]])
    row = attacked(f"cond_a <= {1 / gap:.0e}", 1, 2, 10, domain="correlation", start=start)
    assert row["verdict"] == "refuted exactly"


def test_flags(ours):
    common = {"size": 2, "evaluations": 300, "out": "o"}
    (equality,) = refute("ours.volume", norm="l2", **common)
    assert equality.verdict == "withheld"
    assert "Return both sides" in str(equality)
    (false,) = refute("ours.small_growth", **common)
    assert false.verdict == "refuted numerically"
    assert rrqr.factorize(false.matrix).growth > 1.2
    assert "ratio" not in str(false)


def test_a_finding_counts_the_matrices_without_a_value(ours):
    (finding,) = refute("ours.patchy", size=2, evaluations=300, out="o")
    assert 10 < finding.undefined < 300
    assert f"no value (NaN) on {finding.undefined} of the 300 matrices" in str(finding)


@pytest.mark.parametrize(
    ("claim", "keys", "words"),
    [
        ("max_gain <= 1", {}, "So the claim is sharp if it is true"),
        ("min_gain >= 1 / 3", {}, "So the claim may be sharp"),
        ("max_gain <= 0.9999999", {}, "it fails by a hair, with a ratio of 1 + 1e-07"),
        ("max_gain < 1", {}, "the sides are equal"),
        ("min_gain >= 0.999", {"norm": "l10", "domain": "triangular", "pivoting": "none"}, "That is unproven"),
        ("min_gain >= 0.6", {"pivoting": "none"}, "This speaks of the computed Q"),
    ],
)
def test_a_finding_says_what_happened(cli, claim, keys, words):
    (finding,) = refute(claim, size=2, evaluations=8000, out="o", **keys)
    assert words in str(finding)


def test_a_certificate_states_the_domain_and_the_cap():
    certificate = json.loads(attacked("min_gain >= 0.6", 1, 3, domain="spd", max_cond=8)["certificate"])
    said = check.conclusions(certificate)
    assert "A lies in the domain 'spd'." in said
    assert "cond(A) is at most 8." in said


def test_rounding_in_a_hilbert_matrix_refutes_nothing():
    A = rrqr.matrices.hilbert(9, 9)
    with warnings.catch_warnings(action="ignore"):
        for claim in both_ways("prod(diagonal)", "prod(sigma)"):
            conjecture = Conjecture.checked(read_claim(claim), 9, 9, rrqr.Lp(2), {})
            assert conjecture.trials(A[None]).ratio[0] != 1
            assert not judge(conjecture, A).refutes
