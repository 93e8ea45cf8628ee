"""Confidence limits around a curve."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._backend.protocol import Column, Nodes
from .._base import checks
from .._base.checks import Floats
from .._input.column_spec import Spec
from .._input.raw_column import Label
from .curve import evaluate


@dataclass(frozen=True)
class Band:
    """A pointwise band around one curve.

    Attributes
    ----------
    name
        The column's name.
    grid, estimate, lower, upper
        Values of the column, the curve there, and the band. Empty for categories.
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


def pointwise(spec: Spec, curve: Nodes, errors: Nodes, level: float) -> Band:
    """The curve plus and minus the normal quantile for this ``level`` times its standard errors."""
    level = checks.number(level, "level", 0, 1, above=True)
    if level == 1:
        raise ValueError("level must be below 1; it is the coverage, such as 0.95")
    quantile, grid = -NormalDist().inv_cdf((1 - level) / 2), errors.knots.copy()
    estimate = evaluate([Column(grid, "smooth")], [curve])[0] if len(grid) else np.empty(0)
    reach, seen = quantile * errors.scores, curve.shares > 0
    limits = list(
        zip((curve.scores - reach).tolist(), (curve.scores + reach).tolist(), strict=True)
    )
    return Band(
        spec.name,
        grid,
        estimate,
        estimate - quantile * errors.values,
        estimate + quantile * errors.values,
        scores={label: limits[k] for k, label in enumerate(spec.labels) if seen[k]},
        missing=limits[-1] if seen[-1] else None,
    )
