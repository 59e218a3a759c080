"""Rows and columns that differ in kind from the numbers: headers of several rows, text, comments and missing cells."""

import datetime
import io
import re
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from rrqr.experiments.readers import ReadError

BODY = [[4.5, 17.25, 8.5, 3.0], [9.75, 2.5, 11.0, 6.5], [1.5, 12.0, 7.25, 20.5], [6.0, 8.5, 2.75, 13.0]]
FRAME = pd.DataFrame(BODY, columns=list("abcd"))


def lines(labels, rows=BODY, delimiter=","):
    return "".join(delimiter.join(map(str, [label, *row])) + "\n" for label, row in zip(labels, rows, strict=True))


@pytest.mark.parametrize(
    ("top", "labels", "names"),
    [
        ("id,dry,,wet,\nyear,1998,2003,1999,2004\n", "wxyz", ["dry 1998", "dry 2003", "wet 1999", "wet 2004"]),
        ("id,A,A,B,B\ndose,0.5,2,0.5,3\nrun,1,1,2,2\n", ["2001-05", "2001-06", "2001-07", "2001-08"], None),
        ("id,u,u,v,v\nrun,1,2,1,3\n", "wxyz", ["u 1", "u 2", "v 1", "v 3"]),
        ("id,a,b,c,d\nunit,3,1,2,5\n", ["s1", "s2", "s3", "s4"], ["a 3", "b 1", "c 2", "d 5"]),
        ("day,a,b,c,d\ncode,1,5,5,2\n", [f"3/{i}/1999" for i in range(1, 5)], ["a 1", "b 5", "c 5", "d 2"]),
    ],
)
def test_a_header_of_several_rows_is_asked_about_and_each_answer_works(load, top, labels, names):
    text, count = top + lines(labels), top.count("\n")
    with pytest.raises(ReadError, match=f"--header-rows {count} .*--skip-rows {count - 1} --header"):
        load(text)
    table = load(text, header_rows=count)
    assert table.values.tolist() == BODY
    assert table.names == (names or ["A 0.5 1", "A 2 1", "B 0.5 2", "B 3 2"])
    assert load(text, skip_rows=count - 1, header=True).values.tolist() == BODY
    assert len(load(text, header=True).values) == len(BODY) + count - 1


def test_two_rows_of_words_join_without_taking_data(load):
    table = load(",dry,,wet,\nid,a,b,a,b\n" + lines("wxyz"), header_rows=2)
    assert table.values.tolist() == BODY
    assert table.names == ["dry a", "dry b", "wet a", "wet b"]


def test_a_first_row_like_the_others_is_data(load):
    table = load("id,a,b,c,d\ncontrol,1,1,1,1\n" + lines(["s1", "s2", "s3", "s4"]))
    assert table.values.tolist() == [[1] * 4, *BODY]
    assert len(load("year,x,y\n2001,1650,1800\n2002,2300,2500\n2003,2400,2900\n2004,2600,3100\n").values) == 4


def test_years_name_the_columns_of_a_file_that_quotes_everything(load):
    rows = [["Land", 2011, 2012, 2013], ["Ur", 1200, 5, 77], ["Oz", 3100, 9000, 2500]]
    table = load('"Source","survey",\n\n' + "".join("".join(f'"{cell}",' for cell in row) + "\n" for row in rows))
    assert table.names == ["2011", "2012", "2013"]
    assert table.values.tolist() == [row[1:] for row in rows[1:]]


def test_row_names_that_are_numbers(load):
    assert load("a\tb\tc\td\n" + lines([88, 7, 301, 12], delimiter="\t")).values.tolist() == BODY


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather"])
@pytest.mark.parametrize("written", ["csv", "xlsx", "parquet"])
def test_codes_stay_text_there_and_back(cli, load, tmp_path, suffix, written):
    codes, path = ["0042", "7", "19.10", "0800"], tmp_path / f"in.{suffix}"
    frame = FRAME.assign(code=codes)
    {
        "csv": lambda: frame.to_csv(path, index=False, quoting=2),
        "xlsx": lambda: frame.to_excel(path, index=False),
        "parquet": lambda: frame.to_parquet(path),
        "feather": lambda: frame.to_feather(path),
    }[suffix]()
    cli("factor", str(path), "--approximation", str(out := tmp_path / f"out.{written}"))
    back = load(out.read_bytes(), out.name)
    np.testing.assert_allclose(back.values, BODY)
    assert back.aside[0].tolist() == codes
    assert "--columns" in " ".join(back.notes)
    assert load(path.read_bytes(), path.name, columns="code").values.ravel().tolist() == [42, 7, 19.1, 800]


def test_periods_dates_and_indices_go_back_as_they_came(cli, load, tmp_path):
    months = pd.period_range("1999-11", periods=4, freq="M")
    FRAME.assign(quarter=months.asfreq("Q")).set_axis(months).to_parquet(tmp_path / "p.parquet")
    cli("factor", str(tmp_path / "p.parquet"), "--approximation", str(tmp_path / "p.csv"))
    written = pd.read_csv(tmp_path / "p.csv", index_col=0)
    assert list(written.index) == list(map(str, months))
    assert written.quarter.iloc[0] == "1999Q4"

    days = [datetime.datetime(2001, 3, day) for day in range(1, 5)]
    FRAME.assign(day=days).to_excel(tmp_path / "d.xlsx", index=False)
    cli("factor", str(tmp_path / "d.xlsx"), "--approximation", str(tmp_path / "d2.xlsx"))
    assert [row[-1] for row in openpyxl.load_workbook(tmp_path / "d2.xlsx").active.values][1:] == days

    (tmp_path / "i.csv").write_text(",1,2,3,4\n" + lines(index := ["1", "1.10", "1.2", "01"]))
    cli("factor", str(tmp_path / "i.csv"), "--header", "--approximation", str(tmp_path / "i2.csv"))
    back = load((tmp_path / "i2.csv").read_bytes())
    assert back.aside[0].tolist() == index
    assert back.names == list("1234")


