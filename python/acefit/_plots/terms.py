"""A fit's terms side by side: their importances, and their parts in one row's prediction."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Floats
from .._curves.curve import Curve
from .._input.raw_column import Ranks
from . import canvas, levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABEL = 28


def _rows(ax: Axes | None, labels: Sequence[str]) -> tuple[Axes, Figure]:
    """Axes with a row for each label, from the top down."""
    ax, figure = canvas.on(ax, (7, 1.5 + 0.25 * len(labels)))
    ax.set_yticks(range(len(labels)), labels, fontsize=9, **canvas.AS_TYPED)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.grid(axis="x", color="0.92")
    ax.set_axisbelow(True)
    return ax, figure


def importances(
    ax: Axes | None, names: Sequence[str], values: Floats, entangled: Sequence[bool], most: int
) -> Figure:
    """A bar for each of the ``most`` largest, hatched where other columns can reproduce it."""
    order = np.argsort(-values, kind="stable")[:most]
    ax, figure = _rows(ax, [canvas.shortened(names[j], _MAX_LABEL) for j in order])
    bars = ax.barh(range(len(order)), values[order], color="C0")
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
    hatched = [bar for bar, j in zip(bars, order, strict=True) if entangled[j]]
    for bar in hatched:
        bar.set(hatch="////", facecolor="white", edgecolor="C0")
    if hatched:
        ax.legend(hatched[:1], ["hard to tell from\nother columns"], loc="lower right", fontsize=8)
    ax.set_xlim(0, 1.18 * (values.max() or 1))
    ax.set_xlabel("importance: the s.d. of φ")
    ax.locator_params(axis="x", nbins=5)
    if len(order) < len(names):
        ax.set_title(f"The {len(order)} largest of {len(names):,}", fontsize=10)
    return figure


def described(curve: Curve, value: float) -> str:
    """A column with its value in one row, from the number or code that stands for it."""
    spec = curve._spec
    labels = spec.unit.labels if isinstance(spec.unit, Ranks) else spec.levels
    if np.isnan(value):
        text = "missing"
    elif labels:
        text = levels.shown(labels[int(value)], spec.unit) if value < len(labels) else "(unseen)"
    elif spec.unit == "date":
        text = levels.shown(value, "date")
    else:
        text = canvas.number(value) + " s" * (spec.unit == "duration")
    return f"{canvas.shortened(spec.name, _MAX_LABEL)} = {canvas.shortened(text, 20)}"


def waterfall(
    ax: Axes | None,
    labels: Sequence[str],
    terms: Floats,
    most: int,
    title: str,
    predicted: Callable[[Floats], Floats | None],
) -> Figure:
    """Each term starts where the one before ended, the largest first; then comes their sum.

    ``predicted`` turns sums into predictions, for a second axis, or gives None.
    """
    order = np.argsort(-abs(terms), kind="stable")
    order, rest = (order, order[:0]) if len(order) <= most + 1 else (order[:most], order[most:])
    names, steps = [labels[j] for j in order], terms[order]
    if len(rest):
        names, steps = [*names, f"{len(rest):,} other columns"], np.append(steps, terms[rest].sum())
    ends, places = np.cumsum(steps), np.arange(len(steps) + 1)
    ax, figure = _rows(ax, [*names, "sum"])
    widths, starts = np.append(steps, ends[-1]), np.append(ends - steps, 0)
    colours = [*np.where(steps < 0, "C1", "C0"), "0.35"]
    ax.barh(places, widths, 0.7, left=starts, color=colours)
    for place, start, width in zip(places, starts, widths, strict=True):
        right = max(start, start + width), place
        ax.annotate(f"{width:+.3f}", right, (3, 0), textcoords="offset points", va="center", size=8)
    ax.vlines(ends, places[:-1] - 0.35, places[1:] + 0.35, color="0.5", linewidth=0.7)
    ax.axvline(0, color="0.5", linewidth=0.7)
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    span = high - low or 1
    ax.set_xlim(low - 0.05 * span, high + 0.15 * span)
    ax.set_xlabel("sum of φ, where 0 is the average row's")
    ax.locator_params(axis="x", nbins=5)
    ticks = np.array([x for x in ax.get_xticks() if low - 0.05 * span <= x <= high + 0.15 * span])
    if (values := predicted(ticks)) is not None:
        above = ax.secondary_xaxis("top")
        above.set_xticks(ticks, list(map(canvas.number, values)), fontsize=9)
        above.set_xlabel("the prediction at that sum", fontsize=9)
    ax.set_title(canvas.shortened(title, 60), **canvas.AS_TYPED)
    return figure
