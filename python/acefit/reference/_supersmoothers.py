"""The three smoothers that choose their own span."""

from __future__ import annotations

import numpy as np

from .._base.checks import Floats
from ..smoothers import SuperSmoother1982
from . import _lines
from ._lines import Points, running_line

#: In single precision, as R has them.
SHORT, MIDDLE, LONG = (float(np.float32(span)) for span in (0.05, 0.2, 0.5))
#: The least value of one less a point's influence; below it a residual is only rounding error.
MIN_FREEDOM = 1e-6


def supersmoother(points: Points, y: Floats, bass: float, in_ace: bool) -> tuple[Floats, Floats]:
    """Friedman (1984), A variable span smoother. Returns the smooth and its spans."""
    rule = _lines.above_floor(points.x)
    windows = {span: _lines.by_span(points, span) for span in (SHORT, MIDDLE, LONG)}

    def smooth(values: Floats, span: float) -> Floats:
        return running_line(points, values, windows[span], rule)[0]

    # 1. Running lines at three spans, and 2. the smooths of their leave-one-out residuals.
    fits, errors = {}, {}
    for span in windows:
        fits[span], influence = running_line(points, y, windows[span], rule)
        errors[span] = smooth(abs(y - fits[span]) / np.maximum(1 - influence, MIN_FREEDOM), MIDDLE)

    # The span with the least error; the shorter one where only rounding could tell them apart.
    near = 1e-11 * np.sqrt(np.average(y**2, weights=points.weights))
    best, least = np.full(len(y), SHORT), errors[SHORT]
    for span in (MIDDLE, LONG):
        better = errors[span] < least - near
        best, least = np.where(better, span, best), np.where(better, errors[span], least)

    # 3. The bass pulls it toward the longest. Inside ACE it does so even where the errors' lines
    # dip below zero, as in acepack; a span that will leave the window is capped, to spare its sums.
    if bass > 0:
        usable = (least > near) | (in_ace & (abs(errors[LONG]) > near))
        pulled = usable & (least < errors[LONG] - near)
        ratio = np.clip(least[pulled] / errors[LONG][pulled], 1e-7, 1e12)
        best[pulled] += (LONG - best[pulled]) * ratio ** (10 - bass)
        last = np.inf if points.period else points.x[windows[MIDDLE][-1].start]
        best = np.where(points.x <= last, np.minimum(best, 1e8), best)

    # 4. Smooth the spans, 5. interpolate between the fits, and 6. smooth once more.
    spans = np.clip(smooth(best, MIDDLE), SHORT, LONG)
    longer = (spans - MIDDLE) / (LONG - MIDDLE) * (fits[LONG] - fits[MIDDLE])
    shorter = (MIDDLE - spans) / (MIDDLE - SHORT) * (fits[SHORT] - fits[MIDDLE])
    return smooth(fits[MIDDLE] + np.where(spans >= MIDDLE, longer, shorter), SHORT), spans


def supersmoother_1982(
    points: Points, y: Floats, noise: Floats, settings: SuperSmoother1982
) -> tuple[Floats, Floats]:
    """Friedman and Stuetzle (1982), Smoothing of scatterplots, section 4."""

    def windows(span: float) -> _lines.Windows:
        if points.squares is not None:
            return _lines.by_weight(points, span, shrink=True)
        return _lines.by_count(points, _lines.half_width(span, len(y)), shrink=True)

    fits, errors = [], []
    for span in settings.spans:
        fit, influence = running_line(points, y, windows(span), _lines.resolvable)
        # Equation 6; for cells, what leaving out one of their rows would give.
        if points.squares is None:
            squared = ((y - fit) / np.maximum(1 - influence, MIN_FREEDOM)) ** 2
        else:
            squared = (y - fit) ** 2 + noise * (
                1 + 2 * influence * points.squares / points.weights**2
            )
        # Equation 8.
        errors.append(
            running_line(points, squared, windows(settings.residual_span), _lines.flat)[0]
        )
        fits.append(fit)

    # Equation 10: the longest span that is nearly as good as the best.
    near = 1e-12 * np.average(y**2, weights=points.weights)
    allowed = (
        np.array(errors) <= (1 + settings.alpha) * np.maximum(np.min(errors, axis=0), 0) + near
    )
    chosen = len(fits) - 1 - np.argmax(allowed[::-1], axis=0)
    return np.array(fits)[chosen, np.arange(len(y))], np.array(settings.spans)[chosen]


def binned_1982(points: Points, y: Floats, settings: SuperSmoother1982) -> tuple[Floats, Floats]:
    """Section 5: smooth the means of consecutive bins, and interpolate."""
    bins, size = np.zeros(len(y), np.intp), 1
    for i in range(1, len(y)):
        full = size >= settings.bin_size and points.x[i] > points.x[i - 1]
        bins[i], size = bins[i - 1] + full, 1 if full else size + 1
    x, weights = points.x - points.x[0], _lines.sums(bins, points.weights)
    u, v = (np.bincount(bins, points.weights * values) / weights for values in (x, y))
    fit, spans = supersmoother_1982(Points(u, weights, points.period), v, 0 * v, settings)
    if points.period is not None or len(u) == 1:
        return np.interp(x, u, fit, period=points.period), spans[bins]
    left = np.clip(np.searchsorted(u, x, "right") - 1, 0, len(u) - 2)
    return fit[left] + (x - u[left]) * np.diff(fit)[left] / np.diff(u)[left], spans[bins]


def cell_blend(points: Points, y: Floats, noise: Floats, bass: float) -> Floats:
    """The binned engine's smoother: running lines at doubling spans, blended by Mallows' risk."""
    assert points.squares is not None
    n, weights, squares = len(y), points.weights, points.squares
    variance = noise * squares / weights

    # 1. The ladder of half-widths, from the cell means themselves to one line through all.
    halves = [0]
    while 2 * halves[-1] + 1 < n:
        halves.append(max(1, 2 * halves[-1]))

    # 2. From the top down, each rung leaning on the last where it rests on few rows.
    doubt = min(weights.sum() ** 2 / squares.sum() / 1000, 10)
    fits: list[Floats] = []
    influences: list[Floats] = []
    for half in reversed(halves):
        fit, influence = running_line(points, y, _lines.by_count(points, half), _lines.resolvable)
        if fits:
            trust = 1 / (1 + doubt * influence * squares / weights**2)
            fit = trust * fit + (1 - trust) * fits[-1]
            influence = trust * influence + (1 - trust) * influences[-1]
        fits.append(fit)
        influences.append(influence)

    # 3. Each rung's risk, summed under overlapping hats.
    stretches = min(max(n // 8, 1), 8)
    position = (np.arange(n) + 0.5) * stretches / n
    hats = np.maximum(1 - abs(position[:, None] - np.arange(stretches + 1)), 0)
    risks = (weights * (y - np.array(fits)) ** 2 + (2 + bass / 5) * variance * influences) @ hats

    # 4. Weights that fall exponentially with the risk, interpolated back to the cells.
    temperature = np.maximum(4 * (variance @ hats) / hats.sum(axis=0), 1e-300)
    with np.errstate(over="ignore"):
        shares = np.exp((risks.min(axis=0) - risks) / temperature)
    blend: Floats = ((shares / shares.sum(axis=0)) @ hats.T * fits).sum(axis=0)
    return blend
