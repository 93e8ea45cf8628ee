"""Splitting text into fields: by Arrow where a block is regular, else by the csv module."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator

import numpy as np

from .decoding import MAX_RECORD
from .libraries import pa, pacsv
from .table import Chunk, Row, quoted

WHITESPACE = " "


def _lines(text: str, delimiter: str) -> list[str]:
    lines = text.split("\n")[:-1]
    if delimiter == WHITESPACE:
        return [line.replace("\t", " ").strip() + "\n" for line in lines]
    return [line + "\n" for line in lines]


def _stray_quote(line: int, text: str) -> ValueError:
    start = quoted(text.partition("\n")[0])
    return ValueError(
        f"line {line} ({start}) opens a quote that is not closed; "
        "close it, unless the file is cut short"
    )


def split_rows(text: str, line: int, delimiter: str, *, check: bool) -> tuple[list[Row], str]:
    """The records of ``text``, which starts on ``line``, and the text of one left inside quotes."""
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_RECORD))
    lines = _lines(text, delimiter)
    # An open quote swallows the extra line, which gives it away.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 0
    for cells in reader:
        end = reader.line_num
        if end > len(lines):
            break
        if check and end > start + 1:
            # Two stray quotes would merge the rows between them into one label.
            try:
                next(csv.reader(lines[start:end], reader.dialect, strict=True))
            except csv.Error:
                raise _stray_quote(line + start, lines[start]) from None
        rows.append(Row(line + start, cells))
        start = end
    return rows, "".join(lines[start:])


def _regular(text: str, line: int, delimiter: str, width: int, fields: int) -> Chunk | None:
    """The block through Arrow, if each line is one record of ``fields`` fields."""
    has_quotes = '"' in text
    if delimiter == WHITESPACE:
        loose = text.startswith(" ") or any(s in text for s in ("\t", "  ", "\n ", " \n"))
        if loose and has_quotes:
            return None
        if loose:
            text = re.sub("  +", " ", text.replace("\t", " "))
            text = text.replace("\n ", "\n").replace(" \n", "\n").lstrip(" ")
    elif has_quotes and (f'{delimiter} "' in text or '\n "' in text):
        return None
    names = [str(j) for j in range(fields)]
    data = (text + "\n").encode()
    try:
        table = pacsv.read_csv(
            pa.BufferReader(data),
            pacsv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pacsv.ParseOptions(
                delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False
            ),
            pacsv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and len(table) != text.count("\n") + 1:
        return None
    columns = table[:-1].columns
    if any(cell.strip() for extra in columns[width:] for cell in extra.unique().to_pylist()):
        return None
    return Chunk(columns[:width], np.arange(line, line + len(table) - 1, dtype=np.int64))


def split_blocks(
    blocks: Iterable[tuple[int, str]], delimiter: str, after: int, width: int, fields: int
) -> Iterator[Chunk]:
    """The ``width`` columns of the records below line ``after``, which mostly have ``fields``."""
    unfinished, line = "", 1
    for line, text in blocks:
        if unfinished:
            line, text = line - unfinished.count("\n"), unfinished + text
        if line <= after:
            *above, text = text.split("\n", after - line + 1)
            line += len(above)
        chunk, unfinished = _regular(text, line, delimiter, width, max(width, fields)), ""
        if chunk is None:
            rows, unfinished = split_rows(text, line, delimiter, check=True)
            chunk = Chunk.of_rows(rows, width, least=width)
            line += text.count("\n") - unfinished.count("\n")
            if len(unfinished) > MAX_RECORD // 8:
                break
        yield chunk
    if unfinished:
        raise _stray_quote(line, unfinished)
