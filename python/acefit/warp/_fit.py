"""From the caller's arguments to a result, on either engine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._plots.surface import Label
from . import _arguments, _lattice
from ._columns import name_of
from ._engine import Engine, Model
from ._regression import Regression
from ._surface import Density


def fit_density(
    engine: Engine, x: ArrayLike, bandwidth: Any, m: int, kernel: str, weights: ArrayLike | None
) -> Density:
    """The body of ``density``."""
    rows, columns = _arguments.rows(x, weights)
    m, kernel = _arguments.window(m, kernel)
    if isinstance(bandwidth, str):
        rule = checks.choice(bandwidth, "bandwidth", ("cv", "bcv"))
        bandwidth = engine.choose(rows, kernel, rule, None)
    bandwidths = _arguments.bandwidths(bandwidth, columns)
    widths = (bandwidths / m).tolist()
    keys, sums, totals = engine.round(rows, widths)
    volume = math.prod(widths)
    if not 1e-305 < volume < 1e305:
        raise ValueError("the density's height is beyond the range of floating point; rescale x")
    model = Model(keys, sums / sums.sum(), totals, widths, kernel, m, None)
    return Density(engine, model, bandwidths, columns, scale=1 / volume)


def fit_regression(
    engine: Engine,
    x: ArrayLike,
    y: ArrayLike,
    bandwidth: Any,
    m: int,
    kernel: str,
    weights: ArrayLike | None,
    degree: int,
) -> Regression:
    """The body of ``regression``."""
    degree = checks.integer(degree, "degree", 0, 1)
    rows, columns, response = _arguments.scatter(x, y, weights)
    m, kernel = _arguments.window(m, kernel)
    if chosen := isinstance(bandwidth, str):
        rule = checks.choice(bandwidth, "bandwidth", ("cv",))
        bandwidth = engine.choose(rows, kernel, rule, degree)
    bandwidths = _arguments.bandwidths(bandwidth, columns)
    layout = _lattice.layout(rows, bandwidths, m, chosen=chosen)
    # The bands need the rows later, by when the caller may have changed theirs.
    rows = rows._replace(x=rows.x - layout.origins if any(layout.origins) else rows.x.copy())
    widths, spans = list(layout.widths), np.round(bandwidths / layout.widths, 5).tolist()
    return Regression(
        engine,
        Model(*engine.round(rows, widths), widths, kernel, m, degree, spans),
        bandwidths,
        columns,
        response=Label(name_of(y, "y"), response.unit),
        layout=layout,
        scale=response.scale,
        offset=response.offset,
        rows=rows,
    )
