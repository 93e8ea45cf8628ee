"""A whole fit, one panel a curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._backend.protocol import Inference
from .._base.checks import Floats
from .._curves.band import Band, pointwise
from .._curves.concurvity import MAX_CONCURVITY
from .._curves.curve import Curve, evaluate
from .._input import frames
from . import canvas, curve, scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: With theta and the scatter, these fill six rows of six.
MAX_PREDICTORS = 34
#: More predictors than this are drawn from the most important down.
MAX_IN_TABLE_ORDER = 8
#: In inches, with labels that lie flat.
PANEL_SIZE = (3.3, 2.6)


class FittedCurves(NamedTuple):
    """What the picture of a fit shows. Each list has the responses first."""

    curves: list[Curve]
    responses: int
    #: Each curve's standard deviation.
    deviations: list[float]
    r2: float
    #: Some rows of the table, one row of the array a column; None if there are none.
    rows: Floats | None
    #: Empty if the fit has no bands or trends of its own.
    inference: Sequence[Inference]
    #: How many rows the levels' shares are shares of; None if they are shares of weight.
    total: float | None = None
    #: False for a model on a link scale, of which only the predictors' curves are drawn.
    has_theta: bool = True


def draw(
    fit: FittedCurves,
    axes: Any,
    columns: Sequence[str | int] | None,
    residuals: bool,
    rug: bool,
    bands: Sequence[Band] | bool,
    sharey: bool = True,
) -> Figure:
    """One panel for each response and chosen predictor, then theta against the sum of phi.

    ``bands`` has one for each curve, or says whether to draw the fit's own.
    """
    responses, predictors = fit.responses, len(fit.curves) - fit.responses
    thetas = list(range(responses if fit.has_theta else 0))
    ranked = axes is None and predictors > MAX_IN_TABLE_ORDER
    phis = [responses + j for j in chosen(fit, columns, ranked=ranked)]
    shown = thetas + phis
    values = _transformed(fit, fit.rows) if thetas and fit.rows is not None else None
    if not shown:
        raise ValueError("columns is empty; name at least one predictor")
    if axes is None:
        room = [curve.room_below(fit.curves[j]) for j in shown]
        places = _new_axes(room + [0.0] * (values is not None))
    else:
        places = list(np.ravel(axes))
    if len(places) < len(shown):
        raise ValueError(f"this plot needs {len(shown)} axes, one a curve, but got {len(places)}")
    figure: Figure = places[0].figure.figure
    if axes is None and columns is None and len(phis) < predictors:
        figure.suptitle(f"The {MAX_PREDICTORS} most important of {predictors:,} predictors")

    panels = {j: _panel(fit, j, values if residuals else None, rug, bands) for j in shown}
    extents = {j: curve.extent(panel) for j, panel in panels.items()}
    for ax, j in zip(places, shown, strict=False):
        peers = phis if sharey and j >= responses else [j]
        curve.draw(ax, panels[j], scale.vertical([extents[k] for k in peers]))
        _label(ax, fit, j)
    if values is not None and len(places) > len(shown):
        _scatter(places[len(shown)], values[responses:].sum(0), values[:responses].sum(0), fit.r2)
    return figure


def chosen(fit: FittedCurves, columns: Sequence[str | int] | None, *, ranked: bool) -> list[int]:
    """The predictors to draw: those asked for, or the most important, by rank or table order."""
    if columns is None:
        importance = np.array(fit.deviations[fit.responses :])
        best: list[int] = np.argsort(-importance, kind="stable")[:MAX_PREDICTORS].tolist()
        return best if ranked else sorted(best)
    wanted = [columns] if isinstance(columns, str | int) else columns
    names = [own.name for own in fit.curves[fit.responses :]]
    return [frames.find(names, column) for column in wanted]


def _panel(
    fit: FittedCurves, j: int, values: Floats | None, rug: bool, bands: Sequence[Band] | bool
) -> curve.Panel:
    """With the transformed rows as ``values``, it has partial residuals."""
    own, is_response, partial, effects = fit.curves[j], j < fit.responses, None, None
    if values is not None:
        left = values[: fit.responses].sum(0) - values[fit.responses :].sum(0)
        partial = values[j] + (-left if is_response else left)
    known = fit.inference[j].curves if fit.inference else []
    if len(known) > 1:
        own, effects = Curve(own._spec, known[1], False), own
    band = None if isinstance(bands, bool) else bands[j]
    if bands is True and known:
        band = pointwise(own._spec, own._nodes, known[-1], 0.95)
    rows, colour = None if fit.rows is None else fit.rows[j], "C3" if is_response else "C0"
    return curve.Panel(own, colour, rows, partial, band, rug, fit.total, effects)


def _label(ax: Axes, fit: FittedCurves, j: int) -> None:
    own, name = fit.curves[j], canvas.shortened(fit.curves[j].name, 20)
    ax.set_xlabel(canvas.wrapped(own.name, 30) + curve.remark(own), fontsize=9, **canvas.AS_TYPED)
    title = f"θ({name})" if j < fit.responses else f"φ({name}), s.d. {fit.deviations[j]:.2f}"
    ax.set_title(title, fontsize=9, **canvas.AS_TYPED)
    if fit.inference and j >= fit.responses and fit.inference[j].concurvity > MAX_CONCURVITY:
        style = {**scale.NOTE, "color": "#a34a00", "transform": ax.transAxes}
        ax.text(0.02, 0.89, "hard to tell from other columns", va="top", **style)


def _new_axes(room: list[float]) -> list[Axes]:
    """A grid that is tall enough for each panel to have this much ``room`` under it, in inches."""
    count = len(room)
    across = count if count <= 4 else math.ceil(math.sqrt(count))
    heights = [PANEL_SIZE[1] + max(room[k : k + across]) for k in range(0, count, across)]
    figure = canvas.new_figure((PANEL_SIZE[0] * across, sum(heights)))
    # Labels are fitted to a panel's width before the layout runs, so start near its result.
    grid = figure.add_gridspec(len(heights), across)
    figure.subplotpars.update(left=0.15 / across, right=1 - 0.05 / across, wspace=0.25)
    return [figure.add_subplot(grid[k]) for k in range(count)]


def _transformed(fit: FittedCurves, rows: Floats) -> Floats:
    columns = [own._spec.column(values) for own, values in zip(fit.curves, rows, strict=True)]
    return evaluate(columns, [own._nodes for own in fit.curves])


def _scatter(ax: Axes, total: Floats, theta: Floats, r2: float) -> None:
    ax.scatter(total, theta, **canvas.DOTS)
    ax.axline((0, 0), slope=1, color="C3", linewidth=1)
    ax.set_title(f"θ against Σφ, R² {r2:.3f}", fontsize=9)
    ax.set_xlabel("Σφ", fontsize=9)
    ax.tick_params(labelsize=8)
