"""Loops over one vector, written so that the compiler can give each instruction several entries."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ..arrays import Array
from ..runtime.jit import fused_kernel, kernel

_MAGNITUDE = 2**63 - 1
_MANTISSA = 2**52 - 1
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST = 1e-300
_ROUNDER = 2.0**52 + 1023  # Adding it to a whole n leaves the exponent field of 2^n in the lowest bits.
# log2 m = (2 / ln 2) artanh z for z = (m − 1) / (m + 1), and 2^f = exp(f ln 2): the two series, highest term first.
_LOG_SERIES = tuple(2 / math.log(2) / (2 * i + 1) for i in reversed(range(11)))
_EXP_SERIES = tuple(math.log(2) ** i / math.factorial(i) for i in reversed(range(14)))


@intrinsic  # type: ignore[untyped-decorator]
def _bits(context: Any, x: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, given: builder.bitcast(given[0], ir.IntType(64))


@intrinsic  # type: ignore[untyped-decorator]
def _from_bits(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, given: builder.bitcast(given[0], ir.DoubleType())


@kernel
def largest(x: Array) -> float:
    """max |x|, or NaN if x has one. Magnitudes are ordered as their bits are, and integers compare faster."""
    top = 0
    for i in range(x.size):
        top = max(top, _bits(x[i]) & _MAGNITUDE)
    return float(_from_bits(top))


@kernel
def dot(x: Array, y: Array) -> float:
    """x · y, with x conjugated if it is complex."""
    total = 0.0
    for i in range(x.size):
        total += x[i].conjugate() * y[i]
    return total


@kernel
def combined(x: Array, s: float, y: Array, t: float) -> Array:
    """s x + t y."""
    out = np.empty(x.size)
    for i in range(x.size):
        out[i] = s * x[i] + t * y[i]
    return out


def moduli(x: Any, pairs: bool | None) -> Any:
    """Within a kernel: the moduli of a vector that holds complex entries as pairs, or x itself if `pairs` is None.

    The choice is made when the kernel is compiled, so real data does not pay for it.
    """
    raise NotImplementedError


def restore_phases(x: Any, sizes: Any, pairs: bool | None) -> None:
    """Within a kernel: after a change to sizes = moduli(x, pairs), make the same change to x."""
    raise NotImplementedError


@overload(moduli, inline="always")
def _choose_moduli(x, pairs):  # type: ignore[no-untyped-def]
    return (lambda x, pairs: x) if pairs is types.none else (lambda x, pairs: _moduli(x))


@overload(restore_phases, inline="always")
def _choose_restore_phases(x, sizes, pairs):  # type: ignore[no-untyped-def]
    return (lambda x, sizes, pairs: None) if pairs is types.none else (lambda x, sizes, pairs: _resize(x, sizes))


@kernel
def _moduli(x: Any) -> Any:
    """In x's own precision. The squares must not overflow, and one that underflows is lost."""
    sizes = np.empty(x.size // 2, x.dtype)
    for i in range(sizes.size):
        sizes[i] = np.sqrt(x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1])
    return sizes


@kernel
def _resize(x: Any, sizes: Any) -> None:
    before, zero = _moduli(x), np.float32(0)
    for i in range(sizes.size):
        factor = sizes[i] / before[i] if before[i] > zero else zero
        x[2 * i], x[2 * i + 1] = factor * x[2 * i], factor * x[2 * i + 1]


Interval = tuple[float, float, float, float]


@kernel
def secant_step(bracket: Interval, t: float, slope: float) -> tuple[Interval, float]:
    """For the zero of a rising slope: (low, its slope, high, its slope) with this point taken in, and the next t."""
    low, at_low, high, at_high = (t, slope, bracket[2], bracket[3]) if slope < 0 else (bracket[0], bracket[1], t, slope)
    # The secant's zero, kept away from both ends so that the bracket always shrinks. Without an upper end, t doubles.
    share = at_low / (at_low - at_high)
    share = 0.85 if share > 0.85 else share if share > 0.2 else 0.2
    return (low, at_low, high, at_high), 2 * t if high == np.inf else low + (high - low) * share


@fused_kernel
def powers(x: Array, e: float) -> Array:
    """|x|^e entry by entry for e ≥ 0, several times as fast as the C library.

    The relative error is a few eps times 1 + |log of the result|, so for |x| ≤ 1 the absolute error is a few eps.
    Entries and results under 1e-300 count as 0, and results over 1e300 as 1e300.
    """
    out = np.empty(x.size)
    if e == 0:
        for i in range(x.size):
            out[i] = 1.0
    elif e == 0.5:
        for i in range(x.size):
            out[i] = math.sqrt(abs(x[i]))
    elif e == 1:
        for i in range(x.size):
            out[i] = abs(x[i])
    elif e == 2:
        for i in range(x.size):
            out[i] = x[i] * x[i]
    else:
        for i in range(x.size):
            out[i] = e * _log2(abs(x[i]))
        for i in range(x.size):
            out[i] = _exp2(out[i]) if abs(x[i]) >= _SMALLEST else 0.0
    return out


@fused_kernel
def _log2(x: float) -> float:
    """For a positive, normal x = 2^n m with m in [√½, √2)."""
    shifted = _bits(x) - _ROOT_HALF
    m = _from_bits((shifted & _MANTISSA) + _ROOT_HALF)
    z = (m - 1) / (m + 1)
    total = 0.0
    for coefficient in _LOG_SERIES:
        total = total * (z * z) + coefficient
    return float(np.int32(shifted >> 52) + z * total)


@fused_kernel
def _exp2(y: float) -> float:
    """2^y = 2^n 2^f with a whole n and |f| ≤ 1/2."""
    capped = 996.0 if y > 996.0 else y
    n = np.floor(capped + 0.5)
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * (capped - n) + coefficient
    return 0.0 if y < -996.0 else float(total * _from_bits(_bits(n + _ROUNDER) << 52))


@kernel
def lp_norm(x: Array, p: float) -> float:
    """‖x‖_p for p from 1 to infinity, without overflow or underflow."""
    total = 0.0
    if p == 1:
        for i in range(x.size):
            total += abs(x[i])
        return total
    top = largest(x)
    if p == np.inf or not 0 < top < np.inf:
        return top
    if p == 2:
        for i in range(x.size):
            total += (x[i] / top) ** 2
        return top * math.sqrt(total)
    unit = np.empty(x.size)
    for i in range(x.size):
        unit[i] = abs(x[i]) / top
    return top * math.pow(dot(powers(unit, p - 1), unit), 1 / p)
