"""Minimum gain by norm, family and size. The functions live lower down, where a sweep can print them too."""

from ..store.gains import gain_summary, gain_table
from ..store.labels import successful, with_variants

__all__ = ["gain_summary", "gain_table", "successful", "with_variants"]
