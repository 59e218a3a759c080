"""The search for the matrices on which a quantity is worst.

`engine` has the search itself, which is `climbing` and following `ridges`. `task` sets it up for `rrqr refute` and
`rrqr maximize`, and `summary` groups their runs. Stored rows name the family `search` by this path.
"""

from .least_gain import search

__all__ = ["search"]
