"""Octave, MATLAB, spreadsheets, Parquet folders and Stata."""

import bz2
import io
import lzma
import re
import struct
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlwt
from rrqr.experiments.readers import ReadError

A = np.array([[1.5, 0, 8], [0, -4, 2.25]])
FRAME = pd.DataFrame(A, columns=list("abc"))


def octave(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "", ""])


DENSE = octave("M", "matrix", "# rows: 2", "# columns: 3", " 1.5 0 8", " 0 -4 2.25")
WORD = octave("t", "sq_string", "# elements: 1", "# length: 3", "1 2")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (WORD + DENSE + octave("k", "scalar", "3"), A),
        (octave("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 2") + WORD + DENSE, A),
        (octave("c", "cell", "# rows: 1", "# columns: 1") + DENSE.replace("M", "<cell-element>") + DENSE, A),
        (octave("S", "sparse matrix", "# nnz: 4", "# rows: 2", "# columns: 3", "1 1 1.5\n2 2 -4\n1 3 8\n2 3 2.25"), A),
        (octave("D", "diagonal matrix", "# rows: 2", "# columns: 3", "5", "6"), [[5, 0, 0], [0, 6, 0]]),
        (octave("I", "int16 matrix", "# ndims: 2", " 2 3", *"142536"), [[1, 2, 3], [4, 5, 6]]),
        (octave("P", "permutation matrix", "# size: 3", "# orient: c", *"231"), np.eye(3)[:, [1, 2, 0]]),
        (octave("r", "double_range", "# base, limit, increment", "0 1 0.5"), [[0, 0.5, 1]]),
    ],
)  # fmt: skip
def test_octave_text(load, text, values):
    np.testing.assert_array_equal(load("# Created by Octave\n" + text, "a.txt").values, values)


def mat73(**variables):
    def save(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                if scipy.sparse.issparse(value):
                    item = file.create_group(name)
                    item.update({"data": value.data, "ir": value.indices, "jc": value.indptr})
                    item.attrs["MATLAB_sparse"] = value.shape[0]
                else:
                    item = file.create_dataset(name, data=value.T)
                item.attrs["MATLAB_class"] = np.bytes_("char" if value.dtype == np.uint16 else "double")
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save


def mat_with_an_object():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    scipy.io.savemat(plain := io.BytesIO(), {"M": A})
    scipy.io.savemat(inner := io.BytesIO(), {"x": np.ones((6, 1), np.uint32)})
    words = b"".join(element(1, word) for word in (b"results", b"MCOS", b"table"))
    return plain.getvalue() + element(14, element(6, struct.pack("<II", 17, 0)) + words + inner.getvalue()[128:])


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate([["Title"], list("abc"), *A.tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i + 1, j + 1, cell)
    book.save(str(path))


def edited_xlsx(pattern, replacement):
    def save(path):
        book = openpyxl.Workbook()
        for row in (list("abc"), *A.tolist(), ["=1"]):
            book.active.append(row)
        book.save(plain := io.BytesIO())
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w") as target:
            for name in source.namelist():
                xml = source.read(name).replace(b'<c r="A4">', b'<c r="A4" t="str">')
                target.writestr(name, re.sub(pattern, replacement, xml))

    return save


def parquet_parts(path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    FRAME[:1].to_parquet(path / "part.2.parquet", index=False)
    FRAME[1:].to_parquet(path / "part.10.parquet", index=False)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mat", mat73(M=A, title=np.ones((3, 4), np.uint16))),
        ("a.mat", mat73(S=scipy.sparse.csc_array(A))),
        ("a.mat", lambda path: path.write_bytes(mat_with_an_object())),
        ("a.mat", lambda path: scipy.io.savemat(path, {"M": A}, format="4")),
        ("a.xls", xls),
        ("a.ods", lambda path: FRAME.to_excel(path, engine="odf")),
        ("a.xlsx", edited_xlsx(rb'ref="A1:C4"', b'ref="A1:XFD1048576"')),
        ("a.xlsx", edited_xlsx(rb"<f>1</f>", b'<f>""</f>')),
        ("parts", parquet_parts),
        ("split", lambda path: FRAME.assign(year=[2020, 2021]).to_parquet(path, partition_cols=["year"])),
        ("at 22:59.parquet", lambda path: path.write_bytes(FRAME.to_parquet())),
        ("a.dta", FRAME.to_stata),
        ("a.dta", lambda path: FRAME.to_stata(path, version=118, write_index=False)),
        ("a.csv.bz2", bz2.compress(FRAME.to_csv().encode(), 3)),
        ("a.csv.xz", lzma.compress(FRAME.to_csv().encode())),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ordinary_files_open(load, name, content):
    assert load(content, name).values.tolist() == A.tolist()


@pytest.mark.parametrize("name", ["a.parquet", "a.xlsx"])
def test_flags_are_numbers(load, name):
    frame = pd.DataFrame({"x": [1.5, 2], "flag": [True, False]})
    assert load(getattr(frame, "to_parquet" if "parquet" in name else "to_excel"), name).values.tolist() == [
        [1.5, 1],
        [2, 0],
    ]


def test_repeated_entries_add_up(load):
    table = load("%%MatrixMarket matrix coordinate real general\n1 2 3\n1 2 5\n1 1 1\n1 2 0.5\n", "a.mtx")
    assert table.values.tolist() == [[1, 5.5]]
    assert "(1, 2) is given more than once" in table.notes[0]


def test_several_variables_and_options_that_do_not_apply(load):
    two = DENSE + DENSE.replace("M", "N").replace("1.5", "7")
    with pytest.raises(ReadError, match=r"several variables \(M, N\)"):
        load(two)
    assert load(two, key="N").values[0, 0] == 7
    assert "--skip-rows does not apply" in load(DENSE, skip_rows=1).notes[-1]
    with pytest.raises(ReadError, match=r"'results' \(a table\)"):
        load(mat_with_an_object(), "a.mat", key="results")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"$FL2@(#) SPSS DATA FILE\x02\x00", "SPSS"),
        (bz2.compress(b"X\n\x00\x00\x00\x03\x00\x04"), "R data"),
        (b"Octave-1-L\x00", "Octave's binary"),
        (b"CDF\x01\0\0\0\0", "NetCDF"),
        (FRAME.to_json, "JSON"),
        (FRAME.to_html, "HTML"),
        (bytes(range(256)), "neither text nor"),
        (DENSE.replace(" 8", ""), "declares 6 numbers, but 5"),
        (DENSE.replace("type: matrix", "type: complex matrix"), "complex"),
        (DENSE.replace("rows: 2", "rows: 9999999999"), "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_not_read_is_named(load, content, named):
    with pytest.raises(ReadError, match=named):
        load(content, "file")
