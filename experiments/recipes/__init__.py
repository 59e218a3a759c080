"""The small functions behind the files in conf/norm/ and conf/matrix/. Stored rows name them by these paths."""

from .corrupted import digits, outliers, real_table, table, vandermonde_outlier, wine
from .families import from_file, worst_case
from .norms import l1_plus_l2, sobolev, sum_largest, weighted
from .snapshots import kink, potential, pulse

__all__ = [
    "digits", "from_file", "kink", "l1_plus_l2", "outliers", "potential", "pulse", "real_table", "sobolev",
    "sum_largest", "table", "vandermonde_outlier", "weighted", "wine", "worst_case",
]  # fmt: skip
