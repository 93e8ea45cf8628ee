"""Slow NumPy calls on long arrays, a block at a time, since Ctrl-C is seen only between calls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 1 << 18


def blockwise(work: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
    """The results of ``work`` on each block of the rows of ``values``, joined."""
    if values.ndim == 0 or len(values) <= BLOCK:
        return work(values)
    return np.concatenate([work(values[k : k + BLOCK]) for k in range(0, len(values), BLOCK)])
