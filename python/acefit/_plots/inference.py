"""Where a model fails, and how two curves compare."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from . import canvas, dates
from .surface import Label, label_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Misfit(NamedTuple):
    """A smooth less a model at the ``centres``, which are (k, d), with its envelope."""

    centres: Floats
    values: Floats
    lower: Floats
    upper: Floats
    outside: NDArray[np.bool_]


class Sample(NamedTuple):
    """Some rows of a scatterplot, and its smooth."""

    x: Floats
    y: Floats
    grid: Floats
    smooth: Floats


def misfit_curve(
    ax: Axes | None,
    rows: tuple[Floats, Floats, Floats],
    misfit: Misfit,
    labels: list[Label],
    title: str,
) -> Figure:
    """The model over the rows; and below, on a scale of its own, the misfit."""
    ax, figure = canvas.on(ax, (6.4, 5.6))
    order = np.argsort(rows[0], kind="stable")
    x = dates.placed(rows[0][order], labels[0].unit)
    y, fitted = (dates.placed(values[order], labels[1].unit) for values in rows[1:])
    ax.scatter(x, y, **{**canvas.DOTS, "s": 7 if len(x) > 300 else 18})
    # A model that depends on other columns too is no curve in this one.
    steps = np.abs(np.diff(rows[2][order])).sum()
    ax.plot(x, fitted, "-" if steps <= 12 * np.ptp(rows[2]) else ".", markersize=2, label="model")
    ax.set_title(title)
    ax.legend()
    dates.label(ax.yaxis, *labels[1])
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)

    if (cell := ax.get_subplotspec()) is None:
        below = ax.inset_axes((0, -0.45, 1, 0.4), sharex=ax)
    else:
        halves = cell.subgridspec(2, 1)
        ax.set_subplotspec(halves[0])
        below = ax.figure.add_subplot(halves[1], sharex=ax)
    grid = dates.placed(misfit.centres[:, 0], labels[0].unit)
    below.fill_between(
        grid, misfit.lower, misfit.upper, alpha=0.2, linewidth=0, label="95% envelope"
    )
    below.axhline(0, linewidth=1)
    below.plot(grid, misfit.values, color="0.15")
    below.plot(grid[misfit.outside], misfit.values[misfit.outside], "o", color="C3", markersize=4)
    below.set_ylabel("smooth less model")
    below.legend()
    dates.label(below.xaxis, *labels[0])
    return figure


def misfit_map(ax: Axes | None, misfit: Misfit, labels: list[Label], title: str) -> Figure:
    """Each bin over the first two columns, coloured by its misfit beside the envelope's width."""
    ax, figure = canvas.on(ax)
    half = (misfit.upper - misfit.lower) / 2
    size = np.divide(misfit.values, half, out=np.zeros(len(half)), where=half > 0)
    order = np.argsort(np.abs(size))[-20_000:]
    x, y = (dates.placed(misfit.centres[order, j], labels[j].unit) for j in (0, 1))
    reach, rims = (
        max(2.0, np.quantile(np.abs(size), 0.99)),
        np.where(misfit.outside[order], "k", "0.8"),
    )
    area = np.clip(25_000 / len(np.unique(misfit.centres[:, :2], axis=0)), 4, 120)
    dots = ax.scatter(
        x,
        y,
        area,
        size[order],
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        edgecolors=list(rims),
        linewidths=0.6,
    )
    ax.figure.colorbar(dots, ax=ax, label="smooth less model, in half-widths of the envelope")
    ax.set_title(title)
    label_axes(ax, labels)
    return figure


def comparison(
    ax: Axes | None,
    samples: list[Sample],
    moved: tuple[Floats, Floats],
    labels: list[Label],
    title: str,
) -> Figure:
    """Both samples, and the second's smooth ``moved`` onto the first."""
    ax, figure = canvas.on(ax)
    units = [label.unit for label in labels]
    for sample, colour, name in zip(samples, ("C0", "C1"), ("first", "second"), strict=True):
        ax.scatter(
            *map(dates.placed, sample[:2], units), **{**canvas.DOTS, "color": colour, "alpha": 0.25}
        )
        ax.plot(*map(dates.placed, sample[2:], units), color=colour, linewidth=2, label=name)
    ax.plot(*map(dates.placed, moved, units), "--", color="0.15", label="second, moved and scaled")
    ax.set_title(title)
    ax.legend()
    label_axes(ax, labels)
    return figure
