"""The syntax of formulas, and their estimates for a stack of matrices. The checker evaluates them in intervals."""

import ast
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from ..errors import suggestion
from .quantities import COUNTS, LISTS, MATRICES, QUANTITIES

FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log2": np.log2, "log10": np.log10,
}  # fmt: skip
_REDUCTIONS: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum, "sum": np.add, "prod": np.multiply}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip


def point(text: str, start: int, length: int, problem: str) -> NoReturn:
    raise ValueError(f"{problem}\n    {text}\n    {' ' * start}{'^' * length}")


@dataclass(frozen=True)
class Reader:
    """Refuses all but the language of claims."""

    text: str

    def refuse(self, node: ast.expr, problem: str) -> NoReturn:
        point(self.text, node.col_offset, (node.end_col_offset or 0) - node.col_offset, problem)

    def inequality(self, node: ast.expr) -> None:
        if not isinstance(node, ast.Compare) or len(node.ops) > 1:
            self.refuse(node, "a claim is one inequality, such as 'growth <= 2'")
        if not isinstance(node.ops[0], ast.Lt | ast.LtE | ast.Gt | ast.GtE):
            self.refuse(node, "the relation must be <=, <, >= or >")
        self.number(node.left)
        self.number(node.comparators[0])

    def number(self, node: ast.expr) -> None:
        if self.is_list(node):
            part = ast.get_source_segment(self.text, node)
            entry = f"{part}[0]" if isinstance(node, ast.Name) else f"({part})[0]"
            self.refuse(node, f"{part} is a list: take an entry such as {entry}, or min({part}) or max({part})")

    def is_list(self, node: ast.expr) -> bool:
        """Whether the node is a list. It is refused unless it is that or a number."""
        match node:
            case ast.Constant(value=value) if type(value) in (int, float) and abs(value) < 1e300:  # type: ignore[arg-type]
                if self.text[node.col_offset : node.col_offset + 2].lower() in ("0x", "0o", "0b"):
                    self.refuse(node, "write this as a decimal number")
                return False
            case ast.Name(id=name) if name in MATRICES:
                self.refuse(node, f"{name} is a matrix: take an entry such as {name}[0, 1]")
            case ast.Name(id=name):
                if name not in QUANTITIES:
                    known = f"{suggestion(name, QUANTITIES)} (known: {', '.join(QUANTITIES)})"
                    self.refuse(node, f"unknown quantity '{name}'{known}")
                return name in LISTS
            case ast.Subscript():
                return self.subscript(node)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self.is_list(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self.is_list(left) | self.is_list(right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self.call(node, name, arguments)
        self.refuse(node, "a formula holds only quantities, numbers, + - * / ** and functions such as sqrt")

    def subscript(self, node: ast.Subscript) -> bool:
        whole, place = node.value, node.slice
        places = [place]
        if isinstance(whole, ast.Name) and whole.id in MATRICES:
            places = place.elts if isinstance(place, ast.Tuple) else []
            if len(places) != 2 or any(isinstance(each, ast.Slice) for each in places):
                self.refuse(node, f"an entry of {whole.id} has a row and a column, as in {whole.id}[0, 1]")
        elif not self.is_list(whole):
            self.refuse(node, f"only {', '.join([*LISTS, *MATRICES])} have entries")
        elif isinstance(place, ast.Slice) and place.step is None:
            places = [end for end in (place.lower, place.upper) if end is not None]
        elif isinstance(place, ast.Slice | ast.Tuple):
            self.refuse(node, "a list takes one index such as [0], or a slice such as [:rank]")
        for each in places:
            self.number(each)
            if not names_in(each) <= COUNTS:
                self.refuse(each, "an index may depend only on m, n and rank")
        return isinstance(place, ast.Slice)

    def call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> bool:
        known = [*FUNCTIONS, *_REDUCTIONS]
        if name not in known:
            self.refuse(node, f"unknown function '{name}'{suggestion(name, known)} (known: {', '.join(known)})")
        if not arguments or (name in FUNCTIONS and len(arguments) > 1):
            self.refuse(node, f"{name} takes one argument{'' if name in FUNCTIONS else ' or more'}")
        lists = [self.is_list(argument) for argument in arguments]
        return name in FUNCTIONS and lists[0]


def names_in(node: ast.expr) -> set[str]:
    return {child.id for child in ast.walk(node) if isinstance(child, ast.Name)} & QUANTITIES.keys()


def estimate(node: Any, values: dict[str, Any]) -> Any:
    """A number is a float, or an array with an entry for each matrix. A list has a row for each matrix.

    Raises an IndexError for an entry that does not exist, and a LookupError for lists that do not fit.
    """
    match node:
        case ast.Name():
            return values[node.id]
        case ast.Constant(value=Fraction() as value):
            return float(value)
        case ast.BinOp():
            return _OPERATORS[type(node.op)](*_aligned(estimate(node.left, values), estimate(node.right, values)))
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](estimate(node.operand, values))
        case ast.Subscript(slice=ast.Slice(lower=start, upper=end)):
            entries = estimate(node.value, values)
            ends = [None if each is None else _index(each, values) for each in (start, end)]
            if any(each is not None and abs(each) > entries.shape[1] for each in ends):
                raise IndexError(ends)
            return entries[:, slice(*ends)]
        case ast.Subscript(slice=place):
            places = place.elts if isinstance(place, ast.Tuple) else [place]
            return estimate(node.value, values)[:, *(_index(each, values) for each in places)]
    given = [estimate(argument, values) for argument in node.args]
    if node.func.id in FUNCTIONS:
        return FUNCTIONS[node.func.id](*given)
    operation = _REDUCTIONS[node.func.id]
    given = [each for each in given if np.ndim(each) < 2 or each.shape[1]]
    if not given:
        raise LookupError("its list is empty")
    return reduce(operation, (operation.reduce(each, axis=1) if np.ndim(each) == 2 else each for each in given))


def _index(node: ast.expr, values: dict[str, Any]) -> int:
    if not (i := float(estimate(node, values))).is_integer():
        raise IndexError(i)
    return int(i)


def _aligned(x: Any, y: Any) -> tuple[Any, Any]:
    """Lists of one length combine entry by entry, and a number combines with each entry."""
    if np.ndim(x) == np.ndim(y) == 2 and x.shape[1] != y.shape[1]:
        lengths = f"its lists have {x.shape[1]} and {y.shape[1]} entries"
        raise LookupError(f"{lengths}; cut the longer one with a slice, as in sigma[:rank]")
    if {np.ndim(x), np.ndim(y)} == {1, 2}:
        return (x[:, None], y) if np.ndim(x) == 1 else (x, y[:, None])
    return x, y
