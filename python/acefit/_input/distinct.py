"""The distinct items of a long column of labels, found by the extension.

Each function gives every row's index into the items, with -1 for missing, and the first row of each
item. It gives None for a short column, or one of thousands of labels: its library then does better.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._backend import native
from .._backend.threads import job

Found: TypeAlias = tuple[NDArray[np.int32], list[int]] | None

MIN_ROWS = 2000


def of_records(array: NDArray[Any]) -> Found:
    """By each item's bytes. Those of an object are its address, so equal objects may be listed."""
    if len(array) < MIN_ROWS or not native.available:
        return None
    data = np.frombuffer(array.tobytes(), np.uint8)
    return _from_zero(native.core.number_records(data, array.itemsize, job()))


def of_arrow_text(text: Any) -> Found:
    """For an Arrow array of the type ``large_string``."""
    _, offsets, data = text.buffers()
    if len(text) < MIN_ROWS or not native.available or data is None:
        return None
    ends = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    present = text.is_valid().to_numpy(zero_copy_only=False) if text.null_count else None
    return _from_zero(
        native.core.number_texts(
            np.frombuffer(data, np.uint8), np.require(ends, requirements="A"), present, job()
        )
    )


def _from_zero(found: tuple[NDArray[np.uint32], list[int]] | None) -> Found:
    if found is None:
        return None
    codes = found[0].view(np.int32)
    codes -= 1
    return codes, found[1]
