"""Confidence bands by the wild bootstrap (Härdle 1989), step by step."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

from .._checks import Floats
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
    taps = [shares(model.kernel, model.m)] * len(model.widths)
    wide = [shares(model.kernel, model.m * stretch)] * len(model.widths)
    windows = Windows(nodes, keys, model.m)
    smooth = smoother(windows, model.weights, taps, model.degree)
    pilot = smoother(Windows(nodes, keys, len(wide[0]) // 2), model.weights, wide, 1)

    def corrected(totals: Floats) -> Floats:
        """The smooth, less the bias that it shows on the pilot curve."""
        curve = pilot(totals)
        return smooth(totals) - (smooth(model.weights * curve[node_of]) - curve)

    def local_scale(errors: Floats) -> Floats:
        return np.sqrt(
            windows.sum(windows.kernel(taps) * np.bincount(bin_of, errors**2)[windows.bin])
        )

    # 2. Leave-one-out residuals. A row alone in its window takes a typical one.
    others = 1 - weights * smooth.leverage()[node_of[bin_of]]
    known = others > ALONE
    if not known.any():
        raise ValueError("the fit passes through every row; widen the bandwidth")
    residuals = (rows.y - smooth(model.totals)[node_of[bin_of]]) / np.where(known, others, 1)
    residuals[~known] = np.sqrt(np.mean(residuals[known] ** 2))
    residuals *= weights

    # 3. Resample each residual from two points that keep its first three moments.
    pivots = np.zeros((resamples, len(nodes)))
    for index in range(resamples):
        uniform = np.array(
            [bits / 2**64 for bits in islice(_random.stream(seed, index), len(weights))]
        )
        errors = residuals * (1 + np.where(uniform < (5 + _ROOT_FIVE) / 10, -1, 1) * _ROOT_FIVE) / 2
        scale = local_scale(errors)
        noise = corrected(np.asarray(np.bincount(bin_of, errors), dtype=np.float64))
        np.divide(noise, scale, out=pivots[index], where=scale > 0)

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
    return np.asarray(corrected(model.totals) - quantiles * local_scale(residuals)).T
