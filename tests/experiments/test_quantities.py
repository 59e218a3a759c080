"""Each quantity's estimate, enclosure and exact value agree, for every packaged algorithm."""

import itertools
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from rrqr.experiments.conjectures import margins
from rrqr.experiments.conjectures.bounds import Certified, Computed, Unexamined
from rrqr.experiments.conjectures.conjecture import Conjecture
from rrqr.experiments.conjectures.estimates import Stack, by_rank
from rrqr.experiments.conjectures.judge import judge
from rrqr.experiments.conjectures.language import read_claim, read_expression
from rrqr.experiments.conjectures.margins import ExactMatrix
from rrqr.experiments.conjectures.quantities import QUANTITIES
from rrqr.experiments.exact import check
from rrqr.experiments.exact.elimination import certificate_of_elimination
from rrqr.experiments.exact.factor import ExactNorm, fractions
from rrqr.experiments.maximization import best_matrix
from rrqr.experiments.refutation import attack

import rrqr
from rrqr.runtime.progress import no_tick

ALGORITHMS = ["atcheson", "elimination", "classical"]


def ends(intervals):
    both = np.array(intervals, dtype=float)
    return both[..., 0], both[..., 1]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("p", [1, 1.5, 2, np.inf])
def test_estimates_enclosures_and_exact_values_agree(algorithm, p):
    rng, compared = np.random.default_rng(0), 0
    settings = [
        ((4, 4), {}),
        ((5, 4), {"rank": 2}),
        ((3, 5), {"pivoting": "none"}),
        ((4, 4), {"rank": 3, "first": [2]}),
    ]
    for ((m, n), options), weighted in itertools.product(settings, [False, True]):
        A, norm = rng.standard_normal((m, n)), rrqr.Weighted(p, rng.uniform(0.3, 3, m)) if weighted else rrqr.Lp(p)
        conjecture = Conjecture.checked(read_expression("growth"), m, n, norm, options | {"algorithm": algorithm})
        factoring, parts, matrix, f = conjecture.factoring, conjecture.parts, ExactMatrix(A), conjecture.factorize(A)
        ((_, stack),) = by_rank(A[None], parts.stack(factoring, A[None], None), norm)
        enclosures = [kind(matrix, factoring, f) for kind in (parts.bounds, Computed, Unexamined)]
        assert enclosures[0].is_untied()
        proof = None
        if conjecture.exact_norm:
            proof = check.verify(parts.exact.certificate(factoring, matrix.columns, conjecture.exact_norm, no_tick))
            enclosures.append(Certified(matrix, factoring, proof))
        for name, quantity in QUANTITIES.items():
            if quantity.objection(conjecture.shape) or (name == "cond_a" and weighted and m != n):
                continue
            # An estimated gain is only near the true one, unless it is an induced norm that has a formula.
            is_rough = name in ("min_gain", "max_gain", "cond_q", "cond_a") and (p == 1.5 or f.rank < m)
            estimates = [np.squeeze(quantity.estimate(each)) for each in (stack, Stack.of(A[None], [f]))]
            for bounds, estimate in itertools.product(enclosures, estimates):
                low, high = ends(quantity.bound(bounds))
                slack = 0.25 * high if is_rough else 1e-6
                assert (low - slack <= estimate).all(), (name, options, bounds)
                assert (estimate <= high + slack).all(), (name, options, bounds)
                assert (high - low < (high if is_rough else 0.02)).all(), (name, options, bounds)
                compared += 1
            if proof and "sigma" not in name:
                exact = ends(replace(proof, certificate=quantity.evidence(proof.certificate)).quantity(name))
                for bounds in enclosures:
                    low, high = ends(quantity.bound(bounds))
                    assert (low <= exact[1]).all(), (name, options, bounds)
                    assert (exact[0] <= high).all(), (name, options, bounds)
    assert compared > 600


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("max(diagonal / sigma[:rank])", lambda A, f, s: (f.diagonal / s[:2]).max()),
        ("sum(abs(2 * diagonal - growth)**2)", lambda A, f, s: ((2 * f.diagonal - f.growth) ** 2).sum()),
        ("(-sqrt(sigma) * R[0, 0])[-1]", lambda A, f, s: -np.sqrt(s[-1]) * f.R[0, 0]),
        ("min(sigma[1:] / sigma[:-1], 7)", lambda A, f, s: (s[1:] / s[:-1]).min()),
        ("A[m - 1, 0] - Q[-1, 1] * R[1, n - 1]", lambda A, f, s: A[-1, 0] - f.Q[-1, 1] * f.R[1, -1]),
    ],
)
@pytest.mark.parametrize("p", [1, 2])
def test_entries_and_lists(formula, value, p):
    stack = np.random.default_rng(1).standard_normal((2, 4, 3))
    conjecture = Conjecture.checked(read_expression(formula), 4, 3, rrqr.Lp(p), {"rank": 2})
    expected = [value(A, rrqr.factorize(A, p, rank=2), np.linalg.svd(A)[1]) for A in stack]
    assert conjecture.trials(stack).ratio == pytest.approx(expected)
    assert list(map(float, judge(conjecture, stack[0]).lesser)) == pytest.approx([expected[0]] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("diagonal / sigma", r"is a list: take an entry such as \(diagonal / sigma\)\[0\]"),
        ("max(diagonal / sigma)", "its lists have 1 and 3 entries"),
        ("max(Q)", "Q is a matrix"),
        ("A[0]", "has a row and a column"),
        ("R[1, 0]", r"R\[1, 0\] does not exist"),
        ("max(sigma[:4])", "does not exist"),
        ("max(diagonal[1:])", "its list is empty"),
        ("sigma[0, 1]", "takes one index"),
    ],
)
def test_mistakes_with_entries_and_lists(formula, message):
    with pytest.raises(ValueError, match=message):
        Conjecture.checked(read_expression(formula), 3, 3, rrqr.Lp(1), {"rank": 1})


