"""Curves, from the values at a variable's points."""

from __future__ import annotations

import numpy as np

from .._backend.protocol import Nodes
from .._base.checks import Floats


def through(x: Floats, values: Floats, most: int, *, linear: bool = False) -> Nodes:
    """A curve through the sorted points: all the distinct ones, or about ``most`` of them."""
    n = len(x)
    picks = np.array([0, n - 1]) if linear and n else np.arange(n)
    if not linear and len(np.unique(x)) > most:
        # Ranks that crowd toward the ends, and both neighbours of any long run of equal x.
        shares = 0.5 - 0.5 * np.cos(np.pi * np.arange(most) / (most - 1))
        picks, reach = (shares * (n - 1) + 0.25).astype(np.intp), 4 * n // most
        sides = x[np.maximum(picks - reach, 0)], x[np.minimum(picks + reach, n - 1)]
        tied = x[picks][(sides[0] == x[picks]) | (sides[1] == x[picks])]
        around = np.concatenate([np.searchsorted(x, tied) - 1, np.searchsorted(x, tied, "right")])
        picks = np.concatenate([picks, np.clip(around, 0, n - 1)])
    knots, first = np.unique(x[picks], return_index=True)
    return Nodes.plain(knots, values[picks][first], linear and n > 0)
