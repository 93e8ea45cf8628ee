"""A whole fit, one panel a curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _frames
from .._analysis.bootstrap import Bootstrap
from .._checks import Floats
from .._curve import evaluate
from .._result import AceFit
from . import canvas, curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: With theta and the scatter, these fill six rows of six.
MOST_PREDICTORS = 34


def draw(
    fit: AceFit,
    axes: Any,
    columns: Sequence[str | int] | None,
    residuals: bool,
    bands: Bootstrap | None,
    rug: bool,
) -> Figure:
    """As ``AceFit.plot``."""
    rows, responses = fit._glimpse, fit._schema.responses
    if residuals and rows is None:
        raise ValueError(f"this fit has no rows to show residuals of, because {fit._values}")
    if bands is not None and not (
        isinstance(bands, Bootstrap)
        and [b.name for b in bands.bands] == [c.name for c in fit._curves]
    ):
        raise ValueError("bands must be the result of acefit.bootstrap on the same columns")
    shown = [*range(responses), *(responses + j for j in _chosen(fit, columns))]
    panels = _new_axes(len(shown) + (rows is not None)) if axes is None else list(np.ravel(axes))
    if len(panels) < len(shown):
        raise ValueError(f"this plot needs {len(shown)} axes, one a curve, but got {len(panels)}")
    figure: Figure = panels[0].figure.figure
    if axes is None and columns is None and len(shown) < len(fit._curves):
        figure.suptitle(f"The {MOST_PREDICTORS} most important of {len(fit.curves):,} predictors")

    values = None if rows is None else _transformed(fit, rows)
    left = None if values is None else values[:responses].sum(0) - values[responses:].sum(0)
    for ax, j in zip(panels, shown, strict=False):
        own, is_response, partial = fit._curves[j], j < responses, None
        if residuals and values is not None and left is not None:
            partial = values[j] + (-left if is_response else left)
        band = None if bands is None else bands.bands[j]
        seen = None if rows is None else rows[j]
        curve.draw(ax, curve.Panel(own, "C3" if is_response else "C0", seen, partial, band, rug))
        ax.set_xlabel(
            canvas.wrapped(own.name, 30) + curve.remark(own), fontsize=9, **canvas.AS_TYPED
        )
        title = "θ" if is_response else f"φ, s.d. {fit._model.deviations[j]:.2f}"
        ax.set_title(title, fontsize=10)
        ax.tick_params(labelsize=8)
    phis = panels[responses : len(shown)]
    limits = [ax.get_ylim() for ax in phis]
    for ax in phis:
        ax.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
    if values is not None and len(panels) > len(shown):
        _scatter(panels[len(shown)], values[responses:].sum(0), values[:responses].sum(0), fit.r2)
    return figure


def _chosen(fit: AceFit, columns: Sequence[str | int] | None) -> list[int]:
    if columns is None:
        return sorted(np.argsort(-fit.importance, kind="stable")[:MOST_PREDICTORS].tolist())
    wanted = [columns] if isinstance(columns, str | int) else columns
    return [_frames.find(fit.feature_names, column) for column in wanted]


def _new_axes(count: int) -> list[Axes]:
    across = count if count <= 4 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = canvas.new_figure((3.1 * across, 2.8 * down))
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def _transformed(fit: AceFit, rows: Floats) -> Floats:
    columns = [own._spec.column(values) for own, values in zip(fit._curves, rows, strict=True)]
    return evaluate(columns, fit._model.curves)


def _scatter(ax: Axes, total: Floats, theta: Floats, r2: float) -> None:
    ax.scatter(total, theta, **canvas.DOTS)
    ax.axline((0, 0), slope=1, color="C3", linewidth=1)
    ax.set_title(f"θ against Σφ, R² {r2:.3f}", fontsize=10)
    ax.set_xlabel("Σφ", fontsize=9)
    ax.tick_params(labelsize=8)
