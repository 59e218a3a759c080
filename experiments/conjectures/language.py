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
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..errors import suggestion
from ..exact import check
from ..exact.check import Interval, Undefined
from .own import is_path, own_function
from .quantities import COUNTS, LISTS, QUANTITIES, Shape, placeholders

_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log2": np.log2, "log10": np.log10,
}  # fmt: skip
_REDUCTIONS: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum, "sum": np.add, "prod": np.multiply}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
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

    @property
    def statement(self) -> str:
        return self.text

    @cached_property
    def names(self) -> set[str]:
        return _names(self.lesser) | _names(self.greater)

    def estimate(self, values: dict[str, Any]) -> tuple[Any, Any]:
        """Both sides, from the estimates for a stack. They are not finite where the claim is undefined."""
        try:
            return _estimate(self.lesser, values), _estimate(self.greater, values)
        except IndexError:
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
        for node in (node for side in (self.lesser, self.greater) for node in ast.walk(side)):
            part = ast.get_source_segment(self.text, node)
            try:
                with np.errstate(all="raise", under="ignore"):
                    _try_on_counts(node, values)
            except IndexError:
                raise ValueError(f"{part} does not exist for {matrix}; entries count from 0") from None
            except FloatingPointError as error:
                reason = str(error).partition(" encountered")[0]
                raise ValueError(f"{part} has no value for {matrix} ({reason}); choose other sizes") from None


def _try_on_counts(node: ast.AST, values: dict[str, Any]) -> None:
    """Evaluate the node, or its divisor, if the counts and the lengths of the lists are all that it depends on."""
    if isinstance(node, ast.Subscript) or (isinstance(node, ast.BinOp | ast.Call) and _names(node) <= COUNTS):
        _estimate(node, values)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and _names(node.right) <= COUNTS:
        np.divide(1, _estimate(node.right, values))


class Sides(NamedTuple):
    """What a claim's function returned. A flag counts as the sides 0 and 1 if it holds, and as 2 and 1 if it fails."""

    lesser: float
    greater: float
    is_flag: bool = False


@dataclass(frozen=True)
class ClaimFunction:
    """A function of (A, factorization). It returns the two sides, the first over the second, or whether it holds."""

    text: str
    function: Callable[..., Any]
    is_expression: bool = False
    strict = False
    names = frozenset[str]()

    @property
    def statement(self) -> str:
        """The first paragraph of the function's docstring or, without one, its dotted path."""
        paragraph = (inspect.getdoc(self.function) or "").partition("\n\n")[0]
        return " ".join(paragraph.split()).removesuffix(".") or self.text

    def sides(self, A: Array, f: rrqr.Factorization) -> Sides:
        value = self.function(A.copy(), f)
        is_flag = isinstance(value, bool | np.bool_)
        if self.is_expression and (is_flag or not isinstance(value, numbers.Real)):
            raise ValueError(f"{self.text} must return one number to maximise, not {value!r:.60}")
        if is_flag:
            return Sides(0.0 if value else 2.0, 1.0, is_flag=True)
        pair = value if isinstance(value, tuple | list) else (value, 1.0)
        if len(pair) != 2 or not all(isinstance(side, numbers.Real) for side in pair):
            raise ValueError(f"{self.text} must return (lesser, greater), their ratio, or a flag, not {value!r:.60}")
        return Sides(float(pair[0]), float(pair[1]))


Statement = Inequality | ClaimFunction


def ratio(lesser: Any, greater: Any) -> Any:
    """lesser / greater, continued to greater ≤ 0 so that it exceeds 1 just where the claim fails. It takes arrays."""
    scale = np.where(greater == 0, 1.0, np.abs(greater))
    return np.where(greater > 0, lesser / scale, 1 + (lesser - greater) / scale)[()]


def read_claim(text: object) -> Statement:
    """Raises a ValueError that points at the mistake."""
    text = _tidied(text, "a claim is an inequality such as 'growth <= 2'")
    if is_path(text):
        return ClaimFunction(text, own_function(text))
    _Reader(text).inequality(_syntax_tree(text))
    return _about_the_matrix(Inequality(text, *check.parse(text)))


def read_expression(text: object) -> Statement:
    """Raises a ValueError that points at the mistake."""
    text = _tidied(text, "an expression is a formula such as '1 / min_gain'")
    if is_path(text):
        return ClaimFunction(text, own_function(text), is_expression=True)
    tree = _syntax_tree(text)
    if isinstance(tree, ast.Compare):
        _Reader(text).refuse(tree, "this is a claim, which `rrqr refute` takes; give one of its sides, or their ratio")
    _Reader(text).number(tree)
    return _about_the_matrix(Inequality(text, check.parse_expression(text), _ONE, strict=False))


def _tidied(text: object, expected: str) -> str:
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{expected}, or a function's dotted path, not {text!r}")
    text = " ".join(text.split())
    for written, meant in _SPELLINGS.items():
        text = text.replace(written, meant)
    return text


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"a formula has at most {_LONGEST} characters; write a longer one as a function")
    if not text.isascii() or "#" in text:
        _point(text, next(i for i, char in enumerate(text) if char > "~" or char == "#"), 1, "this has no meaning here")
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        column = (getattr(error, "offset", None) or len(text) + 1) - 1
        _point(text, column, 1, "cannot read it from here; a product needs its *, and a relation is <= or >=")


