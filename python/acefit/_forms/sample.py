"""The rows that formulas are ranked on, and the cells that stand for them when they are many."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backend.protocol import Column, is_number
from .._base.checks import Floats
from .._base.sampling import spread_over
from .terms import Points

#: The most rows of one column that its candidates are fitted to and ranked on.
MAX_RANKING_ROWS = 50_000
#: Above this many rows, the constants inside the candidates are searched for on coarse cells.
MAX_SEARCH_ROWS = 2000
#: Above this many, the candidates are also ranked on cells, which are finer.
MAX_SINGLE_ROWS = 10_000
#: At how many ranks the two kinds of cell have an edge.
_COARSE_EDGES, _FINE_EDGES = 256, 2048


class Numbers(NamedTuple):
    """The sampled rows at which one column holds a number rather than a level."""

    #: Their places in the sample.
    rows: NDArray[np.intp]
    #: The column's range over all the rows, sampled or not.
    low: float
    high: float


class Sample(NamedTuple):
    """The rows that any column's formulas are ranked on."""

    columns: list[Column]
    weights: Floats
    #: By column; None for one that holds only levels.
    numbers: list[Numbers | None]


def draw(columns: list[Column], weights: Floats) -> Sample:
    """Each column chooses among its own numbers, so one that is mostly missing loses nothing."""
    chosen = np.zeros(len(weights), bool)
    picked: list[Numbers | None] = []
    common = spread_over(len(weights), MAX_RANKING_ROWS)
    for column in columns:
        numbers = is_number(column)
        x, picks = column.values, common
        if not numbers.all():
            x = x[numbers]
            picks = np.flatnonzero(numbers)[spread_over(len(x), MAX_RANKING_ROWS)]
        chosen[picks] = True
        picked.append(Numbers(picks, float(x.min()), float(x.max())) if len(x) else None)
    rows = np.flatnonzero(chosen)
    places = np.empty(len(weights), np.intp)
    places[rows] = np.arange(len(rows))
    return Sample(
        [column._replace(values=column.values[rows]) for column in columns],
        weights[rows],
        [own and own._replace(rows=places[own.rows]) for own in picked],
    )


class Evidence(NamedTuple):
    """What the candidates for one curve are judged by."""

    #: Rows or fine cells, to fit and rank them on; and the curve itself there.
    points: Points
    curve: Floats
    #: The part of the target's variance that lies within those cells, which no candidate explains.
    within: float
    #: The effective number of rows.
    rows: float
    #: Rows or coarse cells, to search for inner constants on.
    search: Points
    #: An ascending sample of the rows' x.
    spread: Floats


def evidence(rows: Points, curve: Floats) -> Evidence:
    """From the rows and the curve's values at them."""
    size, count = len(rows.x), float(1 / (rows.weights @ rows.weights))
    if size <= MAX_SEARCH_ROWS:
        return Evidence(rows, curve, 0.0, count, rows, np.sort(rows.x))
    order = np.argsort(rows.x)
    rows, curve = Points(*(values[order] for values in rows)), curve[order]
    search = _cells(rows, _cell_starts(rows.x, _COARSE_EDGES))
    spread = rows.x[spread_over(size, MAX_SEARCH_ROWS)]
    if size <= MAX_SINGLE_ROWS:
        return Evidence(rows, curve, 0.0, count, search, spread)
    starts = _cell_starts(rows.x, _FINE_EDGES)
    cells = _cells(rows, starts)
    within = (
        rows.weights @ (rows.target - np.repeat(cells.target, np.diff(starts, append=size))) ** 2
    )
    curve = np.add.reduceat(rows.weights * curve, starts) / cells.weights
    return Evidence(cells, curve, float(within), count, search, spread)


def _cell_starts(x: Floats, edges: int) -> NDArray[np.intp]:
    """Where cells begin in the ascending ``x``.

    They hold fewer rows toward the ends, where logs and powers bend most. None is wide beside the
    range of x, and a value that many rows share has one to itself.
    """
    ranks = (1 - np.cos(np.linspace(0, np.pi, edges))) / 2 * (len(x) - 1)
    at_ranks = x[ranks.astype(np.intp)]
    shared = at_ranks[1:][at_ranks[1:] == at_ranks[:-1]]
    begins = np.zeros(len(x) + 1, bool)
    begins[np.searchsorted(x, np.append(at_ranks, np.linspace(x[0], x[-1], edges // 2)))] = True
    begins[np.searchsorted(x, shared, "right")] = True
    return np.flatnonzero(begins[:-1])


def _cells(rows: Points, starts: NDArray[np.intp]) -> Points:
    """The weighted means of ascending rows in the cells that begin at ``starts``."""
    x, target, weights = rows
    totals, lasts = np.add.reduceat(weights, starts), np.append(starts[1:], len(x)) - 1
    means = np.clip(np.add.reduceat(weights * x, starts) / totals, x[starts], x[lasts])
    return Points(means, np.add.reduceat(weights * target, starts) / totals, totals)
