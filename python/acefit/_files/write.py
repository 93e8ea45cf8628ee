"""Writing a table, in one step and with text that stays text."""

from __future__ import annotations

import gzip
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._base.atomic import replacing
from .labels import FORMULA
from .libraries import Array, Frame, matches, openpyxl, pa, pacsv, pc, pq, replace
from .sheet_xml import ESCAPE
from .table import one_line

_SUFFIXES = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}
_SUFFIXES |= {".csv.gz": "csv", ".tsv.gz": "tsv"}
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def output_format(path: str | os.PathLike[str]) -> str:
    """The format that ``path`` asks for. Call it early, to refuse a bad name before a long fit."""
    name = os.fspath(path)
    if name == "-":
        return "csv"
    for suffix, kind in _SUFFIXES.items():
        if name.lower().endswith(suffix):
            return kind
    raise ValueError(f"{name}: the name must end in .csv, .tsv, .parquet or .xlsx, or be -")


def _tables(frames: Iterable[Frame]) -> Iterator[Any]:
    """The frames as Arrow tables, all with the first one's schema."""
    schema = None
    for frame in frames:
        try:
            columns = [pa.array(column, from_pandas=True) for _, column in frame.items()]
            for j, column in enumerate(columns):
                if pa.types.is_dictionary(column.type):
                    columns[j] = column.cast(column.type.value_type)
                elif pa.types.is_null(column.type):
                    columns[j] = column.cast(pa.string())
            table = pa.table(columns, names=[str(name) for name in frame.columns])
            schema = table.schema if schema is None else schema
            table = table if table.schema == schema else table.cast(schema)
        except (pa.ArrowException, ValueError) as error:
            raise ValueError(
                f"cannot write a column of mixed types, or batches that differ: {one_line(error)}"
            ) from None
        yield table
    if schema is None:
        raise ValueError("there is no table to write")


def _inert(text: Array) -> Array:
    """``text`` with an apostrophe before whatever a spreadsheet would run. -1 is only a number."""
    harmless = matches(text, r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
    return pc.if_else(harmless, text, replace(text, f"^({FORMULA})", r"'\1"))


def _for_text(column: Array) -> Array:
    if pa.types.is_timestamp(column.type):
        return replace(replace(column.cast(pa.string()), r"\.0+\b", ""), " 00:00:00$", "")
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return _inert(column.cast(pa.string()))
    return column


def _write_text(tables: Iterable[Any], stream: Any, delimiter: str) -> None:
    for number, table in enumerate(tables):
        names = _inert(pa.array(table.column_names, pa.string())).to_pylist()
        columns = [_for_text(column) for column in table.columns]
        if len(columns) == 1 and columns[0].null_count:
            # An empty line would be skipped on reading, and shift every later row.
            columns = [columns[0].cast(pa.string()).fill_null("NA")]
        for start in range(0, max(len(table), 1), 100_000):
            options = pacsv.WriteOptions(include_header=not (number or start), delimiter=delimiter)
            buffer = pa.BufferOutputStream()
            pacsv.write_csv(pa.table(columns, names=names).slice(start, 100_000), buffer, options)
            stream.write(memoryview(buffer.getvalue()))


def _write_parquet(tables: Iterator[Any], path: Path) -> None:
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_workbook(tables: Iterable[Any], path: Path) -> None:
    kept, rows = [], 1
    for table in tables:
        kept.append(table)
        rows += len(table)
        if rows > _SHEET_ROWS or table.num_columns > _SHEET_COLUMNS:
            raise ValueError(
                f"a sheet holds at most {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} columns; "
                "write CSV or Parquet"
            )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("acefit")

    def cell(value: object) -> object:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        # XML cannot hold control characters.
        legal = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", value)
        # Text that looks like one of the format's escapes has its own first character escaped.
        legal = re.sub(f"(?={ESCAPE.pattern})_", "_x005F_", legal)
        result = openpyxl.cell.WriteOnlyCell(sheet, legal)
        result.data_type = "s"
        result.quotePrefix = re.match(FORMULA, legal) is not None
        return result

    sheet.append([cell(name) for name in kept[0].column_names])
    for batch in pa.concat_tables(kept).to_batches(10_000):
        columns = [
            c.cast(pa.timestamp("us"), safe=False) if pa.types.is_timestamp(c.type) else c
            for c in batch.columns
        ]
        for row in zip(*(column.to_pylist() for column in columns), strict=True):
            sheet.append([cell(value) for value in row])
    book.save(path)


def write_batches(frames: Iterable[Frame], path: str | os.PathLike[str]) -> None:
    """Write pandas data frames with the same columns as one table; see ``write_table``."""
    kind, name, tables = output_format(path), os.fspath(path), _tables(frames)
    if name == "-":
        sys.stdout.flush()
        _write_text(tables, sys.stdout.buffer, ",")
        sys.stdout.buffer.flush()
        return
    with replacing(path) as temporary:
        if kind == "parquet":
            _write_parquet(tables, temporary)
        elif kind == "xlsx":
            _write_workbook(tables, temporary)
        else:
            delimiter = "\t" if kind == "tsv" else ","
            with open(temporary, "wb") as file:
                if name.lower().endswith(".gz"):
                    with gzip.GzipFile(name, "wb", 6, file) as compressed:
                        _write_text(tables, compressed, delimiter)
                else:
                    _write_text(tables, file, delimiter)


def write_table(frame: Frame, path: str | os.PathLike[str]) -> None:
    """Write a pandas data frame, without its index, in the format of the suffix of ``path``.

    "-" is CSV on standard output. A file is replaced only once all of it is written.
    """
    write_batches([frame], path)
