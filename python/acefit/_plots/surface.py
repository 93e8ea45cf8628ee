"""Estimates on a grid, as curves and contours."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.checks import Floats
from .._base.extras import require
from . import canvas, dates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Label(NamedTuple):
    """What an axis or a colour bar shows."""

    name: str
    unit: str = "number"

    @property
    def in_seconds(self) -> str:
        """The name, for a scale that cannot show dates."""
        return self.name + {"date": " (seconds since 1970)", "duration": " (seconds)"}.get(
            self.unit, ""
        )


class Shade(NamedTuple):
    """A band to shade around a curve, at the curve's own grid or another."""

    grid: Floats
    lower: Floats
    upper: Floats
    label: str


def curve(
    ax: Axes | None,
    grid: Floats,
    values: Floats,
    labels: list[Label],
    points: tuple[Floats, Floats] | None = None,
    bands: Shade | None = None,
    *,
    steps: bool = False,
    view: tuple[float, float] | None = None,
) -> Figure:
    """A line or ``steps``, over ``points`` and ``bands`` if there are any. The vertical
    axis goes no further than ``view``.
    """
    ax, figure = canvas.on(ax)
    across, up = (partial(dates.placed, unit=label.unit) for label in labels)
    if points is not None:
        ax.scatter(across(points[0]), up(points[1]), s=8, color="0.55", alpha=0.5, linewidths=0)
    (line,) = ax.plot(
        across(grid), up(values), linewidth=2, drawstyle="steps-mid" if steps else "default"
    )
    if bands is not None:
        ax.fill_between(
            across(bands.grid),
            up(bands.lower),
            up(bands.upper),
            step="mid" if steps else None,
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
            label=bands.label,
        )
        ax.legend()
    if view is not None and view[0] < view[1] and labels[1].unit != "date":
        ax.set_ylim(*np.clip(ax.get_ylim(), *view))
    label_axes(ax, labels)
    return figure


def spectrum(
    ax: Axes | None, frequencies: Floats, values: Floats, periodogram: Floats, bands: Shade | None
) -> Figure:
    """A curve on a logarithmic scale. Of a long one, each stretch's highest point is drawn."""
    ax, _ = canvas.on(ax)
    run = len(values) // 4000 + 1
    starts = np.arange(0, len(values) - run + 1, run)
    shown = starts + values[: len(starts) * run].reshape(-1, run).argmax(axis=1)
    if bands is not None and len(bands.grid) == len(values):
        bands = Shade(bands.grid[shown], bands.lower[shown], bands.upper[shown], bands.label)
    labels = [Label("frequency (cycles a step)"), Label("spectral density")]
    ax.set_yscale("log")
    points, view = (frequencies[starts], periodogram[starts]), (values.min() / 100, np.inf)
    return curve(ax, frequencies[shown], values[shown], labels, points, bands, view=view)


def contours(
    ax: Axes | None,
    grid: list[Floats],
    values: Floats,
    labels: list[Label],
    colours: str,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> Figure:
    """Filled contours over the first two axes of ``grid``, with a colour bar.

    Values not ``within`` the limits take the end colours, so that a few cannot flatten the rest.
    """
    if min(values.shape) < 2:
        raise ValueError("contours need two bins along each axis; raise m or narrow the bandwidth")
    ax, figure = canvas.on(ax)
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    low, high = np.clip([least, most], *within)
    locator = require("matplotlib.ticker", "plot").MaxNLocator(12)
    levels = locator.tick_values(*locator.nonsingular(low, high))
    beyond = least < min(low, levels[0]) or most > max(high, levels[-1])
    filled = ax.contourf(
        dates.placed(grid[0], labels[0].unit),
        dates.placed(grid[1], labels[1].unit),
        np.ma.array(values.T, mask=np.isnan(values.T)),
        levels=levels,
        cmap=colours,
        extend="both" if beyond else "neither",
    )
    ax.figure.colorbar(filled, ax=ax).set_label(labels[2].in_seconds, parse_math=False)
    label_axes(ax, labels)
    return figure


def label_axes(ax: Axes, labels: list[Label]) -> None:
    """Label the two axes, once something is drawn on them."""
    dates.label(ax.xaxis, *labels[0])
    dates.label(ax.yaxis, *labels[1])
