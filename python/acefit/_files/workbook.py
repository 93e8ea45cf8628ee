"""Excel workbooks. Cells become text, so that a sheet is cleaned exactly as a CSV file is."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from .body import data_rows
from .header import filled, find_layout, is_figure
from .labels import NATIVE
from .libraries import openpyxl
from .options import ReadOptions
from .source import opened
from .table import SAMPLE_ROWS, Chunk, Note, Row, Table, one_line, quoted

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
            yield book.worksheets
        finally:
            book.close()


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return repr(value) if "e" in repr(value) else repr(value) + NATIVE
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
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
    width = max((j + 1 for row in head for j, cell in enumerate(row.cells) if cell), default=0)
    head = [Row(line, (cells + [""] * width)[:width]) for line, cells in head]
    layout = find_layout(head, options, "row", note)

    def chunks(positions: Sequence[int]) -> Iterator[Chunk]:
        with _sheets(path) as sheets:
            raw = (
                Chunk.of_rows(
                    [r for r in rows if r.line > layout.after], len(layout.names), least=0
                )
                for rows in _rows(sheets[chosen], _CHUNK_ROWS)
            )
            for chunk in data_rows(raw, layout, "row", note):
                yield chunk.select(positions)

    return Table(layout.names, layout.shown, chunks, layout.sample, "row")
