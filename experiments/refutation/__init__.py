"""Testing a conjecture: `rrqr refute` and `rrqr certify`. docs/refute.md describes them.

Stored rows name the family `attack` by this path.
"""

from .hunt import attack

__all__ = ["attack"]
