"""Where the binned engine puts its cells."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Floats
from ._lines import Points, sums

SAMPLE_ROWS = 1 << 14


def sample_weights(weights: Floats) -> Floats:
    """A Poisson sample of the rows: each one's weight over its chance if it is drawn, else 0."""
    # SplitMix64 of the row's number.
    z = np.arange(1, len(weights) + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        z = (z ^ (z >> np.uint64(shift))) * np.uint64(factor)
    draws = (z >> np.uint64(11)) / 2.0**53
    chances = SAMPLE_ROWS * np.maximum(weights / weights.sum(), 1 / np.count_nonzero(weights))
    return np.where(draws < chances, weights / np.minimum(chances, 1), 0.0)


def edges(x: Floats, weights: Floats, rows: int, *, fine: bool = False) -> Floats:
    """The cells' edges, from a weighted sample ``x`` of a column with ``rows`` rows.

    ``fine`` cells, those of the penalised fit, are more and may hold a single row.
    """
    budget = max(min(max(math.isqrt(rows) // 2, 64), 250, rows // 4), 3)
    if fine:
        budget = 250 if rows <= 250 else min(max(math.isqrt(rows) // 2, 100), 250)
    values, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    mass = np.bincount(place, weights, len(values))

    # 1. A value gets a cell of its own if there are few values, or if it holds two cells' weight.
    heavy = mass >= (0 if len(values) <= budget else (2 - 1e-9) * mass.sum() / budget)

    # 2. The others are cut evenly in the mean of their cumulative share and its arcsine, but
    # the outer cells keep six rows.
    cells = max(
        min(budget - 2 * heavy.sum(), max(counts[~heavy].sum() // (1 if fine else 4), 3)), 1
    )
    light = np.where(heavy, 0, mass)
    share = np.minimum((np.cumsum(light) - light / 2) / (light.sum() or 1) + 1e-9, 1)
    tail = min((1 if fine else 6) / rows, 0.1)
    share = np.where(share < tail, 0, np.where(share >= 1 - tail, 1, share))
    cell = np.minimum(cells * (share + np.arcsin(2 * share - 1) / np.pi + 0.5) // 2, cells - 1)

    # 3. No cell straddles a wide gap between clusters.
    before = (np.cumsum(light) - light) / (light.sum() or 1)
    gaps = np.diff(values, prepend=values[:1])
    cell += np.cumsum((gaps > 0.251 * gaps.sum()) & (before >= 0.02) & (before < 0.98))

    found = []
    for k, value in enumerate(values):
        if heavy[k] or (k and not heavy[k - 1] and cell[k] > cell[k - 1]):
            found.append(value)
        if heavy[k] and (k + 1 == len(values) or not heavy[k + 1]):
            found.append(np.nextafter(value, np.inf))
    return np.array(found)


def rounded(
    x: Floats, weights: Floats, cuts: Floats, period: float | None = None
) -> tuple[Points, NDArray[np.intp]]:
    """The cells that the rows fall in, each at its mean x; and each row's cell."""
    cells, place = np.unique(np.searchsorted(cuts, x, "right"), return_inverse=True)
    bases = cuts[np.maximum(cells - 1, 0)] if len(cuts) else np.zeros(len(cells))
    terms = (weights, weights**2, weights * (x - bases[place]))
    total, squares, moment = (sums(place, term, len(cells)) for term in terms)
    return Points(bases + moment / total, total, period, squares), place
