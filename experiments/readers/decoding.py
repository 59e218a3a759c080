"""A text file as a stream of UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from .signatures import refuse_known
from .table import MOST_ENTRIES, ReadError

_MOST_BYTES = 30 * MOST_ENTRIES
_BLOCK = 1 << 20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's mark, with which it starts.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes(range(1, 8)) + bytes(range(14, 26)) + bytes(range(28, 32))


@dataclass(frozen=True)
class Text:
    """`stream` holds `size` bytes of UTF-8, and `line_feeds` of them end a line. A carriage return may precede each."""

    stream: IO[bytes]
    size: int
    line_feeds: int
    notes: list[str]

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        self.stream.seek(start)
        return self.stream.read(max(0, (self.size if stop is None else stop) - start))

    def end_of_line(self, position: int) -> int:
        """Where the line that holds this byte ends."""
        self.stream.seek(position)
        return position + len(self.stream.readline())


def count_line_feeds(data: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _has_lone_return(data: bytes) -> bool:
    codes = np.frombuffer(data, np.uint8)
    return bool((codes.take(np.flatnonzero(codes == ord("\r")) + 1, mode="clip") != ord("\n")).any())


def lines_of(data: bytes) -> list[str]:
    return data.decode().lstrip("\ufeff").replace("\r\n", "\n").split("\n")


def open_text(path: Path, encoding: str | None) -> Text:
    """A file that is plain UTF-8 already is left on disk. The caller closes the stream."""
    with open(path, "rb") as file:
        start = file.read(8)
    start = start[:3] + b"9" + start[4:] if start.startswith(b"BZh") else start  # The digit is a block size.
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None and encoding is None and (line_feeds := _count_if_plain(path)) is not None:
        return Text(open(path, "rb"), path.stat().st_size, line_feeds, [])
    data = bytearray()
    with (opener or open)(path, "rb") as stream:
        while block := stream.read(_BLOCK):
            data += block
            _require_size(len(data))
    refuse_known(bytes(data[:1024]))
    notes: list[str] = []
    text = _decode(data, encoding, notes).replace("\x00", "").rstrip("\x1a")  # Instruments pad their fields with NUL.
    clean = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace")
    return Text(io.BytesIO(clean), len(clean), clean.count(b"\n"), notes)


def _require_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise ReadError(f"it is too large: the limit for text is {_MOST_BYTES:,} bytes")


def _count_if_plain(path: Path) -> int | None:
    """The number of line feeds, or None if the file needs decoding or cleaning."""
    _require_size(path.stat().st_size)
    line_feeds = 0
    with open(path, "rb") as file:
        while block := file.read(_BLOCK):
            if block[-1] > 127 or block.endswith(b"\r"):  # Do not cut a character, or a line's end, in two.
                block += file.readline()
            if b"\x00" in block or b"\x1a" in block or (b"\r" in block and _has_lone_return(block)):
                return None
            try:
                _ = block.isascii() or block.decode()
            except UnicodeDecodeError:
                return None
            line_feeds += count_line_feeds(block)
    return line_feeds


def _decode(data: bytearray, encoding: str | None, notes: list[str]) -> str:
    chosen = encoding or _wide_encoding(data)
    start = data[:4096].replace(b"\x00", b"")
    if chosen is None and 50 * (len(start) - len(start.translate(None, _CONTROLS))) > len(start):
        raise ReadError("it is neither text nor in a binary format that rrqr reads")
    try:
        return data.decode(chosen or "utf-8")
    except LookupError:
        raise ReadError(f"there is no encoding named '{encoding}'") from None
    except UnicodeDecodeError as error:
        if chosen:
            raise ReadError(f"byte {error.start} is not valid {chosen}; name the encoding with --encoding") from None
    text, taken = data.decode("utf-8", errors="replace"), "UTF-8 with damaged characters"
    if 2 * text.count("\ufffd") >= len(text) - len(text.encode("ascii", errors="ignore")):
        text, taken = data.decode("cp1252", errors="replace"), "Windows-1252"
    notes.append(f"it is not valid UTF-8, and was read as {taken}; if names look wrong, use --encoding")
    return text


def _wide_encoding(data: bytearray) -> str | None:
    """By its mark or, for UTF-16 without one, by zeros in every other byte only. Padding has them in all."""
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    start = data[:2000].rstrip(b"\x00")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
