import ast
import itertools
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from rrqr.experiments.exact import check as checker
from rrqr.experiments.exact.construct import certificate
from rrqr.experiments.exact.factor import ExactNorm, certificate_of, fractions
from scipy.optimize import linprog

import rrqr


def floats(columns):
    return np.array([[float(Fraction(x)) for x in column] for column in columns]).T


@pytest.mark.parametrize(("norm", "m"), [("l1", 1), ("l1", 7), ("l1", 40), ("linf", 1), ("linf", 7), ("linf", 24)])
def test_certificates_hold_and_are_of_the_librarys_witness(norm, m):
    proof = certificate(m, norm)
    inverse_norm, condition = checker.check(proof)
    assert condition < 10
    assert inverse_norm >= Fraction(4, 5) * (2**m - 1 if norm == "l1" else 2 ** (m - 1))
    np.testing.assert_allclose(floats(proof["A"]), rrqr.worst_case(m, norm), rtol=1e-12)
    if m < 10:
        np.testing.assert_allclose(floats(proof["Q"]), rrqr.factorize(floats(proof["A"]), norm).Q, atol=1e-10)


def scale(proof, name, j, factor):
    proof[name][j] = [str(Fraction(x) * factor) for x in proof[name][j]]


def larger_last_column(proof):
    """Consistent in everything but the order of the pivots."""
    scale(proof, "A", 4, 2)
    scale(proof, "R", 4, 2)


def shifted_residual(proof):
    """Q's last column moves within its coset, and R makes up for it."""
    Q, R = ([[Fraction(x) for x in column] for column in proof[name]] for name in "QR")
    proof["Q"][4] = [str(a + b / 100) for a, b in zip(Q[4], Q[0], strict=True)]
    proof["R"][4][0] = str(R[4][0] - R[4][4] / 100)


@pytest.mark.parametrize("norm", ["l1", "linf"])
@pytest.mark.parametrize(
    ("tamper", "claim"),
    [
        (lambda proof: scale(proof, "A", 2, 1 + Fraction(1, 10**40)), "A P = Q R"),
        (lambda proof: proof.update(perm=[0, 1, 2, 3, 3]), "permutation"),
        (lambda proof: scale(proof, "R", 1, -1), "positive diagonal"),
        (larger_last_column, "pivot"),
        (shifted_residual, "column 4 of Q is a minimiser"),
        (lambda proof: proof["duals"].__setitem__(3, proof["duals"][2]), "column 3 of Q is a minimiser"),
        (lambda proof: scale(proof, "Q_inverse", 0, 2), "inverses"),
        (lambda proof: proof.update(Q_inverse_norm="31"), "norm of Q's inverse"),
        (lambda proof: proof["duals"].pop(), "m×k"),
    ],
)
def test_tampering_is_rejected(norm, tamper, claim):
    proof = certificate(5, norm)
    tamper(proof)
    with pytest.raises(ValueError, match=claim):
        checker.check(proof)


@pytest.mark.parametrize(
    ("norm", "Q", "duals", "inverse"),
    [
        ("linf", [[1, 0], [0, 1]], [[1, 0], [0, 1]], [[1, 0], [0, 1]]),
        ("l1", [["1/2", "1/2"], [0, 1]], [[1, 1], [-1, 1]], [[2, -1], [0, 1]]),
    ],
)
def test_a_true_factorization_with_other_minimisers_is_accepted_as_such(norm, Q, duals, inverse):
    A, R = [Q[0], [0, "1/2"]], [[1, 0], [0, "1/2"]]
    proof = {"norm": norm, "perm": [0, 1], "A": A, "Q": Q, "R": R, "duals": duals, "Q_inverse": inverse}
    assert not checker.verify(proof).unique


def test_the_checker_stands_alone_and_has_no_floats(cli):
    assert cli("certify", 6, "--norm", "linf", "--out", "c.json").status == 0
    alone = subprocess.run([sys.executable, "-I", "-S", checker.__file__, "c.json"], capture_output=True, text=True)
    assert alone.returncode == 0
    assert "Certified" in alone.stdout
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text(encoding="utf-8"))))
    assert not any(isinstance(getattr(node, "value", 0), float) or getattr(node, "id", 0) == "float" for node in nodes)
    Path("c.json").write_text("[]")
    assert cli("check", "c.json").status == 1


