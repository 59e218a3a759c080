"""Claims and expressions: text that is parsed and never executed, or a function of the user's.

A claim has two sides, of which `lesser` should not exceed `greater`. An expression is read as the claim that it is at
most 1, so that a search for either drives up the same ratio.
"""

import ast
import inspect
import itertools
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..exact import check
from ..exact.check import Interval, Undefined
from .formulas import FUNCTIONS, Reader, estimate, names_in, point
from .own import call, is_path, own_function, takes
from .quantities import COUNTS, QUANTITIES, Shape, placeholders

_SPELLINGS = {"≤": "<=", "≥": ">=", "^": "**", "−": "-", "·": "*", "×": "*"}
_LONGEST = 500
_ONE = ast.Constant(Fraction(1))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Inequality:
    """`lesser` is claimed to be at most `greater` or, if `strict`, under it."""

    text: str
    lesser: ast.expr
    greater: ast.expr
    strict: bool
    is_expression: bool = False
    takes_factors = True

    @property
    def statement(self) -> str:
        return self.text

    @property
    def as_claim(self) -> str:
        return f"({self.text}) <= 1" if self.is_expression else self.text

    @cached_property
    def names(self) -> set[str]:
        return names_in(self.lesser) | names_in(self.greater)

    def estimate(self, values: dict[str, Any]) -> tuple[Any, Any]:
        """Both sides, from the estimates for a stack. They are not finite where the claim is undefined."""
        try:
            return estimate(self.lesser, values), estimate(self.greater, values)
        except LookupError:
            return math.nan, math.nan

    def bound(self, quantities: check.Quantities) -> tuple[Interval, Interval]:
        """Intervals around both sides. Functions with irrational values are enclosed in floating point."""
        return check.evaluate(self.lesser, quantities, _enclose), check.evaluate(self.greater, quantities, _enclose)

    def require_defined(self, shape: Shape) -> None:
        """Raise a ValueError if a part has no value at this shape, whatever the matrix is."""
        for name in sorted(self.names):
            if objection := QUANTITIES[name].objection(shape):
                raise ValueError(f"{name} {objection}")
        values, matrix = placeholders(shape), f"a {shape.m}×{shape.n} matrix"
        # The innermost parts come first, so that a message names the least part that is at fault.
        for node in reversed([node for side in (self.greater, self.lesser) for node in ast.walk(side)]):
            part = ast.get_source_segment(self.text, node)
            try:
                with np.errstate(all="raise", under="ignore"):
                    _try_on_counts(node, values)
            except IndexError:
                raise ValueError(f"{part} does not exist for {matrix}; entries count from 0") from None
            except LookupError as error:
                raise ValueError(f"{part} has no value for {matrix} at rank {shape.rank}: {error}") from None
            except FloatingPointError as error:
                reason = str(error).partition(" encountered")[0]
                raise ValueError(f"{part} has no value for {matrix} ({reason}); choose other sizes") from None


def _try_on_counts(node: ast.AST, values: dict[str, Any]) -> None:
    """Evaluate the node for its indices and lengths. Its value, or its divisor's, matters if the counts fix it."""
    if isinstance(node, ast.Subscript | ast.BinOp | ast.Call):
        with np.errstate(all=None if names_in(node) <= COUNTS else "ignore"):
            estimate(node, values)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and names_in(node.right) <= COUNTS:
        np.divide(1, estimate(node.right, values))


class Sides(NamedTuple):
    """What a claim's function returned. A flag counts as the sides 0 and 1 if it holds, and as 2 and 1 if it fails."""

    lesser: float
    greater: float
    is_flag: bool = False


