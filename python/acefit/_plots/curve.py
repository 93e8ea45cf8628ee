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
from . import canvas, dates, levels, scale
from .scale import Extent, Limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RUG_ROWS = 400


class Panel(NamedTuple):
    """A curve, with whatever is drawn around it."""

    curve: Curve
    colour: str
    #: Some rows of the column, and their partial residuals if those are wanted.
    rows: Floats | None
    residuals: Floats | None
    band: Band | None
    rug: bool
    #: How many rows the levels' shares are shares of; None if they are shares of weight.
    total: float | None = None
    #: If ``curve`` is a trend, the curve that it runs through, which jumps at every value.
    value_effects: Curve | None = None


def extent(panel: Panel) -> Extent:
    """The heights that the panel needs."""
    nodes, band = panel.curve._nodes, panel.band
    seen = nodes.shares > 0
    values, shares = nodes.scores[seen], nodes.shares[seen]
    drawn = [values]
    if len(nodes.knots):
        numbers, (start, end) = _typical_numbers(panel), _window(panel)
        each = max(1 - shares.sum(), 1e-9) / len(numbers)
        values = np.append(values, _at(panel.curve, np.clip(numbers, start, end)))
        shares = np.append(shares, np.full(len(numbers), each))
        drawn.append(_visible(panel)[1])
        if (effects := panel.value_effects) is not None:
            drawn.append(effects.values[(effects.knots >= start) & (effects.knots <= end)])
        if band is not None and len(band.grid):
            inside = np.clip(band.grid, start, end)
            drawn += [np.interp(inside, band.grid, edge) for edge in (band.lower, band.upper)]
    if band is not None:
        drawn.append(np.ravel([*band.scores.values(), *filter(None, [band.missing])]))
    low, high = scale.bulk_of(values, shares)
    if panel.curve._is_response and len(nodes.knots):
        # Theta shares its scale with no other curve, so its line can always be shown whole.
        low, high = min(low, drawn[1].min()), max(high, drawn[1].max())
    if panel.residuals is not None:
        drawn.append(panel.residuals)
        least, most = scale.bulk_of(panel.residuals, np.ones(len(panel.residuals)))
        low, high = min(low, least), max(high, most)
    heights = np.concatenate([*drawn, [low, high]])
    return Extent((low, high), (float(np.nanmin(heights)), float(np.nanmax(heights))))


