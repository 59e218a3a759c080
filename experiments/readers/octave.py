"""Octave's default text format: a block for each variable, which starts with `# name:` and `# type:`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.sparse

from rrqr.arrays import Array

from .matlab import Variable, choose_variable
from .table import RawTable, ReadError

_KEYWORD = re.compile(r"[#%] (\w+): *(.*?)\s*")
_NUMERIC = re.compile(
    r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal |permutation )?(matrix|scalar)|bool|(double_)?range"
)


@dataclass(frozen=True)
class _Block:
    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    data: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    def count(self, keyword: str) -> int:
        text = self.keywords.get(keyword, "")
        if not (text.isascii() and text.isdigit()):
            raise ReadError(f"the variable in line {self.line} has no valid '{keyword}'")
        return int(text)


def read_octave(lines: list[str], key: str | None) -> RawTable:
    blocks = iter(_blocks(lines))
    return choose_variable({name: found for block in blocks for name, found in _variables(block, blocks, "")}, key)


def _blocks(lines: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    for number, line in enumerate(lines, 1):
        keyword = _KEYWORD.fullmatch(line[:300])
        if keyword and keyword[1] == "name":
            blocks.append(_Block(number))
        if blocks and keyword:
            blocks[-1].keywords.setdefault(keyword[1], keyword[2])
        elif blocks and line.strip() and line[0] not in "#%":
            blocks[-1].data.append(line)
    return blocks


def _variables(block: _Block, following: Iterator[_Block], prefix: str) -> list[tuple[str, Variable | str]]:
    """A struct or a cell array takes its members from the blocks that follow."""
    name = prefix + block.keywords["name"]
    if _NUMERIC.fullmatch(block.kind):
        return [(name, Variable(_shape(block), partial(_matrix, block)))]
    members = []
    if block.kind in ("scalar struct", "struct", "class", "cell"):
        count = math.prod(_shape(block)) if block.kind == "cell" else block.count("length")
        for _, member in zip(range(count), following, strict=False):
            members += _variables(member, following, f"{name}.")
    return members if block.kind == "scalar struct" else [(name, f"a {block.kind.removeprefix('sq_')}")]


def _shape(block: _Block) -> tuple[int, ...]:
    if "ndims" in block.keywords:
        sizes = block.data[0].split() if block.data else []
        if len(sizes) != block.count("ndims") or not all(size.isascii() and size.isdigit() for size in sizes):
            raise ReadError(f"the variable in line {block.line} has no valid dimensions")
        return tuple(map(int, sizes))
    if block.kind.endswith("range"):
        start, stop, step = _numbers(block, block.data, 3)
        count = (stop - start) / step if step else 0.0
        return 1, max(0, math.floor(count + 1e-10) + 1) if math.isfinite(count) else 0
    if "size" in block.keywords:
        return block.count("size"), block.count("size")
    return (
        (block.count("rows"), block.count("columns")) if "rows" in block.keywords or "matrix" in block.kind else (1, 1)
    )


def _matrix(block: _Block) -> object:
    kind, shape = block.kind, _shape(block)
    precision = np.float32 if kind.startswith("float") else np.float64
    if "complex" in kind:
        raise ReadError(f"the variable in line {block.line} is complex, which a text file may not be; use save -v7")
    if "ndims" in block.keywords:
        return _numbers(block, block.data[1:], math.prod(shape)).reshape(shape, order="F").astype(precision)
    if kind.startswith("sparse"):
        rows, columns, values = _numbers(block, block.data, 3 * block.count("nnz")).reshape(-1, 3).T
        return scipy.sparse.coo_array(
            (values, (_indices(block, rows, shape[0]), _indices(block, columns, shape[1]))), shape
        )
    if "diagonal" in kind:
        matrix = np.zeros(shape, precision)
        np.fill_diagonal(matrix, _numbers(block, block.data, min(shape)))
        return matrix
    if "permutation" in kind:
        by_columns = np.eye(shape[0])[:, _indices(block, _numbers(block, block.data, shape[0]), shape[0])]
        return by_columns if block.keywords.get("orient") == "c" else by_columns.T
    if kind.endswith("range"):
        start, _, step = _numbers(block, block.data, 3)
        with np.errstate(all="ignore"):  # A cell that is not finite is named later.
            return (start + step * np.arange(shape[1]))[None]
    return _numbers(block, block.data, math.prod(shape)).reshape(shape).astype(precision)


def _numbers(block: _Block, lines: list[str], count: int) -> Array:
    words = " ".join(lines).split()
    if len(words) != count:
        raise ReadError(f"the variable in line {block.line} declares {count} numbers, but {len(words)} follow")
    try:
        return np.array(["nan" if word == "NA" else word for word in words], dtype=float)
    except ValueError as error:
        raise ReadError(f"the variable in line {block.line} holds something that is no number ({error})") from None


def _indices(block: _Block, positions: Array, size: int) -> np.typing.NDArray[np.intp]:
    if not ((positions >= 1) & (positions <= size) & (positions == np.round(positions))).all():
        raise ReadError(f"the variable in line {block.line} has an index outside 1 to {size}")
    return positions.astype(np.intp) - 1
