"""Parquet files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._base import row_labels
from .libraries import Array, pa, pd, pq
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
            # In nanoseconds, the INT96 dates of Spark and Hive would wrap outside 1677 to 2262.
            yield pq.ParquetFile(
                source, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="us"
            )
    except (pa.ArrowException, OSError) as error:
        raise ValueError(
            f"not a Parquet file, or one damaged or cut short ({one_line(error)})"
        ) from None


def _as_pandas_had_it(cells: Array, noted: dict[str, Any]) -> Array:
    """Periods and categories that are not text, for which Parquet has no type."""
    dtype = str(noted.get("numpy_type"))
    storage = cells.storage if hasattr(cells, "storage") else cells
    if dtype.startswith("period[") and pa.types.is_int64(storage.type):
        ordinals = storage.fill_null(pd.NaT.value).to_numpy()
        starts = pd.PeriodIndex.from_ordinals(ordinals, freq=dtype[7:-1]).to_timestamp()
        return pa.array(starts, from_pandas=True)
    is_number = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
    return (
        cells.dictionary_encode()
        if is_number and noted.get("pandas_type") == "categorical"
        else cells
    )


def open_parquet(path: str, note: Note) -> Table:
    """Read a Parquet file's schema."""
    with _file(path) as file:
        schema = file.schema_arrow
    stored, index = schema.names, row_labels.stored_index(schema)
    described = [c for c in row_labels.pandas_notes(schema, "columns") if isinstance(c, dict)]
    noted = {str(column.get("field_name")): column for column in described}
    names = distinct_names(stored, note)
    shown = [name for name in names if not row_labels.is_unnamed(name)]
    for name in names:
        if name not in shown:
            note(f"left out {quoted(name)} as row labels")

    def chunks(positions: Sequence[int]) -> Iterator[Chunk]:
        # Arrow selects by name, which serves only if names are distinct.
        wanted = [stored[j] for j in positions] if len(set(stored)) == len(stored) else None
        for j in positions:
            if stored[j] in index and names[j] in shown:
                note(
                    f"column {quoted(names[j])} is the stored index, and is read like any other; "
                    "if it only labels the rows, do not make it a predictor"
                )
        row = 1
        with _file(path) as file:
            for batch in file.iter_batches(_CHUNK_ROWS, columns=wanted):
                columns = [
                    pa.chunked_array(
                        [_as_pandas_had_it(batch.column(key), noted.get(stored[j], {}))]
                    )
                    for key, j in zip(wanted or positions, positions, strict=True)
                ]
                yield Chunk(columns, np.arange(row, row + len(batch), dtype=np.int64))
                row += len(batch)

    return Table(names, shown, chunks, [], "row")