def draw(ax: Axes, panel: Panel, limits: Limits) -> None:
    """Numbers as a line and levels as points; where there are both, the levels go at the side."""
    nodes = panel.curve._nodes
    count = int(np.count_nonzero(nodes.shares))
    scale.apply(ax, limits, floor=panel.rug)
    ax.tick_params(labelsize=8)
    ax.grid(axis="y", color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    if len(nodes.knots):
        _numbers(ax, panel, limits)
        if count:
            ax = ax.inset_axes((1.02, 0, min(0.04 + 0.08 * count, 0.4), 1), sharey=ax)
            ax.tick_params(left=False, labelleft=False)
    if count:
        _levels(ax, panel, limits)


def remark(curve: Curve) -> str:
    """What a reader must know of the panel's x axis."""
    spec = curve._spec
    if any(isinstance(level, str) for level in spec.levels):
        return "\n(in order of score)"
    in_seconds = spec.unit == "duration" or (
        spec.unit == "date" and isinstance(spec.kind, Periodic)
    )
    return "\n(seconds)" * in_seconds


def room_below(curve: Curve) -> float:
    """About the inches that upright labels and a remark take, under a panel of the usual width."""
    labels = [levels.shown(label, curve._spec.unit) for label in list(curve.scores)[:100]]
    labels += ["missing"] * (curve.missing is not None)
    letters = min(max(map(len, labels), default=0), levels.MAX_LABEL)
    flat = not len(curve.knots) and levels.lies_flat(letters, 170 / len(labels))
    return 0.065 * max(letters - 2, 0) * (not flat) + 0.15 * bool(remark(curve))


def _at(curve: Curve, x: Floats) -> Floats:
    """The line at ``x``, even where that is a special code."""
    column = curve._spec.column(x)._replace(special=())
    nodes = curve._nodes._replace(scores=np.zeros(1), shares=np.zeros(1))
    values: Floats = evaluate([column], [nodes])[0]
    return values


def _typical_numbers(panel: Panel) -> Floats:
    """The rows that hold numbers. Without any, the knots stand in: they lie where the rows did."""
    spec, rows = panel.curve._spec, panel.rows
    numbers = np.empty(0) if rows is None else rows[is_number(spec.column(rows))]
    if isinstance(spec.kind, Periodic):
        numbers = numbers % spec.kind.period
    return numbers if len(numbers) else (panel.value_effects or panel.curve).knots


def _window(panel: Panel) -> Limits:
    """The stretch of the column that is shown."""
    spec = panel.curve._spec
    if isinstance(spec.kind, Periodic):
        return 0.0, spec.kind.period
    if isinstance(spec.unit, raw_column.Ranks):
        return 0.0, len(spec.unit.labels) - 1.0
    return scale.horizontal(panel.curve.knots, _typical_numbers(panel))


def _visible(panel: Panel) -> tuple[Floats, Floats]:
    """The corners of the line within the window."""
    x = np.unique(np.clip(np.append(panel.curve.knots, window := _window(panel)), *window))
    return x, _at(panel.curve, x)


def _numbers(ax: Axes, panel: Panel, limits: Limits) -> None:
    curve, spec = panel.curve, panel.curve._spec
    periodic = isinstance(spec.kind, Periodic)
    unit = "date" if spec.unit == "date" and not periodic else "number"
    order = spec.unit.labels if isinstance(spec.unit, raw_column.Ranks) else ()

    def placed(x: Floats) -> Any:
        return dates.placed(x, unit)

    corners, heights = _visible(panel)
    knots, values = (corners, heights) if periodic else (curve.knots, curve.values)
    if order:
        knots, values = np.arange(float(len(order))), np.array(list(curve.scores.values()))
        levels.name(ax, list(map(levels.shown, order)))
    else:
        _number_axis(ax, knots, _window(panel), unit)
    if panel.rows is not None and (numbers := is_number(spec.column(panel.rows))).any():
        x = _typical_numbers(panel)
        if panel.rug and order:
            shares = np.bincount(x.astype(np.intp), minlength=len(order)) / len(numbers)
            levels.count(ax, shares, panel.total if panel.total == len(numbers) else None)
        elif panel.rug:
            marks = np.sort(x)[:: len(x) // _RUG_ROWS + 1]
            style: dict[str, Any] = {"color": "0.2", "alpha": 0.3, "markeredgewidth": 0.6}
            floor = ax.get_xaxis_transform()
            ax.plot(placed(marks), np.full(len(marks), 0.02), "|", transform=floor, **style)
        if panel.residuals is not None:
            x = x + _jitter(len(x)) if order else x
            ax.scatter(placed(x), panel.residuals[numbers], **canvas.DOTS)
    if (effects := panel.value_effects) is not None:
        dots: dict[str, Any] = {"alpha": 0.4, "markersize": 4, "markeredgewidth": 0}
        ax.plot(placed(effects.knots), effects.values, ".", color=panel.colour, **dots)
    if (band := panel.band) is not None:
        ax.fill_between(
            placed(band.grid), band.lower, band.upper, color=panel.colour, alpha=0.25, linewidth=0
        )
    peaks = np.unique([heights.argmin(), heights.argmax()])
    scale.mark_outside(ax, placed(corners[peaks]), heights[peaks], limits, panel.colour)
    ax.plot(
        placed(knots),
        values,
        "o-" if 0 < len(order) < 40 or (len(knots) <= 6 and spec.kind != "linear") else "-",
        color=panel.colour,
        linewidth=1.8,
        markersize=4,
    )


def _number_axis(ax: Axes, knots: Floats, window: Limits, unit: str) -> None:
    """Set the limits and ticks, and say where a curve that runs out of the window ends."""
    start, end = window
    if unit == "date":
        library = require("matplotlib.dates", "plot")
        ax.xaxis.axis_date()
        locator = library.AutoDateLocator(minticks=2, maxticks=5)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(library.ConciseDateFormatter(locator))
    else:
        whole = end - start >= 2 and bool((knots % 1 == 0).all())
        ax.locator_params(axis="x", nbins=5, integer=whole, steps=[1, 2, 5, 10])
    cut, margin = (start > knots[0], end < knots[-1]), 0.04 * (end - start)
    if margin:
        ends = np.array([start - margin * (not cut[0]), end + margin * (not cut[1])])
        ax.set_xlim(*dates.placed(ends, unit))
    for side in np.flatnonzero(cut).tolist():
        last = float(knots[-side])
        text = levels.shown(last, unit)[:10] if unit == "date" else canvas.number(last)
        text, align = (f"to {text} →", "right") if side else (f"← to {text}", "left")
        ax.text(0.01 + 0.98 * side, 0.06, text, ha=align, transform=ax.transAxes, **scale.NOTE)


def _jitter(count: int) -> Floats:
    return np.random.default_rng(0).uniform(-0.25, 0.25, count)


def _levels(ax: Axes, panel: Panel, limits: Limits) -> None:
    curve, spec = panel.curve, panel.curve._spec
    scores, seen = curve._nodes.scores, np.flatnonzero(curve._nodes.shares)
    labels = [*(levels.shown(label, spec.unit) for label in spec.labels), "missing"]
    order = np.arange(len(seen))
    # Text has no order of its own, so its scores give it one; "missing" stays last.
    if any(isinstance(level, str) for level in spec.levels):
        order = np.lexsort((scores[seen], seen == len(scores) - 1))
    codes, places = seen[order], np.arange(len(seen))
    levels.name(ax, [labels[code] for code in codes])
    if panel.rug:
        levels.count(ax, curve._nodes.shares[codes], panel.total)

    if panel.rows is not None and panel.residuals is not None:
        at_level = ~is_number(spec.column(panel.rows))
        values = panel.rows[at_level]
        own = values if spec.kind == "categorical" else np.searchsorted(spec.labels, values)
        place = np.zeros(len(scores))
        place[codes] = places
        x = place[np.where(np.isnan(values), -1, own).astype(np.intp)]
        ax.scatter(x + _jitter(len(x)), panel.residuals[at_level], **canvas.DOTS)
    if (band := panel.band) is not None:
        known = [band.scores.get(label) for label in spec.labels] + [band.missing]
        ends = np.array([known[code] or (np.nan, np.nan) for code in codes])
        lower, upper = np.clip(ends, *limits).T
        ax.vlines(
            places, lower, upper, color=panel.colour, alpha=0.4, linewidth=min(100 / len(seen), 3)
        )
    scale.mark_outside(ax, places, scores[codes], limits, panel.colour)
    # A score under the limits would otherwise land among the counts.
    shown = np.where(scores[codes] < limits[0], np.nan, scores[codes])
    size = 5 if len(seen) < 16 else 3.5 if len(seen) < 40 else 2
    ax.plot(places, shown, "o", color=panel.colour, markersize=size)
