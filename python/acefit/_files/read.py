"""Reading a table, whole or in batches."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeAlias

from .._base.checks import integer
from .columns import Converter
from .delimited import open_delimited
from .libraries import Frame, pa, pd
from .names import require_columns
from .options import ReadOptions
from .parquet import open_parquet
from .rules import Ambiguous, Judge, Kind
from .source import detect_format, locate
from .table import Chunk, Note, Table, quoted
from .workbook import open_workbook

Source: TypeAlias = "str | os.PathLike[str]"

# Rows that settle the types of a streamed file, whatever the size of its batches.
_TYPING_ROWS = 50_000
_NO_ROWS = "the table has column names but no rows"


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    """Start every complaint with the file it is about."""
    try:
        yield
    except ValueError as error:
        name = os.fspath(source)
        raise ValueError(f"{'standard input' if name == '-' else name}: {error}") from None


def _once(note: Note | None) -> Note:
    """``note``, deaf to the repeats that several passes bring."""
    said: set[str] = set()

    def say(remark: str) -> None:
        if note is not None and remark not in said:
            said.add(remark)
            note(remark)

    return say


def _open(source: Source, options: ReadOptions, note: Note) -> Table:
    path = locate(source)
    kind = options.format or detect_format(path)
    if kind == "xlsx":
        return open_workbook(path, options, note)
    if options.sheet is not None:
        note("--sheet is ignored, since this is not a workbook")
    return open_parquet(path, note) if kind == "parquet" else open_delimited(path, options, note)


def _regroup(chunks: Iterable[Chunk], rows: int) -> Iterator[Chunk]:
    """The same rows, ``rows`` at a time."""
    held: list[Chunk] = []
    for chunk in chunks:
        held.append(chunk)
        if sum(map(len, held)) >= rows:
            joined = Chunk.join(held)
            end = len(joined) - len(joined) % rows
            yield from (joined[start : start + rows] for start in range(0, end, rows))
            held = [joined[end:]] if end < len(joined) else []
    if sum(map(len, held)):
        yield Chunk.join(held)


class _Reader:
    """The columns in use of an opened table."""

    def __init__(
        self,
        source: Source,
        options: ReadOptions | None,
        columns: Sequence[str] | None,
        declared: dict[Kind, Iterable[str]],
        ordered: Iterable[str],
        note: Note | None,
    ) -> None:
        self.ordered = set(ordered)
        options, self.note = options or ReadOptions(), _once(note)
        self.table = table = _open(source, options, self.note)
        kinds = {name: kind for kind, names in declared.items() for name in names}
        self.names = list(dict.fromkeys(table.shown if columns is None else columns))
        if not self.names:
            raise ValueError("there are no columns to read")
        self.positions = require_columns(self.names, table.names)
        if columns is not None:
            kinds = {name: kind for name, kind in kinds.items() if name in self.names}
        kind_at = dict(zip(require_columns(kinds, table.names), kinds.values(), strict=True))
        judge = Judge(table, options, self.note)
        self.converters = [
            Converter(name, kind_at.get(position), table.unit, judge)
            for name, position in zip(self.names, self.positions, strict=True)
        ]

    def chunks(self) -> Iterator[Chunk]:
        return self.table.chunks(self.positions)

    def settle(self, chunks: Iterable[Chunk]) -> None:
        """Make every rule, reading on while some column is still empty or ambiguous."""
        unsettled = dict(enumerate(self.converters))
        doubts: dict[int, tuple[Chunk, Ambiguous]] = {}
        rows = 0
        for chunk in chunks:
            rows += len(chunk)
            for j, converter in list(unsettled.items()):
                part = chunk.select([j])
                part = Chunk.join([doubts[j][0], part]) if j in doubts else part
                try:
                    if converter.settle(part.columns[0], part.lines):
                        del unsettled[j]
                        doubts.pop(j, None)
                except Ambiguous as doubt:
                    doubts.setdefault(j, (part, doubt))
            if not unsettled:
                return
        if not rows:
            raise ValueError(_NO_ROWS)
        if doubts:
            raise doubts[min(doubts)][1]
        for converter in unsettled.values():
            self.note(f"column {quoted(converter.name)} has no values")

    def frame(self, chunk: Chunk) -> Frame:
        pairs = zip(self.converters, chunk.columns, strict=True)
        typed = pa.table([c.convert(cells, chunk.lines) for c, cells in pairs], names=self.names)
        frame = typed.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
        for converter, cells in zip(self.converters, chunk.columns, strict=True):
            if converter.name in self.ordered and (order := converter.order(cells)):
                frame[converter.name] = pd.Categorical(frame[converter.name], order, ordered=True)
        return frame


def column_names(
    source: Source, options: ReadOptions | None = None, *, note: Note | None = None
) -> list[str]:
    """The columns that ``read_table`` gives by default, from the start of the file alone.

    Standard input is kept in a temporary file, so it can be read again afterwards.
    """
    with _naming(source):
        return _open(source, options or ReadOptions(), _once(note)).shown


def read_table(
    source: Source,
    options: ReadOptions | None = None,
    *,
    columns: Sequence[str] | None = None,
    text: Iterable[str] = (),
    numeric: Iterable[str] = (),
    dates: Iterable[str] = (),
    ordered: Iterable[str] = (),
    note: Note | None = None,
) -> Frame:
    """Read a table into a pandas data frame.

    Parameters
    ----------
    source
        A path, or "-" for standard input.
    options
        What the user said about the file.
    columns
        The columns to read, in this order. No other is typed, or complained about.
    text, numeric, dates
        Columns of known kind. With ``columns``, names outside it are ignored.
    ordered
        Columns that become ordered categoricals, if the file stores them so.
    note
        Called with a one-line remark on each thing assumed or skipped.

    Returns
    -------
    pandas.DataFrame
        Each column is float64, datetime64[us] or string; truth values are "true" and "false".

    Raises
    ------
    ValueError, OSError
        With a one-line message.
    """
    with _naming(source):
        declared: dict[Kind, Iterable[str]] = {"number": numeric, "date": dates, "text": text}
        reader = _Reader(source, options, columns, declared, ordered, note)
        chunks = list(reader.chunks())
        if not chunks:
            raise ValueError(_NO_ROWS)
        whole = Chunk.join(chunks)
        reader.settle([whole])
        return reader.frame(whole)


def read_batches(
    source: Source,
    options: ReadOptions | None = None,
    *,
    columns: Sequence[str] | None = None,
    text: Iterable[str] = (),
    numeric: Iterable[str] = (),
    dates: Iterable[str] = (),
    ordered: Iterable[str] = (),
    note: Note | None = None,
    batch_rows: int = 100_000,
) -> Callable[[], Iterator[Frame]]:
    """A function that starts a fresh pass over a table, ``batch_rows`` rows at a time.

    The arguments and the frames are those of ``read_table``. The first rows settle each column's
    type for every batch, and a later value that contradicts it is an error with its line.
    """
    batch_rows = integer(batch_rows, "batch_rows", 1)
    with _naming(source):
        declared: dict[Kind, Iterable[str]] = {"number": numeric, "date": dates, "text": text}
        reader = _Reader(source, options, columns, declared, ordered, note)
        reader.settle(_regroup(reader.chunks(), _TYPING_ROWS))

    def batches() -> Iterator[Frame]:
        with _naming(source):
            yield from map(reader.frame, _regroup(reader.chunks(), batch_rows))

    return batches
