"""A fit as a JSON file. docs/saved-models.md describes the format."""

from __future__ import annotations

import json
import os
import zlib
from typing import Any

from . import _atomic, _document
from ._result import AceFit

MOST_BYTES = 1 << 28


def _checksum(document: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(document, sort_keys=True, separators=(",", ":")).encode())


def save(fit: AceFit, path: str | os.PathLike[str]) -> None:
    """Write the file whole, or leave what was there."""
    document = _document.written(fit)
    document["checksum"] = _checksum(document)
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    if len(text) > MOST_BYTES:
        raise ValueError(
            f"this model would take {len(text):,} bytes, and the limit is {MOST_BYTES:,}; "
            "leave out or merge columns with very many levels"
        )
    with _atomic.replacing(path) as temporary:
        temporary.write_text(text, encoding="ascii")


def load(path: str | os.PathLike[str]) -> AceFit:
    """Read a fit that ``AceFit.save`` wrote. It predicts as the original, but has no rows.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, or is of a newer format than this release reads.
    """
    name = os.fspath(path)
    with open(name, "rb") as file:
        content = bytearray()
        too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
        while not too_large and (piece := file.read(1 << 20)):
            content += piece
            too_large = len(content) > MOST_BYTES
    if too_large:
        raise ValueError(f"{name} is larger than {MOST_BYTES:,} bytes, the limit for a model")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is damaged, or not an acefit model: bad JSON ({error})") from None
    _document.require_readable(document, name)
    try:
        stated = document.pop("checksum", None)
        fit = _document.read(document, "it was loaded from a file, which never holds them")
        if stated is not None and stated != _checksum(document):
            raise ValueError("its content does not match its checksum")
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
    return fit
