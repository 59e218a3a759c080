"""Writing files whole, and so that users' text stays text."""

from .files import replacing
from .tables import write_csv, write_xlsx
from .text import latex_text, printable

__all__ = ["latex_text", "printable", "replacing", "write_csv", "write_xlsx"]
