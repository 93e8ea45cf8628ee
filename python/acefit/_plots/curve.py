"""One transformation in one panel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._backend.protocol import is_number
from .._base.checks import Floats
from .._base.extras import require
from .._curves.band import Band
from .._curves.curve import Curve, evaluate
from .._input import raw_column
from .._input.kinds import Periodic
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUG_ROWS = 400
_LABELLED_LEVELS = 14


class Panel(NamedTuple):
    """A curve, with whatever is drawn around it."""

    curve: Curve
    colour: str
    #: Some rows of the column, and their partial residuals if those are wanted.
    rows: Floats | None
    residuals: Floats | None
    band: Band | None
    rug: bool


def draw(ax: Axes, panel: Panel) -> None:
    """Numbers as a line and levels as points; where there are both, the levels go at the side."""
    nodes = panel.curve._nodes
    levels = int(np.count_nonzero(nodes.shares))
    if len(nodes.knots):
        _numbers(ax, panel)
        if levels:
            ax = ax.inset_axes((1.02, 0, min(0.04 + 0.08 * levels, 0.4), 1), sharey=ax)
            ax.tick_params(left=False, labelleft=False)
    if levels:
        _levels(ax, panel, beside=len(nodes.knots) > 0)


def remark(curve: Curve) -> str:
    """What a reader must know of the panel's x axis."""
    spec = curve._spec
    if any(isinstance(level, str) for level in spec.levels):
        return "\n(in order of score)"
    in_seconds = spec.unit == "duration" or (
        spec.unit == "date" and isinstance(spec.kind, Periodic)
    )
    return "\n(seconds)" * in_seconds


def _numbers(ax: Axes, panel: Panel) -> None:
    curve, spec = panel.curve, panel.curve._spec
    period = spec.kind.period if isinstance(spec.kind, Periodic) else None
    dated = spec.unit == "date" and period is None

    def placed(x: Floats) -> Any:
        return raw_column.restore(x, "date") if dated else x

    knots, values = curve.knots, curve.values
    order = spec.unit.labels if isinstance(spec.unit, raw_column.Ranks) else ()
    if order:
        knots, values = np.arange(float(len(order))), np.array(list(curve.scores.values()))
    if period is not None:
        knots = np.concatenate([[0], knots, [period]])
        values = evaluate([spec.column(knots)], [curve._nodes])[0]
    if panel.rows is not None:
        numbers = is_number(spec.column(panel.rows))
        x = panel.rows[numbers] if period is None else panel.rows[numbers] % period
        if order:
            x = x + np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
        if panel.residuals is not None:
            ax.scatter(placed(x), panel.residuals[numbers], **canvas.DOTS)
        if panel.rug:
            marks = np.sort(x)[:: len(x) // _RUG_ROWS + 1]
            style: dict[str, Any] = {"color": "0.2", "alpha": 0.3, "markeredgewidth": 0.6}
            ax.plot(
                placed(marks), 0 * marks + 0.02, "|", transform=ax.get_xaxis_transform(), **style
            )
    if (band := panel.band) is not None:
        ax.fill_between(
            placed(band.grid), band.lower, band.upper, color=panel.colour, alpha=0.25, linewidth=0
        )
    ax.plot(
        placed(knots),
        values,
        "o-" if 0 < len(order) < 40 or (len(knots) <= 6 and spec.kind != "linear") else "-",
        color=panel.colour,
        linewidth=1.8,
        markersize=4,
    )
    if dated:
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=2, maxticks=5)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif order:
        _name_levels(ax, list(map(_shown("number"), order)), beside=False)
    else:
        ax.locator_params(axis="x", nbins=5)


def _levels(ax: Axes, panel: Panel, *, beside: bool) -> None:
    curve, spec = panel.curve, panel.curve._spec
    scores, seen = curve._nodes.scores, np.flatnonzero(curve._nodes.shares)
    labels: list[object] = [*map(_shown(spec.unit), spec.labels), "missing"]
    order = np.arange(len(seen))
    # Text has no order of its own, so its scores give it one; "missing" stays last.
    if any(isinstance(level, str) for level in spec.levels):
        order = np.lexsort((scores[seen], seen == len(scores) - 1))
    codes, places = seen[order], np.arange(len(seen))

    if panel.rows is not None and panel.residuals is not None:
        at_level = ~is_number(spec.column(panel.rows))
        values = panel.rows[at_level]
        own = values if spec.kind == "categorical" else np.searchsorted(spec.labels, values)
        place = np.zeros(len(scores))
        place[codes] = places
        x = place[np.where(np.isnan(values), -1, own).astype(np.intp)]
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
        ax.scatter(x + jitter, panel.residuals[at_level], **canvas.DOTS)
    if (band := panel.band) is not None:
        known = [band.scores.get(label) for label in spec.labels] + [band.missing]
        lower, upper = np.array([known[code] or (np.nan, np.nan) for code in codes]).T
        ax.vlines(places, lower, upper, color=panel.colour, alpha=0.4, linewidth=3)
    ax.plot(places, scores[codes], "o", color=panel.colour, markersize=5 if len(seen) < 40 else 2)
    _name_levels(ax, [labels[code] for code in codes], beside=beside)


def _name_levels(ax: Axes, shown: list[object], *, beside: bool) -> None:
    """Label the places 0, 1, ... of the x axis."""
    ax.set_xlim(-0.6, len(shown) - 0.4)
    upright = beside or len(shown) * (1 + max(len(str(label)) for label in shown)) > 36
    most = 4 if beside else _LABELLED_LEVELS
    canvas.label_ticks(ax.xaxis, shown, most, 16, rotation=90 * upright, fontsize=8)


def _shown(unit: str) -> Any:
    def show(label: raw_column.Label) -> str:
        if unit == "date":
            return str(
                np.datetime_as_string(raw_column.restore(np.array([label]), unit), "auto")[0]
            )
        return f"{label:g}" if isinstance(label, float) else str(label)

    return show


def draw_value_effects(ax: Axes, curve: Curve) -> None:
    """A curve that jumps at every value, as dots for its trend to be drawn through."""
    dated = curve._spec.unit == "date" and not isinstance(curve.kind, Periodic)
    x = raw_column.restore(curve.knots, "date") if dated else curve.knots
    ax.plot(x, curve.values, ".", color="C0", alpha=0.3, markersize=4, markeredgewidth=0)
