"""Each option that a message suggests is typed as it stands, and must give the right numbers."""

import io
import re
import shlex
import zipfile
from dataclasses import asdict, replace

import h5py
import numpy as np
import pandas as pd
import pytest
from rrqr.experiments.cli.parser import make_parser
from rrqr.experiments.readers import Options, ReadError

NAN = np.nan
ROWS = [[1.5, 2.25], [3.5, 0.5], [2.5, 7.75], [4.5, 1.25]]
BODY = "".join(f"{x},{y}\n" for x, y in ROWS)
LABELLED = "".join(f"2020-0{i + 1}-01,{x},{y}\n" for i, (x, y) in enumerate(ROWS))
VALUE = r"(?:[ =](?:'[^']*'(?:\\''[^']*')*|-?[0-9.]+|robust|[.,](?= |$)))?"
OPTIONS = rf"--[a-z-]+{VALUE}(?: --[a-z-]+{VALUE})*"


def as_options(words):
    """What the command line makes of them."""
    parsed = make_parser().parse_args(["factor", "file", *shlex.split(words)])
    flags = asdict(Options()).keys() - {"missing", "exact"}  # The command decides these two.
    options = Options(**{name: getattr(parsed, name) for name in flags})
    return asdict(replace(options, missing=parsed.method == "robust"))


def assert_advice(load, content, message, expected, name="data.csv"):
    """The message suggests these options and no others, and each gives these values. None says that it needs more."""
    assert re.findall(OPTIONS, message) == list(expected), message
    for words, values in expected.items():
        if values is None:
            assert f"{words} (and then a further option)" in message
        else:
            np.testing.assert_array_equal(load(content, name, **as_options(words)).values, values, err_msg=words)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n" + BODY + "-----\nsecond part\n7\n", {"--skip-footer 3": ROWS}),
        ("a,b\n" + BODY + "7\n", {"--skip-footer 1": ROWS}),
        ("3\n" + BODY, {"--skip-rows 1": ROWS}),
        ("Mast\n12.5 80.25 310 ft\n1 2 3 4 5\n3 1 2 5 4\n", {"--skip-rows 2": [[1, 2, 3, 4, 5], [3, 1, 2, 5, 4]]}),
        ("Signal levels\n1.5 2 3\n2.5 5 6\n", {"--skip-rows 1": [[1.5, 2, 3], [2.5, 5, 6]]}),
        ("1960,1975\n5,9\n2,1\n", {"--header": [[5, 9], [2, 1]], "--no-header": [[1960, 1975], [5, 9], [2, 1]]}),
        ("x,2,3\n4,5,6\n7,8,9\n", {"--header": [[4, 5, 6], [7, 8, 9]], "--no-header": None}),
        (
            "day,a,b\ncode,17,4\n" + LABELLED,
            {"--header-rows 2": ROWS, "--skip-rows 1 --header": ROWS, "--header": [[17, 4], *ROWS]},
        ),
        (",a,b\nScale,1000,10\nSince,1990-01,1995-01\nObs,4,4\nKey,K1,K2\n" + LABELLED, {"--header-rows 5": ROWS}),
        (",a,b\nKey,K1,K2\nScale,10,NA\nNote,raw,raw\n" + LABELLED, {"--header-rows 4": ROWS, "--skip-rows 3": ROWS}),
        (
            "a,b\n" + BODY + "c,d\n5,6\n7,9\n",
            {"--skip-footer 3": ROWS, "--skip-rows 5": [[5, 6], [7, 9]]},
        ),
        ("x\n1,5\n2,25\n", {"--delimiter ,": [[1, 5], [2, 25]], "--decimal ,": [[1.5], [2.25]]}),
        ("a;b\n1.234;5\n6;7\n", {"--decimal .": [[1.234, 5], [6, 7]], "--decimal ,": [[1234, 5], [6, 7]]}),
        ("a,b\n1,2\n3,4 p\n5,6\n", {"--ignore-flags": [[1, 2], [3, 4], [5, 6]]}),
        ("a,b\n1,2\n3,\n5,6\n", {"--method robust": [[1, 2], [3, NAN], [5, 6]], "--drop 'b'": [[1], [3], [5]]}),
        ("a,a\n1,2\n3,\n5,6\n", {"--method robust": [[1, 2], [3, NAN], [5, 6]], "--drop '1'": [[1], [3], [5]]}),
        ("a,b\n1,2\nNA,4\n5,\n", {"--method robust": [[1, 2], [NAN, 4], [5, NAN]]}),
        (
            "a,b\n1,2\n3,-didn't\n5,6\n",
            {r"--missing='-didn'\''t' --method robust": [[1, 2], [3, NAN], [5, 6]], "--drop 'b'": [[1], [3], [5]]},
        ),
        (
            "a,b\n1,2\n3,4\nmean,3\nSource: our own\n",
            {
                "--skip-footer 2": [[1, 2], [3, 4]],
                "--missing 'mean' --method robust": [[1, 2], [3, 4], [NAN, 3]],
                "--drop 'a'": [[2], [4], [3]],
            },
        ),
    ],
)
def test_the_advice_of_an_error(load, text, expected):
    with pytest.raises(ReadError) as error:
        load(text)
    assert_advice(load, text, str(error.value), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n,a\n1,5\n2,3\n3,8\n", {"--drop 'n'": [[5], [3], [8]]}),
        ('"id, old",a\n17,5\n4,3\n9,8\n', {"--drop '0'": [[5], [3], [8]]}),
        ("date,a\n45292,2\n45299,4\n", {"--drop 'date'": [[2], [4]]}),
        ("n\n1\n2\n3\n", {}),
        ("0,1\n" + BODY, {"--no-header": [[0, 1], *ROWS]}),
        ("0,1\n3,4\n9,2\n", {"--header": [[3, 4], [9, 2]]}),
        ("town,1871,1950\nUlm,1.5,2\nKiel,3,0.5\n", {"--no-header": [[1871, 1950], [1.5, 2], [3, 0.5]]}),
        ("7031,880,2\n" + "1,2,3\n2,1,1\n" * 3, {"--header": [[1, 2, 3], [2, 1, 1]] * 3}),
        ("a\tb\n1.234\t5\n6\t7\n", {"--decimal ,": [[1234, 5], [6, 7]]}),
    ],
)
def test_the_advice_of_a_note(load, text, expected):
    assert_advice(load, text, " \n".join(load(text).notes), expected)


