"""Tables in text. A large file's layout is settled from its two ends, and a compiled parser reads what lies between."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from rrqr.runtime.progress import progress_bar

from .bulk import BulkReader, NeedsCare
from .columns import to_table
from .decoding import Text, lines_of
from .dialect import find_dialect, split
from .layout import Layout, find_layout, odd_notes, to_source
from .table import Options, Table, check_size

LARGE = 1 << 18
"""Bytes from which a file is read in bulk."""

_END_BYTES, _END_LINES = 1 << 12, 24  # The sample of each end has at least as many of both.
_LEAST_ROWS = 10  # Of the table, in the sample of each end.


@dataclass(frozen=True)
class _Part:
    """Whole lines of the file, with the number of the first and the place of its first byte."""

    data: bytes
    number: int
    offset: int

    def offset_of(self, number: int) -> int:
        """Where the line starts."""
        before = self.data.split(b"\n")[: number - self.number]
        return self.offset + min(len(self.data), sum(len(line) + 1 for line in before))


def read_text(text: Text, options: Options, progress: bool) -> Table:
    reach = 1
    # The compiled parser gives doubles, which have lost how the numbers were written.
    while text.size >= LARGE and not options.exact and (ends := _ends(text, reach)):
        head, tail = ends
        reach *= 8
        if head.data.count(b"\n") <= (options.skip_rows or 0) or tail.data.count(b"\n") <= (options.skip_footer or 0):
            continue
        layout = _layout([head, tail], options)
        in_tail = sum(row.number >= tail.number for row in layout.body)
        if min(in_tail, len(layout.body) - in_tail) < _LEAST_ROWS:
            continue
        try:
            return _read_in_bulk(text, head, tail, layout, options, progress)
        except NeedsCare:
            break
    layout = _layout([_Part(text.read(), 1, 0)], options)
    notes = [*text.notes, *odd_notes(layout.odd, layout.dialect), *layout.notes]
    return to_table(to_source(layout, layout.body, notes), options)


def _ends(text: Text, reach: int) -> tuple[_Part, _Part] | None:
    """The file's first and last lines, or None if they would be most of it."""
    size = reach * max(_END_BYTES, _END_LINES * text.size // (text.line_feeds + 1))
    if 3 * size > text.size:
        return None
    head, tail = text.read(0, size), text.read(text.size - size)
    head, tail = head[: head.rfind(b"\n") + 1], tail[tail.find(b"\n") + 1 :]
    if b"\n" not in head or b"\n" not in tail or _ends_in_quotes(head) or _ends_in_quotes(tail):
        return _ends(text, reach + 1) if reach % 8 < 4 else None  # A cut inside a quoted cell.
    return _Part(head, 1, 0), _Part(tail, text.line_feeds + 1 - tail.count(b"\n"), text.size - len(tail))


def _layout(parts: list[_Part], options: Options) -> Layout:
    lines = [lines_of(part.data) for part in parts]
    first, skipped = lines[0], int(options.skip_rows or 0)
    first[:skipped] = [""] * min(skipped, len(first))
    declared = re.fullmatch(r'"?sep=(.)"?', first[0])  # Excel's own line.
    if declared:
        first[0] = ""
    dialect = find_dialect([line for some in lines for line in some], options, declared[1] if declared else None)
    check_size(sum(part.data.count((dialect.delimiter or ",").encode()) for part in parts if not dialect.spaced))
    rows = [row for part, some in zip(parts, lines, strict=True) for row in split(some, dialect, part.number)]
    return find_layout(rows, options, dialect)


def _read_in_bulk(text: Text, head: _Part, tail: _Part, layout: Layout, options: Options, progress: bool) -> Table:
    first, last = layout.body[0].number, layout.body[-1].number
    last += sum(str(cell).count("\n") for cell in layout.body[-1].cells)
    reader = BulkReader(layout, text.notes, options, most_rows=last - first + 1)
    start, stop = head.offset_of(first), tail.offset_of(last + 1)
    with progress_bar(progress, math.ceil((stop - start) / BulkReader.CHUNK), "chunk", "reading") as tick:
        return reader.read(_chunks(text, start, stop), first, tick)


def _chunks(text: Text, start: int, stop: int) -> Iterator[bytes]:
    """Whole lines of the file, ending outside any quoted cell."""
    while start < stop:
        chunk = text.read(start, min(stop, text.end_of_line(start + BulkReader.CHUNK)))
        for _ in range(8):
            if start + len(chunk) >= stop or not _ends_in_quotes(chunk):
                break
            chunk += text.stream.readline()
        yield chunk
        start += len(chunk)


def _ends_in_quotes(data: bytes) -> bool:
    return b'"' in data and data.count(b'"') % 2 == 1
