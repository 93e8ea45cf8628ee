"""Curves at one row, without the extension, whose set-up grows with the number of knots.

The arithmetic is the extension's, step for step, so a row gives the same bits alone as in a table.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._backend.protocol import LARGEST, Column, Nodes
from .._base.checks import Floats


def evaluate(columns: Sequence[Column], nodes: Sequence[Nodes], summed: bool) -> Floats | None:
    """As ``curve.evaluate``; None unless there is one row, of ordinary numbers and seen levels."""
    if len(columns[0].values) != 1:
        return None
    terms = list(map(_term, columns, nodes))
    # The built-in sum compensates for rounding from Python 3.12 on, and the extension does not.
    total = 0.0
    for term in terms:
        total += term
    if not math.isfinite(total):
        return None
    return np.array([total] if summed else terms)[:, None]


def _term(column: Column, nodes: Nodes) -> float:
    """NaN for whatever is out of the ordinary."""
    x, knots, values = column.values.item(), nodes.knots, nodes.values
    if column.shape == "categorical":
        seen = 0 <= x < column.size and nodes.shares.item(int(x)) > 0
        return nodes.scores.item(int(x)) if seen else math.nan
    if not abs(x) <= LARGEST or x in column.special or len(knots) < 2:
        return math.nan
    below = int(knots.searchsorted(x, "right"))
    start = piece = below - 1
    if not 0 < below < len(knots):
        if column.shape == "periodic":
            return math.nan
        start, piece = (piece, piece - 1) if below else (0, 0)
        if not nodes.extended:
            return values.item(start)
    rise = values.item(piece + 1) - values.item(piece)
    slope = rise / (knots.item(piece + 1) - knots.item(piece))
    return float(values.item(start) + (x - knots.item(start)) * slope)
