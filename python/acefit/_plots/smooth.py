"""One smooth, with its span."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from .._base.sampling import spread_over
from . import canvas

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
) -> Figure:
    """A smooth over some of its rows; and below it the span at each knot, if that varies."""
    ax, figure = canvas.on(ax)
    ax.scatter(*rows, **canvas.DOTS)
    picks = np.union1d(spread_over(len(knots)), [0, len(knots) - 1])
    ax.plot(knots[picks], values[picks], linewidth=2)
    ax.set(ylabel="y", title=title)
    if spans is None:
        ax.set_xlabel("x")
    else:
        ax.tick_params(labelbottom=False)
        below = ax.inset_axes((0, -0.28, 1, 0.24), sharex=ax)
        below.plot(knots[picks], spans[picks], color="C1")
        below.set(xlabel="x", ylabel="span", ylim=(0, 1.15 * spans.max()))
    return figure
