"""Check a certificate in rational arithmetic: `python check.py FILE`. It needs only Python's standard library.

Matrices are lists of columns, and numbers are strings such as "-3/8". docs/refute.md describes each key.

Theorem. Suppose that the checker accepts a certificate. Let ‖·‖ be its norm, with its weights. Let a_0 … a_(n−1) be the
columns of A in the order `perm`, let q_0 … q_(k−1) be those of Q, and let V_j be the span of a_0 … a_(j−1). A column's
*remainder* at step j is that column less a vector of V_j. For the `algorithm` "atcheson", it is one of least norm. For
"elimination", it is the one that vanishes in the first j `rows`. Then:

1. For each j < k, a_j = Σ_(i≤j) R_ij q_i, with ‖q_j‖ = 1 and R_jj > 0, and R_jj q_j is a remainder of a_j at step j.
   In elimination, row j of `rows` is the first in which the weighted q_j has its largest magnitude.
2. For each j < k, no later column has a larger remainder at step j than a_j has. Elimination may exempt its first
   steps, whose columns it then lists in `first`.
3. For each l ≥ k, a_l − Σ_i R_il q_i is a remainder of a_l at step k.
4. Either k is the stated limit `rank`, or k is the rank of A and A P = Q R.
5. A lies in the stated `domain`, and its condition number is at most the stated `max_cond`.
6. For this factorization, the claim `refutes` is false, and the `expression` is at least `lower_bound`.

So (Q, R, perm) is the algorithm's factorization of A. It is the only one, up to the order of the columns that were not
chosen, unless the checker says that a minimiser may not be unique or that a pivot may be tied.

Proof. The equations are tested entry by entry. As R is triangular with a positive diagonal, q_0 … q_(j−1) span V_j. The
k columns are independent, and without a limit they must leave no residual. That proves 4.

For "atcheson", a residual r = a − v, with v in V_j, comes with a vector y that has dual norm 1, is orthogonal to V_j,
and has y·r = ‖r‖. Any other residual s of a has ‖s‖ ≥ y·s = y·r = ‖r‖. That proves 1 and 3. For 2, any combination of
a_0 … a_(j−1) bounds a later column's distance from above, and the certificate gives one that suffices.

For "elimination", each a_l − Σ_(i<j) R_il q_i is tested to vanish in the first j rows, and its norm is compared with
R_jj. In those rows q_0 … q_(j−1) form an invertible triangle, so no other vector of a_l + V_j vanishes there.

Statements 5 and 6 are evaluated in intervals with rational ends, and hold for every value in them.
"""

import ast
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

Vector = list[Fraction]
Matrix = list[Vector]
_MOST_BITS = 10**6  # Of any number in a claim. One such as 9**9**9 must not fill the memory, or take minutes.
_KEYS = {
    *("norm", "weights", "rank", "A", "perm", "Q", "R", "duals", "rivals"),
    *("algorithm", "rows", "first"),
    *("left_inverse", "least_gain_at", "best_columns", "best_fits", "set_duals"),
    *("Q_inverse", "A_inverse", "Q_inverse_norm"),
    *("domain", "max_cond", "refutes", "expression", "lower_bound"),
}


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


def is_definite(X: Matrix) -> bool:
    """Whether a symmetric matrix is positive definite, which is when elimination meets only positive pivots."""
    while X and X[0][0] > 0:
        first, *others = X
        X = [minus(v, [first], [v[0] / first[0]])[1:] for v in others]
    return not X


def norm(x: Iterable[Fraction], l1: bool) -> Fraction:
    return Fraction(sum(map(abs, x)) if l1 else max(map(abs, x)))


def induced(X: Matrix, l1: bool) -> Fraction:
    return max(norm(line, True) for line in (X if l1 else transpose(X)))


