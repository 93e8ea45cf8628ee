"""What workbooks and Parquet files store differently from what they show."""

import datetime as dt

import dask.dataframe as dd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from openpyxl.utils.datetime import MAC_EPOCH

from acefit._files import ReadOptions, read_batches, read_table, write_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.xlsx"


def read(path, *options, **keywords):
    notes = []
    table = read_table(path, *options, note=notes.append, **keywords)
    streamed = pd.concat(read_batches(path, *options, batch_rows=2, **keywords)())
    pd.testing.assert_frame_equal(streamed.reset_index(drop=True), table)
    return table, "\n".join(notes)


def by_openpyxl(path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path)


def by_xlsxwriter(path, rows, change=lambda sheet: None):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
        change(sheet)


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_formulas_that_were_never_computed(path, write):
    write(path, [["a", "b"], [1, 2], [2, "=A3*2"], [3, 0], [4, "=A5*2"]])
    table, notes = read(path)
    np.testing.assert_array_equal(table["b"], [2, np.nan, 0, np.nan])
    assert "'b' has 2 formula(s) that were never computed, the first in row 3" in notes
    assert read(path, columns=["a"])[1] == ""


def test_a_computed_zero_is_a_value(path):
    def formulas(sheet):
        for line in (1, 2, 3):
            sheet.write_formula(line, 1, f"=A{line + 1}-1", value=line - 1)

    by_xlsxwriter(path, [["a", "b"], [1], [2], [3]], formulas)
    table, notes = read(path)
    assert (table["b"].tolist(), notes) == ([0, 1, 2], "")


def test_durations_keep_their_fractions_and_signs(path):
    seconds = [9.58, 10.25, -10.49, 3600 * 1200 + 0.5, -90]
    by_openpyxl(path, [["k", "time"], *([k, dt.timedelta(0, s)] for k, s in enumerate(seconds))])
    np.testing.assert_allclose(read(path)[0]["time"] * 3600, seconds)


def test_escaped_characters(path):
    by_xlsxwriter(path, [["my\r\ncol", "k"], ["north\r", 1], ["north", 2], ["a_x0041_", 3]])
    assert read(path)[0]["my col"].tolist() == ["north", "north", "a_x0041_"]
    write_table(pd.DataFrame({"a_x0020_b": ["_x0041_x0042_", "c"], "k": [1, 2]}), path)
    assert read(path)[0]["a_x0020_b"].tolist() == ["_x0041_x0042_", "c"]


def test_merged_cells_fill_their_rows(path):
    rows = [["k", "group"], [1, "a"], [2], [3], [4], [5, "b"], [6], [7, "c"]]
    by_openpyxl(path, rows, lambda sheet: [sheet.merge_cells(r) for r in ("B2:B4", "B6:B7")])
    table, notes = read(path)
    assert table["group"].fillna("-").tolist() == list("aaa-bbc")
    assert "'group' has merged cells, the first in row 2" in notes


def test_day_counts_from_1904_and_newer_errors(path):
    rows = [["day", "x"], [43860, 1.5], [43861, "#SPILL!"], [43862, "#CALC!"], [43863, 2]]
    by_openpyxl(path, rows, lambda sheet: setattr(sheet.parent, "epoch", MAC_EPOCH))
    table, notes = read(path, dates=["day"])
    assert table["day"][0] == dt.datetime(1904, 1, 1) + dt.timedelta(43860)
    np.testing.assert_array_equal(table["x"], [1.5, np.nan, np.nan, 2])
    assert "failed formula" in notes


def test_a_stored_index(tmp_path, path):
    frame = pd.DataFrame({"id": [4, 9, 5], "x": [1.0, 2.0, 3.0]})
    dd.from_pandas(frame, npartitions=1).to_parquet(tmp_path / "parts")
    table, notes = read(tmp_path / "parts" / "part.0.parquet")
    assert list(table) == ["id", "x"]
    assert "row labels" in notes
    frame.set_index("id").to_parquet(path)
    assert "'id' is the stored index" in read(path)[1]
    assert read(path, columns=["x"])[1] == ""


@pytest.mark.parametrize("schema", [False, True])
def test_int96_dates_of_any_year(path, schema):
    days = [dt.datetime(9999, 12, 31), dt.datetime(1500, 1, 1), dt.datetime(2024, 1, 31, 1, 2, 3)]
    table = pa.table({"day": days})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=schema)
    assert read(path)[0]["day"].to_numpy().tolist() == days


def test_types_that_pandas_notes(path):
    columns = {
        "month": pd.PeriodIndex(["2000-01", None, "1969-12"], freq="M"),
        "code": pd.Categorical([10, 20, 10]),
        "country": pd.Categorical(["NA", None, "ZA"]),
        "size": pd.Categorical(["L", "S", "L"], ["S", "M", "L"], ordered=True),
        "x": np.float32([-999.9, 1, 2]),
    }
    pd.DataFrame(columns).to_parquet(path)
    table, notes = read(path, ReadOptions(na=["-999.9"]), ordered=["size", "country"])
    assert table["month"].tolist() == [pd.Timestamp("2000-01"), pd.NaT, pd.Timestamp("1969-12")]
    assert table["code"].tolist() == ["10", "20", "10"]
    assert table["country"].fillna("-").tolist() == ["NA", "-", "ZA"]
    assert table["size"].cat.codes.tolist() == [2, 0, 2]
    np.testing.assert_array_equal(table["x"], [np.nan, 1, 2])
    assert notes == ""


def test_zoned_times_as_labels_need_no_database_of_zones(path):
    pq.write_table(pa.table({"at": pa.array([0, 3600_000], pa.timestamp("ms", "No/Where"))}), path)
    assert read(path, text=["at"])[0]["at"].tolist() == ["1970-01-01", "1970-01-01 01:00:00"]
