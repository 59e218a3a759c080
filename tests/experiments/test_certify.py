"""`rrqr certify` certifies the numbers as a file states them, or refuses."""

import json
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

BIG = 2**53


def certified(cli, name, *options):
    result = cli("certify", name, "--out", "c.json", *options)
    assert result.status == 0, result.err
    return [[Fraction(x) for x in column] for column in json.loads(Path("c.json").read_text())["A"]]


@pytest.mark.parametrize("text", [f"{BIG + 1},{BIG}\n1,1\n", "1,0\n0,1e-400\n", "1,1\n1,1.0000000000000000000001\n"])
def test_a_matrix_that_is_singular_only_in_doubles_keeps_its_rank(cli, text):
    Path("a.csv").write_text(text)
    result = cli("certify", "a.csv", "--claim", "rank >= 2")
    assert result.status == 1
    assert "matrix of rank 2" in result.out
    assert "does not refute" in result.out
    assert "refuted" not in cli("certify", "a.csv", "--claim", "sigma[-1] > 0").out


@pytest.mark.parametrize(
    ("text", "first_column"),
    [
        ("0.1,1\n0.30000000000000004,2\n", ["1/10", "0.30000000000000004"]),
        ("1.234,5;1\n0,1;2\n", ["1234.5", "1/10"]),
        ("1.5D-01 1\n3.10-114 2\n", ["0.15", "3.1e-114"]),
        ("%%MatrixMarket matrix array real general\n2 2\n0.1\n-0.30000000000000001\n1.000\n2\n",
         ["0.1", "-0.30000000000000001"]),
        ("# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 0.10000000000000001 1\n 2.125 2\n",
         ["0.10000000000000001", "2.125"]),
    ],
)  # fmt: skip
def test_text_counts_as_the_decimal_that_it_spells(cli, text, first_column):
    Path("a.txt").write_text(text)
    assert certified(cli, "a.txt")[0] == list(map(Fraction, first_column))


def test_a_large_file_is_read_exactly_too(load):
    table = load(f"0.1{'0' * 65}1\n" * 4000, exact=True)
    assert set(table.exact[0]) == {Fraction(10**66 + 1, 10**67)}


def test_binary_numbers_count_as_what_they_are(cli):
    np.save("whole.npy", np.array([[BIG + 1, 0], [0, 1]]))
    assert certified(cli, "whole.npy")[0][0] == BIG + 1
    np.save("single.npy", np.array([[0.1, 0], [0, 1]], np.float32))
    assert certified(cli, "single.npy")[0][0] == Fraction(13421773, 2**27)
    pd.DataFrame({"a": [Decimal("0.1"), Decimal("0.3")], "b": [BIG + 1, 3]}).to_parquet("a.parquet")
    assert certified(cli, "a.parquet") == [[Fraction(1, 10), Fraction(3, 10)], [BIG + 1, 3]]


def test_a_spreadsheet_counts_as_it_was_typed(cli):
    book = openpyxl.Workbook()
    for row in ([0.1, 0.3], [1, 3]):
        book.active.append(row)
    book.save("a.xlsx")
    assert "matrix of rank 1" in cli("certify", "a.xlsx").out
    book.active["A1"] = BIG + 1
    book.save("a.xlsx")
    assert "cannot be read exactly" in cli("certify", "a.xlsx").err


@pytest.mark.parametrize(
    "text",
    [
        f"%%MatrixMarket matrix array real general\n2 2\n{BIG + 1}\n1\n{BIG}\n1\n",
        "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n2 2 1e-400\n",
        "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 1e20\n1 1 1\n2 2 1\n",
        "1,0\n0,1e-99999999\n",
    ],
)
def test_what_cannot_be_read_exactly_is_refused(cli, text):
    Path("a.txt").write_text(text)
    result = cli("certify", "a.txt")
    assert result.status == 2
    assert "exactly" in result.err or "would round" in result.err


def test_weights_count_as_they_are_written(cli):
    Path("a.csv").write_text("1,2\n3,4\n")
    certified(cli, "a.csv", "--weights", "0.1,1/3")
    assert json.loads(Path("c.json").read_text())["weights"] == ["1/10", "1/3"]