def spread_of_minimisers(V, b, l1):
    """By HiGHS: the distance, and how far apart the coefficients that attain it can lie."""
    m, j = V.shape
    t = np.eye(m) if l1 else np.ones((m, 1))
    rows, sides, cost = np.block([[-V, -t], [V, -t]]), np.r_[-b, b], np.r_[np.zeros(j), np.ones(t.shape[1])]
    least = linprog(cost, rows, sides, bounds=(None, None)).fun
    direction = np.r_[np.random.default_rng(0).standard_normal(j), np.zeros(t.shape[1])]
    face = np.vstack([rows, cost]), np.r_[sides, least + 1e-9]
    return least, -sum(linprog(way * direction, *face, bounds=(None, None)).fun for way in (1, -1))


@pytest.mark.parametrize("l1", [True, False])
def test_any_matrix_is_certified_with_the_distances_and_the_uniqueness_that_highs_finds(l1):
    rng, seen = np.random.default_rng(1), set()
    for _ in range(60):
        A = rng.integers(-2, 3, rng.integers(1, 6, 2)).astype(float)
        w = rng.integers(1, 4, len(A)) if rng.random() < 0.5 else np.ones(len(A))
        made = certificate_of(fractions(A), ExactNorm(l1, fractions(1.0 * w[:, None])[0]))
        proof, B = checker.verify(made), w[:, None] * A[:, made["perm"]]
        assert len(proof.Q) == np.linalg.matrix_rank(A)
        found = [spread_of_minimisers(B[:, :j], B[:, j], l1) for j in range(len(proof.Q))]
        assert [float(proof.R[j][j]) for j in range(len(found))] == pytest.approx([d for d, _ in found])
        assert proof.unique == all(spread < 1e-5 for _, spread in found)
        seen.add(proof.unique)
    assert seen == {True, False}


@pytest.mark.parametrize(("shape", "p"), list(itertools.product([(5, 5), (6, 3), (3, 5)], [1, np.inf])))
def test_exact_figures_are_the_librarys(shape, p):
    A = rrqr.matrices.gaussian(*shape)
    norm = rrqr.Weighted(p, np.arange(1.0, 6)) if shape == (5, 5) else rrqr.Lp(p)
    proof, f = checker.verify(certificate_of(fractions(A), ExactNorm.of(norm, len(A)))), rrqr.factorize(A, norm)
    W = np.diag(getattr(norm, "weights", np.ones(len(A))))
    B = W @ A @ np.linalg.inv(W) if shape == (5, 5) else A
    least, gain = proof.quantity("min_gain"), rrqr.min_gain(f.Q, norm)
    assert least.low <= gain.upper * (1 + 1e-9)
    assert least.high == pytest.approx(gain.upper)
    assert least.low == least.high or (p == 1 and shape == (6, 3))
    expected = f.growth, rrqr.max_gain(f.Q, norm).lower, np.linalg.norm(B, p) * np.linalg.norm(np.linalg.pinv(B), p)
    assert [proof.quantity(name).low for name in ("growth", "max_gain", "cond_a")] == pytest.approx(expected)


GROWING = np.array([[4.0, 6, 9], [3, 5, 0], [6, 0, 0]])


def in_another_order(proof):
    """A true Q R of the columns in an order that is not the greedy one."""
    scaled = certificate_of(fractions(GROWING * [1, 1, 10]), ExactNorm(True))
    proof.update({name: scaled[name] for name in ("perm", "Q", "R", "duals", "rivals")})
    scale(proof, "R", 0, Fraction(1, 10))


def stopped_early(proof):
    proof.update(certificate_of(fractions(GROWING), ExactNorm(True), 2), refutes="rank >= 3")
    del proof["rank"]


