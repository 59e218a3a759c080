"""What the tree of a cvxpy expression shows about the norm that it writes."""

import hashlib
import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.atom import Atom
from scipy import sparse

from ..arrays import EPS, Array
from ..solvers.cone import dense

_DENSE = 0.2  # A matrix with more than this share of its entries is kept dense.
_EXACT = (cp.abs, cp.max, cp.maximum, NegExpression, index, Hstack)  # Atoms that only pick or flip entries.


def fingerprint(node: Any) -> object:
    """Equal for expressions with the same atoms, whose constants and parameters have the same values now."""
    if isinstance(node, cp.Constant | cp.Parameter):
        value = node.value
        if hasattr(value, "tocoo"):
            value = np.r_[value.tocoo().data, *value.tocoo().coords]
        return node.shape, None if value is None else hashlib.blake2b(np.asarray(value).tobytes()).digest()
    return type(node), node.shape, repr(node.get_data()) if node.args else "", [*map(fingerprint, node.args)]


def is_symmetric(node: Any) -> bool:
    """Whether x enters the expression only through atoms that ignore its signs and order."""
    if not node.variables():
        return True
    if not isinstance(node, Atom):
        return False
    inner = node.args[0]
    if isinstance(node, cp.norm1 | cp.norm_inf | cp.atoms.Pnorm) and isinstance(inner, cp.Variable):
        return True
    if isinstance(node, cp.sum_largest | Sum | cp.max) and _is_magnitudes(inner):
        return True
    return all(is_symmetric(argument) for argument in node.args)


def largest_count(node: Any) -> int | None:
    """r, if the expression is the sum of the r largest magnitudes."""
    if isinstance(node, cp.sum_largest) and _is_magnitudes(node.args[0]) and node.k == int(node.k):
        return int(node.k)
    return None


def _is_magnitudes(node: Any) -> bool:
    return isinstance(node, cp.abs) and isinstance(node.args[0], cp.Variable)


def as_weighted_lp(node: Any) -> tuple[float, Array] | None:
    """(p, w), if the scalar expression is ‖w ∘ x‖_p in one of its usual spellings."""
    if scaled := _constant_multiple(node):
        factor, inner = scaled
        found = as_weighted_lp(inner) if inner.size == 1 else None
        return None if found is None else (found[0], found[1] * abs(factor.item()))
    if p := _exponent(node):
        weights = _weights(node.args[0])
        return None if weights is None else (p, weights)
    if isinstance(node, Sum | cp.max) and node.args[0].is_nonneg():
        weights = _weights(node.args[0])
        return None if weights is None else (1.0 if isinstance(node, Sum) else math.inf, weights)
    if type(node) is MulExpression:  # w @ abs(x), or abs(x) @ w
        constant, inner = node.args if node.args[0].is_constant() else node.args[::-1]
        if constant.ndim == 1 and constant.is_nonneg() and inner.is_nonneg():
            weights = _weights(inner)
            return None if weights is None else (1.0, weights * constant.value)
    return None


def is_real(node: Any) -> bool:
    """Whether no part of the expression is complex."""
    return node.is_real() and all(map(is_real, node.args))


def as_lp_of_matrix(node: Any, x: Any) -> tuple[float, Any, Any] | None:
    """(p, W, error), if the scalar expression is ‖W x‖_p: a norm of a linear expression, or a sum or a maximum of such.

    W is multiplied out in floating point, and `error` bounds what that does to each entry.
    """
    x.save_value(np.ones(x.size))  # cvxpy differentiates only at a value.
    for p in dict.fromkeys([1.0, math.inf, *_exponents(node)]):
        if (blocks := _blocks(node, p, x)) is not None:
            W = sparse.vstack(blocks, format="csr")
            magnitudes = sparse.vstack(_blocks(_without_signs(node), p, x), format="csr")
            error = _roundings(node) * EPS * abs(magnitudes)
            return (p, W.toarray(), error.toarray()) if W.nnz > _DENSE * math.prod(W.shape) else (p, W, error)
    return None


