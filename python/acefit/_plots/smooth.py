"""One smooth, with its span."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from .._base.sampling import spread_over
from . import canvas, dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(
    ax: Axes | None,
    rows: tuple[Floats, Floats],
    knots: Floats,
    values: Floats,
    spans: Floats | None,
    title: str,
    units: tuple[str, str],
) -> Figure:
    """A smooth over some of its rows; and below it the span at each knot, if that varies."""
    ax, figure = canvas.on(ax)
    ax.scatter(*map(dates.placed, rows, units), **canvas.DOTS)
    picks = np.union1d(spread_over(len(knots)), [0, len(knots) - 1])
    x = dates.placed(knots[picks], units[0])
    ax.plot(x, dates.placed(values[picks], units[1]), linewidth=2)
    ax.set_title(title)
    dates.label(ax.yaxis, "y", units[1])
    if spans is None:
        dates.label(ax.xaxis, "x", units[0])
    else:
        ax.xaxis.get_offset_text().set_visible(False)
        ax.tick_params(labelbottom=False)
        below = ax.inset_axes((0, -0.28, 1, 0.24), sharex=ax)
        below.plot(x, spans[picks], color="C1")
        below.set(ylabel="span", ylim=(0, 1.15 * spans.max()))
        dates.label(below.xaxis, "x", units[0])
    return figure
