"""Reading a clean CSV of a million rows, beside the libraries' own readers."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv

from acefit._files import read_table, write_table
from timing import median_seconds, ratio_header, ratio_row


def main() -> None:
    rng, n = np.random.default_rng(0), 1_000_000
    frame = pd.DataFrame({f"x{j}": rng.normal(size=n).round(6) for j in range(6)})
    frame["region"] = rng.choice(["north", "south", "east"], n)
    frame["time"] = np.datetime64("2020-01-01T00:00:00") + rng.integers(0, 10**8, n)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_table(frame, path)
        ours = median_seconds(lambda: read_table(path), 3)
        ratio_header()
        for peer, work in {
            "pandas.read_csv": lambda: pd.read_csv(path, parse_dates=["time"]),
            "pyarrow.csv.read_csv": lambda: pyarrow.csv.read_csv(path).to_pandas(),
        }.items():
            ratio_row("CSV, 1e6 rows by 8 columns", peer, median_seconds(work, 3), ours)
