"""The matrices of `rrqr.worst_case` in ℓ1 and ℓ∞, with their factors and dual vectors, as fractions."""

import json
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import UserError
from ..output import replacing
from .check import inverse

Matrix = np.ndarray[Any, np.dtype[np.object_]]
LARGEST = 50  # The fractions, and with them the time, grow fast with m.


def write(path: Path, m: int, norm: str) -> None:
    if not 1 <= m <= LARGEST:
        raise UserError(f"m must be from 1 to {LARGEST}, not {m}")
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(certificate(m, norm), indent=0))


def certificate(m: int, norm: str) -> dict[str, Any]:
    sys.set_int_max_str_digits(0)
    A, Q, duals = _l1(m) if norm == "l1" else _linf(m)
    Q_inverse = _inverse(Q)
    matrices = {"A": A, "Q": Q, "R": Q_inverse @ A, "duals": duals, "Q_inverse": Q_inverse, "A_inverse": _inverse(A)}
    return {
        "norm": norm,
        "perm": list(range(m)),
        "Q_inverse_norm": str(np.abs(Q_inverse).sum(0 if norm == "l1" else 1).max()),
        **{name: [[str(x) for x in column] for column in M.T] for name, M in matrices.items()},
    }


def _zeros(m: int) -> Matrix:
    return np.full((m, m), Fraction(0), dtype=object)


def _l1(m: int) -> tuple[Matrix, Matrix, Matrix]:
    theta = 1 - Fraction(1, 4 * m)
    y = np.array([Fraction(1), *(theta * (1 + theta) ** i for i in range(m - 1))], dtype=object)
    A, Q, duals = _zeros(m), _zeros(m), _zeros(m)
    for j in range(m):
        A[: m - j, j] = y[: m - j] * (theta ** (2 * j) / y[: m - j].sum())
    Q[:, 0], duals[:, 0] = A[:, 0], Fraction(1)
    for j in range(1, m):
        Q[m - j, j] = duals[m - j, j] = Fraction(-1)
        duals[: m - j, j] = theta
    return A, Q, duals


def _linf(m: int) -> tuple[Matrix, Matrix, Matrix]:
    epsilon = Fraction(1, 20 * m * m)
    L = _zeros(m) + np.eye(m, dtype=int).astype(object) + np.tri(m, k=-1, dtype=int).astype(object) * epsilon
    L_inverse, Q, duals = _inverse(L), _zeros(m), _zeros(m)
    for j in range(m):
        # Row j of L⁻¹ is orthogonal to the earlier columns, and the residual takes its signs in rows 0 … j.
        duals[:, j] = L_inverse[j] / np.abs(L_inverse[j]).sum()
        signs = np.array([-1] * j + [1], dtype=object)
        Q[:, j] = L[:, : j + 1] @ (L_inverse[: j + 1, : j + 1] @ signs)
    return L * np.array([1 - Fraction(j, 2 * m) for j in range(m)], dtype=object), Q, duals


def _inverse(M: Matrix) -> Matrix:
    return np.array(inverse(M.tolist()), dtype=object)
