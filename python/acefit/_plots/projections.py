"""Models made of projections: for each, what y does along it and what it is made of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import Floats
from .._curves.curve import Curve
from .._curves.design import level_name
from .._curves.projection import Projected
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_BARS = 12


def draw(
    axes: Any,
    model: Projected,
    titles: list[str],
    curves: list[Curve] | None,
    heights: Floats | None,
    margins: Floats | None = None,
) -> Figure:
    """One column of two panels for each projection.

    ``heights`` are scattered against each projection of the model's rows. ``margins`` are the
    half-widths of intervals about the direction's entries.
    """
    count = len(model.projections)
    if axes is None:
        axes = canvas.new_figure((1.4 + 3.4 * count, 6.2)).subplots(2, count)
    if np.size(axes) != 2 * count:
        raise ValueError(f"this plot needs axes of shape (2, {count}), but got {np.size(axes)}")
    above, below = np.reshape(axes, (2, count))
    spreads = np.array(model.spreads)
    for k, (projection, ax) in enumerate(zip(model.projections, above, strict=True)):
        if heights is not None and model.plot_rows is not None:
            ax.scatter(projection.in_units(model.plot_rows[k + 1]), heights[k], **canvas.DOTS)
        if curves is not None:
            ax.plot(curves[k].knots, curves[k].values, color="C0", linewidth=1.8)
        ax.set_title(titles[k], fontsize=10)
        ax.set_xlabel("X @ estimate" if margins is not None else f"projection {k + 1}", fontsize=9)
        ax.locator_params(axis="x", nbins=4)
        ax.tick_params(labelsize=8)
        bars = projection.direction * spreads
        if margins is None:
            _bars(below[k], model.feature_names, bars / (abs(bars).max() or 1), None)
        else:
            _bars(below[k], model.feature_names, bars, margins * spreads)
    limits = np.array([ax.get_ylim() for ax in above])
    response = model.schema.specs[0]
    for ax in above:
        ax.set_ylim(limits.min(), limits.max())
        if curves is None and len(response.levels) > 2:
            names = [level_name(response, level) for level in range(len(response.levels))]
            canvas.label_ticks(ax.yaxis, names, _MAX_BARS, 14, fontsize=8)
    above[0].set_ylabel(canvas.shortened(response.name, 30), fontsize=9, **canvas.AS_TYPED)
    figure: Figure = above[0].figure.figure
    return figure


def _bars(ax: Axes, names: list[str], values: Floats, margins: Floats | None) -> None:
    """The largest values, in the order of the features."""
    shown = np.sort(np.argsort(-abs(values), kind="stable")[:_MAX_BARS])
    errors = None if margins is None else margins[shown]
    ax.barh(range(len(shown)), values[shown], xerr=errors, color="C0", alpha=0.7)
    ax.axvline(0, color="0.3", linewidth=0.8)
    canvas.label_ticks(ax.yaxis, [names[j] for j in shown], _MAX_BARS, 22, fontsize=8)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    what = "relative loading per s.d." if margins is None else "mean effect per s.d."
    ax.set_xlabel(what + f" ({_MAX_BARS} largest)" * (len(shown) < len(names)), fontsize=9)
    ax.tick_params(labelsize=8)
