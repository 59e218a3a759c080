"""Check a certificate in rational arithmetic: `python check.py FILE`. It needs only Python's standard library.

Matrices are lists of columns, and numbers are strings such as "-3/8". docs/refute.md describes each key.
"""

import ast
import json
import math
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

Vector = list[Fraction]
Matrix = list[Vector]
_MOST_BITS = 10**6  # Of a power. A claim such as 9**9**9 must not fill the memory.


def require(condition: bool, statement: str) -> None:
    if not condition:
        raise ValueError(f"it is false that {statement}")


# Linear algebra.


def dot(x: Vector, y: Vector) -> Fraction:
    return sum((a * b for a, b in zip(x, y, strict=True) if a and b), Fraction(0))


def transpose(X: Matrix) -> Matrix:
    return [list(row) for row in zip(*X, strict=True)]


def times(X: Matrix, Y: Matrix) -> Matrix:
    rows = transpose(X)
    return [[dot(row, column) for row in rows] for column in Y]


def minus(a: Vector, columns: Matrix, coefficients: Vector) -> Vector:
    """a less a combination of the leading columns."""
    for column, c in zip(columns[: len(coefficients)], coefficients, strict=True):
        a = [x - c * y for x, y in zip(a, column, strict=True)] if c else a
    return a


def identity(m: int) -> Matrix:
    return [[Fraction(i == j) for i in range(m)] for j in range(m)]


def rank(vectors: Matrix) -> int:
    """By Gaussian elimination."""
    count = 0
    while vectors:
        first, *vectors = vectors
        if (i := next((i for i, a in enumerate(first) if a), None)) is not None:
            vectors, count = [minus(v, [first], [v[i] / first[i]]) for v in vectors], count + 1
    return count


def inverse(X: Matrix) -> Matrix:
    """By Gauss–Jordan elimination."""
    m = len(X)
    work = [column + unit for column, unit in zip(X, identity(m), strict=True)]
    for j in range(m):
        i = next((i for i in range(j, m) if work[i][j]), None)
        if i is None:
            raise Undefined("the matrix is singular")
        work[i], work[j] = work[j], work[i]
        pivot = [x / work[j][j] for x in work[j]]
        work = [pivot if i == j else minus(v, [pivot], [v[j]]) for i, v in enumerate(work)]
    return [v[m:] for v in work]


def norm(x: Iterable[Fraction], l1: bool) -> Fraction:
    return Fraction(sum(map(abs, x)) if l1 else max(map(abs, x)))


def induced(X: Matrix, l1: bool) -> Fraction:
    return max(norm(line, True) for line in (X if l1 else transpose(X)))


# Claims.


class Undefined(ValueError):
    """The claim says nothing about this matrix, as after a division by zero."""


class Irrational(ValueError):
    """The claim needs a number that fractions cannot write."""


class Interval(NamedTuple):
    low: Fraction
    high: Fraction

    @classmethod
    def around(cls, *values: Fraction | int) -> "Interval":
        return cls(Fraction(min(values)), Fraction(max(values)))


ExactFigures = Callable[[str], Any]
"""From a figure's name to its Interval, or to a list of them."""

Enclose = Callable[..., Interval]
"""From the name of a function with irrational values, and its arguments, to an Interval around its value."""


def refuse(name: str, *arguments: Interval) -> Interval:
    raise Irrational(f"{name} has no rational value here")


def parse(claim: str) -> tuple[ast.expr, ast.expr, bool]:
    """The side that is claimed to be less, the other, and whether strictly. Literals become exact fractions."""
    tree = ast.parse(claim, mode="eval").body
    if not (isinstance(tree, ast.Compare) and len(tree.ops) == 1):
        raise ValueError("a claim is one inequality")
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            text = ast.get_source_segment(claim, node) or ""
            require(bool(re.fullmatch(r"[\d_.]+([eE][-+]?\d{1,3})?", text)), f"{text} is a decimal number")
            node.value = Fraction(text)  # type: ignore[assignment]
    relation, left, right = tree.ops[0], tree.left, tree.comparators[0]
    require(isinstance(relation, ast.Lt | ast.LtE | ast.Gt | ast.GtE), "the claim is an inequality")
    lesser, greater = (left, right) if isinstance(relation, ast.Lt | ast.LtE) else (right, left)
    return lesser, greater, isinstance(relation, ast.Lt | ast.Gt)