DOMAINS: dict[str, Callable[[Matrix], bool]] = {
    "any": lambda A: True,
    "nonnegative": lambda A: min(map(min, A)) >= 0,
    "symmetric": lambda A: transpose(A) == A,
    "spd": lambda A: transpose(A) == A and is_definite(A),
    "correlation": lambda A: DOMAINS["spd"](A) and all(column[j] == 1 for j, column in enumerate(A)),
    "triangular": lambda A: not any(any(column[j + 1 :]) for j, column in enumerate(A)),
}
"""The test of membership for each domain that a certificate can state."""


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

    @property
    def bits(self) -> int:
        """The length of the longer end, as a fraction."""
        return max(end.numerator.bit_length() + end.denominator.bit_length() - 1 for end in self)


Quantities = Callable[[str], Any]
"""From a quantity's name to its Interval, to a list of them, or to a list of the rows of a matrix."""

Enclose = Callable[..., Interval]
"""From the name of a function with irrational values, and its arguments, to an Interval around its value."""


def refuse(name: str, *arguments: Interval) -> Interval:
    raise Irrational(f"{name} has no rational value here")


def parse_expression(text: str) -> ast.expr:
    """The syntax tree, with each literal as the exact fraction that it spells."""
    tree = ast.parse(text, mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            literal = ast.get_source_segment(text, node) or ""
            require(bool(re.fullmatch(r"[\d_.]+([eE][-+]?\d{1,3})?", literal)), f"{literal} is a decimal number")
            node.value = Fraction(literal)  # type: ignore[assignment]
    return tree


def parse(claim: str) -> tuple[ast.expr, ast.expr, bool]:
    """The side that is claimed to be less, the other, and whether strictly."""
    tree = parse_expression(claim)
    if not (isinstance(tree, ast.Compare) and len(tree.ops) == 1):
        raise ValueError("a claim is one inequality")
    relation, left, right = tree.ops[0], tree.left, tree.comparators[0]
    require(isinstance(relation, ast.Lt | ast.LtE | ast.Gt | ast.GtE), "the claim is an inequality")
    lesser, greater = (left, right) if isinstance(relation, ast.Lt | ast.LtE) else (right, left)
    return lesser, greater, isinstance(relation, ast.Lt | ast.Gt)


def evaluate(node: ast.expr, quantities: Quantities, enclose: Enclose = refuse) -> Any:
    """An Interval around the value, or a list of them. Nothing is executed: an unknown construct is an error."""

    def value(child: ast.expr) -> Any:
        return evaluate(child, quantities, enclose)

    def whole(child: ast.expr) -> int:
        low, high = value(child)
        if low != high or low.denominator != 1:
            raise Undefined("an index is no whole number")
        return int(low)

    match node:
        case ast.Constant(value=number):
            return Interval.around(number)  # type: ignore[arg-type]
        case ast.Name(id=name):
            return quantities(name)
        case ast.Subscript(value=whole_list, slice=ast.Slice(lower=start, upper=end, step=None)):
            return _part(value(whole_list), start and whole(start), end and whole(end))
        case ast.Subscript(value=matrix, slice=ast.Tuple(elts=[row, column])):
            return _entry(_entry(value(matrix), whole(row)), whole(column))
        case ast.Subscript(value=entries, slice=place):
            return _entry(value(entries), whole(place))
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
            return _each(_product, value(operand), Interval.around(-1 if isinstance(sign, ast.USub) else 1))
        case ast.BinOp(left=left, op=ast.Add(), right=right):
            return _each(_sum, value(left), value(right))
        case ast.BinOp(left=left, op=ast.Sub(), right=right):
            return _each(lambda x, y: _sum(x, Interval(-y.high, -y.low)), value(left), value(right))
        case ast.BinOp(left=left, op=ast.Mult(), right=right):
            return _each(_product, value(left), value(right))
        case ast.BinOp(left=left, op=ast.Div(), right=right):
            return _each(lambda x, y: _product(x, _reciprocal(y)), value(left), value(right))
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return _each(lambda x, y: _power(x, y, enclose), value(left), value(right))
        case ast.Call(func=ast.Name(id="min" | "max" | "sum" | "prod" as name), args=arguments, keywords=[]):
            given = [value(argument) for argument in arguments]
            return _reduced(name, [x for each in given for x in (each if isinstance(each, list) else [each])])
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _each(lambda x: _function(name, x, enclose), value(argument))
    raise ValueError("the claim holds something other than quantities, numbers and arithmetic")


def _entry(entries: Any, i: int) -> Any:
    require(isinstance(entries, list), "what is indexed has entries")
    if not -len(entries) <= i < len(entries):
        raise Undefined(f"there is no entry {i}")
    return entries[i]


def _part(entries: Any, start: Any, end: Any) -> Any:
    require(isinstance(entries, list), "what is indexed has entries")
    if any(i is not None and abs(i) > len(entries) for i in (start, end)):
        raise Undefined("a list is shorter than its slice")
    return entries[start:end]


def _each(operation: Callable[..., Interval], *operands: Any) -> Any:
    """Lists of one length combine entry by entry, and a number combines with each entry."""
    lengths = {len(x) for x in operands if isinstance(x, list)}
    if not lengths:
        return operation(*operands)
    if len(lengths) > 1:
        raise Undefined("two lists differ in length")
    return [operation(*(x[i] if isinstance(x, list) else x for x in operands)) for i in range(lengths.pop())]


def _require_short(bits: int | Fraction, operation: str) -> None:
    if bits > _MOST_BITS:
        raise Undefined(f"a {operation} in it is too large")


def _sum(x: Interval, y: Interval) -> Interval:
    _require_short(x.bits + y.bits, "sum")
    return Interval(x.low + y.low, x.high + y.high)


def _product(x: Interval, y: Interval) -> Interval:
    _require_short(x.bits + y.bits, "product")
    return Interval.around(*(a * b for a in set(x) for b in set(y)))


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
    _require_short(abs(e) * x.bits, "power")
    x = _reciprocal(x) if e < 0 else x
    nearest_to_zero = max(x.low, min(Fraction(0), x.high))
    return Interval.around(*(end ** abs(int(e)) for end in {x.low, x.high, nearest_to_zero}))


def _reduced(name: str, given: list[Interval]) -> Interval:
    if not given:
        raise Undefined(f"{name} has no entries to work on")
    if name in ("min", "max"):
        return Interval(*map(min if name == "min" else max, zip(*given, strict=True)))
    return reduce(_sum if name == "sum" else _product, given)


def _function(name: str, x: Interval, enclose: Enclose) -> Interval:
    if name == "abs":
        return Interval(max(x.low, -x.high, Fraction(0)), max(-x.low, x.high))
    return _power(x, Interval.around(Fraction(1, 2)), enclose) if name == "sqrt" else enclose(name, x)


def fails(lesser: Interval, greater: Interval, strict: bool) -> bool:
    """Whether the inequality is false for all values in the two intervals."""
    return lesser.low >= greater.high if strict else lesser.low > greater.high


# Factorizations.

Uniqueness = tuple[bool, bool]
"""Whether every remainder, and every pivot, is proven to be the only one."""


@dataclass(frozen=True)
class Proof:
    """A factorization that has been checked. A and Q have the weights multiplied into their rows.

    `error` is the largest norm of a residual that is left. `unique` says that every minimiser is proven to be the only
    one, and `untied` that every pivot is.
    """

    certificate: dict[str, Any]
    l1: bool
    weights: Vector
    A: Matrix
    Q: Matrix
    R: Matrix
    error: Fraction
    unique: bool
    untied: bool

    def quantity(self, name: str) -> Any:
        """A `Quantities`."""
        if name not in self._known:
            self._known[name] = self._quantity(name)
        return self._known[name]

    @cached_property
    def _known(self) -> dict[str, Any]:
        return {}

    def _quantity(self, name: str) -> Any:
        counts = {"m": len(self.weights), "n": len(self.A), "rank": len(self.Q)}
        if name in counts:
            return Interval.around(counts[name])
        if name == "A":
            return entries_of(self.unweighted(self.A))
        if not self.Q:
            raise Undefined("no column was chosen")
        match name:
            case "diagonal":
                return [Interval.around(self.R[j][j]) for j in range(len(self.Q))]
            case "Q":
                return entries_of(self.unweighted(self.Q))
            case "R":
                return entries_of(self.R)
            case "growth":
                largest = max(norm(column, self.l1) for column in self.A)
                return Interval.around(max(norm(column, False) for column in self.R) / largest)
            case "max_gain":
                return Interval.around(induced(self.as_map(self.Q), self.l1))
            case "min_gain":
                return self._min_gain()
            case "cond_q":
                return _product(self.quantity("max_gain"), _reciprocal(self.quantity("min_gain")))
            case "cond_a":
                return Interval.around(self._condition())
            case "error":
                return Interval.around(self.error)
            case "best_error":
                return self._best_error()
            case "coefficient":
                return Interval.around(self._coefficient())
        raise Irrational(f"'{name}' is irrational, or is no quantity that the checker knows")

    def unweighted(self, X: Matrix) -> Matrix:
        return [[x / w for x, w in zip(column, self.weights, strict=True)] for column in X]

    def as_map(self, X: Matrix) -> Matrix:
        """From weighted vectors to weighted vectors. Its gains without weights are those of X with them."""
        return [[x / w for x in column] for column, w in zip(X, self.weights[: len(X)], strict=True)]

    def _min_gain(self) -> Interval:
        M = self.as_map(self.Q)
        if len(M) == len(self.weights):
            return Interval.around(1 / induced(inverse(M), self.l1))
        if "left_inverse" not in self.certificate:
            raise Irrational("the minimum gain of a tall Q needs left_inverse and least_gain_at")
        X, (x,) = read_matrix(self.certificate["left_inverse"]), read_matrix([self.certificate["least_gain_at"]])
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

    def _coefficient(self) -> Fraction:
        k = len(self.Q)
        if k == len(self.R):
            raise Undefined("every column was chosen")
        return max(norm(column, False) for column in times(inverse(self.R[:k]), self.R[k:]))

    def _best_error(self) -> Interval:
        """Fits on one set of k columns bound it from above. A dual vector for each set bounds it from below."""
        A, k = self.A, len(self.Q)
        if not self.error:
            return Interval.around(0)
        best = [A[i] for i in self.certificate["best_columns"]]
        fits, duals = (read_matrix(self.certificate[name]) for name in ("best_fits", "set_duals"))
        upper = max(norm(minus(a, best, c), self.l1) for a, c in zip(A, fits, strict=True))
        lowers = []
        for columns, y in zip(itertools.combinations(A, k), duals, strict=True):
            is_dual = norm(y, not self.l1) <= 1 and not any(dot(y, a) for a in columns)
            require(is_dual, "each of set_duals has dual norm at most 1, and is orthogonal to its set")
            lowers.append(max(abs(dot(y, a)) for a in A))
        return Interval(min(lowers), upper)


def entries_of(X: Matrix) -> list[list[Interval]]:
    return [[Interval(x, x) for x in row] for row in transpose(X)]


def read_matrix(columns: list[list[Any]]) -> Matrix:
    texts = [[str(x) for x in column] for column in columns]
    require(not any(re.search(r"[eE][-+]?[\d_]{5}", x) for column in texts for x in column), "the exponents are small")
    return [[Fraction(x) for x in column] for column in texts]


def _number(x: Any) -> Fraction:
    return read_matrix([[x]])[0][0]


def _is_list(x: Any, length: int) -> bool:
    return isinstance(x, list) and len(x) == length


def _is_matrix(X: Any, rows: int, columns: int) -> bool:
    return _is_list(X, columns) and all(_is_list(column, rows) for column in X)


def checked_shape(certificate: dict[str, Any]) -> tuple[int, int, int]:
    """m, n and k, if every part has the shape that they call for. No number is read, so this is quick."""
    A, Q, R = (certificate[name] for name in ("A", "Q", "R"))
    m, n, k = len(A[0]), len(A), len(Q)
    require(m > 0 and _is_matrix(A, m, n), "A is m×n")
    require(k <= min(m, n) and _is_matrix(Q, m, k), "Q is m×k, with k at most m and n")
    if "duals" in certificate:
        duals = certificate["duals"]
        require(k <= len(duals) <= n and _is_matrix(duals, m, len(duals)), "the duals are m×k, or up to m×n")
    require(_is_matrix(R, k, n), "R is k×n")
    require(_is_list(certificate["perm"], n) and sorted(certificate["perm"]) == list(range(n)), "perm is a permutation")
    limit = certificate.get("rank", k)
    require(type(limit) is int and k <= limit, "the rank is within its limit")
    for name, length in {"weights": m, "rivals": n, "rows": k, "least_gain_at": k, "best_columns": k}.items():
        require(name not in certificate or _is_list(certificate[name], length), f"{name} has {length} entries")
    shapes = {"left_inverse": (k, m), "best_fits": (k, n), "set_duals": (m, math.comb(n, k))}
    for name, (rows, columns) in (shapes | {"Q_inverse": (m, m), "A_inverse": (m, m)}).items():
        require(name not in certificate or _is_matrix(certificate[name], rows, columns), f"{name} is {rows}×{columns}")
    fits = [fit for fits in certificate.get("rivals", []) for fit in fits]
    require(all(isinstance(fit, list) and len(fit) <= n for fit in fits), "each rival is fitted on columns of A")
    return m, n, k


def verify(certificate: dict[str, Any]) -> Proof:
    """Prove statements 1 to 5 of the theorem, or raise a ValueError that says what is false."""
    require(certificate["norm"] in ("l1", "linf"), "the norm is l1 or linf")
    l1 = certificate["norm"] == "l1"
    m, _, k = checked_shape(certificate)
    algorithm = certificate.get("algorithm", "atcheson")
    require(algorithm in ALGORITHMS, f"the algorithm is one of {', '.join(ALGORITHMS)}")
    A, Q, R = (read_matrix(certificate[name]) for name in ("A", "Q", "R"))
    domain = certificate.get("domain", "any")
    require(domain in DOMAINS, f"the domain is one of {', '.join(DOMAINS)}")
    require(DOMAINS[domain](A), f"A lies in the domain '{domain}'")

    # A weighted norm is the plain one on the weighted rows.
    (w,) = read_matrix([certificate.get("weights", [1] * m)])
    require(min(w) > 0, "the weights are positive")
    A, Q = ([[x * weight for x, weight in zip(column, w, strict=True)] for column in X] for X in (A, Q))
    AP = [A[i] for i in certificate["perm"]]

    require(all(R[j][j] > 0 and not any(R[j][j + 1 :]) for j in range(k)), "R is triangular with a positive diagonal")
    # Only a stated limit on the rank may leave residuals, and then only in the columns that were not chosen.
    left = [minus(a, Q, r) for a, r in zip(AP, R, strict=True)]
    require(not any(map(any, left[:k] if certificate.get("rank") == k else left)), "A P = Q R")

    unique, untied = ALGORITHMS[algorithm](certificate, AP, Q, R, left, l1)
    proof = Proof(certificate, l1, w, A, Q, R, max(norm(residual, l1) for residual in left), unique, untied)
    if "max_cond" in certificate:
        require(proof.quantity("cond_a").high <= _number(certificate["max_cond"]), "cond(A) is at most max_cond")
    return proof


def _is_greedy(certificate: dict[str, Any], AP: Matrix, Q: Matrix, R: Matrix, left: Matrix, l1: bool) -> Uniqueness:
    """Statements 1 to 3 for "atcheson"."""
    require(not certificate.keys() & {"rows", "first"}, "only elimination states rows or first")
    duals, k = read_matrix(certificate["duals"]), len(Q)
    unique = True
    for j in range(k):
        statement = f"column {j} of Q is a minimiser of norm 1"
        require(norm(Q[j], l1) == 1, statement)
        unique &= _only_minimiser(Q[j], duals[j], AP[:j], l1, statement)
    for j in range(k, len(AP)):
        if any(left[j]):  # Nothing is less than a residual of 0.
            unique &= _only_minimiser(left[j], duals[j], AP[:k], l1, f"column {j} of R is a minimiser")
    rivals = [read_matrix(fits) for fits in certificate.get("rivals", [[]] * len(AP))]
    return unique, _untied_pivots(AP, R, rivals, l1)


def _is_elimination(certificate: dict[str, Any], AP: Matrix, Q: Matrix, R: Matrix, _: Matrix, l1: bool) -> Uniqueness:
    """Statements 1 to 3 for "elimination". Of the columns that tie for a pivot, the lowest must have been taken."""
    perm, first = certificate["perm"], certificate.get("first", [])
    require(first == perm[: len(first)], "the columns of first come first")
    remainders, untied = AP, True
    for j, (q, row) in enumerate(zip(Q, certificate["rows"], strict=True)):
        require(norm(q, l1) == 1, f"column {j} of Q has norm 1")
        sizes = list(map(abs, q))
        require(row == sizes.index(max(sizes)), f"pivot row {j} is the first where its column of Q is largest")
        untied &= sizes.count(max(sizes)) == 1
        for later in range(j + 1, len(AP)) if j >= len(first) else ():
            size = norm(remainders[later], l1)
            require((size, perm[j]) < (R[j][j], perm[later]), f"pivot {j} has a larger remainder than column {later}")
            untied &= size < R[j][j]
        remainders = [minus(a, [q], [r[j]]) for a, r in zip(remainders, R, strict=True)]
        require(not any(a[i] for a in remainders for i in certificate["rows"][: j + 1]), f"step {j} clears its row")
    return True, untied


ALGORITHMS = {"atcheson": _is_greedy, "elimination": _is_elimination}
"""The test of the remainders and the pivots, for each algorithm that a certificate can state."""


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
    return evaluate(lesser, proof.quantity, enclose), evaluate(greater, proof.quantity, enclose), strict


def check(certificate: dict[str, Any]) -> tuple[Fraction, Fraction]:
    """‖Q⁻¹‖ and cond(A) of a certificate that states both inverses, as that of a worst case does."""
    return _stated_inverses(verify(certificate))


def _stated_inverses(proof: Proof) -> tuple[Fraction, Fraction]:
    A, Q, unit = proof.as_map(proof.A), proof.as_map(proof.Q), identity(len(proof.weights))
    Qi, Ai = (read_matrix(proof.certificate[name]) for name in ("Q_inverse", "A_inverse"))
    require(len(A) == len(Q) == len(unit), "A is square and invertible")
    require(times(Qi, Q) == unit == times(A, Ai), "Q_inverse and A_inverse are the inverses")
    size = induced(Qi, proof.l1)
    require(size == _number(proof.certificate["Q_inverse_norm"]), "Q_inverse_norm is the norm of Q's inverse")
    return size, induced(A, proof.l1) * induced(Ai, proof.l1)


def shown(x: Fraction) -> str:
    """The fraction if it is short, and else its first digits."""
    if max(abs(x.numerator), x.denominator) < 10**8:
        return str(x)
    # Decimal is slow on very long integers, so each part is cut to its leading bits.
    context = Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)
    top, bottom = (max(part.bit_length() - 100, 0) for part in (x.numerator, x.denominator))
    value = context.multiply(
        context.divide(x.numerator >> top, x.denominator >> bottom), context.power(2, top - bottom)
    )
    return f"about {value:.9g}"


