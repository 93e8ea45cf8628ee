"""Confidence bands, and the checks of their settings."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Floats, Seed
from .._plots.surface import Shade
from .._smoothing import units
from ._engine import Resampling


@dataclass(frozen=True, eq=False)
class Bands:
    """Confidence limits for a regression's true curve, or for a spectrum.

    Attributes
    ----------
    grid : ndarray or tuple of ndarray
        The regression's grid, or the frequencies.
    lower, upper : ndarray
        The limits, shaped as the estimate's ``values`` and NaN where those are.
    level : float
        The nominal coverage.
    simultaneous : bool
        Whether that is of the whole grid at once, or of each node on its own.
    """

    grid: Any = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    level: float
    simultaneous: bool


def resampling(
    level: float, simultaneous: bool, n_resamples: int, pilot: float, rng: Seed
) -> Resampling:
    """The checked settings."""
    level = checks.number(level, "level", 0, 1, above=True)
    resamples = checks.integer(n_resamples, "n_resamples", 2, 10**6)
    if not isinstance(simultaneous, bool | np.bool_):
        raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}")
    if (resamples + 1) * (1 - level) < (1 if simultaneous else 2) - 1e-9:
        raise ValueError(
            f"{resamples} resamples cannot reach a level of {level}; "
            "raise n_resamples or lower the level"
        )
    pilot = checks.number(pilot, "pilot", 1, 10)
    return Resampling(level, bool(simultaneous), resamples, pilot, checks.seed(rng))


def shade(bands: Bands) -> Shade:
    """For plots."""
    kind = "simultaneous" if bands.simultaneous else "pointwise"
    grid, lower, upper = (
        units.read(part, "bands")[0] for part in (bands.grid, bands.lower, bands.upper)
    )
    return Shade(grid, lower, upper, f"{100 * bands.level:g}% {kind} band")