def evaluate(node: ast.expr, figures: ExactFigures, enclose: Enclose = refuse) -> Any:
    """An Interval around the expression's value. Nothing is executed: an unknown construct is an error."""

    def value(child: ast.expr) -> Any:
        return evaluate(child, figures, enclose)

    match node:
        case ast.Constant(value=number):
            return Interval.around(number)  # type: ignore[arg-type]
        case ast.Name(id=name):
            return figures(name)
        case ast.Subscript(value=ast.Name(id="diagonal" | "sigma" as name), slice=place):
            entries, (i, high) = figures(name), value(place)
            if i != high or i.denominator != 1 or not -len(entries) <= i < len(entries):
                raise Undefined(f"{name} has no entry {i}")
            return entries[int(i)]
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _product(value(operand), Interval.around(-1 if isinstance(sign, ast.USub) else 1))
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _sum(value(left), value(right))
        case ast.BinOp(left=left, op=ast.Sub(), right=right):
            return _sum(value(left), _product(value(right), Interval.around(-1)))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _product(value(left), value(right))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _product(value(left), _reciprocal(value(right)))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _power(value(left), value(right), enclose)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            given = [value(argument) for argument in arguments]
            return _call(name, [x for each in given for x in (each if isinstance(each, list) else [each])], enclose)
    raise ValueError("the claim holds something other than figures, numbers and arithmetic")


def _sum(x: Interval, y: Interval) -> Interval:
    return Interval(x.low + y.low, x.high + y.high)


def _product(x: Interval, y: Interval) -> Interval:
    return Interval.around(x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high)


def _reciprocal(x: Interval) -> Interval:
    if x.low <= 0 <= x.high:
        raise Undefined("it divides by zero")
    return Interval(1 / x.high, 1 / x.low)


def _power(x: Interval, exponent: Interval, enclose: Enclose) -> Interval:
    e = exponent.low
    if e == exponent.high and e.denominator == 2 and x.low == x.high >= 0:
        root = Fraction(math.isqrt(x.low.numerator), math.isqrt(x.low.denominator))
        if root * root == x.low:
            return _power(Interval.around(root), Interval.around(2 * e), enclose)
    if e != exponent.high or e.denominator != 1:
        return enclose("pow", x, exponent)
    if abs(e) * max((end.numerator * end.denominator).bit_length() for end in x) > _MOST_BITS:
        raise Undefined("a power in it is too large")
    x = _reciprocal(x) if e < 0 else x
    return Interval.around(*(end ** abs(int(e)) for end in (x.low, x.high, max(x.low, min(Fraction(0), x.high)))))


def _call(name: str, given: list[Interval], enclose: Enclose) -> Interval:
    if not given:
        raise Undefined(f"{name} has no entries to work on")
    if name in ("min", "max"):
        return Interval(*map(min if name == "min" else max, zip(*given, strict=True)))
    if name in ("sum", "prod"):
        return reduce(_sum if name == "sum" else _product, given)
    (x,) = given
    if name == "abs":
        return Interval(max(x.low, -x.high, Fraction(0)), max(-x.low, x.high))
    return _power(x, Interval.around(Fraction(1, 2)), enclose) if name == "sqrt" else enclose(name, x)


def fails(lesser: Interval, greater: Interval, strict: bool) -> bool:
    """Whether the inequality is false for all values in the two intervals."""
    return lesser.low >= greater.high if strict else lesser.low > greater.high


# Factorizations.