def conclusions(certificate: dict[str, Any]) -> list[str]:
    """All that the certificate proves, a sentence to a line."""
    proof = verify(certificate)
    lines = _about_the_factorization(proof)
    if certificate.keys() & {"Q_inverse", "A_inverse", "Q_inverse_norm"}:
        lines += _about_the_inverses(proof)
    if unknown := sorted(certificate.keys() - _KEYS):
        lines.append(f"These keys mean nothing to the checker, and nothing in them is certified: {unknown}.")
    if certificate.keys() & {"expression", "lower_bound"}:
        lines.append(_about_the_expression(proof))
    if "refutes" in certificate:
        lines.append(_about_the_claim(proof))
    return lines


def _about_the_factorization(proof: Proof) -> list[str]:
    certificate = proof.certificate
    m, n, k = len(proof.weights), len(proof.A), len(proof.Q)
    name = certificate["norm"] if set(proof.weights) == {1} else f"weighted {certificate['norm']}"
    is_elimination = certificate.get("algorithm") == "elimination"
    steps = "every step of elimination" if is_elimination else "every pivot and every minimiser"
    if certificate.get("rank") == k < min(m, n):
        lines = [f"Certified in {name} for a {m}x{n} matrix, stopped at rank {k}: {steps}."]
    else:
        lines = [f"Certified in {name} for a {m}x{n} matrix of rank {k}: A P = Q R, {steps}."]
    if certificate.get("first"):
        lines.append(f"The columns {certificate['first']} were taken first, without pivoting among the columns.")
    if not proof.unique:
        lines.append("A minimiser may not be unique, so all this is about the certificate's own Q and R.")
    elif not is_elimination:
        lines.append("Every minimiser is unique.")
    if not proof.untied:
        lines.append(f"A pivot may be tied with another {'row or column' if is_elimination else 'column'}.")
    if certificate.get("domain", "any") != "any":
        lines.append(f"A lies in the domain '{certificate['domain']}'.")
    if "max_cond" in certificate:
        lines.append(f"cond(A) is at most {_number(certificate['max_cond'])}.")
    return lines


