"""An axis of levels: their names, and how many rows each has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from .._input import raw_column
from . import canvas, scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABEL = 18
#: In points.
_LARGEST_FONT, _SMALLEST_FONT = 8.0, 5.5
#: The width of a broad letter and the height of a line, in font sizes.
_LETTER, _LINE = 0.7, 1.15


def shown(label: raw_column.Label, unit: str = "number") -> str:
    """A level, or a value of a column, as text."""
    if unit == "date":
        return str(np.datetime_as_string(raw_column.restore(np.array([label]), unit), "auto")[0])
    return f"{label:g}" if isinstance(label, float) else str(label)


def _slot(ax: Axes, count: int) -> float:
    """The points across that each of ``count`` levels has."""
    return float(ax.bbox.width) * 72 / ax.figure.dpi / (count + 0.2)


def lies_flat(letters: int, slot: float, font: float = _LARGEST_FONT) -> bool:
    """Whether a label of so many letters fits across a slot of so many points."""
    return (letters * _LETTER + 0.3) * font <= slot


def name(ax: Axes, labels: Sequence[str]) -> None:
    """Label the places 0, 1, ...: flat, upright, in smaller type, or at last only every few."""
    ax.set_xlim(-0.6, len(labels) - 0.4)
    slot = _slot(ax, len(labels))
    font = min(max(slot / _LINE, _SMALLEST_FONT), _LARGEST_FONT)
    places = range(0, len(labels), math.ceil(font * _LINE / slot - 1e-9))
    texts = [canvas.shortened(labels[k], MAX_LABEL) for k in places]
    flat = lies_flat(max(map(len, texts)), slot)
    ax.set_xticks(places, texts, rotation=0 if flat else 90, fontsize=font, **canvas.AS_TYPED)


def count(ax: Axes, shares: Floats, rows: float | None) -> None:
    """Bars along the floor, with each level's rows; or without ``rows``, its share, in writing."""
    heights, slot = 0.9 * scale.FLOOR * shares / shares.max(), _slot(ax, len(shares))
    floor = ax.get_xaxis_transform()
    if slot < _SMALLEST_FONT:
        edges = np.arange(len(shares) + 1) - 0.5
        ax.stairs(heights, edges, fill=True, color="0.85", transform=floor, zorder=0)
        return
    ax.bar(np.arange(len(shares)), heights, color="0.87", transform=floor, zorder=0)
    texts = [_amount(share, rows) for share in shares.tolist()]
    font = min(slot, 6.5)
    turn = 0 if lies_flat(max(map(len, texts)), slot, font) else 90
    style = {**scale.NOTE, "fontsize": font, "rotation": turn, "transform": floor}
    for place, text in enumerate(texts):
        ax.text(place, 0.015, text, ha="center", va="bottom", **style)


def _amount(share: float, rows: float | None) -> str:
    if rows is None:
        return "<0.1%" if 0 < share < 0.001 else f"{share:.{int(share < 0.095)}%}"
    size = share * rows
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size >= 10 * unit:
            return f"{size / unit:.0f}{suffix}"
    return f"{size:.0f}"
