"""The rows under a header, without empty rows and footers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from .header import Layout, is_figure
from .labels import tidy
from .libraries import Mask, mask, pc
from .table import Chunk, Note, Row, quoted

_FOOTER_ROWS = 30
_TOTAL = re.compile(
    r"(grand |overall )?(totals?|totale|totaal|sum|summe|gesamt|average|mean):?", re.IGNORECASE
)
_REMARK = re.compile(r"(sources?|notes?|quelle) ?:|```|©|\(\d+ rows?\)|[#*]+ ", re.IGNORECASE)


def _empty(chunk: Chunk) -> Mask:
    empty = np.ones(len(chunk), dtype=bool)
    for column in chunk.columns:
        empty &= mask(pc.equal(pc.utf8_trim_whitespace(column), ""))
        if not empty.any():
            return empty
    return empty & ~np.isin(chunk.lines, list(chunk.ragged))


def _is_footer(chunk: Chunk, row: Row, apart: bool, layout: Layout) -> bool:
    """Whether ``row``, with only footers below it, is a total or a remark."""
    cells = {j: cell.strip() for j, cell in enumerate(row.cells) if cell.strip()}
    if not cells:
        return False
    j, first = next(iter(cells.items()))
    if _TOTAL.fullmatch(first) and len(row.cells) > 1:
        # Not if it is a level like any other, or stands among other labels.
        alone = pc.sum(pc.equal(chunk.columns[j], row.cells[j])).as_py() == 1
        return alone and all(is_figure(cell) for k, cell in cells.items() if k != j)
    if is_figure(first):
        return False
    ragged = row.line in chunk.ragged
    if _REMARK.match(first):
        return ragged or len(cells) == 1 or j in layout.figures
    prose = len(first.split()) >= 3
    if ragged:
        return apart or (len(cells) == 1 and prose) or (j in layout.figures and len(first) > 3)
    lone = len(cells) == 1 < len(row.cells) and j == 0
    return lone and (apart or (prose and 0 in layout.figures))


def _without_footer(chunk: Chunk, layout: Layout, unit: str, note: Note) -> Chunk:
    tail = chunk[-_FOOTER_ROWS:]
    cells = zip(*(column.to_pylist() for column in tail.columns), strict=True)
    rows = [Row(int(line), list(row)) for line, row in zip(tail.lines, cells, strict=True)]
    gaps = np.flatnonzero(np.diff(tail.lines) > 1) + 1
    end = len(rows)
    while end > 1:
        # Set apart: below a gap, with no full row of data since.
        above = [gap for gap in gaps if gap < end]
        since = rows[above[-1] : end] if above else []
        apart = bool(since) and all(
            row.line in chunk.ragged or not "".join(row.cells[1:]).strip() for row in since
        )
        if not _is_footer(chunk, rows[end - 1], apart, layout):
            break
        end -= 1
    for line, texts in rows[end:]:
        shown = quoted(" ".join(filter(None, map(tidy, texts))))
        note(f"skipped {unit} {line} ({shown}) as a footer")
    return chunk[: len(chunk) - len(rows) + end]


def _checked(chunk: Chunk, unit: str, *, last: bool) -> Chunk:
    if chunk.ragged:
        line, count = min(chunk.ragged.items())
        at, width = int(np.searchsorted(chunk.lines, line)), len(chunk.columns)
        start = quoted(" ".join(column[at].as_py() for column in chunk.columns).strip())
        if unit != "line":
            remedy = "give every column a name, or give --header-row"
        elif count > width:
            remedy = "put quotes around a value that holds the delimiter, or give --delimiter"
        elif last and at == len(chunk) - 1:
            remedy = "the file seems to be cut short; complete or remove that line"
        else:
            remedy = "add the missing fields, or give --delimiter or --header-row"
        fields = "1 field" if count == 1 else f"{count} fields"
        raise ValueError(f"{unit} {line} ({start}) has {fields}, but the header {width}; {remedy}")
    return chunk


def data_rows(chunks: Iterable[Chunk], layout: Layout, unit: str, note: Note) -> Iterator[Chunk]:
    """``chunks`` without empty rows and footers. Any other row that does not fit is an error."""
    held: Chunk | None = None
    first = 0
    for chunk in chunks:
        empty = _empty(chunk)
        if empty.any():
            first = first or int(chunk.lines[np.argmax(empty)])
            chunk = chunk.filter(~empty)
        # A chunk waits for the next, since only the end of the file shows what is a footer.
        if held is None:
            held = chunk
        elif len(chunk) < _FOOTER_ROWS:
            held = Chunk.join([held, chunk])
        else:
            yield _checked(held, unit, last=False)
            held = chunk
    if held is not None and len(held):
        held = _checked(_without_footer(held, layout, unit, note), unit, last=True)
        if 0 < first < held.lines[-1]:
            note(f"skipped empty {unit}s among the data, the first at {unit} {first}")
        yield held
