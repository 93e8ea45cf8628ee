"""Where a regression's bins lie.

Rounding a continuous column moves its rows both ways, and the errors cancel. Rounding a discrete
one moves every row of a value the same way, so its bins are narrowed until the values are nodes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from .._base.sampling import spread_over
from ._engine import Rows

#: Up to this many distinct values, bins are made finer if they cannot be centred on the values.
MAX_DISCRETE_VALUES = 32
#: How much finer, by dimension.
_REFINEMENT = (16, 4, 2, 1)


class Layout(NamedTuple):
    """Along each axis, bin k is centred on ``origin + k * width``."""

    widths: tuple[float, ...]
    origins: tuple[float, ...]
    #: The usual distance between a discrete column's values, or 0.
    gaps: tuple[float, ...]


def layout(rows: Rows, bandwidths: Floats, m: int, *, chosen: bool) -> Layout:
    """Bins no wider than ``bandwidths / m``.

    Evenly spaced values without ties are put on nodes only if the bandwidth was ``chosen`` by a
    rule: then the caller expects no particular grid.
    """
    picks, axes = sampled(rows), []
    for column, bandwidth in zip(rows.x.T, bandwidths.tolist(), strict=True):
        sample = column[picks]
        if sample.min() == sample.max():
            others = column[column != sample[0]]
            sample = np.append(sample, others[spread_over(len(others))])
        with np.errstate(all="ignore"):
            axes.append(_axis(sample, bandwidth, m, chosen, _REFINEMENT[len(bandwidths) - 1]))
    return Layout(*zip(*axes, strict=True))


def sampled(rows: Rows) -> NDArray[np.intp]:
    """The rows of a few observations, spread evenly over all of them."""
    if not rows.counts:
        return spread_over(len(rows.x))
    ends = np.cumsum(np.asarray(rows.weights))
    return np.searchsorted(ends, spread_over(int(ends[-1])), side="right")


def _axis(
    sample: Floats, bandwidth: float, m: int, chosen: bool, refinement: int
) -> tuple[float, float, float]:
    width = bandwidth / m
    values, counts = np.unique(sample, return_counts=True)
    tied = len(values) <= 0.75 * len(sample)
    # A few strays, such as one 2.5 among whole ratings, do not undo a lattice.
    common = counts >= max(2, counts.max() / 100)
    if common.sum() > 1 and counts[common].sum() >= 0.9 * len(sample):
        values = values[common]
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-9 * width]
    if not (tied or chosen) or not len(gaps) or not gaps.max() < 1e300:
        return width, 0.0, 0.0
    gap = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    gap = gap if tied and gap < 1e3 * width else 0.0
    unit = _unit(values, float(gaps.min()), width)
    if m == 1 and bandwidth > 1.001 * unit:
        return width, 0.0, gap
    if unit and width < 3 * unit:
        width = unit / math.ceil(unit / width * (1 - 1e-6))
    elif tied and len(values) <= MAX_DISCRETE_VALUES:
        return width / refinement, 0.0, gap
    elif unit:
        # An odd number of values to a bin, so that the middle one is its node.
        width = unit * (2 * math.floor((width / unit - 1) / 2) + 1)
    else:
        return width, 0.0, gap
    origin = math.remainder(values[0], width)
    return width, origin if abs(origin) > 1e-9 * width else 0.0, gap


def _unit(values: Floats, least_gap: float, width: float) -> float:
    """The step of a lattice through all the values, or 0 if none is near enough to ``width``."""
    for parts in range(1, 13 if len(values) <= MAX_DISCRETE_VALUES else 3):
        if not width / 9 < least_gap / parts < 1e3 * width:
            break
        steps = np.cumsum(np.round(np.diff(values) / least_gap * parts))
        unit = float((values[-1] - values[0]) / steps[-1])
        if np.abs((values[1:] - values[0]) / unit - steps).max() < 0.01:
            return unit
    return 0.0
