"""One smooth, with its span."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._sampling import spread_over
from .._smooth import Smooth
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(smooth: Smooth, ax: Axes | None) -> Figure:
    """As ``Smooth.plot``."""
    ax, figure = canvas.on(ax)
    (x, y), period, count = smooth._glimpse, smooth.smoother.period, len(smooth._knots)
    ax.scatter(x if period is None else x % period, y, **canvas.DOTS)
    picks = np.union1d(spread_over(count), [0, count - 1])
    ax.plot(smooth._knots[picks], smooth._values[picks], linewidth=2)
    ax.set_ylabel("y")
    title = type(smooth.smoother).__name__
    if smooth._spans is not None:
        ax.tick_params(labelbottom=False)
        below = ax.inset_axes((0, -0.28, 1, 0.24), sharex=ax)
        below.plot(smooth._knots[picks], smooth._spans[picks], color="C1")
        below.set(xlabel="x", ylabel="span", ylim=(0, 1.15 * smooth._spans.max()))
    else:
        ax.set_xlabel("x")
        title += "" if smooth.span is None else f", span {smooth.span[0]:g}"
    ax.set_title(title)
    return figure
