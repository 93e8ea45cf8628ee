"""The limits of a panel. They come from the bulk of the rows, and what lies outside is marked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from .._base.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits = tuple[float, float]

#: The shares of the rows, at each end, that have no say in the vertical and horizontal limits.
_TAIL_OF_VALUES, _TAIL_OF_ROWS = 0.01, 0.005
#: The share of a column's distinct numbers, at each end, that have none. They keep a heap from
#: making all the other rows look like outliers.
_TAIL_OF_NUMBERS = 0.05
#: As shares of the bulk's range: how far past it a panel reaches, and from where a number is far.
_REACH, _FAR = 0.2, 0.5
#: The share of a panel's height that is kept for rugs and counts.
FLOOR = 0.15
_MAX_WRITTEN = 3
NOTE: dict[str, Any] = {"fontsize": 7, "color": "0.3", "in_layout": False}


class Extent(NamedTuple):
    """The heights in a panel: of the bulk of its rows, and of all that it draws."""

    bulk: Limits
    whole: Limits


def bulk_of(values: Floats, shares: Floats) -> Limits:
    """The range of the values without their outermost rows."""
    order = np.argsort(values)
    below = np.cumsum(shares[order]) / shares.sum()
    low, high = values[order[np.searchsorted(below, [_TAIL_OF_VALUES, 1 - _TAIL_OF_VALUES])]]
    return float(low), float(high)


def vertical(extents: Sequence[Extent]) -> Limits:
    """Limits that hold every bulk, and as much of the rest as is near."""
    low, high = min(e.bulk[0] for e in extents), max(e.bulk[1] for e in extents)
    least, most = min(e.whole[0] for e in extents), max(e.whole[1] for e in extents)
    reach = _REACH * (high - low) if high - low > 1e-9 else math.inf
    low, high = max(least, low - reach), min(most, high + reach)
    span = high - low if high - low > 1e-9 else 1.0
    return low - 0.04 * span, high + 0.04 * span


def horizontal(knots: Floats, numbers: Floats) -> Limits:
    """The ends of the curve, drawn in where a few of the column's ``numbers`` lie far out."""
    first, last, distinct = float(knots[0]), float(knots[-1]), np.unique(numbers)
    if len(numbers) < 20 or len(distinct) < 5:
        return first, last
    ordered = np.sort(numbers)
    rows = math.ceil(_TAIL_OF_ROWS * len(ordered))
    values = math.ceil(_TAIL_OF_NUMBERS * len(distinct))
    low = float(min(ordered[rows], distinct[values]))
    high = float(max(ordered[-1 - rows], distinct[-1 - values]))
    span = high - low
    start = low - _REACH / 2 * span if first < low - _FAR * span else first
    end = high + _REACH / 2 * span if last > high + _FAR * span else last
    return (start, end) if start < end else (first, last)


def apply(ax: Axes, limits: Limits, *, floor: bool) -> None:
    """Set the vertical limits, with or without room beneath them for rugs and counts."""
    low, high = limits
    ax.set_ylim(low - floor * (high - low) * FLOOR / (1 - FLOOR), high)


def mark_outside(ax: Axes, x: Any, values: Floats, limits: Limits, colour: str) -> None:
    """A triangle at the limit for each value beyond it. A few also get their value in writing."""
    for limit, sign, marker in ((limits[0], -1, "v"), (limits[1], 1, "^")):
        outside = np.flatnonzero(sign * (values - limit) > 0)
        if not len(outside):
            continue
        edge = limit - sign * 0.03 * (limits[1] - limits[0])
        ax.plot(x[outside], np.full(len(outside), edge), marker, color=colour, markersize=6)
        if len(outside) > _MAX_WRITTEN:
            outside = outside[[np.argmax(sign * values[outside])]]
        for rank, k in enumerate(outside[np.argsort(-sign * values[outside])]):
            on_left = cast(Any, ax).convert_xunits(x[k]) < np.mean(ax.get_xlim())
            ax.annotate(
                f"{values[k]:.2f}",
                (x[k], edge),
                (5 if on_left else -5, -sign * 8 * rank),
                textcoords="offset points",
                ha="left" if on_left else "right",
                va="center",
                **NOTE,
            )
