"""Rounding, kernel weights and weighted averages of bins, each written as a sum over pairs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import Floats
from ..warp._engine import Axes, Model, Numbers

FARTHEST = 2**50
# A row with less than this share of its fit from other rows stands alone in its window.
ALONE = 1e-5

_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "triangle": lambda u: 1 - np.abs(u),
    "quartic": lambda u: (1 - u**2) ** 2,
    "epanechnikov": lambda u: 1 - u**2,
    "triweight": lambda u: (1 - u**2) ** 3,
    "uniform": np.ones_like,
}


def shares(kernel: str, bins: float) -> Floats:
    """K(l / bins) for the integers |l| < bins, scaled to add up to 1."""
    reach = max(math.ceil(bins - 1e-9) - 1, 0)
    heights = _SHAPES[kernel](np.linspace(-reach, reach, 2 * reach + 1) / max(bins, 1))
    return heights / float(heights.sum())


def slopes(kernel: str, m: int) -> Floats:
    """Weights for a derivative: -K' where it is continuous, and central differences otherwise."""
    offsets = np.arange(-m, m + 1)
    if m > 1 and kernel in ("quartic", "triweight"):
        fall = offsets * (1 - (offsets / m) ** 2) ** (1 if kernel == "quartic" else 2)
    else:
        heights = np.pad(shares(kernel, m), 2)
        fall = heights[:-2] - heights[2:]
    return np.asarray(fall / (offsets @ fall))


def bin_numbers(x: Floats, widths: ArrayLike, edges: ArrayLike | None = None) -> Numbers:
    """The bin of each row. Unless ``edges`` says where bin 0 starts, it is centred on zero."""
    widths = np.asarray(widths)
    with np.errstate(over="ignore"):
        position = (x - (-widths / 2 if edges is None else np.asarray(edges))) / widths
    return np.asarray(np.floor(np.clip(position, -FARTHEST, FARTHEST)), dtype=np.int64)


def group(keys: Numbers) -> tuple[Numbers, NDArray[np.intp]]:
    """The distinct rows of ``keys`` in ascending order, and which of them each row is."""
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    return distinct, which.ravel()


def nodes_of(axes: Axes) -> Numbers:
    """A grid's nodes, one in each row, with the last axis running fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


class Windows:
    """Every pair of a node and a bin within ``reach`` of it along each axis."""

    def __init__(self, nodes: Numbers, keys: Numbers, reach: ArrayLike) -> None:
        reach = np.broadcast_to(reach, nodes.shape[1])
        keys = keys[:, : nodes.shape[1]]
        # The keys are sorted, so the first axis narrows each window to a slice.
        starts = np.searchsorted(keys[:, 0], nodes[:, 0] - reach[0])
        counts = np.searchsorted(keys[:, 0], nodes[:, 0] + reach[0], side="right") - starts
        pairs = [np.zeros((2, 0), dtype=np.intp)]
        for first in range(0, len(nodes), 512):
            some = np.arange(first, min(first + 512, len(nodes)))
            node = np.repeat(some, counts[some])
            bins = starts[node] + np.arange(len(node)) - np.searchsorted(node, node)
            near = (np.abs(keys[bins] - nodes[node]) <= reach).all(axis=1)
            pairs.append(np.array([node[near], bins[near]]))
        self.size = len(nodes)
        self.node, self.bin = np.hstack(pairs)
        self.offset: Numbers = keys[self.bin] - nodes[self.node]

    def kernel(self, taps: list[Floats]) -> Floats:
        """Each pair's weight: the product over the axes of ``taps`` at its offset."""
        product = np.ones(len(self.node))
        for offset, weights in zip(self.offset.T, taps, strict=True):
            reach = len(weights) // 2
            product *= np.pad(weights, 1)[np.clip(offset, -reach - 1, reach + 1) + reach + 1]
        return product

    def sum(self, terms: Floats) -> Floats:
        """For each node, the sum of its pairs' ``terms``."""
        return np.asarray(np.bincount(self.node, terms, self.size), dtype=np.float64)


class Smoother(NamedTuple):
    """A regression as a linear map: each pair's ``factor`` multiplies its bin's total."""

    windows: Windows
    factor: Floats
    empty: NDArray[np.bool_]

    def __call__(self, totals: Floats) -> Floats:
        fits = self.windows.sum(self.factor * totals[self.windows.bin])
        return np.where(self.empty, np.nan, fits)

    def leverage(self) -> Floats:
        """How far each node's fit follows a row of weight 1 in the node's own bin."""
        return self.windows.sum(self.factor * ~self.windows.offset.any(axis=1))


def smoother(
    windows: Windows, weights: Floats, taps: list[Floats], degree: int, slope: int | None = None
) -> Smoother:
    """Local means, or local least-squares lines: their height, or their ``slope`` along an axis."""
    kernel = windows.kernel(taps)
    mass = windows.sum(kernel * weights[windows.bin])
    factor = kernel / np.where(mass > 0, mass, np.inf)[windows.node]
    if degree == 1:
        share, dims = factor * weights[windows.bin], len(taps)
        mean = np.stack([windows.sum(share * offset) for offset in windows.offset.T], axis=-1)
        centred = windows.offset - mean[windows.node]
        covariance = np.zeros((windows.size, dims, dims))
        for j, k in np.ndindex(dims, dims):
            covariance[:, j, k] = windows.sum(share * centred[:, j] * centred[:, k])
            if j == k:  # A slight ridge: no slope along a direction with no spread.
                covariance[:, j, j] += 1e-9 * (1 + covariance[:, j, j] + mean[:, j] ** 2)
        direction = -mean if slope is None else np.broadcast_to(np.eye(dims)[slope], mean.shape)
        pull = np.linalg.solve(covariance, direction[..., None])[..., 0]
        factor = factor * ((slope is None) + (pull[windows.node] * centred).sum(axis=1))
    return Smoother(windows, factor, mass == 0)


def estimate(model: Model, nodes: Numbers, slope: int | None) -> Floats:
    """The model's value at each node, or its change per bin along the axis ``slope``."""
    windows = Windows(nodes, model.keys, np.ceil(model.spans))
    taps = [shares(model.kernel, span) for span in model.spans]
    # A window of one bin holds no slope, so that takes its neighbours as a mean's does.
    if model.degree is not None and (
        slope is None or (model.degree == 1 and model.spans[slope] > 1)
    ):
        return smoother(windows, model.weights, taps, model.degree, slope)(model.totals)
    derivative = taps.copy()
    if slope is not None:
        derivative[slope] = slopes(model.kernel, max(int(model.spans[slope] + 0.5), 1))

    def average(values: Floats, taps: list[Floats]) -> Floats:
        return windows.sum(windows.kernel(taps) * values[windows.bin])

    if model.degree is None:
        return average(model.weights, derivative)
    # The quotient rule, for the ratio of (2.7).
    mass = average(model.weights, taps)
    mass[mass == 0] = np.nan
    level = average(model.totals, taps) / mass
    return (average(model.totals, derivative) - level * average(model.weights, derivative)) / mass
