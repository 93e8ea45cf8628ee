"""The bytes behind a path or standard input, and their format."""

from __future__ import annotations

import atexit
import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .table import one_line

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF-": "a PDF document",
    b"ARROW1\0": "an Arrow file",
    b"SQLite format": "a database",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}

# A pipe can be read only once, but names come first and batches take several passes.
_copies: dict[object, str] = {}


def _copy(key: object, stream: IO[bytes]) -> None:
    handle, path = tempfile.mkstemp(prefix="acefit-")
    atexit.register(Path(path).unlink, missing_ok=True)
    with open(handle, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    _copies[key] = path


def locate(source: str | os.PathLike[str]) -> str:
    """The path of a regular file with the content of ``source``."""
    name = os.fspath(source)
    if name == "-":
        if sys.stdin not in _copies:
            if sys.stdin is None or sys.stdin.isatty():
                raise ValueError("nothing is piped in; pipe a table in, or name a file")
            _copy(sys.stdin, sys.stdin.buffer)
        return _copies[sys.stdin]
    if not stat.S_ISFIFO(os.stat(name).st_mode):
        return name
    if name not in _copies:
        with open(name, "rb") as pipe:
            _copy(name, pipe)
    return _copies[name]


@contextmanager
def opened(path: str, *, seekable: bool = False) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed if need be; ``seekable`` asks for quick random access."""
    with open(path, "rb") as file:
        start = file.read(10)
        file.seek(0)
        decompress = next((f for magic, f in _COMPRESSED.items() if re.match(magic, start)), None)
        if decompress is None:
            yield file
            return
        try:
            with decompress(file) as stream:
                yield io.BytesIO(stream.read()) if seekable else stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"the compressed file is damaged or cut short ({one_line(error)})"
            ) from None


def detect_format(path: str) -> str:
    """Parquet, xlsx or text, by content: suffixes are often wrong, and a pipe has none."""
    with opened(path) as stream:
        start = stream.read(16)
    if start.startswith(b"PAR1\x15"):
        return "parquet"
    if start.startswith(b"PK\x03\x04"):
        return "xlsx"
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise ValueError(f"this is {what}; save the table as CSV, xlsx or Parquet")
    return "text"
