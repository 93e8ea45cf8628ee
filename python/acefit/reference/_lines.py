"""Running lines, by the updating formulas of Friedman and Stuetzle (1982), section 3."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats

#: A window is a range of indexes. If x is periodic it may run past either end, and wraps.
Windows = Sequence[range]


class Points(NamedTuple):
    """Sorted abscissas with their weights: rows, or the cells that stand for them."""

    x: Floats
    weights: Floats
    period: float | None = None
    #: For cells, the sum of their rows' squared weights.
    squares: Floats | None = None

    def pooled(self, values: Floats, *, by_weight: bool = False) -> Floats:
        """Each value replaced by the mean over its run of equal x."""
        run = np.cumsum((np.diff(self.x, prepend=self.x[0]) > 0).astype(np.intp))
        return group_means(run, values, self.weights if by_weight else np.ones(len(values)))


def sums(groups: NDArray[np.intp], values: Floats, count: int = 0) -> Floats:
    """The total of the values in each group."""
    return np.asarray(np.bincount(groups, values, count), dtype=np.float64)


def group_means(groups: NDArray[np.intp], values: Floats, weights: Floats) -> Floats:
    """Each value replaced by the weighted mean of its group."""
    means: Floats = (
        np.bincount(groups, weights * values)[groups] / np.bincount(groups, weights)[groups]
    )
    return means


class Moments:
    """The weighted means and centred sums of the points in a window."""

    def __init__(self) -> None:
        self.weight = self.x = self.y = self.xx = self.xy = 0.0
        self.peak_weight = self.peak_xx = 0.0

    def add(self, x: float, y: float, weight: float) -> None:
        """Take in a point; a negative weight takes it out again."""
        before, self.weight = self.weight, self.weight + weight
        dx, dy, share = x - self.x, y - self.y, weight / self.weight
        self.x += share * dx
        self.y += share * dy
        self.xx += before * share * dx * dx
        self.xy += before * share * dx * dy

    def is_spoilt(self) -> bool:
        """Whether the sums have shrunk so far that their old rounding errors matter."""
        self.peak_weight = max(self.peak_weight, self.weight)
        self.peak_xx = max(self.peak_xx, self.xx)
        return self.weight < 1e-3 * self.peak_weight or self.xx < 1e-3 * self.peak_xx


def running_line(
    points: Points, y: Floats, windows: Windows, has_slope: Callable[[Moments], bool]
) -> tuple[Floats, Floats]:
    """Each window's least-squares line at its own point, and that point's influence on it.

    Points with equal x enter with their mean response and weight, and share both results.
    """
    n, period = len(y), points.period or 0.0
    xs = (points.x - points.x[n // 2]).tolist()
    ys = points.pooled(y, by_weight=True).tolist()
    ws = points.pooled(points.weights).tolist()
    fits, influences = np.empty(n), np.empty(n)
    moments, held = Moments(), range(0)

    def add(indexes: range, sign: float) -> None:
        for index in indexes:
            lap, i = divmod(index, n)
            moments.add(xs[i] + lap * period, ys[i], sign * ws[i])

    for i, window in enumerate(windows):
        overlaps = held.start <= window.start < held.stop
        if overlaps:
            add(range(held.stop, window.stop), 1)
            moments.is_spoilt()
            add(range(held.start, window.start), -1)
        if not overlaps or moments.is_spoilt():
            moments = Moments()
            add(window, 1)
        held, away = window, xs[i] - moments.x
        tilt = away / moments.xx if has_slope(moments) else 0.0
        fits[i] = moments.y + tilt * moments.xy
        influences[i] = ws[i] * (1 / moments.weight + tilt * away)
    return points.pooled(fits), points.pooled(influences)


def flat(_: Moments) -> bool:
    """The rule for a running mean: never a slope."""
    return False


def resolvable(moments: Moments) -> bool:
    """A slope wherever x varies by more than its rounding error."""
    return moments.xx > moments.weight * max((1e-7 * moments.x) ** 2, 1e-200)


def above_floor(x: Floats) -> Callable[[Moments], bool]:
    """A slope where the sum of squares exceeds (q / 1000) ** 2, q being the interquartile range."""
    low, high = max(len(x) // 4, 1) - 1, max(3 * (len(x) // 4), 1) - 1
    while x[low] == x[high] and (low > 0 or high < len(x) - 1):
        low, high = max(low - 1, 0), min(high + 1, len(x) - 1)
    floor = max(float(1e-3 * (x[high] - x[low])) ** 2, 1e-200)
    return lambda moments: moments.xx > floor


def half_width(span: float, n: int) -> int:
    """How many points a window of this span has on each side."""
    return max(2, int(0.5 * span * n + 0.5))


def by_count(points: Points, half: int, *, shrink: bool = False) -> Windows:
    """Windows of ``half`` points on each side. At an end they stop sliding, shrink, or wrap."""
    n = len(points.x)
    if points.period is not None and n > 2:
        half = min(half, (n - 1) // 2)
        return [range(i - half, i + half + 1) for i in range(n)]
    if shrink:
        return [range(max(i - half, 0), min(i + half + 1, n)) for i in range(n)]
    starts = (max(min(i - half, n - 2 * half - 1), 0) for i in range(n))
    return [range(start, min(start + 2 * half + 1, n)) for start in starts]


def by_span(points: Points, span: float) -> Windows:
    """The windows of the 1984 smoother; one that would hold a whole period holds just that."""
    n = len(points.x)
    half = half_width(span, n)
    if points.period is not None and 2 * half + 1 > n:
        return [range(i - n // 2, i - n // 2 + n) for i in range(n)]
    return by_count(points, half)


def by_weight(points: Points, span: float, *, shrink: bool = False) -> Windows:
    """Windows of the cells whose middles lie within the share ``span`` of the weight."""
    n, total = len(points.x), points.weights.sum()
    middles = np.cumsum(points.weights) - points.weights / 2
    half, reach = span * total / 2, (n - 1) // 2 if points.period is not None else 0
    centres = middles if reach or shrink else np.minimum(np.maximum(middles, half), total - half)
    laps = np.concatenate([middles - total, middles, middles + total]) if reach else middles
    starts = np.searchsorted(laps, centres - half - 1e-9 * total) - n * bool(reach)
    stops = np.searchsorted(laps, centres + half + 1e-9 * total, "right") - n * bool(reach)
    reach = reach or n
    return [
        range(max(min(starts[i], i), i - reach), min(max(stops[i], i + 1), i + reach + 1))
        for i in range(n)
    ]
