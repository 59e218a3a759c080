"""The small functions behind the files in conf/norm/ and conf/matrix/. Stored rows name them by these paths."""

from .corrupted import digits, outliers, real_table, table, vandermonde_outlier, wine
from .families import from_file, worst_case
from .norms import l1_plus_l2, sobolev, sum_largest, weighted

__all__ = [
    "digits", "from_file", "l1_plus_l2", "outliers", "real_table", "sobolev", "sum_largest", "table",
    "vandermonde_outlier", "weighted", "wine", "worst_case",
]  # fmt: skip
