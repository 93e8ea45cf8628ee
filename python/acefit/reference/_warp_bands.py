"""Confidence bands by the wild bootstrap (Härdle 1989), step by step."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Floats
from ..warp._engine import Model, Numbers, Resampling, Rows
from . import _random
from ._warp_sums import ALONE, Windows, bin_numbers, group, shares, smoother

_ROOT_FIVE = math.sqrt(5)


def bands(rows: Rows, model: Model, nodes: Numbers, resampling: Resampling) -> Floats:
    """The lower and the upper limit at each node, in two columns."""
    level, simultaneous, resamples, stretch, seed = resampling
    if len(nodes) * resamples > 2**27:
        raise ValueError("nodes times resamples are over the limit; lower n_resamples or m")
    assert rows.y is not None
    assert model.degree is not None
    weights = np.ones(len(rows.y)) if rows.weights is None else rows.weights
    keys, bin_of = group(bin_numbers(rows.x, model.widths))
    node_of = group(np.vstack([nodes, keys]))[1][len(nodes) :]

    # 1. The estimate's smoother, and an oversmoothed local linear pilot.
    taps = [shares(model.kernel, span) for span in model.spans]
    wide = [shares(model.kernel, span * stretch) for span in model.spans]
    windows = Windows(nodes, keys, np.ceil(model.spans))
    smooth = smoother(windows, model.weights, taps, model.degree)
    pilot = smoother(
        Windows(nodes, keys, [len(each) // 2 for each in wide]), model.weights, wide, 1
    )

    def corrected(totals: Floats) -> Floats:
        """The smooth, less the bias that it shows on the pilot curve."""
        curve = pilot(totals)
        return smooth(totals) - (smooth(model.weights * curve[node_of]) - curve)

    def local_variance(errors: Floats) -> Floats:
        return windows.sum(windows.kernel(taps) * np.bincount(bin_of, errors**2)[windows.bin])

    # 2. Leave-one-out residuals, moved toward their common size where windows hold few rows.
    fits, centre = smooth(model.totals), corrected(model.totals)
    leverage = np.minimum(weights * smooth.leverage()[node_of[bin_of]], 1)
    misfit, freedom = rows.y - fits[node_of[bin_of]], weights @ (1 - leverage) ** 2
    if freedom < ALONE:
        raise ValueError("the fit passes through every row; widen the bandwidth")
    pooled = np.minimum(10 * leverage, 1)
    own = np.divide(misfit, 1 - leverage, out=np.zeros(len(misfit)), where=pooled < 1 - 1e-9)
    squares = (1 - pooled) * own**2 + pooled * (weights @ misfit**2) / freedom
    residuals = weights * np.copysign(np.sqrt(squares), own)

    # 3. Resample each residual from two points that keep its first three moments: once for the
    #    noise, and once more for the scale that it is measured against.
    pivots, observed = np.zeros((resamples, len(nodes))), local_variance(residuals)
    for index in range(resamples):
        bits = np.fromiter(_random.stream(seed, index), np.uint64, len(weights))
        first = np.array([bits, bits << np.uint64(32)]) / 2.0**64 < (5 + _ROOT_FIVE) / 10
        errors, others = residuals * np.where(first, 1 - _ROOT_FIVE, 1 + _ROOT_FIVE) / 2
        variance = local_variance(others)
        ratio = np.divide(observed, variance, out=np.ones(len(nodes)), where=variance > 0)
        noise = corrected(np.asarray(np.bincount(bin_of, errors), dtype=np.float64))
        pivots[index] = np.where(smooth.empty, 0, noise * np.sqrt(ratio))

    # 4. Quantiles at each node, or of each resample's largest standardised excursion.
    def rank(chance: float) -> int:
        return min(max(math.ceil(chance * (resamples + 1) - 1e-9), 1), resamples) - 1

    if simultaneous:
        size = np.sqrt(np.mean(pivots**2, axis=0))
        largest = np.max(np.abs(pivots) / np.where(size > 0, size, np.inf), axis=1)
        quantiles = np.outer([1, -1], np.sort(largest)[rank(level)] * size)
    else:
        upper = rank((1 + level) / 2)
        quantiles = np.sort(pivots, axis=0)[[upper, -1 - upper]]

    # 5. The pilot flattens the bias that it measures, so allow half as much again on each side.
    return np.asarray(centre - quantiles + np.outer([-0.5, 0.5], np.abs(fits - centre))).T
