"""Measurements that a run can add to its factorization. Each yields rows of the `approximations` table.

Stored rows name them by these paths.
"""

from .cleaning import cleaning
from .factors import bracket, errors, residual, theorems
from .ranks import curves
from .recovering import images, recovery

__all__ = ["bracket", "cleaning", "curves", "errors", "images", "recovery", "residual", "theorems"]
