"""Formats that are known by their first bytes, but not read. Naming one is more help than failing on it."""

import re

from .table import ReadError

_CSV = "export it as CSV or Parquet"
_KNOWN = [
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle, which is never loaded",
        "save a numeric array as NPY, or a table as Parquet",
    ),
    (rb"RD[ABX][23]\n|[XAB]\n\x00\x00\x00[\x02\x03]", "an R data file (RDS or RData)", "use R's write.csv"),
    (rb"\$FL[23]", "an SPSS file", _CSV),
    (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _CSV),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", "save the matrix as NPY"),
    (rb"Octave-1-[LB]", "in Octave's binary format", "save it with Octave's option -text or -v7"),
    (rb"ORC[\x00-\x1f]|Obj\x01", "an ORC or Avro file", _CSV),
    (rb"SQLite format 3", "an SQLite database", _CSV),
    (rb"SIMPLE  = ", "a FITS file", "save the matrix as NPY"),
    (rb"%PDF-", "a PDF document", "copy its table into a spreadsheet"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "an image", "save its pixels as NPY"),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar", "an archive", "unpack it"),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!(?i:doctype)|(?i:html|table))", "XML or HTML", _CSV),
    (rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])', "JSON", _CSV),
    (rb"(?i:[^\n]*\n[ 0-9\r]+\n[rcpi][suhzr][ae] +[0-9])", "in Harwell-Boeing format", "use its Matrix Market version"),
]


def refuse_known(start: bytes) -> None:
    """`start` is the first kilobyte of the file."""
    for pattern, name, advice in _KNOWN:
        if re.match(pattern, start):
            raise ReadError(f"it is {name}; rrqr does not read that, so {advice}")
