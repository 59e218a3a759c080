"""Checks and conversions for what users pass in."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
"""Doubles. Where a function takes complex data, its vectors and matrices are complex doubles instead."""
Complexes = NDArray[Any]
"""An `Array` that is always complex."""
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
EPS = float(np.finfo(float).eps)


def as_array(
    data: Any, name: str, *dimensions: int, missing: bool = False, copy: bool = True, allow_complex: bool = False
) -> Array:
    """A fresh, finite, C-ordered float64 copy of `data`, or an error that names the cause and the place.

    With `missing`, NaN is allowed, and stands for masked cells, None and pandas' NA too.
    Without `copy`, an array of doubles is returned itself. With `allow_complex`, complex data gives complex128.
    """
    if missing:
        data = _with_nan(data)
    if type(data) is not np.ndarray:
        data = _unwrap(data, name)
    if data.ndim not in dimensions:
        wanted = " or ".join(f"{d}-dimensional" for d in dimensions)
        raise ValueError(f"{name} must be {wanted}, but has shape {data.shape}")
    dtype = np.float64 if data.dtype.kind in "biuf" else _number_type(data, name, allow_complex)
    array: Array = np.array(data, dtype=dtype, order="C") if copy else np.asarray(data, dtype=dtype)
    allowed = ~np.isinf(array) if missing else np.isfinite(array)
    if not allowed.all():
        place = np.argwhere(~allowed)[0]
        value = "NaN" if np.isnan(array[tuple(place)]) else "infinite"
        raise ValueError(f"{name}{place.tolist()} is {value}; every entry must be finite")
    return array


def _with_nan(data: Any) -> Any:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    if hasattr(data, "isna") and hasattr(data, "to_numpy"):
        cells = data.to_numpy()
        return np.where(data.isna(), np.nan, cells) if cells.dtype.kind == "O" else cells
    cells = _unwrap(data, "A")
    return np.where(np.equal(cells, np.array(None)), np.nan, cells) if cells.dtype.kind == "O" else cells


def _unwrap(data: Any, name: str) -> NDArray[Any]:
    if isinstance(data, np.ma.MaskedArray) and np.ma.getmaskarray(data).any():
        place = np.argwhere(np.ma.getmaskarray(data))[0]
        raise ValueError(f"{name}{place.tolist()} is masked; fill or drop missing entries first")
    if hasattr(type(data), "toarray"):
        data = data.toarray()
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error
    except TypeError:  # An mpmath matrix converts itself to real numbers, unless it is asked for another type.
        array = np.asarray(data, dtype=object)
    if array.ndim == 0 and hasattr(data, "matvec"):
        raise ValueError(
            f"{name} is a linear operator, but its entries are needed; pass {name} @ np.eye({name}.shape[1])"
        )
    if array.ndim == 0 and array.dtype.kind == "O":
        raise ValueError(f"{name} must be an array of numbers, not {type(data).__name__!r}")
    return array


def _number_type(data: NDArray[Any], name: str, allow_complex: bool) -> Any:
    """The type that holds data which is not plainly real."""
    if data.dtype.kind == "c":
        if allow_complex:
            return np.complex128
        places = np.argwhere(data.imag != 0)
        where = f", first at {name}{places[0].tolist()}" if len(places) else ""
        raise ValueError(f"{name} is complex{where}, but must be real here")
    dtype: Any = np.float64
    for place, entry in np.ndenumerate(data):
        if _is_complex_number(entry):
            if not allow_complex:
                raise ValueError(f"{name}{list(place)} is complex, but must be real here")
            dtype = np.complex128
        elif data.dtype.kind != "O" or isinstance(entry, str | bytes) or not _converts(entry, float):
            raise ValueError(f"{name}{list(place)} is {entry!r}, which is not a number")
    return dtype


def _is_complex_number(entry: Any) -> bool:
    """Real types have `__complex__` too, so another library's number is complex only if it cannot become a float."""
    if isinstance(entry, complex | np.complexfloating):
        return True
    return hasattr(entry, "__complex__") and not _converts(entry, float) and _converts(entry, complex)


def _converts(entry: Any, kind: type) -> bool:
    try:
        kind(entry)
    except TypeError:
        return False
    return True


def as_count(value: Any, name: str, least: int = 0) -> int:
    """`value` as a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_number(value: Any, name: str, least: float = 0, most: float = math.inf) -> float:
    """`value` as a finite float in [least, most]."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and least <= float(value) <= most):
        limits = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise ValueError(f"{name} must be a finite number {limits}, not {value!r}")
    return float(value)


