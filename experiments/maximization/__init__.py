"""Finding the worst case of an expression: `rrqr maximize`. docs/maximize.md describes it.

Stored rows name the family `best_matrix` by this path.
"""

from .ascent import best_matrix

__all__ = ["best_matrix"]
