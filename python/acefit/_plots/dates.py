"""Axes that may hold dates or durations, which the numerics know as seconds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import Floats
from .._base.extras import require
from .._input import raw_column
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axis import Axis


def placed(values: Floats, unit: str) -> Any:
    """What to draw for ``values``: dates as dates, with NaN masked, and anything else as it is."""
    if unit != "date":
        return values
    dates, gaps = raw_column.restore(np.nan_to_num(values), unit), np.isnan(values)
    return np.ma.array(dates, mask=gaps) if gaps.any() else dates


def label(axis: Axis, name: str, unit: str) -> None:
    """Name the axis, and give dates ticks that do not run into each other."""
    axis.set_label_text(name + " (seconds)" * (unit == "duration"), **canvas.AS_TYPED)
    if unit == "date":
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
