"""Which rows a robust fit sets aside.

Friedman and Stuetzle's rejection rule is applied to the response against the sum of phi. A free
theta would bend to absorb gross errors before the rule saw them. So the first fit holds theta to
the normal scores of y's ranks, which no outlier can stretch, and the rule looks at y itself.

On y's own scale the rule also catches honest rows in a long tail. So the fit is repeated on the
rows kept, with theta free, and a row stays out only if it is an outlier on both scales.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._backend import fallback
from .._backend.protocol import Column, Nodes, Options, Table
from .._backend.threads import Job
from .._base.checks import Floats
from .._input import dataset
from . import _fit
from ._resistant import flag_outliers

_MAX_ROUNDS = 4


def outliers(table: Table, method: str, options: Options, job: Job) -> NDArray[np.bool_]:
    """A flag for every row. Unlike the extension, this never resorts to a sample."""
    fallback.refuse_infinities(table)
    live, columns = dataset.live(table), table.columns
    y, options = columns[0].values[live], options._replace(solutions=1)

    def fit(table: Table, options: Options) -> tuple[Nodes, Floats]:
        model, values = _fit.fit(table, method, options, [], job)[0]
        return model.curves[0], values.reshape(len(columns), -1)[1:].sum(axis=0)[live]

    def flagged(total: Floats, *scales: Floats) -> NDArray[np.bool_]:
        flags = live.copy()
        for scale in scales:
            flags[live] &= flag_outliers(total, scale)
        kept = y[~flags[live]]
        # Where nearly all rows share one value, the few others are the signal.
        return flags if len(kept) >= dataset.MIN_ROWS and np.ptp(kept) else flags & False

    ranked = np.full(len(live), np.nan)
    ranked[live] = _normal_scores(y)
    held = table._replace(columns=[Column(ranked, "linear"), *columns[1:]])
    flags = flagged(fit(held, options._replace(stabilise=False))[1], y)
    for _ in range(_MAX_ROUNDS):
        weights = np.where(flags, 0.0, 1.0 if table.weights is None else table.weights)
        theta, total = fit(table._replace(weights=weights), options)
        before, flags = flags, flagged(total, y, _extended(theta, y))
        if np.count_nonzero(before != flags) <= len(y) // 2000:
            break
    return flags


def _normal_scores(y: Floats) -> Floats:
    """Tukey's approximation, at the mid-ranks."""
    _, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    share = (np.cumsum(counts) - counts / 2) / len(y)
    scores: Floats = (share**0.135 - (1 - share) ** 0.135)[places]
    return scores


def _extended(theta: Nodes, y: Floats) -> Floats:
    """Theta at ``y``. Past its knots it goes on as steeply as over their outer tenth."""
    knots, values = theta.knots, theta.values
    result: Floats = np.interp(y, knots, values)
    reach = max(1, len(knots) // 10)
    for end, inner, beyond in ((0, reach, y < knots[0]), (-1, -1 - reach, y > knots[-1])):
        rise = values[end] - values[inner]
        with np.errstate(over="ignore"):
            steps = np.minimum((y[beyond] - knots[end]) / (knots[end] - knots[inner]), 1e6)
        result[beyond] += steps * np.copysign(max(abs(rise), 0.1), rise)
    return result