@pytest.mark.parametrize(
    ("forge", "reason"),
    [
        (lambda proof: proof.update(refutes="growth <= 9/4"), "the claim fails"),
        (lambda proof: proof.update(refutes="sigma[0] <= 1"), "irrational"),
        (lambda proof: proof.update(refutes="growth <= 9**9**9"), "too large"),
        (lambda proof: proof.update(refutes="growth <= __import__('os').getpid()"), "decimal number"),
        (lambda proof: proof.update(refutes="1 / (m - 3) >= growth"), "divides by zero"),
        (lambda proof: proof.update(weights=["1", "1", "2"]), "minimiser"),
        (lambda proof: proof.update(weights=["1", "-1", "1"]), "positive"),
        (lambda proof: proof.update(norm="linf"), "minimiser"),
        (lambda proof: proof.update(rank=2), "within its limit"),
        (lambda proof: proof.update(refutes="growth >= " + "*".join(["9**99999"] * 6)), "product in it is too large"),
        (lambda proof: proof.update(refutes="growth >= 9**-99999 + 8**-99999 + 7**-99999"), "sum in it is too large"),
        (lambda proof: proof.update(domain="symmetric"), "lies in the domain"),
        (lambda proof: proof.update(domain="ours.gram"), "the domain is one of"),
        (lambda proof: proof.update(max_cond="2"), "at most max_cond"),
        (lambda proof: proof.update(expression="growth", lower_bound="2.2501"), "at least lower_bound"),
        (lambda proof: proof.update(A=[["1e99999999"]]), "Q is m×k"),
        (lambda proof: (proof.pop("rivals"), proof["A"][0].__setitem__(0, "1e999999999")), "exponents are small"),
        (in_another_order, "pivot 0"),
        (stopped_early, "A P = Q R"),
    ],
)
def test_forged_refutations_are_rejected(cli, forge, reason):
    proof = certificate_of(fractions(GROWING), ExactNorm(True)) | {"refutes": "growth < 2.25"}
    Path("c.json").write_text(json.dumps(proof))
    assert "should be less is 9/4, and the other is 9/4" in cli("check", "c.json").out
    forge(proof)
    Path("c.json").write_text(json.dumps(proof))
    result = cli("check", "c.json")
    assert result.status == 1
    assert reason in result.out


def test_a_rival_cannot_be_fitted_on_its_own_pivot_or_a_gain_be_overstated():
    proof = certificate_of(fractions(np.array([[3.0, 0, 0], [0, 2, 0], [0, 0, 1]])), ExactNorm(True))
    proof["A"][2] = proof["R"][2] = ["0", "0", "5/2"]
    proof["rivals"][2] = [["0", "0", "1"]]
    with pytest.raises(ValueError, match="pivot 1"):
        checker.verify(proof)
    tall = certificate_of(fractions(GROWING[:, :2]), ExactNorm(True))
    tall["left_inverse"] = [[str(Fraction(x) / 2) for x in column] for column in tall["left_inverse"]]
    with pytest.raises(ValueError, match="left inverse"):
        checker.verify(tall).quantity("min_gain")


def test_check_supplies_the_evidence_for_pivots_that_a_file_lacks(cli):
    proof = certificate_of(fractions(rrqr.matrices.hilbert(3, 3)), ExactNorm(True))
    del proof["rivals"]
    Path("c.json").write_text(json.dumps(proof))
    assert checker.main("c.json") == 1
    assert cli("check", "c.json").status == 0


def test_certify_a_file(cli):
    Path("a.csv").write_text("0.4,0.6,0.9\n0.3,0.5,0\n0.6,0,0\n")
    result = cli("certify", "a.csv", "--claim", "growth ≤ 2")
    assert result.status == 0
    assert "growth <= 2 is false" in result.out
    assert json.loads(Path("certificate-l1-a.json").read_text())["A"][0] == ["2/5", "3/10", "3/5"]
    holds = cli("certify", "a.csv", "--claim", "growth <= 3", "--weights", "1,1,1.5", "--norm", "linf")
    assert holds.status == 1
    assert "weighted linf" in holds.out
    assert "does not refute" in holds.out
    assert cli("check", "certificate-linf-a.json").status == 0
    assert "refuted numerically" in cli("certify", "a.csv", "--claim", "growth <= sqrt(m)").out
    assert "stopped at rank 2" in cli("certify", "a.csv", "--rank", 2).out
    assert "3 rows" in cli("certify", "a.csv", "--weights", "1,2").err
    assert "go with a file" in cli("certify", 4, "--claim", "growth <= 2").err
