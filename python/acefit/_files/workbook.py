"""Excel workbooks. Cells become text, so that a sheet is cleaned exactly as a CSV file is."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from . import sheet_xml
from .body import data_rows
from .header import filled, find_layout, is_figure
from .labels import NATIVE
from .libraries import openpyxl
from .options import ReadOptions
from .source import opened
from .table import DAYS_1900, DAYS_1904, SAMPLE_ROWS, Chunk, Note, Row, Table, one_line, quoted

_CHUNK_ROWS = 20_000


@contextmanager
def _reading() -> Iterator[None]:
    """Silence openpyxl's remarks on styles, and give its many kinds of failure one message."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"not an xlsx workbook, or one damaged or cut short ({one_line(error)})"
        ) from None


@contextmanager
def _sheets(path: str) -> Iterator[list[Any]]:
    with opened(path, seekable=True) as stream:
        with _reading():
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        try:
            with _reading():
                sheet_xml.restore_escapes(book)
            yield book.worksheets
        finally:
            book.close()


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return sheet_xml.unescaped(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return repr(value) if "e" in repr(value) else repr(value) + NATIVE
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(abs(value), datetime.timedelta(minutes=1))
        seconds = f"{rest.total_seconds():09.6f}".rstrip("0").rstrip(".")
        return f"{'-' * (value.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds}"
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def _rows(sheet: Any, count: int) -> Iterator[list[Row]]:
    """The sheet, ``count`` rows at a time."""
    sheet.reset_dimensions()  # Some programs record a wrong size.
    numbered = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _reading():
            rows = [Row(line, list(map(_text, cells))) for line, cells in islice(numbered, count)]
        if not rows:
            return
        yield rows


def _without_uncomputed(rows: list[Row], doubts: sheet_xml.Doubts) -> list[Row]:
    for j, lines in doubts.uncomputed.items():
        for line, cells in rows:
            if line in lines and j < len(cells):
                cells[j] = ""
    return rows


def _data(blocks: Iterable[list[Row]], doubts: sheet_xml.Doubts, after: int) -> Iterator[list[Row]]:
    """The rows below line ``after``, with a merged range's value in each of its rows."""
    spans: dict[int, tuple[int, str]] = {}
    for block in blocks:
        rows = _without_uncomputed([row for row in block if row.line > after], doubts)
        for line, cells in rows:
            # A row with nothing of its own is padding, or the lower part of a tall remark.
            has_values = bool(doubts.merged) and any(cells)
            for j, ranges in doubts.merged.items():
                if line in ranges:
                    spans[j] = ranges[line], cells[j] if j < len(cells) else ""
                elif has_values and j in spans and line <= spans[j][0]:
                    cells.extend([""] * (j + 1 - len(cells)))
                    cells[j] = spans[j][1]
        yield rows


def _report(doubts: sheet_xml.Doubts, j: int, name: str, after: int, note: Note) -> None:
    if lines := [line for line in doubts.uncomputed.get(j, ()) if line > after]:
        note(
            f"warning: column {quoted(name)} has {len(lines):,} formula(s) that were never "
            f"computed, the first in row {min(lines)}, which are read as missing; recalculate "
            "and save the workbook in a spreadsheet program"
        )
    if lines := [line for line in doubts.merged.get(j, ()) if line > after]:
        note(
            f"column {quoted(name)} has merged cells, the first in row {min(lines)}; "
            "each gives its value to all its rows"
        )


def _likeness(sheet: Any) -> int:
    """How like a table a sheet starts: 0 empty, 1 notes, 2 a grid, 3 a grid of figures."""
    rows = [cells for cells in map(filled, next(_rows(sheet, 50), [])) if cells]
    grid = [cells for cells in rows if len(cells) > 1]
    if len(grid) < 2:
        return int(bool(rows))
    return 2 + (2 * sum(any(map(is_figure, cells)) for cells in grid[1:]) > len(grid) - 1)


def _choose(sheets: list[Any], wanted: str | None, note: Note) -> int:
    titles = [sheet.title for sheet in sheets]
    if not sheets:
        raise ValueError("the workbook has no sheet of cells")
    if wanted is not None:
        numbers = [str(k + 1) for k in range(len(titles))]
        for keys in ([title.casefold() for title in titles], numbers):
            if str(wanted).casefold() in keys:
                return keys.index(str(wanted).casefold())
        raise ValueError(f"no sheet {wanted!r}; --sheet can be {', '.join(map(quoted, titles))}")
    scores = [_likeness(sheet) if sheet.sheet_state == "visible" else 0 for sheet in sheets]
    best = scores.index(max(scores))
    if others := [quoted(titles[k]) for k, score in enumerate(scores) if score and k != best]:
        note(f"read the sheet {quoted(titles[best])}; --sheet can choose {', '.join(others)}")
    return best


def open_workbook(path: str, options: ReadOptions, note: Note) -> Table:
    """Find the table in a workbook, from the first rows of its sheets."""
    with _sheets(path) as sheets:
        chosen = _choose(sheets, options.sheet, note)
        head = next(_rows(sheets[chosen], (options.header_row or 0) + SAMPLE_ROWS), [])
        with _reading():
            doubts = sheet_xml.doubts(sheets[chosen])
        days = DAYS_1904 if sheets[chosen].parent.epoch.year == 1904 else DAYS_1900
    head = _without_uncomputed(head, doubts)
    width = max((j + 1 for row in head for j, cell in enumerate(row.cells) if cell), default=0)
    head = [Row(line, (cells + [""] * width)[:width]) for line, cells in head]
    layout = find_layout(head, options, "row", note)

    def chunks(positions: Sequence[int]) -> Iterator[Chunk]:
        for j in positions:
            _report(doubts, j, layout.names[j], layout.after, note)
        with _sheets(path) as sheets:
            blocks = _data(_rows(sheets[chosen], _CHUNK_ROWS), doubts, layout.after)
            raw = (Chunk.of_rows(rows, len(layout.names), least=0) for rows in blocks)
            for chunk in data_rows(raw, layout, "row", note):
                yield chunk.select(positions)

    return Table(layout.names, layout.shown, chunks, layout.sample, "row", days_to_1970=days)
