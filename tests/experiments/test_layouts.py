"""Tables inside other text, headers of numbers, and Fortran's spellings: read rightly, or refused with the cause."""

import numpy as np
import pytest
from rrqr.experiments.readers import ReadError

TOWNS = ["Ulm", "Kiel", "Jena", "Bonn"]
ROWS = [[0.25, 7.5], [1.75, -3.0], [2.5, 11.0], [4.0, 0.5]]
SPACED = "".join(f"  {x:8.3f}  {y:8.3f}\n" for x, y in ROWS)
COMMAS = "".join(f"{x},{y}\n" for x, y in ROWS)
REFERENCE = """Name:   Tiny (a made-up reference set)
Format: ASCII
        Start values (lines 8 to 10)
Data:   1 Response (y = depth)
        4 Observations

  b1 =   500    250    2.3894E+02  2.7070E+00
  b2 =   0.1    0.05   5.5015E-04  7.2668E-06
  b3 =   1      2      1.0000E+00  3.0000E-02
Residual Sum of Squares:   1.2455E-01

Data:   y     x
------------------
"""


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (REFERENCE + SPACED, ["y", "x"]),
        ("Model: K2\nGain = 4\nPixels: 3648\n\n" + SPACED + "Scan took 3.5 s\nCount: 4\n", ["0", "1"]),
        ("Wavelength (nm)  Signal [mV]\n" + SPACED, ["Wavelength (nm)", "Signal [mV]"]),
        ("t   u\n(s) (V)\n=== ===\n" + SPACED + "=== ===\n(4 rows in all)\n", ["t", "u"]),
        ("Operator,Kim\nPoints,4\nRange,0,5\n\nt,u\n" + COMMAS + "\nSource: our lab, 2021\n", ["t", "u"]),
        ("[Header]\nSlit,2\n[Data]\n" + COMMAS + "[End]\n", ["0", "1"]),
        ("Unit 9\0\0\0\nt,u\0\0\n" + COMMAS + "\0" * 5000, ["t", "u"]),
        ("t,u\n-,-\n" + COMMAS, ["t", "u"]),
        ("| t | u |\n|---|--:|\n" + "".join(f"| {x} | {y} |\n" for x, y in ROWS), ["t", "u"]),
        ("N\t4\t4\nEnd of header\nTime\tt\tu\tRemark\n" + "".join(f"\t{x}\t{y}\n" for x, y in ROWS), ["t", "u"]),
        ("row.names,t,u\n" + "".join(f"{1900 + 7 * i},{x},{y}\n" for i, (x, y) in enumerate(ROWS)), ["t", "u"]),
        ('"5" "2"\n' + "".join(f'"r{i}" {x} {y}\n' for i, (x, y) in enumerate(ROWS)), ["5", "2"]),
        (",12,30\n" + "".join(f"{i},{x},{y}\n" for i, (x, y) in enumerate(ROWS)), ["12", "30"]),
        ("town,1871,1950\n" + "".join(f"{TOWNS[i]},{x},{y}\n" for i, (x, y) in enumerate(ROWS)), ["1871", "1950"]),
    ],
)  # fmt: skip
def test_the_table_is_found(load, text, names):
    table = load(text)
    assert table.values.tolist() == ROWS
    assert table.names == names


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (" 1.25E+00-2.50E-01-4.00D+02\n-3.00E+00 1.00-105-2.00+110\n", [[1.25, -0.25, -400], [-3, 1e-105, -2e110]]),
        ("  12.500-113.250\n   1.000   2.000\n", [[12.5, -113.25], [1, 2]]),
        ("a,b,c\nTRUE,2,false\nFALSE,3,True\n", [[1, 2, 0], [0, 3, 1]]),
        ("s1,1,2,3\ns2,4,5,6\ns3,7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("pear,2.5,1.5,9\nfig,3,4,1\nplum,1,2,3\n", [[2.5, 1.5, 9], [3, 4, 1], [1, 2, 3]]),
        ("band,a\n0.5-1.5,3\n1.5-2.5,4\n", [[3], [4]]),
    ],
)
def test_cells_that_hold_numbers_are_kept(load, text, values):
    assert load(text).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("compound,0.1,0.5,2\nurea,0.3,0.9,1.1\nsalt,0.2,0.1,3\n", "--header or --no-header"),
        ("probe,907,12,455\nleft,0.3,0.9,1.1\nright,0.2,0.1,3\n", "--header or --no-header"),
        ("250,260,270\n0.3,0.9,1.1\n0.2,0.1,3\n", "--header or --no-header"),
        ("1960,1975,2003\n5,9,1\n2,1,3\n", "header of years"),
        ("Light by leaf age\nleaf 400 450 500\nold 0.1 0.2 0.4\nnew 0.2 0.1 0.3\n", "--skip-rows 1 --header"),
        ("id,a,b,c\nP,n.d.,lost,2\nQ,1,2,3\nR,4,5,6\n", "line 2, column 'a' is missing"),
        ("id,a,b,c\nP,bad,lost,2\nQ,1,2,3\nR,4,5,6\n", "line 2, column 'a' is 'bad'"),
        ("id,a,b\nP,,\nQ,1,2\nR,4,5\n", "line 2, column 'a' is missing"),
        ("id,a,b\nP,1,2\nQ,4,5\nR,,\n", "line 4, column 'a' is missing"),
        ("id,a,b,c\nP,1,,3\nQ,low,low,low\nR,4,5,6\nS,7,8,9\n", "line 2 has numbers above the header"),
        ("a,b\n1,2\n3,4\n\nc,d,e\n5,6\n", "ragged|several tables"),
        ("a b c\n1 2 3\n4 5 6\nthe second part\n7 8\n", "numbers below the table.*--skip-footer 2"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8\n", "ragged: line 4.*--skip-footer"),
        ("a,b\n1,2\n3,4\nmean,3\n", "line 4, column 'a' is 'mean'.*--skip-footer"),
        ("Begin data\n1 2\n3 4\nBegin data\n5 6\n7 8\n", "line 2 has numbers above"),
        ("1.0 1.5-2.5\n2.0 3.5-4.5\n", "run together or a label"),
        ("1.0E+00 2.0E+001.5E+00\n2.0E+00 3.0E+002.5E+00\n", "not a plain number"),
        ("1.0 ******\n2.0 ******\n", "not a plain number"),
        ("a,b\n1,２．５\n2,３\n", "not a plain number"),
        ("a,b\n1,2.5kg\n2,3.5kg\n", "not a plain number"),
        ("a,b\n1,2.5±0.1\n2,3.5±0.2\n", "not a plain number"),
    ],
)
def test_in_doubt_it_stops(load, text, message):
    with pytest.raises(ReadError, match=message):
        load(text)


def test_the_options_that_the_messages_name(load):
    doses = "compound,0.1,0.5,2\nurea,0.3,0.9,1.1\nsalt,0.2,0.1,3\n"
    assert load(doses, header=True).names == ["0.1", "0.5", "2"]
    assert load(doses, header=False).values.shape == (3, 3)
    assert load("a,b\n1,2\n3,4\nmean,3\n\n", skip_footer=1).values.tolist() == [[1, 2], [3, 4]]


def test_missing_cells_where_they_are_allowed(load):
    table = load("id,a,b,c,d\nP,ND,.b,2,\nQ,1,,3,\nR,,,,NA\nS,4,5,6,\n", missing=True)
    np.testing.assert_array_equal(table.values, [[np.nan, np.nan, 2], [1, np.nan, 3], [np.nan] * 3, [4, 5, 6]])
    assert "column 'd' has no value at all, and was left out" in table.notes
