"""Checks of the arguments that the WARP calls share."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base import checks, indexes
from .._base.checks import Floats
from .._base.counts import Counts
from .._smoothing import units
from . import _columns
from ._columns import Columns
from ._engine import Rows

KERNELS = ("triangle", "quartic", "epanechnikov", "triweight", "uniform")


class Response(NamedTuple):
    """The caller's y is ``offset + scale`` times the engine's."""

    offset: float
    scale: float
    unit: str


def rows(x: Any, weights: Any) -> tuple[Rows, Columns]:
    """The rows of positive weight."""
    indexes.warn_if_unequal({"x": x, "weights": weights})
    points, columns = _columns.read(x)
    return _weighted(points, None, weights), columns


def scatter(x: Any, y: Any, weights: Any, suffix: str = "") -> tuple[Rows, Columns, Response]:
    """The same with a response, centred and scaled. ``suffix`` ends the arguments' names."""
    name = f"y{suffix}"
    if y is None:
        raise TypeError(f"{name} must hold real numbers, not None")
    indexes.warn_if_unequal({f"x{suffix}": x, name: y, "weights": weights})
    points, columns = _columns.read(x, f"x{suffix}")
    values, unit = units.vector(y, name, len(points))
    checks.require_finite(values, name)
    live = _weighted(points, values, weights)
    assert live.y is not None
    scaled, offset, scale = standardised(live.y, name)
    return live._replace(y=scaled), columns, Response(offset, scale, unit)


def standardised(y: Floats, name: str) -> tuple[Floats, float, float]:
    """A copy of ``y`` within [-1, 1], and the offset and scale that undo that."""
    # A median, so that one wild response does not cost the others their digits.
    few = y[:: len(y) // 1000 + 1]
    offset = float(np.partition(few, len(few) // 2)[len(few) // 2])
    scale = max(float(y.max()) - offset, offset - float(y.min())) or 1.0
    if scale == math.inf:
        raise ValueError(f"the range of {name} is beyond floating point; rescale it")
    scaled = y - offset
    scaled /= scale
    return scaled, offset, scale


def _weighted(points: Floats, y: Floats | None, weights: Any) -> Rows:
    shares, counts = checks.row_weights(weights, len(points)), isinstance(weights, Counts)
    if shares is not None:
        shares = shares / (1.0 if counts else shares.max())
        # Below this, products of weights underflow.
        kept = shares > 1e-150
        if not kept.all():
            points, y, shares = points[kept], None if y is None else y[kept], shares[kept]
    return Rows(points, y, shares, counts)


def window(m: int, kernel: str) -> tuple[int, str]:
    """The bins in a bandwidth, and the kernel's name."""
    return checks.integer(m, "m", 1, 1000), checks.choice(kernel, "kernel", KERNELS)


def bandwidths(bandwidth: Any, columns: Columns) -> Floats:
    """One half-width for each column, from one for all or one for each."""
    dims = len(columns.names)
    timed = isinstance(bandwidth, np.ndarray | np.generic) and bandwidth.dtype.kind == "m"
    given = list(np.ravel(bandwidth) if timed else np.asarray(bandwidth, dtype=object).ravel())
    if len(given) not in (1, dims):
        raise ValueError(
            f"bandwidth has {len(given)} values; give one, or one for each of {dims} columns"
        )
    given = [units.length(value, "bandwidth") for value in given]
    if not (min(given) > 1e-304 and max(given) < 1e305):
        raise ValueError(f"bandwidth must lie between 1e-304 and 1e305, not {given}; rescale x")
    return np.full(dims, given)
