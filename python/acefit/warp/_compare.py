"""The shift and scale between two regression curves."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._backend.native import core
from .._backend.threads import job
from .._base import checks
from .._base.checks import Floats, Seed
from .._base.sampling import spread_over
from .._base.warnings import CloseSolutionsWarning, warn
from .._plots import inference
from .._plots.surface import Label
from .._smoothing import units
from . import _arguments
from ._columns import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MIN_ROWS = 20


class CompareSettings(NamedTuple):
    """What the extension needs beside the data."""

    bandwidth: float | None
    fixed: list[float | None]
    max_shift: float
    resamples: int
    seed: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of :func:`compare`: ``m1(x) = offset + scale * m2(x + shift)``.

    Attributes
    ----------
    shift, scale, offset : float
        The estimates, or the values at which they were held. Dates give seconds.
    statistic : float
        The weighted mean squared distance between the two sides, over what noise alone leaves.
    pvalue : float
        The chance of so large a distance if the curves have a common shape.
    bandwidth : float
        The half-width of both smooths.
    stderr : ndarray of shape (3,)
        Of the shift, the scale and the offset; 0 for one that was held.
    correlation : ndarray of shape (3, 3)
        Between the same three.
    """

    shift: float
    scale: float
    offset: float
    statistic: float
    pvalue: float
    bandwidth: float
    stderr: Floats = field(repr=False)
    correlation: Floats = field(repr=False)
    _samples: list[inference.Sample] = field(repr=False)
    _labels: list[Label] = field(repr=False)

    @property
    def covariance(self) -> Floats:
        """Of the shift, the scale and the offset."""
        return self.correlation * np.outer(self.stderr, self.stderr)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw both samples and their smooths, and the second smooth moved onto the first.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        second = self._samples[1]
        moved = second.grid - self.shift, self.offset + self.scale * second.smooth
        title = (
            f"shift {self.shift:.3g}, scale {self.scale:.3g}; common shape: p = {self.pvalue:.3g}"
        )
        return inference.comparison(ax, self._samples, moved, self._labels, title)


def compare(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    shift: Any = None,
    scale: float | None = None,
    offset: Any = None,
    max_shift: Any = None,
    bandwidth: Any = None,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Comparison:
    """Fit ``m1(x) = offset + scale * m2(x + shift)`` to two curves, and test that it holds.

    A positive shift means that the second curve's features come later.

    Parameters
    ----------
    x1, y1, x2, y2 : array_like
        Two independent scatterplots, of at least 20 rows each. They need not share values of x.
    shift, scale, offset : float, optional
        Hold these at a value, rather than estimate them: 0, 1 and 0 test that the curves are equal.
        An estimated scale is not negative.
    max_shift : float, optional
        The largest shift to try, either way. By default, any that overlaps half of a curve.
    bandwidth : float, optional
        The half-width of both smooths. By default the wider cross-validated one, and at most a
        sixth of the range of x.
    n_resamples : int
        For the p-value and the standard errors; at least 39.
    rng : int or numpy.random.Generator, optional
        The seed.
    n_jobs : int, optional
        The number of threads; all cores by default.

    Returns
    -------
    Comparison
        Has ``shift``, ``scale``, ``offset``, ``stderr``, ``pvalue`` and ``plot()``.

    Warns
    -----
    CloseSolutionsWarning
        If the shift is poorly determined, as between straight lines.

    References
    ----------
    Härdle and Marron (1990), *Semiparametric comparison of regression curves*.

    Examples
    --------
    >>> x, noise = np.linspace(0, 6, 500), np.random.default_rng(0).normal(0, 0.1, (2, 500))
    >>> y1, y2 = 2 * np.sin(x + 0.5) + noise[0], np.sin(x) + noise[1]
    >>> found = acefit.warp.compare(x, y1, x, y2, rng=0)
    >>> round(found.shift, 1), round(found.scale, 1)
    (0.5, 2.0)
    """
    rows1, columns1, one = _arguments.scatter(x1, y1, None, "1")
    rows2, columns2, two = _arguments.scatter(x2, y2, None, "2")
    for k, rows in enumerate((rows1, rows2), 1):
        if rows.x.shape[1] != 1:
            raise ValueError(f"x{k} must be one column, but its shape is {rows.x.shape}")
        if len(rows.x) < MIN_ROWS:
            raise ValueError(
                f"x{k} has {len(rows.x)} rows, too few to compare; it needs {MIN_ROWS}"
            )
        if not np.any(rows.y):
            raise ValueError(f"y{k} is constant, so its curve has no shape to compare")
    if columns1.units != columns2.units:
        raise TypeError(f"x1 holds {columns1.units[0]}s, but x2 {columns2.units[0]}s; convert one")
    ratio = one.scale / two.scale
    if not 1e-300 < ratio < 1e300:
        raise ValueError("the scale between y1 and y2 is beyond floating point; rescale one")

    # The engine sees each y centred and scaled; a held offset needs their true zeros.
    shift, scale, offset = map(_held, (shift, scale, offset), ("shift", "scale", "offset"))
    if offset is not None and rows2.y is not None:
        rows2, two = rows2._replace(y=rows2.y + two.offset / two.scale), two._replace(offset=0.0)
    settings = CompareSettings(
        None if bandwidth is None else units.length(bandwidth, "bandwidth", 1e305),
        [
            shift,
            None if scale is None else scale / ratio,
            None if offset is None else (offset - one.offset) / one.scale,
        ],
        math.inf if max_shift is None else units.length(max_shift, "max_shift"),
        checks.integer(n_resamples, "n_resamples", 39, 10**6),
        checks.seed(rng),
    )
    width, fits, unsettled, curves = core.compare_curves(rows1, rows2, settings, job(n_jobs))
    if unsettled:
        warn(
            "the curves hardly determine the shift, so the standard errors are too small; hold it "
            "with shift=, or raise max_shift if that was given",
            CloseSolutionsWarning,
        )
    shifts, scales, offsets, distances = fits.reshape(-1, 4).T
    estimates = np.array([shifts / width, scales, offsets - scales * (two.offset / two.scale)])
    held = [value is not None for value in (shift, scale, offset)]
    covariance = np.cov(np.where(np.c_[held], 0, estimates[:, 1:]))
    spread = np.sqrt(covariance.diagonal())
    correlation = covariance / np.maximum(np.outer(spread, spread), 1e-300)
    np.fill_diagonal(correlation, 1)
    samples = []
    for rows, response, (grid, smooth) in zip((rows1, rows2), (one, two), curves, strict=True):
        shown = spread_over(len(rows.x))
        y, smooth = (
            response.offset + response.scale * v for v in (np.asarray(rows.y)[shown], smooth)
        )
        samples.append(inference.Sample(rows.x[shown, 0], y, grid, smooth))
    return Comparison(
        float(shifts[0]) if shift is None else shift,
        float(scales[0]) * ratio if scale is None else scale,
        one.offset + one.scale * float(estimates[2, 0]) if offset is None else offset,
        float(distances[0] / max(distances[1:].mean(), 1e-30)),
        float(np.mean(distances >= distances[0] - 1e-14 * np.var(np.asarray(rows1.y)))),
        width,
        spread * [width, ratio, one.scale],
        correlation,
        samples,
        [*columns1.labels, Label(name_of(y1, "y"), one.unit)],
    )


def _held(value: Any, name: str) -> float | None:
    if isinstance(value, datetime.timedelta | np.timedelta64):
        value = float(units.read(value, name)[0])
    return None if value is None else checks.number(value, name)
