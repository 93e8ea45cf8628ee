"""From the caller's arguments to a result, on either engine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import Floats
from ._engine import MAX_DIMS, Engine, Model, Rows
from ._regression import Regression
from ._surface import Density

KERNELS = ("triangle", "quartic", "epanechnikov", "triweight", "uniform")


def fit_density(
    engine: Engine, x: ArrayLike, bandwidth: Any, m: int, kernel: str, weights: ArrayLike | None
) -> Density:
    """The body of ``density``."""
    rows = _rows(x, None, weights)
    model, bandwidths = _model(engine, rows, bandwidth, m, kernel, None)
    volume = math.prod(model.widths)
    if not 1e-305 < volume < 1e305:
        raise ValueError("the density's height is beyond the range of floating point; rescale x")
    model = model._replace(weights=model.weights / model.weights.sum())
    return Density(engine, model, bandwidths, _names(x, rows), scale=1 / volume)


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
    if y is None:
        raise TypeError("y must hold real numbers, not None")
    rows = _rows(x, y, weights)
    assert rows.y is not None
    # A median, so that one wild response does not cost the others their digits.
    few = rows.y[:: len(rows.y) // 1000 + 1]
    offset = float(np.partition(few, len(few) // 2)[len(few) // 2])
    scale = max(float(rows.y.max()) - offset, offset - float(rows.y.min())) or 1.0
    if scale == math.inf:
        raise ValueError("the range of y is beyond floating point; rescale it")
    scaled = rows.y - offset
    scaled /= scale
    # The bands need the rows later, by when the caller may have changed theirs.
    rows = Rows(rows.x.copy(), scaled, rows.weights)
    model, bandwidths = _model(engine, rows, bandwidth, m, kernel, degree)
    name = getattr(y, "name", None)
    names = [*_names(x, rows), name if isinstance(name, str) and name else "y"]
    return Regression(engine, model, bandwidths, names, scale=scale, offset=offset, rows=rows)


def _rows(x: ArrayLike, y: ArrayLike | None, weights: ArrayLike | None) -> Rows:
    points = checks.floats(x, "x")
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not 1 <= points.shape[1] <= MAX_DIMS:
        raise ValueError(
            f"x must have one row for each observation and 1 to {MAX_DIMS} columns, "
            f"but its shape is {points.shape}"
        )
    if not len(points):
        raise ValueError("x has no rows; at least one is needed")
    checks.require_finite(points, "x")
    response = None if y is None else checks.vector(y, "y", len(points))
    if response is not None:
        checks.require_finite(response, "y")
    shares = checks.row_weights(weights, len(points))
    if shares is not None:
        shares = shares / shares.max()
        # Below this, products of weights underflow.
        kept = shares > 1e-150
        if not kept.all():
            points, shares = points[kept], shares[kept]
            response = None if response is None else response[kept]
    return Rows(np.ascontiguousarray(points), response, shares)


def _model(
    engine: Engine, rows: Rows, bandwidth: Any, m: int, kernel: str, degree: int | None
) -> tuple[Model, Floats]:
    m = checks.integer(m, "m", 1, 1000)
    kernel = checks.choice(kernel, "kernel", KERNELS)
    dims = rows.x.shape[1]
    if isinstance(bandwidth, str):
        rule = checks.choice(bandwidth, "bandwidth", ("cv", "bcv") if degree is None else ("cv",))
        given = engine.choose(rows, kernel, rule, degree)
    else:
        given = np.asarray(bandwidth, dtype=object).ravel().tolist()
        if len(given) not in (1, dims):
            raise ValueError(
                f"bandwidth has {len(given)} values; give one, or one for each of {dims} columns"
            )
        given = [checks.number(value, "bandwidth", 0, above=True) for value in given]
    bandwidths = np.full(dims, given)
    if not (bandwidths.min() > 1e-304 and bandwidths.max() < 1e305):
        raise ValueError(f"bandwidth must lie between 1e-304 and 1e305, not {given}; rescale x")
    widths = (bandwidths / m).tolist()
    return Model(*engine.round(rows, widths), widths, kernel, m, degree), bandwidths


def _names(x: object, rows: Rows) -> list[str]:
    """Axis labels: the names of a table's columns, where it has them."""
    dims = rows.x.shape[1]
    names = list(getattr(x, "column_names", getattr(x, "columns", [getattr(x, "name", None)])))
    if len(names) == dims and all(isinstance(name, str) and name for name in names):
        return names
    return ["x"] if dims == 1 else [f"x{axis}" for axis in range(dims)]
