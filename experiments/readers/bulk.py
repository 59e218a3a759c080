"""The body of a large text table, a chunk at a time.

Arrow's parser reads each chunk that holds nothing unusual. Any other goes the careful way, cell by cell, which either
reads it or names the cell at fault.
"""

import itertools
import re
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from rrqr.arrays import Array
from rrqr.runtime.progress import Tick

from .choice import dropping
from .columns import assemble, assign_roles, holds_nothing
from .convert import Numbers, to_numbers, without_codes
from .decoding import count_line_feeds, lines_of
from .dialect import split
from .layout import Layout, odd_lines, odd_notes, to_source
from .numbers import FLAGS, NUMBER, is_absent, is_number, with_gaps
from .region import is_rule
from .table import Options, ReadError, Table, check_size

_MOST_THREADS = 4
_BLOCK = 1 << 18  # Bytes that Arrow parses at a time: few enough to stay in the cache, but at least a line.
_MAYBE_NO_DATA = re.compile(rb"\s*$|\s*[#%]+(\s|$)")
_ABSENT = ["", "NA", "NaN", "nan", "N/A", "n/a", "NULL", "null", "None", "#N/A", "-", ".", "?", ":", ".."]
_ANY_NUMBER = rf"^\s*(?:{NUMBER['.'].pattern}|{NUMBER[','].pattern})\s*$"
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


class NeedsCare(Exception):
    """The ends of the file misled about its middle, so all of it must be read the careful way."""


@dataclass(frozen=True)
class _Chunk:
    """The rows of a chunk, and the place of each among its `lines` lines."""

    values: Array
    aside: dict[int, pa.Array]
    offsets: NDArray[np.intp]
    lines: int
    odd: dict[str, int]