def _about_the_inverses(proof: Proof) -> list[str]:
    size, condition = _stated_inverses(proof)
    rounded_down = int(size) if size >= 1000 else f"{int(100 * size) / 100:g}"
    lines = [f"cond(A) < {int(condition) + 1}, and the norm of Q's inverse is at least {rounded_down}."]
    if set(proof.weights) == {1} and "rows" not in proof.certificate:
        m = len(proof.weights)
        sharp = 2**m - 1 if proof.l1 else 2 ** (m - 1)
        lines.append(f"That is {int(100 * size / sharp)}% of the largest possible, {sharp}.")
    return lines


def _about_the_expression(proof: Proof) -> str:
    require(proof.certificate.keys() >= {"expression", "lower_bound"}, "expression and lower_bound are both given")
    text, bound = proof.certificate["expression"], proof.certificate["lower_bound"]
    value = evaluate(parse_expression(text), proof.quantity)
    require(value.low >= _number(bound), "the expression is at least lower_bound")
    return f"For this matrix, {_on_one_line(text)} is at least {str(bound).strip()}."


def _about_the_claim(proof: Proof) -> str:
    claim = proof.certificate["refutes"]
    lesser, greater, strict = sides(proof, claim)
    require(fails(lesser, greater, strict), "the claim fails for this matrix")
    low = f"{'' if lesser.low == lesser.high else 'at least '}{shown(lesser.low)}"
    high = f"{'' if greater.low == greater.high else 'at most '}{shown(greater.high)}"
    return f"The claim {_on_one_line(claim)} is false: the side that should be less is {low}, and the other is {high}."


def _on_one_line(text: str) -> str:
    """Without the comments, which Python's parser passes over too."""
    return " ".join(re.sub(r"#[^\r\n]*", "", text).split())


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader of the file might take the first of two equal keys, where JSON's parser takes the last."""
    require(len(dict(pairs)) == len(pairs), "each key stands once")
    return dict(pairs)


def main(path: str, complete: Callable[[Any], Any] = lambda certificate: certificate) -> int:
    """`complete` may add evidence to the certificate, which is then checked like the rest."""
    sys.set_int_max_str_digits(0)
    try:
        with open(path, encoding="utf-8-sig") as file:
            certificate = json.load(file, parse_float=str, object_pairs_hook=_without_repeats)
        checked_shape(certificate)
        print("\n".join(conclusions(complete(certificate))))
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, SyntaxError, RecursionError) as error:
        known = type(error) in (ValueError, Undefined, Irrational)
        print(f"REJECTED: {error if known else f'this is no certificate ({error!r})'}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
