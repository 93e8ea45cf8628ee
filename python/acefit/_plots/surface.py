"""Estimates on a grid, as curves and contours."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.checks import Floats
from .._base.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    names: list[str],
    points: tuple[Floats, Floats] | None = None,
    bands: Shade | None = None,
    *,
    steps: bool = False,
) -> Figure:
    """A line or ``steps``, over ``points`` and ``bands`` if there are any."""
    ax, figure = _labelled(ax, names)
    if points is not None:
        ax.scatter(*points, s=8, color="0.55", alpha=0.5, linewidths=0)
    (line,) = ax.plot(grid, values, linewidth=2, drawstyle="steps-mid" if steps else "default")
    if bands is not None:
        ax.fill_between(
            bands.grid,
            bands.lower,
            bands.upper,
            step="mid" if steps else None,
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
            label=bands.label,
        )
        ax.legend()
    return figure


def contours(
    ax: Axes | None,
    grid: list[Floats],
    values: Floats,
    names: list[str],
    colours: str,
    within: tuple[float, float] = (-np.inf, np.inf),
) -> Figure:
    """Filled contours over the first two axes of ``grid``, with a colour bar.

    Values not ``within`` the limits take the end colours, so that a few cannot flatten the rest.
    """
    if min(values.shape) < 2:
        raise ValueError("contours need two bins along each axis; raise m or narrow the bandwidth")
    ax, figure = _labelled(ax, names)
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    low, high = np.clip([least, most], *within)
    locator = require("matplotlib.ticker", "plot").MaxNLocator(12)
    levels = locator.tick_values(*locator.nonsingular(low, high))
    beyond = least < min(low, levels[0]) or most > max(high, levels[-1])
    filled = ax.contourf(
        grid[0],
        grid[1],
        np.ma.array(values.T, mask=np.isnan(values.T)),
        levels=levels,
        cmap=colours,
        extend="both" if beyond else "neither",
    )
    ax.figure.colorbar(filled, ax=ax).set_label(names[2], parse_math=False)
    return figure


def _labelled(ax: Axes | None, names: list[str]) -> tuple[Axes, Figure]:
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.set_xlabel(names[0], parse_math=False)
    ax.set_ylabel(names[1], parse_math=False)
    return ax, ax.figure.figure
