"""Running medians and the rejection rule of Friedman and Stuetzle (1982), step by step."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import Floats, require_finite
from .._smoothing.medians import checked_points, checked_risk, medians_by
from . import _random

_TABLE_II = ((25, 7), (100, 9), (400, 11), (800, 13), (math.inf, 15))


def running_median(
    y: ArrayLike, window: int, *, missing: str = "raise", n_jobs: int | None = None
) -> NDArray[Any]:
    """The twin of :func:`acefit.running_median`; ``n_jobs`` has no effect."""
    return medians_by(_medians, y, window, missing)


def _medians(y: Floats, window: int, skip: bool) -> Floats:
    if not skip:
        require_finite(np.where(np.isinf(y), 0.0, y), "y")
    values = y.tolist()
    ordered = sorted(value for value in values[:window] if not math.isnan(value))

    def middle() -> float:
        if not ordered:
            return math.nan
        low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
        return float(low if low == high else low / 2 + high / 2)

    medians = [middle()]
    for leaving, entering in zip(values, values[window:], strict=False):
        if not math.isnan(leaving):
            del ordered[bisect_left(ordered, leaving)]
        if not math.isnan(entering):
            insort(ordered, entering)
        medians.append(middle())
    return np.pad(np.array(medians, dtype=np.float64), window // 2, mode="edge")


def flag_outliers(x: ArrayLike, y: ArrayLike, *, n_jobs: int | None = None) -> NDArray[np.bool_]:
    """The twin of :func:`acefit.flag_outliers`; ``n_jobs`` has no effect."""
    x, y = checked_points(x, y)
    n = len(x)
    flags = np.zeros(n, dtype=bool)
    if n < 3:
        return flags
    order = _arranged(x, y)
    x, y = x[order] / 4, y[order] / 4  # so that no difference overflows
    window = min(next(k for most, k in _TABLE_II if n <= most), n - 1 + n % 2)

    # 1. A running median.
    smooth = running_median(y, window)

    # 2. Each value gives way to the line through its neighbours.
    width = x[2:] - x[:-2]
    share = np.divide(x[1:-1] - x[:-2], width, out=np.full(n - 2, 0.5), where=width > 0)
    centre = smooth.copy()
    centre[1:-1] = smooth[:-2] + share * (smooth[2:] - smooth[:-2])

    # 3. Local spreads. Where ties make them zero, common misses are noise, not outliers.
    spread = running_median(np.abs(y - centre), window)
    misses = np.abs(y - smooth)[y != smooth]
    if len(misses) > max(0.1 * n, 2):
        spread[spread == 0] = np.median(misses) / 2

    # 4. Their moving average over 30% of the rows.
    half = int(0.3 * n / 2)
    windows = (spread[max(i - half, 0) : i + half + 1] for i in range(n))
    spreads = [float(np.sum(part / len(part))) for part in windows]

    # 5. Flag beyond 4.5 spreads. Rows that share an x share the centre and the limit.
    xs, smooths = x.tolist(), smooth.tolist()
    limit = np.array(
        [max(4.5 * spreads[i], _travel(xs, smooths, window // 2, i)) for i in range(n)]
    )
    for run in np.split(np.arange(n), np.flatnonzero(np.diff(x)) + 1):
        with np.errstate(over="ignore"):
            flags[order[run]] = np.abs(y[run] - np.median(centre[run])) > np.median(limit[run])
    return flags


def median_window(n: int, outlier_rate: float = 0.1, breakdown: float = 0.05) -> int:
    """The twin of :func:`acefit.median_window`."""
    n, p, breakdown = checked_risk(n, outlier_rate, breakdown)
    if p == 0:
        return 1
    for k in range(1, n + 1, 2):
        majority = sum(
            math.exp(math.log(math.comb(k, bad)) + bad * math.log(p) + (k - bad) * math.log1p(-p))
            for bad in range(k // 2 + 1, k + 1)
        )
        if (n - k + 1) * majority <= breakdown * (1 + 1e-12):
            return k
    raise ValueError(
        f"no window of at most n = {n} values is wide enough; allow a larger breakdown"
    )


def _arranged(x: Floats, y: Floats) -> NDArray[np.intp]:
    """The rows by x; ties are sorted by y to forget their order, then shuffled."""
    order = np.lexsort((y, x))
    draws = _random.stream(0, 0)
    start = 0
    for i in range(1, len(x)):
        if x[order[i]] == x[order[start]]:
            other = start + _random.below(draws, i - start + 1)
            order[i], order[other] = order[other], order[i]
        else:
            start = i
    return order


def _travel(x: list[float], smooth: list[float], half: int, i: int) -> float:
    """How far the smooth moves within half a window, or would move if it went on at the ends."""
    last = len(x) - 1
    nearby = max(abs(smooth[j] - smooth[i]) for j in (max(i - half, 0), min(i + half, last)))
    if i < half:
        edge, inner = half, min(3 * half, last - half)
    elif i > last - half:
        edge, inner = last - half, max(last - 3 * half, half)
    else:
        return nearby
    if x[inner] == x[edge]:
        return nearby
    beyond = (x[i] - x[edge]) / (x[edge] - x[inner])
    return max(nearby, 2 * abs(smooth[inner] - smooth[i]) * beyond)
