"""A stepwise path and a matrix of correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 50
_MAX_WRITTEN = 14


def path(ax: Axes | None, labels: list[str], r2: list[float], taken: int) -> Figure:
    """R2 after each step, from the top down, with any step after the ``taken`` ones hollow."""
    ax, figure = canvas.on(ax, (6.4, 1.6 + 0.25 * min(len(labels), _MAX_LABELS)))
    places = np.arange(len(labels))
    ax.plot(r2[:taken], places[:taken], "o-", color="C0")
    if taken < len(labels):
        ax.plot(r2[-2:], places[-2:], ":", color="0.5")
        ax.plot(r2[-1], taken, "o", color="0.4", markerfacecolor="white", label="refused")
        ax.legend()
    canvas.label_ticks(ax.yaxis, labels, _MAX_LABELS, 32)
    ax.set(xlabel="R² after the step", ylim=(len(labels) - 0.5, -0.5))
    ax.grid(alpha=0.3)
    return figure


def matrix(ax: Axes | None, names: list[str], values: Floats) -> Figure:
    """A heat map on the scale from 0 to 1, with the values written in while they fit."""
    side = min(3.5 + 0.35 * len(names), 11)
    ax, figure = canvas.on(ax, (side + 1, side))
    image = ax.imshow(values, vmin=0, vmax=1, cmap="Blues")
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="maximal correlation")
    canvas.label_ticks(ax.xaxis, names, _MAX_LABELS, 24, rotation=90, fontsize=9)
    canvas.label_ticks(ax.yaxis, names, _MAX_LABELS, 24, fontsize=9)
    if len(names) <= _MAX_WRITTEN:
        for (j, k), value in np.ndenumerate(values):
            colour = "white" if value > 0.6 else "black"
            ax.text(k, j, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8)
    return figure
