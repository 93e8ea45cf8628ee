"""Finding the header among the first rows of a text file or a sheet."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from .labels import MISSING, tidy
from .names import distinct_names
from .options import ReadOptions
from .table import Note, Row, quoted

_FIGURE = re.compile(r"[-+(\u2212$€£ ]*[.,]?\d[-+\d.,:/'\s)%€eETZ]*")


def is_figure(cell: str) -> bool:
    """Whether ``cell`` looks like a number or a date, and so not like a name."""
    return _FIGURE.fullmatch(cell.strip()) is not None


def filled(row: Row) -> list[str]:
    """The cells that hold something."""
    return [cell.strip() for cell in row.cells if cell.strip()]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of fields; the greater of equals."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and the line ``after`` which its data start."""

    names: list[str]
    shown: list[str]
    after: int
    figures: set[int]
    sample: list[str]


class _Head:
    """The first rows that are not empty, and what their columns mostly hold."""

    def __init__(self, rows: Sequence[Row], na: Sequence[str]) -> None:
        self.missing = MISSING | {word.lower() for word in na}
        self.rows = [row for row in rows if filled(row)]
        if not self.rows:
            raise ValueError("there is no table: it is empty")
        self.width = usual_width(self.rows[len(self.rows) // 4 :])
        body = [self.known(row) for row in self.rows[len(self.rows) // 2 :][:50]]
        used = Counter(j for cells in body for j in cells)
        figures = Counter(j for cells in body for j, cell in cells.items() if is_figure(cell))
        self.used = sum(j < self.width for j in used)
        self.figures = {j for j, count in figures.items() if 2 * count > used[j]}

    def known(self, row: Row) -> dict[int, str]:
        cells = (cell.strip() for cell in row.cells)
        return {j: cell for j, cell in enumerate(cells) if cell.lower() not in self.missing}

    def is_wide(self, row: Row) -> bool:
        """Whether ``row`` spans the table, as a title does not."""
        count = len(filled(row)) + (not row.cells[0].strip() and len(row.cells) == 2)
        return 2 * count > self.used

    def is_wordy(self, row: Row) -> bool:
        """Whether ``row`` has no figure, and words over half the columns of figures."""
        cells = self.known(row)
        words = len(self.figures & cells.keys())
        return 2 * words >= len(self.figures) > 0 and not any(map(is_figure, cells.values()))

    def is_data(self, row: Row) -> bool:
        """Whether ``row`` has figures, and no words, in the columns of figures."""
        cells = [cell for j, cell in self.known(row).items() if j in self.figures]
        return bool(cells) and all(map(is_figure, cells))

    def header(self) -> Row:
        """The row with the most names before the data get going."""
        wide = [row for row in self.rows if self.is_wide(row)] or self.rows
        candidates = [wide[0]]
        for row, following in pairwise(wide):
            if self.is_data(row) and self.is_data(following):
                break
            if self.is_wordy(following):
                candidates.append(following)
        lines = {row.line for row in self.rows}

        def merit(row: Row) -> tuple[bool, int, bool, bool]:
            names = len(set(self.known(row).values()))
            fits = self.width - 1 <= len(row.cells) and names <= self.width
            after_gap = row is not wide[0] and row.line - 1 not in lines
            return fits, names, self.is_wordy(row), after_gap

        return max(candidates, key=merit)

    def is_units(self, row: Row) -> bool:
        """Whether ``row`` gives units. A label beside the words makes it a faulty row of data."""
        cells = self.known(row)
        if not cells:
            return set(filled(row)) <= {"-", "\u2013"}
        if any(map(is_figure, cells.values())) or len(row.cells) == 1:
            return False
        words = len(self.figures & cells.keys())
        bracketed = all(cell[0] in "([" for cell in cells.values())
        return words > 0 and (
            bracketed or words == len(cells) or (words > 2 and self.is_wordy(row))
        )


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether figures could be names: years, or 0, 1, 2."""
    if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    years = all(1800 <= n <= 2200 for n in numbers) and numbers == sorted(set(numbers))
    return years or (len(numbers) > 1 and numbers == list(range(len(numbers))))


def _choose(head: _Head, header_row: int | None, unit: str, note: Note) -> Row:
    """The header; one without names, on the line before the data, if there is none."""
    if header_row == 0:
        return Row(0, [""] * head.width)
    if header_row is not None:
        return head.rows[0]
    header = head.header()
    if header is not head.rows[0]:
        title = quoted(filled(head.rows[0])[0])
        note(f"skipped what is above {unit} {header.line} ({title}); --header-row overrides this")
    if len(head.rows) > 1 and head.is_data(header):
        if not _counts_up([cell for cell in filled(header) if is_figure(cell)]):
            note(
                f"{unit} {header.line} looks like data, so the columns are called column1, column2"
                f" and so on; if it holds their names, give --header-row {header.line}"
            )
            return Row(header.line - 1, [""] * len(header.cells))
        note(f"took the numbers of {unit} {header.line} for names; if not, give --header-row 0")
    return header


def find_layout(rows: Sequence[Row], options: ReadOptions, unit: str, note: Note) -> Layout:
    """The layout of the table that starts with ``rows``."""
    start = options.header_row or 0
    if start and not any(row.line == start and filled(row) for row in rows):
        raise ValueError(f"--header-row is {start}, but no names start on that {unit}")
    head = _Head([row for row in rows if row.line >= start], options.na)
    after, cells = _choose(head, options.header_row, unit, note)
    body = [row for row in head.rows if row.line > after]
    named = any(cell.strip() for cell in cells)
    if named and len(body) > 1 and head.is_units(body[0]):
        after = body[0].line
        note(f"skipped {unit} {after} ({quoted(', '.join(filled(body.pop(0))))}) as a row of units")

    def column(j: int) -> list[str]:
        return [row.cells[j].strip() for row in body if j < len(row.cells) and row.cells[j].strip()]

    first = column(0)
    labelled = len(set(first)) == len(first) == len(body) > 0
    if labelled and len(cells) == head.width - 1 and column(len(cells)):
        cells = ["", *cells]  # R writes no field at all above its row names.
    while len(cells) > 1 and not cells[-1].strip() and not column(len(cells) - 1):
        cells = cells[:-1]
    names = distinct_names(cells, note)
    shown = []
    for j, name in enumerate(names):
        unnamed = named and (not tidy(cells[j]) or (j == 0 and name == "Unnamed: 0"))
        if not unnamed:
            shown.append(name)
        elif j == 0 and labelled:
            note(f"the first column has no name: left out as row labels, or ask for {quoted(name)}")
        elif column(j):
            note(f"column {j + 1} has no name, so it is called {quoted(name)}")
            shown.append(name)
    sample = [cell for row in body[: max(20, 20_000 // len(names))] for cell in row.cells]
    return Layout(names, shown, after, head.figures, sample)
