"""Verdicts on the user's own domains, claims, back ends and algorithms."""

import json
import sys

import numpy as np
import pytest
from lab import write
from rrqr.experiments import maximize, refute
from rrqr.experiments.exact import check
from rrqr.experiments.maximization import best_matrix
from rrqr.experiments.refutation import attack

import rrqr

OURS = """
import numpy as np
import scipy.linalg

def centred(X):
    return X - X.mean(0)
def rotation(X):
    return scipy.linalg.expm(X - X.T)
def whitened(X):
    return np.linalg.solve(np.linalg.cholesky(X.T @ X), X.T).T
def single(X):
    return np.linalg.qr(X.astype(np.float32))[0]
def shifted(X):
    return centred(X + 1e6)
def clipped(X):
    return X.clip(-1, 1)
def relu(X):
    return np.maximum(X, 0)
def rank_two(X):
    return X[:, :2] @ X[:2]
def signs(X):
    return np.where(X < 0, -1.0, 1.0)
def whole(X):
    return np.floor(2 * X)
def thirds(X):
    return np.where(X < 0, -1.0, 1.0) / 3
def positive(A):
    return (A > 0).all()
def symmetric(A):
    return (A == A.T).all() and (A > 0).all()

def checks_its_factors(A, f):
    assert np.allclose(A[:, f.perm], f.Q @ f.R)
    assert np.allclose(f.norm.columns(f.Q), 1)
    assert not np.tril(f.R, -1).any()
    return abs(np.trace(f.Q)), 1.5
def spoils_its_factors(A, f):
    pivot = f.R[0, 0]
    np.fill_diagonal(f.R, 0)
    return np.abs(f.R).max(), pivot
def asserts(A, f):
    assert A.shape == (9, 9)
def cube(A):
    return A.ravel() ** 2 - 1
def columns_sum_to_one(A):
    return np.abs(A).sum(0) - 1
def volume(A):
    return abs(np.linalg.det(A))

def gram_schmidt(A, norm, rank):
    "Classical Gram-Schmidt, which loses orthogonality."
    Q, R = np.zeros(A.shape), np.zeros(A.shape)
    for j, a in enumerate(A.T):
        R[:j, j] = Q[:, :j].T @ a
        R[j, j] = norm(left := a - Q @ R[:, j])
        Q[:, j] = left / R[j, j]
    return Q, R, range(len(A))
def cholesky_qr(A, norm, rank):
    R = np.linalg.cholesky(A.T @ A).T
    return scipy.linalg.solve_triangular(R, A.T, trans="T").T, R, range(len(A))
def no_pivots(A, norm, rank):
    L, U = np.eye(len(A)), A.copy()
    for j in range(len(A)):
        L[j + 1 :, j] = U[j + 1 :, j] / U[j, j]
        U[j + 1 :] -= np.outer(L[j + 1 :, j], U[j])
    return L, np.triu(U), range(len(A))
def householder(A, norm, rank):
    Q, R, perm = scipy.linalg.qr(A, pivoting=True)
    return Q[:, :rank], R[:rank], perm
def wrong(A, norm, rank):
    return np.eye(len(A)), np.triu(A) + 1, range(len(A))
def least_squares_if_best(V, b):
    import rrqr
    c, best = np.linalg.lstsq(V, b)[0], rrqr.min_norm(V, b, "linf")
    return c if np.abs(b - V @ c).max() <= best.value * (1 + 1e-9) else best.coef
"""


@pytest.fixture
def ours(tmp_path, cli):
    write(tmp_path, {"ours.py": OURS})
    sys.path.insert(0, str(tmp_path))
    return __import__("ours")


def attacked(claim, p, m, evaluations=1500, options=None, **keys):
    return attack(m, m, 0, rrqr.as_norm(p), options or {}, claim, evaluations=evaluations, **keys).findings[0]


def maximized(expression, p, m, evaluations=1500, options=None, **keys):
    return best_matrix(m, m, 0, rrqr.as_norm(p), options or {}, expression, evaluations=evaluations, **keys).maxima[0]


