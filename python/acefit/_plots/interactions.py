"""The interaction of two columns, and the ranking of pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._base.checks import Floats
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PAIRS = 12
#: A cell with fewer observations is drawn, but does not stretch the scale of colours.
_MIN_SCALE_OBSERVATIONS = 10


def table(
    ax: Axes | None,
    names: Sequence[str],
    labels: Sequence[Sequence[str]],
    effects: Floats,
    observations: Floats,
    title: str,
) -> Figure:
    """A heat map with the first column across. Empty cells are grey."""
    ax, figure = canvas.on(ax, (6.4, 4.8))
    solid = effects[observations >= min(_MIN_SCALE_OBSERVATIONS, observations.max())]
    reach = float(abs(solid).max()) or 1.0
    ax.set_facecolor("0.8")
    image = ax.imshow(effects.T, cmap="RdBu_r", vmin=-reach, vmax=reach, origin="lower")
    ax.set_aspect("auto")
    ax.figure.colorbar(image, ax=ax, label="mean residual beyond the main effects")
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    canvas.label_ticks(ax.xaxis, labels[0], 16, 24, fontsize=8, **slanted)
    canvas.label_ticks(ax.yaxis, labels[1], 16, 24, fontsize=8)
    ax.set_xlabel(canvas.shortened(names[0], 40), **canvas.AS_TYPED)
    ax.set_ylabel(canvas.shortened(names[1], 40), **canvas.AS_TYPED)
    ax.set_title(title, fontsize=10)
    return figure


def ranking(
    ax: Axes, pairs: Sequence[Sequence[str]], gains: list[float], significant: list[bool]
) -> None:
    """A bar for each pair, from the top down."""
    colours = ["C3" if flag else "0.7" for flag in significant]
    ax.barh(range(len(gains)), gains, color=colours)
    labels = [" : ".join(canvas.shortened(name, 16) for name in pair) for pair in pairs]
    canvas.label_ticks(ax.yaxis, labels, MAX_PAIRS, 40, fontsize=8)
    ax.set(xlabel="gain in R²", ylim=(len(gains) - 0.5, -0.5))
    ax.locator_params(axis="x", nbins=4)
    ax.set_title("strongest pairs; red if p < 0.05", fontsize=10)