class BulkReader:
    CHUNK = 1 << 22

    def __init__(self, layout: Layout, notes: list[str], options: Options, most_rows: int) -> None:
        self.layout, self.options = layout, options
        self.sample = to_source(layout, layout.body, notes)
        self.roles = assign_roles(self.sample, options)
        if any(holds_nothing(self.sample.columns[i]) for i in self.roles.data):
            raise NeedsCare
        self.odd = dict(layout.odd)
        sampled = to_numbers(self.sample, self.roles.data, self.roles.names, options)
        self.settled, self.notes = sampled.settled, sampled.notes
        self.cells = max(len(row.cells) for row in layout.body)
        self.flags = {i for i in self.roles.data if str(self.sample.columns[i][0]).lower() in FLAGS}
        check_size(most_rows // 4, len(self.roles.data))  # Some of the lines may be empty.
        self.values = np.empty((most_rows, len(self.roles.data)), order="F")
        self.numbers = np.empty(most_rows, np.intp)
        self.aside: dict[int, list[pa.Array]] = {i: [] for i in self.roles.aside}
        self.count = 0

    def read(self, chunks: Iterable[bytes], number: int, tick: Tick) -> Table:
        """The table of these chunks of whole lines, the first of which has this number. A few are parsed at once."""
        threads = min(_MOST_THREADS, pa.cpu_count())
        with ThreadPoolExecutor(threads) as pool:
            started = ((chunk, self._marks(), pool.submit(self._compiled, chunk)) for chunk in chunks)
            ahead = deque(itertools.islice(started, threads))
            while ahead:
                ahead.extend(itertools.islice(started, 1))
                chunk, marks, parsing = ahead.popleft()
                rows = parsing.result() if marks == self._marks() else self._compiled(chunk)
                rows = rows or self._careful(chunk, number)
                self._keep(rows, number)
                number += rows.lines
                tick()
        aside = {i: pa.chunked_array(chunks, pa.string()) for i, chunks in self.aside.items()}
        values, numbers = self.values[: self.count], self.numbers[: self.count]
        notes = [*self.sample.notes, *odd_notes(self.odd, self.layout.dialect), *self.layout.notes]
        converted = Numbers(values, self.settled, self.notes)
        return assemble(replace(self.sample, notes=notes), self.roles, converted, aside, numbers, self.options)

    def _marks(self) -> tuple[str | None, bool]:
        """What is known of the decimal mark. A chunk that was parsed before more became known is parsed again."""
        return self.settled, bool(self.notes)

    def _keep(self, rows: _Chunk, number: int) -> None:
        new = slice(self.count, self.count + len(rows.offsets))
        self.values[new], self.numbers[new], self.count = rows.values, number + rows.offsets, new.stop
        check_size(self.count, len(self.roles.data))
        for kind, offset in rows.odd.items():
            self.odd[kind] = min(number + offset, self.odd.get(kind, number + offset))
        for i, cells in rows.aside.items():
            self.aside[i].append(cells)

    def _compiled(self, chunk: bytes) -> _Chunk | None:
        lines = _count_lines(chunk)
        offsets, odd = np.arange(lines), {}
        parsed = None if b"#" in chunk or b"%" in chunk else self._parse(chunk)
        if parsed is None or len(parsed) != lines:
            each, dialect = chunk.removesuffix(b"\n").split(b"\n"), self.layout.dialect
            unusual = [next(split([x.decode()], dialect, i)) for i, x in enumerate(each) if _MAYBE_NO_DATA.match(x)]
            odd = odd_lines(unusual, self.layout.shape)
            offsets = np.delete(offsets, [row.number for row in unusual if not self.layout.shape.holds(row)])
            parsed = self._parse(b"\n".join(each[i] for i in offsets))
        if parsed is None or len(parsed) != len(offsets):
            return None
        numbers = pa.chunked_array([part for i in self.roles.data for part in _as_floats(parsed.column(i)).chunks])
        values = numbers.to_numpy().reshape(len(self.roles.data), len(parsed))
        values = without_codes(values, self.options)
        if not self._is_ordinary(parsed, values):
            return None
        aside = {i: pc.utf8_trim_whitespace(parsed.column(i)).combine_chunks() for i in self.roles.aside}
        return _Chunk(values.T, aside, offsets, lines, odd)

    def _is_ordinary(self, parsed: pa.Table, values: Array) -> bool:
        finite = np.isfinite(values)
        if not finite.all() and not (
            self.options.missing and finite.any(0).all() and finite.any(1).all() and not np.isinf(values).any()
        ):
            return False
        if any(pc.any(pc.match_substring_regex(parsed.column(i), _ANY_NUMBER)).as_py() for i in self.roles.labels):
            return False
        vacant = (*self.roles.empty, *range(self.layout.width, self.cells))
        return not any(pc.max(pc.binary_length(parsed.column(i))).as_py() for i in vacant if i < self.cells)

    def _parse(self, chunk: bytes) -> pa.Table | None:
        dialect = self.layout.dialect
        if dialect.spaced:
            chunk = _single_spaces(chunk)
        elif b'"' in chunk and b' "' in chunk:  # Arrow sees a quote only at the very start of a cell.
            chunk = re.sub(rb'(^|%s) +"' % re.escape(str(dialect.delimiter).encode()), rb'\1"', chunk, flags=re.M)
        if len(self.roles.data) == self.cells and not self.flags and (b"D" in chunk or b"d" in chunk):
            chunk = chunk.translate(_FORTRAN_EXPONENTS)
        # Until a cell settles the decimal mark, 1.234 needs care. Arrow would read 0x10 as a whole number.
        unsettled = self.settled is None and dialect.point != "." and not self.notes
        if unsettled and (b"0x" in chunk or b"0X" in chunk):
            return None
        number_type = pa.int64() if unsettled else pa.float64()
        names = [str(i) for i in range(self.cells)]
        types = dict.fromkeys(names, pa.string())
        types |= {str(i): pa.bool_() if i in self.flags else number_type for i in self.roles.data}
        absent = _ABSENT + self.options.marks
        try:
            return csv.read_csv(
                pa.py_buffer(chunk),
                csv.ReadOptions(use_threads=False, column_names=names, block_size=max(_BLOCK, 256 * self.cells)),
                csv.ParseOptions(delimiter=dialect.delimiter),
                csv.ConvertOptions(column_types=types, null_values=absent, decimal_point=self.settled or "."),
            )
        except (pa.ArrowInvalid, ValueError):
            return None

    def _careful(self, chunk: bytes, number: int) -> _Chunk:
        every, shape = list(split(lines_of(chunk), self.layout.dialect, number)), self.layout.shape
        odd = {kind: line - number for kind, line in odd_lines(every, shape).items()}
        every = [replace(row, cells=with_gaps(row.cells, self.options.marks)) for row in every]
        rows = [row for row in every if row.width and not is_rule(row) and (not row.marked or shape.holds(row))]
        source, names = to_source(self.layout, rows, []), self.roles.names
        if not all(is_absent(cell) for i in self.roles.empty for cell in source.columns[i]):
            raise NeedsCare
        for i in self.roles.labels:
            if found := next((row for row in rows if is_number(row.cell(i))), None):
                raise ReadError(
                    f"line {found.number}, column '{names[i]}' is the number {found.cell(i)} among text labels",
                    dropping(i, names, self.options),
                )
        numbers = to_numbers(source, self.roles.data, names, replace(self.options, decimal=self.settled))
        if self.settled is None and numbers.settled == "," and (self.values[: self.count] % 1 > 0).any():
            raise NeedsCare  # What was read with a decimal point marked thousands.
        self.settled = numbers.settled
        self.notes = self.notes or numbers.notes
        aside = {i: pa.array(source.columns[i], pa.string()) for i in self.roles.aside}
        return _Chunk(numbers.values, aside, np.array(source.rows, np.intp) - number, _count_lines(chunk), odd)


def _count_lines(chunk: bytes) -> int:
    return count_line_feeds(chunk) + (not chunk.endswith(b"\n"))


def _as_floats(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)


def _single_spaces(chunk: bytes) -> bytes:
    """One space between cells, and none at either end of a line."""
    codes = np.frombuffer(chunk.replace(b"\t", b" ").replace(b"\r", b" "), np.uint8)
    codes = codes[(codes != 32) | np.append(False, codes[:-1] > 32)]
    return bytes(codes[(codes != 32) | np.append(codes[1:] > 32, False)])