@pytest.mark.parametrize(
    ("claim", "p", "domain"),
    [
        ("rank <= n - 1", 1, "centred"),
        ("diagonal[-1] >= 1", 2, "rotation"),
        ("cond_a <= 1", 2, "whitened"),
        ("cond_a <= 1", 2, "single"),
        ("diagonal[0] >= 1", 1, "thirds"),
    ],
)
def test_the_error_of_a_map_refutes_nothing(ours, claim, p, domain):
    assert attacked(claim, p, 3, domain=f"ours.{domain}")["verdict"] == "not refuted"


@pytest.mark.parametrize(
    ("expression", "p", "domain", "supremum"),
    [("rank", 1, "centred", 2), ("cond_a", 2, "whitened", 1), ("1 / diagonal[-1]", 2, "rotation", 1)],
)
def test_the_error_of_a_map_raises_no_bound(ours, expression, p, domain, supremum):
    row = maximized(expression, p, 3, domain=f"ours.{domain}")
    assert 0.9999 * supremum < row["value"] <= supremum
    assert not row["proven"]


@pytest.mark.parametrize(
    ("claim", "domain", "start"),
    [
        ("rank <= 2", "shifted", 1e-8 * rrqr.matrices.gaussian(3, 3)),
        ("cond_a <= 1", "single", np.eye(3) + 1e-4 * np.tri(3)),
    ],
)
def test_an_input_at_which_rounding_swallows_the_perturbations(ours, claim, domain, start):
    assert attacked(claim, 2, 3, 100, domain=f"ours.{domain}", start=start)["verdict"] == "not refuted"


@pytest.mark.parametrize(("claim", "domain"), [("prod(diagonal) <= 3", "clipped"), ("growth <= 1.2", "relu")])
def test_a_map_with_kinks_and_zeros_loses_no_verdict(ours, claim, domain):
    row = attacked(claim, np.inf, 3, 400, {"algorithm": "elimination"}, domain=f"ours.{domain}")
    assert row["verdict"].startswith("refuted")


def test_an_algorithm_that_finds_no_rank_on_a_singular_domain(ours):
    options = {"algorithm": ours.householder}
    assert (
        1.99
        < maximized("sum(abs(diagonal)) / abs(diagonal[0])", 2, 3, 400, options, domain="ours.rank_two")["value"]
        <= 2
    )


def test_a_column_that_is_passed_over_misleads_no_search():
    options = {"algorithm": "elimination", "pivoting": "none"}
    (row,) = best_matrix(4, 3, 0, rrqr.Lp(1), options, "Q[1, rank - 1] - Q[0, 0]", evaluations=400).maxima
    assert 1 < row["value"] <= 2


def test_a_singular_domain_is_judged_at_its_true_rank(ours):
    row = attacked("min_gain >= 0.6", 1, 3, domain="ours.centred")
    assert row["verdict"] == "refuted numerically"
    assert rrqr.min_gain(rrqr.factorize(row["matrix"].reshape(3, 3), rank=2).Q).upper < 0.6


@pytest.mark.parametrize("domain", ["signs", "whole", "positive"])
def test_a_map_without_error_gets_an_exact_verdict(ours, domain):
    row = attacked("rank >= m", 1, 2, 400, domain=f"ours.{domain}")
    (a, b), (c, d) = row["matrix"].reshape(2, 2)
    assert row["verdict"] == "refuted exactly"
    assert a * d == b * c
    assert "is false" in check.conclusions(json.loads(row["certificate"]))[-1]


def test_both_commands_say_what_they_cannot_know(ours, cli):
    keys = "domain=ours.rotation", "norm=l2", "size=2", "evaluations=300", "out=o"
    maximum = cli("maximize", "A[0, 1]", *keys).out
    assert "proven lower bound" not in maximum
    for printed in (maximum, cli("refute", "A[0, 1] <= 0.5", *keys).out):
        assert "meets ours.rotation only up to rounding" in printed


def test_a_test_that_few_matrices_pass_is_reported(ours):
    (finding,) = refute("growth <= 100", domain="ours.symmetric", size=4, evaluations=300, out="o")
    assert 0 < finding.members < 30
    assert f"among {finding.members} matrices" in str(finding)
    assert "write it as a map" in str(finding)


@pytest.mark.parametrize("p", [4, np.inf])
def test_a_claim_gets_a_true_factorization(ours, p):
    assert attacked("ours.checks_its_factors", p, 3, 500)["verdict"] == "refuted numerically"


