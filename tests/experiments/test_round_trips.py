"""Seeded properties of the text readers: a table comes back the same or is refused, and no input breaks them."""

import random
from dataclasses import dataclass

import numpy as np
import pytest
from rrqr.experiments.readers import ReadError, bulk, text

STYLES = {
    "shortest": repr,
    "fixed": "{:.4f}".format,
    "exponent": "{:+.6e}".format,
    "fortran": lambda x: f"{x:.5E}".replace("E", "D"),
    "whole": lambda x: str(round(x)),
}


@dataclass(frozen=True)
class Written:
    data: bytes
    values: np.ndarray
    names: list[str] | None
    labels: list[str] | None
    lines: list[int]


def written(seed, rows, missing=False):
    """A random matrix in a random dialect, with what a reader should find."""
    pick, rng = random.Random(seed), np.random.default_rng(seed)
    delimiter = pick.choice([",", ";", "\t", "|", " ", "   ", ", "])
    mark, style = "." if "," in delimiter else pick.choice(".,"), pick.choice(list(STYLES.values()))
    n = pick.randint(2, 6)
    cells = [[style(x) for x in row] for row in (rng.standard_normal((rows, n)) * 10 ** rng.uniform(-1, 4, n)).tolist()]
    values = np.array([[float(cell.replace("D", "e")) for cell in row] for row in cells])
    if missing:
        for i in range(2, rows, 7):
            cells[i][i % n], values[i, i % n] = pick.choice(["NA", "NaN", "n.d."]), np.nan
    cells = [[cell if cell == "n.d." else cell.replace(".", mark) for cell in row] for row in cells]
    names = [f"größe_{j}" for j in range(n)] if pick.random() < 0.7 else None
    labels = (
        [f"plot {i}" if pick.random() < 0.5 else f"p{i}" for i in range(rows)]
        if names and pick.random() < 0.5
        else None
    )
    if labels:
        at = pick.choice([0, n])
        cells = [[*row[:at], f'"{label}"', *row[at:]] for row, label in zip(cells, labels, strict=True)]
    lines = pick.choice([[], ["# a remark, 1 2 3"], ["Trial of 12 May", "Operator: Kim", ""]])
    if names:
        lines.append(delimiter.join([*names[:at], "where", *names[at:]] if labels else names))
    numbers, gaps = [], pick.random() < 0.3
    for row in cells:
        lines += [pick.choice(["", "# was 1,2,3,none"])] * (gaps and pick.random() < 0.05)
        lines.append(delimiter.join(row))
        numbers.append(len(lines))
    lines += pick.choice([[], [""], ["", "Source: a made-up office"]])
    encoding = pick.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return Written(pick.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding), values, names, labels, numbers)


def comes_back(load, file, **options):
    """False if it is refused with an option that settles it."""
    try:
        table = load(file.data, **options)
    except ReadError as error:
        assert " --" in str(error)
        assert "damaged" not in str(error)
        return False
    np.testing.assert_array_equal(table.values, file.values)
    assert table.names == (file.names or [str(j) for j in range(file.values.shape[1])])
    assert list(table.rows) == file.lines
    assert [aside.tolist() for aside in table.aside] == [file.labels] * bool(file.labels)
    return True


def test_small_tables_come_back(load):
    read = [comes_back(load, written(seed, 2 + seed % 9)) for seed in range(1200)]
    assert np.mean(read) > 0.97


@pytest.fixture
def in_bulk(monkeypatch):
    """Files of a few kilobytes take the way of large ones. Returns the chunks that the compiled parser read."""
    compiled, parse = [], bulk.BulkReader._compiled

    def counted(self, chunk):
        rows = parse(self, chunk)
        compiled.append(rows is not None)
        return rows

    monkeypatch.setattr(text, "LARGE", 0)
    monkeypatch.setattr(text, "_END_BYTES", 0)
    monkeypatch.setattr(bulk.BulkReader, "CHUNK", 1500)
    monkeypatch.setattr(bulk.BulkReader, "_compiled", counted)
    return compiled


@pytest.mark.parametrize("missing", [False, True])
def test_large_tables_come_back(load, in_bulk, missing):
    read = [comes_back(load, written(seed, 300, missing), missing=missing) for seed in range(150)]
    assert np.mean(read) > 0.97
    assert np.mean(in_bulk) > (0.02 if missing else 0.85)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("s;1;;", "line 152, column 'b' is missing"),
        ("s;1;oops;", "line 152, column 'b' is 'oops'"),
        ("s;1;inf;", "line 152, column 'b' is infinite"),
        ("s;1;1e999;", "line 152, column 'b' is infinite"),
        ("s;1;0x10;", "line 152, column 'b' is '0x10'"),
        ("s;1;1.234;", "line 152, column 'b' is '1.234'.*--decimal"),
        ("s;1", "ragged: line 152"),
        ("s;1;2;3", "ragged: line 152"),
        ("7;1;2;", "line 152, column 'id' is the number 7"),
        ("id;a;b;", "line 152, column 'a' is 'a'"),
    ],
)
def test_a_bad_cell_in_the_middle_of_a_large_table_is_named(load, in_bulk, line, message):
    lines = ["id;a;b;", *(f"s{i};{i};{i % 7};" for i in range(300))]
    lines[151] = line
    with pytest.raises(ReadError, match=message):
        load("\n".join(lines))
    assert in_bulk


def test_what_the_ends_of_a_large_table_do_not_show(load, in_bulk):
    lines = ["a;b;c", *(f"{i};{i % 7};" for i in range(300))]
    lines[151] = "0;2,5;8"
    table = load("\n".join(lines), missing=True)
    assert table.values.shape == (300, 3)
    assert table.values[150].tolist() == [0, 2.5, 8]


PIECES = [
    *',;\t| "\'\n\n\n\r\0#%-+.eD=:', "1", "23", "0.5", "1,5", "1e400", "NA", "x", "Data:", "---", "true", "ü", "\ufeff",
    "2020", "9" * 400, "sep=;", "1.0E+00-2.0E+00", "# name: a\n", "# type: matrix\n", "# rows: 2\n", "# ndims: 2\n",
]  # fmt: skip
STARTS = [
    "", "", "a,b\n1,2\n3,4\n", "1 2 3\n4 5 6\n", "id;1990;2000\nx;1,5;2\n",
    "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 5\n",
    "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n",
    "# name: a\n# type: matrix\n# rows: 2\n# columns: 1\n1\n2\n",
    "# name: a\n# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n1 2 5\n",
    "# name: r\n# type: range\n1 5 2\n",
]  # fmt: skip


@pytest.mark.parametrize("part", range(4))
def test_no_text_breaks_the_parsers(load, in_bulk, part):
    """An error that was not foreseen is reported as damage, and fails here."""
    outcomes = set()
    for seed in range(part * 1500, (part + 1) * 1500):
        pick = random.Random(seed)
        characters = list(pick.choice(STARTS) * pick.choice([1, 1, 1, 60]))
        for _ in range(pick.randint(1, 25 if not characters else 4)):
            at = pick.randint(0, len(characters))
            characters[at : at + pick.randint(0, 2)] = [pick.choice(PIECES)]
        options = pick.choice([{}, {}, {"missing": True}, {"header": True}, {"header": False}, {"skip_footer": 1}])
        try:
            values = load("".join(characters), **options).values
        except ReadError as error:
            assert error.__cause__ is None, (seed, "".join(characters)[:300])
            outcomes.add("refused")
        else:
            assert values.size
            assert not np.isinf(values).any()
            assert "missing" in options or np.isfinite(values).all()
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
