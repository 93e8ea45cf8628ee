"""Cross-validated bandwidths: bin once, then try bandwidths on the bins."""

from __future__ import annotations

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._base.checks import Floats
from ..warp._engine import Numbers, Rows
from . import _random
from ._warp_sums import ALONE, Windows, bin_numbers, group, shares, smoother

# Each kernel's integral of K squared, and its variance.
_CONSTANTS = {
    "triangle": (2 / 3, 1 / 6),
    "quartic": (5 / 7, 1 / 7),
    "epanechnikov": (3 / 5, 1 / 5),
    "triweight": (350 / 429, 1 / 9),
    "uniform": (1 / 2, 1 / 3),
}


class _Survey(NamedTuple):
    """One column's scale and ties."""

    median: float
    spread: float
    bulk: tuple[float, float]
    gap: float = 0.0  # between distinct values, if ties are common
    unit: float = 0.0  # of rounding, if the values lie on a lattice
    heaped: bool = False  # more ties than rounding explains
    copied: bool = False  # many values repeat, off any lattice
    resolution: float = 0.0  # the widest bandwidth that keeps discrete or rounded values apart


class _Bins(NamedTuple):
    keys: Numbers
    weights: Floats
    squared_weights: Floats
    totals: Floats
    squares: Floats


def choose(rows: Rows, kernel: str, rule: str, degree: int | None) -> list[float]:
    """Walk down from a wide bandwidth, an octave at a time, and keep the best score."""
    n, dims = rows.x.shape
    w = np.ones(n) if rows.weights is None else rows.weights
    y = np.zeros(n) if rows.y is None else rows.y
    surveys = [_survey(rows.x[:, axis], w, axis) for axis in range(dims)]
    fields = map(np.array, zip(*surveys, strict=True))
    medians, spreads, bulk, gaps, units, heaped, copied, resolutions = fields
    min_bins, steps = (16, 4, 2.5, 2)[dims - 1], (8, 4, 4, 4)[dims - 1]

    # 1. Where to start, how far to go at least, and the floors that ties call for.
    effective_rows = w.sum() ** 2 / (w @ w)
    rate = effective_rows ** (-1 / (dims + 4))
    if degree is None:
        normal = _normal_reference(kernel, dims) * rate
        widest, octaves = 1.25 * normal, (3, 2, 2, 1)[dims - 1] + int(effective_rows > 1000)
        floors = np.maximum(2 * gaps, heaped.any() * normal / 2 * spreads)
    else:
        widest, narrowest = 4 * rate, (1 / 128, 1 / 8, 1 / 2, 1)[dims - 1]
        floors = np.where(resolutions > 0, resolutions, 1.5 * gaps)
        octaves = max(round(math.log2(widest / narrowest)), 1)
    scored = "triweight" if rule == "bcv" else kernel
    stretch = _normal_reference(scored, dims) / _normal_reference(kernel, dims)

    def bandwidths(step: int) -> Floats:
        return np.asarray(np.maximum(floors, widest * 2 ** (-step / steps) * spreads))

    best, best_step, carried, ceiling = 0.0, 0, 0.0, math.inf
    for first in range(0, 20 * steps, steps):
        stalled = first >= octaves * steps and best_step + steps <= first
        if stalled or np.array_equal(bandwidths(first), bandwidths(first + steps)):
            break

        # 2. The octave's bins: a power of two times the rounding unit, if there is one.
        base = np.where(units > 0, units, widest * spreads / min_bins)
        doublings = np.floor(np.log2(bandwidths(first + steps) / min_bins / base) + 1e-6)
        widths = base * 2 ** np.where(units > 0, np.maximum(doublings, 0), doublings)
        edges = medians - units / 2
        keys, bin_of = group(bin_numbers(rows.x, widths, edges))
        sums = (np.asarray(np.bincount(bin_of, t), float) for t in (w, w * w, w * y, w * y * y))
        bins = _Bins(keys, *sums)
        low, high = bin_numbers(bulk.T, widths, edges)
        inside = np.flatnonzero(((low <= keys) & (keys <= high)).all(axis=1))

        # 3. Score its candidates.
        reach = np.ceil(stretch * bandwidths(first) / widths)
        windows = Windows(keys, keys, reach if degree is not None else 2 * reach + 2)
        scores = []
        for step in range(first, first + steps + 1):
            taps = [shares(scored, span) for span in stretch * bandwidths(step) / widths]
            if degree is not None:
                errors = _leave_one_out(bins, windows, taps, degree, bool(copied.all()))
                scores.append(errors[inside].sum() / w.sum())
            else:
                score = _biased if rule == "bcv" else _least_squares
                scores.append(score(bins, windows, taps) / np.prod(widths / spreads))

        # 4. Chain them to the octave before, through the candidate that both have. A winner
        #    must also be about as good unchained: nearly empty windows score erratically.
        for step, value in enumerate(scores, first):
            chained = carried + (value - scores[0])
            if step == 0 or (chained < best - 1e-9 * abs(value) - 1e-24 and value < ceiling):
                best, best_step, ceiling = chained, step, value + 0.005 * abs(value)
        carried += scores[-1] - scores[0]
    return [float(value) for value in bandwidths(best_step)]


def _normal_reference(kernel: str, dims: int) -> float:
    roughness, variance = _CONSTANTS[kernel]
    relative = (2 * math.sqrt(math.pi) * roughness) ** dims
    return math.pow(4 * relative / ((dims + 2) * variance**2), 1 / (dims + 4))


