"""A few rows that stand for many, chosen without a random generator."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

#: How many rows a result keeps for rugs and scatters.
MAX_PLOT_ROWS = 2000

# Steps of the golden ratio fall into step with no cycle in the data.
_GOLDEN = (5**0.5 - 1) / 2


def spread_over(rows: int, most: int = MAX_PLOT_ROWS) -> NDArray[np.intp]:
    """Every row, or ``most`` of them: one from each equal stretch, in order."""
    if rows <= most:
        return np.arange(rows)
    return np.asarray(_places(most) * (rows / most), dtype=np.intp)


@lru_cache(maxsize=8)
def _places(count: int) -> NDArray[np.float64]:
    """A point in each of [0, 1), [1, 2) and so on."""
    steps = np.arange(count)
    turns = steps * _GOLDEN
    return np.asarray(steps + (turns - np.floor(turns)), np.float64)