@pytest.mark.parametrize("l1", [True, False])
def test_exact_elimination_breaks_ties_as_the_library_and_the_stack_do(l1):
    rng, norm = np.random.default_rng(2), rrqr.Lp(1 if l1 else np.inf)
    conjecture = Conjecture.checked(read_expression("growth"), 4, 5, norm, {"algorithm": "elimination"})
    for A in rng.integers(-1, 2, (40, 4, 5)).astype(float):
        certificate, f = certificate_of_elimination(fractions(A), ExactNorm(l1)), conjecture.factorize(A)
        stacked = conjecture.parts.stack(conjecture.factoring, A[None], None)
        assert certificate["perm"] == f.perm.tolist() == stacked.perm[0].tolist()
        assert certificate["rows"] == f.rows.tolist()
        np.testing.assert_allclose(np.array(check.verify(certificate).R, float).T, f.R, atol=1e-14)
        np.testing.assert_allclose(stacked.R[0, : f.rank], f.R, atol=1e-14)


def test_the_checker_rejects_other_factorizations_as_elimination():
    A = fractions(np.array([[1.0, 5, 2], [3, 1, 7], [2, 2, 1]]))
    right = certificate_of_elimination(A, ExactNorm(False))
    unpivoted = certificate_of_elimination(A, ExactNorm(False), first=[0, 1, 2])
    assert "were taken first" in " ".join(check.conclusions(unpivoted))
    sheared = np.array(check.read_matrix(right["Q"]))
    sheared[1] = sheared[1] + sheared[0] / 1000
    sheared[1] /= max(abs(sheared[1]))
    R = check.times(check.inverse(sheared.tolist()), [A[i] for i in right["perm"]])
    forgeries = {
        "larger remainder": unpivoted | {"first": []},
        "come first": right | {"first": [0]},
        "is the first where": right | {"rows": right["rows"][::-1]},
        "clears its row": right | {"Q": sheared.tolist(), "R": R},
        "only elimination": right | {"algorithm": "atcheson"},
        "the algorithm is one of": right | {"algorithm": "classical"},
    }
    for message, forgery in forgeries.items():
        with pytest.raises(ValueError, match=message):
            check.verify(forgery)


@pytest.mark.parametrize(("bound", "verdict"), [("2.2", "refuted exactly"), ("9 / 4", "not refuted")])
def test_the_known_growth_of_order_three(bound, verdict):
    (row,) = attack(
        3, 3, 0, rrqr.Lp(np.inf), {"algorithm": "elimination"}, f"growth <= {bound}", evaluations=30_000
    ).findings
    assert row["verdict"] == verdict
    assert row["ratio"] > 0.999


@pytest.mark.parametrize("algorithm", ["elimination", "classical"])
def test_other_algorithms_in_a_smooth_norm(algorithm):
    claim = read_claim("max_gain >= 1")
    for A in np.random.default_rng(3).standard_normal((5, 3, 3)):
        assert not judge(Conjecture.checked(claim, 3, 3, rrqr.Lp(3), {"algorithm": algorithm}), A).refutes
    (row,) = attack(3, 3, 0, rrqr.Lp(3), {"algorithm": algorithm}, "max_gain <= 1.05", evaluations=2000).findings
    assert row["verdict"] == "refuted numerically"
    assert row["proven"]
    assert rrqr.max_gain(rrqr.factorize(row["matrix"].reshape(3, 3), 3, algorithm=algorithm).Q, 3).lower > 1.05


def test_certify_takes_the_algorithm(cli):
    Path("a.csv").write_text("1,0,1\n-1,1,1\n-1,-1,1\n")
    words = "certify", "a.csv", "--norm", "linf", "--claim", "growth <= 3", "--out", "c.json"
    assert cli(*words, "--algorithm", "elimination").status == 1
    assert "less is 4, and" in cli(*words, "--algorithm", "elimination", "--pivoting", "none").out
    assert json.loads(Path("c.json").read_text())["rows"] == [0, 1, 2]
    assert "none for algorithm=classical" in cli(*words, "--algorithm", "classical").err


@pytest.mark.parametrize(("shape", "p", "words"), [((31, 31), 1, "900 entries"), ((200, 2), np.inf, "100 rows")])
def test_past_a_size_the_verdict_is_numerical_and_says_why(shape, p, words):
    sample = best_matrix(*shape, 0, rrqr.Lp(p), {}, "growth", evaluations=8, witnesses=False)
    (row,) = sample.maxima
    assert not row["exact"]
    assert words in row["notes"]
    assert row["value"] == pytest.approx(rrqr.factorize(sample.A, p).growth, rel=1e-3)


def test_a_witness_that_is_too_extreme_to_judge_gives_way_to_another_matrix():
    sample = best_matrix(50, 50, 0, rrqr.Lp(1), {}, "growth", evaluations=20)
    assert 1 <= sample.maxima[0]["value"] <= rrqr.factorize(sample.A).growth


def test_a_very_large_matrix_is_judged_by_margins(monkeypatch):
    monkeypatch.setattr(margins, "MOST_PRECISE_WORK", 10)
    A = rrqr.matrices.gaussian(4, 4)
    f = rrqr.factorize(A, 2)
    value = f.diagonal[-1] / np.linalg.svd(A)[1][-1] * np.linalg.cond(A)
    ruling = judge(Conjecture.checked(read_expression("diagonal[-1] / sigma[-1] * cond_a"), 4, 4, f.norm, {}), A)
    assert not ruling.proven
    assert Fraction(0.999 * value) < ruling.lesser.low < value < ruling.lesser.high
