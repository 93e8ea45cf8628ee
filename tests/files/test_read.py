"""Reading files as people save them."""

import argparse
import bz2
import csv
import datetime as dt
import decimal
import gzip
import io
import subprocess
import sys
from dataclasses import fields

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import models
from acefit._files import (
    ReadOptions,
    add_arguments,
    column_names,
    decoding,
    read,
    read_batches,
    read_table,
)

CLEAN = """\
city,price,day
Zürich,1234.5,2024-01-31
Köln,-0.25,2024-02-01
São Paulo,,2023-12-05
Besançon,7,2024-03-04
"""
EXPECTED = pd.DataFrame(
    {
        "city": pd.array(["Zürich", "Köln", "São Paulo", "Besançon"], "string[pyarrow]"),
        "price": [1234.5, -0.25, np.nan, 7],
        "day": np.array(["2024-01-31", "2024-02-01", "2023-12-05", "2024-03-04"], "M8[us]"),
    }
)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "data"
        if isinstance(content, pa.Table):
            pq.write_table(content, path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def column(*values, delimiter=","):
    rows = [f'{k}{delimiter}"{value}"\n' for k, value in enumerate(values)]
    return f"k{delimiter}x\n" + "".join(rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [list(EXPECTED), *EXPECTED.astype(object).where(EXPECTED.notna(), None).values.tolist()]
SAME = {
    "clean": (CLEAN, None),
    "bom": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"), None),
    "utf-32": (CLEAN.encode("utf-32"), None),
    "cp1252": (CLEAN.encode("cp1252"), "cp1252"),
    "stray byte": (CLEAN.encode().replace("ö".encode(), b"\xf6"), "a few bytes"),
    "decomposed": (CLEAN.replace("ü", "u\u0308"), None),
    "crlf": (CLEAN.replace("\n", "\r\n"), None),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "no final newline": (CLEAN.rstrip(), None),
    "gzip": (gzip.compress(CLEAN.encode()), None),
    "bzip2": (bz2.compress(CLEAN.encode()), None),
    "semicolons": (GERMAN, None),
    "thousands points": (GERMAN.replace("1234", "1.234"), None),
    "thousands spaces": (GERMAN.replace("1234", "1\u202f234"), None),
    "thousands commas": (CLEAN.replace("1234.5", '"1,234.5"'), None),
    "pipes": (CLEAN.replace(",", " | "), None),
    "spaces": (CLEAN.replace("Köln", '"Köln"').replace(",", ", "), None),
    "whitespace": (
        CLEAN.replace("São Paulo,", '"São Paulo",NA').replace(",", "  \t "),
        None,
    ),
    "sep line": ("sep=;\n" + GERMAN, None),
    "title": ("Prices, by city\n\n" + CLEAN, "above line 3"),
    "padded title": ("Prices,,\nExported,2024-05-05,\n,,\n" + CLEAN, "above line 4"),
    "group names": ("Where,What,\n" + CLEAN, "above line 2"),
    "units": (f"{HEADER}\n,EUR,-\n{BODY}", "units"),
    "dashes for units": (f"{HEADER}\n,-,-\n{BODY}", "units"),
    "empty rows": (CLEAN.replace("Köln", "\n  \n,,\nKöln") + ",,\n\n", "first at line 3"),
    "trailing delimiter": (CLEAN.replace("\n", ",\n"), None),
    "trailing delimiter below": (HEADER + "\n" + BODY.replace("\n", ",\n"), None),
    "total": (CLEAN + "Total,1241.25,\n", "line 6"),
    "footer": (CLEAN + "\nPrinted today\nSource: a survey,,\n", "line 7"),
    "fence": (f"```csv\n{CLEAN}```\n", "footer"),
    "missing": (CLEAN.replace(",,", ", n.a. ,"), None),
    "failed formula": (CLEAN.replace(",,", ",#DIV/0!,"), "line 4"),
    "R csv": (
        '"",' + HEADER + "\n" + "".join(f'"{k}",{r}\n' for k, r in enumerate(BODY.splitlines())),
        "row labels",
    ),
    "R table": (
        HEADER + "\n" + "".join(f'"{k}",{r}\n' for k, r in enumerate(BODY.splitlines())),
        "row labels",
    ),
    "xlsx": (workbook(data=ROWS), None),
    "xlsx untidy": (
        workbook(notes=[["Read me"]], data=[["Title"], [], *([None, *row] for row in ROWS)]),
        "sheet 'data'",
    ),
    "parquet": (pa.table(EXPECTED), None),
    "parquet index": (pa.table(EXPECTED.set_axis([5, 3, 9, 1])), "row labels"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_table_whole_and_in_batches(save, name):
    content, remark = SAME[name]
    path, notes, streamed = save(content), [], []
    assert_frame_equal(read_table(path, note=notes.append), EXPECTED)
    assert any(remark in note for note in notes) if remark else not notes
    assert column_names(path) == list(EXPECTED)
    batches = read_batches(path, batch_rows=3, note=streamed.append)
    for _ in range(2):
        assert_frame_equal(pd.concat(batches(), ignore_index=True), EXPECTED)
    assert sorted(streamed) == sorted(notes)


@pytest.mark.parametrize(
    ("values", "delimiter", "options", "expected"),
    [
        (["(1.5)", "2.5-", "\u22123", "+4", "1e3"], ",", {}, [-1.5, -2.5, -3, 4, 1000]),
        (["\uff11\uff12", "inf", "-"], ",", {}, [12, np.inf, np.nan]),
        (["$1,200.50", "-$3", "4"], ",", {}, [1200.5, -3, 4]),
        (["50%", "2.5 %"], ",", {}, [0.5, 0.025]),
        (["5 kg", "7 kg"], ",", {}, [5, 7]),
        (["12,34,567", "1'000"], ",", {}, [1234567, 1000]),
        (["1,234", "12"], ",", {}, [1234, 12]),
        (["1,234", "12"], ";", {}, [1.234, 12]),
        (["1.234", "0.5"], ";", {}, [1.234, 0.5]),
        (["1.234", "1.000.000"], ";", {}, [1234, 1e6]),
        (["1.234", "12"], ";", {"thousands": "point"}, [1234, 12]),
        (["1.234", "12"], ";", {"decimal": "."}, [1.234, 12]),
        (["1,234", "12"], ",", {"decimal": "comma"}, [1.234, 12]),
        (["-999.0", "oops", "3"], ",", {"na": ["-999", "oops"]}, [np.nan, np.nan, 3]),
        (["10:30", "0:00:36"], ",", {}, [10.5, 0.01]),
    ],
)
def test_numbers(save, values, delimiter, options, expected):
    frame = read_table(save(column(*values, delimiter=delimiter)), ReadOptions(**options))
    np.testing.assert_array_equal(frame["x"], expected)


@pytest.mark.parametrize(
    "form",
    [
        *["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%Y/%m/%d %H:%M"],
        *["%d-%b-%y %H:%M", "%A, %B %d, %Y %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d %B %Y %H:%M"],
    ],
)
def test_dates(save, form):
    moments = [dt.datetime(2024, 1, 2, 0, 5), dt.datetime(1999, 12, 31, 12, 30)]
    moments.append(dt.datetime(2024, 5, 13, 23, 59))
    assert list(read_table(save(column(*(m.strftime(form) for m in moments))))["x"]) == moments


def test_zones_become_utc(save):
    values = ["2024-01-01T12:00+02:00", "2024-01-01 06:30-03:30", "2024-01-01 10:00"]
    assert set(read_table(save(column(*values)))["x"]) == {dt.datetime(2024, 1, 1, 10)}


def test_one_column_settles_another(save):
    frame = read_table(save("a;b;c;d\n1.234;0,5;01/02/2024;01/31/2024\n"), columns=["a", "c"])
    assert frame.iloc[0].tolist() == [1234, dt.datetime(2024, 1, 2)]


def test_declared_dates(save):
    path = save(column("45293.5", "20240102"))
    expected = [dt.datetime(2024, 1, 2, 12), dt.datetime(2024, 1, 2)]
    assert list(read_table(path, dates=["x"])["x"]) == expected
    frame = read_table(save(column("01/02/2024")), ReadOptions(date_order="dmy"))
    assert frame["x"][0] == dt.datetime(2024, 2, 1)


@pytest.mark.parametrize(
    "values",
    [
        ["2019-20", "2020-21"],
        ["1.2.3", "1.10.2"],
        ["1 low", "2 medium", "3 high"],
        ["1st", "2nd"],
        ["None", "Some", "-"],
        ["1", "2", "3+", "3+", "1", "3+", "2"],
    ],
)
def test_labels_stay_labels(save, values):
    assert list(read_table(save(column(*values)))["x"]) == values


def test_levels_match_across_files(save):
    def levels(content):
        return read_table(save(content), text=["x"])["x"].fillna("?").tolist()

    assert levels(column("1", "007", "1.10")) == ["1", "007", "1.10"]
    for stored, spelt in [
        ([True, False, None], ["TRUE", "False", ""]),
        ([1.0, 2.5, None, 12345678901234.0], ["1.0", "2.5", "NA", "12345678901234"]),
        ([1, 2], ["1", "2.0"]),
        (
            [dt.datetime(2024, 1, 2), dt.datetime(2024, 1, 2, 3)],
            ["2024-01-02", "2024-01-02T03:00:00"],
        ),
        ([" a", "NA"], ["a ", ""]),
    ]:
        expected = levels(column(*spelt))
        assert levels(pa.table({"x": stored})) == expected
        assert levels(workbook(s=[["k", "x"], *enumerate(stored)])) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column(1, "oops", 3), r"line 3, column 'x': 'oops' is not a number.*--na='oops'.*--kind"),
        ('k,x\n"a\nb",1\n\nc,2\nd,oops\n', r"line 6, column 'x': 'oops'"),
        (column(*range(20), *["<5"] * 30), r"line 22, column 'x': '<5'"),
        (column("5 kg", "6 kg", "7 g"), r"line 4.*'7 g' is not a number in kg"),
        (column("1.5", "2.5", "3,5"), r"line 4.*'3,5'.*--decimal"),
        (column(7, "1.234", delimiter=";"), r"line 3.*'1.234'.*--decimal point or --thousands"),
        (column("1,234", delimiter="\t"), r"line 2.*'1,234'.*--decimal comma or --thousands"),
        (column("01/01/2024", "01/02/2024"), r"line 3.*'01/02/2024'.*--date-order"),
        (column("2024-01-01", "2024-01-02", "2024-02-30"), r"line 4.*is not a date"),
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", r"line 3 .* has 2 fields, but the header 3"),
        ("a,b\n1,2\n4,5,6\n7,8\n", r"line 3 .* has 3 fields.*quotes"),
        (CLEAN[:-18], r"line 5 .*cut short"),
        ('a,b\n1,x\n2,"y\n3,z\n', r"line 3 .*quote"),
        ('a,b\n1,x\n2,"y', r"line 3 .*quote"),
        ('a,b\n1,"x\n2,y\n3,"z\n4,w\n', r"line 2 .*quote"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (CLEAN.encode("utf-16")[:-1], r"line 5.*cut short"),
        (workbook(data=ROWS)[:-40], "cut short"),
        (b"PAR1\x15\x04", "cut short"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        (np.random.default_rng(0).bytes(3000), "not a text table"),
        ("", "empty"),
        ("a,b\n", "no rows"),
        (pa.table({"x": [[1], [2]]}), "'x' holds list"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(save, content, message):
    path = save(content)
    for attempt in (read_table, lambda path: list(read_batches(path)())):
        with pytest.raises(ValueError, match=message) as caught:
            attempt(path)
        assert str(caught.value).startswith(str(path)) and "\n" not in str(caught.value)


def test_only_columns_in_use_are_judged(save):
    path = save("Price,x,y\n1,2,3\n4,oops,6\n7,8,9\n")
    assert list(read_table(path, columns=["y", "Price"], numeric=["gone"])) == ["y", "Price"]
    assert list(read_table(path, text=["x"])["x"]) == ["2", "oops", "8"]
    for argument in ("columns", "text"):
        with pytest.raises(ValueError, match="no column 'prise'; did you mean 'Price'"):
            read_table(path, **{argument: ["prise"]})
    with pytest.raises(ValueError, match=r"line 2.*'a' is not a number"):
        read_table(save(column("a", "b")), numeric=["x"])


@pytest.mark.parametrize(
    ("content", "options", "names", "rows"),
    [
        ("x,x,,x_2\n1,2,3,4\n", {}, ["x", "x_3", "column3", "x_2"], 1),
        ('"net\nprice", y \n1,2\n', {}, ["net price", "y"], 1),
        ("1.5,2\n3,4\n", {}, ["column1", "column2"], 2),
        ("land,2019,2020\na,1,2\nb,3,4\n", {}, ["land", "2019", "2020"], 2),
        ("a,b\nc,d\n", {"header_row": 0}, ["column1", "column2"], 2),
        ("a,b\nc,d\ne,f\n", {"header_row": 2}, ["c", "d"], 1),
        ("By,Ann\nOn,2024-01-01\n\nx,y\n1,2\n3,4\n5,6\n", {}, ["x", "y"], 3),
        ("# a comment\n# x y\n1 2\n3 4\n", {}, ["x", "y"], 2),
        ("# comment\nx y\n 1   2\n30  4\n", {}, ["x", "y"], 2),
        ("x\n1,5\n2,25\n3\n", {}, ["x"], 3),
        ("city\nNew York\nLos Angeles\nRome\n", {}, ["city"], 3),
        ("```\nx\n1\n2\n```\n", {}, ["x"], 2),
        ("a:b\n1:2\n", {"delimiter": ":"}, ["a", "b"], 1),
        ("g,x\ntotal,1\npart,2\ntotal,3\n", {}, ["g", "x"], 3),
        ("g,x\na,1\nb,2\nNew York City,\n", {}, ["g", "x"], 3),
    ],
)
def test_layouts(save, content, options, names, rows):
    frame = read_table(save(content), ReadOptions(**options))
    assert (list(frame), len(frame)) == (names, rows)


def test_code_pages(save):
    cities = ["Москва", "Санкт-Петербург", "Новосибирск"]
    path = save(column(*cities).encode("cp1251"))
    for encoding in (None, "cp1251"):
        assert list(read_table(path, ReadOptions(encoding=encoding))["x"]) == cities
    with pytest.raises(ValueError, match=r"line 2.*--encoding"):
        read_table(path, ReadOptions(encoding="utf-8"))


def test_sheets_and_their_own_numbers(save):
    path = save(workbook(a=ROWS, b=[["k", "x"], [1, 1.234], [2, "2,5"], [3, "1.234"]]))
    for sheet in ("b", "2"):
        assert list(read_table(path, ReadOptions(sheet=sheet))["x"]) == [1.234, 2.5, 1234]
    with pytest.raises(ValueError, match="--sheet can be 'a', 'b'"):
        read_table(path, ReadOptions(sheet="c"))


def test_parquet_types(save):
    stored = {
        "big": [2**60 + 1],
        "exact": [decimal.Decimal("0.3")],
        "wait": [dt.timedelta(minutes=90)],
        "day": [dt.date(2024, 1, 2)],
        "zoned": pa.array(pd.to_datetime(["2024-01-02 01:00:00.000000001+01:00"])),
        "level": pa.array(["007"]).dictionary_encode(),
        "digits": ["12"],
    }
    notes = []
    day = dt.datetime(2024, 1, 2)
    row = read_table(save(pa.table(stored)), note=notes.append).iloc[0].tolist()
    assert row == [2.0**60, 0.3, 1.5, day, day, "007", 12]
    assert len(notes) == 1 and "'digits' is stored as text" in notes[0]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 500)
    monkeypatch.setattr(read, "_TYPING_ROWS", 50)


@pytest.mark.usefixtures("small_blocks")
def test_batches_read_on_to_settle_types(save):
    rows = "01/02/2024,,a,1\n" * 200 + "13/02/2024,b,7,2.5\n" * 5
    path = save("day,late,g,x\n" + rows + "\nSource: nobody\n")
    frames = list(read_batches(path, batch_rows=64)())
    assert [len(frame) for frame in frames] == [64, 64, 64, 13]
    assert all(frame.dtypes.equals(frames[-1].dtypes) for frame in frames)
    assert frames[0]["day"][0] == dt.datetime(2024, 2, 1)
    assert_frame_equal(pd.concat(frames, ignore_index=True), read_table(path))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("value", "delimiter"), [("oops", ","), ("1.234", ";"), ("1,234", "\t")])
def test_a_later_contradiction_has_its_line(save, value, delimiter):
    batches = read_batches(save(column(*range(400), value, delimiter=delimiter)), batch_rows=100)()
    assert len(next(batches)) == 100
    with pytest.raises(ValueError, match=f"line 402, column 'x': '{value}'"):
        list(batches)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    labels=st.lists(st.text('ab ,;"\né\t', max_size=30), min_size=1, max_size=20),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    block=st.integers(300, 600),
)
def test_blocks_may_end_anywhere(tmp_path_factory, labels, delimiter, encoding, block):
    labels = ["plain"] * 10 + [f"x{label}x" for label in labels] * 5
    path = tmp_path_factory.mktemp("blocks") / "data.csv"
    with open(path, "w", newline="", encoding=encoding) as file:
        csv.writer(file, delimiter=delimiter).writerows([("k", "g"), *enumerate(labels)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "BLOCK_BYTES", block)
        frame = read_table(path, ReadOptions(encoding=encoding))
    assert frame.to_dict("list") == {"k": list(range(len(labels))), "g": labels}


@pytest.mark.parametrize("name", ["utf-16", "gzip", "xlsx"])
def test_standard_input_can_be_read_after_its_names(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAME[name][0])))
    assert column_names("-") == list(EXPECTED)
    assert_frame_equal(read_table("-"), EXPECTED)


@pytest.mark.parametrize("name", models.OUTSIDE_TABLES)
def test_real_files_agree_with_pandas(name):
    path = models.outside_path(name)
    assert read_table(path).to_dict("list") == pd.read_csv(path).to_dict("list")


def test_flags():
    add_arguments(parser := argparse.ArgumentParser())
    for field in fields(ReadOptions):
        assert "--" + field.name.replace("_", "-") in parser.format_help()
    assert ReadOptions.from_arguments(parser.parse_args([])) == ReadOptions()
    parsed = parser.parse_args(["--delimiter", "tab", "--na", "-999", "--na=x", "--header-row=2"])
    expected = ReadOptions(delimiter="\t", na=("-999", "x"), header_row=2)
    assert ReadOptions.from_arguments(parsed) == expected
    for name, value in [("encoding", "zip"), ("delimiter", "ab"), ("header_row", -1)]:
        with pytest.raises(ValueError, match="--" + name.replace("_", "-")):
            ReadOptions(**{name: value})


def test_libraries_load_only_when_used():
    code = "import sys, acefit._files; assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
