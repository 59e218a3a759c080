import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from rrqr.experiments.readers import ReadError

A = np.array([[1.5, -2, 1200.25], [0.125, 4, 7], [3, 0.5, -6], [8, 9, 2.5]])
NAMES = ["größe", "b", "c"]
FRAME = pd.DataFrame(A, columns=NAMES)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
BODY = CSV.partition("\n")[2]
GERMAN = CSV.replace(",", ";").replace(".", ",")


def labelled(text, head, *labels):
    return "".join(f"{label}{line}\n" for label, line in zip((head, *labels), text.splitlines(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        *(CSV.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        gzip.compress(CSV.encode(), mtime=0),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", ",\n"),
        CSV.replace("\n", "\n\n,,\n"),
        CSV.replace(",", "\t"),
        CSV.replace(",", "   "),
        CSV.replace(",", " , "),
        CSV.replace(",", " ").replace(".", ","),
        CSV.replace("1.5", "1.5D+00").replace("0.125", "+.125d0").replace("-2", "−2"),
        CSV.replace("1200.25", '"1,200.25"'),
        CSV.replace("-", "–"),
        CSV.replace("\n", "\nkg,-,m\n", 1),
        GERMAN,
        GERMAN.replace("1200,25", "1.200,25"),
        "sep=;\n" + GERMAN,
        "Results, spring 2024\n\n" + CSV,
        "Results;;\n" + GERMAN,
        "Results of 2024\n" + CSV.replace(",", " "),
        "# made by hand\n# " + CSV,
        FRAME.to_csv(),
        FRAME.set_axis([7, 3, 9, 4]).to_csv(),
        labelled(CSV, "Unnamed: 0,", "0,", "1,", "2,", "3,"),
        labelled(CSV, '"",', '"1",', '"2",', '"3",', '"4",'),
        labelled(CSV.replace(",", " "), "", '"1" ', '"2" ', '"3" ', '"4" '),
        labelled(CSV, "place,", '"Oslo, N",', "a;b,", ",", "2024-01-05,"),
        labelled(CSV.replace(",", "\t"), "plant\t", "Plant 1\t", "Plant 2\t", "Plant 3\t", "Plant 4\t"),
    ],
)
def test_text_as_people_save_it(load, content):
    table = load(content, "DATA.CSV")
    assert table.values.tolist() == A.tolist()
    assert table.names == NAMES


@pytest.mark.parametrize(
    "content", [BODY, "A title\n" + BODY, BODY.replace(",", " "), pd.DataFrame(A).to_csv(), "0,1,2\n" + BODY]
)
def test_text_without_names(load, content):
    table = load(content)
    assert table.values.tolist() == A.tolist()
    assert table.names == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("1,2,3\n", {}, [[1, 2, 3]]),
        ("x\n1.5\n2\n", {}, [[1.5], [2]]),
        ("x\n1,5\n2,25\n", {"decimal": ","}, [[1.5], [2.25]]),
        ("0,1,2\n3,4,5\n", {}, [[0, 1, 2], [3, 4, 5]]),
        ("a;b\n1.234;5\n6;7\n", {"decimal": ","}, [[1234, 5], [6, 7]]),
        ("a;b\n1.234;5\n6;7\n", {"decimal": "."}, [[1.234, 5], [6, 7]]),
        ("100 200\t300\n400 500\t600\n", {}, [[100, 200, 300], [400, 500, 600]]),
        ("land,2020,2021\nA,1,2\nB,3,4\n", {"header": True}, [[1, 2], [3, 4]]),
        (",2020,2021\nA,1,2\nB,3,4\n", {}, [[1, 2], [3, 4]]),
        ("2 2\n1 2 3\n4 5 6\n", {"skip_rows": 1}, [[1, 2, 3], [4, 5, 6]]),
        ("a,b,c\n1,NA,3\n4,5,6\n", {"drop": "b"}, [[1, 3], [4, 6]]),
        ("a,b,c\n1,2,3\n4,5,6\n", {"columns": "c,0"}, [[3, 1], [6, 4]]),
    ],
)
def test_corners_and_options(load, content, options, values):
    assert load(content, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (FRAME.to_csv(), "column 0 is an unnamed index"),
        ("who,a\nAnn,1\nBo,5\n", "column 'who' holds text labels"),
        ("Obs,a\n1,5\n2,3\n3,8\n", "warning: column 'Obs' only counts the rows"),
        ("a,b\n1,2\n3,4\n5,9\n9,15\n", "warning: line 5 looks like a row of totals"),
        ("date,b\n45292,2\n45299,4\n", "warning: column 'date'"),
        ("Title\n" + CSV, "title or units: line 1"),
        (CSV.encode("cp1252"), "Windows-1252"),
        (CSV.encode().replace(b",b", b",\xe9"), "UTF-8 with damaged characters"),
    ],
)
def test_what_was_decided_is_said(load, content, note):
    assert note in "\n".join(load(content).notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,\n", "line 3, column 'b' is missing"),
        ("a,b\n1,\n3,\n", "line 2, column 'b' is missing"),
        ("1,,3\n4,5,6\n7,8,9\n", "line 1, column '1' is missing"),
        (",2,3\n4,5,6\n7,8,9\n", "line 1, column '0' is missing"),
        ("NA,NA\n4,5\n7,8\n", "line 1, column '0' is missing"),
        ("1\t\t3\n4\t5\t6\n7\t8\t9\n", "line 1, column '1' is missing"),
        ("a,b\n1,2\n3,inf\n", "line 3, column 'b' is infinite"),
        ("a,b\n1,2\n3,1e999\n", "line 3, column 'b' is infinite"),
        ("1,2\n3,4,5\n6,7\n", "ragged: line 2 has 3 cells"),
        ("1 2\n3 4 5\n6 7 8\n", "ragged: line 1 has 2 cells"),
        ("a,b,c\n1,2\n3,4\n", "ragged: line 2 has 2 cells"),
        ("a,b\n1.5,2,3\n4.5,5,6\n", "ragged: the header"),
        ("a,b\n1,1+2j\n3,4-1i\n", "line 2, column 'b' is complex"),
        ("(1+2j) (3+0j)\n(1+0j) (2+1j)\n", "line 1, cell 1 is complex"),
        ("a,b\n1,5%\n3,7%\n", "line 2, column 'b' is '5%'"),
        ("a,b\n1,2\n3,1_0\n", "'1_0', which is not a number"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3, column 'a' is 'a'"),
        ("1,x,3\n4,5,6\n7,8,9\n", "line 1 has both numbers and text"),
        ("land,2020,2021\nA,1,2\nB,3,4\n", "header of years"),
        ("a;b\n1.234;5\n6;7\n", "line 2, column 'a' is '1.234'.*--decimal"),
        ("a;b\n1,5;2.5\n6;7\n", "mixes decimal marks"),
        ("x\n1,5\n2,25\n", "decimal comma"),
        ('a,b\n"x,1\ny,2\nz,3\n', "line 2 opens a quotation"),
        ("", "empty"),
        (b"\x80\x04K\x01.", "pickle"),
    ],
)
def test_nothing_is_misread_silently(load, content, message):
    with pytest.raises(ReadError, match=message):
        load(content)


