"""A whole fit, one panel a curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._backend.protocol import Inference
from .._base.checks import Floats
from .._curves.band import Band, pointwise
from .._curves.curve import Curve, evaluate
from .._input import frames
from . import canvas, curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: With theta and the scatter, these fill six rows of six.
MAX_PREDICTORS = 34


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


def draw(
    fit: FittedCurves,
    axes: Any,
    columns: Sequence[str | int] | None,
    residuals: bool,
    rug: bool,
    bands: Sequence[Band] | bool,
) -> Figure:
    """One panel for each response and chosen predictor, then theta against the sum of phi.

    ``bands`` has one for each curve, or says whether to draw the fit's own.
    """
    rows, responses = fit.rows, fit.responses
    shown = [*range(responses), *(responses + j for j in _chosen(fit, columns))]
    panels = _new_axes(len(shown) + (rows is not None)) if axes is None else list(np.ravel(axes))
    if len(panels) < len(shown):
        raise ValueError(f"this plot needs {len(shown)} axes, one a curve, but got {len(panels)}")
    figure: Figure = panels[0].figure.figure
    if axes is None and columns is None and len(shown) < len(fit.curves):
        count = len(fit.curves) - responses
        figure.suptitle(f"The {MAX_PREDICTORS} most important of {count:,} predictors")

    values = None if rows is None else _transformed(fit, rows)
    left = None if values is None else values[:responses].sum(0) - values[responses:].sum(0)
    for ax, j in zip(panels, shown, strict=False):
        own, is_response, partial = fit.curves[j], j < responses, None
        if residuals and values is not None and left is not None:
            partial = values[j] + (-left if is_response else left)
        known = fit.inference[j].curves if fit.inference else []
        if len(known) > 1:
            curve.draw_value_effects(ax, own)
            own = Curve(own._spec, known[1], False)
        band = None if isinstance(bands, bool) else bands[j]
        if bands is True and known:
            band = pointwise(own._spec, own._nodes, known[-1], 0.95)
        seen = None if rows is None else rows[j]
        curve.draw(ax, curve.Panel(own, "C3" if is_response else "C0", seen, partial, band, rug))
        ax.set_xlabel(
            canvas.wrapped(own.name, 30) + curve.remark(own), fontsize=9, **canvas.AS_TYPED
        )
        title = "θ" if is_response else f"φ, s.d. {fit.deviations[j]:.2f}"
        ax.set_title(title, fontsize=10)
        ax.tick_params(labelsize=8)
    phis = panels[responses : len(shown)]
    limits = [ax.get_ylim() for ax in phis]
    for ax in phis:
        ax.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
    if values is not None and len(panels) > len(shown):
        _scatter(panels[len(shown)], values[responses:].sum(0), values[:responses].sum(0), fit.r2)
    return figure


def _chosen(fit: FittedCurves, columns: Sequence[str | int] | None) -> list[int]:
    if columns is None:
        importance = np.array(fit.deviations[fit.responses :])
        return sorted(np.argsort(-importance, kind="stable")[:MAX_PREDICTORS].tolist())
    wanted = [columns] if isinstance(columns, str | int) else columns
    names = [own.name for own in fit.curves[fit.responses :]]
    return [frames.find(names, column) for column in wanted]


def _new_axes(count: int) -> list[Axes]:
    across = count if count <= 4 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = canvas.new_figure((3.1 * across, 2.8 * down))
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _transformed(fit: FittedCurves, rows: Floats) -> Floats:
    columns = [own._spec.column(values) for own, values in zip(fit.curves, rows, strict=True)]
    return evaluate(columns, [own._nodes for own in fit.curves])


def _scatter(ax: Axes, total: Floats, theta: Floats, r2: float) -> None:
    ax.scatter(total, theta, **canvas.DOTS)
    ax.axline((0, 0), slope=1, color="C3", linewidth=1)
    ax.set_title(f"θ against Σφ, R² {r2:.3f}", fontsize=10)
    ax.set_xlabel("Σφ", fontsize=9)
    ax.tick_params(labelsize=8)
