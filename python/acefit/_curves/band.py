"""Confidence limits around a curve."""

from __future__ import annotations

from dataclasses import dataclass

from .._base.checks import Floats
from .._input.raw_column import Label


@dataclass(frozen=True)
class Band:
    """A pointwise band around one curve.

    Attributes
    ----------
    name
        The column's name.
    grid, estimate, lower, upper
        Quantiles of the column's numbers, the curve there, and the band. Empty for categories.
    scores
        The lower and upper limits for each level or special code.
    missing
        Those for a missing value, if the fit saw any.
    """

    name: str
    grid: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    scores: dict[Label, tuple[float, float]]
    missing: tuple[float, float] | None
