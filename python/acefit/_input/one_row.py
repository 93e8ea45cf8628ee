"""One row, however it was taken from its table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np


def as_table(row: Any) -> Any:
    """A table, from a mapping or pandas series of values or a flat sequence; a table as it is."""
    if isinstance(row, Mapping) or (hasattr(row, "iloc") and row.ndim == 1):
        return {name: [value] if np.ndim(value) == 0 else value for name, value in row.items()}
    if isinstance(row, list | tuple | np.ndarray) and len(row) and np.ndim(row[0]) == 0:
        return row[None] if isinstance(row, np.ndarray) else [list(row)]
    return row