def _pair_means(bins: _Bins, windows: Windows, taps: list[Floats]) -> tuple[float, float]:
    """The mean of ``taps`` over pairs of distinct rows, and what each row with itself adds."""
    every, own = bins.weights.sum() ** 2, bins.squared_weights.sum()
    diagonal = own * math.prod(weights[len(weights) // 2] for weights in taps)
    total = windows.kernel(taps) @ (bins.weights[windows.node] * bins.weights[windows.bin])
    return (total - diagonal) / max(every - own, 1e-9 * every), diagonal / every


def _least_squares(bins: _Bins, windows: Windows, taps: list[Floats]) -> float:
    """The integral of f squared, less twice the mean of f at each row when that row is left out."""
    doubled = windows.kernel([np.convolve(weights, weights) for weights in taps])
    share = bins.weights / bins.weights.sum()
    square = float(doubled @ (share[windows.node] * share[windows.bin]))
    return square - 2 * _pair_means(bins, windows, taps)[0]


def _biased(bins: _Bins, windows: Windows, taps: list[Floats]) -> float:
    """The variance, plus the squared bias that the curvature implies (Scott and Terrell 1987)."""
    doubled = [np.convolve(weights, weights) for weights in taps]
    variances = [weights @ (np.arange(len(weights)) - len(weights) // 2) ** 2 for weights in taps]
    score = _pair_means(bins, windows, doubled)[1]
    for axes in product(range(len(taps)), repeat=2):
        curved = doubled.copy()
        for axis in axes:
            curved[axis] = np.convolve(curved[axis], [1, -2, 1]) * variances[axis] / 2
        score += _pair_means(bins, windows, curved)[0]
    return score


def _leave_one_out(
    bins: _Bins, windows: Windows, taps: list[Floats], degree: int, whole_bins: bool
) -> Floats:
    """Each bin's sum of squared errors. A row alone in its window gets the overall mean."""
    smooth = smoother(windows, bins.weights, taps, degree)
    means = bins.totals / bins.weights
    within = np.maximum(bins.squares - means * bins.totals, 0)
    left_out = bins.weights if whole_bins else bins.squared_weights / bins.weights
    others = 1 - left_out * smooth.leverage()
    fits = np.where(others > ALONE, smooth(bins.totals), bins.totals.sum() / bins.weights.sum())
    inflation = np.where(others > ALONE, others, 1) ** -2.0
    return np.asarray(
        within * (1 if whole_bins else inflation) + bins.weights * (means - fits) ** 2 * inflation
    )


def _survey(column: Floats, weights: Floats, axis: int) -> _Survey:
    # At most 32,768 rows: one from each equal stretch.
    n, size = len(column), min(len(column), 2**15)
    starts = [k * n // size for k in range(size + 1)]
    sample = np.array(
        [starts[k] + _random.bits(0, k) % (starts[k + 1] - starts[k]) for k in range(size)]
    )
    if (column[sample] == column[sample[0]]).all():
        sample = np.append(sample, np.flatnonzero(column != column[sample[0]])[:1])
    sample = sample[np.argsort(column[sample])]
    x, reached = column[sample], np.cumsum(weights[sample])
    levels = np.array([0.025, 0.1, 0.5, 0.9, 0.975]) * reached[-1] * (1 - 1e-9)
    low, first_decile, median, last_decile, high = x[np.searchsorted(reached, levels)].tolist()

    width = last_decile - first_decile
    with np.errstate(over="ignore"):
        new = np.flatnonzero(np.diff(x, prepend=-np.inf) > 1e-10 * width)
    values, counts = x[new], np.diff(new, append=len(x))
    if width == 0:
        width = float(values[-1 - len(values) // 10]) - float(values[len(values) // 10])
    if len(values) < 2 or not 1e-290 <= width < 1e303:
        raise ValueError(
            f"column {axis} of x is constant, or spread too narrowly or widely for floating point, "
            "so no bandwidth can be chosen; rescale it or pass a number as bandwidth"
        )
    untied = _Survey(median, width / 2.563, (low, high) if low < high else (-math.inf, math.inf))
    tied_pairs = counts @ (counts - 1)
    if tied_pairs < 0.2 * len(x):
        return untied

    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(values)
        unit, gap = np.sort(gaps)[[(len(gaps) - 1) // 4, (len(gaps) - 1) // 2]].tolist()
        whole = np.abs(gaps / unit - np.maximum(np.round(gaps / unit), 1)) < 0.15
    lattice = whole.sum() >= 0.8 * len(gaps)
    adjacent_pairs = (counts[:-1] * counts[1:])[gaps < 1.5 * unit].sum()
    discrete = len(values) < 30
    groups = values[counts >= 5].tolist() if discrete else []
    resolution = min([unit, *(b - a for a, b in pairwise(groups))])
    return untied._replace(
        bulk=(min([untied.bulk[0], *groups]), max([untied.bulk[1], *groups])),
        resolution=min(resolution, width) if discrete or lattice else 0.0,
        gap=min(gap, width),
        unit=unit if lattice and unit <= 1.001 * width else 0.0,
        heaped=not lattice or tied_pairs > 2 * adjacent_pairs,
        copied=not lattice and not discrete and 10 * (counts > 1).sum() >= 3 * len(values),
    )
