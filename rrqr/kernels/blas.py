"""SciPy's BLAS and LAPACK inside kernels, for what `np.dot` there cannot do. All matrices are in C order."""

import sys
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.linalg import cython_blas

from ..arrays import Array
from ..runtime.jit import kernel

_N, _T, _U = (ord(letter) for letter in "NTU")


def integer_type(byteorder: str, signature: str) -> Any:
    """The type of the sizes, given the C signature of one of SciPy's routines. A build may take 32 or 64 bits.

    Sizes go by address. Where the low bytes come first, 64 bits therefore serve both kinds of build.
    """
    if byteorder == "little":
        return np.int64
    if " int *" not in signature:
        raise ImportError("on a big-endian machine, rrqr needs a SciPy whose BLAS takes 32-bit integers")
    return np.int32


_INTEGER = integer_type(sys.byteorder, repr(cython_blas.__pyx_capi__["dgemm"]))


def _routine(module: str, name: str, arguments: int) -> Any:
    """Kernels refer to the routine by a name and not by its address, so that they can be cached."""
    binding.add_symbol(f"rrqr_{name}", get_cython_function_address(f"scipy.linalg.cython_{module}", name))
    return types.ExternalFunction(f"rrqr_{name}", types.void(*[types.voidptr] * arguments))


_dgemm, _dsyrk, _dpotrf = _routine("blas", "dgemm", 13), _routine("blas", "dsyrk", 10), _routine("lapack", "dpotrf", 5)
_sgemm = _routine("blas", "sgemm", 13)


@kernel
def subtract_product(T: Array, F: Array, G: Array) -> None:
    """T[:a, :c] −= Fᵀ G in place, for F of shape (b, a) and G of shape (b, c)."""
    (b, a), c = F.shape, G.shape[1]
    letters, sizes, scalars = np.empty(2, np.uint8), np.empty(4, _INTEGER), np.empty(2)
    letters[0], letters[1], scalars[0], scalars[1] = _N, _T, -1.0, 1.0
    sizes[0], sizes[1], sizes[2], sizes[3] = c, a, b, T.shape[1]
    c_, a_, b_, stride = sizes[0:].ctypes, sizes[1:].ctypes, sizes[2:].ctypes, sizes[3:].ctypes
    _dgemm(
        letters.ctypes, letters[1:].ctypes, c_, a_, b_,
        scalars.ctypes, G.ctypes, c_, F.ctypes, a_, scalars[1:].ctypes, T.ctypes, stride,
    )  # fmt: skip


@kernel
def project_singles(B: Any, S: Any, X: Any) -> None:
    """X = S Bᵀ B in single precision, for B of shape (d, m) and S of shape (count, m)."""
    letters, sizes, scalars = np.empty(2, np.uint8), np.empty(3, _INTEGER), np.empty(2, np.float32)
    letters[0], letters[1], scalars[0], scalars[1] = _N, _T, 1, 0
    sizes[0], sizes[1], sizes[2] = len(B), len(S), S.shape[1]
    d, count, m, one, zero = sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes, scalars.ctypes, scalars[1:].ctypes
    Z, plain = np.empty((len(S), len(B)), np.float32), letters.ctypes
    _sgemm(letters[1:].ctypes, plain, d, count, m, one, B.ctypes, m, S.ctypes, m, zero, Z.ctypes, d)
    _sgemm(plain, plain, m, count, d, one, B.ctypes, m, Z.ctypes, d, zero, X.ctypes, m)


@kernel
def add_gram(L: Array, B: Array) -> None:
    """L += B Bᵀ in place, in the lower triangle only, for B of shape (d, m)."""
    letters, sizes, one = np.empty(2, np.uint8), np.empty(2, _INTEGER), np.empty(1)
    letters[0], letters[1], one[0] = _U, _T, 1.0
    sizes[0], sizes[1] = B.shape
    d, m = sizes[0:].ctypes, sizes[1:].ctypes
    _dsyrk(letters.ctypes, letters[1:].ctypes, d, m, one.ctypes, B.ctypes, m, one.ctypes, L.ctypes, d)


@kernel
def cholesky(L: Array) -> bool:
    """Replace the lower triangle by its Cholesky factor. False, with L spoilt, if it is not positive definite."""
    letters, numbers = np.empty(1, np.uint8), np.empty(2, _INTEGER)
    letters[0], numbers[0], numbers[1] = _U, len(L), 0
    _dpotrf(letters.ctypes, numbers.ctypes, L.ctypes, numbers.ctypes, numbers[1:].ctypes)
    return bool(numbers[1] == 0)
