"""The checker's theorem: whatever it accepts is a greedy factorization, and all that it says of that is true."""

import itertools
import json
import random
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from rrqr.experiments.exact import check
from rrqr.experiments.exact.factor import ExactNorm, certificate_of, fractions, with_best_error
from vertices import best_fits, independent, size, solve

ENTRIES = [Fraction(x) for x in (0, 0, 0, 1, 1, -1, 2, "1/2")]


def combination(columns, coefficients, m):
    return [sum(c * column[i] for c, column in zip(coefficients, columns, strict=True)) for i in range(m)]


def invented_column(rng, earlier, m):
    """A zero, repeated, dependent or fresh column."""
    kind = rng.random()
    if kind < 0.1:
        return [Fraction(0)] * m
    if kind < 0.25 and earlier:
        return combination(earlier, rng.choices(ENTRIES, k=len(earlier)), m)
    return rng.choices(ENTRIES, k=m)


def most_plausible_dual(r, V, l1):
    """What a forger would offer: the vector on a grid that passes most of the checker's tests."""
    grid = [Fraction(x, 2) for x in (0, 2, -2, 1, -1)]

    def passed(y):
        orthogonal = not any(check.dot(y, v) for v in V)
        return orthogonal + (check.dot(y, r) == size(r, l1)) + (size(y, not l1) == 1)

    return list(max(itertools.product(grid, repeat=len(r)), key=passed))


def invented_certificate(rng):
    """A P = Q R holds, but Q and R come from nowhere."""
    l1, m, n = rng.random() < 0.5, rng.choice([1, 2, 2, 3, 3, 3]), rng.randint(1, 4)
    k = min(n, rng.choice([0, 1, 2, 2, m, m, m + 1]))
    Q = []
    for _ in range(k):
        q = invented_column(rng, Q, m)
        if rng.random() < 0.7 and independent(Q) == Q:  # Or hardly any would pass beyond its first column.
            fitted = combination(Q, rng.choice(sorted(best_fits(Q, q, l1)[1])), m)
            q = [x - y for x, y in zip(q, fitted, strict=True)]
        Q.append([x / size(q, l1) for x in q] if any(q) and rng.random() < 0.95 else q)
    diagonal = [Fraction(x) for x in sorted(rng.choices([1, 2, 4, 8, 16, 100], k=k), reverse=rng.random() < 0.8)]
    R = [[*rng.choices(ENTRIES, k=j), diagonal[j], *[0] * (k - j - 1)] for j in range(k)]
    R += [rng.choices(ENTRIES, k=k) for _ in range(n - k)]
    left = [invented_column(rng, Q, m) if rng.random() < 0.3 else [Fraction(0)] * m for _ in range(n - k)]
    AP = [combination(Q, r, m) for r in R]
    AP[k:] = [[x + y for x, y in zip(a, r, strict=True)] for a, r in zip(AP[k:], left, strict=True)]
    duals = [most_plausible_dual(r, AP[: min(j, k)], l1) for j, r in enumerate(Q + left)]
    # The true best fits, where there are any, and fits on the later columns and on the column itself.
    rivals = [
        [min(best_fits(AP[:j], a, l1)[1]) for j in range(min(later, k)) if independent(AP[:j]) == AP[:j]]
        + [[0] * later + [1]]
        for later, a in enumerate(AP)
    ]
    weights = rng.choices([1, 2, 3], k=m) if rng.random() < 0.4 else [1] * m
    perm = rng.sample(range(n), n)
    A = [AP[perm.index(i)] for i in range(n)]
    A, Q = ([[Fraction(x) / w for x, w in zip(column, weights, strict=True)] for column in X] for X in (A, Q))
    made = {"norm": "l1" if l1 else "linf", "weights": weights, "perm": perm, "A": A, "Q": Q, "R": R}
    made |= {"duals": duals, "rivals": rivals} | ({"rank": rng.choice([k, k, k + 1])} if rng.random() < 0.5 else {})
    return json.loads(json.dumps(made, default=str))


def assert_greedy(certificate, proof):
    """Against the vertices of each step's linear program, from the certificate's A alone."""
    l1, weights, k = certificate["norm"] == "l1", certificate["weights"], len(proof.Q)
    AP = [[Fraction(x) * w for x, w in zip(certificate["A"][i], weights, strict=True)] for i in certificate["perm"]]
    assert k == min(len(independent(AP)), certificate.get("rank", len(AP)))
    for j, a in enumerate(AP):
        V = AP[: min(j, k)]
        distance, minimisers = best_fits(V, a, l1)
        fitted = combination(proof.Q[: len(V)], proof.R[j][: len(V)], len(a))
        assert size([x - y for x, y in zip(a, fitted, strict=True)], l1) == distance
        assert len(minimisers) == 1 or not proof.unique
        if j < k:
            farthest_rival = max((best_fits(V, b, l1)[0] for b in AP[j + 1 :]), default=0)
            assert proof.R[j][j] == distance >= farthest_rival
            assert distance > farthest_rival or not proof.untied
    assert proof.error == max(best_fits(AP[:k], a, l1)[0] for a in AP)


