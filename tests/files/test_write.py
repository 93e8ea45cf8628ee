"""Writing tables, and replacing files in one step."""

import csv
import os
import stat

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from acefit._base.atomic import replacing
from acefit._files import read_table, write_batches, write_table

LABELS = ["=1+1", "+x", "-2+3", "@a", "-1", 'é, "b"']
FRAME = pd.DataFrame(
    {
        "=g": pd.array([*LABELS, None], "string[pyarrow]"),
        "x": [-1.5, 1 / 4, np.nan, 1e300, -np.inf, 3, 1e-7],
        "t": np.array(["2024-01-02", "NaT", *["2024-01-02T03:04:05.5"] * 5], "M8[us]"),
    }
)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".csv.gz", ".parquet", ".xlsx"])
def test_round_trip(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_table(FRAME, path)
    assert_frame_equal(read_table(path), FRAME, check_exact=True)
    write_batches(iter([FRAME[:0], FRAME[:2], FRAME[2:]]), path)
    assert_frame_equal(read_table(path), FRAME, check_exact=True)
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("dtype", ["string", "category", object])
def test_no_formula_in_csv(capsys, dtype):
    write_table(FRAME.astype({"=g": dtype}), "-")
    rows = list(csv.reader(capsys.readouterr().out.splitlines()))
    assert [row[0] for row in rows] == ["'=g", "'=1+1", "'+x", "'-2+3", "'@a", "-1", 'é, "b"', ""]
    assert rows[1][1:] == ["-1.5", "2024-01-02"]


def test_no_formula_in_xlsx(tmp_path):
    write_table(FRAME, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"][:7]] == [(v, "s") for v in ["=g", *LABELS]]
    assert sheet["B2"].value == -1.5


def test_a_lone_column_keeps_its_missing_rows(tmp_path):
    write_table(FRAME[["x"]], tmp_path / "out.csv")
    assert_frame_equal(read_table(tmp_path / "out.csv"), FRAME[["x"]])


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_a_failure_leaves_the_old_file(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    path.write_text("old")
    with pytest.raises(ValueError, match="batches that differ"):
        write_batches([FRAME, FRAME[["x"]]], path)
    assert path.read_text() == "old" and os.listdir(tmp_path) == [path.name]


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.csv"):
        write_table(FRAME, tmp_path / "out.doc")
    with pytest.raises(FileNotFoundError, match=r"out\.csv"):
        write_table(FRAME, tmp_path / "absent" / "out.csv")
    with pytest.raises(ValueError, match="at most 1,048,576 rows"):
        write_table(pd.DataFrame({"x": np.zeros(1 << 20)}), tmp_path / "out.xlsx")


@posix
def test_permissions_and_links(tmp_path):
    plain, path, link = tmp_path / "plain", tmp_path / "new", tmp_path / "link"
    plain.touch()
    with replacing(path) as temporary:
        temporary.write_text("one")
        assert not path.exists()
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    link.symlink_to(path)
    with replacing(link) as temporary:
        temporary.write_text("two")
    assert link.is_symlink() and path.read_text() == "two"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@posix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with replacing(pipe) as temporary:
        assert temporary == pipe
    assert pipe.is_fifo()
