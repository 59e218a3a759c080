"""The search for the matrices on which a quantity is worst.

`engine` has the search itself, which shares its budget between hill `climbing` and the `barrier` method. `task` sets it
up for `rrqr refute` and `rrqr maximize`, and `summary` groups their runs. Stored rows name the family `search` by this
path.
"""

from .least_gain import search

__all__ = ["search"]