def test_a_dropped_column_with_decimal_commas_reads_back(cli, load, tmp_path):
    (tmp_path / "t.csv").write_text("t;a;b\n-0,50;1,5;2\n1.234,5;4;5,5\n3;7;1\n")
    cli("factor", str(tmp_path / "t.csv"), "--drop", "t", "--rank", "1", "--approximation", str(tmp_path / "o.csv"))
    assert load((tmp_path / "o.csv").read_bytes()).values[:, 0].tolist() == [-0.5, 1234.5, 3]


def test_identifiers_are_pointed_out(load):
    assert "--drop 'PatientID'" in " ".join(load("PatientID,a,b,c,d\n" + lines([88, 7, 301, 12])).notes)
    assert "--drop 'k'" in " ".join(load("k,a,b,c,d\n" + lines(["088", "007", "301", "012"])).notes)
    assert not load("acid,a,b,c,d\n" + lines([88, 7, 301, 12])).notes


@pytest.mark.parametrize(
    ("line", "is_data"),
    [
        ("% fat,1.5,2.5,NA", True),
        ("# hits,1.5,2.5,late", True),
        ("# a remark", False),
        (",,,", False),
        ("---,---", False),
    ],
)
@pytest.mark.parametrize("count", [40, 30_000])
def test_a_large_file_gives_what_a_small_one_gives(load, line, is_data, count):
    rows = [f"x,{i % 7}.25,{i % 5}.5,NA\n" for i in range(count)]
    rows.insert(count // 2, line + "\n")
    table = load("id,a,b,remark\n" + "".join(rows), **({} if "late" in line else {"drop": "remark"}))
    assert table.values.shape == (count + is_data, 2)
    assert f"line {count // 2 + 2}" in table.notes[0]
    assert not is_data or table.values[count // 2].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("count", [8, 30_000])
def test_missing_codes_and_flags(load, count):
    rows = [f"x\t{i % 7}.25\t{i % 5}.5\n" for i in range(count)]
    rows[3:6] = ["y\t-99.0\t: c\n", "y\tlost\t***\n", "y\t12.5 e\t[x]\n"]
    text = "id\ta\tb\n" + "".join(np.roll(rows, count // 2 - 4))
    with pytest.raises(ReadError, match="--missing 'lost'"):
        load(text, missing=True)
    with pytest.raises(ReadError, match=r"'12\.5 e'.*--ignore-flags"):
        load(text, missing=True, codes="lost")
    values = load(text, missing=True, codes=["lost", -99], ignore_flags=True).values
    assert np.isnan(values).sum(0).tolist() == [2, 3]
    assert values[count // 2 + 1, 0] == 12.5


def test_a_missing_code_in_the_command_and_in_a_sweep(cli, tmp_path):
    path = tmp_path / "m.npy"
    np.save(path, np.where(np.eye(4, k=3), np.float32(-99.9), np.float32(BODY)))
    assert "1 missing cell" in cli("factor", str(path), "--method", "robust", "--rank", "1", "--missing=-99.9").out
    assert "is missing" in cli("run", "matrix=file", f"matrix.path={path}", "matrix.missing=-99.9").err


def test_formulas_that_were_never_calculated_are_not_zeros(load):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b"], [1, "=A2*2"], [3, "=A3*2"]):
        book.active.append(row)
    book.save(saved)

    def with_zeros(calculated):
        out = io.BytesIO()
        with zipfile.ZipFile(saved) as source, zipfile.ZipFile(out, "w") as target:
            for name in source.namelist():
                text = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", source.read(name))
                target.writestr(name, text.replace(b'fullCalcOnLoad="1"', b"") if calculated else text)
        return out.getvalue()

    with pytest.raises(ReadError, match="cell B2 is a formula with no value"):
        load(with_zeros(calculated=False), "a.xlsx")
    assert load(with_zeros(calculated=True), "a.xlsx").values.tolist() == [[1, 0], [3, 0]]


def test_a_row_of_errors_in_an_old_workbook(load):
    book = xlwt.Workbook()
    sheet = book.add_sheet("s")
    for i, j in np.ndindex(4, 4):
        sheet.row(i).set_cell_error(j, "#DIV/0!") if i == 2 else sheet.write(i, j, BODY[i][j])
    with pytest.raises(ReadError, match=r"row 3, column '0' is missing \('#DIV/0!'\)"):
        load(lambda path: book.save(path), "a.xls")


def test_hdf5(load):
    def write(path, **attributes):
        with h5py.File(path, "w") as file:
            file["time"], file["run/u"], file["run/v"] = np.arange(4.0), np.float32(BODY), np.eye(3)
            file["run/u"].attrs.update(attributes)

    with pytest.raises(ReadError, match=r"run/u, run/v.*--key"):
        load(write, "a.h5")
    table = load(write, "a.h5", key="/run/u")
    assert table.values.tolist() == BODY
    assert table.precision is np.float32
    with pytest.raises(ReadError, match="NetCDF"):
        load(lambda path: write(path, scale_factor=0.1), "a.h5", key="run/u")