def test_a_claim_gets_its_own_copy(ours):
    assert attacked("ours.spoils_its_factors", 1, 3, 500)["verdict"] == "refuted numerically"


def test_an_exception_is_named_with_its_line(ours):
    with pytest.raises(ValueError, match=r"AssertionError, in line \d+ of ours.py: assert A.shape == \(9, 9\)"):
        attacked("ours.asserts", 1, 2, 10)


def test_a_corrected_function_is_judged_again(cli, tmp_path):
    words = "maximize", "mine.value", "size=2", "evaluations=20", "out=o"
    write(tmp_path, {"mine.py": "def value(A):\n    return 5.0\n"})
    assert "4.99999" in cli(*words).out
    write(tmp_path, {"mine.py": "def value(A):\n    return 3.0\n"})
    again = cli(*words).out
    assert "2.99999" in again
    assert "4.99999" not in again
    write(tmp_path, {"mine.py": "def value(A):\n    return missing\n"})
    broken = cli(*words)
    assert broken.status == 1
    assert "2.99999" not in broken.out


@pytest.mark.parametrize(
    ("claim", "algorithm"),
    [
        ("min_gain >= 1", "gram_schmidt"),
        ("max_gain <= 1", "cholesky_qr"),
        ("prod(diagonal) <= prod(sigma)", "cholesky_qr"),
        ("abs(prod(diagonal)) <= prod(sigma)", "no_pivots"),
        ("Q[0, 0] * Q[0, 1] + Q[1, 0] * Q[1, 1] + Q[2, 0] * Q[2, 1] <= 0", "gram_schmidt"),
    ],
)
def test_the_rounding_of_an_algorithm_refutes_nothing(ours, claim, algorithm):
    row = attacked(claim, 2, 3, 600, {"algorithm": getattr(ours, algorithm)})
    assert row["verdict"] == "not refuted"


def test_an_algorithm_is_judged_as_it_is(ours):
    row = attacked("diagonal[0] >= 0", 1, 2, 100, {"algorithm": ours.no_pivots})
    assert row["verdict"] == "refuted numerically"
    assert row["matrix"][0] < 0
    assert row["certificate"] is None
    with pytest.raises(ValueError, match=r"could be factored: .* R is not upper triangular"):
        attacked("growth <= 2", 1, 2, 10, {"algorithm": ours.wrong})


def test_a_verdict_is_about_the_users_choice_among_minimisers(ours):
    """On this matrix the certificate's own Q has the entry 5/9, and the back end's is the identity."""
    keys = {"options": {"backend": ours.least_squares_if_best}, "start": [[1, 0.5], [0, 0.9]], "domain": "triangular"}
    assert attacked("abs(Q[0, 1]) <= 0.5", np.inf, 2, 1, start=keys["start"])["verdict"] == "refuted exactly"
    assert attacked("abs(Q[0, 1]) <= 0.5", np.inf, 2, 1, **keys)["verdict"] == "not refuted"
    assert maximized("abs(Q[0, 1])", np.inf, 2, 1, **keys)["value"] < 1e-5


def test_a_function_of_a_alone_factors_nothing_and_names_no_norm(ours, monkeypatch):
    best = maximize("ours.volume", constraints="ours.cube", size=3, norm=["l1", "l3"], evaluations=2000, out="o")
    assert list(best.norm) == [""]
    assert best.setting.item() == "on all matrices, under ours.cube"
    assert 3.99 < best.value.item() <= 4
    assert np.abs(best.A.item()).max() <= 1
    calls = []
    monkeypatch.setattr(
        rrqr, "factorize", lambda *args, real=rrqr.factorize, **keys: calls.append(1) or real(*args, **keys)
    )
    attacked("ours.volume", 1, 2, 500)
    assert len(calls) < 50


def test_the_rounding_in_constraints_refutes_nothing(ours):
    start = np.array([[0.1, 0.2, 0.0], [0.8, 0.0, 0.5], [0.1, 0.2, 0.1]])
    assert sum(map(check.Fraction, start[:, 0])) > 1 >= np.abs(start).sum(0)[0]
    row = attacked("diagonal[0] <= 1", 1, 3, 600, constraints="ours.columns_sum_to_one", start=start)
    assert row["verdict"] == "not refuted"
