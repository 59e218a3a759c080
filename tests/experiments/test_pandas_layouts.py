"""What pandas writes by default, with several levels of index and header; and rows that summarise the others."""

import itertools

import numpy as np
import pandas as pd
import pytest
from rrqr.experiments.readers import ReadError

VALUES = np.random.default_rng(0).standard_normal((8, 8)).round(3)
product = pd.MultiIndex.from_product
INDICES = {
    "plain": pd.RangeIndex(8),
    "words": pd.Index(["ash", "birch", "cedar", "elm", "fir", "larch", "oak", "yew"]),
    "dates": pd.date_range("2020-01-01", periods=8),
    "two levels": product([["north", "south"], [1, 2, 3, 4]]),
    "three levels": product([[2001, 2002], ["low", "high"], [0.5, 1.5]]),
}
HEADERS = {
    "words": product([["mean", "max"], ["u", "v", "w", "x"]]),
    "years": product([["rain", "sun"], [2001, 2002, 2003, 2004]]),
    "one group": product([["rain"], range(1, 9)]),
    "years on top": product([[2001, 2002], ["u", "v", "w", "x"]]),
    "three levels": product([["dry", "wet"], [0.5, 2.5], ["u", "v"]]),
}


def named(index, names):
    return index.set_names(names[: index.nlevels] if index.nlevels > 1 else names[0])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("index", INDICES)
def test_several_levels_need_no_option(load, index, header, suffix):
    for names_index, names_levels in itertools.product([False, True], repeat=2):
        rows = named(INDICES[index], ["place", "kind", "depth"]) if names_index else INDICES[index]
        columns = named(HEADERS[header], ["what", "which", "how"]) if names_levels else HEADERS[header]
        frame = pd.DataFrame(VALUES, rows, columns)
        table = load(frame.to_csv if suffix == "csv" else frame.to_excel, f"a.{suffix}")
        assert table.values.tolist() == VALUES.tolist(), (names_index, names_levels)
        assert table.names == [" ".join(map(str, labels)) for labels in columns], (names_index, names_levels)
        assert [aside.is_index for aside in table.aside] == [True] * rows.nlevels


