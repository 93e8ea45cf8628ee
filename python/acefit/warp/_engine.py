"""What the results ask of the numerics, and the extension's answers. The reference has its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._backend.native import core
from .._backend.threads import job
from .._base.checks import Floats

MAX_DIMS = 4

Numbers: TypeAlias = NDArray[np.int64]
Axes: TypeAlias = list[Numbers]


class Rows(NamedTuple):
    """Finite data: ``x`` is (n, d), ``y`` is centred and of order 1, and weights are positive."""

    x: Floats
    y: Floats | None
    weights: Floats | None  # at most 1, unless they are counts
    counts: bool = False

    @property
    def effective(self) -> float:
        """The number of unweighted observations that would give a mean the same variance."""
        if self.weights is None:
            return float(len(self.x))
        total = float(self.weights.sum())
        return total if self.counts else total**2 / float(np.square(self.weights).sum())


class Options(NamedTuple):
    """A regression's settings, apart from its bandwidth."""

    m: int
    kernel: str
    degree: int
    loss: str = "squared"
    block: int = 0


class Model(NamedTuple):
    """The non-empty bins in ascending order, and how to average them."""

    keys: Numbers  # (bins, MAX_DIMS), zero past the data's dimension
    weights: Floats
    totals: Floats  # of weight times response
    widths: list[float]
    kernel: str
    m: int
    degree: int | None  # None for a density
    own_spans: list[float] | None = None
    #: For a local median: where each bin's rows start, and their responses and weights.
    samples: tuple[Numbers, Floats, Floats] | None = None

    @property
    def spans(self) -> list[float]:
        """Bins in one bandwidth along each axis: ``m``, unless they have been set."""
        return self.own_spans or [float(self.m)] * len(self.widths)


class Resampling(NamedTuple):
    """The settings of the wild bootstrap."""

    level: float
    simultaneous: bool
    resamples: int
    pilot: float
    seed: int


class Engine(Protocol):
    """Grid values are flat. Slopes are per bin, and densities are the weight in a bin."""

    @property
    def n_jobs(self) -> int | None:
        """For the methods that only the extension has."""

    def choose(self, rows: Rows, kernel: str, rule: str, degree: int | None) -> list[float]:
        """The cross-validated bandwidth along each axis."""

    def round(self, rows: Rows, widths: list[float]) -> tuple[Numbers, Floats, Floats]:
        """The keys, weights and totals of a model."""

    def axes(self, model: Model) -> Axes | None:
        """The grid's bin numbers along each axis, or None if it would be too large."""

    def on_grid(self, model: Model, axes: Axes, slope: int | None) -> Floats:
        """The estimate at each node, or its slope along an axis."""

    def at_points(
        self,
        model: Model,
        points: Floats,
        polygon: bool,
        slope: int | None,
        known: tuple[Axes, Floats] | None,
    ) -> Floats:
        """The same at any points; ``known`` is what ``on_grid`` gave."""

    def bands(self, rows: Rows, model: Model, axes: Axes, resampling: Resampling) -> Floats:
        """The lower and the upper limit, for one node after another."""


@dataclass(frozen=True)
class Native:
    """The compiled engine."""

    n_jobs: int | None

    def choose(self, rows: Rows, kernel: str, rule: str, degree: int | None) -> list[float]:
        return core.warp_choose(rows, kernel, rule, degree, 0, job(self.n_jobs))

    def round(self, rows: Rows, widths: list[float]) -> tuple[Numbers, Floats, Floats]:
        keys, weights, totals = core.warp_round(rows, widths, job(self.n_jobs))
        return keys.reshape(-1, MAX_DIMS), weights, totals

    def axes(self, model: Model) -> Axes | None:
        return core.warp_axes(model, job(self.n_jobs))

    def on_grid(self, model: Model, axes: Axes, slope: int | None) -> Floats:
        return core.warp_on_grid(model, axes, slope, job(self.n_jobs))

    def at_points(
        self,
        model: Model,
        points: Floats,
        polygon: bool,
        slope: int | None,
        known: tuple[Axes, Floats] | None,
    ) -> Floats:
        return core.warp_at_points(model, points, polygon, slope, known, job(self.n_jobs))

    def bands(self, rows: Rows, model: Model, axes: Axes, resampling: Resampling) -> Floats:
        return core.warp_bands(rows, model, axes, resampling, job(self.n_jobs))
