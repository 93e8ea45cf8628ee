"""The smoothers of Breiman and Friedman's section 6.1, and the choice among all of them."""

from __future__ import annotations

import numpy as np

from .. import smoothers
from .._backend.fallback import wrapped
from .._backend.protocol import SmootherSettings
from .._base.checks import Floats
from .._smoothing.result import Sorted
from . import _lines, _supersmoothers
from ._lines import Points

_KERNELS = {"triangle": (1, 1), "epanechnikov": (2, 1), "quartic": (2, 2), "triweight": (2, 3)}


def smooth(
    smoother: SmootherSettings,
    points: Points,
    y: Floats,
    noise: Floats | float = 0.0,
    *,
    in_ace: bool = False,
) -> tuple[Floats, Floats | None]:
    """The smooth, and its spans if they vary. ``noise`` is the variance within cells."""
    cells, noise = points.squares is not None, noise + np.zeros(len(y))
    match smoother:
        case smoothers.SuperSmoother(span=None) if cells:
            return _supersmoothers.cell_blend(points, y, noise, smoother.bass), None
        case smoothers.SuperSmoother(span=None):
            return _supersmoothers.supersmoother(points, y, smoother.bass, in_ace)
        case smoothers.SuperSmoother1982() if smoother.bin_size > 1 and not cells:
            return _supersmoothers.binned_1982(points, y, smoother)
        case smoothers.SuperSmoother1982():
            return _supersmoothers.supersmoother_1982(points, y, noise, smoother)
        case smoothers.Histogram():
            return histogram(points, y, smoother.bins), None
        case smoothers.Kernel():
            return kernel(points, y, smoother), None
    span: float = vars(smoother)["span"]
    windows = _lines.by_weight(points, span) if cells else _lines.by_span(points, span)
    sloped = _lines.resolvable if cells else _lines.above_floor(points.x)
    rule = _lines.flat if isinstance(smoother, smoothers.RunningMean) else sloped
    return _lines.running_line(points, y, windows, rule)[0], None


def scatter(
    x: Floats, y: Floats, weights: Floats | None, smoother: SmootherSettings, _job: object = None
) -> Sorted:
    """One smooth of the rows that have weight, in the order of x."""
    weights = np.ones(len(x)) if weights is None else weights
    x = wrapped(x, smoother.period)
    rows = np.flatnonzero(weights > 0)
    rows = rows[np.argsort(x[rows], kind="stable")]
    points = Points(x[rows], weights[rows] / weights[rows].mean(), smoother.period)
    mean = np.average(y[rows], weights=points.weights)
    fitted, spans = smooth(smoother, points, y[rows] - mean)
    return points.x, fitted + mean, spans, rows


def centred(points: Points) -> Floats:
    """x less its weighted mean."""
    x = points.x - points.x[len(points.x) // 2]
    result: Floats = x - np.average(x, weights=points.weights)
    return result


def line(points: Points, y: Floats) -> Floats:
    """The least-squares line through all the points."""
    x, weights = centred(points), points.weights
    slope = weights @ (x * y) / (weights @ x**2) if x.any() else 0.0
    fit: Floats = np.average(y, weights=weights) + slope * x
    return fit


def histogram(points: Points, y: Floats, bins: int) -> Floats:
    """The mean of each of ``bins`` intervals of equal weight."""
    middles = points.pooled(np.cumsum(points.weights) - points.weights / 2, by_weight=True)
    interval = np.minimum(middles / points.weights.sum() * bins + 1e-9, bins - 1).astype(np.intp)
    return _lines.group_means(np.unique(interval, return_inverse=True)[1], y, points.weights)


def kernel(points: Points, y: Floats, settings: smoothers.Kernel) -> Floats:
    """The polygon through the WARPed Nadaraya-Watson estimate (Härdle and Scott, 2.6 and 2.7)."""
    m, lap = settings.m, np.inf
    width = max((settings.bandwidth or _rule_of_thumb(points)) / m, 1e-200)
    if points.period is not None:
        lap = max(np.floor(points.period / width + 0.5), 2 * m + 1)
        width = points.period / lap
    position = (points.x - points.x[len(y) // 2]) / width
    index = np.floor(position + 0.5 + 1e-9)
    bins, place = np.unique(index, return_inverse=True)
    counts, sums = np.bincount(place, points.weights), np.bincount(place, points.weights * y)
    inner, outer = _KERNELS.get(settings.kernel, (1, 0))

    def estimate(centre: float) -> float:
        apart = abs(bins - centre) % lap
        apart = np.minimum(apart, lap - apart)
        near = apart < m
        heights = (1 - (apart[near] / m) ** inner) ** outer
        return float(heights @ sums[near] / (heights @ counts[near])) if near.any() else np.nan

    left, own, right = (np.array([estimate(b + step) for b in bins])[place] for step in (-1, 0, 1))
    side = np.where(position > index, right, left)
    polygon: Floats = own + abs(position - index) * np.nan_to_num(side - own)
    return polygon


def _rule_of_thumb(points: Points) -> float:
    weights = points.weights
    deviation = np.sqrt(np.average(centred(points) ** 2, weights=weights))
    shares = np.cumsum(weights) / weights.sum()
    lower, upper = points.x[np.searchsorted(shares, [0.25 - 1e-9, 0.75 - 1e-9])]
    spread = min(deviation, (upper - lower) / 1.349) if upper > lower else deviation
    rows = weights.sum() ** 2 / (weights**2 if points.squares is None else points.squares).sum()
    return float(1.5 * spread * rows**-0.2)


def isotonic(values: Floats, weights: Floats, shape: str) -> Floats:
    """The nearest "increasing" or "decreasing" sequence; for "monotone", the nearer of the two."""
    if shape == "decreasing":
        return -isotonic(-values, weights, "increasing")
    if shape == "monotone":
        up, down = (isotonic(values, weights, way) for way in ("increasing", "decreasing"))
        return down if weights @ down**2 > (1 + 1e-9) * (weights @ up**2) else up
    blocks: list[tuple[float, float, int]] = []
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        count = 1
        while blocks and blocks[-1][0] > mean:
            last_mean, last_weight, last_count = blocks.pop()
            mean = (mean * weight + last_mean * last_weight) / (weight + last_weight)
            weight, count = weight + last_weight, count + last_count
        blocks.append((mean, weight, count))
    return np.repeat([block[0] for block in blocks], [block[2] for block in blocks])
