"""CSV, TSV and whitespace tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from .body import data_rows
from .decoding import blocks
from .header import filled, find_layout, is_figure, usual_width
from .options import ReadOptions
from .records import WHITESPACE, split_blocks, split_rows
from .table import SAMPLE_ROWS, Chunk, Note, Row, Table

# In order of preference: a comma or a space is the likeliest to be part of a value.
_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_ONE_COLUMN = "\x1f"
_OF_FORMAT = {"tsv": "\t", "whitespace": WHITESPACE}


def _first_lines(text: str, count: int) -> str:
    return "".join(line + "\n" for line in text.split("\n", count)[:-1])


def _rows(text: str, delimiter: str) -> list[Row]:
    """The records of ``text``. In a whitespace table, leading comments may end in the header."""
    rows = split_rows(text, 1, delimiter, check=False)[0]
    if delimiter == WHITESPACE:
        lines = [row for row in rows if row.cells]
        comments = list(takewhile(lambda row: row.cells[0].startswith("#"), lines))
        first = lines[len(comments)].cells if len(comments) < len(lines) else []
        if comments and any(map(is_figure, first)):
            header = comments.pop().cells
            if len(header) > len(first) and header[0] == "#":
                del header[0]
        for row in comments:
            row.cells.clear()
    return rows


def _regularity(text: str, delimiter: str, start: int) -> float:
    """The share of lines that ``delimiter`` splits alike, or 0 if it does not make a table."""
    rows = [row for row in _rows(text, delimiter) if row.line >= start and filled(row)]
    split = [row for row in rows if len(row.cells) > 1]
    if not split:
        return 0.0
    width = usual_width(split)
    alike = [row for row in split if len(row.cells) == width]
    if len(rows[0].cells) == 1:
        # A lone name above 1,5 or New York heads one column; it is not a title.
        if all(map(is_figure, filled(split[0]))) or 2 * len(alike) < len(rows) - split[0].line:
            return 0.0
        if len(split) == 1 and split[0] is not rows[-1]:
            return 0.0
        if delimiter == WHITESPACE and any(map(is_figure, split[0].cells)):
            return 0.0
    if delimiter == WHITESPACE:
        if any(re.search("[;|]|,$", cell) for cell in alike[-1].cells):
            return 0.0
        has_figures = any(is_figure(cell) for row in alike for cell in row.cells)
        if not has_figures and len(alike) < len(rows):
            return 0.0
    # R's header is one field short.
    return (len(alike) + 0.9 * (len(rows[0].cells) == width - 1 > 1)) / len(rows)


def _detect(text: str, options: ReadOptions) -> str:
    start = options.header_row or 0
    text = _first_lines(text, start + 200)
    scores = {delimiter: _regularity(text, delimiter, start) for delimiter in _DELIMITERS}
    if options.format == "csv" or max(scores[d] for d in _DELIMITERS[:-1]) > 0.5:
        del scores[WHITESPACE]
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best] else _ONE_COLUMN


def open_delimited(path: str, options: ReadOptions, note: Note) -> Table:
    """Find the table in a text file, from its first block."""
    head = next(blocks(path, options.encoding, note), (1, ""))[1]
    head = _first_lines(head, (options.header_row or 0) + SAMPLE_ROWS)
    delimiter = options.delimiter or _OF_FORMAT.get(options.format or "")
    if not delimiter and re.match(r'\s*(\[\s*[{\[]|\{\s*"|<[?!]|<html|<table)', head):
        raise ValueError("this looks like JSON, HTML or XML; save the table as CSV")
    if hint := re.match(r'"?sep=([ -~\t])"?[,;\t]*(?=\n)', head):
        delimiter, head = delimiter or hint[1], head[hint.end() :]
    head = re.sub(r"\A```\w*(?=\n)", "", head)
    delimiter = delimiter or _detect(head, options)
    rows = _rows(head, delimiter)
    if head.strip() and not rows:
        raise ValueError("line 1 opens a quote that is not closed; close it")
    layout = find_layout(rows, options, "line", note)
    below = [row for row in rows if row.line > layout.after and row.cells]
    # A header may span lines, so the data start at the next record, not the next line.
    header = next((row.cells for row in rows if row.line == layout.after), [])
    after = layout.after + "".join(header).count("\n")
    # What was blanked out of the head is still in the file.
    after = max(after, next(row.line for row in rows if row.cells) - 1)
    fields = usual_width(below) if below else 0

    def chunks(positions: Sequence[int]) -> Iterator[Chunk]:
        text = blocks(path, options.encoding, note)
        raw = split_blocks(text, delimiter, after, len(layout.names), fields)
        return (chunk.select(positions) for chunk in data_rows(raw, layout, "line", note))

    return Table(layout.names, layout.shown, chunks, layout.sample, "line", delimiter)