def workbook(*sheets):
    def save(path):
        book = openpyxl.Workbook()
        for i, rows in enumerate(sheets):
            sheet = book.create_sheet(f"s{i}")
            for row in rows:
                sheet.append(row)
        book.save(path)

    return save


def struct(path):
    scipy.io.savemat(path, {"Problem": {"A": scipy.sparse.csc_array(A), "aux": np.eye(2), "name": "x", "id": 4}})


def market(M, **options):
    scipy.io.mmwrite(stream := io.BytesIO(), M, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xlsx", FRAME.to_excel),
        ("a.XLSX", workbook([["Notes"]], [["Title"], [], [None, *NAMES], *([None, *row] for row in A.tolist())])),
        ("a.parquet", FRAME.assign(who=list("wxyz")).set_axis([7, 3, 9, 4]).to_parquet),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(A, dtype=">f4"))),
        ("a.npz", lambda path: np.savez(path, A=A, b=np.ones(4))),
        ("a.npz", lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(A))),
        ("a.mat", lambda path: scipy.io.savemat(path, {"M": A, "n": 3, "title": "x"})),
        ("a.mat", struct),
        ("a.mtx", market(A)),
        ("a.mtx.gz", gzip.compress(market(scipy.sparse.coo_array(A)), mtime=0)),
        ("a.mtx", market(A, precision=9).lower().replace(b"e+", b"D+").replace(b"e-", b"D-").decode().encode("utf-16")),
    ],
)
def test_formats(load, name, content):
    assert load(content, name).values.tolist() == A.tolist()


def test_symmetric_and_pattern_matrix_market(load):
    assert load("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n").values.tolist() == [[1, 2], [2, 3]]
    assert load("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 2\n").values.tolist() == [[0, 1]]


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return stream.getvalue()


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("A.npy", huge_npy())


COORDINATE = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mtx", COORDINATE + "1000000 1000000 1\n1 1 1\n", "too large"),
        ("a.npy", huge_npy(), "too large"),
        ("a.npz", huge_npz, "too large"),
        (
            "a.mat",
            lambda path: scipy.io.savemat(path, {"P": {"A": scipy.sparse.csc_array((10**6, 10**4))}}),
            "too large",
        ),
        ("a.npy", lambda path: np.save(path, np.array([{}], dtype=object)), "pickled"),
        ("a.npz", lambda path: np.savez(path, A=np.array([{}], dtype=object)), "pickled"),
        ("a.npz", lambda path: np.savez(path, A=A, B=A), r"several arrays \(A, B\)"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 2, 2))), "not a matrix"),
        ("a.npy", lambda path: np.save(path, [[1, 2], [3, np.nan]]), "row 1, column '1' is missing"),
        ("a.mtx", COORDINATE.replace("real general", "complex hermitian") + "2 2 1\n1 1 1 2\n", "not real"),
        ("a.mtx", COORDINATE.replace("real", "complex") + "2 2 1\n1 1 1\n", "line 3 is not"),
        ("a.mtx", COORDINATE + "2 2 1\n1 1 1,5\n", "line 3 is not"),
        ("a.mtx", COORDINATE + "2 2 2\n1 1 1\n", "declares 2 entries, but 1"),
        ("a.mtx", COORDINATE.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "given twice"),
        ("a.xlsx", workbook(A.tolist(), A.tolist()), "several sheets"),
        ("a.xlsx", workbook([[1, 2], [3, 4], ["=A1", "=B1"]]), "A3 is a formula"),
        ("a.xlsx", workbook([[1, 2], [3, None], [5, 6]]), "row 2, column '1' is missing"),
        ("a.xlsx", b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_refusals(load, name, content, message):
    with pytest.raises(ReadError, match=message):
        load(content, name)


def test_a_key_picks_among_several(load):
    assert load(lambda path: np.savez(path, A=A, B=2 * A), "a.npz", key="B").values[0, 0] == 3
    assert load(workbook(A.tolist(), (2 * A).tolist()), "a.xlsx", key="s1").values[0, 0] == 3
    assert load(struct, "a.mat", key="Problem.aux").values.tolist() == [[1, 0], [0, 1]]