def _without_signs(node: Any) -> Any:
    """The expression with magnitudes for its constants and without its minus signs, so that nothing cancels."""
    if node.is_constant():
        return cp.Constant(abs(node.value))
    if isinstance(node, NegExpression):
        return _without_signs(node.args[0])
    return node.copy([*map(_without_signs, node.args)]) if node.args else node


def _roundings(node: Any) -> int:
    """A bound on the roundings that an entry of W goes through. A matrix that is applied to x itself needs none."""
    inner = [argument for argument in node.args if not argument.is_constant()]
    if isinstance(node, cp.multiply | DivExpression | AddExpression):
        own = len(node.args)
    elif isinstance(node, _EXACT) or _exponent(node) or all(isinstance(argument, cp.Variable) for argument in inner):
        own = 0
    else:
        own = max(argument.size for argument in inner)
    return own + max(map(_roundings, inner), default=0)


def _exponents(node: Any) -> list[float]:
    return [p for p in (_exponent(node), *(p for argument in node.args for p in _exponents(argument))) if p]


def _exponent(node: Any) -> float | None:
    """The p of a node that is an ℓp norm."""
    if isinstance(node, cp.atoms.Pnorm):
        return float(node.p)
    return 1.0 if isinstance(node, cp.norm1) else math.inf if isinstance(node, cp.norm_inf) else None


def _blocks(node: Any, p: float, x: Any) -> list[Any] | None:
    """The blocks of rows of a W for which the scalar node is ‖W x‖_p."""
    if node.size != 1:
        return None
    if scaled := _constant_multiple(node):
        inner = _blocks(scaled[1], p, x)
        return None if inner is None else [abs(scaled[0].item()) * block for block in inner]
    if isinstance(node, {1.0: AddExpression, math.inf: cp.maximum}.get(p, ())):
        each = [_blocks(argument, p, x) for argument in node.args]
        return None if None in each else [block for blocks in each for block in blocks or ()]
    linear = node.args[0] if node.args else None
    if isinstance(node, {1.0: Sum, math.inf: cp.max}.get(p, ())) and isinstance(linear, cp.abs):
        linear = linear.args[0]
    elif not (isinstance(node, cp.abs) or _exponent(node) == p):
        return None
    if linear is None or not linear.is_affine() or linear.is_constant():
        return None
    jacobian = linear.grad[x]
    return [sparse.csr_array(jacobian.T if sparse.issparse(jacobian) else np.reshape(jacobian, (x.size, -1)).T)]


def _weights(node: Any) -> Array | None:
    """The w with |node| = w ∘ |x| entry by entry, if there is one."""
    if node.ndim != 1:
        return None
    if isinstance(node, cp.Variable):
        return np.ones(node.size)
    if isinstance(node, cp.abs | NegExpression):
        return _weights(node.args[0])
    if scaled := _constant_multiple(node) or _diagonal_multiple(node):
        factor, inner = scaled
        weights = _weights(inner)
        return None if weights is None or len(weights) != node.size else weights * np.abs(factor)
    return None


def _constant_multiple(node: Any) -> tuple[Array, Any] | None:
    """(c, e), if the node is the entrywise product of a constant c and an expression e."""
    if isinstance(node, DivExpression):
        return 1 / dense(node.args[1].value), node.args[0]
    if isinstance(node, cp.multiply):
        constant, inner = node.args if node.args[0].is_constant() else node.args[::-1]
        return dense(constant.value), inner
    return None


def _diagonal_multiple(node: Any) -> tuple[Array, Any] | None:
    """(d, e), if the node is diag(d) @ e."""
    if type(node) is not MulExpression or not node.args[0].is_constant() or node.args[0].shape != (node.size,) * 2:
        return None
    matrix = node.args[0].value
    rows, columns = matrix.nonzero()
    return (np.asarray(matrix.diagonal(), dtype=float), node.args[1]) if np.array_equal(rows, columns) else None