def test_advice_that_needs_more_says_so_and_advice_that_cannot_work_is_withheld(load):
    with pytest.raises(ReadError, match=r"--header \(and then a further option\) or --no-header \(and then"):
        load("1960,1975\n5,9\n2,\n4,1\n")
    with pytest.raises(ReadError, match=r"or data; besides, line 3, column '1975' is infinite$"):
        load("1960,1975\n5,9\n2,1e999\n4,1\n")


def test_the_advice_to_drop_keeps_what_is_dropped_already(load):
    text = "a,b,c\n1,2,3\n4,5,\n7,8,9\n"
    with pytest.raises(ReadError, match="--drop 'a,c'"):
        load(text, drop="a")


def test_advice_for_a_large_file(load):
    rows = [f"x,{i % 7}.25\n" for i in range(50_000)]
    rows[25_000] = "17,0.5\n"
    with pytest.raises(ReadError) as error:
        load(text := "id,a\n" + "".join(rows))
    assert_advice(load, text, str(error.value), {"--drop 'id'": [[float(row.split(",")[1])] for row in rows]})


def test_options_whose_value_the_user_chooses(load):
    def two_arrays(path):
        np.savez(path, A=ROWS, B=np.eye(2))

    with pytest.raises(ReadError, match=r"\(A, B\).*--key"):
        load(two_arrays, "a.npz")
    assert load(two_arrays, "a.npz", **as_options("--key A")).values.tolist() == ROWS

    cyrillic = f"да,нет\n{BODY}".encode("cp1251")
    assert "--encoding" in " ".join(load(cyrillic).notes)
    assert load(cyrillic, **as_options("--encoding cp1251")).names == ["да", "нет"]


def hdf5(dtype, fillvalue=None, **attributes):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("x", data=np.array([[1, 2], [0, -99.9]]).astype(dtype), fillvalue=fillvalue)
            file["x"].attrs.update(attributes)

    return write


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
def test_fill_values_in_hdf5(load, dtype):
    fill, filled = dtype(-99.9), [[1, 2], [0, NAN]]
    warning = load(hdf5(dtype, fill), "a.h5").notes[-1]
    assert_advice(load, hdf5(dtype, fill), warning, {f"--missing={fill!s} --method robust": filled}, "a.h5")
    assert "warning" not in " ".join(load(hdf5(dtype, 0), "a.h5").notes)
    for attribute in ("_FillValue", "missing_value"):
        with pytest.raises(ReadError, match="row 1, column '1' is missing") as error:
            load(write := hdf5(dtype, **{attribute: float(str(fill))}), "a.h5")
        assert_advice(load, write, str(error.value), {"--method robust": filled}, "a.h5")


@pytest.mark.parametrize("place", [2, 4])
def test_a_row_of_errors_in_an_opendocument_sheet(load, place):
    saved, changed = io.BytesIO(), io.BytesIO()
    pd.DataFrame([*ROWS[:place], ["here", None], *ROWS[place:]], columns=["a", "b"]).to_excel(
        saved, engine="odf", index=False
    )
    errors = (
        b'<table:table-cell xmlns:calcext="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0" '
        b'office:value-type="string" office:string-value="" calcext:value-type="error" '
        b'table:number-columns-repeated="2"><text:p>#DIV/0!</text:p></table:table-cell></table:table-row>'
    )
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, re.sub(rb'<table:table-cell [^>]*"here".*?</table:table-row>', errors, source.read(name))
            )
    with pytest.raises(ReadError, match=rf"row {place + 2}, column 'a' is missing \('#DIV/0!'\)") as error:
        load(changed.getvalue(), "a.ods")
    expected = {"--method robust": np.insert(ROWS, place, NAN, axis=0)}
    assert_advice(load, changed.getvalue(), str(error.value), expected, "a.ods")