def test_the_names_of_the_index_are_no_row_of_missing_cells(load):
    text = "Grade,,pass,fail\nTerm,Class,,\nfall,1,21,3\nfall,2,18,6\nspring,1,20,\n"
    for options in ({}, {"header": True}, {"header_rows": 2}):
        table = load(text, missing=True, **options)
        np.testing.assert_array_equal(table.values, [[21, 3], [18, 6], [20, np.nan]])
        assert [aside.name for aside in table.aside] == ["Term", "Class"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_pivot_tables_with_short_names(load, suffix):
    long = product([["F", "M"], [1, 2, 3], [2001, 2002]], names=["s", "a", "y"]).to_frame(index=False)
    long[["u", "v"]] = np.random.default_rng(0).random((12, 2)).round(3)
    for frame in (
        long.pivot_table(["u", "v"], ["s", "a"], "y", margins=True),
        long.groupby("a")[["u", "v"]].agg(["min", "max"]),
        long.groupby(["s", "a"])[["u", "v"]].max().T,
    ):
        table = load(frame.to_csv if suffix == "csv" else frame.to_excel, f"a.{suffix}")
        np.testing.assert_allclose(table.values, frame.to_numpy(), rtol=1e-14)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("index", ["words", "two levels", "three levels"])
@pytest.mark.parametrize("labels", [[("ash", 1), ("oak", 2)], [(2, 2021), (1, 2019)], [("ash", 2.5), ("oak", 0.5)]])
def test_levels_without_groups_are_asked_about_and_not_filled(load, labels, index, suffix):
    columns = pd.MultiIndex.from_tuples(labels, names=["tree", "plot"])
    frame = pd.DataFrame(VALUES[:, :2], named(INDICES[index], ["place", "kind", "depth"]), columns)
    write, name = frame.to_csv if suffix == "csv" else frame.to_excel, f"a.{suffix}"
    for missing in (False, True):
        try:
            table = load(write, name, missing=missing)
        except ReadError as error:
            assert "--header-rows 3 if it names the index" in str(error)
            table = load(write, name, missing=missing, header_rows=3)
        assert table.values.tolist() == VALUES[:, :2].tolist()


def test_a_row_that_might_name_the_index_can_be_called_data(load):
    table = load("id,a,b\nfig,1,2\npear,,\nplum,4,5\n", missing=True, header=True)
    np.testing.assert_array_equal(table.values, [[1, 2], [np.nan, np.nan], [4, 5]])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("index", INDICES)
def test_a_column_added_in_front_has_no_lower_label(load, index, suffix):
    columns = pd.MultiIndex.from_tuples([("extra", ""), *product([["ash", "oak"], [1, 2]])], names=["tree", "plot"])
    frame = pd.DataFrame(VALUES[:, :5], named(INDICES[index], ["place", "kind", "depth"]), columns)
    table = load(frame.to_csv if suffix == "csv" else frame.to_excel, f"a.{suffix}")
    assert table.values.tolist() == VALUES[:, :5].tolist()
    assert table.names == ["extra", "ash 1", "ash 2", "oak 1", "oak 2"]


def test_a_large_file_with_levels(load):
    values = np.random.default_rng(0).standard_normal((6000, 8)).round(4)
    frame = pd.DataFrame(values, product([range(3000), [7, 9]], names=["day", "hour"]), HEADERS["years"])
    assert load(frame.to_csv).values.tolist() == values.tolist()


@pytest.mark.parametrize(
    "top",
    [
        "bid,bid,ask,ask\nlow,high,low,high\n",
        ",Pressure,,\ntime,a,b,c\n",
        "Results,spring\nt,a,b,c\n",
        "t,a,b,c\ns,V,V,V\nRun A,,,\n",
        "Cost,Cost,Gain,Gain\n",
    ],
)
def test_a_first_column_of_data_is_not_taken_for_an_index(load, top):
    body = [[2.5, 2.5, 0.25, 0.75], [1.5, 1.75, 0.5, 0.25], [3.5, 3.25, 0.75, 0.5]]
    assert load(top + "".join(",".join(map(str, row)) + "\n" for row in body)).values.tolist() == body


@pytest.mark.parametrize(
    "text",
    [
        "id,a,b\nfig,1,2\npear,,\nplum,4,5\n",
        "id,u,u,v,v\nfig,1.5,2,3,4\npear,,,,\nplum,4,5,1,2\n",
        ",,a,b\nx,y,,\nx,z,1,2\nw,y,3,4\n",
    ],
)
def test_a_row_of_missing_cells_is_not_taken_for_names(load, text):
    with pytest.raises(ReadError, match="is missing"):
        load(text)


def warned_rows(table):
    return [int(note.split()[2]) for note in table.notes if "looks like" in note]


def with_row(values, place, row):
    return pd.DataFrame(np.insert(values, place, row, axis=0)).add_prefix("c").to_csv(index=False)


@pytest.mark.parametrize("count", [5, 12_000])
@pytest.mark.parametrize("summary", [np.sum, np.mean])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_sum_or_a_mean_is_pointed_out_wherever_it_stands(load, share, summary, count):
    values, place = np.random.default_rng(0).uniform(10, 90, (count, 4)).round(3), int(share * count)
    assert warned_rows(load(with_row(values, place, summary(values, axis=0).round(3)))) == [place + 2]


def test_a_mean_is_found_beside_other_summaries_and_with_missing_cells(load):
    values = VALUES + 5
    assert warned_rows(load(with_row(values, [8, 8], [values.mean(0), values.std(0)]))) == [10]
    values[2, 3] = np.nan
    assert warned_rows(load(with_row(values, 0, np.nansum(values, axis=0)), missing=True)) == [2]


@pytest.mark.parametrize("count", [6, 30_000])
def test_a_label_marks_a_summary_anywhere(load, count):
    labels = ["Total protein"] * count
    labels[count // 2] = "Subtotal"
    text = "name,a,b\n" + "".join(f"{label},{i % 7}.25,{i**3 % 11}.5\n" for i, label in enumerate([*labels, "last"]))
    assert warned_rows(load(text)) == [count // 2 + 2]


def test_ordinary_rows_are_seldom_taken_for_summaries(load):
    rng = np.random.default_rng(0)
    tables = [rng.integers(1, 6, (rng.integers(8, 300), rng.integers(3, 7))) for _ in range(100)]
    tables += [rng.normal(20, 3, (rng.integers(4, 300), rng.integers(1, 5))).round(1) for _ in range(100)]
    texts = (pd.DataFrame(values).add_prefix("c").to_csv(index=False) for values in tables)
    assert sum(bool(warned_rows(load(text, header=True))) for text in texts) <= 1
