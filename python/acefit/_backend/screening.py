"""A quick look at a few rows, for what defeats backfitting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.checks import Floats
from . import native
from .protocol import LARGEST, Column, Table, all_of, is_number

_MAX_COMPARED = 300
_MIN_OTHER_VALUES = 5


class Screened(NamedTuple):
    """What is seen of one column. Only numbers are compared, and weights are ignored."""

    #: The index of the column that it is most correlated with, and that correlation squared.
    closest: int
    closest_r2: float
    #: The adjusted R2 of a linear regression on all the others.
    determined: float
    #: The share of its numbers that are one value, and that value; zero if none holds a third.
    heap_share: float
    heap: float
    #: Whether any value is a level: missing, special or a category.
    has_levels: bool


def screen(columns: list[Column]) -> list[Screened]:
    """For each column, by the extension if it is there."""
    if native.available:
        return all_of(Screened, native.core.screen(Table(columns, 0)))
    return screen_in_numpy(columns)


def screen_in_numpy(columns: list[Column]) -> list[Screened]:
    """The same, without the extension."""
    found: list[Screened] = []
    lines: dict[int, Floats] = {}
    for j, column in enumerate(columns):
        numbers = is_number(column) & (abs(column.values) <= LARGEST)
        x = column.values[numbers]
        heap = (0.0, 0.0) if column.shape == "linear" else _heap(x)
        found.append(Screened(0, 0.0, 0.0, *heap, len(x) < len(numbers)))
        if len(x) and x.min() < x.max() and len(lines) < _MAX_COMPARED:
            x, line = (x - x[0]) / abs(x - x[0]).max(), np.zeros(len(numbers))
            line[numbers] = x - x.mean()
            lines[j] = line / np.linalg.norm(line)
    rows, count, indexes = len(columns[0].values), len(lines), list(lines)
    if count > 1:
        design = np.array(list(lines.values()))
        correlations = design @ design.T + 1e-6 * np.eye(count)
        inflations = np.diag(np.linalg.inv(correlations))
        for j, squares, inflation in zip(
            lines, correlations**2 * (1 - np.eye(count)), inflations, strict=True
        ):
            left = (rows - 1) / (rows - count) / inflation if rows > count + 2 else 1.0
            closest = indexes[int(squares.argmax())]
            found[j] = Screened(closest, squares.max(), max(1 - left, 0.0), *found[j][3:])
    return found


def _heap(x: Floats) -> tuple[float, float]:
    values, counts = np.unique(x, return_counts=True)
    if len(values) <= _MIN_OTHER_VALUES or 3 * counts.max() <= len(x):
        return 0.0, 0.0
    return counts.max() / len(x), values[counts.argmax()]
