"""How pandas and Dask store a frame's index among the columns of an Arrow table or Parquet file."""

from __future__ import annotations

import re
from typing import Any

_UNNAMED = re.compile(r"__index_level_\d+__|__null_dask_index__")


def is_unnamed(column: str) -> bool:
    """Whether this is the name that either gives to an index that had none."""
    return _UNNAMED.fullmatch(column) is not None


def pandas_notes(schema: Any, key: str) -> list[Any]:
    """One list of what pandas noted in an Arrow schema. Other programs may write anything there."""
    try:
        notes = schema.pandas_metadata[key]
    except (ValueError, TypeError, KeyError):
        return []
    return notes if isinstance(notes, list) else []


def stored_index(schema: Any) -> list[str]:
    """The columns of an Arrow schema that hold an index, named or not."""
    return [name for name in pandas_notes(schema, "index_columns") if isinstance(name, str)]