def test_whatever_is_accepted_is_a_greedy_factorization():
    rng, outcomes = random.Random(0), Counter()
    for _ in range(600):
        certificate = invented_certificate(rng)
        try:
            proof = check.verify(certificate)
        except ValueError:
            outcomes["rejected"] += 1
        else:
            assert_greedy(certificate, proof)
            outcomes[len(proof.Q)] += 1
    assert min(outcomes["rejected"], outcomes[1], outcomes[2]) > 30
    assert outcomes[3] > 0


def test_a_zero_column_of_q_is_rejected(cli):
    forged = {"norm": "l1", "A": [[1, 0], [1, 0]], "perm": [0, 1], "Q": [[1, 0], [0, 0]], "R": [[1, 0], [1, 100]]}
    forged |= {"duals": [[1, 0], [0, 0]], "refutes": "diagonal[1] <= diagonal[0]"}
    Path("c.json").write_text(json.dumps(forged))
    result = cli("check", "c.json")
    assert result.status == 1
    assert "column 1 of Q is a minimiser of norm 1" in result.out


def test_nothing_in_a_file_goes_unchecked_in_silence(cli):
    text = json.dumps(certificate_of(fractions(np.eye(2)), ExactNorm(True)) | {"basis": "conditioned"})
    Path("c.json").write_text(text)
    assert "nothing in them is certified: ['basis']" in cli("check", "c.json").out
    Path("c.json").write_text('{"norm": "linf", ' + text[1:])
    assert "each key stands once" in cli("check", "c.json").out


@pytest.mark.parametrize(
    ("A", "domains"),
    [
        ([[1, 0.5], [0.5, 1]], "nonnegative symmetric spd correlation"),
        ([[1, -1], [-1, 1]], "symmetric"),
        ([[2, -1], [-1, 1]], "symmetric spd"),
        ([[1, 0.75, -0.75], [0.75, 1, 0.75], [-0.75, 0.75, 1]], "symmetric"),
        ([[1, 2, 3], [0, 4, 5]], "nonnegative triangular"),
        ([[1, 0], [2, 1]], "nonnegative"),
    ],
)
def test_a_domain_is_certified_just_for_its_members(A, domains):
    # The weights must not enter the test of membership.
    made = certificate_of(fractions(np.array(A, float)), ExactNorm(True, [Fraction(2 + i) for i in range(len(A))]))
    for domain in check.DOMAINS:
        if domain in ["any", *domains.split()]:
            check.verify(made | {"domain": domain})
        else:
            with pytest.raises(ValueError, match="lies in the domain"):
                check.verify(made | {"domain": domain})


def test_the_cap_is_checked_exactly():
    made = certificate_of(fractions(np.array([[2.0, 1], [1, 2]])), ExactNorm(True))
    assert "cond(A) is at most 3." in check.conclusions(made | {"max_cond": "3"})
    with pytest.raises(ValueError, match="at most max_cond"):
        check.verify(made | {"max_cond": "2.99999999999999999999"})


@pytest.mark.parametrize("l1", [True, False])
def test_quantities_at_rank_k_against_every_vertex(l1):
    rng = np.random.default_rng(2)
    for _ in range(15):
        A, k = fractions(rng.integers(-2, 3, (3, 4)).astype(float)), int(rng.integers(1, 3))
        made = with_best_error(certificate_of(A, ExactNorm(l1), k))
        proof = check.verify(made)
        errors = {
            columns: max(best_fits(independent([A[i] for i in columns]), a, l1)[0] for a in A)
            for columns in itertools.combinations(range(4), k)
        }
        coefficients = [solve(check.transpose(proof.R[:k]), column) for column in proof.R[k:]]
        assert set(proof.quantity("error")) == {errors[tuple(sorted(made["perm"][:k]))]}
        assert set(proof.quantity("best_error")) == {min(errors.values())}
        assert set(proof.quantity("coefficient")) == {max(size(c, False) for c in coefficients)}


def test_the_best_error_cannot_be_overstated():
    made = with_best_error(certificate_of(fractions(np.array([[4.0, 6, 9], [3, 5, 0], [6, 0, 0]])), ExactNorm(True), 1))
    for duals in ([[str(2 * Fraction(x)) for x in y] for y in made["set_duals"]], [[1, 1, 1]] * 3):
        with pytest.raises(ValueError, match="each of set_duals"):
            check.verify(made | {"set_duals": duals}).quantity("best_error")
    with pytest.raises(ValueError, match="set_duals is 3×3"):
        check.verify(made | {"set_duals": made["set_duals"][1:]})
