"""A model's document as a JSON file, and checked access to its fields.

docs/saved-models.md describes the format.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from . import atomic
from .checks import Floats

VERSION = 1
MAX_BYTES = 1 << 28
#: What the field "model" may say. A document without it holds an ACE fit.
MODELS = ("ace", "gam", "ppr", "average_derivative", "sir")

T = TypeVar("T")


def _checksum(document: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(document, sort_keys=True, separators=(",", ":")).encode())


def save(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Write the file whole, or leave what was there."""
    document = document | {"checksum": _checksum(document)}
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    if len(text) > MAX_BYTES:
        raise ValueError(
            f"this model would take {len(text):,} bytes, and the limit is {MAX_BYTES:,}; "
            "leave out or merge columns with very many levels"
        )
    with atomic.replacing(path) as temporary:
        temporary.write_text(text, encoding="ascii")


def load(path: str | os.PathLike[str], read: Callable[[dict[str, Any]], T]) -> T:
    """What ``read`` makes of the file's document. Any complaint of its own names the file."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        content = bytearray()
        too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
        while not too_large and (piece := file.read(1 << 20)):
            content += piece
            too_large = len(content) > MAX_BYTES
    if too_large:
        raise ValueError(f"{name} is larger than {MAX_BYTES:,} bytes, the limit for a model")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is damaged, or not an acefit model: bad JSON ({error})") from None
    require_readable(document, name)
    try:
        stated = document.pop("checksum", None)
        fit = read(document)
        if stated is not None and stated != _checksum(document):
            raise ValueError("its content does not match its checksum")
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
    return fit


def require_readable(document: Any, name: str) -> None:
    """Refuse what is not a model, or is one of a later format or type."""
    if not isinstance(document, dict) or document.get("format") != "acefit":
        raise ValueError(f'{name} is damaged, or not an acefit model: it lacks "format": "acefit"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{name} is damaged: its format version is not a positive integer")
    if version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, newer than the version {VERSION} that this "
            "release reads; upgrade acefit"
        )
    if document.get("model", "ace") not in MODELS:
        raise ValueError(
            f"{name} holds a model of the type {document['model']!r:.60}, which this release does "
            "not know; upgrade acefit"
        )


def require(holds: bool, problem: str) -> None:
    """Refuse the document unless the condition holds."""
    if not holds:
        raise ValueError(problem)


def field(parent: Any, key: str, kind: type[T]) -> T:
    """The value under ``key``, which must be of exactly this type, unless that is ``object``."""
    require(isinstance(parent, dict) and key in parent, f"the field {key!r} is missing")
    value: T = parent[key]
    require(kind is object or type(value) is kind, f"the field {key!r} is not a {kind.__name__}")
    return value


def numbers(parent: Any, key: str, most: float) -> Floats:
    """The list under ``key``, as floats no larger than ``most`` in size."""
    items = field(parent, key, list)
    require(set(map(type, items)) <= {int, float}, f"the field {key!r} holds other than numbers")
    values = np.array(items, dtype=np.float64)
    require(bool((abs(values) <= most).all()), f"the field {key!r} holds NaN or too large a number")
    return values
