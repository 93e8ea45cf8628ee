"""Parquet files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .libraries import pa, pq
from .names import distinct_names
from .source import opened
from .table import Chunk, Note, Table, one_line, quoted

_CHUNK_ROWS = 1 << 16


@contextmanager
def _file(path: str) -> Iterator[Any]:
    # Arrow reads its own kinds of file without calling back into Python from its threads.
    with opened(path) as stream:
        compressed = not hasattr(stream, "raw")
        source = pa.BufferReader(stream.read()) if compressed else pa.OSFile(path)
    try:
        with source:
            # Buffered and without reading ahead, a huge row group is never in memory at once.
            yield pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"not a Parquet file, or one damaged or cut short ({one_line(error)})"
        ) from None


def open_parquet(path: str, note: Note) -> Table:
    """Read a Parquet file's schema."""
    with _file(path) as file:
        stored = file.schema_arrow.names
    names = distinct_names(stored, note)
    shown = [name for name in names if not re.fullmatch(r"__index_level_\d+__", name)]
    for name in names:
        if name not in shown:
            note(f"left out {quoted(name)} as row labels")

    def chunks(positions: Sequence[int]) -> Iterator[Chunk]:
        # Arrow selects by name, which serves only if names are distinct.
        wanted = [stored[j] for j in positions] if len(set(stored)) == len(stored) else None
        row = 1
        with _file(path) as file:
            for batch in file.iter_batches(_CHUNK_ROWS, columns=wanted):
                columns = [pa.chunked_array([batch.column(key)]) for key in wanted or positions]
                yield Chunk(columns, np.arange(row, row + len(batch), dtype=np.int64))
                row += len(batch)

    return Table(names, shown, chunks, [], "row")
