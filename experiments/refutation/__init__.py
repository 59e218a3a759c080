"""Testing a conjecture: claims and domains, the search, the judge, and shrinking. docs/refute.md describes them.

Stored rows name the family `attack` by this path.
"""

from .hunt import attack

__all__ = ["attack"]
