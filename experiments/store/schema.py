"""The stored tables in the current format. docs/results.md describes each column.

To add a column, raise FORMAT, give `migration.py` its value in older rows, and add a fixture of the new format.
"""

from collections.abc import Mapping

import pyarrow as pa

FORMAT = 5

Row = Mapping[str, object]
"""A row on its way to a file, by column. Columns that it leaves out are null."""

_TEXT, _WHOLE, _REAL, _FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()


def _table(*groups: tuple[str, pa.DataType]) -> pa.Schema:
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return pa.schema([("run_id", _TEXT), *fields, ("finished_at", pa.timestamp("us", "UTC")), ("format", _WHOLE)])


_OF_A_SEARCH = (
    ("point ends", pa.list_(_REAL)),
    ("members", _WHOLE),
    ("factored proven rising at_cap", _FLAG),
    ("notes", _TEXT),
)

SCHEMAS = {
    "runs": _table(
        ("status error algorithm norm matrix", _TEXT),
        ("m n seed", _WHOLE),
        ("backend measure basis pivoting", _TEXT),
        ("first", pa.list_(_WHOLE)),
        ("rank", _WHOLE),
        ("rtol", _REAL),
        ("numerical_rank", _WHOLE),
        ("cond_a cond_q min_gain_lower min_gain_upper", _REAL),
        ("min_gain_exact", _FLAG),
        ("max_gain_lower max_gain_upper gain_floor", _REAL),
        ("below_floor", _FLAG),
        ("growth factorization_error", _REAL),
        ("diagonal", pa.list_(_REAL)),
        ("perm", pa.list_(_WHOLE)),
        ("solver", _TEXT),
        ("solves abandoned fallbacks", _WHOLE),
        ("gap seconds", _REAL),
        ("warnings config rrqr_version code_hash git_commit python_version numpy_version scipy_version", _TEXT),
        ("numba_version cvxpy_version clarabel_version blas cpu", _TEXT),
        ("threads", _WHOLE),
    ),
    "searches": _table(("entry evaluations restarts", _WHOLE), ("gain", _REAL), ("matrix", pa.list_(_REAL))),
    "approximations": _table(
        ("entry", _WHOLE),
        ("method", _TEXT),
        ("k", _WHOLE),
        ("error recovery_error spread_error worst_column floor seconds", _REAL),
        ("outlier_columns", pa.list_(_WHOLE)),
        ("image", pa.list_(pa.float32())),
    ),
    "findings": _table(
        ("entry", _WHOLE),
        ("claim domain verdict", _TEXT),
        ("matrix", pa.list_(_REAL)),
        ("lesser greater ratio best_ratio", _REAL),
        ("evaluations", _WHOLE),
        ("unique untied unproven", _FLAG),
        ("certificate", _TEXT),
        ("undefined", _WHOLE),
        ("of_computed_q is_flag", _FLAG),
        ("doubt statement", _TEXT),
        *_OF_A_SEARCH,
    ),
    "maxima": _table(
        ("entry", _WHOLE),
        ("expression statement domain", _TEXT),
        ("matrix", pa.list_(_REAL)),
        ("value estimate", _REAL),
        ("evaluations undefined", _WHOLE),
        ("exact unique untied of_computed_q", _FLAG),
        ("certificate", _TEXT),
        *_OF_A_SEARCH,
    ),
    "sweeps": _table(("study part command", _TEXT)),
}


def union(*schemas: pa.Schema) -> pa.Schema:
    """Every column of these, in order of appearance, with a type that holds all its values."""
    kinds: dict[str, pa.DataType] = {}
    for schema in schemas:
        for column in schema:
            kinds[column.name] = common_type(kinds.get(column.name, column.type), column.type) or _TEXT
    return pa.schema(kinds)


def common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType | None:
    """Whole numbers widen to reals. Nothing else mixes."""
    if one == other or pa.types.is_null(other):
        return one
    if pa.types.is_null(one):
        return other
    if pa.types.is_list(one) and pa.types.is_list(other):
        inner = common_type(one.value_type, other.value_type)
        return None if inner is None else pa.list_(inner)
    return _REAL if {one, other} == {_WHOLE, _REAL} else None