@dataclass(frozen=True)
class Proof:
    """A greedy factorization that has been checked. A and Q have the weights multiplied into their rows.

    `unique` says that every minimiser is proven to be the only one, and `untied` that every pivot is.
    """

    certificate: dict[str, Any]
    l1: bool
    weights: Vector
    A: Matrix
    Q: Matrix
    R: Matrix
    unique: bool
    untied: bool

    def figure(self, name: str) -> Any:
        """A `ExactFigures`."""
        counts = {"m": len(self.weights), "n": len(self.A), "rank": len(self.Q)}
        if name in counts:
            return Interval.around(counts[name])
        if not self.Q:
            raise Undefined("no column was chosen")
        match name:
            case "diagonal":
                return [Interval.around(self.R[j][j]) for j in range(len(self.Q))]
            case "growth":
                return Interval.around(max(norm(column, False) for column in self.R) / self.R[0][0])
            case "max_gain":
                return Interval.around(induced(self.as_map(self.Q), self.l1))
            case "min_gain":
                return self._min_gain()
            case "cond_q":
                return _product(self.figure("max_gain"), _reciprocal(self._min_gain()))
            case "cond_a":
                return Interval.around(self._condition())
            case "sigma":
                raise Irrational("the singular values are irrational")
        raise ValueError(f"there is no figure '{name}'")

    def as_map(self, X: Matrix) -> Matrix:
        """From weighted vectors to weighted vectors. Its gains without weights are those of X with them."""
        return [[x / w for x in column] for column, w in zip(X, self.weights[: len(X)], strict=True)]

    def _min_gain(self) -> Interval:
        M = self.as_map(self.Q)
        if len(M) == len(self.weights):
            return Interval.around(1 / induced(inverse(M), self.l1))
        X, (x,) = _numbers(self.certificate["left_inverse"]), _numbers([self.certificate["least_gain_at"]])
        require(times(X, M) == identity(len(M)), "left_inverse is a left inverse of Q")
        return Interval(1 / induced(X, self.l1), norm(times(M, [x])[0], self.l1) / norm(x, self.l1))

    def _condition(self) -> Fraction:
        m, n = len(self.weights), len(self.A)
        if m == n:
            return induced(self.as_map(self.A), self.l1) * induced(inverse(self.as_map(self.A)), self.l1)
        if set(self.weights) != {1}:
            raise Undefined("a rectangular matrix has no condition number in a weighted norm")
        A, T = self.A, transpose(self.A)
        pseudoinverse = times(inverse(times(T, A)), T) if m > n else times(T, inverse(times(A, T)))
        return induced(A, self.l1) * induced(pseudoinverse, self.l1)


def _numbers(columns: list[list[Any]]) -> Matrix:
    texts = [[str(x) for x in column] for column in columns]
    require(not any(re.search(r"[eE][-+]?[\d_]{5}", x) for column in texts for x in column), "the exponents are small")
    return [[Fraction(x) for x in column] for column in texts]


def verify(certificate: dict[str, Any]) -> Proof:
    """Prove that (Q, R, perm) is a greedy factorization of A, or raise a ValueError that says what is false."""
    require(certificate["norm"] in ("l1", "linf"), "the norm is l1 or linf")
    l1, perm = certificate["norm"] == "l1", certificate["perm"]
    A, Q, R, duals = (_numbers(certificate[name]) for name in ("A", "Q", "R", "duals"))
    m, n, k = len(A[0]), len(A), len(Q)
    (w,) = _numbers([certificate.get("weights", [1] * m)])
    fitting = {len(column) for column in (*A, *Q, *duals, w)} == {m} and list(map(len, R)) == [k] * n
    require(fitting and m > 0 and k <= len(duals) <= n, "A is m×n, Q and its duals are m×k, and R is k×n")
    require(min(w) > 0, "the weights are positive")
    require(sorted(perm) == list(range(n)), "perm is a permutation")
    A, Q = ([[x * weight for x, weight in zip(column, w, strict=True)] for column in X] for X in (A, Q))
    AP = [A[i] for i in perm]
    require(all(R[j][j] > 0 and not any(R[j][j + 1 :]) for j in range(k)), "R is triangular with a positive diagonal")
    # Only a stated limit on the rank may leave residuals, and then only in the columns that were not chosen.
    left = [minus(a, Q, r) for a, r in zip(AP, R, strict=True)]
    require(not any(map(any, left[:k] if certificate.get("rank") == k else left)), "A P = Q R")
    require(k <= certificate.get("rank", k), "the rank is within its limit")
    unique = True
    for j, r in enumerate(Q + left[k:]):
        if any(r):
            name = f"column {j} of Q is a minimiser of norm 1" if j < k else f"column {j} of R is a minimiser"
            require(j >= k or norm(r, l1) == 1, name)
            unique &= _only_minimiser(r, duals[j], AP[: min(j, k)], l1, name)
    rivals = [_numbers(fits) for fits in certificate.get("rivals", [[]] * n)]
    return Proof(certificate, l1, w, A, Q, R, unique, _untied_pivots(AP, R, rivals, l1))


def _only_minimiser(r: Vector, y: Vector, V: Matrix, l1: bool, statement: str) -> bool:
    """Require that y proves r least in r + span V. Returns whether it also proves that no other is as small."""
    # For every s in r + span V, ‖s‖ ≥ y·s = y·r = ‖r‖.
    require(norm(y, not l1) == 1 and dot(y, r) == norm(r, l1) and not any(dot(y, v) for v in V), statement)
    # Equality there fixes s in these rows. If only 0 in the span vanishes in all of them, then s = r.
    rows = [i for i in range(len(y)) if (abs(y[i]) < 1 if l1 else y[i] != 0)]
    return rank([[v[i] for i in rows] for v in reversed(V)]) == len(V)