def as_exponent(value: Any) -> float:
    """`value` as the p of an ℓp norm. Infinity may be spelt as a string."""
    try:
        p = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        p = math.nan
    if not p >= 1:
        raise ValueError(f"p must be a number of at least 1 (below 1, ℓp is not a norm), not {value!r}")
    return p


def column_names(data: Any) -> tuple[Any, ...] | None:
    """The column labels of a data frame, known by its `columns` attribute."""
    return tuple(data.columns) if hasattr(data, "columns") else None


def is_complex(array: NDArray[Any]) -> bool:
    return array.dtype.kind == "c"


def as_pairs(array: NDArray[Any]) -> Array:
    """Complex vectors as real ones, with the parts of each entry side by side. A C-ordered array is not copied.

    The product of two such vectors is Re xᴴ y. A real array is returned itself.
    """
    return np.ascontiguousarray(array).view(np.float64) if array.dtype.kind == "c" else array


def real_span(rows: Array) -> Array:
    """Each complex row v as the real rows v and i v, so that as_pairs(c @ rows) is as_pairs(c) @ real_span(rows)."""
    return as_pairs(np.stack([rows, 1j * rows], axis=1).reshape(2 * len(rows), rows.shape[1]))


def eps_of(array: Array) -> float:
    """What stands for eps in a bound on the rounding errors of arithmetic on this array. docs/rounding.md says why."""
    return 4 * EPS if is_complex(array) else EPS


def phases(array: Array) -> Array:
    """Each entry over its modulus, and 1 for a zero."""
    return np.exp(1j * np.angle(array)) if is_complex(array) else np.where(array < 0, -1.0, 1.0)


def largest_modulus(array: Array) -> float:
    """max |array|, and 0 if it is empty."""
    if not array.size:
        return 0.0
    is_one_pass_faster = array.size < 2000 or is_complex(array)  # It needs a copy, but each pass has its overhead.
    return float(np.abs(array).max() if is_one_pass_faster else max(array.max(), -array.min()))


def times_power(array: Array, power: Any, out: Array | None = None) -> Array:
    """array · 2^power, which is exact unless it leaves the range of doubles."""
    if isinstance(power, int) and abs(power) < 1000:
        return np.asarray(np.multiply(array, 2.0**power, out=out))
    if not is_complex(array):
        return np.asarray(np.ldexp(array, power, out=out))
    scaled: Any = np.empty(np.broadcast_shapes(array.shape, np.shape(power)), complex) if out is None else out
    np.ldexp(array.real, power, out=scaled.real)
    np.ldexp(array.imag, power, out=scaled.imag)
    return np.asarray(scaled)


def larger_parts(array: Array) -> Array:
    """The magnitudes, or for complex entries those of their larger parts, which cannot overflow."""
    return np.asarray(np.maximum(np.abs(array.real), np.abs(array.imag)) if is_complex(array) else np.abs(array))


def exponents(array: Array) -> Indices:
    """`exponent` for each entry."""
    return np.asarray(np.frexp(larger_parts(array) if is_complex(array) else array)[1])


def exponent(array: Array) -> int:
    """The e for which array / 2^e has its largest part in [1/2, 1). Such a scaling makes no rounding error."""
    return math.frexp(largest_modulus(as_pairs(array)))[1]


def ldexp_down(x: Any, power: Any) -> Any:
    """x · 2^power, rounded down where it underflows, so that a lower bound stays one. x is not negative."""
    scaled = np.ldexp(x, power)
    return np.where(np.ldexp(scaled, -power) > x, np.nextafter(scaled, 0), scaled)


def scaled_bounds(lower: float, upper: float, power: int) -> tuple[float, float]:
    """Both bounds times 2^power, rounded outward where they underflow."""
    try:
        low, high = math.ldexp(lower, power), math.ldexp(upper, power)
    except OverflowError:
        raise OverflowError("the bounds do not fit in double precision; scale the matrix down") from None
    if math.ldexp(high, -power) < upper:
        high = math.nextafter(high, math.inf)
    return math.nextafter(low, 0) if math.ldexp(low, -power) > lower else low, high


def require_option(value: Any, name: str, options: tuple[str, ...]) -> None:
    """Raise ValueError unless `value` is one of the options."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options[:-1]))
        raise ValueError(f"{name} must be {listed} or {options[-1]!r}, not {value!r}")
