"""What every plot shares: where it is drawn, and how the user's text is shown."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._base.extras import require
from .._base.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

#: Text properties under which a dollar sign or an underscore is only itself.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
DOTS: dict[str, Any] = {"s": 7, "color": "0.55", "alpha": 0.4, "linewidths": 0}


def new_figure(size: tuple[float, float] | None = None) -> Figure:
    """A figure that pyplot knows, so that ``show`` and notebooks display it."""
    figure: Figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return figure


def on(ax: Axes | None, size: tuple[float, float] | None = None) -> tuple[Axes, Figure]:
    """The caller's axes or new ones, with their figure."""
    ax = new_figure(size).subplots() if ax is None else ax
    return ax, ax.figure.figure


def shortened(label: object, most: int) -> str:
    """One line of at most ``most`` characters. The middle goes, since names differ at the ends."""
    text = printable(str(label))
    return text if len(text) <= most else f"{text[: most - most // 2 - 1]}…{text[-(most // 2) :]}"


def number(value: float) -> str:
    """To four significant digits or the nearest whole, with commas unless it could be a year."""
    if 1e3 <= abs(value) < 1e12:
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.0f}"
    return f"{value:.4g}"


def wrapped(label: str, width: int) -> str:
    """At most two lines of ``width``."""
    text = shortened(label, 2 * width)
    space = text.rfind(" ", len(text) - width - 1, width + 1)
    if len(text) > width and space > 0:
        return f"{text[:space]}\n{text[space + 1 :]}"
    return f"{text[:width]}\n{text[width:]}".rstrip("\n")


def label_ticks(axis: Axis, labels: Sequence[object], most: int, width: int, **text: Any) -> None:
    """Label the positions 0, 1, ...; if there are over ``most``, only that many, evenly."""
    count = len(labels)
    places = sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})
    axis.set_ticks(places, [shortened(labels[k], width) for k in places], **AS_TYPED, **text)