def _untied_pivots(AP: Matrix, R: Matrix, rivals: list[Matrix], l1: bool) -> bool:
    """Require that no later column is farther than a pivot. Any combination of the columns before bounds a distance."""
    untied, k = True, len(R[0])
    for later, (a, fits) in enumerate(zip(AP, rivals, strict=True)):
        bounds = [(len(c), norm(minus(a, AP, c), l1)) for c in [[], *fits]]
        for j in range(min(later, k)):
            bound = min(size for used, size in bounds if used <= j)
            require(bound <= R[j][j], f"pivot {j} is at least as far as column {later}")
            untied &= bound < R[j][j]
    return untied


def sides(proof: Proof, claim: str, enclose: Enclose = refuse) -> tuple[Interval, Interval, bool]:
    """The side that is claimed to be less, the other, and whether strictly."""
    lesser, greater, strict = parse(claim)
    return evaluate(lesser, proof.figure, enclose), evaluate(greater, proof.figure, enclose), strict


def check(certificate: dict[str, Any]) -> tuple[Fraction, Fraction]:
    """‖Q⁻¹‖ and cond(A) of a certificate that states both inverses, as that of a worst case does."""
    return _stated_inverses(verify(certificate))


def _stated_inverses(proof: Proof) -> tuple[Fraction, Fraction]:
    A, Q, unit = proof.as_map(proof.A), proof.as_map(proof.Q), identity(len(proof.weights))
    Qi, Ai = (_numbers(proof.certificate[name]) for name in ("Q_inverse", "A_inverse"))
    require(len(A) == len(Q) == len(unit), "A is square and invertible")
    require(times(Qi, Q) == unit == times(A, Ai), "Q_inverse and A_inverse are the inverses")
    size = induced(Qi, proof.l1)
    require([[size]] == _numbers([[proof.certificate["Q_inverse_norm"]]]), "Q_inverse_norm is the norm of Q's inverse")
    return size, induced(A, proof.l1) * induced(Ai, proof.l1)


def shown(x: Fraction) -> str:
    """The fraction if it is short, and else its first digits."""
    if max(abs(x.numerator), x.denominator) < 10**8:
        return str(x)
    from decimal import Context

    return f"about {Context(prec=9).divide(x.numerator, x.denominator)}"


def conclusions(certificate: dict[str, Any]) -> list[str]:
    """All that the certificate proves, a sentence to a line."""
    proof = verify(certificate)
    m, n, k = len(proof.weights), len(proof.A), len(proof.Q)
    name = certificate["norm"] if set(proof.weights) == {1} else f"weighted {certificate['norm']}"
    limit = f", stopped at rank {k}" if certificate.get("rank") == k < min(m, n) else f" of rank {k}"
    lines = [
        f"Certified in {name} for a {m}x{n} matrix{limit}: A P = Q R, every pivot and every minimiser.",
        "Every minimiser is unique." if proof.unique else "A minimiser may not be unique, so back ends may differ.",
        *([] if proof.untied else ["A pivot may be tied with another column."]),
    ]
    if certificate.keys() & {"Q_inverse", "A_inverse", "Q_inverse_norm"}:
        size, condition = _stated_inverses(proof)
        lines.append(f"cond(A) < {int(condition) + 1}, and the norm of Q's inverse is at least {int(size)}.")
        if set(proof.weights) == {1}:
            sharp = 2**m - 1 if proof.l1 else 2 ** (m - 1)
            lines.append(f"That is {int(100 * size / sharp)}% of the largest possible, {sharp}.")
    if "refutes" in certificate:
        lesser, greater, strict = sides(proof, certificate["refutes"])
        require(fails(lesser, greater, strict), "the claim fails for this matrix")
        low = f"{'' if lesser.low == lesser.high else 'at least '}{shown(lesser.low)}"
        high = f"{'' if greater.low == greater.high else 'at most '}{shown(greater.high)}"
        claim = " ".join(certificate["refutes"].split("#")[0].split())
        lines.append(f"The claim {claim} is false: the side that should be less is {low}, and the other is {high}.")
    return lines


def main(path: str, complete: Callable[[Any], Any] = lambda certificate: certificate) -> int:
    """`complete` may add evidence to the certificate, which is then checked like the rest."""
    sys.set_int_max_str_digits(0)
    try:
        with open(path, encoding="utf-8-sig") as file:
            print("\n".join(conclusions(complete(json.load(file, parse_float=str)))))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, SyntaxError, RecursionError) as error:
        known = type(error) in (ValueError, Undefined, Irrational)
        print(f"REJECTED: {error if known else f'this is no certificate ({error!r})'}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
