"""WARPing (Härdle and Scott 1992) in plain Python: the twin of :mod:`acefit.warp`."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Floats
from ..warp import Density, Regression
from ..warp._engine import MAX_DIMS, Axes, Model, Numbers, Options, Resampling, Rows
from ..warp._fit import fit_density, fit_regression
from . import _warp_bands, _warp_bandwidth
from ._warp_sums import FARTHEST, bin_numbers, estimate, group, nodes_of

__all__ = ["density", "regression"]


def density(
    x: ArrayLike,
    *,
    bandwidth: str | ArrayLike = "cv",
    m: int = 5,
    kernel: str = "quartic",
    weights: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> Density:
    """The twin of :func:`acefit.warp.density`; ``n_jobs`` has no effect."""
    return fit_density(_Plain(), x, bandwidth, m, kernel, weights)


def regression(
    x: ArrayLike,
    y: ArrayLike,
    *,
    bandwidth: str | ArrayLike = "cv",
    m: int = 5,
    kernel: str = "quartic",
    weights: ArrayLike | None = None,
    degree: int = 0,
    n_jobs: int | None = None,
) -> Regression:
    """The twin of :func:`acefit.warp.regression` by least squares; ``n_jobs`` has no effect."""
    return fit_regression(_Plain(), x, y, bandwidth, weights, Options(m, kernel, degree))


class _Plain:
    """The steps of ``acefit.warp._engine.Engine``."""

    n_jobs = 1

    def choose(self, rows: Rows, kernel: str, rule: str, degree: int | None) -> list[float]:
        return _warp_bandwidth.choose(_written_out(rows), kernel, rule, degree)

    def round(self, rows: Rows, widths: list[float]) -> tuple[Numbers, Floats, Floats]:
        """Section 2.1: the rounded points are each bin's count and its sum of responses."""
        keys, bin_of = group(bin_numbers(rows.x, widths))
        if np.abs(keys).max() == FARTHEST:
            raise ValueError(
                "the bandwidth is too small for the magnitude of x; widen it, centre x or drop "
                "the outlier"
            )
        weights = np.ones(len(rows.x)) if rows.weights is None else rows.weights
        totals = np.zeros(0) if rows.y is None else np.bincount(bin_of, weights * rows.y)
        keys = np.pad(keys, [(0, 0), (0, MAX_DIMS - len(widths))])
        return keys, np.asarray(np.bincount(bin_of, weights), float), np.asarray(totals, float)

    def axes(self, model: Model) -> Axes | None:
        """Even axes if they fit; failing that, only the stretches within reach of the data."""
        reach = math.ceil(max(model.spans))
        margin = reach if model.degree is None else int(min(model.spans) > 1)
        most = 2**22 if model.degree else 2**24
        used = [np.unique(model.keys[:, axis]) for axis in range(len(model.widths))]
        ends = [(int(numbers[0]) - margin, int(numbers[-1]) + margin) for numbers in used]
        lengths = [high - low + 1 for low, high in ends]
        thrifty = all(n <= max(2**18, 8 * len(u)) for n, u in zip(lengths, used, strict=True))
        if thrifty and math.prod(lengths) <= most:
            return [np.arange(low, high + 1, dtype=np.int64) for low, high in ends]
        around = np.arange(-reach, reach + 1)
        axes = [
            np.unique(np.clip(u[:, None] + around, *end)) for u, end in zip(used, ends, strict=True)
        ]
        return axes if math.prod(map(len, axes)) <= most else None

    def on_grid(self, model: Model, axes: Axes, slope: int | None) -> Floats:
        """Formula (WARP), and (2.7) for a regression."""
        return estimate(model, nodes_of(axes), slope)

    def at_points(
        self,
        model: Model,
        points: Floats,
        polygon: bool,
        slope: int | None,
        known: tuple[Axes, Floats] | None,
    ) -> Floats:
        """The step function (2.5), or the polygon (2.6) through the nodes that have a value."""
        if not polygon:
            return estimate(model, bin_numbers(points, model.widths), slope)
        below = bin_numbers(points, model.widths, edges=0.0)
        with np.errstate(over="ignore"):
            past = np.clip(points / model.widths - below, 0, 1)
        total, covered = np.zeros(len(points)), np.zeros(len(points))
        for corner in itertools.product((0, 1), repeat=len(model.widths)):
            share = np.where(corner, past, 1 - past).prod(axis=1)
            values = estimate(model, below + corner, slope)
            usable = (share > 1e-12) & ~np.isnan(values)
            total[usable] += share[usable] * values[usable]
            covered[usable] += share[usable]
        return total / np.where(covered > 0, covered, np.nan)

    def bands(self, rows: Rows, model: Model, axes: Axes, resampling: Resampling) -> Floats:
        return _warp_bands.bands(_written_out(rows), model, nodes_of(axes), resampling).ravel()


def _written_out(rows: Rows) -> Rows:
    """What counts mean: each row, as often as it was counted."""
    if not rows.counts:
        return rows
    source = np.repeat(np.arange(len(rows.x)), np.asarray(rows.weights, np.intp))
    return Rows(rows.x[source], None if rows.y is None else rows.y[source], None)