def _about_the_matrix(claim: Inequality) -> Inequality:
    if claim.names <= {"m", "n"}:
        raise ValueError(f"'{claim.text}' says nothing about the matrix; the quantities are {', '.join(QUANTITIES)}")
    return claim


def _point(text: str, start: int, length: int, problem: str) -> NoReturn:
    raise ValueError(f"{problem}\n    {text}\n    {' ' * start}{'^' * length}")


@dataclass(frozen=True)
class _Reader:
    """Refuses all but the language of claims."""

    text: str

    def refuse(self, node: ast.expr, problem: str) -> NoReturn:
        _point(self.text, node.col_offset, (node.end_col_offset or 0) - node.col_offset, problem)

    def inequality(self, node: ast.expr) -> None:
        if not isinstance(node, ast.Compare) or len(node.ops) > 1:
            self.refuse(node, "a claim is one inequality, such as 'growth <= 2'")
        if not isinstance(node.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE):
            self.refuse(node, "the relation must be <=, <, >= or >")
        self.number(node.left)
        self.number(node.comparators[0])

    def number(self, node: ast.expr) -> None:
        match node:
            case ast.Constant(value=value) if type(value) in (int, float) and abs(value) < 1e300:  # type: ignore[arg-type]
                if self.text[node.col_offset : node.col_offset + 2].lower() in ("0x", "0o", "0b"):
                    self.refuse(node, "write this as a decimal number")
            case ast.Name(id=name) if name in LISTS:
                self.refuse(node, f"{name} is a list: take an entry such as {name}[0] or {name}[-1], or min({name})")
            case ast.Name(id=name):
                if name not in QUANTITIES:
                    known = f"{suggestion(name, QUANTITIES)} (known: {', '.join(QUANTITIES)})"
                    self.refuse(node, f"unknown quantity '{name}'{known}")
            case ast.Subscript(value=ast.Name(id=name), slice=place) if name in LISTS:
                self.number(place)
                if not _names(place) <= COUNTS:
                    self.refuse(place, "an index may depend only on m, n and rank")
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                self.number(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                self.number(left)
                self.number(right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                self.call(node, name, arguments)
            case ast.Subscript(value=value):
                self.number(value)
                self.refuse(node, f"only {', '.join(LISTS)} have entries")
            case _:
                self.refuse(node, "a formula holds only quantities, numbers, + - * / ** and functions such as sqrt")

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> None:
        known = [*_FUNCTIONS, *_REDUCTIONS]
        if name not in known:
            self.refuse(node, f"unknown function '{name}'{suggestion(name, known)} (known: {', '.join(known)})")
        if not arguments or (name in _FUNCTIONS and len(arguments) > 1):
            self.refuse(node, f"{name} takes one argument{'' if name in _FUNCTIONS else ' or more'}")
        for argument in arguments:
            if not (name in _REDUCTIONS and isinstance(argument, ast.Name) and argument.id in LISTS):
                self.number(argument)


def _names(node: ast.expr) -> set[str]:
    return {child.id for child in ast.walk(node) if isinstance(child, ast.Name)} & QUANTITIES.keys()


def _estimate(node: Any, values: dict[str, Any]) -> Any:
    """A number is a float, or an array with an entry for each matrix. A list has a row for each matrix."""
    match node:
        case ast.Name():
            return values[node.id]
        case ast.Constant(value=Fraction() as value):
            return float(value)
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_estimate(node.left, values), _estimate(node.right, values))
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_estimate(node.operand, values))
        case ast.Subscript():
            if not (i := float(_estimate(node.slice, values))).is_integer():
                raise IndexError(i)
            return _estimate(node.value, values)[:, int(i)]
    given = [_estimate(argument, values) for argument in node.args]
    if node.func.id in _FUNCTIONS:
        return _FUNCTIONS[node.func.id](*given)
    operation = _REDUCTIONS[node.func.id]
    return reduce(operation, (operation.reduce(each, axis=1) if np.ndim(each) == 2 else each for each in given))


def _enclose(name: str, *arguments: Interval) -> Interval:
    """A `check.Enclose`. Each of the functions is monotone in each argument, so its extremes lie at the corners."""
    try:
        ends = [(_outward(interval.low, -math.inf), _outward(interval.high, math.inf)) for interval in arguments]
        if name == "pow" and ends[0][0] < 0:
            raise ValueError("a negative base")
        function = np.power if name == "pow" else _FUNCTIONS[name]
        with np.errstate(all="raise", under="ignore"):
            values = [float(function(*corner)) for corner in itertools.product(*ends)]
        error = 1e-12 * max(map(abs, values)) + 1e-300
        return Interval(Fraction(min(values) - error), Fraction(max(values) + error))
    except (ArithmeticError, ValueError) as problem:
        raise Undefined(f"{name} has no value here") from problem


def _outward(x: Fraction, way: float) -> float:
    """x if it is a double, and else the next double that way."""
    return float(x) if float(x) == x else math.nextafter(float(x), way)
