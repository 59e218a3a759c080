"""Claims: an inequality, which is parsed and never executed, or a function of the user's."""

import ast
import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

import rrqr
from rrqr.arrays import Array

from ..errors import suggestion
from ..exact import check
from .own import is_path, own_function

COUNTS = ("m", "n", "rank")
NUMBERS = (*COUNTS, "min_gain", "max_gain", "cond_a", "cond_q", "growth")
LISTS = ("diagonal", "sigma")
OF_ONE: dict[str, Callable[[float], float]] = {
    "abs": abs, "sqrt": math.sqrt, "exp": math.exp, "log": math.log, "log2": math.log2, "log10": math.log10,
}  # fmt: skip
_OF_MANY: dict[str, Callable[[list[float]], float]] = {"min": min, "max": max, "sum": sum, "prod": math.prod}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_SPELLINGS = {"≤": "<=", "≥": ">=", "^": "**", "−": "-", "·": "*", "×": "*"}
_LONGEST = 500


@dataclass(frozen=True)
class Inequality:
    """`lesser` is claimed to be at most `greater` or, if `strict`, under it."""

    text: str
    lesser: ast.expr
    greater: ast.expr
    strict: bool

    @property
    def names(self) -> set[str]:
        nodes = (node for side in (self.lesser, self.greater) for node in ast.walk(side))
        return {node.id for node in nodes if isinstance(node, ast.Name)} & {*NUMBERS, *LISTS}

    def estimate(self, figure: Callable[[str], Any]) -> tuple[float, float]:
        """Both sides in floating point. They are NaN where the claim is undefined."""
        try:
            return _estimate(self.lesser, figure), _estimate(self.greater, figure)
        except (ArithmeticError, ValueError, IndexError):
            return math.nan, math.nan

    def require_defined(self, m: int, n: int, rank: int) -> None:
        """Raise a ValueError if a part that depends only on the shape has no value at this one."""
        counts = {"m": m, "n": n, "rank": rank}
        figures = counts | {"diagonal": [1.0] * rank, "sigma": [1.0] * min(m, n)}
        for node in (node for side in (self.lesser, self.greater) for node in ast.walk(side)):
            names = {child.id for child in ast.walk(node) if isinstance(child, ast.Name)} & {*NUMBERS, *LISTS}
            part = ast.get_source_segment(self.text, node)
            try:
                if isinstance(node, ast.Subscript) or (isinstance(node, ast.BinOp | ast.Call) and names <= set(counts)):
                    _estimate(node, figures.__getitem__)
                if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div) and _only_counts(node.right):
                    1 / _estimate(node.right, figures.__getitem__)
            except IndexError:
                raise ValueError(f"{part} does not exist for a {m}×{n} matrix; entries count from 0") from None
            except (ArithmeticError, ValueError) as error:
                raise ValueError(f"{part} has no value for a {m}×{n} matrix ({error}); choose other sizes") from None


@dataclass(frozen=True)
class ClaimFunction:
    """A function of (A, factorization). It returns the two sides, the first over the second, or whether it holds."""

    text: str
    function: Callable[..., Any]
    strict = False
    names = frozenset[str]()

    def sides(self, A: Array, f: rrqr.Factorization) -> tuple[float, float]:
        value = self.function(A.copy(), f)
        if isinstance(value, bool | np.bool_):
            return (0.0 if value else 2.0), 1.0
        pair = value if isinstance(value, tuple | list) else (value, 1.0)
        if len(pair) != 2 or not all(isinstance(side, numbers.Real) for side in pair):
            raise ValueError(f"{self.text} must return (lesser, greater), their ratio, or a flag, not {value!r:.60}")
        return float(pair[0]), float(pair[1])


Statement = Inequality | ClaimFunction


def ratio(lesser: float, greater: float) -> float:
    """The side that should be less over the other, continued so that it exceeds 1 just where the claim fails."""
    return lesser / greater if greater > 0 else 1 + (lesser - greater) / (-greater or 1)


def read_claim(text: object) -> Statement:
    """Raises a ValueError that points at the mistake."""
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"a claim is an inequality such as 'growth <= 2', or a function's dotted path, not {text!r}")
    text = " ".join(text.split())
    if is_path(text):
        return ClaimFunction(text, own_function(text))
    if len(text) > _LONGEST:
        raise ValueError(f"a claim has at most {_LONGEST} characters; write a longer one as a function")
    for written, meant in _SPELLINGS.items():
        text = text.replace(written, meant)
    if not text.isascii() or "#" in text:
        _point(text, next(i for i, char in enumerate(text) if char > "~" or char == "#"), 1, "this has no meaning here")
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        column = (getattr(error, "offset", None) or len(text) + 1) - 1
        _point(text, column, 1, "cannot read the claim from here; a product needs its *, and a relation is <= or >=")
    _Reader(text).inequality(tree)
    claim = Inequality(text, *check.parse(text))
    if claim.names <= {"m", "n"}:
        raise ValueError(f"'{text}' says nothing about the matrix; the figures are {', '.join(NUMBERS + LISTS)}")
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
                pass
            case ast.Name(id=name) if name in LISTS:
                self.refuse(node, f"{name} is a list: take an entry such as {name}[0] or {name}[-1], or min({name})")
            case ast.Name(id=name):
                if name not in NUMBERS:
                    known = NUMBERS + LISTS
                    self.refuse(node, f"unknown figure '{name}'{suggestion(name, known)} (known: {', '.join(known)})")
            case ast.Subscript(value=ast.Name(id=name), slice=place) if name in LISTS:
                self.number(place)
                if not _only_counts(place):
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
                self.refuse(node, f"only {' and '.join(LISTS)} have entries")
            case _:
                self.refuse(node, "a claim holds only figures, numbers, + - * / ** and functions such as sqrt")

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> None:
        known = [*OF_ONE, *_OF_MANY]
        if name not in known:
            self.refuse(node, f"unknown function '{name}'{suggestion(name, known)} (known: {', '.join(known)})")
        if not arguments or (name in OF_ONE and len(arguments) > 1):
            self.refuse(node, f"{name} takes one argument{'' if name in OF_ONE else ' or more'}")
        for argument in arguments:
            if not (name in _OF_MANY and isinstance(argument, ast.Name) and argument.id in LISTS):
                self.number(argument)


def _only_counts(node: ast.expr) -> bool:
    names = {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}
    return names & {*NUMBERS, *LISTS} <= set(COUNTS)


def _estimate(node: Any, figure: Callable[[str], Any]) -> Any:
    match node:
        case ast.Name():
            return figure(node.id)
        case ast.Constant(value=Fraction() as value):
            return float(value)
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_estimate(node.left, figure), _estimate(node.right, figure))
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_estimate(node.operand, figure))
        case ast.Subscript():
            if (i := _estimate(node.slice, figure)) != int(i):
                raise IndexError(i)
            return _estimate(node.value, figure)[int(i)]
    given = [_estimate(argument, figure) for argument in node.args]
    if node.func.id in OF_ONE:
        return OF_ONE[node.func.id](*given)
    return _OF_MANY[node.func.id]([x for each in given for x in (each if isinstance(each, list) else [each])])
