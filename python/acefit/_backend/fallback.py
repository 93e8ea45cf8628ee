"""Curve evaluation in NumPy, for the reference and for when the extension cannot be loaded."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .protocol import LARGEST, Column, ColumnError, Nodes, Table


def wrapped(x: Floats, period: float | None) -> Floats:
    """``x`` in [0, period). Twice, since a tiny negative number rounds up to the period itself."""
    return x if period is None else x % period % period


def period_of(column: Column) -> float | None:
    """None unless the column is periodic."""
    return column.size if column.shape == "periodic" else None


def level_count(column: Column) -> int:
    """How many levels the column has. The last is "missing"."""
    return 1 + (int(column.size) if column.shape == "categorical" else len(column.special))


def levels_of(column: Column) -> NDArray[np.intp]:
    """Each row's level: -1 for an ordinary number, and one past "missing" for an unknown code."""
    x, count = column.values, level_count(column)
    if column.shape == "categorical":
        levels = np.where(x < count - 1, x, count).astype(np.intp)
    else:
        levels = np.where(np.isin(x, column.special), np.searchsorted(column.special, x), -1)
    return np.where(np.isnan(x), count - 1, levels)


def refuse_infinities(table: Table) -> None:
    """As the extension does while it reads."""
    for j, column in enumerate(table.columns):
        rows = np.flatnonzero(abs(column.values) > LARGEST)
        if len(rows):
            raise ColumnError("infinite", j, int(rows[0]))


def evaluate(nodes: Nodes, column: Column, *, response: bool = False) -> Floats:
    """The curve at a column's rows. A missing response gives NaN, and an unseen level 0."""
    knots, values, period = nodes.knots, nodes.values, period_of(column)
    x, result = wrapped(np.nan_to_num(column.values), period), np.zeros(len(column.values))
    if nodes.extended and len(knots) > 1:
        result = values[0] + (x - knots[0]) / (knots[-1] - knots[0]) * (values[-1] - values[0])
    elif len(knots):
        result = np.interp(x, knots, values, period=period)
    scores, levels = np.zeros(level_count(column) + 1), levels_of(column)
    scores[: len(nodes.scores)] = nodes.scores
    if response:
        scores[-2] = np.nan
    return np.where(levels >= 0, scores[levels], result)


def transform(table: Table, curves: list[Nodes], summed: bool) -> Floats:
    """Each curve at its column, one column after another; or their sum."""
    refuse_infinities(table)
    pairs = zip(curves, table.columns, strict=True)
    values = np.array([evaluate(*pair, response=table.responses > 0) for pair in pairs])
    result: Floats = values.sum(axis=0) if summed else values.ravel()
    return result