@dataclass(frozen=True)
class ClaimFunction:
    """A function of (A, factorization), or of A alone. It returns the two sides, their ratio, or whether it holds."""

    text: str
    function: Callable[..., Any]
    is_expression: bool = False
    strict = False
    names = frozenset[str]()

    @cached_property
    def takes_factors(self) -> bool:
        return takes(self.function, 2) or not takes(self.function, 1)

    @property
    def statement(self) -> str:
        """The first paragraph of the function's docstring or, without one, its dotted path."""
        paragraph = (inspect.getdoc(self.function) or "").partition("\n\n")[0]
        return " ".join(paragraph.split()).removesuffix(".") or self.text

    def sides(self, A: Array, f: rrqr.Factorization | None) -> Sides:
        """Each call gets its own copies, which it may change. Raises `OwnError` if the function raises."""
        arguments = (A.copy(),) if f is None else (A.copy(), _copied(f))
        value = call(self.text, self.function, *arguments, otherwise=math.nan)
        is_flag = isinstance(value, bool | np.bool_)
        if self.is_expression and (is_flag or not isinstance(value, numbers.Real)):
            raise ValueError(f"{self.text} must return one number to maximise, not {value!r:.60}")
        if is_flag:
            return Sides(0.0 if value else 2.0, 1.0, is_flag=True)
        pair = value if isinstance(value, tuple | list) else (value, 1.0)
        if len(pair) != 2 or not all(isinstance(side, numbers.Real) for side in pair):
            raise ValueError(f"{self.text} must return (lesser, greater), their ratio, or a flag, not {value!r:.60}")
        return Sides(float(pair[0]), float(pair[1]))


def _copied(f: rrqr.Factorization) -> rrqr.Factorization:
    return replace(f, Q=f.Q.copy(), R=f.R.copy(), perm=f.perm.copy(), rows=None if f.rows is None else f.rows.copy())


Statement = Inequality | ClaimFunction


def ratio(lesser: Any, greater: Any) -> Any:
    """lesser / greater, continued to greater ≤ 0 so that it exceeds 1 just where the claim fails. It takes arrays."""
    scale = np.where(greater == 0, 1.0, np.abs(greater))
    return np.where(greater > 0, lesser / scale, 1 + (lesser - greater) / scale)[()]


def read_claim(text: object) -> Statement:
    """Raises a ValueError that points at the mistake."""
    text = _checked_text(text, "a claim is an inequality such as 'growth <= 2'")
    if is_path(text):
        return ClaimFunction(text, own_function(text))
    Reader(text).inequality(_syntax_tree(text))
    return _about_the_matrix(Inequality(text, *check.parse(text)))


def read_expression(text: object) -> Statement:
    """Raises a ValueError that points at the mistake."""
    text = _checked_text(text, "an expression is a formula such as '1 / min_gain'")
    if is_path(text):
        return ClaimFunction(text, own_function(text), is_expression=True)
    tree = _syntax_tree(text)
    if isinstance(tree, ast.Compare):
        Reader(text).refuse(tree, "this is a claim, which `rrqr refute` takes; give one of its sides, or their ratio")
    Reader(text).number(tree)
    return _about_the_matrix(Inequality(text, check.parse_expression(text), _ONE, strict=False, is_expression=True))


def _checked_text(text: object, expected: str) -> str:
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{expected}, or a function's dotted path, not {text!r}")
    return tidied(text)


def tidied(text: str) -> str:
    """In the spelling that rows store."""
    text = " ".join(text.split())
    for written, meant in _SPELLINGS.items():
        text = text.replace(written, meant)
    return text


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"a formula has at most {_LONGEST} characters; write a longer one as a function")
    if not text.isascii() or "#" in text:
        point(text, next(i for i, char in enumerate(text) if char > "~" or char == "#"), 1, "this has no meaning here")
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        column = (getattr(error, "offset", None) or len(text) + 1) - 1
        point(text, column, 1, "cannot read it from here; a product needs its *, and a relation is <= or >=")


def _about_the_matrix(claim: Inequality) -> Inequality:
    if claim.names <= {"m", "n"}:
        raise ValueError(f"'{claim.text}' says nothing about the matrix; the quantities are {', '.join(QUANTITIES)}")
    return claim


def _enclose(name: str, *arguments: Interval) -> Interval:
    """A `check.Enclose`. Each of the functions is monotone in each argument, so its extremes lie at the corners."""
    try:
        ends = [(_outward(interval.low, -math.inf), _outward(interval.high, math.inf)) for interval in arguments]
        if name == "pow" and ends[0][0] < 0:
            raise ValueError("a negative base")
        function = np.power if name == "pow" else FUNCTIONS[name]
        with np.errstate(all="raise", under="ignore"):
            values = [float(function(*corner)) for corner in itertools.product(*ends)]
        error = 1e-12 * max(map(abs, values)) + 1e-300
        return Interval(Fraction(min(values) - error), Fraction(max(values) + error))
    except (ArithmeticError, ValueError) as problem:
        raise Undefined(f"{name} has no value here") from problem


def _outward(x: Fraction, way: float) -> float:
    """x if it is a double, and else the next double that way."""
    return float(x) if float(x) == x else math.nextafter(float(x), way)
