"""What every format's reader hands on: names, and chunks of cells that know their lines."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .libraries import Array, Mask, pa

Note: TypeAlias = Callable[[str], object]

# Rows from which a layout, and a file's habits of spelling, are judged.
SAMPLE_ROWS = 1000
# The number of 1 January 1970 in the two ways that spreadsheets count days.
DAYS_1900, DAYS_1904 = 25569, 24107


class Row(NamedTuple):
    """One record and the line it starts on, from 1."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows. ``ragged`` maps the line of a misfit row to its number of fields."""

    columns: list[Array]
    lines: NDArray[np.int64]
    ragged: dict[int, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice) -> Chunk:
        lines = self.lines[rows]
        ragged = {k: n for k, n in self.ragged.items() if len(lines) and lines[0] <= k <= lines[-1]}
        return Chunk([column[rows] for column in self.columns], lines, ragged)

    def filter(self, keep: Mask) -> Chunk:
        """The rows where ``keep`` holds."""
        return Chunk(
            [column.filter(keep) for column in self.columns], self.lines[keep], self.ragged
        )

    def select(self, positions: Sequence[int]) -> Chunk:
        """The columns at ``positions``."""
        return Chunk([self.columns[j] for j in positions], self.lines)

    @staticmethod
    def join(chunks: Sequence[Chunk]) -> Chunk:
        """One chunk of all the rows, without copying cells."""
        columns = [
            pa.chunked_array([piece for part in parts for piece in part.chunks], parts[0].type)
            for parts in zip(*(chunk.columns for chunk in chunks), strict=True)
        ]
        ragged = {line: n for chunk in chunks for line, n in chunk.ragged.items()}
        return Chunk(columns, np.concatenate([chunk.lines for chunk in chunks]), ragged)

    @staticmethod
    def of_rows(rows: Sequence[Row], width: int, least: int) -> Chunk:
        """``rows`` in ``width`` columns. Under ``least`` fields, or text beyond, is ragged."""
        ragged = {
            line: len(cells)
            for line, cells in rows
            if (len(cells) < least and "".join(cells).strip()) or "".join(cells[width:]).strip()
        }
        columns = [
            pa.chunked_array([[c[j] if j < len(c) else "" for _, c in rows]], pa.string())
            for j in range(width)
        ]
        return Chunk(columns, np.array([row.line for row in rows], dtype=np.int64), ragged)


@dataclass(frozen=True)
class Table:
    """An opened file.

    Attributes
    ----------
    names
        One distinct name for each position.
    shown
        The names of the data columns, which leave out row labels and padding.
    chunks
        Starts a pass over the columns at the given positions.
    sample
        The first cells of every column, where the format stores only text.
    unit
        What a message calls a record: "line" or "row".
    days_to_1970
        Where a date is a count of days, that of 1 January 1970.
    """

    names: list[str]
    shown: list[str]
    chunks: Callable[[Sequence[int]], Iterator[Chunk]]
    sample: list[str]
    unit: str
    delimiter: str | None = None
    days_to_1970: int = DAYS_1900


def quoted(text: str) -> str:
    """A value as a one-line message shows it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def one_line(error: BaseException) -> str:
    """The first line of a library's complaint."""
    return str(error).strip().partition("\n")[0] or type(error).__name__
